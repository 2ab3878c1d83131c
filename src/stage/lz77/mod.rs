//! LZ77 with Huffman-coded tokens, for the fastest levels. A match may reach anywhere in its block.
//!
//! `abcdabcdabcdx` is the literals `abcd`, a match of 8 bytes at distance 4, and the literal `x`.
//! The block is coded in sections, each with its own four prefix codes.

mod decoder;
mod search;
mod section;

use super::StageError;
use super::bits::{BitWriter, put_varint};
use super::scratch::{Scratch, reserve};
pub use decoder::inverse;
use section::Section;

const MIN_MATCH: usize = 4;
/// In either half of a token, this says that the rest of the number follows.
const MORE: usize = 15;
/// The bits that count a section's matches, and its literals.
const MATCH_COUNT_BITS: u32 = 16;
const LITERAL_COUNT_BITS: u32 = 29;

/// Splits a number into its class and raw bits: four classes to each power of two.
#[inline(always)]
fn classify(value: u32) -> (u8, u32) {
    let raw_bits = (value | 4).ilog2() - 2;
    ((raw_bits * 4 + (value >> raw_bits)) as u8, raw_bits)
}

/// Takes the first match that two hash tables offer.
pub fn forward(input: &[u8], out: &mut Vec<u8>, scratch: &mut Scratch) -> Result<(), StageError> {
    code_with(search::greedy, input, out, scratch)
}

/// The same format, from a longer search.
pub fn forward_thorough(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    code_with(search::lazy, input, out, scratch)
}

/// The same format, with long matches only.
pub fn forward_sparse(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    code_with(search::sparse, input, out, scratch)
}

fn code_with(
    search: impl FnOnce(&[u8], &mut Section, &mut Scratch) -> Result<(), StageError>,
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    reserve(out, input.len() + input.len() / 64 + 1024)?;
    put_varint(out, input.len());
    let mut section = Section::new(input, BitWriter::new(out));
    search(input, &mut section, scratch)?;
    section.finish();
    Ok(())
}
