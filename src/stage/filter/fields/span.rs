//! A value as a place in the text, and what is done to values eight bytes at a time.
//!
//! In `7,red`, the span with start 2 and length 3 is `red`. Most values are a few bytes long, and
//! a call to `memcmp` or `memchr` would cost more than the work.

use crate::stage::bits::padded_word_at;

const ONES: u64 = 0x0101_0101_0101_0101;
const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy, Default)]
pub struct Span {
    pub start: usize,
    pub len: usize,
}

impl Span {
    #[inline(always)]
    pub fn between(start: usize, end: usize) -> Span {
        let len = end - start;
        Span { start, len }
    }

    #[inline(always)]
    pub fn end(self) -> usize {
        self.start + self.len
    }

    #[inline(always)]
    pub fn of(self, text: &[u8]) -> &[u8] {
        &text[self.start..self.end()]
    }

    /// All but the first `len` bytes.
    #[inline(always)]
    pub fn after(self, len: usize) -> Span {
        Span::between(self.start + len, self.end())
    }

    /// The first eight bytes, with zeros for those that the value lacks.
    #[inline(always)]
    pub fn head(self, text: &[u8]) -> u64 {
        const MASKS: [u64; 9] = {
            let (mut masks, mut len) = ([0; 9], 1);
            while len <= 8 {
                masks[len] = u64::MAX >> (64 - 8 * len);
                len += 1;
            }
            masks
        };
        padded_word_at(text, self.start) & MASKS[self.len.min(8)]
    }

    /// Of a long value, only the start, the middle and the end count.
    #[inline(always)]
    pub fn hash(self, text: &[u8]) -> u32 {
        let mut sum = self.head(text).wrapping_add(self.len as u64);
        if self.len > 8 {
            for at in [self.start + self.len / 2 - 4, self.end() - 8] {
                sum = sum.wrapping_mul(GOLDEN_RATIO).rotate_left(29) ^ padded_word_at(text, at);
            }
        }
        ((sum ^ sum >> 32).wrapping_mul(GOLDEN_RATIO) >> 32) as u32
    }

    /// How many bytes the two values share at their start.
    #[inline(always)]
    pub fn shared(self, other: Span, text: &[u8]) -> usize {
        let (most, mut len) = (self.len.min(other.len), 0);
        loop {
            let unlike =
                padded_word_at(text, self.start + len) ^ padded_word_at(text, other.start + len);
            len += unlike.trailing_zeros() as usize / 8;
            if unlike != 0 || len >= most {
                return len.min(most);
            }
        }
    }

    #[inline(always)]
    pub fn equals(self, other: Span, text: &[u8]) -> bool {
        self.len == other.len && self.shared(other, text) == self.len
    }
}

/// The place of the first `separator` or newline from `start` on, or else the text's length.
#[inline(always)]
pub fn find_end(text: &[u8], start: usize, separator: u8) -> usize {
    // The lowest flag is exact. Those above it may be false, through the borrow.
    let flag_zeros = |word: u64| word.wrapping_sub(ONES) & !word & ONES << 7;
    let mut at = start;
    while at < start + 32
        && let Some(&word) = text.get(at..).and_then(<[u8]>::first_chunk)
    {
        let word = u64::from_le_bytes(word);
        let flags = flag_zeros(word ^ (ONES * u64::from(separator)))
            | flag_zeros(word ^ (ONES * u64::from(b'\n')));
        if flags != 0 {
            return at + flags.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    find_far_end(text, at, separator)
}

#[inline(never)]
fn find_far_end(text: &[u8], start: usize, separator: u8) -> usize {
    let rest = text.get(start..).unwrap_or_default();
    memchr::memchr2(separator, b'\n', rest).map_or(text.len(), |len| start + len)
}
