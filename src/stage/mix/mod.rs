//! The strong coder for the BWT's output: context mixing, run by run.
//!
//! A run's symbol is first compared with the few most recent ones, and otherwise spelt out bit by
//! bit; then comes its length. The odds of every such decision are the product of what several
//! contexts have learnt and of how frequent the alternatives have lately been.

mod lengths;
mod mixer;
mod recency;
mod symbols;

use super::StageError;
use super::binary_coder::{BitCoder, Decoder, Encoder};
use super::bits::{put_varint, take_varint};
use super::repeats::common_prefix;
use super::scratch::{Scratch, grow, reserve};
use crate::simd::vectorised;
use lengths::Lengths;
use symbols::Symbols;

/// What recent runs were like.
struct History {
    /// The latest runs' symbols, rank classes and length classes, the newest in the lowest bits.
    symbols: usize,
    ranks: usize,
    lengths: usize,
    /// Running means of the rank classes and the length classes, times 256.
    rank_mean: usize,
    length_mean: usize,
    of: [SymbolHistory; 256],
}

#[derive(Clone, Copy, Default)]
struct SymbolHistory {
    ranks: u8,
    lengths: u8,
    rank_mean: u8,
    length_mean: u8,
    length: u32,
}

struct Model {
    history: History,
    symbols: Symbols,
    lengths: Lengths,
}

impl Model {
    fn new() -> Model {
        let history = History {
            symbols: 0,
            ranks: 0,
            lengths: 0,
            rank_mean: 0,
            length_mean: 0,
            of: [SymbolHistory::default(); 256],
        };
        Model {
            history,
            symbols: Symbols::new(),
            lengths: Lengths::new(),
        }
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut impl BitCoder, symbol: u8, length: usize) -> (u8, usize) {
        let history = &mut self.history;
        let (symbol, rank) = self.symbols.code(coder, history, symbol);
        let shares = self.symbols.recency.share(symbol);
        let length = self
            .lengths
            .code(coder, history, symbol, rank, shares, length);
        let class = length_class(length);
        self.symbols.recency.note(symbol, class);

        history.symbols = history.symbols << 8 | usize::from(symbol);
        history.ranks = history.ranks << 3 | rank;
        history.lengths = history.lengths << 3 | class.min(7);
        history.rank_mean = history.rank_mean - history.rank_mean / 16 + rank * 16;
        history.length_mean = history.length_mean - history.length_mean / 8 + class * 32;
        let own = &mut history.of[usize::from(symbol)];
        own.ranks = own.ranks << 3 | rank as u8;
        own.lengths = own.lengths << 4 | class as u8;
        own.rank_mean = own.rank_mean - own.rank_mean / 4 + rank as u8 * 8;
        own.length_mean = own.length_mean - own.length_mean / 4 + class as u8 * 4;
        own.length = length as u32;
        (symbol, length)
    }
}

/// 0 to 15: the lengths 1 to 4 have a class each, and the longer ones one for each power of two.
#[inline(always)]
fn length_class(length: usize) -> usize {
    if length <= 4 {
        length - 1
    } else {
        ((length - 1).ilog2() as usize + 2).min(15)
    }
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    reserve(out, input.len() + input.len() / 16 + 64)?;
    put_varint(out, input.len());
    vectorised(
        #[inline(always)]
        || {
            let (mut model, mut coder, mut rest) = (Model::new(), Encoder::new(out), input);
            while let Some((&symbol, after)) = rest.split_first() {
                let length = 1 + common_prefix(rest, after);
                model.code(&mut coder, symbol, length);
                rest = &rest[length..];
            }
            coder.finish();
        },
    );
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let len = take_varint(&mut input, limit)?;
    let mut room = grow(out, len)?;
    vectorised(
        #[inline(always)]
        || {
            let (mut model, mut coder) = (Model::new(), Decoder::new(input));
            while !room.is_empty() && !coder.overran() {
                let (symbol, length) = model.code(&mut coder, 0, 1);
                match room.first_chunk_mut() {
                    Some(start) if length <= 16 => *start = [symbol; 16],
                    _ => room
                        .get_mut(..length)
                        .ok_or(StageError::TOO_LONG)?
                        .fill(symbol),
                }
                room = &mut std::mem::take(&mut room)[length..];
            }
            coder.finish()
        },
    )
}
