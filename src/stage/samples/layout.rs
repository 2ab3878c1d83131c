//! How samples lie in bytes: their width, their byte order and how many make a record.
//!
//! As 16-bit little-endian stereo, `01 00 ff ff 02 00 fe ff` holds the channels `1 2` and `-1 -2`.

use crate::simd::vectorised;

/// The byte that opens a frame of plain bytes. No layout has it.
pub const PLAIN: u8 = 0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    /// Bytes in a sample, 2 to 4.
    pub width: usize,
    pub big_endian: bool,
    /// Samples in a record, 1 to 32.
    pub channels: usize,
}

/// Calls a function with the width and the byte order as constants.
macro_rules! specialised {
    ($layout:expr, $function:ident $arguments:tt) => {
        match ($layout.width, $layout.big_endian) {
            (2, false) => $function::<2, false> $arguments,
            (2, true) => $function::<2, true> $arguments,
            (3, false) => $function::<3, false> $arguments,
            (3, true) => $function::<3, true> $arguments,
            (_, false) => $function::<4, false> $arguments,
            (_, true) => $function::<4, true> $arguments,
        }
    };
}

impl Layout {
    pub fn from_byte(byte: u8) -> Option<Layout> {
        (byte & 3 != 0).then_some(Layout {
            width: usize::from(byte & 3) + 1,
            big_endian: byte & 4 != 0,
            channels: usize::from(byte >> 3) + 1,
        })
    }

    pub fn to_byte(self) -> u8 {
        ((self.width - 1) | usize::from(self.big_endian) << 2 | (self.channels - 1) << 3) as u8
    }

    /// Bytes in a record.
    pub fn stride(self) -> usize {
        self.width * self.channels
    }

    /// Reads one channel's signed words from the place `first` on. Those that start before the
    /// data are 0, and the others must lie within it.
    pub fn read(self, data: &[u8], first: isize, words: &mut [i32]) {
        let stride = self.stride();
        let outside = first.min(0).unsigned_abs().div_ceil(stride);
        let (before, words) = words.split_at_mut(outside.min(words.len()));
        before.fill(0);
        if !words.is_empty() {
            let data = &data[(first + (outside * stride) as isize) as usize..];
            vectorised(
                #[inline(always)]
                || specialised!(self, gather(data, self.channels, words)),
            );
        }
    }

    /// Writes the low bytes of one channel's words, the first at the start of `data`.
    pub fn write(self, words: &[i32], data: &mut [u8]) {
        vectorised(
            #[inline(always)]
            || specialised!(self, scatter(words, self.channels, data)),
        );
    }
}

#[inline(always)]
fn word_from<const WIDTH: usize, const BIG: bool>(bytes: &[u8; WIDTH]) -> i32 {
    let mut padded = [0; 4];
    padded[..WIDTH].copy_from_slice(bytes);
    let unused = 32 - 8 * WIDTH;
    match BIG {
        true => i32::from_be_bytes(padded) >> unused,
        false => i32::from_le_bytes(padded) << unused >> unused,
    }
}

#[inline(always)]
fn gather<const WIDTH: usize, const BIG: bool>(data: &[u8], channels: usize, words: &mut [i32]) {
    let samples = &data.as_chunks::<WIDTH>().0[..=(words.len() - 1) * channels];
    // With a constant step, the loops for mono and stereo become vector code.
    if channels == 1 {
        for (word, sample) in words.iter_mut().zip(samples) {
            *word = word_from::<WIDTH, BIG>(sample);
        }
    } else if channels == 2 {
        for (word, [sample, _]) in words.iter_mut().zip(samples.as_chunks().0) {
            *word = word_from::<WIDTH, BIG>(sample);
        }
        words[words.len() - 1] = word_from::<WIDTH, BIG>(&samples[samples.len() - 1]);
    } else {
        for (index, word) in words.iter_mut().enumerate() {
            *word = word_from::<WIDTH, BIG>(&samples[index * channels]);
        }
    }
}

#[inline(always)]
fn bytes_from<const WIDTH: usize, const BIG: bool>(word: i32) -> [u8; WIDTH] {
    let bytes = match BIG {
        true => (word << (32 - 8 * WIDTH)).to_be_bytes(),
        false => word.to_le_bytes(),
    };
    std::array::from_fn(|place| bytes[place])
}

#[inline(always)]
fn scatter<const WIDTH: usize, const BIG: bool>(words: &[i32], channels: usize, data: &mut [u8]) {
    let samples = data.as_chunks_mut::<WIDTH>().0;
    if channels == 1 {
        for (&word, sample) in words.iter().zip(samples) {
            *sample = bytes_from::<WIDTH, BIG>(word);
        }
    } else {
        for (index, &word) in words.iter().enumerate() {
            samples[index * channels] = bytes_from::<WIDTH, BIG>(word);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_signed_and_zero_before_the_data() {
        let layout = Layout {
            width: 3,
            big_endian: true,
            channels: 2,
        };
        let mut words = [7; 3];
        layout.read(b"...\xff\xff\xfe...\x01\x02\x03", -3, &mut words);
        assert_eq!(words, [0, -2, 0x010203]);
        assert_eq!(Layout::from_byte(layout.to_byte()), Some(layout));
    }
}
