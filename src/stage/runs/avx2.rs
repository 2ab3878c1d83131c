//! The `runs` kernel for AVX2: the queue's first 32 symbols stay in a register.
#![allow(unsafe_code)]

use super::super::adaptive::avx2::Avx2;
use super::kernel::{Kernel, Queue};
use std::arch::x86_64::*;
use zerocopy::transmute;

const LANES: usize = 32;

#[inline(always)]
fn load(queue: &Queue, at: usize) -> __m256i {
    let mut bytes = [0u8; LANES];
    bytes.copy_from_slice(&queue.0[at..at + LANES]);
    transmute!(bytes)
}

#[inline(always)]
fn store(queue: &mut Queue, at: usize, vector: __m256i) {
    let bytes: [u8; LANES] = transmute!(vector);
    queue.0[at..at + LANES].copy_from_slice(&bytes);
}

impl Avx2 {
    /// The lanes of `vector` from the second on, and then the first of `next`.
    #[inline(always)]
    fn shift(self, vector: __m256i, next: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe { _mm256_alignr_epi8::<1>(_mm256_permute2x128_si256::<0x21>(vector, next), vector) }
    }

    /// Drops the first lane and puts `symbol`'s first lane at `place`, which is below 32.
    #[inline(always)]
    fn insert(self, vector: __m256i, symbol: __m256i, place: usize) -> __m256i {
        let lanes: __m256i = transmute!(std::array::from_fn::<u8, LANES, _>(|lane| lane as u8));
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe {
            let place = _mm256_set1_epi8(place as i8);
            let symbol = _mm256_broadcastb_epi8(_mm256_castsi256_si128(symbol));
            let kept = _mm256_blendv_epi8(vector, symbol, _mm256_cmpeq_epi8(place, lanes));
            _mm256_blendv_epi8(
                kept,
                self.shift(vector, vector),
                _mm256_cmpgt_epi8(place, lanes),
            )
        }
    }
}

impl Kernel for Avx2 {
    type Head = __m256i;

    #[inline(always)]
    fn head(self, queue: &Queue) -> __m256i {
        load(queue, 0)
    }

    #[inline(always)]
    fn put_back(self, head: __m256i, queue: &mut Queue) {
        store(queue, 0, head);
    }

    #[inline(always)]
    fn second(self, head: &__m256i, _: &Queue) -> u8 {
        let bytes: [u8; LANES] = transmute!(*head);
        bytes[1]
    }

    #[inline(always)]
    fn requeue(self, head: &mut __m256i, queue: &mut Queue, place: usize) {
        let front = *head;
        if place < LANES {
            *head = self.insert(front, front, place);
        } else {
            let (mut at, mut vector) = (LANES, load(queue, LANES));
            *head = self.shift(front, vector);
            while at + LANES <= place {
                let next = load(queue, at + LANES);
                store(queue, at, self.shift(vector, next));
                (at, vector) = (at + LANES, next);
            }
            store(queue, at, self.insert(vector, front, place - at));
        }
    }
}
