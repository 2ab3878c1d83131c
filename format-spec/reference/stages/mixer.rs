//! stages.md, "`mix`", "Decisions".

use super::Refusal;
use super::masses::Vector;
use super::range_decoder::RangeDecoder;

const MOST_LOG_ODDS: i32 = 3072;

/// A term or a vector of weights for every context, and the rate at which they learn.
pub struct Table<T> {
    /// How many values each part of a context can have.
    sizes: &'static [usize],
    cells: Vec<T>,
    rate: i32,
}

/// What a table holds for one context.
pub struct Cell<'a, T> {
    value: &'a mut T,
    rate: i32,
}

impl<T: Clone> Table<T> {
    pub fn new(sizes: &'static [usize], first: T, rate: i32) -> Self {
        Self {
            sizes,
            cells: vec![first; sizes.iter().product()],
            rate,
        }
    }

    pub fn at(&mut self, context: &[usize]) -> Cell<'_, T> {
        let mut place = 0;
        for (part, size) in context.iter().zip(self.sizes) {
            place = place * size + part;
        }
        Cell {
            value: &mut self.cells[place],
            rate: self.rate,
        }
    }
}

pub struct Mixer<'a> {
    decoder: RangeDecoder<'a>,
    /// `CHANCE`, from 0 up.
    chances: Vec<i32>,
}

impl<'a> Mixer<'a> {
    pub fn start(input: &'a [u8]) -> Result<Self, Refusal> {
        let mut chances = Vec::new();
        let mut a: u64 = 1 << 32;
        for _ in 0..=MOST_LOG_ODDS {
            chances.push(((1 << 48) / ((1 << 32) + a)) as i32);
            a = (a * 4_283_353_945) >> 32;
        }
        Ok(Self {
            decoder: RangeDecoder::start(input)?,
            chances,
        })
    }

    pub fn decide(
        &mut self,
        terms: [Cell<i32>; 4],
        ratios: Vector,
        weights: Cell<Vector>,
    ) -> Result<bool, Refusal> {
        let mut sum = 0i32;
        for (weight, ratio) in weights.value.iter().zip(ratios) {
            sum = sum.wrapping_add((weight >> 8).wrapping_mul(ratio) >> 4);
        }
        for term in &terms {
            sum = sum.wrapping_add(*term.value);
        }

        let p = self.chance((sum >> 8).clamp(-MOST_LOG_ODDS, MOST_LOG_ODDS));
        let bit = self.decoder.decide(p)?;
        let error = 65_536 * i32::from(bit) - p;

        // The error is below 2^16 and a ratio below 2^13, so only the running totals can wrap.
        for term in terms {
            *term.value = term.value.wrapping_add((error * term.rate + 2048) >> 12);
        }
        let step = (error * weights.rate + 512) >> 10;
        for (weight, ratio) in weights.value.iter_mut().zip(ratios) {
            *weight = weight.wrapping_add((step * ratio + 512) >> 10);
        }
        Ok(bit)
    }

    pub fn finish(self) -> Result<(), Refusal> {
        self.decoder.finish()
    }

    fn chance(&self, log_odds: i32) -> i32 {
        let chance = self.chances[log_odds.unsigned_abs() as usize];
        if log_odds < 0 {
            65_536 - chance
        } else {
            chance
        }
    }
}
