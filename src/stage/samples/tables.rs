//! The fixed distributions of residuals, as tables for an asymmetric numeral system.
//!
//! A level, 256 times the recent mean of the folded residuals, picks a table and a number of raw
//! bits. At a mean of 100 there are four raw bits, and the table expects symbols of about 6.

use super::super::statistics::{BIT, log2};
use std::sync::OnceLock;

pub const STATE_BITS: u32 = 10;
pub const STATES: usize = 1 << STATE_BITS;
/// The symbol for a residual that has none in its table. The others are below it.
pub const ESCAPE: usize = 63;
/// Bell curves, from heavy tails to nearly Gaussian: the power, and the squared width at a mean of 1.
const CURVES: [(u32, u64); SHAPES] = [(2, 3), (3, 6), (6, 15), (24, 70)];
pub const SHAPES: usize = 4;
/// Levels with a logarithm above this have raw bits.
const WIDEST: u32 = 10;
/// Four for each octave of levels from 4 on, and four for all levels that have raw bits.
const TABLES: usize = 4 * WIDEST as usize;
/// Levels count from this, so that they have a logarithm.
pub const LOWEST: u64 = 4;
/// Costs are measured in this fraction of a bit.
pub const COST_UNIT: u32 = 256;

/// The place of a level, which is at least `LOWEST`, on a scale of quarter octaves.
#[inline(always)]
pub fn grade(level: u64) -> usize {
    let octave = (level | LOWEST).ilog2() - 2;
    (4 * u64::from(octave) + (level >> octave) - 4) as usize
}

/// The lowest level of a grade.
pub fn level_of(grade: usize) -> u64 {
    (4 + grade as u64 % 4) << (grade / 4)
}

/// The table and the number of raw bits for a level.
#[inline(always)]
pub fn context(level: u64) -> (usize, u32) {
    let octave = (level | LOWEST).ilog2();
    let quarter = (level >> (octave - 2)) as usize % 4;
    let table = 4 * (octave.min(WIDEST + 1) as usize - 2) + quarter;
    (table, octave.max(WIDEST) - WIDEST)
}

/// How many states each symbol has.
fn frequencies(shape: usize, table: usize) -> [u32; ESCAPE + 1] {
    let has_raw_bits = table >= TABLES - 4;
    let grade = if has_raw_bits { table - 4 } else { table };
    let mean = (9 + 2 * grade as u64 % 8) << (grade / 4) >> 1;
    let (power, width) = CURVES[shape];
    let heights: [u64; ESCAPE] = std::array::from_fn(|symbol| {
        let size = (symbol as u64).div_ceil(2);
        if mean < 256 {
            return (0..size).fold(1 << 24, |height, _| height * mean / (mean + 768));
        }
        let (mean, place) = match has_raw_bits {
            true => (mean, 256 * symbol as u64 + 128),
            false => (mean + 100, 512 * size),
        };
        let spread = width * mean * mean;
        (0..power).fold(1 << 24, |height, _| {
            height * spread / (spread + place * place)
        })
    });
    let total: u64 = heights.iter().sum();
    let mut counts = [0; ESCAPE + 1];
    for (count, height) in counts.iter_mut().zip(heights) {
        *count = ((height * STATES as u64 + total * 3 / 4) / total) as u32;
    }
    counts[ESCAPE] = 1;
    counts[0] = STATES as u32 - counts[1..].iter().sum::<u32>();
    counts
}

/// For each state, its symbol and a rank from that symbol's frequency up to twice as much.
fn spread(counts: &[u32; ESCAPE + 1]) -> impl Iterator<Item = (usize, u32)> {
    let mut symbols = [0u8; STATES];
    let mut state = 0;
    for (symbol, &count) in counts.iter().enumerate() {
        for _ in 0..count {
            symbols[state] = symbol as u8;
            state = (state + 633) % STATES;
        }
    }
    let mut ranks = *counts;
    symbols.into_iter().map(usize::from).map(move |symbol| {
        ranks[symbol] += 1;
        (symbol, ranks[symbol] - 1)
    })
}

/// What the decoder does in one state. The fields are so placed that a group's steps can be added.
#[derive(Clone, Copy, Default)]
pub struct Step(pub u32);

impl Step {
    /// What `symbol` gives for the escape: more than any four other symbols add up to.
    pub const ESCAPED: u32 = 255;

    #[inline(always)]
    pub fn width(self) -> u32 {
        self.0 & 63
    }

    #[inline(always)]
    pub fn symbol(self) -> u32 {
        self.0 >> 8 & 1023
    }

    /// The next state is this plus a number of `width` bits.
    #[inline(always)]
    pub fn base(self) -> u32 {
        self.0 >> 22
    }
}

pub fn decoding(shape: usize) -> &'static [[Step; STATES]] {
    static BUILT: [OnceLock<Vec<[Step; STATES]>>; SHAPES] = [const { OnceLock::new() }; SHAPES];
    let build = |table| {
        let mut steps = [Step::default(); STATES];
        for (step, (symbol, rank)) in steps.iter_mut().zip(spread(&frequencies(shape, table))) {
            let width = STATE_BITS - rank.ilog2();
            let symbol = if symbol == ESCAPE {
                Step::ESCAPED
            } else {
                symbol as u32
            };
            *step = Step(((rank << width) - STATES as u32) << 22 | symbol << 8 | width);
        }
        steps
    };
    BUILT[shape].get_or_init(|| (0..TABLES).map(build).collect())
}

/// The encoder's side of a table. Its states are the decoder's plus `STATES`.
pub struct Encoding {
    /// Symbols from this one on have no states.
    pub symbols: u32,
    /// Added to a state, this leaves the number of bits to write in the upper half.
    pub width_bias: [u32; ESCAPE + 1],
    /// Added to a rank, this gives a place in `states`, modulo its length.
    pub rank_bias: [u32; ESCAPE + 1],
    pub states: [u16; STATES],
}

pub fn encoding(shape: usize) -> &'static [Encoding] {
    static BUILT: [OnceLock<Vec<Encoding>>; SHAPES] = [const { OnceLock::new() }; SHAPES];
    let build = |table| {
        let counts = frequencies(shape, table);
        let mut encoding = Encoding {
            symbols: counts[..ESCAPE]
                .iter()
                .take_while(|&&count| count > 0)
                .count() as u32,
            width_bias: [0; ESCAPE + 1],
            rank_bias: [0; ESCAPE + 1],
            states: [0; STATES],
        };
        let mut start = STATES as u32;
        for (symbol, &count) in counts.iter().enumerate() {
            let most = STATE_BITS - count.max(1).ilog2();
            encoding.width_bias[symbol] = (most << 16) - (count << most);
            encoding.rank_bias[symbol] = start - count;
            start += count;
        }
        for (state, (symbol, rank)) in (STATES as u16..).zip(spread(&counts)) {
            encoding.states[(rank + encoding.rank_bias[symbol]) as usize % STATES] = state;
        }
        encoding
    };
    BUILT[shape].get_or_init(|| (0..TABLES).map(build).collect())
}

/// For each table and symbol, about what it costs in each shape.
pub fn costs() -> &'static [[[u32; SHAPES]; ESCAPE + 1]] {
    static BUILT: OnceLock<Vec<[[u32; SHAPES]; ESCAPE + 1]>> = OnceLock::new();
    let build = |table| {
        let counts: [_; SHAPES] = std::array::from_fn(|shape| frequencies(shape, table));
        std::array::from_fn(|symbol| {
            counts.each_ref().map(|counts| match counts[symbol] {
                count if count == 0 || symbol == ESCAPE => (STATE_BITS + 10) * COST_UNIT,
                count => STATE_BITS * COST_UNIT - (log2(count) * u64::from(COST_UNIT) / BIT) as u32,
            })
        })
    };
    BUILT.get_or_init(|| (0..TABLES).map(build).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_have_states_up_to_a_point_and_none_after() {
        for (shape, table) in (0..SHAPES * TABLES).map(|index| (index / TABLES, index % TABLES)) {
            let counts = frequencies(shape, table);
            let (used, unused) = counts[..ESCAPE].split_at(encoding(shape)[table].symbols as usize);
            assert!(used.len() >= 3 && unused.iter().all(|&count| count == 0));
        }
    }
}
