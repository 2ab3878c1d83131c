//! A rough cost for reading some bytes in each layout, from differences alone.
//!
//! The channel `100 103 107 112` has the second differences `1 1`, and so costs about three bits a
//! sample. Read one byte off, its differences would be 256 times as large.

use super::layout::Layout;
use super::mapping::Mapping;
use crate::simd::vectorised;

/// Costs are measured in this fraction of a bit for each byte.
pub const UNIT: u32 = 256;
/// The bytes that `rank` looks at.
pub const PROBE_LEN: usize = 768;
const CHANNELS: [usize; 11] = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16];

/// A layout, and where its records start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Track {
    pub layout: Layout,
    /// The place of every record in the block, modulo the stride.
    pub phase: usize,
}

impl Track {
    pub fn through(place: usize, layout: Layout) -> Track {
        let phase = place % layout.stride();
        Track { layout, phase }
    }

    /// The start of the first record at or after a place.
    pub fn align(self, place: usize) -> usize {
        let stride = self.layout.stride();
        place + (self.phase + stride - place % stride) % stride
    }

    /// Whether both have the same samples in the same channels, whichever comes first.
    pub fn is_rotation_of(self, other: Track) -> bool {
        let width = self.layout.width;
        self.layout == other.layout && self.phase % width == other.phase % width
    }

    /// The cost of up to `PROBE_LEN` bytes from a place.
    pub fn cost(self, block: &[u8], place: usize, len: usize) -> u32 {
        let mut words = [0; PROBE_LEN / 2];
        let mono = Layout {
            channels: 1,
            ..self.layout
        };
        let first = Track::through(self.phase, mono).align(place);
        let words = read(
            &block[first.min(block.len())..],
            mono,
            &mut words[..len / mono.width],
        );
        cost(words, self.layout)
    }
}

/// Reads as many samples as there are, as the numbers that would be predicted.
fn read<'a>(data: &[u8], mono: Layout, words: &'a mut [i32]) -> &'a [i32] {
    let count = words.len().min(data.len() / mono.width);
    let words = &mut words[..count];
    mono.read(data, 0, words);
    Mapping::choose(words, mono.width).to_numbers(words);
    words
}

/// About log2(1 + |value|) in `UNIT`s: the bits of a float are nearly its logarithm.
#[inline(always)]
fn magnitude(value: i32) -> u32 {
    (((value as f32).abs() + 1.0).to_bits() >> 15) - 127 * UNIT
}

/// The cost of first or second differences, whichever is least.
fn cost(words: &[i32], layout: Layout) -> u32 {
    let lag = layout.channels;
    // Whole vectors only.
    let count = words.len().saturating_sub(2 * lag) / 8 * 8;
    if count == 0 {
        return 8 * UNIT;
    }
    let least = vectorised(
        #[inline(always)]
        || {
            let (mut first, mut second) = (0, 0);
            let threes = words[..count]
                .iter()
                .zip(&words[lag..])
                .zip(&words[2 * lag..]);
            for ((&older, &old), &new) in threes {
                let step = new.wrapping_sub(old);
                first += magnitude(step);
                second += magnitude(step.wrapping_sub(old).wrapping_add(older));
            }
            first.min(second)
        },
    );
    // A sign, and the spread of sizes, add about two bits to the mean logarithm.
    let mean = least / count as u32;
    (mean + mean.min(2 * UNIT)) / layout.width as u32
}

/// For each way to read a sample, the best number of channels and its cost; the cheapest first.
pub fn rank(block: &[u8], place: usize) -> Vec<(u32, Track)> {
    let mut ranking = Vec::with_capacity(18);
    let mut words = [0; PROBE_LEN / 2];
    for (width, big_endian) in [2, 3, 4]
        .into_iter()
        .flat_map(|width| [(width, false), (width, true)])
    {
        let mono = Layout {
            width,
            big_endian,
            channels: 1,
        };
        for first in place..place + width {
            let data = &block[first.min(block.len())..];
            let words = read(data, mono, &mut words[..PROBE_LEN / width]);
            let mut best = (u32::MAX, mono);
            for channels in CHANNELS {
                let layout = Layout { channels, ..mono };
                // More channels need a reason, as a tone also repeats at some longer lag.
                let cost = cost(words, layout) + 4 * channels as u32;
                if cost < best.0 {
                    best = (cost, layout);
                }
            }
            ranking.push((best.0, Track::through(first, best.1)));
        }
    }
    ranking.sort_by_key(|&(cost, _)| cost);
    ranking
}
