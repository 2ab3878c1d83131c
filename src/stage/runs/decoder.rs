//! Reads runs and writes them out.

use super::super::StageError;
use super::super::adaptive::STATE_FLOOR;
use super::super::bits::{padded_word_at, take_byte, take_bytes, take_varint};
use super::super::scratch::grow;
use super::CHUNK;
use super::batch::{BATCH, ReadRuns, Reader};
use super::classes::LONG_RUN;
use super::kernel::Queue;
use crate::simd::vectorised;
use std::vec::IntoIter;

/// Every run first writes this many bytes, so that most need no loop.
const STRIDE: usize = 32;
const BAD_RUNS: StageError = StageError::Corrupt("the runs do not add up");

#[inline(always)]
pub fn decode(
    kernel: impl ReadRuns,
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
    let (mut reader, mut position) = (Reader::new(queue), 0);
    for done in (0..runs).step_by(BATCH) {
        if done % CHUNK == 0 {
            reader.states = [0, 8].map(|at| padded_word_at(input, position + at));
            position += 16;
        }
        let count = BATCH.min(runs - done);
        let rest = input.get(position..).unwrap_or_default();
        position += match rest.first_chunk() {
            Some(words) => kernel.read_runs(&mut reader, words, count),
            None => {
                let mut padded = [0; 8 * BATCH];
                padded[..rest.len()].copy_from_slice(rest);
                kernel.read_runs(&mut reader, &padded, count)
            }
        };
        room = write_runs(&reader, count, &mut long_runs, room).ok_or(BAD_RUNS)?;
        let ends_chunk = (done + count) % CHUNK == 0 || done + count == runs;
        if ends_chunk && reader.states != [STATE_FLOOR; 2] {
            return Err(BAD_RUNS);
        }
    }
    if room.len() != STRIDE || position != input.len() || long_runs.len() > 0 {
        return Err(BAD_RUNS);
    }
    out.truncate(len);
    Ok(())
}

/// Writes the reader's `count` runs, and returns the room that is left. Inlined, it would be short
/// of registers.
#[inline(never)]
fn write_runs<'a>(
    reader: &Reader,
    count: usize,
    long_runs: &mut IntoIter<usize>,
    room: &'a mut [u8],
) -> Option<&'a mut [u8]> {
    vectorised(
        #[inline(always)]
        move || {
            let mut room = room;
            for (&symbol, &length) in reader.symbols.iter().zip(&reader.lengths[..count]) {
                let mut length = usize::from(length);
                *room.first_chunk_mut()? = [symbol; STRIDE];
                if length > STRIDE {
                    if length == LONG_RUN {
                        length += long_runs.next()?;
                    }
                    room.get_mut(..length)?.fill(symbol);
                }
                room = &mut room[length..];
            }
            Some(room)
        },
    )
}
