//! Takes long repeats out, ahead of the sort. They are the sort's slowest input, and cost it bits
//! for every byte, where a reference costs a few bytes in all.
//!
//! The output is a list of (literals, length, distance), and then all the literals in one piece.

use super::StageError;
use super::bits::{padded_word_at, put_varint, take_bytes, take_varint};
use super::repeats::{COPY_SLACK, common_prefix, common_suffix, copy_match, fold, hash_word};
use super::scratch::{Scratch, grow, reserve, reserve_ahead};
use crate::simd::prefetch;

/// Places are noted at one step and looked up at the other. The steps have no common factor, so
/// the grids meet within any repeat of their product plus the hashed span.
const NOTE_STEP: usize = 8;
const LOOK_STEP: usize = 7;
const SPAN_WORDS: usize = 4;
const SPAN: usize = 8 * SPAN_WORDS;

/// Takes out the repeats that pay for their references.
pub fn forward(input: &[u8], out: &mut Vec<u8>, scratch: &mut Scratch) -> Result<(), StageError> {
    take_out(256, input, out, scratch)
}

/// Takes out shorter repeats too, which trades a little size for a shorter sort.
pub fn forward_eager(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    take_out(96, input, out, scratch)
}

struct Repeat {
    start: u32,
    length: u32,
    distance: u32,
}

fn take_out(
    shortest: usize,
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let repeats = find(shortest, input, scratch)?;
    reserve(out, input.len() + 16)?;
    put_varint(out, input.len());
    put_varint(out, repeats.len());
    let ends =
        || std::iter::once(0).chain(repeats.iter().map(|repeat| repeat.start + repeat.length));
    // Like numbers stand together, which suits the stages that follow.
    repeats
        .iter()
        .zip(ends())
        .for_each(|(repeat, end)| put_varint(out, (repeat.start - end) as usize));
    repeats
        .iter()
        .for_each(|repeat| put_varint(out, repeat.length as usize));
    let mut previous = 0;
    for repeat in &repeats {
        put_varint(
            out,
            if repeat.distance == previous {
                0
            } else {
                repeat.distance as usize
            },
        );
        previous = repeat.distance;
    }
    let starts = repeats
        .iter()
        .map(|repeat| repeat.start as usize)
        .chain([input.len()]);
    ends()
        .zip(starts)
        .for_each(|(end, start)| out.extend_from_slice(&input[end as usize..start]));
    Ok(())
}

fn find(shortest: usize, input: &[u8], scratch: &mut Scratch) -> Result<Vec<Repeat>, StageError> {
    const AHEAD: usize = 16 * LOOK_STEP * NOTE_STEP / 8;
    const LOOKS: usize = 32;
    let bits = (input.len() / NOTE_STEP + 2).ilog2();
    let table = scratch.slice::<u32>(1 << bits)?;
    table.fill(0);
    // An entry's bits above the place hold more of the hash, so most misses never touch the input.
    let place_mask = input.len().next_power_of_two() as u32 - 1;
    let key = |at: usize| {
        let hash = hash_word(fold::<SPAN_WORDS>(&input[at..]), bits + 16);
        (hash >> 16, (hash as u32) << 16 & !place_mask)
    };
    let mut repeats = Vec::new();
    let (mut at, mut noted, mut covered, mut last_distance) = (1, 0, 0, 1);
    let mut keys = [(0, 0); LOOKS];
    while at + SPAN <= input.len() {
        // The table outgrows the near caches, so a few look-ups are hashed and fetched ahead.
        let keys = &mut keys[..LOOKS.min((input.len() - SPAN - at) / LOOK_STEP + 1)];
        for (look, ahead) in keys.iter_mut().enumerate() {
            *ahead = key(at + look * LOOK_STEP);
            prefetch(table, ahead.0);
        }
        for &(slot, tag) in &*keys {
            while noted < at {
                let (slot, tag) = key(noted);
                table[slot] = tag | noted as u32;
                noted += NOTE_STEP;
            }
            if bits > 17 && noted + AHEAD + SPAN <= input.len() {
                prefetch(table, key(noted + AHEAD).0);
            }
            if table[slot] & !place_mask == tag {
                let measure = |distance| measure(input, covered, at, distance, shortest);
                let (found, again) = (
                    measure(at - (table[slot] & place_mask) as usize),
                    measure(last_distance),
                );
                let (length, start, distance) = if found.0 > again.0 { found } else { again };
                if length >= shortest {
                    reserve_ahead(&mut repeats, 1)?;
                    repeats.push(Repeat {
                        start: start as u32,
                        length: length as u32,
                        distance: distance as u32,
                    });
                    (covered, last_distance) = (start + length, distance);
                    at = covered;
                    noted = noted.max(at.saturating_sub(1 << 20).next_multiple_of(NOTE_STEP));
                    break;
                }
            }
            at += LOOK_STEP;
        }
    }
    Ok(repeats)
}

/// The length, start and distance of the repeat around `at`, which starts no earlier than `covered`.
/// One below `shortest` may be told as empty.
#[inline(always)]
fn measure(
    input: &[u8],
    covered: usize,
    at: usize,
    distance: usize,
    shortest: usize,
) -> (usize, usize, usize) {
    // A repeat that is long enough reaches half that far in one direction.
    let half = shortest / 2;
    let agrees = |at: usize| padded_word_at(input, at) == padded_word_at(input, at - distance);
    if !agrees(at + half - 8) && (at < half + distance || !agrees(at - half)) {
        return (0, at, distance);
    }
    let ahead = common_prefix(&input[at - distance..], &input[at..]);
    let back = if ahead < 8 {
        0
    } else {
        common_suffix(&input[..at - distance], &input[covered..at])
    };
    (back + ahead, at - back, distance)
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    const BAD_LIST: StageError = StageError::Corrupt("the repeats do not add up");
    let len = take_varint(&mut input, limit)?;
    let count = take_varint(&mut input, len)?;
    let mut lists = [input; 3];
    for list in &mut lists {
        *list = input;
        (0..count).try_for_each(|_| take_varint(&mut input, len).map(drop))?;
    }
    let [mut gaps, mut lengths, mut distances] = lists;
    let room = grow(out, len + COPY_SLACK)?;
    let (mut at, mut distance) = (0, 0);
    for _ in 0..count {
        let gap = take_varint(&mut gaps, len - at)?;
        room[at..at + gap].copy_from_slice(take_bytes(&mut input, gap)?);
        if let coded @ 1.. = take_varint(&mut distances, len)? {
            distance = coded;
        }
        at = copy_match(room, at + gap, distance, take_varint(&mut lengths, len)?)?;
    }
    if input.len() != len - at {
        return Err(BAD_LIST);
    }
    room[at..len].copy_from_slice(input);
    out.truncate(len);
    Ok(())
}
