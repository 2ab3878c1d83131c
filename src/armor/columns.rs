//! How a shard is cut into pieces of up to 32 symbols, and where those lie in the stored sector.
//!
//! The symbols of a piece are coded apart from all others. So a hole in a sector erases only the
//! pieces that it touches. In version 2 the cuts fall on the sector's multiples of 64, and so on the
//! edges of a disk's sectors.

use super::header::{Stream, Version};
use super::layout::{HEADER_LEN, MARKER_LEN};
use std::ops::Range;

const PIECE: usize = 64;
/// The pieces that are coded at a time. A batch of them stays in a core's cache.
const BLOCK: usize = 4;

/// A set of pieces. A shard has at most 64.
pub type Pieces = u64;

#[derive(Clone, Copy)]
pub struct Columns {
    pub shard_len: usize,
    /// Where the shard starts in the sector, if the inner code stores it as it is.
    pub stored_at: Option<usize>,
    /// How much shorter than the others the first piece is.
    shortfall: usize,
}

impl Columns {
    pub fn of(stream: Stream) -> Columns {
        let message_at = stream.layout.code.message_at();
        let stored_at = message_at.map(|at| MARKER_LEN + at + HEADER_LEN);
        Columns {
            shard_len: stream.layout.shard_len(),
            stored_at,
            shortfall: match (stream.version, stored_at) {
                (Version::Spans, Some(at)) => (at % PIECE) & !1,
                _ => 0,
            },
        }
    }

    pub fn count(self) -> usize {
        (self.shortfall + self.shard_len).div_ceil(PIECE)
    }

    /// The bytes of the shard that these pieces hold.
    pub fn bytes(self, pieces: Range<usize>) -> Range<usize> {
        let edge = |piece: usize| (piece * PIECE).saturating_sub(self.shortfall);
        edge(pieces.start)..edge(pieces.end).min(self.shard_len)
    }

    /// All the pieces, in runs that can be coded as one. A run also ends before each piece of `cuts`.
    pub fn runs(self, mut cuts: Pieces) -> Vec<Range<usize>> {
        // The engine takes a short piece only as the last of a run.
        cuts |= Pieces::from(self.shortfall > 0) << 1;
        let ends = (1..self.count()).filter(|piece| piece % BLOCK == 0 || cuts >> piece & 1 == 1);
        let mut start = 0;
        let run = |end| std::mem::replace(&mut start, end)..end;
        ends.chain([self.count()]).map(run).collect()
    }

    /// The pieces that have a byte in this part of the stored sector.
    pub fn touched_by(self, hole: &Range<usize>) -> Pieces {
        let at = self.stored_at.unwrap_or(0);
        let is_touched = |&piece: &usize| {
            let bytes = self.bytes(piece..piece + 1);
            at + bytes.start < hole.end && hole.start < at + bytes.end
        };
        (0..self.count()).filter(is_touched).map(|p| 1 << p).sum()
    }
}
