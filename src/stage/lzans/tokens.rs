//! The kinds of token, what is remembered of them, and how their numbers split into classes.

use super::super::StageError;
use super::super::bits::{put_varint, take_varint};
use super::super::scratch::reserve_ahead;

/// Tokens between restarts of the rANS states. The encoder works backwards through that many.
pub const CHUNK: usize = 1 << 14;
/// How many distances are remembered.
pub const RECENT: usize = 8;

/// The kinds. `REPEAT + rank` is a match at the recent distance of that rank.
pub const LITERAL: usize = 0;
/// One byte from the most recent distance.
pub const SINGLE: usize = 1;
pub const FRESH: usize = 2;
pub const REPEAT: usize = 3;

pub const MIN_LENGTH: usize = 2;
pub const MAX_LENGTH: usize = 1 << 16;

/// Some literals and then a match, as a parser hands them on. A length of 0 is no match.
#[derive(Clone, Copy, Default)]
pub struct Match {
    pub literals: u32,
    pub length: u32,
    pub distance: u32,
}

/// Matches that wait to be written, as varints: a quarter of their size where they are many.
#[derive(Default)]
pub struct Packed {
    bytes: Vec<u8>,
    last_distance: u32,
}

impl Packed {
    pub fn extend(&mut self, matches: &[Match]) -> Result<(), StageError> {
        reserve_ahead(&mut self.bytes, 15 * matches.len())?;
        for found in matches {
            let change =
                found.distance ^ std::mem::replace(&mut self.last_distance, found.distance);
            for number in [found.literals, found.length, change] {
                put_varint(&mut self.bytes, number as usize);
            }
        }
        Ok(())
    }

    /// Hands all the matches to `write`, a batch at a time.
    pub fn unpack(
        &self,
        mut write: impl FnMut(&[Match]) -> Result<(), StageError>,
    ) -> Result<(), StageError> {
        const BATCH: usize = 256;
        let (mut rest, mut batch, mut distance) = (&self.bytes[..], Vec::new(), 0);
        while !rest.is_empty() {
            let mut next = || take_varint(&mut rest, u32::MAX as usize).map(|number| number as u32);
            let (literals, length) = (next()?, next()?);
            distance ^= next()?;
            batch.push(Match {
                literals,
                length,
                distance,
            });
            if batch.len() == BATCH || rest.is_empty() {
                write(&batch)?;
                batch.clear();
            }
        }
        Ok(())
    }
}

/// What the tokens so far leave behind.
#[derive(Clone, Copy)]
pub struct Past {
    /// The most recent first.
    pub distances: [u32; RECENT],
    /// The latest kinds, two bits each and the newest lowest. All repeats count as one kind.
    pub kinds: u32,
}

impl Past {
    pub const START: Past = Past {
        distances: [1; RECENT],
        kinds: 0,
    };

    #[inline(always)]
    pub fn note(&mut self, kind: usize) {
        self.kinds = self.kinds << 2 | kind.min(REPEAT) as u32;
    }

    /// Puts `distance` first, in place of the one at `rank`.
    #[inline(always)]
    pub fn promote(&mut self, rank: usize, distance: u32) {
        let old = self.distances;
        let mut moved = [distance; RECENT];
        moved[1..].copy_from_slice(&old[..RECENT - 1]);
        for place in 0..RECENT {
            self.distances[place] = std::hint::select_unpredictable(
                place as u32 <= rank as u32,
                moved[place],
                old[place],
            );
        }
    }

    /// The rank of `distance`, or `RECENT` if it has none.
    #[inline(always)]
    pub fn rank_of(&self, distance: u32) -> usize {
        let mut same = 1u32 << RECENT;
        for rank in 0..RECENT {
            same |= u32::from(self.distances[rank] == distance) << rank;
        }
        same.trailing_zeros() as usize
    }

    /// Takes in a match, and returns its kind.
    #[inline(always)]
    pub fn follow(&mut self, length: usize, distance: u32) -> usize {
        let rank = self.rank_of(distance);
        let kind = match (length, rank) {
            (1, _) => SINGLE,
            (_, RECENT) => FRESH,
            _ => REPEAT + rank,
        };
        self.promote(rank, distance);
        self.note(kind);
        kind
    }
}

/// Bits that are stored as they are.
#[derive(Clone, Copy, Default)]
pub struct Raw {
    pub value: u32,
    pub bits: u32,
}

/// Lengths of the classes below this have no second number.
pub const SHORT_CLASSES: usize = 11;

/// The first length, and the raw bits, for a class from `SHORT_CLASSES` on and its second number.
#[inline(always)]
pub const fn long_lengths(class: usize, second: usize) -> (usize, u32) {
    match class {
        ..14 => (13 + 16 * (class - SHORT_CLASSES) + second, 0),
        14 => (61 + 4 * second, 2),
        _ => (123 + (2 << second), second as u32 + 1),
    }
}

/// A length's class, its second number and its raw bits.
#[inline(always)]
pub fn split_length(length: usize) -> (usize, usize, Raw) {
    let (class, second) = match length {
        ..13 => return (length - MIN_LENGTH, 0, Raw::default()),
        13..61 => (SHORT_CLASSES + (length - 13) / 16, (length - 13) % 16),
        61..125 => (14, (length - 61) / 4),
        _ => (15, (length - 123).ilog2() as usize - 1),
    };
    let (first, bits) = long_lengths(class, second);
    (
        class,
        second,
        Raw {
            value: (length - first) as u32,
            bits,
        },
    )
}

/// A distance is a scale, which is a floating-point number with three bits after the leading one,
/// then raw bits, and then its lowest four bits, which tell of records and instructions.
pub struct Distance {
    pub scale: usize,
    pub raw: Raw,
    pub low: usize,
}

impl Distance {
    #[inline(always)]
    pub fn split(distance: u32) -> Distance {
        let high = distance >> 4;
        let bits = (high | 8).ilog2() - 3;
        Distance {
            scale: (bits * 8 + (high >> bits)) as usize,
            raw: Raw {
                value: high & ((1 << bits) - 1),
                bits,
            },
            low: distance as usize % 16,
        }
    }

    #[inline(always)]
    pub fn raw_bits(scale: usize) -> u32 {
        (scale as u32 / 8).saturating_sub(1)
    }

    #[inline(always)]
    pub fn join(&self) -> u64 {
        let leading = self.scale as u64 - 8 * u64::from(self.raw.bits);
        (leading << self.raw.bits | u64::from(self.raw.value)) << 4 | self.low as u64
    }
}
