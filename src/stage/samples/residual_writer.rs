//! Writes what the predictor missed: the high bits through a table, and the low ones raw.
//!
//! With four raw bits, the residual 50 folds to 100, which is the symbol 6 and the raw bits `0100`.
//! The decoder's states run forwards, so this works from the last group to the first.

use super::super::bits::BitWriter;
use super::fields::low_bits;
use super::model::{GROUP, Group, LANES, Model, NARROW, total};
use super::tables::{self, ESCAPE, Encoding, STATE_BITS, STATES, context};
use crate::simd::vectorised;
use std::ops::RangeInclusive;
use zerocopy::transmute;

/// Writes a bit stream from its end to its start.
struct BackwardWriter<'a> {
    bytes: &'a mut [u8],
    /// Where the finished bytes start.
    start: usize,
    pending: u64,
    pending_bits: u32,
}

impl BackwardWriter<'_> {
    /// Puts at most 56 bits before all the others.
    #[inline(always)]
    fn put(&mut self, value: u64, width: u32) {
        self.pending = self.pending << width | value;
        self.pending_bits += width;
        let aligned = self.pending.wrapping_shl(self.pending_bits.wrapping_neg());
        self.bytes[self.start - 8..self.start].copy_from_slice(&aligned.to_le_bytes());
        self.start -= self.pending_bits as usize / 8;
        self.pending_bits %= 8;
    }

    #[inline(always)]
    fn append_to(self, writer: &mut BitWriter) {
        writer.put(
            self.pending & ((1 << self.pending_bits) - 1),
            self.pending_bits,
        );
        let mut rest = &self.bytes[self.start..];
        while let Some(&word) = rest.first_chunk() {
            writer.put(low_bits(u64::from_le_bytes(word), 56), 56);
            rest = &rest[7..];
        }
        rest.iter().for_each(|&byte| writer.put(byte.into(), 8));
    }
}

/// A group, taken apart.
#[derive(Clone, Copy, Default)]
struct Split {
    symbols: Group,
    /// Two residuals' raw bits in each.
    raw_pairs: [u64; GROUP / 2],
    table: u8,
    raw_bits: u8,
    any_escape: bool,
}

#[derive(Default)]
pub struct ResidualWriter {
    splits: Vec<Split>,
    bytes: Vec<u8>,
}

impl ResidualWriter {
    /// Writes folded residuals, with a model chosen from the first `surveyed` of them. Zeros are
    /// appended to them, to fill the last group.
    pub fn put(
        &mut self,
        folded: &mut Vec<u32>,
        inertias: RangeInclusive<u32>,
        surveyed: usize,
        writer: &mut BitWriter,
    ) {
        let any = folded.iter().any(|&value| value != 0);
        writer.put(any.into(), 1);
        if !any {
            return;
        }
        folded.resize(folded.len().next_multiple_of(GROUP), 0);
        let groups = folded.as_chunks().0;
        let model = vectorised(
            #[inline(always)]
            || Model::choose(&groups[..groups.len().min(surveyed / GROUP)], inertias),
        );
        model.put(writer);
        let encodings = tables::encoding(model.shape);
        self.splits
            .resize(self.splits.len().max(groups.len()), Split::default());
        let splits = &mut self.splits[..groups.len()];
        vectorised(
            #[inline(always)]
            || split_all(groups, model, encodings, splits),
        );

        // An escaped residual takes 46 bits at most.
        let room = 6 * folded.len() + 16;
        self.bytes.resize(self.bytes.len().max(room), 0);
        let backward = BackwardWriter {
            bytes: &mut self.bytes[..room],
            start: room,
            pending: 0,
            pending_bits: 0,
        };
        let backward = vectorised(
            #[inline(always)]
            || put_raw(splits, backward),
        );
        vectorised(
            #[inline(always)]
            || put_symbols(splits, encodings, backward).append_to(writer),
        );
    }
}

#[inline(always)]
fn split_all(groups: &[Group], model: Model, encodings: &[Encoding], splits: &mut [Split]) {
    let mut level = model.first_level();
    for (split, group) in splits.iter_mut().zip(groups) {
        let (table, raw_bits) = context(level);
        let pairs: [u64; GROUP / 2] = transmute!(*group);
        let (mask, mut escapes) = ((1 << raw_bits) - 1, 0);
        for (raw, pair) in split.raw_pairs.iter_mut().zip(pairs) {
            let (first, second) = match cfg!(target_endian = "little") {
                true => (pair, pair >> 32),
                false => (pair >> 32, pair),
            };
            *raw = first & mask | (second & mask) << raw_bits;
        }
        for (symbol, value) in split.symbols.iter_mut().zip(group) {
            *symbol = value >> raw_bits;
            escapes |= u32::from(*symbol >= encodings[table].symbols);
        }
        (split.table, split.raw_bits, split.any_escape) =
            (table as u8, raw_bits as u8, escapes != 0);
        level = model.moved(level, total(group, raw_bits), raw_bits);
    }
}

#[inline(always)]
fn put_raw<'a>(splits: &[Split], mut backward: BackwardWriter<'a>) -> BackwardWriter<'a> {
    for split in splits.iter().rev() {
        let ([a, b, c, d], raw_bits) = (split.raw_pairs, u32::from(split.raw_bits));
        if raw_bits <= NARROW / 2 {
            let pair = 2 * raw_bits;
            backward.put(((d << pair | c) << pair | b) << pair | a, 8 * raw_bits);
        } else if raw_bits <= NARROW {
            backward.put(d << (2 * raw_bits) | c, 4 * raw_bits);
            backward.put(b << (2 * raw_bits) | a, 4 * raw_bits);
        } else {
            for pair in [d, c, b, a] {
                backward.put(pair >> raw_bits, raw_bits);
                backward.put(low_bits(pair, raw_bits), raw_bits);
            }
        }
    }
    backward
}

/// Writes all the symbols, and before them the states that the decoder starts with.
#[inline(always)]
fn put_symbols<'a>(
    splits: &[Split],
    encodings: &[Encoding],
    mut backward: BackwardWriter<'a>,
) -> BackwardWriter<'a> {
    let mut states = [STATES as u32; LANES];
    for split in splits.iter().rev() {
        let encoding = &encodings[usize::from(split.table)];
        let turns = split.symbols.as_chunks().0;
        if split.any_escape {
            for &(mut turn) in turns.iter().rev() {
                put_escapes(&mut turn, encoding, &mut backward);
                put_turn(turn, encoding, &mut states, &mut backward);
            }
        } else {
            put_turn(turns[1], encoding, &mut states, &mut backward);
            put_turn(turns[0], encoding, &mut states, &mut backward);
        }
    }
    for state in states.into_iter().rev() {
        backward.put(u64::from(state) - STATES as u64, STATE_BITS);
    }
    backward
}

/// Writes out the symbols that the table lacks, and puts escapes in their place.
#[inline(always)]
fn put_escapes(symbols: &mut [u32; LANES], encoding: &Encoding, backward: &mut BackwardWriter) {
    for symbol in symbols.iter_mut().rev() {
        if *symbol >= encoding.symbols {
            let width = symbol.ilog2();
            backward.put(
                low_bits((*symbol).into(), width) << 5 | u64::from(width),
                5 + width,
            );
            *symbol = ESCAPE as u32;
        }
    }
}

/// Writes one turn of symbols, and leaves the states in which the decoder finds them.
#[inline(always)]
fn put_turn(
    symbols: [u32; LANES],
    encoding: &Encoding,
    states: &mut [u32; LANES],
    backward: &mut BackwardWriter,
) {
    let (mut bits, mut count) = (0, 0);
    for lane in (0..LANES).rev() {
        let (state, symbol) = (states[lane], symbols[lane] as usize % (ESCAPE + 1));
        let width = (state + encoding.width_bias[symbol]) >> 16;
        (bits, count) = (bits << width | low_bits(state.into(), width), count + width);
        let place = (state >> width) + encoding.rank_bias[symbol];
        states[lane] = encoding.states[place as usize % STATES].into();
    }
    backward.put(bits, count);
}
