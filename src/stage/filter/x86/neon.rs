//! Marks the bytes that look like an opcode, with NEON.
#![allow(unsafe_code)]

use super::stretches::{DATA_HALVES, convert_marked};
use super::{CALL, CALLS_AND_DATA};
use crate::simd::Neon;
use std::arch::aarch64::*;
use zerocopy::transmute;

impl Neon {
    /// Converts all but the end, and returns the place from which `convert_from` goes on.
    #[inline(always)]
    pub(super) fn convert_stretches(
        self,
        code: &mut [u8],
        mode: usize,
        change: impl Fn(i32, i32) -> i32,
    ) -> usize {
        let halves = if mode == CALLS_AND_DATA {
            DATA_HALVES
        } else {
            [[0; 16]; 2]
        };
        convert_marked(
            code,
            #[inline(always)]
            |opcodes, mod_rms| self.likely(halves, opcodes, mod_rms),
            change,
        )
    }

    #[inline(always)]
    fn likely(self, halves: [[u8; 16]; 2], opcodes: &[u8; 64], mod_rms: &[u8; 64]) -> u64 {
        let [low, high]: [uint8x16_t; 2] = transmute!(halves);
        let [mut parts, mod_rms]: [[uint8x16_t; 4]; 2] = transmute!([*opcodes, *mod_rms]);
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe {
            let own_bits = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
            for (part, mod_rms) in parts.iter_mut().zip(mod_rms) {
                let takes_data = vtstq_u8(
                    vqtbl1q_u8(low, vandq_u8(*part, vdupq_n_u8(15))),
                    vqtbl1q_u8(high, vshrq_n_u8::<4>(*part)),
                );
                let relative = vceqq_u8(vandq_u8(mod_rms, vdupq_n_u8(0xc7)), vdupq_n_u8(0x05));
                let calls = vceqq_u8(*part, vdupq_n_u8(CALL));
                *part = vandq_u8(vorrq_u8(vandq_u8(takes_data, relative), calls), own_bits);
            }
            // Three rounds of adding neighbours join the bits of each eight bytes.
            let fours = vpaddq_u8(vpaddq_u8(parts[0], parts[1]), vpaddq_u8(parts[2], parts[3]));
            transmute!(vget_low_u8(vpaddq_u8(fours, fours)))
        }
    }
}
