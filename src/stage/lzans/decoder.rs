//! Reads tokens and writes their bytes.

use super::super::StageError;
use super::super::adaptive::{PRECISION, RowKernel, STATE_FLOOR, Starts, with_kernel};
use super::super::bits::{padded_word_at, take_byte, take_varint};
use super::super::repeats::{COPY_SLACK, copy_match};
use super::super::scratch::{Scratch, grow};
use super::model::{Context, Model, Rows};
use super::tokens::{
    CHUNK, Distance, FRESH, LITERAL, MIN_LENGTH, Past, RECENT, REPEAT, Raw, SHORT_CLASSES, SINGLE,
    long_lengths,
};
use std::hint::select_unpredictable;

const BAD_TOKENS: StageError = StageError::Corrupt("the tokens do not add up");

pub fn inverse(
    input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    with_kernel!(kernel => decode(kernel, input, limit, out))
}

struct Numbers<'a, K> {
    kernel: K,
    model: &'a mut Model,
    starts: &'a mut Starts,
    /// The one whose turn it is comes first.
    states: [u64; 2],
    input: &'a [u8],
    position: usize,
}

#[inline(always)]
pub(super) fn decode(
    kernel: impl RowKernel,
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
) -> Result<(), StageError> {
    let len = take_varint(&mut input, limit)?;
    let room = grow(out, len + COPY_SLACK)?;
    if len > 0 {
        room[0] = take_byte(&mut input)?;
    }
    let mut numbers = Numbers {
        kernel,
        model: &mut Model::new()?,
        starts: &mut { Starts::NEW },
        states: [0; 2],
        input,
        position: 0,
    };
    let (mut past, mut at) = (Past::START, 1);
    while at < len {
        numbers.states = [0, 8].map(|ahead| padded_word_at(input, numbers.position + ahead));
        numbers.position += 16;
        if numbers
            .states
            .iter()
            .any(|&state| !(STATE_FLOOR..1 << 63).contains(&state))
        {
            return Err(BAD_TOKENS);
        }
        for _ in 0..CHUNK {
            if at >= len {
                break;
            }
            let context = Context::at(room, at, &past);
            let kind = numbers.class(context.kind());
            past.note(kind);
            if kind == LITERAL {
                let high = numbers.class(context.high_half());
                room[at] = (high * 16 + numbers.class(context.low_half(high))) as u8;
                at += 1;
                continue;
            }
            let distance = match kind {
                SINGLE => {
                    room[at] = context.expected;
                    at += 1;
                    continue;
                }
                FRESH => Some(numbers.distance(context))
                    .filter(|far| (1..=at as u64).contains(far))
                    .map(|far| far as u32),
                _ => past.distances.get(kind - REPEAT).copied(),
            };
            let distance = distance.ok_or(BAD_TOKENS)?;
            past.promote(kind.wrapping_sub(REPEAT).min(RECENT), distance);
            let lengths = context.lengths(kind, distance, room[at - distance as usize]);
            let class = numbers.class(lengths.class);
            let mut length = class + MIN_LENGTH;
            if class >= SHORT_CLASSES {
                let (second, raw) = numbers.take(lengths.second(class), |second| {
                    long_lengths(class, second).1
                });
                length = long_lengths(class, second).0 + raw as usize;
            }
            at = copy_match(room, at, distance as usize, length)?;
        }
        if numbers.states != [STATE_FLOOR; 2] || numbers.position > input.len() {
            return Err(BAD_TOKENS);
        }
    }
    out.truncate(len);
    if numbers.position == input.len() {
        Ok(())
    } else {
        Err(BAD_TOKENS)
    }
}

impl<K: RowKernel> Numbers<'_, K> {
    #[inline(always)]
    fn class(&mut self, rows: Rows) -> usize {
        self.take(rows, |_| 0).0
    }

    /// Decodes a class, and as many raw bits as that has.
    #[inline(always)]
    fn take(&mut self, rows: Rows, raw_bits: impl FnOnce(usize) -> u32) -> (usize, u32) {
        let state = self.states[0];
        let slot = state % (1 << PRECISION);
        let class = self
            .model
            .step(self.kernel, rows, self.starts, slot as u16, |class| class);
        let (start, width) = self.starts.span(class);
        let value = width * (state >> PRECISION) + slot - start;
        let raw_bits = raw_bits(class);
        let rest = value >> raw_bits;
        let word = u64::from(padded_word_at(self.input, self.position) as u32);
        let low = rest < STATE_FLOOR;
        self.states = [
            self.states[1],
            select_unpredictable(low, rest << 32 | word, rest),
        ];
        self.position += 4 * usize::from(low);
        (class, (value & ((1 << raw_bits) - 1)) as u32)
    }

    #[inline(always)]
    fn distance(&mut self, context: Context) -> u64 {
        let high = self.class(context.scale_high());
        let (rest, first) = self.take(Context::scale_low(high), |rest| {
            Distance::raw_bits(high * 16 + rest).div_ceil(2)
        });
        let scale = high * 16 + rest;
        let bits = Distance::raw_bits(scale);
        let (low, second) = self.take(Context::low_bits(scale), |_| bits / 2);
        let raw = Raw {
            value: first << (bits / 2) | second,
            bits,
        };
        Distance { scale, raw, low }.join()
    }
}
