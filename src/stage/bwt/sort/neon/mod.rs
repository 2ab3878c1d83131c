//! The sorter's inner loops for NEON, which packs the chosen lanes of a register through a table.
//!
//! No instruction makes a set of lanes into a number. So each lane has a weight, and the sum of the
//! chosen ones holds both the set and its size.
#![allow(unsafe_code)]

mod network;

use super::lanes::{Lanes, Scalar, halves_with_32_bytes};
use crate::simd::Neon;
use std::arch::aarch64::*;
use zerocopy::transmute;

/// For each set of four lanes: the bytes of those lanes in order, and then those of the others.
const fn chosen_first<const BYTES: usize>() -> [[u8; BYTES]; 16] {
    let (mut table, mut set) = ([[0; BYTES]; 16], 0);
    while set < 16 {
        let (mut turn, mut filled) = (0, 0);
        while turn < 2 * BYTES {
            let byte = turn % BYTES;
            if set >> (4 * byte / BYTES) & 1 != turn / BYTES {
                table[set][filled] = byte as u8;
                filled += 1;
            }
            turn += 1;
        }
        set += 1;
    }
    table
}

static ENTRY_ORDERS: [[u8; 16]; 16] = chosen_first();
static ITEM_ORDERS: [[u8; 32]; 16] = chosen_first();

/// Summed, they give a set in the low half of a byte, and its size in the high half.
const WEIGHTS: [u8; 4] = [0x11, 0x12, 0x14, 0x18];

#[inline(always)]
fn set_and_size(sum: u8) -> (usize, usize) {
    (usize::from(sum % 16), usize::from(sum / 16))
}

impl Neon {
    /// Which of eight entries `sift` keeps: the sum of the weights for each four.
    #[inline(always)]
    fn kept(self, [first, second]: [uint32x4_t; 2], least: u32, most: u32) -> [u8; 2] {
        let weights = [0, 8].map(|shift| WEIGHTS.map(|weight| u16::from(weight) << shift));
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe {
            let low_halves =
                vuzp1q_u16(vreinterpretq_u16_u32(first), vreinterpretq_u16_u32(second));
            let excess = vsubq_u16(
                vandq_u16(low_halves, vdupq_n_u16(255)),
                vdupq_n_u16(least as u16),
            );
            let within = vcleq_u16(excess, vdupq_n_u16((most - least) as u16));
            let places = vqshrn_high_n_u32::<8>(vqshrn_n_u32::<8>(first), second);
            let kept = vandq_u16(within, vtstq_u16(places, places));
            vaddvq_u16(vandq_u16(kept, transmute!(weights))).to_le_bytes()
        }
    }

    /// Puts first those of the `counted` items that are up to `bound`, and returns their number too.
    #[inline(always)]
    fn deal(self, items: [u64; 4], counted: usize, bound: u64) -> ([u64; 4], usize) {
        let weights: [u32; 4] =
            std::array::from_fn(|lane| u32::from(lane < counted) * u32::from(WEIGHTS[lane]));
        let halves: [uint64x2_t; 2] = transmute!(items);
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe {
            let low = vuzp1q_u32(
                vreinterpretq_u32_u64(vcleq_u64(halves[0], vdupq_n_u64(bound))),
                vreinterpretq_u32_u64(vcleq_u64(halves[1], vdupq_n_u64(bound))),
            );
            let (set, size) = set_and_size(vaddvq_u32(vandq_u32(low, transmute!(weights))) as u8);
            let order: [uint8x16_t; 2] = transmute!(ITEM_ORDERS[set]);
            let bytes: uint8x16x2_t = transmute!(items);
            (
                transmute!([vqtbl2q_u8(bytes, order[0]), vqtbl2q_u8(bytes, order[1])]),
                size,
            )
        }
    }
}

impl Lanes for Neon {
    #[inline(always)]
    fn sift(self, entries: &[u32], least: u32, most: u32, out: &mut [u32]) -> usize {
        assert!(out.len() >= entries.len());
        let (eights, rest) = entries.as_chunks::<8>();
        let mut count = 0;
        for &eight in eights {
            let fours: [uint32x4_t; 2] = transmute!(eight);
            for (four, sum) in fours.into_iter().zip(self.kept(fours, least, most)) {
                let (set, size) = set_and_size(sum);
                // SAFETY: `self` proves NEON. `count` is at most the number of entries before these
                // four, and `out` is as long as all of them.
                unsafe {
                    let packed =
                        vqtbl1q_u8(vreinterpretq_u8_u32(four), transmute!(ENTRY_ORDERS[set]));
                    vst1q_u8(out.as_mut_ptr().add(count).cast(), packed);
                }
                count += size;
            }
        }
        count + Scalar.sift(rest, least, most, &mut out[count..])
    }

    #[inline(always)]
    fn partition(self, items: &[u64], bound: u64, out: &mut [u64]) -> usize {
        assert!(items.len() >= 16 && out.len() == items.len());
        // The odd items go first, so that the free middle stays a multiple of four.
        let (odd, fours) = items.as_rchunks::<4>();
        let (dealt, mut low) =
            self.deal([items[0], items[1], items[2], items[3]], odd.len(), bound);
        out[..4].copy_from_slice(&dealt);
        out[4 * fours.len()..]
            .iter_mut()
            .zip(dealt)
            .for_each(|(slot, item)| *slot = item);
        let mut free = 4 * fours.len();
        for &four in fours {
            let (dealt, size) = self.deal(four, 4, bound);
            free -= 4;
            // SAFETY: the `free + 4` slots from `low` on are within `out`: there is one for each of
            // these four items, and for each that is still to come.
            unsafe {
                out.as_mut_ptr().add(low).cast::<[u64; 4]>().write(dealt);
                out.as_mut_ptr()
                    .add(low + free)
                    .cast::<[u64; 4]>()
                    .write(dealt);
            }
            low += size;
        }
        low
    }

    #[inline(always)]
    fn shared<const N: usize>(self, text: &[u8], suffixes: &[u32], depth: u32) -> u32 {
        let Some(halves) = halves_with_32_bytes::<N>(text, suffixes, depth) else {
            return 0;
        };
        // SAFETY: `self` proves NEON, and the 32 bytes of each suffix are within the text.
        unsafe {
            let bytes = |at: u32| {
                text.as_ptr()
                    .add(depth as usize)
                    .add(at as usize)
                    .cast::<[uint8x16_t; 2]>()
                    .read_unaligned()
            };
            let (first, mut same) = (bytes(halves[0][0]), [vdupq_n_u8(255); 2]);
            for half in [&halves[0][1..], halves[1]] {
                for &at in half {
                    let other = bytes(at);
                    same[0] = vandq_u8(same[0], vceqq_u8(first[0], other[0]));
                    same[1] = vandq_u8(same[1], vceqq_u8(first[1], other[1]));
                }
            }
            let early = vshrn_n_u16::<4>(vreinterpretq_u16_u8(same[0]));
            let nibbles: u128 =
                transmute!(vshrn_high_n_u16::<4>(early, vreinterpretq_u16_u8(same[1])));
            nibbles.trailing_ones() / 4
        }
    }

    #[inline(always)]
    fn sort_small<const N: usize>(
        self,
        text: &[u8],
        slots: &mut [u32],
        len: usize,
        depth: u32,
    ) -> u64 {
        match N {
            4 => self.sort_by_network::<2>(text, &mut slots[..len], depth),
            8 => self.sort_by_network::<4>(text, &mut slots[..len], depth),
            16 => self.sort_by_network::<8>(text, &mut slots[..len], depth),
            32 => self.sort_by_network::<16>(text, &mut slots[..len], depth),
            // More than `SMALL`: their keys would leave no register to work in.
            _ => Scalar.sort_small::<N>(text, slots, len, depth),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::lanes::{assert_counts_shared_bytes, assert_matches_scalar};
    use super::*;

    #[test]
    fn the_kernels_match_their_scalar_twins() {
        if let Some(lanes) = Neon::detect() {
            assert_matches_scalar(lanes);
            assert_counts_shared_bytes::<2>(lanes);
            assert_counts_shared_bytes::<8>(lanes);
        }
    }
}
