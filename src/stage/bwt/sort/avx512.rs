//! The sorter's inner loops for AVX-512, which can pack the chosen lanes of a register.
#![allow(unsafe_code)]

use super::lanes::Lanes;
use std::arch::x86_64::*;
use zerocopy::transmute;

/// Proof that the CPU has AVX-512.
#[derive(Clone, Copy)]
pub struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Avx512> {
        crate::simd::has_avx512().then_some(Avx512(()))
    }
}

/// For each set of eight lanes: those lanes, and then the others.
static CHOSEN_FIRST: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut index = 0;
    while index < 256 * 8 {
        let (set, lane) = (index / 8, index % 8);
        let chosen_below = (set & ((1 << lane) - 1) as usize).count_ones() as usize;
        let others_below = lane - chosen_below;
        let place = if set >> lane & 1 == 1 {
            chosen_below
        } else {
            7 - others_below
        };
        table[set][place] = lane as u8;
        index += 1;
    }
    table
};

#[inline(always)]
fn load(items: &[u64], at: usize) -> __m512i {
    let mut eight = [0u64; 8];
    eight.copy_from_slice(&items[at..at + 8]);
    transmute!(eight)
}

impl Avx512 {
    #[inline(always)]
    fn chosen_first(self, vector: __m512i, chosen: u8) -> [u64; 8] {
        let order = i64::from_le_bytes(CHOSEN_FIRST[usize::from(chosen)]);
        // SAFETY: `self` proves AVX-512, and these work on registers alone.
        transmute!(unsafe {
            _mm512_permutexvar_epi64(_mm512_cvtepu8_epi64(_mm_cvtsi64_si128(order)), vector)
        })
    }
}

impl Lanes for Avx512 {
    #[inline(always)]
    fn sift(self, entries: &[u32], least: u32, most: u32, out: &mut [u32]) -> usize {
        let mut count = 0;
        for part in entries.chunks(16) {
            // SAFETY: `self` proves AVX-512, and the mask keeps the load within `part`.
            let (chosen, packed) = unsafe {
                let vector = _mm512_maskz_loadu_epi32(
                    ((1u32 << part.len()) - 1) as u16,
                    part.as_ptr().cast(),
                );
                let byte = _mm512_set1_epi32(255);
                let above = _mm512_sub_epi32(
                    _mm512_and_si512(vector, byte),
                    _mm512_set1_epi32(least as i32),
                );
                let chosen = _mm512_mask_cmple_epu32_mask(
                    _mm512_cmpgt_epu32_mask(vector, byte),
                    above,
                    _mm512_set1_epi32((most - least) as i32),
                );
                (chosen, _mm512_mask_compress_epi32(vector, chosen, vector))
            };
            let packed: [u32; 16] = transmute!(packed);
            out[count..count + 16].copy_from_slice(&packed);
            count += chosen.count_ones() as usize;
        }
        count
    }

    #[inline(always)]
    fn partition(self, items: &[u64], bound: u64, out: &mut [u64]) -> usize {
        let (mut low, mut high) = (0, items.len());
        // The odd items go first, so that the free middle stays a whole number of registers.
        let (odd, eights) = items.as_rchunks::<8>();
        let first = load(items, 0);
        // SAFETY: `self` proves AVX-512, and these work on registers alone.
        let (chosen, small, large) = unsafe {
            let odd = (1u8 << odd.len()) - 1;
            let chosen = _mm512_mask_cmple_epu64_mask(odd, first, _mm512_set1_epi64(bound as i64));
            (
                chosen.count_ones() as usize,
                self.chosen_first(first, chosen),
                self.chosen_first(first, chosen | !odd),
            )
        };
        out[..8].copy_from_slice(&small);
        out[high - 8..high].copy_from_slice(&large);
        (low, high) = (low + chosen, high + chosen - odd.len());
        for &eight in eights {
            let vector: __m512i = transmute!(eight);
            // SAFETY: as above.
            let chosen =
                unsafe { _mm512_cmple_epu64_mask(vector, _mm512_set1_epi64(bound as i64)) };
            let (dealt, chosen) = (
                self.chosen_first(vector, chosen),
                chosen.count_ones() as usize,
            );
            out[low..low + 8].copy_from_slice(&dealt);
            out[high - 8..high].copy_from_slice(&dealt);
            (low, high) = (low + chosen, high + chosen - 8);
        }
        low
    }
}

#[cfg(test)]
mod tests {
    use super::super::lanes::assert_matches_scalar;
    use super::*;

    #[test]
    fn the_kernels_match_their_scalar_twins() {
        if let Some(lanes) = Avx512::detect() {
            assert_matches_scalar(lanes);
        }
    }
}
