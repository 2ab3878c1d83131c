//! The `runs` kernel for NEON: the queue's first 32 symbols stay in two registers.
#![allow(unsafe_code)]

use super::super::adaptive::{RowKernel, Starts};
use super::kernel::{Kernel, Queue};
use super::model::{NIMBLE_TARGETS, Prediction, STEADY_TARGETS};
use crate::simd::Neon;
use std::arch::aarch64::*;
use zerocopy::transmute;

const LANES: usize = 32;

/// For each place, where each lane comes from when the first goes there.
static MOVES: [[u8; LANES]; LANES] = {
    let (mut table, mut index) = ([[0; LANES]; LANES], 0);
    while index < LANES * LANES {
        let (place, to) = (index / LANES, index % LANES);
        if to != place {
            table[place][to] = to as u8 + (to < place) as u8;
        }
        index += 1;
    }
    table
};

#[inline(always)]
fn load(queue: &Queue, part: usize) -> uint8x16x2_t {
    transmute!(queue.0.as_chunks::<LANES>().0[part])
}

#[inline(always)]
fn store(queue: &mut Queue, part: usize, symbols: uint8x16x2_t) {
    queue.0.as_chunks_mut::<LANES>().0[part] = transmute!(symbols);
}

impl Neon {
    /// The lanes of `symbols` from the second on, and then the first of `next`.
    #[inline(always)]
    fn shift(self, symbols: uint8x16x2_t, next: uint8x16x2_t) -> uint8x16x2_t {
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe {
            uint8x16x2_t(
                vextq_u8::<1>(symbols.0, symbols.1),
                vextq_u8::<1>(symbols.1, next.0),
            )
        }
    }

    /// Moves the first lane to `place`, which is below 32.
    #[inline(always)]
    fn move_first(self, symbols: uint8x16x2_t, place: usize) -> uint8x16x2_t {
        let [low, high]: [uint8x16_t; 2] = transmute!(MOVES[place]);
        // SAFETY: `self` proves NEON, and these work on registers alone.
        unsafe { uint8x16x2_t(vqtbl2q_u8(symbols, low), vqtbl2q_u8(symbols, high)) }
    }
}

impl Kernel for Neon {
    type Head = uint8x16x2_t;

    #[inline(always)]
    fn head(self, queue: &Queue) -> uint8x16x2_t {
        load(queue, 0)
    }

    #[inline(always)]
    fn put_back(self, head: uint8x16x2_t, queue: &mut Queue) {
        store(queue, 0, head);
    }

    #[inline(always)]
    fn second(self, head: &uint8x16x2_t, _: &Queue) -> u8 {
        // SAFETY: `self` proves NEON, and this works on registers alone.
        unsafe { vgetq_lane_u8::<1>(head.0) }
    }

    #[inline(always)]
    fn requeue(self, head: &mut uint8x16x2_t, queue: &mut Queue, place: usize) {
        let front = *head;
        if place < LANES {
            *head = self.move_first(front, place);
            return;
        }
        let (last, mut symbols) = (place / LANES, load(queue, 1));
        *head = self.shift(front, symbols);
        for part in 1..last {
            let next = load(queue, part + 1);
            store(queue, part, self.shift(symbols, next));
            symbols = next;
        }
        // SAFETY: `self` proves NEON, and this works on registers alone.
        symbols.0 = unsafe { vcopyq_laneq_u8::<0, 0>(symbols.0, front.0) };
        store(queue, last, self.move_first(symbols, place % LANES));
    }

    #[inline(always)]
    fn decide(self, prediction: Prediction, starts: &mut Starts, slot: u16) -> usize {
        let Prediction { steady, nimble } = prediction;
        let reached = self.reach(steady, nimble, starts, slot);
        self.learn(steady, &self.target(reached, &STEADY_TARGETS));
        self.learn(nimble, &self.target(reached, &NIMBLE_TARGETS));
        self.class(reached)
    }
}
