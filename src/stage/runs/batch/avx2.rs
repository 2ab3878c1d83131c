//! The decoder's loop for AVX2. Each run waits for the last, so a class is found in
//! registers, and rows and classes are addressed in bytes, as the means and comparisons give them.
#![allow(unsafe_code)]

use super::super::super::adaptive::avx2::Avx2;
use super::super::super::adaptive::{CLASSES, PRECISION, Row, RowKernel, STATE_FLOOR};
use super::super::classes::Classes;
use super::super::kernel::Kernel;
use super::super::model::{NIMBLE_TARGETS, STEADY_TARGETS};
use super::requeue::{requeue_far, requeue_near};
use super::{BATCH, ReadRuns, Reader, Words};
use std::arch::x86_64::*;
use std::hint::select_unpredictable;
use zerocopy::transmute;

impl ReadRuns for Avx2 {
    fn read_runs(self, reader: &mut Reader, words: &Words, count: usize) -> usize {
        // SAFETY: `self` proves these features.
        unsafe { read_runs(self, reader, words, count) }
    }
}

/// The classes of a number, kept in the reader so that one address reaches everything.
pub struct Tables {
    base: [u32; CLASSES],
    raw_bits: [u32; CLASSES],
}

impl Tables {
    pub fn new(classes: &Classes) -> Tables {
        Tables {
            base: classes.base.map(u32::from),
            raw_bits: classes.raw_bits.map(u32::from),
        }
    }
}

/// Twice one more than a class, so from 2 to 32: where the class ends in a mask of bytes.
#[derive(Clone, Copy)]
struct End(usize);

impl End {
    /// Sixteen times the class.
    #[inline(always)]
    fn weight(self) -> usize {
        8 * self.0 - 16
    }

    /// The class's item.
    #[inline(always)]
    fn of<T: Copy>(self, items: &[T; CLASSES]) -> T {
        // SAFETY: an `End` is even and from 2 to 32, so this is an item from 0 to 15.
        unsafe { *items.as_ptr().byte_add((self.0 - 2) * (size_of::<T>() / 2)) }
    }
}

/// The row whose index is the two nibbles in bits 4 to 11 of `high` and `low`.
#[inline(always)]
fn row(rows: &mut [Row; 256], high: usize, low: usize) -> &mut Row {
    // SAFETY: the offset is that of a row, 32 bytes times a number below 256.
    unsafe {
        &mut *rows
            .as_mut_ptr()
            .byte_add(2 * ((high & 0xf00) + (low & 0xf0)))
    }
}

#[inline(never)]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn read_runs(kernel: Avx2, reader: &mut Reader, words: &Words, count: usize) -> usize {
    assert!(count <= BATCH);
    let ([mut place_state, mut length_state], mut activity) = (reader.states, reader.activity.0);
    let (mut head, mut word) = (kernel.head(&reader.queue), words.as_ptr().cast::<u32>());
    let (model, [places, lengths]) = (&mut reader.model, &reader.tables);
    let mut next_symbol = reader.queue.0[0];
    for run in 0..count {
        reader.symbols[run] = next_symbol;
        let symbol = usize::from(next_symbol);
        // No place is 0, so the next run need not wait for this one's.
        next_symbol = kernel.second(&head, &reader.queue);
        let (mean_place, mean_length) = (
            usize::from(model.mean_place[symbol]),
            usize::from(model.mean_length[symbol]),
        );
        let [steady, nimble] = &mut model.place_rows;
        let place = decide(
            kernel,
            row(steady, activity, mean_place),
            &mut nimble[symbol],
            place_state,
        );
        let [steady, nimble] = &mut model.length_rows;
        let length = decide(
            kernel,
            row(steady, mean_length.min(63) << 6, mean_place),
            &mut nimble[symbol],
            length_state,
        );
        model.mean_place[symbol] = ((3 * mean_place + place.end.weight() + 2) / 4) as u8;
        model.mean_length[symbol] = ((3 * mean_length + length.end.weight() + 2) / 4) as u8;
        activity = activity - activity / 16 + place.end.weight();
        // SAFETY: `words` has two for each run of a batch, and `take` moves on by at most one.
        let (place, length) = unsafe {
            (
                take(&mut place_state, place, places, &mut word),
                take(&mut length_state, length, lengths, &mut word),
            )
        };
        reader.lengths[run] = length as u16;
        match place {
            ..32 => head = requeue_near(head, place as usize),
            32..256 => head = requeue_far(head, &mut reader.queue, place as u8),
            _ => kernel.requeue(&mut head, &mut reader.queue, place as usize),
        }
    }
    kernel.put_back(head, &mut reader.queue);
    (reader.states, reader.activity.0) = ([place_state, length_state], activity);
    word.addr() - words.as_ptr().addr()
}

/// The class that holds a state's slot.
struct Found {
    end: End,
    width: u64,
    /// How far into the class the slot is.
    offset: u64,
}

/// Finds the class under the mean of the rows, which then learn it.
#[inline]
#[target_feature(enable = "avx2,bmi1")]
fn decide(kernel: Avx2, steady: &mut Row, nimble: &mut Row, state: u64) -> Found {
    let classes: [u16; CLASSES] = std::array::from_fn(|class| class as u16);
    let mut floors = classes;
    // The first class starts at 0 without saying so, and its lane holds the end of the last.
    floors[0] = 1 << PRECISION;
    let mean = _mm256_avg_epu16(transmute!(steady.0), transmute!(nimble.0));
    let starts = _mm256_add_epi16(
        _mm256_sign_epi16(mean, transmute!(classes)),
        transmute!(floors),
    );
    let slot = _mm_set1_epi16((state % (1 << PRECISION)) as i16);
    // Reading two starts back from memory would take twice as long as finding the nearest.
    let (low, high) = (
        _mm_sub_epi16(slot, _mm256_castsi256_si128(starts)),
        _mm_sub_epi16(slot, _mm256_extracti128_si256::<1>(starts)),
    );
    let offset = _mm_minpos_epu16(_mm_min_epu16(_mm_min_epu16(low, slot), high));
    let beyond = _mm_minpos_epu16(_mm_sub_epi16(_mm_setzero_si128(), _mm_max_epu16(low, high)));
    let both = _mm_cvtsi128_si32(_mm_unpacklo_epi16(_mm_add_epi16(offset, beyond), offset)) as u32;
    let above = _mm256_cmpgt_epi16(starts, _mm256_set_m128i(slot, slot));
    // Each class gives two like bits, and the first lane is negative, so above no slot.
    let end = End(_mm256_movemask_epi8(above).trailing_zeros() as usize);
    // The comparison picks the targets lane by lane, long before the class is known.
    for (row, targets) in [(steady, &STEADY_TARGETS), (nimble, &NIMBLE_TARGETS)] {
        let target = _mm256_blendv_epi8(
            transmute!(targets[CLASSES - 1].0),
            transmute!(targets[0].0),
            above,
        );
        kernel.learn(row, &Row(transmute!(target)));
    }
    Found {
        end,
        width: u64::from(both & 0xffff),
        offset: u64::from(both >> 16),
    }
}

/// Takes a number of this class out of the state, and refills it.
///
/// # Safety
///
/// `word` must be readable.
#[inline]
#[target_feature(enable = "bmi2")]
unsafe fn take(state: &mut u64, found: Found, tables: &Tables, word: &mut *const u32) -> u32 {
    let Found { end, width, offset } = found;
    let value = width * (*state >> PRECISION) + offset;
    let raw_bits = end.of(&tables.raw_bits);
    let rest = value >> raw_bits;
    let low = rest < STATE_FLOOR;
    // SAFETY: the caller's promise.
    let refilled = rest << 32 | u64::from(unsafe { word.read_unaligned() });
    *state = select_unpredictable(low, refilled, rest);
    *word = select_unpredictable(low, word.wrapping_add(1), *word);
    end.of(&tables.base) + _bzhi_u32(value as u32, raw_bits)
}
