//! stages.md, "The binary range decoder".

use super::{Refusal, require};

/// How far past its input the decoder has read at the end.
const OVERRUN: usize = 4;

pub struct RangeDecoder<'a> {
    input: &'a [u8],
    bytes_read: usize,
    offset: u64,
    range: u64,
}

impl<'a> RangeDecoder<'a> {
    pub fn start(input: &'a [u8]) -> Result<Self, Refusal> {
        let mut decoder = Self {
            input,
            bytes_read: 0,
            offset: 0,
            range: u64::MAX,
        };
        decoder.offset = (decoder.word()? << 32) + decoder.word()?;
        Ok(decoder)
    }

    /// `p` is the chance of a 1, from 1 to 65,535.
    pub fn decide(&mut self, p: i32) -> Result<bool, Refusal> {
        let split = (self.range >> 16) * p as u64;
        let bit = self.offset < split;
        if bit {
            self.range = split;
        } else {
            self.offset -= split;
            self.range -= split;
        }
        if self.range < 1 << 32 {
            self.offset = (self.offset << 32) + self.word()?;
            self.range <<= 32;
        }
        Ok(bit)
    }

    pub fn finish(self) -> Result<(), Refusal> {
        require(
            self.bytes_read == self.input.len() + OVERRUN,
            "a range decoder leaves bytes unused",
        )
    }

    fn word(&mut self) -> Result<u64, Refusal> {
        let mut word = 0;
        for _ in 0..4 {
            let byte = self.input.get(self.bytes_read).copied().unwrap_or(0);
            word = (word << 8) + u64::from(byte);
            self.bytes_read += 1;
        }
        require(
            self.bytes_read <= self.input.len() + OVERRUN,
            "a range decoder's input ends too soon",
        )?;
        Ok(word)
    }
}
