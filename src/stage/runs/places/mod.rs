//! Finds the runs' places: move-to-front from the last run to the first gives them, and leaves the
//! first queue.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;

use super::super::mtf::Ranks;
use crate::simd::widely_vectorised;

/// Replaces each run's symbol with its place, and appends the first queue to `out`.
pub fn find_places(runs: &mut [u8], out: &mut Vec<u8>) {
    let mut ranks = Ranks::new();
    let (left, symbols) = (runs.len(), 0);
    // AVX-512 holds all ranks in four registers, and has no need of batches.
    #[cfg(target_arch = "x86_64")]
    let (left, symbols) = match crate::simd::has_avx512() {
        true => (left, symbols),
        false => avx2::place_batches(runs, &mut ranks),
    };
    #[cfg(target_arch = "aarch64")]
    let (left, symbols) = match crate::simd::Neon::detect() {
        Some(kernel) => kernel.place_batches(runs, &mut ranks),
        None => (left, symbols),
    };
    let symbols = widely_vectorised(
        #[inline(always)]
        || place_each(&mut runs[..left], &mut ranks, symbols),
    );
    let mut queue = [0; 256];
    (0..=255).for_each(|symbol| queue[usize::from(ranks.of(symbol))] = symbol);
    out.push((symbols - 1) as u8);
    out.extend(&queue[..symbols]);
}

/// The place for a rank, where later runs have `symbols` different symbols; this one's is counted.
#[inline(always)]
fn place_of(rank: u8, symbols: &mut usize) -> u8 {
    // After its last run, a symbol only has to go behind those that are still to come.
    let place = usize::from(rank).min(*symbols).max(1) as u8;
    *symbols += usize::from(usize::from(rank) >= *symbols);
    place
}

/// As `place_of` for a batch. Unless one of its runs is a symbol's last, the ranks are the places.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
fn place_ranks(batch: &mut [u8; 16], symbols: &mut usize) {
    if usize::from(batch.iter().fold(0, |most, &rank| rank.max(most))) >= *symbols {
        batch
            .iter_mut()
            .rev()
            .for_each(|rank| *rank = place_of(*rank, symbols));
    }
}

/// Goes on from later runs that have `symbols` different symbols, and returns their new number.
#[inline(always)]
fn place_each(runs: &mut [u8], ranks: &mut Ranks, mut symbols: usize) -> usize {
    let mut next_rank = ranks.of(runs.last().copied().unwrap_or(0));
    for run in (0..runs.len()).rev() {
        // Looked up before this move and then adjusted, so that it does not wait for the table.
        let (rank, stale) = (next_rank, ranks.of(runs[run.saturating_sub(1)]));
        next_rank = stale.wrapping_add(u8::from(stale < rank));
        ranks.promote_rank(rank);
        runs[run] = place_of(rank, &mut symbols);
    }
    symbols
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_match_single_runs() {
        let mut random = fastrand::Rng::with_seed(4);
        for round in 0..100 {
            let spread = random.u8(1..8);
            let mut runs: Vec<u8> = (0..=round * round)
                .map(|_| random.u8(..) >> random.u8(..spread))
                .collect();
            runs.dedup();
            let (mut single, mut ranks, mut queue) = (runs.clone(), Ranks::new(), Vec::new());
            let symbols = place_each(&mut single, &mut ranks, 0);
            find_places(&mut runs, &mut queue);
            assert_eq!(runs, single);
            assert!(
                queue[1..]
                    .iter()
                    .map(|&symbol| usize::from(ranks.of(symbol)))
                    .eq(0..symbols)
            );
        }
    }
}
