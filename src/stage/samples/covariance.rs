//! The sums of products between delayed copies of some series, from which a predictor is fitted.
//!
//! Only the products with an undelayed copy are summed over the frame. Delaying both copies by one
//! changes a sum just at the edges: for `1 2 3 4`, it turns 2·1 + 3·2 into 3·2 + 4·3 or back.
//! The order of all additions is fixed, so every machine gets the same bits.

use super::predictor::HISTORY;
use crate::simd::vectorised;

/// Samples are converted this many at a time, to stay in the first cache.
const CHUNK: usize = 512;
const LANES: usize = 8;

/// A series with its history, and how many copies of it count, delayed by 0, 1 and so on.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub series: &'a [i32],
    pub copies: usize,
}

/// How much each piece of a frame counts.
pub struct Emphasis {
    /// Samples in a piece: a power of two, from 8 to 512.
    pub piece: usize,
    pub factors: Vec<f64>,
}

/// Returns a symmetric matrix, with a row for each copy of each source in turn. Only the diagonal
/// and the cells above it are filled.
pub fn covariance(sources: &[Source], emphasis: &Emphasis) -> Vec<f64> {
    let size = sources.iter().map(|source| source.copies).sum();
    let mut matrix = vec![0.0; size * size];
    vectorised(
        #[inline(always)]
        || {
            sum_undelayed(sources, emphasis, size, &mut matrix);
            derive_delayed(sources, emphasis, size, &mut matrix);
        },
    );
    matrix
}

/// Fills the first row of each source.
#[inline(always)]
fn sum_undelayed(sources: &[Source], emphasis: &Emphasis, size: usize, matrix: &mut [f64]) {
    let len = sources[0].series.len() - HISTORY;
    let mut floats = vec![[0.0; HISTORY + CHUNK]; sources.len()];
    let mut stressed = [0.0; CHUNK];
    for start in (0..len).step_by(CHUNK) {
        let count = CHUNK.min(len - start);
        let padded = count.next_multiple_of(LANES);
        for (floats, source) in floats.iter_mut().zip(sources) {
            for (float, &sample) in floats.iter_mut().zip(&source.series[start..]) {
                *float = f64::from(sample);
            }
            floats[HISTORY + count..].fill(0.0);
        }
        let mut place = 0;
        for (undelayed, source) in floats.iter().zip(sources) {
            let pieces = stressed[..padded].chunks_mut(emphasis.piece);
            let pieces = pieces.zip(undelayed[HISTORY..].chunks(emphasis.piece));
            for ((to, from), factor) in pieces.zip(&emphasis.factors[start / emphasis.piece..]) {
                for (to, from) in to.iter_mut().zip(from) {
                    *to = from * factor;
                }
            }
            let mut column = place;
            for (other, floats) in sources.iter().zip(&floats) {
                correlate(
                    &stressed[..padded],
                    floats,
                    &mut matrix[column..][..other.copies],
                );
                column += other.copies;
            }
            place += source.copies * size;
        }
    }
}

/// Adds to `sums[delay]` the product of `stressed` and the series delayed by that much.
#[inline(always)]
fn correlate(stressed: &[f64], series: &[f64], sums: &mut [f64]) {
    let stressed = stressed.as_chunks::<LANES>().0;
    let delayed = |delay: usize| {
        &series[HISTORY - delay.min(HISTORY)..]
            .as_chunks::<LANES>()
            .0[..stressed.len()]
    };
    for (index, three) in sums.chunks_mut(3).enumerate() {
        let copies = [
            delayed(3 * index),
            delayed(3 * index + 1),
            delayed(3 * index + 2),
        ];
        let mut totals = [[0.0; LANES]; 3];
        for (place, samples) in stressed.iter().enumerate() {
            for (total, copy) in totals.iter_mut().zip(copies) {
                for lane in 0..LANES {
                    total[lane] += samples[lane] * copy[place][lane];
                }
            }
        }
        // Seen through, the additions across lanes would spoil the vector code above.
        for (sum, [a, b, c, d, e, f, g, h]) in three.iter_mut().zip(std::hint::black_box(totals)) {
            *sum += ((a + e) + (c + g)) + ((b + f) + (d + h));
        }
    }
}

/// Fills the other rows, each from the row before it and the edges between pieces.
#[inline(always)]
fn derive_delayed(sources: &[Source], emphasis: &Emphasis, size: usize, matrix: &mut [f64]) {
    const COLUMNS: usize = 12;
    let (len, factors) = (sources[0].series.len() - HISTORY, &emphasis.factors);
    let delays = Vec::from_iter(sources.iter().flat_map(|source| 0..source.copies));
    // For each edge, the step in emphasis there and the sample that each delayed copy gains.
    let width = size + COLUMNS;
    let mut gained = vec![0.0; (factors.len() + 1) * width];
    let (mut steps, mut before) = (Vec::with_capacity(factors.len() + 1), 0.0);
    for (edge, samples) in gained.chunks_exact_mut(width).enumerate() {
        let after = factors.get(edge).copied().unwrap_or(0.0);
        steps.push(after - before);
        before = after;
        let (place, mut column) = (HISTORY + len.min(edge * emphasis.piece), 0);
        for source in sources {
            let past = source.series[..place].iter().rev();
            for (float, &sample) in samples[column + 1..column + source.copies]
                .iter_mut()
                .zip(past)
            {
                *float = f64::from(sample);
            }
            column += source.copies;
        }
    }
    for row in (0..size).filter(|&row| delays[row] > 0) {
        for first in (row..size).step_by(COLUMNS) {
            let mut changes = [0.0; COLUMNS];
            for (samples, step) in gained.chunks_exact(width).zip(&steps) {
                let factor = samples[row] * step;
                for (change, sample) in changes.iter_mut().zip(&samples[first..first + COLUMNS]) {
                    *change += factor * sample;
                }
            }
            for (column, change) in (first..size).zip(std::hint::black_box(changes)) {
                matrix[row * size + column] = match delays[column] {
                    0 => matrix[column * size + row],
                    _ => matrix[(row - 1) * size + column - 1] + change,
                };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_cut_gives_the_plain_sums() {
        let mut random = fastrand::Rng::with_seed(3);
        let len = 601;
        let series =
            [(); 2].map(|_| Vec::from_iter((0..HISTORY + len).map(|_| random.i32(-99..99))));
        let factors = (0..len.div_ceil(64))
            .map(|_| random.u8(..).into())
            .collect();
        let emphasis = Emphasis { piece: 64, factors };
        let sources = [0, 1].map(|index| Source {
            series: &series[index],
            copies: 4,
        });
        for (index, &sum) in covariance(&sources, &emphasis)
            .iter()
            .enumerate()
            .filter(|(index, _)| index % 8 >= index / 8)
        {
            let sample = |copy: usize, at| f64::from(series[copy / 4][HISTORY + at - copy % 4]);
            let product =
                |at| emphasis.factors[at / 64] * sample(index / 8, at) * sample(index % 8, at);
            assert_eq!(sum, (0..len).map(product).sum::<f64>());
        }
    }
}
