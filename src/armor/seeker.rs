//! Random access to the payload of one protected stream.
//!
//! A read takes only the sectors that hold its bytes. If one of them is lost, the whole group is
//! read and restored, and kept for the reads that follow.

use super::assembler::{Assembler, Gathered};
use super::description::Description;
use super::header::Shape;
use super::report::Report;
use super::sector::Sector;
use super::sector_finder::{Found, SectorFinder};
use crate::pipeline::{Budget, ReadSeek, read_up_to};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::io::{self, SeekFrom};

const SECTORS_PER_READ: usize = 64;

/// Where a stream's groups lie. Every call takes the source that `open` was given.
pub struct Seeker {
    budget: Budget,
    start: u64,
    end: u64,
    last: Shape,
    /// Where each group ends in the source, judging by the first of its sectors that was found.
    group_ends: BTreeMap<u32, u64>,
    restored: Option<Gathered>,
    report: Report,
}

impl Seeker {
    /// Opens the stream that starts at `start`, reading one sector of each group.
    pub fn open(source: &mut dyn ReadSeek, start: u64, budget: Budget) -> Result<Seeker> {
        let seeker = Seeker::open_what_is_left(source, start, budget)?;
        match seeker.last.last {
            true => Ok(seeker),
            false => Err(Error::Truncated { offset: seeker.end }),
        }
    }

    /// The same, but a stream whose last groups are gone ends with the last one that is there.
    pub fn open_what_is_left(
        source: &mut dyn ReadSeek,
        start: u64,
        budget: Budget,
    ) -> Result<Seeker> {
        let mut sector = probe(source, start, None)?.ok_or_else(|| Error::NotTuff {
            hint: "no protected sector can be read in it".into(),
        })?;
        let mut group_ends = BTreeMap::from([(sector.shape.number, sector.group_end())]);
        while !sector.shape.last
            && let Some(next) = probe(source, sector.group_end(), Some(sector.shape))?
        {
            sector = next;
            group_ends.insert(sector.shape.number, sector.group_end());
        }
        let (last, end) = (sector.shape, sector.group_end());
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

    /// The length of the payload.
    pub fn payload_len(&self) -> u64 {
        self.last.payload_offset() + self.last.length as u64
    }

    /// The offset in the source after the stream.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// What the stream survives.
    pub fn description(&self) -> Description {
        Description::up_to(self.last)
    }

    /// The damage met so far.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Fills `out` from `offset` in the payload.
    pub fn read_exact_at(
        &mut self,
        source: &mut dyn ReadSeek,
        mut offset: u64,
        mut out: &mut [u8],
    ) -> Result<()> {
        if offset.saturating_add(out.len() as u64) > self.payload_len() {
            return Err(Error::Truncated { offset: self.end });
        }
        let stream = self.last.stream;
        let (shard_len, mut shards) = (stream.layout.shard_len(), Vec::new());
        while !out.is_empty() {
            let shape = match offset < self.last.payload_offset() {
                true => stream.group((offset / stream.capacity() as u64) as u32),
                false => self.last,
            };
            let from = (offset - shape.payload_offset()) as usize;
            let (place, skip) = (from / shard_len, from % shard_len);
            let most = (shape.length - from).min(SECTORS_PER_READ * shard_len - skip);
            let (part, rest) = out.split_at_mut(most.min(out.len()));
            shards.resize((skip + part.len()).next_multiple_of(shard_len), 0);
            let is_restored = (self.restored.as_ref()).is_some_and(|g| g.group.shape == shape);
            if !is_restored && self.read_shards(source, shape, place, &mut shards)? {
                part.copy_from_slice(&shards[skip..][..part.len()]);
            } else {
                if !is_restored {
                    self.restore(source, shape)?;
                }
                self.copy_restored(shape, from, part)?;
            }
            (offset, out) = (offset + part.len() as u64, rest);
        }
        Ok(())
    }

    /// Whether the sectors from `first` on were all in their places and readable.
    fn read_shards(
        &mut self,
        source: &mut dyn ReadSeek,
        shape: Shape,
        first: usize,
        shards: &mut [u8],
    ) -> Result<bool> {
        let layout = shape.stream.layout;
        let end = self.group_ends.get(&shape.number);
        let back = shape.stream.bytes(shape.sectors() - first);
        let Some(at) = end.and_then(|end| end.checked_sub(back)) else {
            return Ok(false);
        };
        let (length, mut stored) = (shards.len() / layout.shard_len() * layout.size, Vec::new());
        source.seek(SeekFrom::Start(at))?;
        read_up_to(source, &mut stored, 0, length)?;
        let pairs = stored
            .chunks_exact(layout.size)
            .zip(shards.chunks_mut(layout.shard_len()));
        let mut flips = 0;
        for (place, (stored, shard)) in (first..).zip(pairs) {
            match Sector::open(layout, stored, at)? {
                Some(sector) if (sector.shape, sector.place) == (shape, place) => {
                    sector.copy_shard(shard);
                    flips += u64::from(sector.flips);
                }
                _ => return Ok(false),
            }
        }
        self.report.bits_corrected += flips;
        Ok(stored.len() == length)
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
        let mut assembler =
            Assembler::new(source, from, self.budget).starting_at(shape.stream, shape.number);
        assembler.next_group()?;
        // Only the slip from where this search began is not damage.
        assembler.report.slips = assembler
            .report
            .slips
            .saturating_sub(u64::from(shape.number > 0));
        self.report.merge(&assembler.report);
        self.restored = assembler.current.take();
        Ok(assembler.position())
    }

    fn copy_restored(&self, shape: Shape, from: usize, out: &mut [u8]) -> Result<()> {
        let wanted = from..from + out.len();
        let gathered = self.restored.as_ref().filter(|g| g.group.shape == shape);
        let usable = gathered.filter(|gathered| {
            let covers =
                |part: &std::ops::Range<usize>| part.start <= from && wanted.end <= part.end;
            gathered.known.iter().any(covers)
                && !matches!(gathered.failure, Some(Error::Corrupt { .. }))
        });
        if let Some(gathered) = usable {
            out.copy_from_slice(&gathered.group.payload()[wanted]);
            return Ok(());
        }
        Err(self.report.failure(shape.stored_offset(0)))
    }
}

/// The first sector from `from` on, or with `after` the first of a later group of that stream.
fn probe(source: &mut dyn ReadSeek, mut from: u64, after: Option<Shape>) -> Result<Option<Sector>> {
    source.seek(io::SeekFrom::Start(from))?;
    let mut finder = SectorFinder::new(source as &mut dyn io::Read, from, 1);
    let mut patience = after.map_or(0, Shape::reach);
    while let Found::Sector(sector) = finder.search(from, u64::MAX, None, false)? {
        let (shape, size) = (sector.shape, sector.end() - sector.at);
        if after.is_none_or(|after| shape.stream == after.stream && shape.number > after.number) {
            return Ok(Some(sector));
        }
        let Some(left) = patience.checked_sub(size) else {
            break;
        };
        (from, patience) = (sector.end(), left);
    }
    Ok(None)
}
