//! The filters in AVX2. Each does whole blocks and returns how many samples it has done.
//!
//! Of 37 samples, `accumulate` does 32 and `restore` 36; their twins in `filter` do the rest.

use super::predictor::{HISTORY, WEIGHT_BITS};
use std::arch::x86_64::*;
use zerocopy::transmute;

const SHIFT: i32 = WEIGHT_BITS as i32;

#[target_feature(enable = "avx2")]
pub fn accumulate(weights: &[i32], series: &[i32], sums: &mut [i64]) -> usize {
    const BLOCK: usize = 16;
    let blocks = sums.as_chunks_mut::<BLOCK>().0;
    for (index, block) in blocks.iter_mut().enumerate() {
        let past = &series[index * BLOCK..][HISTORY - weights.len()..HISTORY + BLOCK - 1];
        // The multiplication takes every other lane, so even and odd places are summed apart.
        let (mut even, mut odd) = ([_mm256_setzero_si256(); 2], [_mm256_setzero_si256(); 2]);
        for (window, &weight) in past.windows(BLOCK).zip(weights.iter().rev()) {
            let weight = _mm256_set1_epi32(weight);
            for (half, &eight) in window.as_chunks::<8>().0.iter().enumerate() {
                let samples: __m256i = transmute!(eight);
                let shifted = _mm256_srli_epi64::<32>(samples);
                even[half] = add_product(even[half], samples, weight);
                odd[half] = add_product(odd[half], shifted, weight);
            }
        }
        let mut totals: [__m256i; 4] = transmute!(*block);
        for half in 0..2 {
            let low = _mm256_unpacklo_epi64(even[half], odd[half]);
            let high = _mm256_unpackhi_epi64(even[half], odd[half]);
            let first = _mm256_permute2x128_si256::<0x20>(low, high);
            let second = _mm256_permute2x128_si256::<0x31>(low, high);
            totals[2 * half] = _mm256_add_epi64(totals[2 * half], first);
            totals[2 * half + 1] = _mm256_add_epi64(totals[2 * half + 1], second);
        }
        *block = transmute!(totals);
    }
    blocks.len() * BLOCK
}

#[target_feature(enable = "avx2")]
pub fn restore(weights: &[i32], series: &mut [i32], sums: &[i64]) -> usize {
    match weights.len().div_ceil(4) {
        ..=2 => restore_within::<2>(weights, series, sums),
        3 => restore_within::<3>(weights, series, sums),
        4 => restore_within::<4>(weights, series, sums),
        5 | 6 => restore_within::<6>(weights, series, sums),
        _ => restore_within::<{ HISTORY / 4 }>(weights, series, sums),
    }
}

/// Works in blocks of four places. Each new sample fills all lanes of a vector, and at once adds its
/// share to the rest of its block and to the `AHEAD` blocks after it, whose sums stay in registers.
#[target_feature(enable = "avx2")]
fn restore_within<const AHEAD: usize>(weights: &[i32], series: &mut [i32], sums: &[i64]) -> usize {
    let mut padded = [0; 2 * HISTORY];
    for (wide, &weight) in padded.iter_mut().zip(weights) {
        *wide = i64::from(weight);
    }
    let four_from = |lag: usize| -> __m256i {
        transmute!([
            padded[lag - 1],
            padded[lag],
            padded[lag + 1],
            padded[lag + 2]
        ])
    };
    let near = [0, 1, 2].map(|index| _mm256_set1_epi64x(padded[index]));
    let mut far = [[_mm256_setzero_si256(); AHEAD]; 4];
    let mut pending = [_mm256_setzero_si256(); AHEAD];
    for block in 0..AHEAD {
        for (place, far) in far.iter_mut().enumerate() {
            far[block] = four_from(4 * block + 4 - place);
        }
        for age in 1..=4 * (AHEAD - block) {
            let sample = _mm256_set1_epi32(series[HISTORY - age]);
            pending[block] = add_product(pending[block], sample, four_from(4 * block + age));
        }
    }
    let tables = (near, far);
    let blocks = series[HISTORY..].as_chunks_mut::<4>().0;
    for (samples, &sums) in blocks.iter_mut().zip(sums.as_chunks::<4>().0) {
        // Hidden, the weights stay in memory, and the compiler keeps the multiplications narrow.
        let (near, far) = std::hint::black_box(&tables);
        let residuals = _mm256_cvtepi32_epi64(transmute!(*samples));
        let residuals = _mm256_slli_epi64::<SHIFT>(residuals);
        let known = _mm256_add_epi64(_mm256_add_epi64(residuals, transmute!(sums)), pending[0]);
        let first = _mm256_srli_epi64::<SHIFT>(_mm256_permute4x64_epi64::<0x00>(known));
        let sum = add_product(_mm256_permute4x64_epi64::<0x55>(known), first, near[0]);
        let second = _mm256_srli_epi64::<SHIFT>(sum);
        let sum = add_product(_mm256_permute4x64_epi64::<0xaa>(known), first, near[1]);
        let third = _mm256_srli_epi64::<SHIFT>(add_product(sum, second, near[0]));
        let sum = add_product(_mm256_permute4x64_epi64::<0xff>(known), first, near[2]);
        let sum = add_product(sum, second, near[1]);
        let fourth = _mm256_srli_epi64::<SHIFT>(add_product(sum, third, near[0]));
        for block in 0..AHEAD {
            let sum = if block + 1 < AHEAD {
                pending[block + 1]
            } else {
                _mm256_setzero_si256()
            };
            let sum = add_product(sum, first, far[0][block]);
            let sum = add_product(sum, second, far[1][block]);
            let sum = add_product(sum, third, far[2][block]);
            pending[block] = add_product(sum, fourth, far[3][block]);
        }
        let pairs = (
            _mm256_unpacklo_epi32(first, second),
            _mm256_unpacklo_epi32(third, fourth),
        );
        *samples = transmute!(_mm256_castsi256_si128(_mm256_unpacklo_epi64(
            pairs.0, pairs.1
        )));
    }
    sums.len() / 4 * 4
}

/// Multiplies the low halves of the lanes, as signed numbers.
#[inline]
#[target_feature(enable = "avx2")]
fn add_product(sum: __m256i, sample: __m256i, weight: __m256i) -> __m256i {
    _mm256_add_epi64(sum, _mm256_mul_epi32(sample, weight))
}
