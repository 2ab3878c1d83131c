//! Move-to-front in batches. One register follows the ranks of a batch's own symbols exactly. The
//! table of all ranks only counts who passed them, and gets the batch's own afterwards.
#![allow(unsafe_code)]

use super::{Ranks, place_ranks};
use std::arch::x86_64::*;
use zerocopy::transmute;

const BATCH: usize = 16;

/// Does the work of `place_each` on all but the first few runs. Returns how many are left, and the
/// number of symbols so far.
pub fn place_batches(runs: &mut [u8], ranks: &mut Ranks) -> (usize, usize) {
    if !crate::simd::has_avx2() {
        return (runs.len(), 0);
    }
    let (left, batches) = runs.as_rchunks_mut();
    // SAFETY: `has_avx2` found the feature.
    (left.len(), unsafe { place_all(batches, ranks) })
}

#[target_feature(enable = "avx2")]
fn place_all(batches: &mut [[u8; BATCH]], ranks: &mut Ranks) -> usize {
    let (front, mut symbols) = (_mm256_set1_epi8(Ranks::FRONT), 0);
    for batch in batches.iter_mut().rev() {
        let own: [i8; BATCH] = std::array::from_fn(|run| ranks.0[usize::from(batch[run])]);
        let mut own = _mm256_broadcastsi128_si256(transmute!(own));
        let mut table: [__m256i; 8] = transmute!(ranks.0);
        let mut found = _mm_setzero_si128();
        for run in (0..BATCH).rev() {
            let rank = _mm256_shuffle_epi8(own, _mm256_set1_epi8(run as i8));
            found = _mm_alignr_epi8::<15>(found, _mm256_castsi256_si128(rank));
            let passed = _mm256_sub_epi8(own, _mm256_cmpgt_epi8(rank, own));
            own = _mm256_blendv_epi8(passed, front, _mm256_cmpeq_epi8(rank, own));
            for part in &mut table {
                *part = _mm256_sub_epi8(*part, _mm256_cmpgt_epi8(rank, *part));
            }
        }
        ranks.0 = transmute!(table);
        let own: [i8; BATCH] = transmute!(_mm256_castsi256_si128(own));
        for (&symbol, rank) in batch.iter().zip(own) {
            ranks.0[usize::from(symbol)] = rank;
        }
        *batch = transmute!(_mm_xor_si128(found, _mm256_castsi256_si128(front)));
        place_ranks(batch, &mut symbols);
    }
    symbols
}
