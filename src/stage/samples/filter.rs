//! Applies weights to series of samples, in sums that wrap at 64 bits.
//!
//! A series starts with `HISTORY` samples from before the frame. With the weight 1 on the last
//! sample and a history that ends in 10, the residuals `3 -1` are restored to `13 12`.

#[cfg(target_arch = "x86_64")]
use super::avx2;
#[cfg(target_arch = "aarch64")]
use super::neon;
use super::predictor::{HISTORY, WEIGHT_BITS};

/// What every sum starts from, so that predictions round to the nearest.
pub const HALF: i64 = 1 << (WEIGHT_BITS - 1);

#[inline(always)]
pub fn prediction(sum: i64) -> i32 {
    (sum >> WEIGHT_BITS) as i32
}

/// Adds the weighted samples up to the last of `past`, which takes the first weight.
#[inline(always)]
fn weigh(sum: i64, weights: &[i32], past: &[i32]) -> i64 {
    let terms = past[past.len() - weights.len()..]
        .iter()
        .zip(weights.iter().rev());
    terms.fold(sum, |sum, (&sample, &weight)| {
        sum.wrapping_add(i64::from(sample) * i64::from(weight))
    })
}

/// Adds to each sum the weighted samples of the series, from `lag` (0 or 1) before its own place.
#[allow(unsafe_code)]
pub fn accumulate(weights: &[i32], series: &[i32], lag: usize, sums: &mut [i64]) {
    let series = &series[1 - lag..];
    #[cfg(target_arch = "x86_64")]
    if crate::simd::has_avx2() {
        // SAFETY: `has_avx2` found the features that the kernel is compiled for.
        let done = unsafe { avx2::accumulate(weights, series, sums) };
        return accumulate_plainly(weights, &series[done..], &mut sums[done..]);
    }
    #[cfg(target_arch = "aarch64")]
    if crate::simd::Neon::detect().is_some() {
        // SAFETY: `detect` found NEON.
        let done = unsafe { neon::accumulate(weights, series, sums) };
        return accumulate_plainly(weights, &series[done..], &mut sums[done..]);
    }
    accumulate_plainly(weights, series, sums);
}

fn accumulate_plainly(weights: &[i32], series: &[i32], sums: &mut [i64]) {
    for (sum, past) in sums.iter_mut().zip(series.windows(HISTORY)) {
        *sum = weigh(*sum, weights, past);
    }
}

/// Replaces the residuals that follow the history with samples. `sums` hold the references' part.
#[allow(unsafe_code)]
pub fn restore(weights: &[i32], series: &mut [i32], sums: &[i64]) {
    #[cfg(target_arch = "x86_64")]
    if crate::simd::has_avx2() && !weights.is_empty() {
        // SAFETY: `has_avx2` found the features that the kernel is compiled for.
        let done = unsafe { avx2::restore(weights, series, sums) };
        return restore_plainly(weights, &mut series[done..], &sums[done..]);
    }
    #[cfg(target_arch = "aarch64")]
    if crate::simd::Neon::detect().is_some() && !weights.is_empty() {
        // SAFETY: `detect` found NEON.
        let done = unsafe { neon::restore(weights, series, sums) };
        return restore_plainly(weights, &mut series[done..], &sums[done..]);
    }
    restore_plainly(weights, series, sums);
}

fn restore_plainly(weights: &[i32], series: &mut [i32], sums: &[i64]) {
    for (place, &sum) in (HISTORY..).zip(sums) {
        let expected = prediction(weigh(sum, weights, &series[..place]));
        series[place] = series[place].wrapping_add(expected);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_match_their_twins() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..8 * (HISTORY + 1) {
            let order = round / 8;
            let len = [0, 3, 4, 15, 16, 37, 64, random.usize(..100)][round % 8];
            let mut number = |_| match random.u8(..8) {
                0 => i32::MIN,
                1 => i32::MAX,
                _ => random.i32(..),
            };
            let weights: Vec<i32> = (0..order).map(&mut number).collect();
            let series: Vec<i32> = (0..HISTORY + len).map(&mut number).collect();
            let sums: Vec<i64> = (0..len).map(|_| random.i64(..)).collect();

            let (mut fast, mut plain) = (sums.clone(), sums.clone());
            accumulate(&weights, &series, 0, &mut fast);
            accumulate_plainly(&weights, &series[1..], &mut plain);
            assert_eq!(fast, plain);

            let (mut fast, mut plain) = (series.clone(), series);
            restore(&weights, &mut fast, &sums);
            restore_plainly(&weights, &mut plain, &sums);
            assert_eq!(fast, plain);
        }
    }
}
