//! Models the tokens forwards, and codes each chunk of them backwards.

use super::super::StageError;
use super::super::adaptive::coder::{Coder, Step};
use super::super::adaptive::{RowKernel, Starts, with_kernel};
use super::super::bits::put_varint;
use super::super::scratch::{reserve, reserve_ahead};
use super::model::{Context, Model, Rows};
use super::prices::{PER_BIT, of_width};
use super::tokens::{
    CHUNK, Distance, FRESH, LITERAL, Match, Past, Raw, SHORT_CLASSES, SINGLE, split_length,
};

/// A fresh match has the most numbers.
const MAX_STEPS: usize = 6 * CHUNK;

pub struct Writer<'a> {
    input: &'a [u8],
    out: &'a mut Vec<u8>,
    pub model: Model,
    pub past: Past,
    /// The end of the tokens so far.
    pub at: usize,
    /// What a literal has lately cost, times 64.
    literal_prices: u32,
    steps: Vec<Step<u16>>,
    tokens: usize,
    words: Vec<u32>,
}

impl<'a> Writer<'a> {
    /// Writes the header, which holds the first byte.
    pub fn new(input: &'a [u8], out: &'a mut Vec<u8>) -> Result<Self, StageError> {
        put_varint(out, input.len());
        out.extend(input.first());
        let mut steps = Vec::new();
        reserve(&mut steps, MAX_STEPS.min(6 * input.len()))?;
        Ok(Writer {
            input,
            out,
            model: Model::new()?,
            past: Past::START,
            at: input.len().min(1),
            literal_prices: 6 * PER_BIT * 64,
            steps,
            tokens: 0,
            words: Vec::new(),
        })
    }

    /// Goes on at `at`, as a parser may that wants only the prices. What was written is spoilt.
    pub fn jump_to(&mut self, at: usize) {
        self.at = self.at.max(at);
    }

    pub fn mean_literal_price(&self) -> u32 {
        self.literal_prices / 64
    }

    #[inline(never)]
    pub fn write(&mut self, matches: &[Match]) -> Result<(), StageError> {
        with_kernel!(kernel => self.write_with(kernel, matches))
    }

    /// Writes the rest of the input as literals.
    pub fn finish(mut self) -> Result<(), StageError> {
        let literals = (self.input.len() - self.at) as u32;
        self.write(&[Match {
            literals,
            ..Match::default()
        }])?;
        if self.tokens > 0 {
            self.code_chunk()
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    pub(super) fn write_with(
        &mut self,
        kernel: impl RowKernel,
        matches: &[Match],
    ) -> Result<(), StageError> {
        let (input, mut past, mut at) = (self.input, self.past, self.at);
        let starts = &mut { Starts::NEW };
        for found in matches {
            // A slice's parser does not know the distances that the slice before it ends with.
            let is_void = found.length == 1 && found.distance != past.distances[0];
            for _ in 0..found.literals + u32::from(is_void) {
                let context = Context::at(input, at, &past);
                let (high, low) = (usize::from(input[at] >> 4), usize::from(input[at] & 15));
                self.put(kernel, starts, context.kind(), LITERAL, Raw::default());
                let price = self.put(kernel, starts, context.high_half(), high, Raw::default())
                    + self.put(kernel, starts, context.low_half(high), low, Raw::default());
                self.literal_prices += price;
                self.literal_prices -= self.literal_prices / 64;
                past.note(LITERAL);
                at += 1;
                self.end_token()?;
            }
            let (length, distance) = (found.length as usize, found.distance);
            if length == 0 || is_void {
                continue;
            }
            let context = Context::at(input, at, &past);
            let kind = past.follow(length, distance);
            self.put(kernel, starts, context.kind(), kind, Raw::default());
            if kind == FRESH {
                let Distance { scale, raw, low } = Distance::split(distance);
                let [first, second] = halves(raw);
                self.put(
                    kernel,
                    starts,
                    context.scale_high(),
                    scale / 16,
                    Raw::default(),
                );
                self.put(
                    kernel,
                    starts,
                    Context::scale_low(scale / 16),
                    scale % 16,
                    first,
                );
                self.put(kernel, starts, Context::low_bits(scale), low, second);
            }
            if kind != SINGLE {
                let (class, second, raw) = split_length(length);
                let lengths = context.lengths(kind, distance, input[at]);
                self.put(kernel, starts, lengths.class, class, Raw::default());
                if class >= SHORT_CLASSES {
                    self.put(kernel, starts, lengths.second(class), second, raw);
                }
            }
            at += length;
            self.end_token()?;
        }
        (self.past, self.at) = (past, at);
        Ok(())
    }

    /// Returns the price of the class.
    #[inline(always)]
    fn put(
        &mut self,
        kernel: impl RowKernel,
        starts: &mut Starts,
        rows: Rows,
        class: usize,
        raw: Raw,
    ) -> u32 {
        let class = self.model.step(kernel, rows, starts, 0, |_| class);
        let (start, width) = starts.span(class);
        self.steps.push(Step {
            span: [start as u16, (start + width) as u16],
            raw: [raw.value as u16, raw.bits as u16],
        });
        of_width(width as usize)
    }

    #[inline(always)]
    fn end_token(&mut self) -> Result<(), StageError> {
        self.tokens += 1;
        if self.tokens == CHUNK {
            self.code_chunk()
        } else {
            Ok(())
        }
    }

    #[inline(never)]
    fn code_chunk(&mut self) -> Result<(), StageError> {
        self.words
            .resize(self.words.len().max(self.steps.len() + 1), 0);
        reserve_ahead(self.out, 16 + 4 * self.steps.len())?;
        crate::simd::vectorised(
            #[inline(always)]
            || {
                let mut coder = Coder::new(&mut self.words);
                let (pairs, odd) = self.steps.as_chunks();
                if let [last] = odd {
                    coder.put_on(0, last);
                }
                for pair in pairs.iter().rev() {
                    coder.put(pair);
                }
                coder.finish(self.out);
            },
        );
        self.steps.clear();
        self.tokens = 0;
        Ok(())
    }
}

/// One number carries at most 16 raw bits, so a distance spreads its own over two, the high ones first.
#[inline(always)]
fn halves(raw: Raw) -> [Raw; 2] {
    let low = raw.bits / 2;
    [
        Raw {
            value: raw.value >> low,
            bits: raw.bits - low,
        },
        Raw {
            value: raw.value & ((1 << low) - 1),
            bits: low,
        },
    ]
}
