//! Reads runs and writes them out.

use super::super::StageError;
use super::super::bits::{padded_word_at, take_byte, take_bytes, take_varint};
use super::super::scratch::grow;
use super::classes::{Classes, LENGTHS, LONG_RUN, PLACES};
use super::kernel::{Kernel, PRECISION, Queue, Starts};
use super::model::{Activity, Model, Prediction};
use super::{CHUNK, STATE_FLOOR};
use std::hint::select_unpredictable;

/// Every run first writes this many bytes, so that most need no loop.
const STRIDE: usize = 32;
const BAD_RUNS: StageError = StageError::Corrupt("the runs do not add up");

struct Words<'a> {
    input: &'a [u8],
    position: usize,
}

#[inline(always)]
pub fn decode(
    kernel: impl Kernel,
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
) -> Result<(), StageError> {
    let len = take_varint(&mut input, limit)?;
    if len == 0 {
        return if input.is_empty() {
            Ok(())
        } else {
            Err(BAD_RUNS)
        };
    }
    let runs = take_varint(&mut input, len)?;
    let symbols = usize::from(take_byte(&mut input)?) + 1;
    let mut queue = Queue([0; _]);
    queue.0[..symbols].copy_from_slice(take_bytes(&mut input, symbols)?);
    let long_runs =
        (0..take_varint(&mut input, len / LONG_RUN)?).map(|_| take_varint(&mut input, len));
    let mut long_runs = long_runs.collect::<Result<Vec<_>, _>>()?.into_iter();

    let mut room = grow(out, len + STRIDE)?;
    let (mut model, mut activity, mut head) =
        (Model::new(), Activity::default(), kernel.head(&queue));
    let (mut place_starts, mut length_starts) = (Starts::NEW, Starts::NEW);
    let mut next_symbol = queue.0[0];
    let mut words = Words { input, position: 0 };
    for done in (0..runs).step_by(CHUNK) {
        let mut states = [0, 8].map(|at| padded_word_at(input, words.position + at));
        words.position += 16;
        for _ in 0..CHUNK.min(runs - done) {
            // No place is 0, so the next run need not wait for this one's.
            let symbol = std::mem::replace(&mut next_symbol, kernel.second(&head, &queue));
            let [for_place, for_length] = model.predict(symbol, activity);
            let (place_class, place) = words.take(
                kernel,
                &mut states[0],
                for_place,
                &PLACES,
                &mut place_starts,
            );
            let (length_class, mut length) = words.take(
                kernel,
                &mut states[1],
                for_length,
                &LENGTHS,
                &mut length_starts,
            );
            model.observe(symbol, &mut activity, place_class, length_class);
            kernel.requeue(&mut head, &mut queue, place);
            *room.first_chunk_mut().ok_or(BAD_RUNS)? = [symbol; STRIDE];
            if length > STRIDE {
                if length == LONG_RUN {
                    length += long_runs.next().ok_or(BAD_RUNS)?;
                }
                room.get_mut(..length).ok_or(BAD_RUNS)?.fill(symbol);
            }
            room = &mut room[length..];
        }
        if states != [STATE_FLOOR; 2] {
            return Err(BAD_RUNS);
        }
    }
    if room.len() != STRIDE || words.position != input.len() || long_runs.len() > 0 {
        return Err(BAD_RUNS);
    }
    out.truncate(len);
    Ok(())
}

impl Words<'_> {
    /// Decodes one number, and returns its class and its value.
    #[inline(always)]
    fn take(
        &mut self,
        kernel: impl Kernel,
        state: &mut u64,
        prediction: Prediction,
        classes: &Classes,
        starts: &mut Starts,
    ) -> (usize, usize) {
        let slot = *state % (1 << PRECISION);
        let class = prediction.blend(kernel, starts, slot as u16);
        prediction.learn(kernel, class);
        let (start, width) = starts.span(class);
        let value = width * (*state >> PRECISION) + slot - start;
        let raw_bits = classes.raw_bits[class];
        let rest = value >> raw_bits;
        let word = u64::from(padded_word_at(self.input, self.position) as u32);
        let low = rest < STATE_FLOOR;
        *state = select_unpredictable(low, rest << 32 | word, rest);
        self.position += 4 * usize::from(low);
        (
            class,
            usize::from(classes.base[class]) + (value & ((1 << raw_bits) - 1)) as usize,
        )
    }
}
