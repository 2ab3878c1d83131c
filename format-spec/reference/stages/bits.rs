//! stages.md, "Conventions" and "Prefix codes": bit streams and the codes in them.

use super::{Refusal, damaged, require};

const LONGEST_CODEWORD: usize = 12;

pub struct BitStream<'a> {
    bytes: &'a [u8],
    taken: usize,
}

impl<'a> BitStream<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, taken: 0 }
    }

    pub fn bit(&mut self) -> Result<bool, Refusal> {
        let byte = self.bytes.get(self.taken / 8);
        let byte = byte.ok_or_else(|| damaged("a bit stream ends too soon"))?;
        let bit = (byte >> (self.taken % 8)) & 1;
        self.taken += 1;
        Ok(bit == 1)
    }

    pub fn bits(&mut self, n: usize) -> Result<usize, Refusal> {
        let mut number = 0;
        for place in 0..n {
            number |= usize::from(self.bit()?) << place;
        }
        Ok(number)
    }

    /// `golomb(k)` of samples.md, for `k` up to 31.
    pub fn golomb(&mut self, k: usize) -> Result<u64, Refusal> {
        let mut z = 0;
        while !self.bit()? {
            z += 1;
            require(z + k <= 31, "a Golomb code is too long")?;
        }
        Ok(self.bits(z + k)? as u64 + (1 << (z + k)) - (1 << k))
    }

    pub fn finish(self) -> Result<(), Refusal> {
        require(
            self.taken.div_ceil(8) == self.bytes.len(),
            "bytes follow a bit stream",
        )
    }
}

#[derive(Default)]
pub struct PrefixCode {
    /// For each length, its symbols in rising order, which is that of their codewords.
    symbols: [Vec<u8>; LONGEST_CODEWORD + 1],
}

impl PrefixCode {
    pub fn read(stream: &mut BitStream) -> Result<Self, Refusal> {
        let last = stream.bits(8)? as u8;
        let mut code = Self::default();
        let mut length = 0;
        // The sum of 2^-length, in units of the least term.
        let mut sum = 0;
        for symbol in 0..=last {
            length = next_length(stream, length)?;
            if length > 0 {
                code.symbols[length].push(symbol);
                sum += 1 << (LONGEST_CODEWORD - length);
            }
        }
        require(
            sum == 1 << LONGEST_CODEWORD,
            "a prefix code is not complete",
        )?;
        Ok(code)
    }

    pub fn symbol(&self, stream: &mut BitStream) -> Result<u8, Refusal> {
        let (mut codeword, mut first_of_this_length) = (0, 0);
        for symbols in &self.symbols[1..] {
            codeword = 2 * codeword + usize::from(stream.bit()?);
            if let Some(&symbol) = symbols.get(codeword - first_of_this_length) {
                return Ok(symbol);
            }
            first_of_this_length = 2 * (first_of_this_length + symbols.len());
        }
        Err(damaged("a codeword is not in its code"))
    }
}

fn next_length(stream: &mut BitStream, before: usize) -> Result<usize, Refusal> {
    let length = if !stream.bit()? {
        Some(before)
    } else if stream.bit()? {
        Some(stream.bits(4)?)
    } else if stream.bit()? {
        before.checked_sub(1)
    } else {
        Some(before + 1)
    };
    let length = length.filter(|&length| length <= LONGEST_CODEWORD);
    length.ok_or_else(|| damaged("a codeword's length is out of range"))
}
