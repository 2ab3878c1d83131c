//! Counts the equal bytes within each eight, with NEON.

use crate::simd::Neon;
use std::arch::aarch64::*;
use zerocopy::transmute;

impl Neon {
    /// How often each byte has come in its eight, itself included.
    #[inline(always)]
    pub(super) fn tally(self, bytes: [u8; 32]) -> [u8; 32] {
        let mut halves: [uint8x16_t; 2] = transmute!(bytes);
        for half in &mut halves {
            // SAFETY: `self` proves NEON, and these work on registers alone.
            unsafe {
                let (bytes, mut sum) = (*half, vdupq_n_u8(1));
                let mut earlier = vreinterpretq_u64_u8(bytes);
                for distance in 1..8 {
                    earlier = vshlq_n_u64::<8>(earlier);
                    let within = vreinterpretq_u8_u64(vdupq_n_u64(u64::MAX << (8 * distance)));
                    sum = vsubq_u8(
                        sum,
                        vandq_u8(within, vceqq_u8(bytes, vreinterpretq_u8_u64(earlier))),
                    );
                }
                *half = sum;
            }
        }
        transmute!(halves)
    }
}
