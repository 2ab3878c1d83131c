//! Gives out the sections of a stream in order, each as soon as it is whole.
//!
//! At a section that is not, it reads on to the span's parity, restores the span, and goes back.
//! An input that can be read again costs nothing until then. Of any other, the sections that have
//! gone out are kept as running sums, and those that wait are kept whole.

use super::gatherer::Gatherer;
use super::plan::{Plan, SECTION, SECTOR, Section, Spot};
use super::restorer::{Care, Restorer};
use super::section::{Digest, Shards, State};
use super::shelf::store_within;
use super::sums::Sums;
use crate::armor::description::Description;
use crate::armor::part::{Part, WriteAt, runs};
use crate::armor::report::{Harm, Margin, Report};
use crate::armor::sector::Sector;
use crate::armor::tracker::{AnyTracker, Outlook};
use crate::pipeline::Budget;
use crate::{Error, Result};
use std::ops::Range;

pub struct Assembler {
    gatherer: Gatherer,
    care: Care,
    threads: usize,
    section: Section,
    shards: Shards,
    states: Vec<State>,
    /// The digest of the section before the cursor, if that was whole.
    previous: Option<Digest>,
    /// The span whose parity is the current part, in place of a section.
    settled: Option<u64>,
    is_truncated: bool,
    /// Why what has gone out could not be kept. That matters only if damage follows.
    forgetful: Option<Error>,
}

impl Assembler {
    /// With `renews`, lost parity is computed again, for `store`.
    pub fn new(first: Sector, tracker: &AnyTracker, renews: bool, budget: Budget) -> Result<Self> {
        let (plan, store) = (Plan::new(first.stream(), None), store_within(budget, None));
        Ok(Assembler {
            gatherer: Gatherer::new(plan, first, 0, store, !tracker.can_read_again()),
            care: match (renews, tracker.audit) {
                (true, _) => Care::Renew,
                (_, true) => Care::Audit,
                _ => Care::None,
            },
            threads: budget.brief_threads(),
            section: Section::default(),
            shards: Shards::new(&plan)?,
            states: Vec::new(),
            previous: Some(Digest::default()),
            settled: None,
            is_truncated: false,
            forgetful: None,
        })
    }

    pub fn payload(&self) -> &[u8] {
        &self.shards.bytes[..self.section.length]
    }

    /// The stream as far as it has been read.
    pub fn description(&self) -> Description {
        let Gatherer { plan, .. } = &self.gatherer;
        let so_far = self.section.offset + self.section.length as u64;
        Description::of_spans(plan.stream, plan.length.unwrap_or(so_far.max(1)))
    }

    /// The next section or run of parity, in the order in which they are stored.
    pub fn advance(&mut self, tracker: &mut AnyTracker) -> Result<Option<Part>> {
        if let Some(span) = self.settled.take() {
            self.gatherer.spans.remove(&span);
            self.gatherer.floor = span + 1;
        }
        let (cursor, is_finished) = (self.gatherer.cursor, self.is_finished());
        let part = match self.gatherer.spans.keys().next() {
            Some(&oldest) if is_finished || oldest + 2 <= cursor.span => {
                self.settle(oldest, tracker)?
            }
            _ if self.is_truncated => {
                let offset = tracker.position();
                return Err(Error::Truncated { offset });
            }
            _ if is_finished => return self.conclude(tracker).map(|()| None),
            _ => self.next_section(tracker)?,
        };
        let stored = self.gatherer.plan.stored_len();
        tracker.report.stored = stored.unwrap_or(self.gatherer.furthest());
        Ok(Some(part))
    }

    /// Whether the last section has gone out.
    fn is_finished(&self) -> bool {
        let Gatherer { plan, cursor, .. } = &self.gatherer;
        plan.last_span().is_some_and(|last| cursor.span > last)
    }

    fn conclude(&mut self, tracker: &mut AnyTracker) -> Result<()> {
        let Gatherer { plan, .. } = self.gatherer;
        if self.previous.take().is_none() {
            return Ok(());
        }
        let data = self.description().payload / plan.shard_len() as u64 * SECTOR;
        tracker.pass_echoes(plan.stream, self.gatherer.horizon(), data)
    }

    /// Reads past the parity of a span whose data has gone out, and tallies it.
    fn settle(&mut self, span: u64, tracker: &mut AnyTracker) -> Result<Part> {
        let is_delivered = self.is_finished();
        while !self.gatherer.has_passed(span) {
            if let Some((spot, sector)) = self.gatherer.pull(tracker)?
                && (spot.span > span && !is_delivered || self.care == Care::Audit)
            {
                self.keep(spot, &sector)?;
            }
        }
        if !self.gatherer.catalog(span).is_tried {
            self.restore(span, tracker)?;
        }
        let (plan, catalog) = (self.gatherer.plan, self.gatherer.catalog(span));
        let gaps = catalog.gaps(plan.parity(span));
        for gap in gaps.iter().filter(|_| catalog.margin.is_some()) {
            tracker
                .report
                .note_lost_sectors(plan.stored(span, gap), SECTOR);
        }
        self.settled = Some(span);
        let has_parity = !plan.parity(span).is_empty();
        let end = plan.stored(span, &plan.parity(span)).end;
        Ok(Part {
            ends_damaged: match has_parity {
                true => !tracker.has_whole_sector_before(end),
                false => self.states.last() != Some(&State::Whole),
            },
            ..Part::default()
        })
    }

    fn keep(&mut self, spot: Spot, sector: &Sector) -> Result<()> {
        if !self.gatherer.keeps {
            return Ok(());
        }
        let shard = &mut [0; SECTOR as usize][..self.gatherer.plan.shard_len()];
        sector.copy_shard(shard);
        self.gatherer.catalog(spot.span).keep(spot.place, shard)
    }

    fn restore(&mut self, span: u64, tracker: &mut AnyTracker) -> Result<()> {
        if self.care == Care::Audit {
            self.forgetful.take().map_or(Ok(()), Err)?;
        }
        let mut report = std::mem::take(&mut tracker.report);
        let outcome = Restorer {
            gatherer: &mut self.gatherer,
            read_at: &mut |at, out| tracker.read_again(at, out),
            report: &mut report,
            care: self.care,
            threads: self.threads,
        }
        .restore(span);
        tracker.report = report;
        outcome
    }

    /// Fills `shards` with what there is of these places.
    fn load(&mut self, span: u64, places: Range<u64>, tracker: &mut AnyTracker) -> Result<()> {
        let (plan, places) = (self.gatherer.plan, Vec::from_iter(places));
        let (out, catalog) = (
            self.shards.get_mut(0..places.len()),
            self.gatherer.catalog(span),
        );
        let read_at = &mut |at, out: &mut [u8]| tracker.read_again(at, out);
        self.states = catalog.fetch(&plan, &places, out, self.threads, read_at)?;
        Ok(())
    }

    /// Reads on until the section is whole or its span has passed, and tells whether it is whole.
    fn fill(&mut self, tracker: &mut AnyTracker) -> Result<bool> {
        let (start, mut whole) = (self.gatherer.cursor, 0);
        loop {
            self.section = self.gatherer.plan.section(start);
            self.states.truncate(self.section.sectors);
            while self.states.get(whole).is_some_and(|&s| s != State::Missing) {
                whole += 1;
            }
            if whole >= self.states.len() || self.is_hopeless() {
                return Ok(whole >= self.states.len());
            }
            match self.gatherer.pull(tracker)? {
                Some((spot, sector))
                    if spot.span == start.span && self.section.places().contains(&spot.place) =>
                {
                    let number = (spot.place - start.place) as usize;
                    let shard = self.shards.get_mut(number..number + 1);
                    self.states[number] = State::of(&sector, shard);
                }
                Some((spot, sector)) => self.keep(spot, &sector)?,
                None => {}
            }
        }
    }

    /// Whether waiting longer would bring the section nothing.
    fn is_hopeless(&self) -> bool {
        let Gatherer { plan, cursor, .. } = &self.gatherer;
        let catalog = self.gatherer.spans.get(&cursor.span);
        catalog.is_some_and(|catalog| catalog.is_tried)
            || self.gatherer.has_passed(cursor.span)
            || plan.stream.rate == 0 && self.gatherer.is_well_beyond(plan.after(self.section))
    }

    /// Restores the section at the cursor as far as that goes, and gives its digests if they hold.
    fn obtain(&mut self, tracker: &mut AnyTracker) -> Result<Option<(Digest, Digest)>> {
        let Spot { span, place } = self.gatherer.cursor;
        let mut may_doubt = true;
        loop {
            let places = self.gatherer.plan.section(self.gatherer.cursor).places();
            self.load(span, places, tracker)?;
            let is_whole = self.fill(tracker)?;
            let digests = is_whole
                .then(|| self.shards.confirmed(self.section))
                .flatten();
            let (plan, catalog) = (self.gatherer.plan, self.gatherer.catalog(span));
            if digests.is_some() || catalog.is_tried {
                return Ok(digests);
            } else if is_whole {
                // A write that never reached the disk leaves good sectors of an older version.
                let is_affordable = self.section.sectors as u64 <= plan.regular_parity();
                if !std::mem::take(&mut may_doubt) || !is_affordable || catalog.margin.is_some() {
                    return Ok(None);
                }
                self.section
                    .places()
                    .for_each(|place| catalog.forget(place));
                continue;
            }
            for (number, &state) in self.states.iter().enumerate() {
                if state != State::Missing {
                    catalog.keep(place + number as u64, self.shards.get(number))?;
                }
            }
            self.forgetful.take().map_or(Ok(()), Err)?;
            if plan.stream.rate == 0 {
                return Ok(None);
            }
            self.restore(span, tracker)?;
        }
    }

    fn next_section(&mut self, tracker: &mut AnyTracker) -> Result<Part> {
        let digests = self.obtain(tracker)?;
        let (plan, section) = (self.gatherer.plan, self.section);
        let span = section.start.span;
        for gap in self.gatherer.catalog(span).gaps(section.places()) {
            tracker
                .report
                .note_lost_sectors(plan.stored(span, &gap), SECTOR);
        }
        tracker.report.data_harmed |= self.states.iter().any(|&state| state != State::Whole);
        self.gatherer.cursor = plan.after(section);
        let expected = std::mem::replace(&mut self.previous, digests.map(|(_, own)| own));
        let stored = plan.stored(span, &section.places());
        let failure = match digests {
            Some((previous, _)) if expected.is_none_or(|expected| expected == previous) => None,
            Some(_) => {
                let cause = "the sections before and after here are of different files";
                tracker
                    .report
                    .mark(stored.start..stored.start + 1, Harm::Lost);
                Some(Error::corrupt(stored.start, cause))
            }
            None if self.states.contains(&State::Missing) => Some(self.lose_missing(tracker)),
            None => {
                tracker.report.mark(stored.clone(), Harm::Lost);
                (tracker.report).lose(section.offset..section.offset + section.length as u64);
                let cause = "a section does not match its BLAKE3 digest";
                Some(Error::corrupt(stored.start, cause))
            }
        };
        if self.gatherer.keeps && plan.stream.rate > 0 && self.forgetful.is_none() {
            self.forgetful = self.remember().err();
            if self.forgetful.is_some() {
                (self.gatherer.spans.values_mut()).for_each(|c| c.release_before(section.start));
            }
        }
        let known = runs(section.sectors, |n| self.states[n] != State::Missing);
        Ok(Part {
            known: known.map(|run| self.bytes_of(run)).collect(),
            failure,
            ..Part::default()
        })
    }

    /// The payload in these shards of the section.
    fn bytes_of(&self, shards: Range<usize>) -> Range<usize> {
        let edge = |number| {
            self.section
                .length
                .min(number * self.gatherer.plan.shard_len())
        };
        edge(shards.start)..edge(shards.end)
    }

    /// Keeps what a later repair needs of a section that goes out.
    fn remember(&mut self) -> Result<()> {
        let (plan, section) = (self.gatherer.plan, self.section);
        let (span, store) = (section.start.span, self.gatherer.store.clone());
        let catalog = self.gatherer.catalog(span);
        if catalog.is_tried {
            catalog.release_before(section.start);
            return Ok(());
        }
        let is_settled = span > 0 || section.places().end > plan.opening().min(plan.regular - 1);
        let is_short = plan.last_span() == Some(0) && plan.data(0).end <= plan.opening();
        if let (None, Some(kept), true) =
            (&catalog.summed, &mut catalog.kept, is_settled && !is_short)
        {
            let mut sums = Sums::new(&plan, &store, self.threads);
            sums.drain(kept, section.start.place)?;
            catalog.summed = Some((sums, 0));
        }
        for (number, place) in section.places().enumerate() {
            match &mut catalog.summed {
                Some((sums, _)) => sums.push(Spot { span, place }, self.shards.get(number))?,
                None => catalog.keep(place, self.shards.get(number))?,
            }
        }
        if let (Some((sums, end)), Some(kept)) = (&mut catalog.summed, &mut catalog.kept) {
            *end = section.places().end;
            kept.release_before(*end);
            if *end == plan.data(span).end {
                sums.flush()?;
            }
        }
        Ok(())
    }

    /// Tallies what the section lacks, moves the cursor past all that is lost after it, and says why.
    fn lose_missing(&mut self, tracker: &mut AnyTracker) -> Error {
        let (plan, section, next) = (self.gatherer.plan, self.section, self.gatherer.cursor);
        let (span, first) = (section.start.span, section.start.place);
        let offset = tracker.position();
        let report: &mut Report = &mut tracker.report;
        for run in runs(section.sectors, |n| self.states[n] == State::Missing) {
            let places = first + run.start as u64..first + run.end as u64;
            let bytes = self.bytes_of(run);
            report.mark(plan.stored(span, &places), Harm::Lost);
            report.lose(section.offset + bytes.start as u64..section.offset + bytes.end as u64);
        }
        let resumption = self.gatherer.resumption(span);
        self.is_truncated = resumption.is_none() && plan.length.is_none();
        if plan.last_span().is_some_and(|last| next.span <= last) || resumption.is_some() {
            let [from, to] = [Some(next), resumption].map(|spot| match spot {
                Some(spot) => (plan.section(spot).offset, plan.serial(spot) * SECTOR),
                None => (plan.length.unwrap_or(0), self.gatherer.horizon()),
            });
            if from.0 < to.0 {
                report.lose(from.0..to.0);
                report.note_lost_sectors(from.1..to.1, SECTOR);
                report.mark(from.1..to.1, Harm::Lost);
            }
        }
        let end = Spot::start_of(plan.last_span().unwrap_or(span) + 1);
        self.gatherer.cursor = resumption.unwrap_or(end);
        let lost = self.states.iter().filter(|&&s| s == State::Missing).count() as u64;
        let unprotected = Margin {
            lost,
            parity: 0,
            data: plan.data(span).end,
        };
        match self.gatherer.catalog(span).margin {
            Some(margin) if margin.left() < 0 => report.note_margin(margin),
            _ if plan.stream.rate == 0 && !self.is_truncated => report.note_margin(unprotected),
            _ => Error::Truncated { offset },
        }
    }

    /// Writes the sectors of the current part: `all`, or those that are not stored as they should be.
    pub fn store(&mut self, tracker: &mut AnyTracker, all: bool, write: WriteAt) -> Result<()> {
        let Some(span) = self.settled else {
            return self.store_loaded(self.section.start, all, write);
        };
        let places = self.gatherer.plan.parity(span);
        for place in places.clone().step_by(SECTION as usize) {
            self.load(span, place..places.end.min(place + SECTION), tracker)?;
            if self.states.contains(&State::Missing) {
                self.restore(span, tracker)?;
                self.load(span, place..places.end.min(place + SECTION), tracker)?;
            }
            if self.states.contains(&State::Missing) {
                let offset = tracker.position();
                return Err(Error::Truncated { offset });
            }
            self.store_loaded(Spot { span, place }, all, write)?;
        }
        Ok(())
    }

    fn store_loaded(&mut self, start: Spot, all: bool, write: WriteAt) -> Result<()> {
        let (plan, states) = (&self.gatherer.plan, &self.states);
        for run in runs(states.len(), |n| all || states[n] != State::Whole) {
            (self.shards).store(plan, plan.serial(start), run, self.threads, write)?;
        }
        Ok(())
    }
}
