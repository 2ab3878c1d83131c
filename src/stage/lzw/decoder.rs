//! The LZW decoder, fed a piece at a time.

use super::super::StageError;
use super::super::bits::padded_word_at;
use super::{CODES_PER_GROUP, MAX_WIDTH, MIN_WIDTH, RESET};

/// Bytes past its end that writing a string may overwrite.
pub const SLACK: usize = 8;
/// The most that one group of codes can produce.
pub const GROUP_OUTPUT: usize = (CODES_PER_GROUP as usize) << MAX_WIDTH;

/// A string, as a chain of eight-byte pieces from its end.
#[derive(Clone, Copy)]
struct Entry {
    /// The last one to eight bytes; what precedes them is a multiple of eight long.
    tail: u64,
    before_tail: u16,
    len: u16,
    first: u8,
}

impl Entry {
    #[inline(always)]
    fn extended(self, code: usize, byte: u8) -> Entry {
        let used = self.len % 8;
        let (tail, before_tail) = if used == 0 {
            (0, code as u16)
        } else {
            (self.tail, self.before_tail)
        };
        Entry {
            tail: tail | u64::from(byte) << (used * 8),
            before_tail,
            len: self.len + 1,
            first: self.first,
        }
    }
}

pub struct Decoder {
    table: Vec<Entry>,
    previous: Option<usize>,
    width: u32,
    max_width: u32,
    /// False for the oldest `.Z` files, in which 256 is an ordinary code.
    can_reset: bool,
}

impl Decoder {
    pub fn new(max_width: u32, can_reset: bool) -> Decoder {
        let single = |byte: u8| Entry {
            tail: byte.into(),
            before_tail: 0,
            len: 1,
            first: byte,
        };
        let table = (0..=255)
            .chain(can_reset.then_some(0))
            .map(single)
            .collect();
        Decoder {
            table,
            previous: None,
            width: MIN_WIDTH,
            max_width,
            can_reset,
        }
    }

    /// Decodes whole groups, and at the stream's end the partial one. Before the end it stops when
    /// `out` might not hold another group. Returns the bytes read and written, and any fault
    /// that stopped it.
    pub fn decode(
        &mut self,
        input: &[u8],
        at_end: bool,
        out: &mut [u8],
    ) -> (usize, usize, Option<StageError>) {
        let (mut read, mut written) = (0, 0);
        while read < input.len() {
            let width = self.width as usize;
            let bytes = width.min(input.len() - read);
            if !at_end && (bytes < width || out.len() - written < GROUP_OUTPUT) {
                break;
            }
            let codes = if bytes == width {
                CODES_PER_GROUP as usize
            } else {
                bytes * 8 / width
            };
            for index in 0..codes {
                let bit = index * width;
                let code = (padded_word_at(input, read + bit / 8) >> (bit % 8)) as usize
                    & ((1 << width) - 1);
                if code == RESET && self.can_reset {
                    self.table.truncate(RESET + 1);
                    (self.previous, self.width) = (None, MIN_WIDTH);
                    break;
                }
                match self
                    .learn(code)
                    .and_then(|()| self.write(code, &mut out[written..]))
                {
                    Ok(len) => written += len,
                    Err(fault) => return (read, written, Some(fault)),
                }
                // As in gzip and compress, codes widen once even where nine bits are the most.
                if self.table.len() == 1 << width && self.width < self.max_width.max(MIN_WIDTH + 1)
                {
                    self.width += 1;
                    break;
                }
            }
            read += bytes;
        }
        (read, written, None)
    }

    /// Adds the previous string plus this one's first byte, which may be this very string.
    #[inline(always)]
    fn learn(&mut self, code: usize) -> Result<(), StageError> {
        if let Some(previous) = self.previous.replace(code)
            && self.table.len() < 1 << self.max_width
        {
            let before = self.table[previous];
            let byte = self
                .table
                .get(code)
                .map_or(before.first, |entry| entry.first);
            self.table.push(before.extended(previous, byte));
        }
        match code < self.table.len() {
            true => Ok(()),
            false => Err(StageError::Corrupt("an LZW code is not in the table")),
        }
    }

    #[inline(always)]
    fn write(&self, code: usize, out: &mut [u8]) -> Result<usize, StageError> {
        let mut entry = &self.table[code];
        let len = usize::from(entry.len);
        let room = out
            .get_mut(..len + SLACK)
            .ok_or(StageError::Corrupt("the LZW codes exceed the block"))?;
        let mut at = (len - 1) & !7;
        loop {
            room[at..at + 8].copy_from_slice(&entry.tail.to_le_bytes());
            if at == 0 {
                return Ok(len);
            }
            at -= 8;
            entry = &self.table[usize::from(entry.before_tail)];
        }
    }
}
