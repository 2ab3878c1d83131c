//! The sorter's inner loops for AVX2, which packs the chosen lanes of a register through a table.
#![allow(unsafe_code)]

mod network;

use super::lanes::{Lanes, Scalar, halves_with_32_bytes};
pub use crate::simd::Avx2;
use std::arch::x86_64::*;
use zerocopy::transmute;

/// For each set of lanes: the 32-bit words of the other lanes in order, and then those of the set.
const fn chosen_last<const SETS: usize>() -> [[u32; 8]; SETS] {
    let lane_words = 8 / SETS.ilog2() as usize;
    let (mut table, mut set) = ([[0; 8]; SETS], 0);
    while set < SETS {
        let (mut turn, mut filled) = (0, 0);
        while turn < 16 {
            if set >> (turn % 8 / lane_words) & 1 == turn / 8 {
                table[set][filled] = turn as u32 % 8;
                filled += 1;
            }
            turn += 1;
        }
        set += 1;
    }
    table
}

#[repr(align(32))]
struct Orders<const SETS: usize>([[u32; 8]; SETS]);

static OF_EIGHT: Orders<256> = Orders(chosen_last());
static OF_FOUR: Orders<16> = Orders(chosen_last());

impl Avx2 {
    #[inline(always)]
    fn reorder(self, vector: __m256i, order: [u32; 8]) -> __m256i {
        // SAFETY: `self` proves AVX2, and this works on registers alone.
        unsafe { _mm256_permutevar8x32_epi32(vector, transmute!(order)) }
    }

    /// The set of the items above `bound`.
    #[inline(always)]
    fn above(self, items: [u64; 4], bound: u64) -> usize {
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe {
            let signed = _mm256_xor_si256(transmute!(items), _mm256_set1_epi64x(i64::MIN));
            let above = _mm256_cmpgt_epi64(signed, _mm256_set1_epi64x(bound as i64 ^ i64::MIN));
            _mm256_movemask_pd(_mm256_castsi256_pd(above)) as usize
        }
    }
}

impl Lanes for Avx2 {
    const SMALL: usize = 64;

    #[inline(always)]
    fn sift(self, entries: &[u32], least: u32, most: u32, out: &mut [u32]) -> usize {
        assert!(out.len() >= entries.len());
        let (eights, rest) = entries.as_chunks::<8>();
        let mut count = 0;
        for &eight in eights {
            let vector: __m256i = transmute!(eight);
            // SAFETY: `self` proves AVX2. `count` is at most the number of entries before these
            // eight, and `out` is as long as all of them.
            unsafe {
                let byte = _mm256_and_si256(vector, _mm256_set1_epi32(255));
                let outside = _mm256_or_si256(
                    _mm256_cmpgt_epi32(_mm256_set1_epi32(least as i32), byte),
                    _mm256_cmpgt_epi32(byte, _mm256_set1_epi32(most as i32)),
                );
                let dropped = _mm256_or_si256(outside, _mm256_cmpeq_epi32(vector, byte));
                let dropped = _mm256_movemask_ps(_mm256_castsi256_ps(dropped)) as usize;
                let packed = self.reorder(vector, OF_EIGHT.0[dropped]);
                _mm256_storeu_si256(out.as_mut_ptr().add(count).cast(), packed);
                count += 8 - dropped.count_ones() as usize;
            }
        }
        count + Scalar.sift(rest, least, most, &mut out[count..])
    }

    #[inline(always)]
    fn partition(self, items: &[u64], bound: u64, out: &mut [u64]) -> usize {
        assert!(items.len() >= 16 && out.len() == items.len());
        // The odd items go first, so that the free middle stays a whole number of registers.
        let (odd, fours) = items.as_rchunks::<4>();
        let first = [items[0], items[1], items[2], items[3]];
        let is_odd = (1 << odd.len()) - 1;
        let above = self.above(first, bound) & is_odd;
        let dealt: [u64; 4] = transmute!(self.reorder(transmute!(first), OF_FOUR.0[above]));
        out[..4].copy_from_slice(&dealt);
        out[items.len() - 4..].copy_from_slice(&dealt);
        let mut high = items.len() - above.count_ones() as usize;
        let mut free = 4 * fours.len();
        for &four in fours {
            let above = self.above(four, bound);
            let dealt = self.reorder(transmute!(four), OF_FOUR.0[above]);
            // SAFETY: `self` proves AVX2. The `free` slots below `high` are within `out`, and there
            // is one for each item still to come, so at least four.
            unsafe {
                _mm256_storeu_si256(out.as_mut_ptr().add(high - free).cast(), dealt);
                _mm256_storeu_si256(out.as_mut_ptr().add(high - 4).cast(), dealt);
            }
            high -= above.count_ones() as usize;
            free -= 4;
        }
        high
    }

    #[inline(always)]
    fn shared<const N: usize>(self, text: &[u8], suffixes: &[u32], depth: u32) -> u32 {
        let Some(halves) = halves_with_32_bytes::<N>(text, suffixes, depth) else {
            return 0;
        };
        // SAFETY: `self` proves AVX2, and the 32 bytes of each suffix are within the text.
        unsafe {
            let bytes = |at: u32| text.as_ptr().add(depth as usize).add(at as usize).cast();
            let (first, mut same) = (
                _mm256_loadu_si256(bytes(halves[0][0])),
                _mm256_set1_epi8(-1),
            );
            for half in halves {
                for &at in half {
                    same = _mm256_and_si256(
                        same,
                        _mm256_cmpeq_epi8(first, _mm256_loadu_si256(bytes(at))),
                    );
                }
            }
            _mm256_movemask_epi8(same).trailing_ones()
        }
    }

    #[inline(always)]
    fn sort_small<const N: usize>(
        self,
        text: &[u8],
        slots: &mut [u32],
        len: usize,
        depth: u32,
    ) -> u64 {
        let slots = &mut slots[..len];
        match N {
            4 => self.sort_by_network::<1>(text, slots, depth),
            8 => self.sort_by_network::<2>(text, slots, depth),
            16 => self.sort_by_network::<4>(text, slots, depth),
            32 => self.sort_by_network::<8>(text, slots, depth),
            _ => self.sort_by_network::<16>(text, slots, depth),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::lanes::{assert_counts_shared_bytes, assert_matches_scalar};
    use super::*;

    #[test]
    fn the_kernels_match_their_scalar_twins() {
        if let Some(lanes) = Avx2::detect() {
            assert_matches_scalar(lanes);
            assert_counts_shared_bytes::<2>(lanes);
            assert_counts_shared_bytes::<8>(lanes);
        }
    }
}
