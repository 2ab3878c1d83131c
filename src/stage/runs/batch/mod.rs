//! Decodes a batch of runs into lists. The loop then has nothing to check, and little to hold.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod requeue;

use super::super::adaptive::{PRECISION, STATE_FLOOR, Scalar, Starts};
use super::classes::{Classes, LENGTHS, PLACES};
use super::kernel::{Kernel, Queue};
use super::model::{Activity, Model, Prediction};
use std::hint::select_unpredictable;

/// The most runs in a batch. It divides a chunk.
pub const BATCH: usize = 256;
/// Enough input for a batch: a run takes at most two words.
pub type Words = [u8; 8 * BATCH];

/// All that lasts from batch to batch, and the last batch's runs.
pub struct Reader {
    model: Model,
    activity: Activity,
    queue: Queue,
    /// For places and for lengths.
    pub states: [u64; 2],
    pub symbols: [u8; BATCH],
    pub lengths: [u16; BATCH],
    #[cfg(target_arch = "x86_64")]
    tables: [avx2::Tables; 2],
}

impl Reader {
    pub fn new(queue: Queue) -> Box<Reader> {
        Box::new(Reader {
            model: *Model::new(),
            activity: Activity::default(),
            queue,
            states: [0; 2],
            symbols: [0; _],
            lengths: [0; _],
            #[cfg(target_arch = "x86_64")]
            tables: [&PLACES, &LENGTHS].map(avx2::Tables::new),
        })
    }
}

pub trait ReadRuns: Copy {
    /// Decodes `count` runs, at most a batch, and returns the bytes taken from `words`.
    fn read_runs(self, reader: &mut Reader, words: &Words, count: usize) -> usize;
}

impl ReadRuns for Scalar {
    fn read_runs(self, reader: &mut Reader, words: &Words, count: usize) -> usize {
        read_each(self, reader, words, count)
    }
}

#[cfg(target_arch = "aarch64")]
impl ReadRuns for crate::simd::Neon {
    #[inline(never)]
    fn read_runs(self, reader: &mut Reader, words: &Words, count: usize) -> usize {
        read_each(self, reader, words, count)
    }
}

#[inline(always)]
fn read_each(kernel: impl Kernel, reader: &mut Reader, words: &Words, count: usize) -> usize {
    let (mut taken, mut activity) = (0, reader.activity);
    let [for_places, for_lengths] = &mut reader.states;
    let (mut next_symbol, mut head) = (reader.queue.0[0], kernel.head(&reader.queue));
    for run in 0..count {
        // No place is 0, so the next run need not wait for this one's.
        let symbol = std::mem::replace(&mut next_symbol, kernel.second(&head, &reader.queue));
        let [place, length] = reader.model.predict(symbol, activity);
        let (place_class, place) = take(kernel, for_places, place, &PLACES, words, &mut taken);
        let (length_class, length) = take(kernel, for_lengths, length, &LENGTHS, words, &mut taken);
        reader
            .model
            .observe(symbol, &mut activity, place_class, length_class);
        kernel.requeue(&mut head, &mut reader.queue, place);
        (reader.symbols[run], reader.lengths[run]) = (symbol, length as u16);
    }
    kernel.put_back(head, &mut reader.queue);
    reader.activity = activity;
    4 * taken
}

/// Decodes one number, and returns its class and its value.
#[inline(always)]
fn take(
    kernel: impl Kernel,
    state: &mut u64,
    prediction: Prediction,
    classes: &Classes,
    words: &Words,
    taken: &mut usize,
) -> (usize, usize) {
    let (slot, mut starts) = (*state % (1 << PRECISION), Starts::NEW);
    let class = kernel.decide(prediction, &mut starts, slot as u16);
    let (start, width) = starts.span(class);
    let value = width * (*state >> PRECISION) + slot - start;
    let raw_bits = classes.raw_bits[class];
    let rest = value >> raw_bits;
    let word = u64::from(u32::from_le_bytes(words.as_chunks().0[*taken]));
    let low = rest < STATE_FLOOR;
    *state = select_unpredictable(low, rest << 32 | word, rest);
    *taken += usize::from(low);
    (
        class,
        usize::from(classes.base[class]) + (value & ((1 << raw_bits) - 1)) as usize,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stage::adaptive::with_kernel;

    fn read_with_best(reader: &mut Reader, words: &Words, count: usize) -> usize {
        with_kernel!(kernel => kernel.read_runs(reader, words, count))
    }

    #[test]
    fn any_input_reads_as_it_does_with_the_scalar_twin() {
        let mut random = fastrand::Rng::with_seed(5);
        for round in 0..20 {
            let queue: [u8; _] = std::array::from_fn(|_| random.u8(..) >> (round % 8));
            let [mut ours, mut twins] = [queue; 2].map(|queue| Reader::new(Queue(queue)));
            for _ in 0..20 {
                // High slots reach the last classes, and places past the 256 symbols.
                let words: Words = std::array::from_fn(|_| random.u8(..) | [0, 0x7c][round % 2]);
                let (states, count) = (
                    [0; 2].map(|_| random.u64(..) >> random.u32(..64)),
                    random.usize(..=BATCH),
                );
                (ours.states, twins.states) = (states, states);
                assert_eq!(
                    read_with_best(&mut ours, &words, count),
                    Scalar.read_runs(&mut twins, &words, count)
                );
                assert_eq!(
                    (ours.states, ours.symbols, ours.lengths),
                    (twins.states, twins.symbols, twins.lengths)
                );
                assert_eq!(ours.queue.0, twins.queue.0);
            }
        }
    }
}
