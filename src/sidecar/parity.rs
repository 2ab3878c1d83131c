//! The outer code of a sidecar, in memory that does not grow with the data.
//!
//! A sweep goes through the data once for a few neighbouring stripes, and keeps of each only a sum
//! as large as its parity. The sum then gives that parity, or the blocks that were read as zeros.

use super::Sidecar;
use super::geometry::{CACHED_STRIPES, Geometry};
use crate::Result;
use crate::disk::memory::map;
use crate::ecc::reed_solomon::{Accumulator, Batch, Code, Erasures};
use crate::pipeline::parallel_map;
use std::ops::Range;

/// The size of the sums in one sweep, and again of the blocks that wait to be added to them.
const SWEEP_MEMORY: u64 = 32 << 20;
/// Without runs, it takes this many stripes in a sweep for a read to be worth a seek.
const LONG_READ: u64 = 128;
/// A read of this many blocks is still in the cache when it is checked.
pub const BLOCKS_PER_READ: usize = 64;
/// The blocks whose results are gathered before they are written or tallied.
pub const BLOCKS_PER_WAVE: usize = 8192;

/// All the data of one stripe, summed in columns.
pub struct Sum {
    pub code: Code,
    block_len: usize,
    threads: usize,
    columns: Vec<Accumulator>,
}

fn code(geometry: &Geometry) -> Code {
    Code::new(
        geometry.word_len(),
        geometry.parity,
        geometry.block_len * geometry.stripes.min(64),
    )
}

/// How many stripes fit in one sweep. There must be parity.
pub fn stripes_per_sweep(sidecar: &Sidecar, geometry: &Geometry) -> Result<usize> {
    let each = geometry.bytes(code(geometry).batch_len() as u64);
    sidecar.budget.check(4 * each)?;
    let wanted = match geometry.run == 1 && geometry.stripes > CACHED_STRIPES {
        true => (LONG_READ * each)
            .min(sidecar.budget.spare(0) / 8)
            .clamp(SWEEP_MEMORY, 8 * SWEEP_MEMORY),
        false => SWEEP_MEMORY,
    };
    let allowed = wanted.min(sidecar.budget.memory.unwrap_or(u64::MAX) / 8);
    Ok((allowed / each).max(1) as usize)
}

/// Sums these stripes. `read` fills a buffer with the blocks from a given one on. Those before
/// `from` must be zeros, and are mostly not asked for.
pub fn sweep<S: Default>(
    sidecar: &Sidecar,
    geometry: &Geometry,
    stripes: Range<usize>,
    from: u64,
    read: impl Fn(&mut S, u64, &mut [u8]) -> Result<()> + Sync,
) -> Result<Vec<Sum>> {
    let (code, threads) = (code(geometry), sidecar.workers());
    let (block_len, run, width) = (geometry.block_len, geometry.run, code.column_width());
    let columns = || {
        (0..block_len / width)
            .map(|_| Accumulator::new(code, width))
            .collect()
    };
    let sum = |_| Sum {
        code,
        block_len,
        threads,
        columns: columns(),
    };
    let mut sums: Vec<Sum> = stripes.clone().map(sum).collect();
    // A row is a run from each stripe of the sweep. With all the stripes, rows follow each other.
    let row = stripes.len() * run;
    let (read_len, stride) = match stripes.len() == geometry.stripes {
        true => (BLOCKS_PER_READ, BLOCKS_PER_READ),
        false => (row, geometry.stripes * run),
    };
    let skipped = (from / (geometry.stripes * run) as u64) as usize * run;
    let most = code.batch_len().min(geometry.word_len() - skipped);
    let mut buffer = map(stripes.len() * most * block_len)?;
    for batch in skipped / code.batch_len()..code.batches() {
        let first = skipped.max(batch * code.batch_len());
        let rows = (geometry.word_len().min((batch + 1) * code.batch_len()) - first) / run;
        let filled = &mut buffer[..rows * row * block_len];
        let starts = (geometry.block_at(stripes.start, first)..).step_by(stride);
        let jobs = filled.chunks_mut(read_len * block_len).zip(starts);
        let outcomes = parallel_map(threads, jobs, |state, (out, block)| read(state, block, out));
        outcomes.into_iter().collect::<Result<()>>()?;
        let jobs = sums.iter_mut().enumerate().flat_map(|(stripe, sum)| {
            let columns = sum.columns.iter_mut().enumerate();
            columns.map(move |(column, sum)| (stripe, column * width, sum))
        });
        parallel_map(
            threads,
            jobs,
            |scratch: &mut Batch, (stripe, column, sum)| {
                sum.add(batch, scratch, &|index| {
                    let block = index.checked_sub(first)? / run * row + stripe * run + index % run;
                    Some(&filled[block * block_len + column..][..width])
                });
            },
        );
        sidecar.observer.advance(filled.len() as u64);
    }
    Ok(sums)
}

impl Sum {
    /// Adds `blocks`, which lie end to end, at the rising `indices`.
    pub fn with(mut self, indices: &[usize], blocks: &[u8]) -> Sum {
        let (width, size) = (self.code.column_width(), self.code.batch_len());
        let jobs = self.columns.iter_mut().zip((0..).step_by(width));
        parallel_map(self.threads, jobs, |scratch, (sum, column)| {
            for batch in indices.chunk_by(|a, b| a / size == b / size) {
                sum.add(batch[0] / size, scratch, &|index| {
                    let block = indices.binary_search(&index).ok()?;
                    Some(&blocks[block * self.block_len + column..][..width])
                });
            }
        });
        self
    }

    /// The parity blocks, end to end.
    pub fn into_parity(self) -> Vec<u8> {
        self.finish(|sum, _, _| sum.into_parity())
    }

    /// The blocks at the indices `lost`, end to end, given the parity blocks that are left.
    pub fn into_lost(self, lost: Vec<usize>, parity: &[Option<&[u8]>]) -> Result<Vec<u8>> {
        let lacking: Vec<usize> = (0..parity.len()).filter(|&j| parity[j].is_none()).collect();
        let erasures = Erasures::new(self.code, lost, &lacking)?;
        Ok(self.finish(|sum, scratch, column| {
            sum.into_lost(&erasures, scratch, &|j| Some(&parity[j]?[column.clone()]))
        }))
    }

    /// Joins what `compute` makes of each column.
    fn finish(
        self,
        compute: impl Fn(Accumulator, &mut Batch, Range<usize>) -> Vec<u8> + Sync,
    ) -> Vec<u8> {
        let width = self.code.column_width();
        let jobs = self.columns.into_iter().zip((0..).step_by(width));
        let columns = parallel_map(self.threads, jobs, |scratch, (sum, at)| {
            compute(sum, scratch, at..at + width)
        });
        let count = columns[0].len() / width;
        let mut blocks = Vec::with_capacity(count * self.block_len);
        for index in 0..count {
            columns
                .iter()
                .for_each(|column| blocks.extend_from_slice(&column[index * width..][..width]));
        }
        blocks
    }
}
