//! What version 2 puts before the manifest's entries, so that a sidecar can follow changing data.
//!
//! Files stay where they are in the row of blocks, and new ones go to its end. What is deleted stays
//! in the parity, and makes its blocks *stale*: a decoder must count them as erased.

use super::geometry::{HEADER_LEN, Header};
use super::manifest::Manifest;
use super::number::{self, put};
use crate::armor::RATE_UNIT;
use crate::pipeline::Budget;
use crate::{Error, Result};
use std::ops::Range;

/// Where a sidecar was written, seen from its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    Beside,
    Apart,
    /// In a folder this many levels below the protected one.
    Inside(u64),
}

impl Home {
    /// From the start of a listing of version 2.
    pub fn take(rest: &mut &[u8]) -> Option<Home> {
        Some(match take(rest, 2 + super::manifest::MAX_DEPTH)? {
            0 => Home::Beside,
            1 => Home::Apart,
            number => Home::Inside(number - 2),
        })
    }

    fn number(self) -> u64 {
        match self {
            Home::Beside => 0,
            Home::Apart => 1,
            Home::Inside(depth) => 2 + depth,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Upkeep {
    pub home: Home,
    /// The parity that was asked for. The header has only what there is.
    pub rate: u16,
    /// Rising and apart.
    pub stale: Vec<Range<u64>>,
    /// The entries that were damaged when the sidecar was written, in order.
    pub doubted: Vec<usize>,
}

impl Manifest {
    pub fn stale(&self) -> &[Range<u64>] {
        self.upkeep.as_ref().map_or(&[], |upkeep| &upkeep.stale)
    }

    pub fn is_stale(&self, block: u64) -> bool {
        covers(self.stale(), block)
    }

    pub fn doubted(&self) -> &[usize] {
        self.upkeep.as_ref().map_or(&[], |upkeep| &upkeep.doubted)
    }

    /// The manifest as it is stored.
    pub fn listing(&self) -> Vec<u8> {
        let Some(upkeep) = &self.upkeep else {
            return self.to_bytes();
        };
        let mut numbers = vec![upkeep.home.number(), upkeep.rate.into(), self.blocks()];
        numbers.push(upkeep.stale.len() as u64);
        let mut end = 0;
        for run in &upkeep.stale {
            numbers.extend([run.start - end, run.end - run.start]);
            end = run.end;
        }
        numbers.push(upkeep.doubted.len() as u64);
        numbers.extend(upkeep.doubted.iter().map(|&entry| entry as u64));
        numbers.push(self.filled().count() as u64);
        let mut ends = [0; 2];
        for entry in self.filled() {
            let (start, end) = (
                self.extent(entry).start,
                self.end_of_its_kind(&mut ends, entry),
            );
            numbers.push(number::fold(start.wrapping_sub(*end) as i64));
            *end = start + self.room(entry);
        }
        let mut out = Vec::new();
        numbers.into_iter().for_each(|number| put(&mut out, number));
        [out, self.to_bytes()].concat()
    }

    /// A file most likely starts where the last one ended that is large or small like it.
    fn end_of_its_kind<'a>(&self, ends: &'a mut [u64; 2], entry: usize) -> &'a mut u64 {
        &mut ends[usize::from(self.is_small(entry))]
    }

    pub fn from_listing(header: &Header, mut bytes: &[u8], budget: Budget) -> Result<Manifest> {
        if !header.has_upkeep() {
            return Manifest::parse(bytes, header.block_len(), budget);
        }
        let malformed = || {
            let cause = "the preamble of the sidecar's manifest is malformed";
            Error::corrupt(HEADER_LEN as u64, cause)
        };
        let (upkeep, blocks) = preamble(&mut bytes).ok_or_else(malformed)?;
        let count = take(&mut bytes, u64::MAX).ok_or_else(malformed)?;
        let mut steps = bytes;
        let skipped = (0..count).try_for_each(|_| take(&mut bytes, u64::MAX).map(drop));
        skipped.ok_or_else(malformed)?;
        let mut manifest = Manifest::parse(bytes, header.block_len(), budget)?;
        let is_in_range = |&entry: &usize| entry < manifest.entries.len();
        if count != manifest.filled().count() as u64 || !upkeep.doubted.iter().all(is_in_range) {
            return Err(malformed());
        }
        let (mut starts, mut ends) = (vec![0; manifest.entries.len()], [0; 2]);
        for entry in manifest.filled() {
            let step = number::unfold(take(&mut steps, u64::MAX).ok_or_else(malformed)?);
            let end = manifest.end_of_its_kind(&mut ends, entry);
            starts[entry] = end.wrapping_add_signed(step);
            *end = starts[entry].wrapping_add(manifest.room(entry));
        }
        manifest.upkeep = Some(upkeep);
        manifest.placed(starts, blocks).ok_or_else(malformed)
    }
}

fn take(rest: &mut &[u8], most: u64) -> Option<u64> {
    number::take(|| rest.split_off_first().copied(), most)
}

/// All that comes before the starts, and the number of blocks.
fn preamble(rest: &mut &[u8]) -> Option<(Upkeep, u64)> {
    /// Far more than a manifest that fits in memory can need.
    const MOST_ITEMS: u64 = 1 << 24;
    let (home, rate) = (Home::take(rest)?, take(rest, RATE_UNIT.into())? as u16);
    let (blocks, mut stale, mut end) = (take(rest, u64::MAX)?, Vec::new(), 0);
    for _ in 0..take(rest, MOST_ITEMS)? {
        let start = end + take(rest, blocks - end)?;
        end = start + take(rest, blocks - start).filter(|&length| length > 0)?;
        stale.push(start..end);
    }
    let doubted = (0..take(rest, MOST_ITEMS)?).map(|_| Some(take(rest, MOST_ITEMS)? as usize));
    let doubted: Vec<usize> = doubted.collect::<Option<_>>()?;
    let upkeep = Upkeep {
        home,
        rate,
        stale,
        doubted,
    };
    (upkeep.doubted.is_sorted_by(|a, b| a < b)).then_some((upkeep, blocks))
}

/// Whether one of these rising runs holds the block.
pub fn covers(runs: &[Range<u64>], block: u64) -> bool {
    let next = runs.get(runs.partition_point(|run| run.end <= block));
    next.is_some_and(|run| run.start <= block)
}

/// The same blocks in runs that rise and are apart.
pub fn merged(mut runs: Vec<Range<u64>>) -> Vec<Range<u64>> {
    runs.sort_by_key(|run| run.start);
    runs.dedup_by(|next, last| {
        let joins = next.start <= last.end;
        last.end = if joins {
            last.end.max(next.end)
        } else {
            last.end
        };
        joins
    });
    runs
}
