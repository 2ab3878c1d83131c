//! The filters in NEON. Each does whole blocks and returns how many samples it has done.
//!
//! Of 37 samples, `accumulate` does 32 and `restore` 36; their twins in `filter` do the rest.

use super::filter::prediction;
use super::predictor::{HISTORY, WEIGHT_BITS};
use std::arch::aarch64::*;
use zerocopy::transmute;

/// The sums of four places.
type Sums = [int64x2_t; 2];

#[target_feature(enable = "neon")]
pub fn accumulate(weights: &[i32], series: &[i32], sums: &mut [i64]) -> usize {
    const BLOCK: usize = 16;
    let blocks = sums.as_chunks_mut::<BLOCK>().0;
    for (index, block) in blocks.iter_mut().enumerate() {
        let past = &series[index * BLOCK..][HISTORY - weights.len()..HISTORY + BLOCK - 1];
        let mut totals: [Sums; BLOCK / 4] = transmute!(*block);
        for (window, &weight) in past.windows(BLOCK).zip(weights.iter().rev()) {
            for (total, &four) in totals.iter_mut().zip(window.as_chunks::<4>().0) {
                *total = add_products(*total, transmute!(four), vdupq_n_s32(weight));
            }
        }
        *block = transmute!(totals);
    }
    blocks.len() * BLOCK
}

/// Works in blocks of four places. A trip through the vector registers takes longer than a block, so
/// they weigh only the older blocks. This one and the last stay in ordinary registers.
#[target_feature(enable = "neon")]
pub fn restore(weights: &[i32], series: &mut [i32], sums: &[i64]) -> usize {
    const BLOCKS: usize = HISTORY / 4;
    let mut padded = [0; HISTORY + 3];
    padded[..weights.len()].copy_from_slice(weights);
    // For each sample of the older blocks, the oldest first, its weights for the four places.
    let far: [[int32x4_t; 4]; BLOCKS - 1] = std::array::from_fn(|block| {
        std::array::from_fn(|place| {
            let first = HISTORY - 1 - 4 * block - place;
            transmute!(padded[first..].as_chunks::<4>().0[0])
        })
    });
    let unused = BLOCKS - weights.len().div_ceil(4).max(1);
    let (blocks, sums) = (series.as_chunks_mut::<4>().0, sums.as_chunks::<4>().0);
    let mut last = blocks[BLOCKS - 1];
    for (index, &sums) in sums.iter().enumerate() {
        let blocks = &mut blocks[index..][..=BLOCKS];
        let residuals: int32x4_t = transmute!(blocks[BLOCKS]);
        let mut sums = add_products(transmute!(sums), residuals, vdupq_n_s32(1 << WEIGHT_BITS));
        for (&older, weights) in blocks[unused..].iter().zip(&far[unused..]) {
            let older: int32x4_t = transmute!(older);
            sums = add_products(sums, weights[0], vdupq_laneq_s32::<0>(older));
            sums = add_products(sums, weights[1], vdupq_laneq_s32::<1>(older));
            sums = add_products(sums, weights[2], vdupq_laneq_s32::<2>(older));
            sums = add_products(sums, weights[3], vdupq_laneq_s32::<3>(older));
        }
        let sums: [i64; 4] = transmute!(sums);
        let mut near = [last[0], last[1], last[2], last[3], 0, 0, 0, 0];
        for (place, mut sum) in (4..).zip(sums) {
            for earlier in 0..place {
                let weight = i64::from(padded[place - 1 - earlier]);
                sum = sum.wrapping_add(i64::from(near[earlier]) * weight);
            }
            near[place] = prediction(sum);
        }
        last = [near[4], near[5], near[6], near[7]];
        blocks[BLOCKS] = last;
    }
    4 * sums.len()
}

#[inline]
#[target_feature(enable = "neon")]
fn add_products([low, high]: Sums, first: int32x4_t, second: int32x4_t) -> Sums {
    [
        vmlal_s32(low, vget_low_s32(first), vget_low_s32(second)),
        vmlal_high_s32(high, first, second),
    ]
}
