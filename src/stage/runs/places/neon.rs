//! Move-to-front in batches. One register follows the ranks of a batch's own symbols exactly. Any
//! other symbol falls back by the number of those that were behind it, which a bitmap tells at once.
//!
//! After a batch whose symbols had the ranks 2, 5 and 9, the rank 4 is 6, and the rank 10 is still 10.
#![allow(unsafe_code)]

use super::{Ranks, place_ranks};
use crate::simd::Neon;
use std::arch::aarch64::*;
use zerocopy::transmute;

const BATCH: usize = 16;

/// A byte for each group of eight ranks, with the first in its top bit. The ranks are those of the
/// table taken as unsigned, so the second register has the front half.
type Bitmap = uint8x16x2_t;

impl Neon {
    /// Does the work of `place_each` on all but the first few runs. Returns how many are left, and
    /// the number of symbols so far.
    pub(super) fn place_batches(self, runs: &mut [u8], ranks: &mut Ranks) -> (usize, usize) {
        let (left, batches) = runs.as_rchunks_mut();
        // SAFETY: `self` proves NEON.
        (left.len(), unsafe { place_all(batches, ranks) })
    }
}

#[target_feature(enable = "neon")]
fn place_all(batches: &mut [[u8; BATCH]], ranks: &mut Ranks) -> usize {
    let (front, mut symbols) = (vdupq_n_s8(Ranks::FRONT), 0);
    for batch in batches.iter_mut().rev() {
        let before: [i8; BATCH] = std::array::from_fn(|run| ranks.0[usize::from(batch[run])]);
        let before: int8x16_t = transmute!(before);
        let (mut own, mut found) = (before, front);
        for run in (0..BATCH as u8).rev() {
            let rank = vqtbl1q_s8(own, vdupq_n_u8(run));
            found = vextq_s8::<15>(rank, found);
            let passed = vsubq_s8(own, vreinterpretq_s8_u8(vcgtq_s8(rank, own)));
            own = vbslq_s8(vceqq_s8(rank, own), front, passed);
        }
        fall_back(ranks, bitmap_of(before));
        let own: [i8; BATCH] = transmute!(own);
        for (&symbol, rank) in batch.iter().zip(own) {
            ranks.0[usize::from(symbol)] = rank;
        }
        *batch = transmute!(veorq_s8(found, front));
        place_ranks(batch, &mut symbols);
    }
    symbols
}

#[inline]
#[target_feature(enable = "neon")]
fn bitmap_of(ranks: int8x16_t) -> Bitmap {
    let firsts: [int8x16_t; 2] =
        transmute!(std::array::from_fn::<u8, 32, _>(|group| 8 * group as u8));
    let mut bitmap = [vdupq_n_u8(0); 2];
    for run in 0..BATCH as u8 {
        let rank = vqtbl1q_s8(ranks, vdupq_n_u8(run));
        for (half, firsts) in bitmap.iter_mut().zip(firsts) {
            // In any group but the rank's own, the bit is shifted out at one end or the other.
            *half = vorrq_u8(*half, vshlq_u8(vdupq_n_u8(0x80), vsubq_s8(firsts, rank)));
        }
    }
    transmute!(bitmap)
}

/// Adds to each rank the number of those in the bitmap that are not before it. Inlined, it would be
/// short of registers.
#[inline(never)]
#[target_feature(enable = "neon")]
fn fall_back(ranks: &mut Ranks, moved: Bitmap) {
    let (back, front) = (vcntq_u8(moved.0), vcntq_u8(moved.1));
    let all_back = vdupq_n_u8(vaddvq_u8(back));
    let in_later_groups = uint8x16x2_t(sums_after(back), vaddq_u8(sums_after(front), all_back));
    for part in ranks.0.as_chunks_mut::<16>().0 {
        let old: uint8x16_t = transmute!(*part);
        let (group, within) = (vshrq_n_u8::<3>(old), vandq_u8(old, vdupq_n_u8(7)));
        let in_group = vcntq_u8(vshlq_u8(
            vqtbl2q_u8(moved, group),
            vreinterpretq_s8_u8(within),
        ));
        *part = transmute!(vaddq_u8(
            vaddq_u8(old, in_group),
            vqtbl2q_u8(in_later_groups, group)
        ));
    }
}

/// For each lane, the sum of the lanes after it.
#[inline]
#[target_feature(enable = "neon")]
fn sums_after(counts: uint8x16_t) -> uint8x16_t {
    let zero = vdupq_n_u8(0);
    let sums = vextq_u8::<1>(counts, zero);
    let sums = vaddq_u8(sums, vextq_u8::<1>(sums, zero));
    let sums = vaddq_u8(sums, vextq_u8::<2>(sums, zero));
    let sums = vaddq_u8(sums, vextq_u8::<4>(sums, zero));
    vaddq_u8(sums, vextq_u8::<8>(sums, zero))
}
