//! sidecar-2.md, "Preamble" and "Blocks".

use super::input::Input;
use super::manifest::{Entry, Kind};
use super::{Refusal, require};
use std::collections::BTreeMap;
use std::ops::Range;

const LONGEST_DATA: u64 = 1 << 56;
const LONGEST_LIST: u64 = 1 << 24;

pub struct Preamble {
    pub blocks: u64,
    block_length: u64,
    /// In rising order.
    stale_runs: Vec<Range<u64>>,
    last_doubted: Option<u64>,
    /// For each file that is not empty, its start less its expected start.
    differences: Vec<i64>,
}

/// A block of the data.
#[derive(Clone)]
pub struct Block {
    pub bytes: Vec<u8>,
    /// FF for each byte that belongs to a file, and 0 for the others.
    pub in_files: Vec<u8>,
}

/// The blocks in which files lie. All others are zeros.
pub struct Data {
    filled: BTreeMap<u64, Block>,
    zeros: Block,
}

impl Preamble {
    pub fn read(input: &mut Input, block_length: u64) -> Result<Self, Refusal> {
        let _home = input.number_up_to(2050)?;
        let _rate = input.number_up_to(10_000)?;
        let blocks = input.number_up_to(LONGEST_DATA / block_length)?;

        let mut stale_runs = Vec::new();
        let mut end = 0;
        for _ in 0..input.number_up_to(LONGEST_LIST)? {
            let first = end + input.number_up_to(blocks - end)?;
            end = first + input.number_up_to(blocks - first)?;
            require(first < end, "a stale run is empty")?;
            stale_runs.push(first..end);
        }

        let mut last_doubted = None;
        for _ in 0..input.number_up_to(LONGEST_LIST)? {
            let entry = Some(input.number()?);
            require(last_doubted < entry, "the doubted entries do not rise")?;
            last_doubted = entry;
        }

        let mut differences = Vec::new();
        for _ in 0..input.number()? {
            differences.push(input.signed()?);
        }
        Ok(Self {
            blocks,
            block_length,
            stale_runs,
            last_doubted,
            differences,
        })
    }

    pub fn is_stale(&self, b: u64) -> bool {
        let next = self.stale_runs.partition_point(|run| run.end <= b);
        self.stale_runs
            .get(next)
            .is_some_and(|run| run.contains(&b))
    }

    /// Checks the preamble against the entries, and gives the start of each file that is not empty.
    pub fn starts(&self, entries: &[Entry]) -> Result<Vec<u64>, Refusal> {
        require(
            self.last_doubted < Some(entries.len() as u64),
            "a doubted entry is not in the manifest",
        )?;
        let files = entries.iter().filter_map(|entry| match entry.kind {
            Kind::File(file) if file.length > 0 => Some(file),
            _ => None,
        });
        require(
            files.clone().count() == self.differences.len(),
            "the starts are not one for each file that is not empty",
        )?;

        let (mut after_small, mut after_large) = (0u64, 0u64);
        let mut rooms = Vec::new();
        for (file, &difference) in files.zip(&self.differences) {
            let (expected, unit) = match file.crc {
                Some(_) => (&mut after_small, 1),
                None => (&mut after_large, self.block_length),
            };
            let start = expected.wrapping_add_signed(difference);
            let end = start.saturating_add(file.length.next_multiple_of(unit));
            require(
                start.is_multiple_of(unit),
                "a large file does not start at a block",
            )?;
            require(
                end <= self.blocks * self.block_length,
                "a room does not lie within the data",
            )?;
            *expected = end;
            rooms.push((start, end));
        }
        let starts = rooms.iter().map(|&(start, _)| start).collect();
        rooms.sort_unstable();
        require(
            rooms.windows(2).all(|pair| pair[0].1 <= pair[1].0),
            "two rooms overlap",
        )?;
        Ok(starts)
    }
}

impl Data {
    /// From the start and the bytes of each file.
    pub fn new(files: impl Iterator<Item = (u64, Vec<u8>)>, block_length: usize) -> Self {
        let zeros = Block {
            bytes: vec![0; block_length],
            in_files: vec![0; block_length],
        };
        let mut filled = BTreeMap::new();
        for (start, contents) in files {
            let mut rest = &contents[..];
            let mut at = (start % block_length as u64) as usize;
            let mut b = start / block_length as u64;
            while !rest.is_empty() {
                let (part, later) = rest.split_at(rest.len().min(block_length - at));
                let block = filled.entry(b).or_insert_with(|| zeros.clone());
                block.bytes[at..][..part.len()].copy_from_slice(part);
                block.in_files[at..][..part.len()].fill(0xFF);
                (rest, at, b) = (later, 0, b + 1);
            }
        }
        Self { filled, zeros }
    }

    pub fn block(&self, b: u64) -> &Block {
        self.filled.get(&b).unwrap_or(&self.zeros)
    }
}
