//! Marks the bytes that look like an opcode, with AVX2.

use super::stretches::{DATA_HALVES, convert_marked};
use super::{CALL, CALLS_AND_DATA};
use std::arch::x86_64::*;
use zerocopy::transmute;

/// Converts all but the end, and returns the place from which `convert_from` goes on.
#[target_feature(enable = "avx2,bmi1,popcnt")]
pub fn convert_stretches(code: &mut [u8], mode: usize, change: impl Fn(i32, i32) -> i32) -> usize {
    let [low, high]: [__m256i; 2] = transmute!(DATA_HALVES.map(|half| [half; 2]));
    let low = if mode == CALLS_AND_DATA {
        low
    } else {
        _mm256_setzero_si256()
    };
    let splat = |byte: u8| _mm256_set1_epi8(byte as i8);
    let likely = |opcodes: [u8; 32], mod_rms: [u8; 32]| {
        let (opcodes, mod_rms): (__m256i, __m256i) = (transmute!(opcodes), transmute!(mod_rms));
        let look_up =
            |table, halves| _mm256_shuffle_epi8(table, _mm256_and_si256(halves, splat(15)));
        let shared = _mm256_and_si256(
            look_up(low, opcodes),
            look_up(high, _mm256_srli_epi16::<4>(opcodes)),
        );
        let relative = _mm256_cmpeq_epi8(_mm256_and_si256(mod_rms, splat(0xc7)), splat(0x05));
        let data = _mm256_andnot_si256(_mm256_cmpeq_epi8(shared, splat(0)), relative);
        u64::from(_mm256_movemask_epi8(_mm256_or_si256(
            data,
            _mm256_cmpeq_epi8(opcodes, splat(CALL)),
        )) as u32)
    };
    let both_halves = |opcodes: &[u8; 64], mod_rms: &[u8; 64]| {
        let (opcodes, mod_rms) = (opcodes.as_chunks().0, mod_rms.as_chunks().0);
        likely(opcodes[0], mod_rms[0]) | likely(opcodes[1], mod_rms[1]) << 32
    };
    convert_marked(code, both_halves, change)
}
