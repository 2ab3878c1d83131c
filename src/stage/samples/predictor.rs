//! A channel's linear predictor, and its form in the stream.
//!
//! With its own weights `2 -1`, a channel that went `10 13` is expected to go on with 16. A
//! reference adds weighted samples from elsewhere: the channel before, or the row above in a grid.

use super::super::StageError;
use super::super::bits::{BitReader, BitWriter};
use super::fields::{fold, put_golomb, take_golomb, unfold};

/// Weights are in units of 2 to the minus this.
pub const WEIGHT_BITS: u32 = 20;
/// The most weights in a list, and so the number of samples of history that a series needs.
pub const HISTORY: usize = 32;
pub const MAX_REFERENCES: usize = 3;

/// Weights for a series' samples, the latest first.
#[derive(Clone, Default)]
pub struct Weights {
    pub values: Vec<i32>,
    /// For each value, how many of its low bits are zero and need not be written.
    pub coarseness: Vec<u32>,
}

#[derive(Clone, Default)]
pub struct Predictor {
    pub own: Weights,
    /// Each with its distance back, in samples of any channel.
    pub references: Vec<(usize, Weights)>,
}

/// The order of the code for a multiple, from the order and the folded multiple before it.
fn next_order(order: u32, folded: u32) -> u32 {
    (order + (folded | 1).ilog2()).div_ceil(2).min(30)
}

const FIRST_COARSENESS: u32 = 12;
const FIRST_ORDER: u32 = 7;

impl Weights {
    /// Whole weights, such as 1 for the last sample again, or `2 -1` for the last slope again.
    pub fn whole(values: &[i32]) -> Weights {
        Weights {
            values: values.iter().map(|value| value << WEIGHT_BITS).collect(),
            coarseness: vec![WEIGHT_BITS; values.len()],
        }
    }

    fn put(&self, writer: &mut BitWriter) {
        writer.put(self.values.len() as u64, 6);
        let (mut previous, mut order) = (FIRST_COARSENESS, FIRST_ORDER);
        for (&value, &coarseness) in self.values.iter().zip(&self.coarseness) {
            put_golomb(writer, fold(previous as i32 - coarseness as i32), 0);
            let folded = fold(value >> coarseness);
            put_golomb(writer, folded, order);
            (previous, order) = (coarseness, next_order(order, folded));
        }
    }

    fn take(reader: &mut BitReader) -> Result<Weights, StageError> {
        let count = reader.take(6);
        if count > HISTORY {
            return Err(StageError::Corrupt("a predictor has too many weights"));
        }
        let mut weights = Weights {
            values: Vec::with_capacity(count),
            coarseness: Vec::with_capacity(count),
        };
        let (mut coarseness, mut order) = (FIRST_COARSENESS, FIRST_ORDER);
        for _ in 0..count {
            coarseness = coarseness.wrapping_sub(unfold(take_golomb(reader, 0)?) as u32);
            if coarseness > WEIGHT_BITS {
                return Err(StageError::Corrupt("a weight is too coarse"));
            }
            let folded = take_golomb(reader, order)?;
            order = next_order(order, folded);
            weights.values.push(unfold(folded) << coarseness);
            weights.coarseness.push(coarseness);
        }
        Ok(weights)
    }
}

impl Predictor {
    pub fn put(&self, writer: &mut BitWriter) {
        self.own.put(writer);
        writer.put(self.references.len() as u64, 2);
        for (distance, weights) in &self.references {
            put_golomb(writer, *distance as u32 - 1, 0);
            weights.put(writer);
        }
    }

    pub fn take(reader: &mut BitReader) -> Result<Predictor, StageError> {
        let own = Weights::take(reader)?;
        let mut references = Vec::new();
        for _ in 0..reader.take(2) {
            let distance = take_golomb(reader, 0)? as usize + 1;
            if distance > 1 << 24 {
                return Err(StageError::Corrupt("a reference is too far back"));
            }
            references.push((distance, Weights::take(reader)?));
        }
        Ok(Predictor { own, references })
    }
}
