//! Gathers the sectors of one stream into groups, and restores each.

use super::group::Group;
use super::shape::Shape;
use crate::armor::description::Description;
use crate::armor::header::{Label, Stream};
use crate::armor::part::{Part, WriteAt, runs};
use crate::armor::report::{Harm, Margin, Report};
use crate::armor::sector::Sector;
use crate::armor::torn::Torn;
use crate::armor::tracker::{AnyTracker, Outlook};
use crate::armor::word::TORN_PER_PARITY;
use crate::pipeline::Budget;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::ops::Range;

/// What became of one place in a group.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Lost,
    Corrected,
    Whole,
}

/// A group as it was read.
pub struct Gathered {
    pub group: Group,
    places: Vec<Place>,
    /// What is left of some of the lost sectors, by their places.
    torn: BTreeMap<usize, Vec<u8>>,
    /// The sectors that each stripe lacks, and how many of those are torn.
    lacking: Vec<(usize, usize)>,
    highest: usize,
}

impl Outlook for Gathered {
    fn stream(&self) -> Stream {
        self.group.shape.stream
    }

    fn wants(&self, sector: &Sector) -> bool {
        matches!(sector.label, Label::Grouped(shape, place) if shape == self.group.shape
            && self.places[place] == Place::Lost
            && (place > self.highest || !self.is_restorable()))
    }

    fn precedes(&self, sector: &Sector) -> bool {
        let ours = self.group.shape;
        matches!(sector.label, Label::Grouped(shape, _)
            if !ours.last && shape.stream == ours.stream && shape.number > ours.number)
    }

    /// A torn sector is taken to have lost 512 bytes.
    fn is_restorable(&self) -> bool {
        let (parity, size) = (
            self.group.shape.parity_per_stripe(),
            self.stream().layout.size,
        );
        (self.lacking.iter())
            .all(|(lost, torn)| lost - torn + (torn * 512).div_ceil(size) <= parity)
    }

    fn may_end(&self) -> bool {
        self.group.shape.last && self.is_restorable()
    }

    fn furthest(&self) -> u64 {
        self.group.shape.stored_offset(self.highest + 1)
    }

    fn horizon(&self) -> u64 {
        self.group.shape.stored_end()
    }

    fn found_and_parity(&self) -> (u64, u64) {
        let shape = self.group.shape;
        let lacking: usize = self.lacking.iter().map(|(lost, _)| lost).sum();
        ((shape.sectors() - lacking) as u64, shape.parity() as u64)
    }
}

pub struct Assembler {
    budget: Budget,
    /// The group that was returned last.
    pub current: Option<Gathered>,
    next_group: u32,
    /// The first sector of the next group.
    pending: Option<Sector>,
}

impl Assembler {
    /// Starts with `first`, and takes the groups from `group` up to it as lost.
    pub fn new(first: Sector, group: u32, budget: Budget) -> Self {
        Assembler {
            budget,
            current: None,
            next_group: group,
            pending: Some(first),
        }
    }

    /// The next group, restored as far as it can be. `None` follows the last one.
    pub fn advance(&mut self, tracker: &mut AnyTracker) -> Result<Option<Part>> {
        let mut next = self.pending.take();
        let Some(Label::Grouped(shape, _)) = next.as_ref().map(|sector| sector.label) else {
            return self.conclude(tracker).map(|()| None);
        };
        let buffer = self.current.take().map(|done| done.group.data);
        let per_stripe = |stripe: usize| ((shape.sectors() - stripe).div_ceil(shape.stripes()), 0);
        let mut gathered = Gathered {
            group: Group::new(shape, buffer, self.budget)?,
            places: vec![Place::Lost; shape.sectors()],
            torn: BTreeMap::new(),
            lacking: (0..shape.stripes()).map(per_stripe).collect(),
            highest: 0,
        };
        let missing = self.note_missing_groups(shape, &mut tracker.report);
        while let Some(sector) = &mut next
            && let Label::Grouped(its, place) = sector.label
            && its == shape
        {
            gathered.take(sector, place, tracker)?;
            next = tracker.next_sector(&gathered)?;
        }
        self.pending = next;
        let mut part = gathered.restore(tracker)?;
        part.failure = part.failure.or(missing);
        self.current = Some(gathered);
        Ok(Some(part))
    }

    fn conclude(&mut self, tracker: &mut AnyTracker) -> Result<()> {
        match &self.current {
            Some(done) if done.may_end() => {
                let (last, length) = (done.group.shape, done.horizon());
                let parity = last.stream.bytes(last.parity()) * (u64::from(last.number) + 1);
                tracker.pass_echoes(last.stream, length, length.saturating_sub(parity))
            }
            Some(done) if done.group.shape.last => Ok(()),
            _ => Err(Error::Truncated {
                offset: tracker.position(),
            }),
        }
    }

    fn note_missing_groups(&mut self, found: Shape, report: &mut Report) -> Option<Error> {
        let expected = found.stream.group(self.next_group);
        let missing = found.number - self.next_group;
        self.next_group = found.number.saturating_add(1);
        (missing > 0).then(|| {
            report.lose(expected.payload_offset()..found.payload_offset());
            report.sectors_lost += u64::from(missing) * expected.sectors() as u64;
            report.data_harmed = true;
            report.mark(
                expected.stored_offset(0)..found.stored_offset(0),
                Harm::Lost,
            );
            let all = expected.sectors().div_ceil(expected.stripes());
            report.note_margin(margin(expected, all))
        })
    }

    pub fn payload(&self) -> &[u8] {
        self.current
            .as_ref()
            .map_or(&[], |done| done.group.payload())
    }

    /// The stream as far as it has been read.
    pub fn description(&self) -> Option<Description> {
        let current = self.current.as_ref();
        current.map(|done| Description::of_groups(done.group.shape))
    }

    /// Writes the sectors of the current group: `all`, or those that are not stored as they should be.
    pub fn store(&mut self, all: bool, write: WriteAt) -> Result<()> {
        let Some(Gathered { group, places, .. }) = &mut self.current else {
            return Ok(());
        };
        let shape = group.shape;
        if places[shape.data()..].contains(&Place::Lost) {
            group.encode();
        }
        for run in runs(shape.sectors(), |p| all || places[p] != Place::Whole) {
            group.store(run, &mut |place, bytes| {
                write(shape.stored_offset(place), bytes)
            })?;
        }
        Ok(())
    }
}

impl Gathered {
    fn take(&mut self, sector: &mut Sector, place: usize, tracker: &mut AnyTracker) -> Result<()> {
        let (shape, stripes) = (self.group.shape, self.lacking.len());
        for suspect in tracker.take(sector)? {
            let back = (sector.offset() - suspect.offset) / shape.stream.bytes(1);
            if let Some(place) = place.checked_sub(back as usize)
                && self.places[place] == Place::Lost
                && self.lacking[place % stripes].1 < TORN_PER_PARITY * shape.parity_per_stripe()
                && self.torn.insert(place, suspect.stored).is_none()
            {
                self.lacking[place % stripes].1 += 1;
            }
        }
        sector.copy_shard(self.group.shard_mut(place));
        self.places[place] = match sector.flips {
            0 => Place::Whole,
            _ => Place::Corrected,
        };
        let (lost, torn) = &mut self.lacking[place % stripes];
        *lost -= 1;
        *torn -= usize::from(self.torn.remove(&place).is_some());
        self.highest = self.highest.max(place);
        Ok(())
    }

    /// Restores each stripe that can be, and gives the most that each has lost of a column.
    fn restore_stripes(&mut self) -> Result<Vec<usize>> {
        let (shape, mut torn) = (self.group.shape, std::mem::take(&mut self.torn));
        let has = |place: usize| self.places[place] != Place::Lost;
        let mut remains = |place| Torn::new(Label::Grouped(shape, place), torn.remove(&place)?);
        let mut losses = Vec::new();
        for (stripe, &(lost, torn)) in self.lacking.iter().enumerate() {
            let mut worst = None;
            if lost <= shape.parity_per_stripe() {
                self.group.restore(stripe, &has)?;
            } else if lost - torn < shape.parity_per_stripe() {
                worst = self.group.restore_torn(stripe, &has, &mut remains);
            }
            losses.push(worst.map_or(lost, |worst| worst.min(shape.parity_per_stripe())));
        }
        Ok(losses)
    }

    fn restore(&mut self, tracker: &mut AnyTracker) -> Result<Part> {
        let losses = self.restore_stripes()?;
        let (group, places, report) = (&mut self.group, &self.places, &mut tracker.report);
        let shape = group.shape;
        let (parity, shard_len) = (shape.parity_per_stripe(), shape.stream.layout.shard_len());
        let has = |place: usize| places[place] != Place::Lost;
        let is_known = |place: usize| has(place) || losses[place % losses.len()] <= parity;
        let payload = |places: Range<usize>| {
            (places.start * shard_len).min(shape.length)..(places.end * shard_len).min(shape.length)
        };
        let in_stream = |part: Range<usize>| {
            shape.payload_offset() + part.start as u64..shape.payload_offset() + part.end as u64
        };
        let stored =
            |run: &Range<usize>| shape.stored_offset(run.start)..shape.stored_offset(run.end);
        for run in runs(shape.sectors(), |place| !has(place)) {
            report.sectors_lost += run.len() as u64;
            report.mark(stored(&run), Harm::Rebuilt);
        }
        report.data_harmed |= places[..shape.data()].iter().any(|&p| p != Place::Whole);
        report.stored = shape.stored_end();
        let worst = losses.iter().copied().max().unwrap_or(0);
        let beyond_repair = report.note_margin(margin(shape, worst));
        let mut failure = None;
        if worst > parity {
            for run in runs(shape.data(), |place| !is_known(place)) {
                report.mark(stored(&run), Harm::Lost);
                report.lose(in_stream(payload(run)));
            }
            failure = Some(beyond_repair);
        } else if !group.digest_holds() {
            report.mark(stored(&(0..shape.data())), Harm::Lost);
            report.lose(in_stream(0..shape.length));
            failure = Some(Error::Corrupt {
                offset: shape.stored_offset(0),
                cause: format!("group {} does not match its BLAKE3 digest", shape.number),
            });
        } else if tracker.audit && worst == 0 && !group.parity_holds() {
            report.sectors_lost += shape.parity() as u64;
            report.mark(stored(&(shape.data()..shape.sectors())), Harm::Rebuilt);
        }
        Ok(Part {
            known: runs(shape.data(), is_known).map(payload).collect(),
            failure,
            ends_damaged: places.last() != Some(&Place::Whole),
            stands_alone: shape.number > 0,
        })
    }
}

fn margin(shape: Shape, lost: usize) -> Margin {
    Margin {
        lost: lost as u64,
        parity: shape.parity_per_stripe() as u64,
        data: shape.data().div_ceil(shape.stripes()) as u64,
    }
}
