//! A binary range coder with a 64-bit range, shared by the `range` and `mix` stages.
//!
//! A model is written once, against [`BitCoder`], and so cannot differ between the directions.

use super::StageError;
use super::bits::padded_word_at;
use std::hint::select_unpredictable;

/// Below this range, 32 bits move out.
const BOTTOM: u64 = 1 << 32;

pub trait BitCoder {
    /// Codes a bit that is set with probability `chance / 65536`, where `chance` is 1 to 65535.
    /// The encoder writes and returns `bit`; the decoder ignores it and returns what it read.
    fn code(&mut self, chance: u32, bit: bool) -> bool;
}

pub struct Encoder<'a> {
    out: &'a mut Vec<u8>,
    low: u64,
    range: u64,
}

impl<'a> Encoder<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Encoder {
            out,
            low: 0,
            range: u64::MAX,
        }
    }

    #[inline(always)]
    fn raise_low(&mut self, by: u64) {
        let carry;
        (self.low, carry) = self.low.overflowing_add(by);
        if carry {
            carry_into(self.out);
        }
    }

    /// Writes the shortest whole word that, followed by zeros, lies within the range.
    pub fn finish(mut self) {
        self.raise_low(BOTTOM - 1);
        self.out.extend(((self.low >> 32) as u32).to_be_bytes());
    }
}

/// The coded number stays below one, so a carry never passes the coder's first byte.
#[cold]
fn carry_into(out: &mut [u8]) {
    for byte in out.iter_mut().rev() {
        *byte = byte.wrapping_add(1);
        if *byte != 0 {
            break;
        }
    }
}

impl BitCoder for Encoder<'_> {
    #[inline(always)]
    fn code(&mut self, chance: u32, bit: bool) -> bool {
        let split = (self.range >> 16) * u64::from(chance);
        self.raise_low(select_unpredictable(bit, 0, split));
        self.range = select_unpredictable(bit, split, self.range - split);
        if self.range < BOTTOM {
            self.out.extend(((self.low >> 32) as u32).to_be_bytes());
            self.low <<= 32;
            self.range <<= 32;
        }
        bit
    }
}

pub struct Decoder<'a> {
    input: &'a [u8],
    position: usize,
    /// The coded number's distance above the low end.
    offset: u64,
    range: u64,
}

impl<'a> Decoder<'a> {
    pub fn new(input: &'a [u8]) -> Self {
        Decoder {
            input,
            position: 8,
            offset: padded_word_at(input, 0).swap_bytes(),
            range: u64::MAX,
        }
    }

    /// Whether more was read than any encoder would have left out.
    pub fn overran(&self) -> bool {
        self.position > self.input.len() + 4
    }

    pub fn finish(self) -> Result<(), StageError> {
        match self.position == self.input.len() + 4 {
            true => Ok(()),
            false => Err(StageError::Corrupt(
                "the range-coded data has the wrong length",
            )),
        }
    }
}

impl BitCoder for Decoder<'_> {
    #[inline(always)]
    fn code(&mut self, chance: u32, _: bool) -> bool {
        let split = (self.range >> 16) * u64::from(chance);
        let bit = self.offset < split;
        self.offset -= select_unpredictable(bit, 0, split);
        self.range = select_unpredictable(bit, split, self.range - split);
        if self.range < BOTTOM {
            self.offset =
                self.offset << 32 | padded_word_at(self.input, self.position).swap_bytes() >> 32;
            self.position += 4;
            self.range <<= 32;
        }
        bit
    }
}
