//! Counts the equal bytes within each eight, with AVX2.

use std::arch::x86_64::*;
use zerocopy::transmute;

/// # Safety
///
/// For every byte, its `last` plus its count in the stretches must be an index of `links`.
#[target_feature(enable = "avx2")]
pub unsafe fn link_eights<const PACKED: bool>(
    stretches: &[[u8; 256]],
    row: u32,
    last: &mut [u32; 256],
    links: &mut [u32],
) {
    let tally = |bytes: [u8; 32]| -> [u8; 32] {
        let bytes: __m256i = transmute!(bytes);
        let (mut earlier, mut within, mut sum) = (bytes, _mm256_set1_epi8(1), _mm256_set1_epi8(1));
        for _ in 1..8 {
            (earlier, within) = (
                _mm256_slli_epi64::<8>(earlier),
                _mm256_slli_epi64::<8>(within),
            );
            sum = _mm256_add_epi8(
                sum,
                _mm256_and_si256(within, _mm256_cmpeq_epi8(bytes, earlier)),
            );
        }
        transmute!(sum)
    };
    // SAFETY: the caller's promise.
    unsafe { super::link_eights::<PACKED>(stretches, row, last, links, tally) }
}
