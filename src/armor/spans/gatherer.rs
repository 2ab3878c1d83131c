//! Files the sectors of a stream under their spans, in whatever order they come.

use super::catalog::Catalog;
use super::plan::{Plan, SECTOR, Spot};
use crate::Result;
use crate::armor::header::{Label, Stream};
use crate::armor::sector::Sector;
use crate::armor::tracker::{AnyTracker, KEPT_REACH, Outlook};
use crate::disk::Store;
use std::collections::BTreeMap;

/// How many spans beyond the one that is being given out are gathered. The parity of a span
/// follows the next, and only the one after that shows that it is over.
const SPANS_AHEAD: u64 = 2;
/// Fewer sectors than this from further on may have been written to the wrong place.
const PROOF_OF_PASSING: u64 = 16;
/// How much is expected to follow while the stream's length is unknown.
const HORIZON: u64 = 1 << 20;

pub struct Gatherer {
    pub plan: Plan,
    pub store: Store,
    /// Whether the input cannot be read again.
    pub keeps: bool,
    pub spans: BTreeMap<u64, Catalog>,
    /// The spans before this one are done with.
    pub floor: u64,
    /// The next section to give out.
    pub cursor: Spot,
    /// A sector that has come before its span is gathered.
    pending: Option<Sector>,
    pub is_over: bool,
    /// The numbers after the furthest sector, and after the latest.
    pub furthest: u64,
    latest: u64,
    /// How many sectors have come in order, up to the latest.
    streak: u64,
    pub found: u64,
}

impl Gatherer {
    /// Gathers the spans from `floor` on, and starts with `first`.
    pub fn new(plan: Plan, first: Sector, floor: u64, store: Store, keeps: bool) -> Gatherer {
        Gatherer {
            plan,
            store,
            keeps,
            spans: BTreeMap::new(),
            floor,
            cursor: Spot::start_of(floor),
            pending: Some(first),
            is_over: false,
            furthest: 0,
            latest: 0,
            streak: 0,
            found: 0,
        }
    }

    pub fn catalog(&mut self, span: u64) -> &mut Catalog {
        let new = || Catalog::new(&self.plan, span, &self.store, self.keeps);
        self.spans.entry(span).or_insert_with(new)
    }

    /// Where a sector belongs, if it agrees with all that is known.
    fn spot_of(&self, sector: &Sector) -> Option<Spot> {
        let Label::Spanned(stream, serial, length) = sector.label else {
            return None;
        };
        if stream != self.plan.stream {
            return None;
        } else if length.is_some() && self.plan.length.is_none() {
            let plan = Plan::new(stream, length);
            let fits = plan.spot(plan.ending().start) >= self.cursor;
            return fits.then(|| plan.spot(serial));
        }
        (sector.label == self.plan.label(serial)).then(|| self.plan.spot(serial))
    }

    fn is_too_far(&self, spot: Spot) -> bool {
        spot.span > self.cursor.span + SPANS_AHEAD
    }

    /// The span of a sector that waits for the cursor to come nearer.
    pub fn waiting_span(&self) -> Option<u64> {
        let spot = self.spot_of(self.pending.as_ref()?)?;
        self.is_too_far(spot).then_some(spot.span)
    }

    /// Whether no more of this span's data or parity is to be expected.
    pub fn has_passed(&self, span: u64) -> bool {
        if self.is_over || self.waiting_span().is_some() {
            return true;
        } else if self.plan.is_final(span) {
            return false;
        }
        let end = self.plan.stored(span, &self.plan.parity(span)).end / SECTOR;
        let count = self.spans.get(&span).map_or(0, Catalog::count);
        let beyond = self.latest.saturating_sub(end).min(self.streak);
        match count >= self.plan.regular {
            true if self.latest == end && self.streak >= PROOF_OF_PASSING => true,
            true => self.plan.stream.rate == 0 || beyond >= PROOF_OF_PASSING,
            false => beyond >= (KEPT_REACH / SECTOR).min(self.plan.regular / 2),
        }
    }

    /// Whether the input has come so far past this data sector that nothing before it will follow.
    pub fn is_well_beyond(&self, spot: Spot) -> bool {
        let beyond = self.latest.saturating_sub(self.plan.serial(spot));
        beyond.min(self.streak) >= PROOF_OF_PASSING
    }

    /// The first section from the cursor on of which something may be had, after a loss in `span`.
    pub fn resumption(&self, span: u64) -> Option<Spot> {
        let mut next = self.cursor;
        if next.span == span {
            let rest = next.place..self.plan.data(span).end;
            if let Some(place) = self.spans.get(&span)?.first_had(rest) {
                return Some(self.plan.section(Spot { span, place }).start);
            }
            next = Spot::start_of(span + 1);
        }
        let gathered = self.spans.range(next.span..).map(|(&span, _)| span).next();
        let coming = match self.waiting_span() {
            Some(waiting) => Some(next.span.max(waiting - 1)),
            None => (!self.is_over).then_some(next.span),
        };
        gathered.into_iter().chain(coming).min().map(Spot::start_of)
    }

    /// Takes the next sector, if one comes that can be filed now.
    pub fn pull(&mut self, tracker: &mut AnyTracker) -> Result<Option<(Spot, Sector)>> {
        let next = match self.pending.take() {
            Some(sector) => Some(sector),
            None => tracker.next_sector(self)?,
        };
        let Some((spot, mut sector)) = next.and_then(|s| Some((self.spot_of(&s)?, s))) else {
            self.is_over = true;
            return Ok(None);
        };
        if self.is_too_far(spot) {
            self.pending = Some(sector);
            return Ok(None);
        }
        if let (Label::Spanned(stream, _, Some(length)), None) = (sector.label, self.plan.length) {
            self.plan = Plan::new(stream, Some(length));
            (self.spans).retain(|&span, _| Some(span) <= self.plan.last_span());
        }
        for suspect in tracker.take(&mut sector)? {
            let Spot { span, place } = self.plan.spot(suspect.offset / SECTOR);
            let is_due = span >= self.floor && !self.is_too_far(Spot { span, place });
            if is_due && !self.catalog(span).has(place) {
                (self.catalog(span)).add_torn(place, suspect.at, &suspect.stored)?;
            }
        }
        let next = sector.offset() / SECTOR + 1;
        self.streak = if next > self.latest {
            self.streak + 1
        } else {
            1
        };
        (self.latest, self.furthest) = (next, self.furthest.max(next));
        self.found += 1;
        if spot.span < self.floor {
            return Ok(None);
        }
        (self.catalog(spot.span)).add(spot.place..spot.place + 1, sector.at);
        Ok(Some((spot, sector)))
    }
}

impl Outlook for Gatherer {
    fn stream(&self) -> Stream {
        self.plan.stream
    }

    fn wants(&self, sector: &Sector) -> bool {
        self.spot_of(sector).is_some_and(|spot| {
            // The parity of a span that is done with is passed over, but it is no stranger.
            if spot.span < self.floor {
                return sector.offset() >= self.furthest();
            }
            let catalog = self.spans.get(&spot.span);
            !self.is_too_far(spot)
                && catalog.is_none_or(|catalog| !catalog.has(spot.place))
                && (spot >= self.cursor || spot.place >= self.plan.regular)
                && (sector.offset() >= self.furthest() || !self.may_end())
        })
    }

    fn precedes(&self, sector: &Sector) -> bool {
        (self.spot_of(sector)).is_some_and(|spot| self.is_too_far(spot))
    }

    /// A sector from too far on follows whole spans that are lost, or has been misplaced.
    fn is_restorable(&self) -> bool {
        false
    }

    fn may_end(&self) -> bool {
        self.plan.last_span().is_some_and(|last| {
            let spans = last.saturating_sub(1).max(self.floor)..=last;
            let there = (spans.clone()).filter_map(|span| self.spans.get(&span));
            let needed = spans.map(|span| self.plan.data(span).end);
            there.map(Catalog::count).sum::<u64>() >= needed.sum()
        })
    }

    fn furthest(&self) -> u64 {
        self.furthest * SECTOR
    }

    fn horizon(&self) -> u64 {
        (self.plan.stored_len()).unwrap_or(self.furthest() + HORIZON)
    }

    fn found_and_parity(&self) -> (u64, u64) {
        (self.found, self.plan.regular_parity())
    }
}
