//! Random access to the payload of a stream of spans.
//!
//! A read takes only the sectors that hold its bytes. If one of them is lost, its span is read up
//! to the parity and restored, and what was rebuilt is kept for the reads that follow.

use super::gatherer::Gatherer;
use super::plan::{Plan, SECTOR, Section, Spot};
use super::restorer::{Care, Restorer};
use super::section::{Shards, State};
use super::shelf::store_within;
use crate::armor::description::Description;
use crate::armor::header::{Label, Stream};
use crate::armor::report::Report;
use crate::armor::sector::{Sector, read_shards};
use crate::armor::tracker::{AnyTracker, Outlook, Tracker};
use crate::pipeline::{Budget, Inlet, ReadSeek, read_full};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::io::SeekFrom;

const SECTORS_PER_READ: usize = 64;

pub struct Seeker {
    budget: Budget,
    plan: Plan,
    start: u64,
    pub end: u64,
    /// From each of these sectors on, how much further on they lie in the source than in the
    /// undamaged stream, modulo 2^64.
    shifts: BTreeMap<u64, u64>,
    restored: Option<Restored>,
    pub report: Report,
}

struct Restored {
    gatherer: Gatherer,
    shards: Shards,
    /// The section in `shards`, and its state.
    loaded: Option<(Spot, Vec<State>)>,
}

impl Seeker {
    /// Opens the stream that starts at `start`, of which `first` is the first sector found.
    pub fn open(
        source: &mut dyn ReadSeek,
        start: u64,
        first: Sector,
        budget: Budget,
    ) -> Result<Seeker> {
        let shift = first.at.wrapping_sub(first.offset());
        let mut skim = Skim {
            plan: Plan::new(first.stream(), None),
            shifts: BTreeMap::from([(0, shift)]),
            furthest: 0,
        };
        let lost_start = 0..first.offset();
        let known = furthest_in_place(source, first)?;
        source.seek(SeekFrom::Start(known.at))?;
        let mut tracker = Tracker::new(Inlet::flowing(&mut *source), known.at, budget);
        tracker.set_nominal(known.offset());
        let tracker: &mut AnyTracker = &mut tracker;
        let mut next = Some(known);
        while let Some(mut sector) = next {
            skim.take(&sector);
            tracker.take(&mut sector)?;
            next = tracker.next_sector(&skim)?;
        }
        let Some((stored, payload)) = skim.plan.stored_len().zip(skim.plan.length) else {
            let offset = tracker.position();
            return Err(Error::Truncated { offset });
        };
        tracker.pass_echoes(skim.plan.stream, stored, payload)?;
        let end = tracker.position();
        let mut report = Report::default();
        report.slips = tracker.report.slips;
        report.note_lost_sectors(lost_start, SECTOR);
        report.note_lost_sectors(skim.furthest..stored, SECTOR);
        Ok(Seeker {
            budget,
            plan: skim.plan,
            start,
            end,
            shifts: skim.shifts,
            restored: None,
            report,
        })
    }

    pub fn stream(&self) -> Stream {
        self.plan.stream
    }

    pub fn description(&self) -> Description {
        Description::of_spans(self.plan.stream, self.plan.length.unwrap_or(1))
    }

    fn position_of(&self, serial: u64) -> u64 {
        let shift = self.shifts.range(..=serial).next_back();
        (serial * SECTOR).wrapping_add(shift.map_or(0, |(_, &shift)| shift))
    }

    /// Fills the start of `out` from `offset` in the payload, and counts the bytes.
    pub fn read_at(
        &mut self,
        source: &mut dyn ReadSeek,
        offset: u64,
        out: &mut [u8],
    ) -> Result<usize> {
        let (plan, section) = (self.plan, self.plan.section_holding(offset));
        let (from, shard_len) = ((offset - section.offset) as usize, plan.shard_len());
        let (number, skip) = (from / shard_len, from % shard_len);
        let most = (section.length - from).min(SECTORS_PER_READ * shard_len - skip);
        let count = most.min(out.len());
        let numbers = number..(from + count).div_ceil(shard_len);
        let first = plan.serial(section.start) + number as u64;
        let (at, mut shards) = (self.position_of(first), vec![0; numbers.len() * shard_len]);
        let label = |nth: usize| plan.label(first + nth as u64);
        if at <= self.end
            && let Some(flips) = read_shards(source, at, &label, &mut shards)?
        {
            self.report.bits_corrected += flips;
            out[..count].copy_from_slice(&shards[skip..][..count]);
            return Ok(count);
        }
        self.load(source, section)?;
        match &self.restored {
            Some(Restored {
                shards,
                loaded: Some((_, states)),
                ..
            }) if !states[numbers].contains(&State::Missing) => {
                out[..count].copy_from_slice(&shards.bytes[from..][..count]);
                Ok(count)
            }
            _ => Err(self.report.failure(plan.serial(section.start) * SECTOR)),
        }
    }

    /// Loads what can be had of a section. Only its digest confirms what parity has rebuilt.
    fn load(&mut self, source: &mut dyn ReadSeek, section: Section) -> Result<()> {
        let (plan, span) = (self.plan, section.start.span);
        let is_ready = |restored: &Restored| {
            (restored.gatherer.spans.get(&span)).is_some_and(|catalog| catalog.is_tried)
        };
        let mut restored = match self.restored.take().filter(is_ready) {
            Some(restored) => restored,
            None => self.restore(source, span)?,
        };
        if (restored.loaded.as_ref()).is_none_or(|(start, _)| *start != section.start) {
            let (places, threads) = (Vec::from_iter(section.places()), self.threads());
            let (catalog, shards) = (restored.gatherer.catalog(span), &mut restored.shards);
            let out = shards.get_mut(0..places.len());
            let read_at = &mut |at, out: &mut [u8]| read_at(source, at, out);
            let mut states = catalog.fetch(&plan, &places, out, threads, read_at)?;
            let is_whole = !states.contains(&State::Missing);
            if !is_whole || shards.confirmed(section).is_none() {
                for (state, place) in states.iter_mut().zip(places) {
                    if is_whole || !catalog.has_found(place) {
                        *state = State::Missing;
                    }
                }
            }
            restored.loaded = Some((section.start, states));
        }
        self.restored = Some(restored);
        Ok(())
    }

    fn threads(&self) -> usize {
        self.budget.brief_threads()
    }

    fn restore(&mut self, source: &mut dyn ReadSeek, span: u64) -> Result<Restored> {
        let plan = self.plan;
        let floor = span - u64::from(span > 0 && plan.last_span() == Some(span));
        let first = plan.serial(Spot::start_of(floor));
        let expected = Some(self.position_of(first)).filter(|&at| at <= self.end);
        // Bytes that were removed before it may have been put back after it.
        let from = expected.map_or(0, |at| at.saturating_sub(plan.regular_parity() * SECTOR));
        let from = from.max(self.start);
        source.seek(SeekFrom::Start(from))?;
        let mut tracker = Tracker::new(Inlet::flowing(&mut *source), from, self.budget);
        let tracker: &mut AnyTracker = &mut tracker;
        let is_due = |sector: &Sector| {
            let serial = sector.offset() / SECTOR;
            sector.label == plan.label(serial) && plan.spot(serial).span >= floor
        };
        let sector = tracker.first_sector(&is_due)?;
        let sector = sector.ok_or(Error::Truncated { offset: self.end })?;
        tracker.set_nominal(first.wrapping_mul(SECTOR));
        tracker.set_start(expected.unwrap_or(from).min(sector.at));
        let store = store_within(self.budget, None);
        let mut gatherer = Gatherer::new(plan, sector, floor, store, false);
        while !gatherer.has_passed(span) {
            gatherer.pull(tracker)?;
        }
        let mut report = std::mem::take(&mut tracker.report);
        for gap in gatherer.catalog(span).gaps(plan.data(span)) {
            report.note_lost_sectors(plan.stored(span, &gap), SECTOR);
            report.data_harmed = true;
        }
        Restorer {
            gatherer: &mut gatherer,
            read_at: &mut |at, out| read_at(source, at, out),
            report: &mut report,
            care: Care::None,
            threads: self.threads(),
        }
        .restore(span)?;
        self.report.merge(&report);
        Ok(Restored {
            gatherer,
            shards: Shards::new(&plan)?,
            loaded: None,
        })
    }
}

fn read_at(source: &mut dyn ReadSeek, at: u64, out: &mut [u8]) -> Result<()> {
    source.seek(SeekFrom::Start(at))?;
    let count = read_full(source, out)?;
    out[count..].fill(0);
    Ok(())
}

/// A sector far on in the stream that no slip has moved from `first`. In an undamaged stream it is
/// the last one, which is found at the end of the source or else by halving.
fn furthest_in_place(source: &mut dyn ReadSeek, first: Sector) -> Result<Sector> {
    let (origin, offset, stream) = (first.at, first.offset(), first.stream());
    let mut beyond = source.seek(SeekFrom::End(0))?.saturating_sub(origin) / SECTOR;
    let (mut known, mut guess) = (first, beyond.saturating_sub(1));
    let mut stored = [0; SECTOR as usize];
    while guess > (known.at - origin) / SECTOR {
        let at = origin + guess * SECTOR;
        read_at(source, at, &mut stored)?;
        let sector = Sector::open(stream.layout, &stored, at).ok().flatten();
        match sector.filter(|s| s.stream() == stream && s.offset() == offset + guess * SECTOR) {
            Some(sector) => known = sector,
            None => beyond = guess,
        }
        guess = ((known.at - origin) / SECTOR + beyond) / 2;
    }
    Ok(known)
}

/// Follows a stream only to learn its length, its slips and its end.
struct Skim {
    plan: Plan,
    shifts: BTreeMap<u64, u64>,
    furthest: u64,
}

impl Skim {
    fn take(&mut self, sector: &Sector) {
        if let Label::Spanned(stream, _, length @ Some(_)) = sector.label {
            self.plan = Plan::new(stream, length);
        }
        let shift = sector.at.wrapping_sub(sector.offset());
        if self.shifts.values().next_back() != Some(&shift) {
            self.shifts.insert(sector.offset() / SECTOR, shift);
        }
        self.furthest = sector.offset() + SECTOR;
    }
}

impl Outlook for Skim {
    fn stream(&self) -> Stream {
        self.plan.stream
    }

    fn wants(&self, sector: &Sector) -> bool {
        sector.stream() == self.plan.stream
            && sector.offset() >= self.furthest
            && (self.plan.length.is_none() || sector.stream_len() == self.plan.stored_len())
    }

    fn precedes(&self, _: &Sector) -> bool {
        false
    }

    fn is_restorable(&self) -> bool {
        true
    }

    fn may_end(&self) -> bool {
        self.plan.length.is_some()
    }

    fn furthest(&self) -> u64 {
        self.furthest
    }

    fn horizon(&self) -> u64 {
        self.plan.stored_len().unwrap_or(self.furthest + (1 << 20))
    }

    fn found_and_parity(&self) -> (u64, u64) {
        (0, self.plan.regular_parity())
    }
}
