//! Filters that make one kind of content easier for the stages after them. Each starts its output
//! with the parameters that it chose from the content.

pub mod arm64;
pub mod columns;
pub mod delta;
pub mod fields;
pub mod x86;

use super::StageError;
use super::bits::take_varint;

/// The longest stride that `columns` and `delta` accept.
const MAX_STRIDE: usize = 1 << 16;

/// A few evenly spaced pieces that stand for the block, none longer than `len`.
fn pieces(block: &[u8], count: usize, len: usize) -> impl Iterator<Item = &[u8]> {
    let parts = block.chunks(block.len().div_ceil(count).max(len));
    parts.map(move |part| &part[part.len().saturating_sub(len) / 2..][..len.min(part.len())])
}

/// Takes a filter's parameter, from 1 to `most`, and checks the length of what follows.
fn take_parameter(input: &mut &[u8], most: usize, limit: usize) -> Result<usize, StageError> {
    match take_varint(input, most)? {
        0 => Err(StageError::Corrupt("a filter's parameter is zero")),
        _ if input.len() > limit => Err(StageError::TOO_LONG),
        parameter => Ok(parameter),
    }
}

/// The signed number in the low `bits` bits.
#[inline(always)]
fn wrap(value: i32, bits: u32) -> i32 {
    value << (32 - bits) >> (32 - bits)
}
