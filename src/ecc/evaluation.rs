//! The roots of a long polynomial over GF(2^16), by evaluating it everywhere at once.
//!
//! Every element but zero is α^j·x for one j below 257 and one x of the subfield GF(256). An
//! additive FFT evaluates a polynomial on that subfield, and the Reed-Solomon engine runs the 257
//! FFTs, one for each p(α^j·x), side by side. It writes elements in another basis of the same field.

use super::field::Field;
use super::xor_into;
use reed_solomon_simd::engine::{DefaultEngine, Engine, ShardsRefMut, tables};
use std::sync::OnceLock;

const ORDER: usize = 65_535;
const POINTS: usize = 256;
const COLUMNS: usize = 257;
/// A row of columns, in the engine's chunks of 32 low bytes and 32 high bytes.
const CHUNKS: usize = COLUMNS.div_ceil(32);

struct Bridge {
    /// The powers of α as the engine's symbols.
    symbols: Vec<u16>,
    /// The logarithm of each point of the FFT, which are the first symbols.
    point_logs: [usize; POINTS],
}

impl Bridge {
    fn build(field: &Field) -> Bridge {
        let theirs = &tables::get_exp_log().exp;
        // Any root of α's polynomial serves as α.
        let lower_terms = || {
            (0..16)
                .filter(|term| field.power(16) >> term & 1 == 1)
                .chain([16])
        };
        let is_root =
            |log: &usize| lower_terms().fold(0, |sum, term| sum ^ theirs[log * term % ORDER]) == 0;
        let alpha = (1..ORDER)
            .find(is_root)
            .expect("fields of one size are alike");
        let symbols: Vec<u16> = (0..ORDER).map(|log| theirs[log * alpha % ORDER]).collect();
        let mut point_logs = [0; POINTS];
        for log in (0..ORDER).step_by(COLUMNS) {
            point_logs[usize::from(symbols[log])] = log;
        }
        Bridge {
            symbols,
            point_logs,
        }
    }
}

/// The roots other than zero, once each.
pub fn roots(field: &Field, polynomial: &[u16]) -> Vec<u16> {
    static BRIDGE: OnceLock<Bridge> = OnceLock::new();
    assert_eq!(field.order(), ORDER);
    let bridge = BRIDGE.get_or_init(|| Bridge::build(field));
    let mut rows = vec![[[0u8; 64]; CHUNKS]; POINTS];
    for (power, &coefficient) in polynomial.iter().enumerate().filter(|(_, c)| **c != 0) {
        let (mut log, step) = (field.log(coefficient) as usize, power % ORDER);
        // On the subfield, x^255 is 1.
        for chunk in &mut rows[power % (POINTS - 1)] {
            for column in 0..32 {
                let [low, high] = bridge.symbols[log].to_le_bytes();
                chunk[column] ^= low;
                chunk[32 + column] ^= high;
                log = (log + step).min((log + step).wrapping_sub(ORDER));
            }
        }
    }
    to_fft_basis(&mut rows);
    let mut shards = ShardsRefMut::new(POINTS, CHUNKS, rows.as_flattened_mut());
    DefaultEngine::new().fft(&mut shards, 0, POINTS, POINTS, 0);

    let mut roots = Vec::with_capacity(polynomial.len());
    for (row, point_log) in rows.iter().zip(bridge.point_logs).skip(1) {
        for (first, chunk) in (0..).step_by(32).zip(row) {
            let value = |column: usize| chunk[column] | chunk[32 + column];
            if (0..32).map(value).fold(u8::MAX, u8::min) == 0 {
                let zeros = (0..32.min(COLUMNS - first)).filter(|&column| value(column) == 0);
                roots.extend(zeros.map(|column| field.power(point_log + first + column)));
            }
        }
    }
    roots
}

/// The FFT takes coefficients of products of s₀, s₁, ..., where sᵢ vanishes on the first 2^i points.
/// In a Cantor basis sᵢ is the sum of x^(2^k) over each k whose bits are among those of i, so dividing
/// by it takes only XORs.
fn to_fft_basis(rows: &mut [[[u8; 64]; CHUNKS]]) {
    for level in (1..POINTS.ilog2()).rev() {
        let half = 1 << level;
        for block in rows.chunks_mut(2 * half) {
            for top in (half..2 * half).rev() {
                let (below, rest) = block.split_at_mut(top);
                for k in (0..level).filter(|k| k & level == *k) {
                    xor_into(
                        below[top - half + (1 << k)].as_flattened_mut(),
                        rest[0].as_flattened(),
                    );
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_roots_are_those_that_trying_every_element_finds() {
        let (field, mut rng) = (Field::of_degree(16), fastrand::Rng::with_seed(10));
        for degree in [1, 255, 300] {
            let mut polynomial = vec![rng.u16(1..), rng.u16(..), 1];
            for _ in 0..degree {
                let logs = field.logs(&polynomial);
                polynomial.insert(0, 0);
                field.add_multiple(&mut polynomial, &logs, rng.u16(1..));
            }
            let value = |x| {
                polynomial
                    .iter()
                    .rev()
                    .fold(0, |sum, c| field.multiply(sum, x) ^ c)
            };
            let mut found = roots(field, &polynomial);
            found.sort_unstable();
            assert!(
                found
                    .into_iter()
                    .eq((1..=u16::MAX).filter(|&x| value(x) == 0))
            );
        }
    }
}
