//! Puts the queue's first symbol back, with AVX2. The head, 32 symbols, is in a register.

use super::super::kernel::Queue;
use std::arch::x86_64::*;
use zerocopy::transmute;

/// For each place, the shuffles that take bytes from the same half of the head and from the other.
static MOVES: Moves = {
    let (mut table, mut index) = ([[[-1; 32]; 2]; 32], 0);
    while index < 32 * 32 {
        let (place, to) = (index / 32, index % 32);
        let from = if to == place {
            0
        } else {
            to + (to < place) as usize
        };
        table[place][(from ^ to) / 16][to] = (from % 16) as i8;
        index += 1;
    }
    Moves(table)
};

#[repr(align(64))]
struct Moves([[[i8; 32]; 2]; 32]);

/// As `Kernel::requeue` for a place below 32, and returns the head.
#[inline]
#[target_feature(enable = "avx2")]
pub fn requeue_near(head: __m256i, place: usize) -> __m256i {
    let [same, other]: [__m256i; 2] = transmute!(MOVES.0[place]);
    let swapped = _mm256_permute4x64_epi64::<0b01_00_11_10>(head);
    _mm256_or_si256(
        _mm256_shuffle_epi8(head, same),
        _mm256_shuffle_epi8(swapped, other),
    )
}

/// As `Kernel::requeue` for a place from 32, and returns the head. It rewrites the whole queue,
/// because a loop that stopped at the place would be mispredicted.
#[inline]
#[target_feature(enable = "avx2")]
pub fn requeue_far(head: __m256i, queue: &mut Queue, place: u8) -> __m256i {
    let load =
        |queue: &Queue, at: usize| -> __m256i { transmute!(queue.0[at..].as_chunks::<32>().0[0]) };
    let shifted = _mm256_alignr_epi8::<1>(
        _mm256_permute2x128_si256::<0x21>(head, load(queue, 32)),
        head,
    );
    let signed_place = _mm256_set1_epi8(place as i8 ^ i8::MIN);
    for at in (32..256).step_by(32) {
        let lanes: [i8; 32] = std::array::from_fn(|lane| (at + lane) as i8 ^ i8::MIN);
        let moves = _mm256_cmpgt_epi8(signed_place, transmute!(lanes));
        let part: [u8; 32] = transmute!(_mm256_blendv_epi8(
            load(queue, at),
            load(queue, at + 1),
            moves
        ));
        queue.0[at..at + 32].copy_from_slice(&part);
    }
    queue.0[usize::from(place)] = _mm256_cvtsi256_si32(head) as u8;
    shifted
}
