//! An adaptive range coder for any bytes, at its best after `mtf,rle`.
//!
//! A byte is its bit width in unary and then its lower bits, so small values take few decisions.
//! Each decision averages two estimates: one under the previous byte, one under the recent widths.

use super::StageError;
use super::binary_coder::{BitCoder, Decoder, Encoder};
use super::bits::{put_varint, take_varint};
use super::scratch::{Scratch, grow, reserve};

/// A row holds the eight width decisions, then one binary tree per width.
const WIDTH_NODES: usize = 8;
type Row = [u16; WIDTH_NODES + 256];
const ACTIVITY_LEVELS: usize = 33;

struct Model {
    by_previous: Vec<Row>,
    by_activity: Vec<Row>,
    previous: u8,
    /// A running mean of the widths, times 256.
    activity: usize,
}

impl Model {
    fn new() -> Model {
        let rows = |count| vec![[1 << 15; WIDTH_NODES + 256]; count];
        Model {
            by_previous: rows(256),
            by_activity: rows(ACTIVITY_LEVELS * 3),
            previous: 0,
            activity: 0,
        }
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut impl BitCoder, byte: u8) -> u8 {
        let first = &mut self.by_previous[usize::from(self.previous)];
        let second =
            &mut self.by_activity[self.activity / 64 * 3 + usize::from(self.previous.min(2))];
        let mut decide = |node: usize, bit: bool| {
            let chance = (u32::from(first[node]) + 3 * u32::from(second[node])) / 4;
            let bit = coder.code(chance, bit);
            adapt(&mut first[node], bit, 5);
            adapt(&mut second[node], bit, 7);
            bit
        };
        let mut width = 0;
        while width < WIDTH_NODES && decide(width, byte >> width != 0) {
            width += 1;
        }
        let mut value = usize::from(width > 0);
        for shift in (0..width.saturating_sub(1)).rev() {
            let node = WIDTH_NODES + (1 << (width - 1)) + value;
            value = value * 2 + usize::from(decide(node, byte >> shift & 1 == 1));
        }
        self.previous = value as u8;
        self.activity = (self.activity * 7 + width * 256) / 8;
        self.previous
    }
}

/// Moves towards the bit seen. The step rounds to zero before `chance` reaches 0 or 65536.
#[inline(always)]
fn adapt(chance: &mut u16, bit: bool, shift: u32) {
    *chance = std::hint::select_unpredictable(
        bit,
        *chance + (!*chance >> shift),
        *chance - (*chance >> shift),
    );
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    reserve(out, input.len() + input.len() / 16 + 64)?;
    put_varint(out, input.len());
    let (mut model, mut coder) = (Model::new(), Encoder::new(out));
    for &byte in input {
        model.code(&mut coder, byte);
    }
    coder.finish();
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let len = take_varint(&mut input, limit)?;
    let (mut model, mut coder) = (Model::new(), Decoder::new(input));
    for piece in grow(out, len)?.chunks_mut(4096) {
        piece.fill_with(|| model.code(&mut coder, 0));
        if coder.overran() {
            break;
        }
    }
    coder.finish()
}
