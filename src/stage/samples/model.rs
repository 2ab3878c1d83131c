//! Follows the size of a channel's residuals, and chooses how quickly to do so.
//!
//! Residuals come in groups, and each group moves the level that picks the next one's table. At the
//! inertia 1, a group with a mean of 20 moves a level that stands for 12 a quarter of the way, to 14.

use super::super::bits::{BitReader, BitWriter};
use super::tables::{self, COST_UNIT, ESCAPE, LOWEST, SHAPES, context};
use std::ops::RangeInclusive;

pub const GROUP: usize = 8;
/// The coder has this many states, which take turns so that their look-ups overlap.
pub const LANES: usize = 4;
/// Up to this many raw bits each, those of one turn fit in a word.
pub const NARROW: u32 = 14;
/// Folded residuals.
pub type Group = [u32; GROUP];

#[derive(Clone, Copy)]
pub struct Model {
    first_grade: usize,
    /// From 0 to 3. The higher, the longer the level remembers.
    inertia: u32,
    pub shape: usize,
}

/// The bound on levels, which keeps the raw bits below 30.
const HIGHEST: u64 = 1 << 39;
/// A symbol moves the level as if it were at most this, so that one outlier is soon forgotten.
pub const SURPRISE: u32 = 127;

/// The sum of a group's symbols.
#[inline(always)]
pub fn total(group: &Group, raw_bits: u32) -> u64 {
    let mut total = 0;
    for value in group {
        total += (value >> raw_bits).min(SURPRISE);
    }
    total.into()
}

impl Model {
    pub fn put(self, writer: &mut BitWriter) {
        writer.put(self.first_grade as u64, 7);
        writer.put(self.inertia.into(), 2);
        writer.put(self.shape as u64, 2);
    }

    pub fn take(reader: &mut BitReader) -> Model {
        Model {
            first_grade: reader.take(7),
            inertia: reader.take(2) as u32,
            shape: reader.take(2),
        }
    }

    pub fn first_level(self) -> u64 {
        tables::level_of(self.first_grade)
    }

    /// The level after a group whose symbols have this total. Raw bits count as half their range,
    /// so the decoder need not wait for them.
    #[inline(always)]
    pub fn moved(self, level: u64, total: u64, raw_bits: u32) -> u64 {
        let target = (((32 * total + 128) << raw_bits) - 128 + LOWEST).min(HIGHEST);
        level.wrapping_add_signed((target as i64 - level as i64) >> (self.inertia + 1))
    }

    /// The model that codes these groups in the fewest bits.
    #[inline(always)]
    pub fn choose(groups: &[Group], inertias: RangeInclusive<u32>) -> Model {
        // A header before the samples spoils the first few residuals, and levels fall only slowly.
        let mut sums = Vec::from_iter(
            groups
                .iter()
                .take(7)
                .map(|group| group.map(u64::from).iter().sum::<u64>()),
        );
        sums.sort_unstable();
        let first_grade = tables::grade(32 * sums[sums.len() / 2] + LOWEST).min(127);
        let costs = tables::costs();
        let mut best = (u32::MAX, 0, 0);
        for inertia in inertias {
            let model = Model {
                first_grade,
                inertia,
                shape: 0,
            };
            let (mut level, mut spent, mut raw) = (model.first_level(), [0; SHAPES], 0);
            for group in groups {
                let (table, raw_bits) = context(level);
                let costs = &costs[table];
                for symbol in group.map(|value| (value >> raw_bits).min(ESCAPE as u32)) {
                    let cost = costs[symbol as usize];
                    spent = std::array::from_fn(|shape| spent[shape] + cost[shape]);
                }
                raw += raw_bits;
                level = model.moved(level, total(group, raw_bits), raw_bits);
            }
            for (shape, spent) in spent.into_iter().enumerate() {
                best = best.min((spent + raw * GROUP as u32 * COST_UNIT, inertia, shape));
            }
        }
        Model {
            first_grade,
            inertia: best.1,
            shape: best.2,
        }
    }
}
