//! The `runs` kernel for AVX2: a whole distribution, or the queue's first 32 symbols, per register.
#![allow(unsafe_code)]

use super::classes::CLASSES;
use super::kernel::{Kernel, Queue, Row, Starts};
use std::arch::x86_64::*;
use zerocopy::transmute;

/// Proof that the CPU has AVX2.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Avx2> {
        crate::simd::has_avx2().then_some(Avx2(()))
    }
}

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
    fn blend(self, first: &Row, second: &Row, starts: &mut Starts, slot: u16) -> usize {
        let classes: __m256i =
            transmute!(std::array::from_fn::<u16, CLASSES, _>(|class| class as u16));
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        unsafe {
            let mean = _mm256_avg_epu16(transmute!(first.0), transmute!(second.0));
            let all = _mm256_add_epi16(_mm256_sign_epi16(mean, classes), classes);
            let stored: [u16; CLASSES] = transmute!(all);
            starts.0[..CLASSES].copy_from_slice(&stored);
            let above =
                _mm256_movemask_epi8(_mm256_cmpgt_epi16(all, _mm256_set1_epi16(slot as i16)));
            ((above as u32 >> 2 | 1 << 30).trailing_zeros() / 2) as usize
        }
    }

    #[inline(always)]
    fn learn(self, row: &mut Row, target: &Row) {
        let entries: __m256i = transmute!(row.0);
        // SAFETY: `self` proves AVX2, and these work on registers alone.
        let learnt = unsafe {
            let distance = _mm256_sub_epi16(transmute!(target.0), entries);
            _mm256_add_epi16(
                entries,
                _mm256_mulhrs_epi16(distance, _mm256_set1_epi16(row.0[0])),
            )
        };
        row.0 = transmute!(learnt);
    }

    #[inline(always)]
    fn head(self, queue: &Queue) -> __m256i {
        load(queue, 0)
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
