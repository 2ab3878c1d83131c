//! Sorts a small tie in `R` registers of two keys, with Batcher's bitonic network.
//!
//! The sorted order runs down the first lane and then down the second, so only one layer of the
//! network crosses the lanes.

use super::super::bitonic::{
    Bitonic, LEAST_NORMAL, OWNER_BITS, OWNER_MASK, PADDING, unrolled, words_at,
};
use crate::simd::Neon;
use std::arch::aarch64::*;
use zerocopy::transmute;

impl Bitonic for Neon {
    type Keys = float64x2_t;

    #[inline(always)]
    fn ordered(self, first: float64x2_t, second: float64x2_t) -> (float64x2_t, float64x2_t) {
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe { (vminq_f64(first, second), vmaxq_f64(first, second)) }
    }
}

impl Neon {
    /// As `Lanes::sort_small`, for more than `R` and at most `2 * R` slots.
    #[inline(always)]
    pub(super) fn sort_by_network<const R: usize>(
        self,
        text: &[u8],
        slots: &mut [u32],
        depth: u32,
    ) -> u64 {
        let len = slots.len();
        assert!(R < len && len <= 2 * R);
        // Two halves that overlap cover the tie, and never touch a neighbour that is being sorted.
        let mut places = [[0; R]; 2];
        places[0].copy_from_slice(&slots[..R]);
        places[1].copy_from_slice(&slots[len - R..]);
        let places = places.as_flattened();
        let mut keys = self.keys::<R>(words_at(text, places, depth), len);
        self.sort_lanes(&mut keys);
        self.cross_layer(&mut keys);
        self.finish_lanes(&mut keys);
        let (owners, equals_next) = self.owners(&keys);
        for start in [0, len - R] {
            for (slot, &owner) in slots[start..][..R].iter_mut().zip(&owners[start..][..R]) {
                *slot = places[usize::from(owner) % (2 * R)];
            }
        }
        equals_next & ((1 << (len - 1)) - 1)
    }

    #[inline(always)]
    fn keys<const R: usize>(self, words: [[u64; 2]; R], len: usize) -> [float64x2_t; R] {
        let seven_reversed: uint8x16_t =
            transmute!([6i8, 5, 4, 3, 2, 1, 0, -1, 14, 13, 12, 11, 10, 9, 8, -1]);
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe {
            // The end of the first half is in the second too.
            let first_twice = vdupq_n_s64(LEAST_NORMAL + (len - R) as i64);
            let mut keys = [vdupq_n_f64(PADDING); R];
            unrolled!(index < R => {
                let tag = LEAST_NORMAL + 2 * index as i64;
                let tags: int64x2_t = transmute!([tag, tag + 1]);
                let bytes = vreinterpretq_s64_u8(vqtbl1q_u8(transmute!(words[index]), seven_reversed));
                let key = vreinterpretq_f64_s64(vaddq_s64(vshlq_n_s64::<OWNER_BITS>(bytes), tags));
                keys[index] = match index < R / 2 {
                    true => vbslq_f64(vcltq_s64(tags, first_twice), key, keys[index]),
                    false => key,
                };
            });
            keys
        }
    }

    /// Gives the first lane the lesser half of two sorted lanes. Each is then bitonic.
    #[inline(always)]
    fn cross_layer<const R: usize>(self, keys: &mut [float64x2_t; R]) {
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe {
            unrolled!(index < R / 2 => {
                let (early, late) = (keys[index], keys[R - 1 - index]);
                let (less, greater) = self.ordered(vzip1q_f64(early, late), vzip2q_f64(late, early));
                keys[index] = vzip1q_f64(less, greater);
                keys[R - 1 - index] = vzip2q_f64(less, greater);
            });
        }
    }

    /// Whose each sorted key is, and a bit for each that has the text of the next.
    #[inline(always)]
    fn owners<const R: usize>(self, keys: &[float64x2_t; R]) -> ([u8; 32], u64) {
        // A byte for each key: its owner, and on top whether it differs from the next.
        // SAFETY: `self` proves NEON, and these work on registers alone.
        let packed: [[u64; 2]; 2] = transmute!(unsafe {
            let mask = vdupq_n_u64(OWNER_MASK as u64);
            let mut packed = [vdupq_n_u64(0); 2];
            let mut next = vreinterpretq_u64_f64(vdupq_laneq_f64::<1>(keys[0]));
            unrolled!(turn < R => {
                let index = R - 1 - turn;
                let key = vreinterpretq_u64_f64(keys[index]);
                let differs = vcgtq_u64(veorq_u64(std::mem::replace(&mut next, key), key), mask);
                packed[index / 8] = vsliq_n_u64::<8>(vbslq_u64(mask, key, differs), packed[index / 8]);
            });
            packed
        });
        let mut owners = [0; 4];
        for lane in 0..2 {
            for (part, words) in packed[..R.div_ceil(8)].iter().enumerate() {
                let first = lane * R + 8 * part;
                owners[first / 8] |= words[lane] << (first % 8 * 8);
            }
        }
        let differs = owners.iter().rev().fold(0, |later, &word: &u64| {
            // The product collects the top bit of each byte in its own top byte.
            later << 8 | (word & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081) >> 56
        });
        (transmute!(owners), !differs)
    }
}
