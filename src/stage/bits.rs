//! Varints and bit streams, least significant bit first.

use super::StageError;

pub const CUT_SHORT: StageError = StageError::Corrupt("the coded data ends too early");

/// Appends seven bits a byte, lowest first; the top bit says that more follow.
pub fn put_varint(out: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes a varint of at most five bytes that must not exceed `limit`.
pub fn take_varint(input: &mut &[u8], limit: usize) -> Result<usize, StageError> {
    let mut value = 0u64;
    for shift in (0..35).step_by(7) {
        let byte = take_byte(input)?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            if value > limit as u64 {
                break;
            }
            return Ok(value as usize);
        }
    }
    Err(StageError::Corrupt("a length is out of range"))
}

pub fn take_byte(input: &mut &[u8]) -> Result<u8, StageError> {
    input.split_off_first().copied().ok_or(CUT_SHORT)
}

pub fn take_bytes<'a>(input: &mut &'a [u8], len: usize) -> Result<&'a [u8], StageError> {
    input.split_off(..len).ok_or(CUT_SHORT)
}

/// The eight bytes from `at`, little-endian.
#[inline(always)]
pub fn word_at(data: &[u8], at: usize) -> u64 {
    let mut word = [0; 8];
    word.copy_from_slice(&data[at..at + 8]);
    u64::from_le_bytes(word)
}

/// As `word_at`, with zeros for the bytes past the end.
#[inline(always)]
pub fn padded_word_at(data: &[u8], at: usize) -> u64 {
    #[cold]
    fn near_end(data: &[u8], at: usize) -> u64 {
        let tail = data.get(at..).unwrap_or_default();
        tail.iter()
            .rev()
            .fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    if at + 8 <= data.len() {
        word_at(data, at)
    } else {
        near_end(data, at)
    }
}

/// Appends bits to a vector.
pub struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    pending: u64,
    /// Below 8 between calls.
    pending_bits: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        BitWriter {
            out,
            pending: 0,
            pending_bits: 0,
        }
    }

    /// Writes `value`, which must fit in `width` bits, at most 56.
    #[inline(always)]
    pub fn put(&mut self, value: u64, width: u32) {
        self.pending |= value << self.pending_bits;
        self.pending_bits += width;
        // Storing all eight bytes and keeping the complete ones needs no branch on the count.
        let kept = self.out.len() + (self.pending_bits / 8) as usize;
        self.out.extend_from_slice(&self.pending.to_le_bytes());
        self.out.truncate(kept);
        self.pending >>= self.pending_bits & !7;
        self.pending_bits &= 7;
    }

    /// Pads the last byte with zeros.
    pub fn finish(mut self) {
        self.put(0, 7);
    }
}

/// Reads bits. Past the end it gives zeros, so loops test for overrun once, in `finish`.
#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    data: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        BitReader { data, position: 0 }
    }

    /// The next 57 bits at least.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        padded_word_at(self.data, self.position / 8) >> (self.position % 8)
    }

    #[inline(always)]
    pub fn skip(&mut self, width: u32) {
        self.position += width as usize;
    }

    /// Takes at most 32 bits.
    #[inline(always)]
    pub fn take(&mut self, width: u32) -> usize {
        let value = self.peek() & ((1 << width) - 1);
        self.skip(width);
        value as usize
    }

    pub fn overran(&self) -> bool {
        self.position.div_ceil(8) > self.data.len()
    }

    /// Checks that reading stopped within the last byte.
    pub fn finish(self) -> Result<(), StageError> {
        match self.position.div_ceil(8) == self.data.len() {
            true => Ok(()),
            false => Err(StageError::Corrupt("the bit stream has the wrong length")),
        }
    }
}
