//! The small numbers of a channel's header, in exponential Golomb codes.
//!
//! In the code of order 1, the numbers 0 and 1 take two bits, 2 to 5 take four, and 6 to 13 six.

use super::super::StageError;
use super::super::bits::{BitReader, BitWriter};

/// Folds 0, -1, 1, -2, 2 into 0, 1, 2, 3, 4.
#[inline(always)]
pub fn fold(value: i32) -> u32 {
    (value << 1 ^ value >> 31) as u32
}

#[inline(always)]
pub fn unfold(folded: u32) -> i32 {
    (folded >> 1) as i32 ^ -((folded & 1) as i32)
}

#[inline(always)]
pub fn low_bits(value: u64, width: u32) -> u64 {
    value & ((1 << width) - 1)
}

/// Writes a number below 2^31 in the code of an order below 31.
pub fn put_golomb(writer: &mut BitWriter, value: u32, order: u32) {
    let raised = u64::from(value) + (1 << order);
    let width = raised.ilog2();
    writer.put(1 << (width - order), width - order + 1);
    writer.put(raised - (1 << width), width);
}

pub fn take_golomb(reader: &mut BitReader, order: u32) -> Result<u32, StageError> {
    let zeros = reader.peek().trailing_zeros();
    let width = zeros + order;
    if width > 31 {
        return Err(StageError::Corrupt("a number has too many bits"));
    }
    reader.skip(zeros + 1);
    Ok(reader.take(width) as u32 + ((1 << width) - (1 << order)))
}
