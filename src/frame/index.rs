//! The seek index: where some of a stream's data blocks start.
//!
//! When it is full it drops every second entry, so its size is bounded however long the stream.

use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, IntoBytes};

const MAX_ENTRIES: usize = 1 << 16;
/// The longest payload of an index block.
pub const MAX_INDEX_LEN: usize = MAX_ENTRIES * size_of::<Entry>();

/// A [`Point`] as it is stored: the offset, then the position.
type Entry = [U64; 2];

/// A data block's offset in the original, and its header's position from the start of the stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Point {
    pub offset: u64,
    pub position: u64,
}

#[derive(Default)]
pub struct Index {
    entries: Vec<Entry>,
    /// One block in two to this power has an entry.
    thinning: u32,
    blocks: u64,
}

impl Index {
    /// Reads a payload, unless it breaks the rules.
    pub fn parse(payload: &[u8]) -> Option<Index> {
        let entries = <[Entry]>::ref_from_bytes(payload).ok()?;
        let ascends = entries.is_sorted_by(|a, b| a[0] < b[0] && a[1] < b[1]);
        (ascends && entries.len() <= MAX_ENTRIES).then(|| Index {
            entries: entries.to_vec(),
            ..Index::default()
        })
    }

    /// Notes the next data block. One that is not past the last entry is ignored.
    pub fn note(&mut self, point: Point) {
        if (self.entries.last()).is_some_and(|[offset, _]| offset.get() >= point.offset) {
            return;
        }
        if self.blocks.trailing_zeros() >= self.thinning {
            if self.entries.len() == MAX_ENTRIES {
                self.entries = self.entries.iter().copied().step_by(2).collect();
                self.thinning += 1;
            }
            self.entries
                .push([point.offset.into(), point.position.into()]);
        }
        self.blocks += 1;
    }

    /// The last known block that starts at or before `offset`.
    pub fn before(&self, offset: u64) -> Point {
        let count = self
            .entries
            .partition_point(|[start, _]| start.get() <= offset);
        let found = self.entries[..count].last();
        found.map_or(Point::default(), |[offset, position]| Point {
            offset: offset.get(),
            position: position.get(),
        })
    }

    /// The payload of an index block, if there are enough blocks to need one.
    pub fn payload(&self) -> Option<&[u8]> {
        (self.entries.len() > 1).then(|| self.entries.as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_stream_keeps_evenly_spread_entries_within_the_limit() {
        let point = |block: u64| Point {
            offset: block * 1000,
            position: block * 100,
        };
        let mut index = Index::default();
        (0..300_000).for_each(|block| index.note(point(block)));
        let payload = index.payload().unwrap();
        assert_eq!(payload.len(), 300_000 / 8 * 16);
        let index = Index::parse(payload).unwrap();
        for block in [0, 7, 8, 65_536, 131_079, 299_999] {
            assert_eq!(index.before(block * 1000 + 5), point(block / 8 * 8));
        }
    }

    #[test]
    fn a_payload_that_breaks_the_rules_is_no_index() {
        assert!(Index::parse(&[0; 17]).is_none());
        assert!(Index::parse(&[0; 32]).is_none());
    }
}
