//! The operations on rows for NEON: a distribution in two registers.
#![allow(unsafe_code)]

use super::{CLASSES, Row, RowKernel, Starts};
use crate::simd::Neon;
use std::arch::aarch64::*;
use zerocopy::transmute;

type Halves = [uint16x8_t; 2];

/// All ones for each class that starts at or below a slot. Class 0 always does.
#[derive(Clone, Copy)]
pub struct Reached(Halves);

impl Neon {
    /// Fills `starts` from the mean of two rows, and compares them with `slot`.
    #[inline(always)]
    pub fn reach(self, first: &Row, second: &Row, starts: &mut Starts, slot: u16) -> Reached {
        let classes: Halves =
            transmute!(std::array::from_fn::<u16, CLASSES, _>(|class| class as u16));
        let [first, second]: [Halves; 2] = transmute!([first.0, second.0]);
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe {
            let weights = vtstq_u16(classes[0], classes[0]);
            let low = vaddq_u16(
                vandq_u16(vrhaddq_u16(first[0], second[0]), weights),
                classes[0],
            );
            let high = vaddq_u16(vrhaddq_u16(first[1], second[1]), classes[1]);
            let stored: [u16; CLASSES] = transmute!([low, high]);
            starts.0[..CLASSES].copy_from_slice(&stored);
            let slot = vdupq_n_u16(slot);
            Reached([vcleq_u16(low, slot), vcleq_u16(high, slot)])
        }
    }

    /// The class that holds the slot: the last one reached.
    #[inline(always)]
    pub fn class(self, Reached([low, high]): Reached) -> usize {
        // SAFETY: `self` proves NEON, and these work on registers alone.
        let nibbles: u64 = transmute!(unsafe {
            let bytes = vuzp1q_u8(vreinterpretq_u8_u16(low), vreinterpretq_u8_u16(high));
            vshrn_n_u16::<4>(vreinterpretq_u16_u8(bytes))
        });
        (!nibbles.leading_zeros() / 4) as usize % CLASSES
    }

    /// The target of that class. The comparison picks it lane by lane, before the class is known.
    #[inline(always)]
    pub fn target(self, Reached(reached): Reached, targets: &[Row; CLASSES]) -> Row {
        let [first, last]: [Halves; 2] = transmute!([targets[0].0, targets[CLASSES - 1].0]);
        // SAFETY: `self` proves NEON, and these work on registers alone.
        Row(transmute!(unsafe {
            [
                vbslq_u16(reached[0], last[0], first[0]),
                vbslq_u16(reached[1], last[1], first[1]),
            ]
        }))
    }
}

impl RowKernel for Neon {
    #[inline(always)]
    fn blend(self, first: &Row, second: &Row, starts: &mut Starts, slot: u16) -> usize {
        self.class(self.reach(first, second, starts, slot))
    }

    #[inline(always)]
    fn learn(self, row: &mut Row, target: &Row) {
        let [entries, target]: [[int16x8_t; 2]; 2] = transmute!([row.0, target.0]);
        let mut learnt = entries;
        for (half, target) in learnt.iter_mut().zip(target) {
            // SAFETY: `self` proves NEON, and these work on registers alone.
            unsafe {
                // The product would saturate only at a negative rate.
                let step = vqrdmulhq_laneq_s16::<0>(vsubq_s16(target, *half), entries[0]);
                *half = vaddq_s16(*half, step);
            }
        }
        row.0 = transmute!(learnt);
    }
}

#[cfg(test)]
mod tests {
    use super::super::{PRECISION, ROW_TOTAL, Scalar, targets};
    use super::*;

    /// Many classes have no weight, and some have all of it.
    fn any_row(random: &mut fastrand::Rng) -> Row {
        let mut row: [i16; CLASSES] =
            std::array::from_fn(|_| [0, ROW_TOTAL, random.i16(0..=ROW_TOTAL)][random.usize(..3)]);
        row.sort_unstable();
        row[0] = [0, 1, i16::MAX, random.i16(0..)][random.usize(..4)];
        Row(row)
    }

    #[test]
    fn rows_blend_and_learn_as_with_the_scalar_twin() {
        let Some(kernel) = Neon::detect() else { return };
        let (mut random, targets) = (fastrand::Rng::with_seed(6), targets(96));
        for _ in 0..300 {
            let (first, second) = (any_row(&mut random), any_row(&mut random));
            let mut twins = Starts::NEW;
            Scalar.blend(&first, &second, &mut twins, 0);
            let edges = twins
                .0
                .into_iter()
                .flat_map(|start| [start, start.wrapping_sub(1)]);
            for slot in edges.filter(|&slot| slot < 1 << PRECISION) {
                let mut ours = Starts::NEW;
                let class = Scalar.blend(&first, &second, &mut twins, slot);
                assert_eq!(kernel.blend(&first, &second, &mut ours, slot), class);
                assert_eq!(ours.0, twins.0);
                let target =
                    kernel.target(kernel.reach(&first, &second, &mut ours, slot), &targets);
                assert_eq!(target.0, targets[class].0);
                let [mut ours, mut twins] = [first; 2];
                kernel.learn(&mut ours, &target);
                Scalar.learn(&mut twins, &target);
                assert_eq!(ours.0, twins.0);
            }
        }
    }
}
