//! The strong coder for the BWT's output: context mixing, run by run.
//!
//! A run's symbol is first compared with the few most recent ones, and otherwise spelt out bit by
//! bit; then comes its length. The odds of every such decision are the product of what several
//! contexts have learnt and of how frequent the alternatives have lately been.

mod history;
mod lengths;
mod mixer;
pub mod parts;
mod recency;
mod symbols;

use super::StageError;
use super::binary_coder::{BitCoder, Decoder, Encoder};
use super::bits::{put_varint, take_byte, take_varint};
use super::repeats::common_prefix;
use super::scratch::{Scratch, grow, reserve};
use crate::simd::vectorised;
use history::{History, length_class};
use lengths::{Lengths, Run};
use recency::{EPOCH, RECENT, Recency};
use symbols::Symbols;

struct Model {
    runs: usize,
    history: History,
    recency: Recency,
    symbols: Symbols,
    lengths: Lengths,
}

impl Model {
    fn new(first: u8) -> Model {
        Model {
            runs: 0,
            history: History::new(),
            recency: Recency::new(first),
            symbols: Symbols::new(),
            lengths: Lengths::new(),
        }
    }

    /// `None` is for a symbol that was spelt out though it is recent, which no encoder does.
    #[inline(always)]
    fn code(
        &mut self,
        coder: &mut impl BitCoder,
        symbol: u8,
        length: usize,
    ) -> Option<(u8, usize)> {
        if self.runs.is_multiple_of(EPOCH) {
            self.recency.scale_down();
        }
        self.runs += 1;
        let (symbol, rank) = self
            .symbols
            .code(coder, &self.history, &self.recency, symbol);
        if rank == RECENT && self.recency.recent.contains(&symbol) {
            return None;
        }
        self.recency.promote(symbol, rank);
        let share = self.recency.of_rank(0);
        // The rarer a symbol that was not recent, the higher its class.
        let rarity = [1400, 1500, 1800].map(|bound| usize::from(share.0[4] < -bound));
        let rank_class = rank - 1 + usize::from(rank == RECENT) * rarity.iter().sum::<usize>();
        let run = Run {
            symbol,
            rank_class,
            share,
        };
        let length = self.lengths.code(coder, &self.history, run, length);
        self.recency.note(length_class(length));
        self.history.note(symbol, rank_class, length_class(length));
        Some((symbol, length))
    }
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    reserve(out, input.len() + input.len() / 16 + 64)?;
    put_varint(out, input.len());
    let first = input.first().copied().unwrap_or(0);
    out.push(first);
    vectorised(
        #[inline(always)]
        || {
            let (mut model, mut coder, mut rest) = (Model::new(first), Encoder::new(out), input);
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
    decode(input, grow(out, len)?)
}

/// Fills `room` from what follows the length.
fn decode(mut input: &[u8], mut room: &mut [u8]) -> Result<(), StageError> {
    let first = take_byte(&mut input)?;
    vectorised(
        #[inline(always)]
        || {
            let (mut model, mut coder) = (Model::new(first), Decoder::new(input));
            while !room.is_empty() && !coder.overran() {
                let (symbol, length) = model
                    .code(&mut coder, 0, 1)
                    .ok_or(StageError::Corrupt("a recent symbol is spelt out"))?;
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
