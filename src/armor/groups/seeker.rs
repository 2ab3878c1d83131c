//! Random access to the payload of a stream of groups.
//!
//! A read takes only the sectors that hold its bytes. If one of them is lost, the whole group is
//! read and restored, and kept for the reads that follow.

use super::assembler::Assembler;
use super::group::Group;
use super::shape::Shape;
use crate::armor::header::Label;
use crate::armor::part::Part;
use crate::armor::report::Report;
use crate::armor::sector::{Sector, read_shards};
use crate::armor::sector_finder::{Found, SectorFinder};
use crate::armor::tracker::{AnyTracker, Tracker};
use crate::pipeline::{Budget, Inlet, ReadSeek};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::io::{self, SeekFrom};
use std::ops::Range;

const SECTORS_PER_READ: usize = 64;

pub struct Seeker {
    budget: Budget,
    start: u64,
    pub end: u64,
    /// The last group that is there.
    pub last: Shape,
    /// Where each group ends in the source, judging by the first of its sectors that was found.
    group_ends: BTreeMap<u32, u64>,
    restored: Option<(Group, Part)>,
    pub report: Report,
}

/// A group, and where it would end in the source if no bytes were inserted or removed.
#[derive(Clone, Copy)]
pub struct Probed {
    shape: Shape,
    end: u64,
}

impl Probed {
    /// For a group whose sector at `place` lies at `at`.
    pub fn new(at: u64, shape: Shape, place: usize) -> Probed {
        let end = at + shape.stream.bytes(shape.sectors() - place);
        Probed { shape, end }
    }
}

impl Seeker {
    /// Opens the stream that starts at `start`, reading one sector of each group after `first`.
    pub fn open(
        source: &mut dyn ReadSeek,
        start: u64,
        first: Probed,
        budget: Budget,
    ) -> Result<Seeker> {
        let mut group = first;
        let mut group_ends = BTreeMap::from([(group.shape.number, group.end)]);
        while !group.shape.last
            && let Some(next) = probe_after(source, group)?
        {
            group = next;
            group_ends.insert(group.shape.number, group.end);
        }
        let Probed { shape: last, end } = group;
        let mut seeker = Seeker {
            budget,
            start,
            end,
            last,
            group_ends,
            restored: None,
            report: Report::default(),
        };
        let shard = &mut vec![0; last.stream.layout.shard_len()];
        if !seeker.read_shards(source, last, last.sectors() - 1, shard)? {
            seeker.end = seeker.restore(source, last)?;
        }
        Ok(seeker)
    }

    /// Fills the start of `out` from `offset` in the payload, and counts the bytes.
    pub fn read_at(
        &mut self,
        source: &mut dyn ReadSeek,
        offset: u64,
        out: &mut [u8],
    ) -> Result<usize> {
        let (stream, shard_len) = (self.last.stream, self.last.stream.layout.shard_len());
        let shape = match offset < self.last.payload_offset() {
            true => stream.group((offset / stream.capacity() as u64) as u32),
            false => self.last,
        };
        let from = (offset - shape.payload_offset()) as usize;
        let (place, skip) = (from / shard_len, from % shard_len);
        let most = (shape.length - from).min(SECTORS_PER_READ * shard_len - skip);
        let count = most.min(out.len());
        let mut shards = vec![0; (skip + count).next_multiple_of(shard_len)];
        let is_restored = (self.restored.as_ref()).is_some_and(|(group, _)| group.shape == shape);
        if !is_restored && self.read_shards(source, shape, place, &mut shards)? {
            out[..count].copy_from_slice(&shards[skip..][..count]);
        } else {
            if !is_restored {
                self.restore(source, shape)?;
            }
            self.copy_restored(shape, from, &mut out[..count])?;
        }
        Ok(count)
    }

    /// Whether the sectors from `first` on were all in their places and readable.
    fn read_shards(
        &mut self,
        source: &mut dyn ReadSeek,
        shape: Shape,
        first: usize,
        shards: &mut [u8],
    ) -> Result<bool> {
        let end = self.group_ends.get(&shape.number);
        let back = shape.stream.bytes(shape.sectors() - first);
        let Some(at) = end.and_then(|end| end.checked_sub(back)) else {
            return Ok(false);
        };
        let flips = read_shards(
            source,
            at,
            &|nth| Label::Grouped(shape, first + nth),
            shards,
        )?;
        self.report.bits_corrected += flips.unwrap_or(0);
        Ok(flips.is_some())
    }

    /// Reads a whole group, and tells where it ends.
    fn restore(&mut self, source: &mut dyn ReadSeek, shape: Shape) -> Result<u64> {
        self.restored = None;
        let before = shape.stream.bytes(shape.sectors()) + shape.reach();
        let end = self.group_ends.get(&shape.number);
        let from = end
            .map_or(0, |end| end.saturating_sub(before))
            .max(self.start);
        source.seek(SeekFrom::Start(from))?;
        let tracker: &mut AnyTracker = &mut Tracker::new(Inlet::flowing(source), from, self.budget);
        let is_due = |sector: &Sector| {
            matches!(sector.label, Label::Grouped(its, _)
                if its.stream == shape.stream && its.number >= shape.number)
        };
        let Some(first) = tracker.first_sector(&is_due)? else {
            let offset = tracker.position();
            return Err(Error::Truncated { offset });
        };
        let mut assembler = Assembler::new(first, shape.number, self.budget);
        let part = assembler.advance(tracker)?;
        if (assembler.current.as_ref()).is_some_and(|gathered| gathered.group.shape.last) {
            // This passes over repeated sectors, which might restore the stream a second time.
            assembler.advance(tracker)?;
        }
        // Only the slip from where this search began is not damage.
        tracker.report.slips = (tracker.report.slips).saturating_sub(u64::from(shape.number > 0));
        self.report.merge(&tracker.report);
        self.restored = assembler.current.map(|gathered| gathered.group).zip(part);
        Ok(tracker.position())
    }

    fn copy_restored(&self, shape: Shape, from: usize, out: &mut [u8]) -> Result<()> {
        let wanted = from..from + out.len();
        let covers = |known: &Range<usize>| known.start <= from && wanted.end <= known.end;
        match &self.restored {
            Some((group, part))
                if group.shape == shape
                    && part.known.iter().any(covers)
                    && !matches!(part.failure, Some(Error::Corrupt { .. })) =>
            {
                out.copy_from_slice(&group.payload()[wanted]);
                Ok(())
            }
            _ => Err(self.report.failure(shape.stored_offset(0))),
        }
    }
}

/// The first later group of the same stream.
fn probe_after(source: &mut dyn ReadSeek, group: Probed) -> Result<Option<Probed>> {
    let (mut from, mut patience) = (group.end, group.shape.reach());
    source.seek(io::SeekFrom::Start(from))?;
    let mut finder = SectorFinder::new(source as &mut dyn io::Read, from, 1);
    while let Found::Sector(sector) = finder.search(from, u64::MAX, None, false)? {
        if let Label::Grouped(shape, place) = sector.label
            && shape.stream == group.shape.stream
            && shape.number > group.shape.number
        {
            return Ok(Some(Probed::new(sector.at, shape, place)));
        }
        let Some(left) = patience.checked_sub(sector.end() - sector.at) else {
            break;
        };
        (from, patience) = (sector.end(), left);
    }
    Ok(None)
}
