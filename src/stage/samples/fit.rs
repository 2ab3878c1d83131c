//! Finds a predictor by least squares, with no more weights and no finer ones than pay their way.
//!
//! For the ramp `1 2 3 4 5` and so on, it finds the weights `2 -1`. Weights are rounded from the last
//! to the first, and those still open make up for each rounding, so most need only a few bits.

use super::super::statistics::{BIT, log2};
use super::covariance::{Emphasis, Source, covariance};
use super::predictor::{HISTORY, WEIGHT_BITS, Weights};
use crate::simd::vectorised;

/// About what a weight costs.
const BITS_PER_WEIGHT: i64 = 6;
const ONE: f64 = (1 << WEIGHT_BITS) as f64;

/// The base-2 logarithm of a positive number, in units of `BIT`.
fn log2_of(value: f64) -> i64 {
    let bits = value.to_bits();
    let significand = (bits >> 21) as u32 | 1 << 31;
    ((bits >> 52) as i64 - 1023 - 31) * BIT as i64 + log2(significand) as i64
}

/// Weights for each source, to predict the first from its past and from the others.
pub fn fit(sources: &[Source], emphasis: &Emphasis) -> Vec<Weights> {
    let records = sources[0].series.len() - HISTORY;
    let matrix = covariance(sources, emphasis);
    // Sources take turns, so that any first part of this list is a sensible predictor.
    let mut unknowns = Vec::with_capacity(2 * HISTORY);
    for delay in 0..=HISTORY {
        let mut first_row = 0;
        for (index, source) in sources.iter().enumerate() {
            if delay < source.copies {
                unknowns.push((index, first_row + delay));
            }
            first_row += source.copies;
        }
    }
    // The sample to predict goes last.
    unknowns.rotate_left(1);
    let size = unknowns.len();
    let mut system = vec![0.0; size * size];
    for (place, equation) in system.chunks_exact_mut(size).enumerate() {
        let row = unknowns[place].1;
        for (cell, &(_, column)) in equation.iter_mut().zip(&unknowns).skip(place) {
            *cell = matrix[row.min(column) * size + row.max(column)];
        }
    }
    // Below this error the residuals are nearly all zero, and finer weights gain nothing.
    let floor = emphasis.factors.iter().sum::<f64>() * emphasis.piece.min(records) as f64 / 64.0;
    let (count, error) = vectorised(
        #[inline(always)]
        || eliminate(&mut system, size, records, floor),
    );

    let mut all = vec![Weights::default(); sources.len()];
    let rounded = substitute(&system, size, count, error / records as f64);
    for (&(source, _), (value, coarseness)) in unknowns.iter().zip(rounded) {
        all[source].values.push(value);
        all[source].coarseness.push(coarseness);
    }
    for weights in &mut all {
        while weights.values.pop_if(|value| *value == 0).is_some() {
            weights.coarseness.pop();
        }
    }
    all
}

/// Makes the system triangular. Returns the best number of unknowns to use, and the error left then.
#[inline(always)]
fn eliminate(system: &mut [f64], size: usize, records: usize, floor: f64) -> (usize, f64) {
    let error_in = |system: &[f64]| system[size * size - 1].max(0.0) + floor;
    let cost = |count: usize, error| {
        log2_of(error) * records as i64 / 2 + count as i64 * BITS_PER_WEIGHT * BIT as i64
    };
    // This keeps pivots above the noise of rounding when copies depend on each other.
    for place in 0..size {
        system[place * size + place] += system[place * size + place] * 1e-14 + floor / 1024.0;
    }
    let mut best = (0, error_in(system));
    for place in 0..size - 1 {
        let (above, below) = system.split_at_mut((place + 1) * size);
        let pivot_row = &above[place * size..];
        if pivot_row[place] <= 0.0 {
            break;
        }
        let inverse = 1.0 / pivot_row[place];
        for (row, equation) in (place + 1..).zip(below.chunks_exact_mut(size)) {
            let factor = pivot_row[row] * inverse;
            for (cell, pivot) in equation[row..].iter_mut().zip(&pivot_row[row..]) {
                *cell -= factor * pivot;
            }
        }
        if cost(place + 1, error_in(system)) < cost(best.0, best.1) {
            best = (place + 1, error_in(system));
        }
    }
    best
}

/// Solves for the first `count` unknowns: each one's value and coarseness.
fn substitute(system: &[f64], size: usize, count: usize, variance: f64) -> Vec<(i32, u32)> {
    let mut rounded = vec![(0, 0); count];
    for place in (0..count).rev() {
        let equation = &system[place * size..][..size];
        let known = equation.iter().zip(&rounded).skip(place + 1);
        let explained: f64 = known
            .map(|(cell, &(value, _))| cell * f64::from(value))
            .sum();
        let ideal = (equation[size - 1] * ONE - explained) / equation[place];
        // At this step, one more bit for the weight would save just one in the residuals.
        let step_squared = 12.0 * variance / equation[place] * ONE * ONE;
        let coarseness = (log2_of(step_squared) + BIT as i64) / (2 * BIT as i64);
        let coarseness = coarseness.clamp(0, i64::from(WEIGHT_BITS) - 2) as u32;
        let multiple = ideal.clamp(-500.0 * ONE, 500.0 * ONE) / f64::from(1 << coarseness);
        let nearest = (multiple + 0.5f64.copysign(multiple)) as i32;
        rounded[place] = (nearest << coarseness, coarseness);
    }
    rounded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_needs_two_weights() {
        let series: Vec<i32> = (0..HISTORY as i32 + 512)
            .map(|place| 1000 * place)
            .collect();
        let emphasis = Emphasis {
            piece: 512,
            factors: vec![1.0],
        };
        let weights = fit(
            &[Source {
                series: &series,
                copies: 3,
            }],
            &emphasis,
        );
        assert_eq!(weights[0].values, [2 << WEIGHT_BITS, -1 << WEIGHT_BITS]);
    }
}
