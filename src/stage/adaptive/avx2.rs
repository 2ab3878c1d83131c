//! The operations on rows for AVX2: a whole distribution in each register.
#![allow(unsafe_code)]

use super::{CLASSES, Row, RowKernel, Starts};
pub use crate::simd::Avx2;
use std::arch::x86_64::*;
use zerocopy::transmute;

impl RowKernel for Avx2 {
    #[inline(always)]
    fn blend(self, first: &Row, second: &Row, starts: &mut Starts, slot: u16) -> usize {
        let classes: __m256i =
            transmute!(std::array::from_fn::<u16, CLASSES, _>(|class| class as u16));
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe {
            let mean = _mm256_avg_epu16(transmute!(first.0), transmute!(second.0));
            let all = _mm256_add_epi16(_mm256_sign_epi16(mean, classes), classes);
            let stored: [u16; CLASSES] = transmute!(all);
            starts.0[..CLASSES].copy_from_slice(&stored);
            let above =
                _mm256_movemask_epi8(_mm256_cmpgt_epi16(all, _mm256_set1_epi16(slot as i16)));
            ((above as u32 >> 2 | 1 << 30).trailing_zeros() / 2) as usize
        }
    }

    #[inline(always)]
    fn learn(self, row: &mut Row, target: &Row) {
        let entries: __m256i = transmute!(row.0);
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        let learnt = unsafe {
            let distance = _mm256_sub_epi16(transmute!(target.0), entries);
            _mm256_add_epi16(
                entries,
                _mm256_mulhrs_epi16(distance, _mm256_set1_epi16(row.0[0])),
            )
        };
        row.0 = transmute!(learnt);
    }
}
