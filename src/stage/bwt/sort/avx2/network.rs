//! Sorts a small tie in `R` registers of four keys, with Batcher's bitonic network.
//!
//! The sorted order runs down the registers first and across the lanes second. All but three layers
//! of the network then compare whole registers, and need no shuffle.

use super::super::bitonic::{
    Bitonic, LEAST_NORMAL, OWNER_BITS, OWNER_MASK, PADDING, unrolled, words_at,
};
use super::Avx2;
use std::arch::x86_64::*;
use zerocopy::transmute;

impl Bitonic for Avx2 {
    type Keys = __m256d;

    #[inline(always)]
    fn ordered(self, first: __m256d, second: __m256d) -> (__m256d, __m256d) {
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe { (_mm256_min_pd(first, second), _mm256_max_pd(first, second)) }
    }
}

impl Avx2 {
    /// As `Lanes::sort_small`, for more than `2 * R` and at most `4 * R` slots.
    #[inline(always)]
    pub(super) fn sort_by_network<const R: usize>(
        self,
        text: &[u8],
        slots: &mut [u32],
        depth: u32,
    ) -> u64 {
        let (len, half) = (slots.len(), 2 * R);
        assert!(half < len && len <= 2 * half);
        // Two halves that overlap cover the tie, and never touch a neighbour that is being sorted.
        let mut places = [[0; 4]; R];
        let places = places.as_flattened_mut();
        places[..half].copy_from_slice(&slots[..half]);
        places[half..].copy_from_slice(&slots[len - half..]);
        let mut keys = self.keys::<R>(text, places, len, depth);
        self.sort_keys(&mut keys);
        let (owners, equals_next) = self.owners(&keys);
        for (slot, &owner) in slots[..half].iter_mut().zip(&owners) {
            *slot = places[usize::from(owner) % (4 * R)];
        }
        for (slot, &owner) in slots[len - half..].iter_mut().zip(&owners[len - half..]) {
            *slot = places[usize::from(owner) % (4 * R)];
        }
        equals_next & ((1 << (len - 1)) - 1)
    }

    #[inline(always)]
    fn keys<const R: usize>(
        self,
        text: &[u8],
        places: &[u32],
        len: usize,
        depth: u32,
    ) -> [__m256d; R] {
        let words = words_at::<4, R>(text, places, depth);
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe {
            let seven_reversed: __m256i =
                transmute!([[6i8, 5, 4, 3, 2, 1, 0, -1, 14, 13, 12, 11, 10, 9, 8, -1]; 2]);
            let mut keys = [_mm256_setzero_pd(); R];
            unrolled!(index < R => {
                let first = 4 * index as i64;
                let owners = _mm256_setr_epi64x(first, first + 1, first + 2, first + 3);
                let bytes = _mm256_shuffle_epi8(transmute!(words[index]), seven_reversed);
                let tags = _mm256_add_epi64(owners, _mm256_set1_epi64x(LEAST_NORMAL));
                keys[index] = _mm256_castsi256_pd(_mm256_add_epi64(_mm256_slli_epi64::<OWNER_BITS>(bytes), tags));
                if index < R.div_ceil(2) {
                    // The end of the first half is in the second too.
                    let (least, end) = (len as i64 - 2 * R as i64, 2 * R as i64);
                    let twice = _mm256_and_si256(
                        _mm256_cmpgt_epi64(owners, _mm256_set1_epi64x(least - 1)),
                        _mm256_cmpgt_epi64(_mm256_set1_epi64x(end), owners),
                    );
                    keys[index] = _mm256_blendv_pd(keys[index], _mm256_set1_pd(PADDING), _mm256_castsi256_pd(twice));
                }
            });
            keys
        }
    }

    /// Orders each key with the one in the lane that `SWAP` gives, and in the register whose index
    /// differs by `flip`. The lanes in `UPPER` take the greater.
    #[inline(always)]
    fn cross_layer<const R: usize, const SWAP: i32, const UPPER: i32>(
        self,
        keys: &mut [__m256d; R],
        flip: usize,
    ) {
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe {
            unrolled!(index < R => if index <= index ^ flip {
                let other = _mm256_permute4x64_pd::<SWAP>(keys[index ^ flip]);
                let (less, greater) = self.ordered(keys[index], other);
                keys[index ^ flip] = _mm256_permute4x64_pd::<SWAP>(_mm256_blend_pd::<UPPER>(greater, less));
                keys[index] = _mm256_blend_pd::<UPPER>(less, greater);
            });
        }
    }

    #[inline(always)]
    fn sort_keys<const R: usize>(self, keys: &mut [__m256d; R]) {
        const NEIGHBOURS: i32 = 0b10_11_00_01;
        const MIRROR: i32 = 0b00_01_10_11;
        self.sort_lanes(keys);
        self.cross_layer::<R, NEIGHBOURS, 0b1010>(keys, R - 1);
        self.finish_lanes(keys);
        self.cross_layer::<R, MIRROR, 0b1100>(keys, R - 1);
        self.cross_layer::<R, NEIGHBOURS, 0b1010>(keys, 0);
        self.finish_lanes(keys);
    }

    /// Whose each sorted key is, and a bit for each that has the text of the next.
    #[inline(always)]
    fn owners<const R: usize>(self, keys: &[__m256d; R]) -> ([u8; 64], u64) {
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe {
            let mask = _mm256_set1_epi64x(OWNER_MASK);
            // A byte for each key: its owner, and on top whether it equals the next.
            let mut packed = [_mm256_setzero_si256(); 2];
            unrolled!(index < R => {
                let next = if index + 1 < R { keys[(index + 1) % R] } else { _mm256_permute4x64_pd::<0b00_11_10_01>(keys[0]) };
                let (key, next) = (_mm256_castpd_si256(keys[index]), _mm256_castpd_si256(next));
                let equal = _mm256_cmpeq_epi64(_mm256_or_si256(key, mask), _mm256_or_si256(next, mask));
                let byte = _mm256_or_si256(_mm256_and_si256(key, mask), _mm256_and_si256(equal, _mm256_set1_epi64x(128)));
                let placed = _mm256_sllv_epi64(byte, _mm256_set1_epi64x(index as i64 % 8 * 8));
                packed[index / 8] = _mm256_or_si256(packed[index / 8], placed);
            });
            let [first, second] = packed;
            let bytes = match R {
                16 => {
                    let (even, odd) = (
                        _mm256_unpacklo_epi64(first, second),
                        _mm256_unpackhi_epi64(first, second),
                    );
                    [
                        _mm256_permute2x128_si256::<0x20>(even, odd),
                        _mm256_permute2x128_si256::<0x31>(even, odd),
                    ]
                }
                8 => packed,
                _ => {
                    let shuffle = const { closing_up(R) };
                    let closed = _mm256_shuffle_epi8(first, transmute!(shuffle));
                    let joined = _mm_or_si128(
                        _mm256_castsi256_si128(closed),
                        _mm256_extracti128_si256::<1>(closed),
                    );
                    [_mm256_zextsi128_si256(joined), second]
                }
            };
            let equals_next = u64::from(_mm256_movemask_epi8(bytes[0]) as u32)
                | (_mm256_movemask_epi8(bytes[1]) as u64) << 32;
            (transmute!(bytes), equals_next)
        }
    }
}

/// The shuffle that sends the first `used` bytes of each lane to their joint place in its half.
const fn closing_up(used: usize) -> [i8; 32] {
    let (mut shuffle, mut place) = ([-1; 32], 0);
    while used <= 4 && place < 4 * used {
        let lane = place / used;
        shuffle[lane / 2 * 16 + place] = (lane % 2 * 8 + place % used) as i8;
        place += 1;
    }
    shuffle
}
