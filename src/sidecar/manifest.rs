//! The list of what is protected, and where each file lies in the row of blocks.
//!
//! A large file starts a block, so that one bad disk sector costs one block. Small files are packed
//! end to end after all the large ones, so that thousands of them cost no more parity than their bytes.

use super::upkeep::Upkeep;
use crate::armor::LONGEST_SLIP;
use crate::disk::{Time, as_leaf};
use crate::{Error, Result};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A file of this many blocks is large.
pub const LARGE_FILE: u64 = 16;
pub const MAX_DEPTH: u64 = 2048;
pub const MAX_DATA: u64 = 1 << 56;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `crc` is kept for a small file, since a damaged block does not say which of its files is hit.
    File {
        length: u64,
        modified: Time,
        crc: u32,
    },
    Folder,
    Link(Box<[u8]>),
}

/// The first entry is the protected path itself, and has no name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub parent: usize,
    pub name: Box<[u8]>,
    pub mode: u16,
    pub kind: Kind,
}

impl Entry {
    /// Zero for all but files.
    pub fn length(&self) -> u64 {
        match self.kind {
            Kind::File { length, .. } => length,
            _ => 0,
        }
    }

    /// Only files have a time.
    pub fn modified(&self) -> Option<Time> {
        match self.kind {
            Kind::File { modified, .. } => Some(modified),
            _ => None,
        }
    }

    /// Whether a file with this time and length may be an edit of the entry. Otherwise any
    /// difference is damage.
    pub fn is_edited(&self, modified: Time, length: u64) -> bool {
        self.modified()
            .is_none_or(|recorded| !modified.stands_for(recorded))
            || length > self.length() + LONGEST_SLIP
    }

    pub fn is_edited_in(&self, found: &Entry) -> bool {
        (found.modified()).is_none_or(|modified| self.is_edited(modified, found.length()))
    }
}

/// The entry and the folders above it, without the root.
pub fn lineage(entries: &[Entry], entry: usize) -> impl Iterator<Item = usize> {
    let parents = std::iter::successors(Some(entry), |&entry| Some(entries[entry].parent));
    parents.take_while(|&entry| entry > 0)
}

pub fn path_of(entries: &[Entry], root: &Path, entry: usize) -> PathBuf {
    let (lineage, mut path) = (Vec::from_iter(lineage(entries, entry)), root.to_owned());
    path.extend((lineage.iter().rev()).map(|&entry| as_leaf(&entries[entry].name)));
    path
}

/// The part of one file that lies in some range of the data.
pub struct Piece {
    pub entry: usize,
    pub offset: u64,
    /// Counted from the start of that range.
    pub part: Range<usize>,
}

pub struct Manifest {
    /// A folder comes before its contents, and names rise within it.
    pub entries: Vec<Entry>,
    /// Only version 2 has this.
    pub upkeep: Option<Upkeep>,
    block_len: u64,
    /// Where each entry starts in the data.
    starts: Vec<u64>,
    /// The files that are not empty, in the order of the data.
    order: Vec<usize>,
    data_len: u64,
}

impl Manifest {
    pub fn new(entries: Vec<Entry>, block_len: usize) -> Result<Manifest> {
        let mut manifest = Manifest {
            starts: vec![0; entries.len()],
            entries,
            upkeep: None,
            block_len: block_len as u64,
            order: Vec::new(),
            data_len: 0,
        };
        for (small, unit) in [(false, block_len as u64), (true, 1)] {
            for entry in 0..manifest.entries.len() {
                let length = manifest.length(entry);
                if length > 0 && manifest.is_small(entry) == small {
                    let end = manifest.data_len.saturating_add(length);
                    within("the length of the protected data", end, MAX_DATA)?;
                    manifest.starts[entry] = manifest.data_len;
                    manifest.order.push(entry);
                    manifest.data_len = end.next_multiple_of(unit);
                }
            }
        }
        Ok(manifest)
    }

    /// With its files at these `starts` instead. `None` if they overlap, or do not fit the blocks.
    pub fn placed(mut self, starts: Vec<u64>, blocks: u64) -> Option<Manifest> {
        self.data_len =
            (blocks.checked_mul(self.block_len)).filter(|&length| length <= MAX_DATA)?;
        self.order.sort_by_key(|&entry| starts[entry]);
        self.starts = starts;
        let mut end = 0;
        for &entry in &self.order {
            let start = self.starts[entry];
            let is_aligned = self.is_small(entry) || start.is_multiple_of(self.block_len);
            end = (start.checked_add(self.room(entry))).filter(|_| start >= end && is_aligned)?;
        }
        (end <= self.data_len).then_some(self)
    }

    /// The files that are not empty.
    pub fn filled(&self) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(|&entry| self.length(entry) > 0)
    }

    /// The bytes of the data that a file takes up.
    pub fn room(&self, entry: usize) -> u64 {
        let unit = if self.is_small(entry) {
            1
        } else {
            self.block_len
        };
        self.length(entry).next_multiple_of(unit)
    }

    pub fn block_len(&self) -> usize {
        self.block_len as usize
    }

    pub fn blocks(&self) -> u64 {
        self.data_len.div_ceil(self.block_len)
    }

    /// Zero for all but files.
    pub fn length(&self, entry: usize) -> u64 {
        self.entries[entry].length()
    }

    pub fn is_small(&self, entry: usize) -> bool {
        self.counts_as_small(self.length(entry))
    }

    pub fn counts_as_small(&self, length: u64) -> bool {
        length < LARGE_FILE * self.block_len
    }

    /// Where a file lies in the data.
    pub fn extent(&self, entry: usize) -> Range<u64> {
        self.starts[entry]..self.starts[entry] + self.length(entry)
    }

    /// The blocks that hold any of a file.
    pub fn blocks_of(&self, entry: usize) -> Range<u64> {
        let extent = self.extent(entry);
        extent.start / self.block_len..extent.end.div_ceil(self.block_len)
    }

    /// The blocks that start inside a file.
    pub fn blocks_starting_in(&self, entry: usize) -> Range<u64> {
        self.starts[entry].div_ceil(self.block_len)..self.blocks_of(entry).end
    }

    /// The files in `length` bytes of the data, from the start of `block`.
    pub fn pieces(&self, block: u64, length: usize) -> impl Iterator<Item = Piece> {
        let start = block * self.block_len;
        let end = start + length as u64;
        let first = self
            .order
            .partition_point(|&entry| self.extent(entry).end <= start);
        self.order[first..].iter().map_while(move |&entry| {
            let extent = self.extent(entry);
            let (from, to) = (extent.start.max(start), extent.end.min(end));
            (from < to).then(|| Piece {
                entry,
                offset: from - extent.start,
                part: (from - start) as usize..(to - start) as usize,
            })
        })
    }

    /// Puts zeros where a block holds no file.
    pub fn clear_gaps(&self, block: u64, bytes: &mut [u8]) {
        let mut done = 0;
        for piece in self.pieces(block, bytes.len()) {
            bytes[done..piece.part.start].fill(0);
            done = piece.part.end;
        }
        bytes[done..].fill(0);
    }

    pub fn path(&self, root: &Path, entry: usize) -> PathBuf {
        path_of(&self.entries, root, entry)
    }
}

pub fn within(what: &'static str, value: u64, limit: u64) -> Result<()> {
    match value <= limit {
        true => Ok(()),
        false => Err(Error::Limit { what, value, limit }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::Budget;

    fn entry(parent: usize, name: &str, kind: Kind) -> Entry {
        let name = name.as_bytes().into();
        Entry {
            parent,
            name,
            mode: 0o640,
            kind,
        }
    }

    fn file(length: u64, seconds: i64, crc: u32) -> Kind {
        let modified = Time {
            seconds,
            nanos: 999_999_999,
        };
        Kind::File {
            length,
            modified,
            crc,
        }
    }

    fn reparse(entries: Vec<Entry>) -> Result<Manifest> {
        let manifest = Manifest::new(entries, 512).unwrap();
        let parsed = Manifest::parse(&manifest.to_bytes(), 512, Budget::default())?;
        assert_eq!(parsed.entries, manifest.entries);
        Ok(parsed)
    }

    #[test]
    fn large_files_come_first_and_small_ones_share_blocks() {
        let manifest = reparse(vec![
            entry(0, "", Kind::Folder),
            entry(0, "a", file(500, i64::MIN, 7)),
            entry(0, "ab", Kind::Folder),
            entry(2, "abc", file(8193, i64::MAX, 0)),
            entry(2, "b", Kind::Link(b"../a".as_slice().into())),
            entry(0, "c", file(100, -1, 9)),
        ])
        .unwrap();
        assert_eq!(
            [3, 1, 5].map(|entry| manifest.extent(entry)),
            [0..8193, 8704..9204, 9204..9304]
        );
        assert_eq!(manifest.path(Path::new("x"), 3), Path::new("x/ab/abc"));
        let pieces = manifest
            .pieces(16, 1024)
            .map(|piece| (piece.entry, piece.offset, piece.part));
        assert!(pieces.eq([(3, 8192, 0..1), (1, 0, 512..1012), (5, 0, 1012..1024)]));
    }

    #[test]
    fn paths_that_could_leave_the_root_are_refused() {
        let link = || Kind::Link(b"/".as_slice().into());
        let root = || entry(0, "", Kind::Folder);
        let mut trees = Vec::from(
            ["..", ".", "", "a/b", "a\0"].map(|name| vec![root(), entry(0, name, Kind::Folder)]),
        );
        trees.push(vec![
            root(),
            entry(0, "a", link()),
            entry(1, "b", Kind::Folder),
        ]);
        trees.push(vec![
            root(),
            entry(0, "a", link()),
            entry(0, "a", Kind::Folder),
        ]);
        trees.push(vec![entry(0, "", link())]);
        for tree in trees {
            assert!(matches!(reparse(tree), Err(Error::Corrupt { .. })));
        }
    }
}
