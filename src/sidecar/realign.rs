//! Finds the blocks of a file again after bytes were inserted or removed.
//!
//! Two rolling CRCs pass over the file and look for the anchors of lost blocks. One block that is
//! found gives the shift for its neighbours, so it is enough that noise has spared a few anchors.
//! Each anchor is tried once, which keeps the work linear however alike the blocks are. As a last
//! resort, every short slip is tried on what is still lost.

use super::Sidecar;
use super::data::{Data, Presence};
use super::rebuild;
use super::record::{self, SHORT_ANCHOR};
use super::states::State;
use super::stored::Stored;
use super::survey::{PATIENCE, Reader, Survey};
use crate::Result;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;
use std::sync::OnceLock;

/// A shift is also given up after this many blocks in a row that need no finding.
const LONGEST_SKIP: usize = 4096;
/// The most blocks that are looked for at once.
const WINDOW: u64 = 1 << 18;
/// How far around a window its blocks are looked for, beyond the change in the file's length.
const SLACK: u64 = 64 << 20;
const MOST_SLACK: u64 = 1 << 30;
/// The offsets tried for each read.
const STEP: usize = 32 << 10;
/// The longest slip that is found without an anchor. Each byte of it costs four decodings.
const SHORT_SLIP: i64 = 128;
/// How many blocks of a file may be tried that way in vain.
const MOST_MISSES: usize = 64;

/// A survey in which the blocks that have moved are found again.
pub fn full_survey<'a>(
    sidecar: &'a Sidecar,
    stored: &'a Stored,
    data: Data<'a>,
) -> Result<Survey<'a>> {
    let mut survey = Survey::start(sidecar, stored, data)?;
    realign_all(&mut survey, true)?;
    survey.by_columns = rebuild::try_columns(&survey)?;
    // A file of the right length is searched only if it must be, since a repair from where the
    // blocks lie needs no second copy.
    if !survey.is_all_restorable() {
        let (lost, by_columns) = (survey.lost_count(), std::mem::take(&mut survey.by_columns));
        realign_all(&mut survey, false)?;
        survey.by_columns = match survey.lost_count() == lost {
            true => by_columns,
            false => rebuild::try_columns(&survey)?,
        };
    }
    survey.conclude()
}

fn realign_all(survey: &mut Survey, resized: bool) -> Result<()> {
    for entry in 0..survey.stored.manifest.entries.len() {
        if survey.data.has_its_length(entry) != resized {
            realign(survey, entry)?;
        }
    }
    Ok(())
}

fn realign(survey: &mut Survey, entry: usize) -> Result<()> {
    let manifest = survey.data.manifest;
    let blocks = manifest.blocks_starting_in(entry);
    let Presence::File { length, .. } = survey.data.found[entry] else {
        return Ok(());
    };
    let Some(first) = blocks
        .clone()
        .find(|&block| survey.states.get(block) == State::Lost)
    else {
        return Ok(());
    };
    let mut search = Search {
        block: vec![0; survey.geometry.block_len],
        survey,
        reader: Reader::default(),
        entry,
        blocks: blocks.clone(),
        file_len: length,
        shift: 0,
        landmarks: BTreeMap::new(),
    };
    let growth = length as i64 - manifest.length(entry) as i64;
    search.follow(first..blocks.end, 0)?;
    search.follow(blocks.clone().rev(), growth)?;
    for start in (first..blocks.end).step_by(WINDOW as usize) {
        let slack = (growth.unsigned_abs() + SLACK).min(MOST_SLACK);
        search.scan(start..blocks.end.min(start + WINDOW), slack)?;
    }
    search.probe_gaps(growth)
}

struct Search<'s, 'a> {
    survey: &'s mut Survey<'a>,
    reader: Reader,
    block: Vec<u8>,
    entry: usize,
    blocks: Range<u64>,
    file_len: u64,
    /// That of the last block that the scan found.
    shift: i64,
    /// The shifts of some found blocks. One byte repeated would fit anywhere, so it marks nothing.
    landmarks: BTreeMap<u64, i64>,
}

/// The lost blocks that are looked for.
struct Wanted {
    /// Each with its anchor first.
    blocks: BTreeSet<(u32, u64)>,
    /// A bit for the low bits of each anchor, to pass over most offsets quickly.
    sieve: Vec<u64>,
    /// Where a block with each anchor was found.
    places: HashMap<u32, u64>,
}

impl Wanted {
    fn new(blocks: BTreeSet<(u32, u64)>) -> Wanted {
        let mut sieve = vec![0; (2 * blocks.len()).next_power_of_two()];
        let mask = sieve.len() - 1;
        for &(anchor, _) in &blocks {
            sieve[(anchor >> 6) as usize & mask] |= 1 << (anchor % 64);
        }
        Wanted {
            blocks,
            sieve,
            places: HashMap::new(),
        }
    }

    #[inline]
    fn may_have(&self, anchor: u32) -> bool {
        self.sieve[(anchor >> 6) as usize & (self.sieve.len() - 1)] >> (anchor % 64) & 1 == 1
    }

    /// Takes out the block with this anchor that is nearest to `expected`.
    fn take(&mut self, anchor: u32, expected: u64) -> Option<u64> {
        let before = self
            .blocks
            .range((anchor, 0)..(anchor, expected))
            .next_back();
        let after = self
            .blocks
            .range((anchor, expected)..=(anchor, u64::MAX))
            .next();
        let nearest = *after
            .into_iter()
            .chain(before)
            .min_by_key(|(_, block)| block.abs_diff(expected))?;
        self.blocks.remove(&nearest);
        Some(nearest.1)
    }
}

impl Search<'_, '_> {
    fn is_lost(&self, block: u64) -> bool {
        self.survey.states.get(block) == State::Lost
    }

    /// Where a block should start in the file.
    fn home(&self, block: u64) -> i64 {
        (self.survey.geometry.bytes(block) - self.survey.data.manifest.extent(self.entry).start)
            as i64
    }

    /// The block that should hold this offset of the file.
    fn block_at(&self, offset: i64) -> u64 {
        let start = self.survey.data.manifest.extent(self.entry).start;
        start.saturating_add_signed(offset) / self.block.len() as u64
    }

    fn attempt(&mut self, block: u64, shift: i64) -> Result<bool> {
        let flips = self
            .survey
            .read_block(&mut self.reader, block, shift, &mut self.block)?;
        flips.inspect(|&flips| self.survey.note_found(block, shift, flips));
        let is_news = || {
            let before = self.landmarks.range(..block).next_back();
            let is_known = before.is_some_and(|(&at, &known)| known == shift && block - at < 64);
            !is_known && self.block[1..] != self.block[..self.block.len() - 1]
        };
        if flips.is_some() && is_news() {
            self.landmarks.insert(block, shift);
        }
        Ok(flips.is_some())
    }

    /// Tries a shift on lost blocks for as long as it fits. Counts those found before the first gap.
    fn follow(&mut self, blocks: impl Iterator<Item = u64>, shift: i64) -> Result<u64> {
        let (mut failures, mut skipped, mut unbroken) = (0, 0, 0);
        for (tried, block) in (0..).zip(blocks) {
            if !self.is_lost(block) {
                skipped += 1;
            } else if self.attempt(block, shift)? {
                (failures, skipped) = (0, 0);
                unbroken += u64::from(unbroken == tried);
            } else {
                failures += 1;
            }
            if failures == PATIENCE || skipped == LONGEST_SKIP {
                break;
            }
        }
        Ok(unbroken)
    }

    /// Sparse data has few telling anchors, and noise may have spared none between two slips.
    fn probe_gaps(&mut self, growth: i64) -> Result<()> {
        let (mut from, mut stride, mut gap, mut misses) = (self.blocks.start, 0, [0; 2], 0);
        while let Some(block) = (from..self.blocks.end).find(|&block| self.is_lost(block))
            && misses < MOST_MISSES
        {
            let before = self.landmarks.range(..block).next_back();
            let after = self.landmarks.range(block..).next();
            let shifts = [
                before.map_or(0, |at| *at.1),
                after.map_or(growth, |at| *at.1),
            ];
            // Ever longer strides cross a burst in few misses.
            stride = if shifts == gap {
                stride + stride / 2 + 1
            } else {
                0
            };
            if shifts[0] == shifts[1] {
                stride = 0;
            } else if self.survey.is_all_restorable() {
                break;
            } else if !(self.probe(block, shifts[0])? || self.probe(block, shifts[1])?) {
                misses += 1;
            }
            (from, gap) = (block + 1 + stride, shifts);
        }
        Ok(())
    }

    /// Looks for a block at every shift close to `near`.
    fn probe(&mut self, block: u64, near: i64) -> Result<bool> {
        for shift in (1..=SHORT_SLIP).flat_map(|slip| [near + slip, near - slip]) {
            if self.attempt(block, shift)? {
                return self.spread(block, shift).map(|_| true);
            }
        }
        Ok(false)
    }

    /// Follows a block's shift both ways. Counts the blocks found right after it.
    fn spread(&mut self, block: u64, shift: i64) -> Result<u64> {
        self.follow((self.blocks.start..block).rev(), shift)?;
        self.follow(block + 1..self.blocks.end, shift)
    }

    fn scan(&mut self, window: Range<u64>, slack: u64) -> Result<()> {
        let mut lost = BTreeSet::new();
        for block in window.clone() {
            if self.is_lost(block) {
                let record = self.survey.stored.record(&mut self.reader.records, block)?;
                lost.insert((record::anchor(record), block));
            }
        }
        let mut wanted = Wanted::new(lost);
        let [start, end] =
            [window.start, window.end].map(|block| (self.home(block) + self.shift).max(0) as u64);
        let (mut at, end) = (start.saturating_sub(slack), self.file_len.min(end + slack));
        let (block_len, mut bytes) = (self.block.len(), Vec::new());
        while at < end && !wanted.blocks.is_empty() {
            let here = self.block_at(at as i64);
            let is_settled = |block| {
                self.blocks.contains(&block)
                    && self.survey.states.get(block) != State::Lost
                    && self.survey.states.shift(block) == 0
            };
            if is_settled(here) && is_settled(here + 1) {
                at = self.home(here + 1) as u64;
                continue;
            }
            bytes.resize((end - at).min(STEP as u64) as usize + block_len, 0);
            self.survey
                .data
                .read_file(&mut self.reader.open, self.entry, at, &mut bytes)?;
            at = self.scan_bytes(&bytes, at, &mut wanted)?;
        }
        // Blocks that are equal need only one copy between them.
        for &(anchor, block) in &wanted.blocks {
            if let Some(&place) = wanted.places.get(&anchor).filter(|_| self.is_lost(block)) {
                self.attempt(block, place as i64 - self.home(block))?;
            }
        }
        Ok(())
    }

    /// Tries each offset that has a whole block after it in `bytes`, and tells where to go on.
    fn scan_bytes(&mut self, bytes: &[u8], start: u64, wanted: &mut Wanted) -> Result<u64> {
        let block_len = self.block.len();
        let (long, short) = (Rolling::over(block_len), Rolling::over(SHORT_ANCHOR));
        let mut crcs = [block_len, SHORT_ANCHOR].map(|length| crc32fast::hash(&bytes[..length]));
        let end = start + (bytes.len() - block_len) as u64;
        let mut resume = start;
        for (at, window) in (start..).zip(bytes.windows(block_len + 1)) {
            for crc in crcs {
                if wanted.may_have(crc) && at >= resume {
                    resume = self.try_anchor(crc, at, wanted)?;
                }
            }
            if resume >= end {
                return Ok(resume);
            }
            crcs = [
                long.roll(crcs[0], window[0], window[block_len]),
                short.roll(crcs[1], window[0], window[SHORT_ANCHOR]),
            ];
        }
        Ok(end)
    }

    /// Tries the likeliest block with this anchor at `at`, and tells where to go on.
    fn try_anchor(&mut self, anchor: u32, at: u64, wanted: &mut Wanted) -> Result<u64> {
        let expected = self.block_at(at as i64 - self.shift + self.block.len() as i64 / 2);
        let Some(block) =
            std::iter::from_fn(|| wanted.take(anchor, expected)).find(|&block| self.is_lost(block))
        else {
            return Ok(at);
        };
        let shift = at as i64 - self.home(block);
        if !self.attempt(block, shift)? {
            return Ok(at);
        }
        self.shift = shift;
        wanted.places.insert(anchor, at);
        let unbroken = self.spread(block, shift)?;
        Ok(at + self.survey.geometry.bytes(unbroken) + 1)
    }
}

/// Moves the CRC-32 of a window one byte on. A CRC is affine in its message, so each change is a
/// table of differences from the CRC of zeros.
struct Rolling {
    step: [u32; 256],
    leave: [u32; 256],
}

impl Rolling {
    /// For a window whose length is a power of two, up to 4,096.
    fn over(length: usize) -> &'static Rolling {
        static TABLES: [OnceLock<Rolling>; 13] = [const { OnceLock::new() }; 13];
        TABLES[length.ilog2() as usize].get_or_init(|| {
            let mut message = vec![0; length + 1];
            let (zeros, one_zero) = (crc32fast::hash(&message[1..]), crc32fast::hash(&[0]));
            let step = std::array::from_fn(|byte| crc32fast::hash(&[byte as u8]) ^ one_zero);
            let leave = std::array::from_fn(|byte| {
                message[0] = byte as u8;
                crc32fast::hash(&message) ^ zeros ^ one_zero
            });
            Rolling { step, leave }
        })
    }

    #[inline]
    fn roll(&self, crc: u32, leaving: u8, entering: u8) -> u32 {
        self.step[usize::from(crc as u8 ^ entering)] ^ (crc >> 8 ^ self.leave[usize::from(leaving)])
    }
}

#[cfg(test)]
mod tests {
    use super::Rolling;

    #[test]
    fn a_rolled_crc_is_that_of_its_window() {
        let mut bytes = [0; 700];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        for length in [32, 512] {
            let mut crc = crc32fast::hash(&bytes[..length]);
            for window in bytes.windows(length + 1) {
                crc = Rolling::over(length).roll(crc, window[0], window[length]);
                assert_eq!(crc, crc32fast::hash(&window[1..]));
            }
        }
    }
}
