//! Restores a stripe that has more lost blocks than parity, if those are lost only in parts.
//!
//! The bytes at one place in all the blocks of a stripe are coded apart from the others. A lost sector
//! of 512 bytes reads as zeros, so it is erased only in the columns where it lies. Zeros may also be
//! true, and other bytes may be wrong too, so they are only a hint, and the digests decide.

use super::parity::Sum;
use super::states::State;
use super::survey::{Reader, Survey};
use crate::Result;
use crate::ecc::reed_solomon::Code;
use crate::ecc::stray_errors::{CHUNK, Errors, Mismatch};
use crate::ecc::xor_into;
use crate::pipeline::parallel_map;
use std::ops::Range;

/// The least that a medium loses.
const SECTOR: i64 = 512;
/// How far back a lost block looks for one that tells its shift.
const NEARBY: u64 = 16;

/// The lost and the stale blocks of one stripe.
pub struct Holes<'a> {
    survey: &'a Survey<'a>,
    stripe: usize,
    /// Their indices in the stripe.
    lost: Vec<usize>,
    /// For each, a bit for every column that is probably wrong.
    suspects: Vec<u64>,
    /// What is left of them, end to end.
    remains: Vec<u8>,
}

impl<'a> Holes<'a> {
    pub fn read(survey: &'a Survey, stripe: usize) -> Result<Self> {
        let (geometry, lost) = (survey.geometry, survey.unknown_in(stripe));
        (survey.sidecar.budget).check(3 * geometry.bytes(lost.len() as u64))?;
        let mut remains = vec![0; lost.len() * geometry.block_len];
        let jobs = lost.iter().zip(remains.chunks_mut(geometry.block_len));
        let suspects = parallel_map(survey.sidecar.workers(), jobs, |reader, (&index, out)| {
            read_remains(survey, reader, geometry.block_at(stripe, index), out)
        });
        Ok(Holes {
            survey,
            stripe,
            suspects: suspects.into_iter().collect::<Result<_>>()?,
            lost,
            remains,
        })
    }

    /// The blocks that are suspect in all these columns.
    fn suspect_in(&self, columns: u64) -> Vec<usize> {
        let pairs = self.lost.iter().zip(&self.suspects);
        let hit = pairs.filter(|&(_, suspects)| suspects & columns == columns);
        hit.map(|(&index, _)| index).collect()
    }

    /// Whether the blocks that are lost outright leave any parity for the others.
    pub fn has_hope(&self) -> bool {
        self.suspect_in(u64::MAX).len() < self.survey.parity_left(self.stripe)
    }

    /// The ranges of bytes within which every block is suspect throughout or not at all.
    fn strips(&self, widest: usize) -> Vec<Range<usize>> {
        let edges = (self.suspects.iter()).fold(0, |edges, mask| edges | (mask ^ mask << 1));
        let block_len = self.survey.geometry.block_len;
        let is_edge = |&at: &usize| at % widest == 0 || edges >> (at / CHUNK) & 1 == 1;
        let starts = Vec::from_iter((0..block_len).step_by(CHUNK).filter(is_edge));
        let ends = starts.iter().skip(1).copied().chain([block_len]);
        starts.iter().zip(ends).map(|(&a, b)| a..b).collect()
    }

    /// The likeliest blocks end to end, and the parity that the worst column took. `sum` has zeros
    /// for the lost ones.
    pub fn fill(&self, sum: Sum, parity: &[Option<&[u8]>]) -> Option<(Vec<u8>, usize)> {
        let (code, block_len) = (sum.code, self.survey.geometry.block_len);
        let mut difference = sum.with(&self.lost, &self.remains).into_parity();
        for (computed, stored) in difference.chunks_mut(block_len).zip(parity) {
            xor_into(computed, stored.unwrap_or_default());
        }
        let lacking = Vec::from_iter((0..parity.len()).filter(|&j| parity[j].is_none()));
        let strips = self.strips(code.column_width());
        let solve =
            |_: &mut (), strip: &Range<usize>| self.solve(code, &difference, &lacking, strip);
        let solved = parallel_map(self.survey.sidecar.workers(), strips.iter(), solve);
        let (mut blocks, mut cost) = (self.remains.clone(), 0);
        for (strip, errors) in strips.iter().zip(solved) {
            let errors = errors?;
            cost = errors.cost.max(cost);
            let pairs = (blocks.chunks_mut(block_len)).zip(errors.shards.chunks(strip.len()));
            pairs.for_each(|(block, error)| xor_into(&mut block[strip.start..], error));
        }
        Some((blocks, cost))
    }

    fn solve(
        &self,
        code: Code,
        difference: &[u8],
        lacking: &[usize],
        strip: &Range<usize>,
    ) -> Option<Errors> {
        let blocks = difference.chunks(self.survey.geometry.block_len);
        let mismatch = Mismatch {
            code,
            shard_len: strip.len(),
            doubted: &self.lost,
            difference: &Vec::from_iter(blocks.map(|block| &block[strip.clone()])).concat(),
            lacking,
        };
        // Where true zeros abound, it is cheaper to search for the errors than to erase all zeros.
        let mut guesses = [1 << (strip.start / CHUNK), u64::MAX].map(|it| self.suspect_in(it));
        // A guess that takes all the parity cannot be seen to fail, so it comes last.
        if guesses[0].len() == self.survey.parity_left(self.stripe) {
            guesses.reverse();
        }
        guesses
            .into_iter()
            .find_map(|erased| mismatch.solve(erased))
    }
}

/// Whether these are zeros, but for the few bits that noise may have flipped since.
fn is_blank(bytes: &[u8]) -> bool {
    let mut ones = 0;
    bytes.iter().all(|byte| {
        ones += byte.count_ones() as usize;
        ones <= bytes.len() / 64
    })
}

/// Reads a lost block as it is, and tells its suspect columns. Without a hole to blame, all are.
fn read_remains(survey: &Survey, reader: &mut Reader, block: u64, out: &mut [u8]) -> Result<u64> {
    let manifest = survey.data.manifest;
    if manifest.is_stale(block) {
        return Ok(u64::MAX);
    }
    let shift = manifest.pieces(block, 1).next().map_or(0, |piece| {
        let first = manifest.blocks_starting_in(piece.entry).start;
        let mut before = (first.max(block.saturating_sub(NEARBY))..block).rev();
        let found = before.find(|&block| survey.states.get(block) != State::Lost);
        found.map_or(0, |block| survey.states.shift(block))
    });
    survey.data.read(&mut reader.open, block, shift, out)?;
    let mut suspects = 0;
    for piece in manifest.pieces(block, out.len()) {
        let shift = if piece.part.start == 0 { shift } else { 0 };
        // The sector may have been lost before the bytes moved, or after.
        for offset in [piece.offset as i64, piece.offset as i64 + shift] {
            let (mut at, mut length) = (piece.part.start, SECTOR - offset.rem_euclid(SECTOR));
            while at < piece.part.end {
                let end = piece.part.end.min(at + length as usize);
                if is_blank(&out[at..end]) {
                    suspects |= u64::MAX << (at / CHUNK) & u64::MAX >> (63 - (end - 1) / CHUNK);
                }
                (at, length) = (end, SECTOR);
            }
        }
    }
    let is_outright = suspects == 0 || suspects.count_ones() as usize == out.len() / CHUNK;
    Ok(if is_outright { u64::MAX } else { suspects })
}
