//! The list of what is protected, and where each file lies in the row of blocks.
//!
//! A large file starts a block, so that one bad disk sector costs one block. Small files are packed
//! end to end after all the large ones, so that thousands of them cost no more parity than their bytes.

use super::geometry::HEADER_LEN;
use super::number::{self, put};
use crate::disk::{Time, as_path};
use crate::pipeline::Budget;
use crate::{Error, Result};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A file of this many blocks is large.
const LARGE_FILE: u64 = 16;
const MAX_NAME: u64 = 1023;
const MAX_TARGET: u64 = 4095;
const MAX_DEPTH: u64 = 2048;
const MAX_DATA: u64 = 1 << 56;
/// The most memory that the entries may take, and what one takes beside its name.
const MAX_MEMORY: u64 = 1 << 31;
const ENTRY_MEMORY: u64 = 128;

#[derive(Debug, PartialEq, Eq)]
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
#[derive(Debug, PartialEq, Eq)]
pub struct Entry {
    pub parent: usize,
    pub name: Box<[u8]>,
    pub mode: u16,
    pub kind: Kind,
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

    pub fn block_len(&self) -> usize {
        self.block_len as usize
    }

    pub fn blocks(&self) -> u64 {
        self.data_len.div_ceil(self.block_len)
    }

    /// Zero for all but files.
    pub fn length(&self, entry: usize) -> u64 {
        match self.entries[entry].kind {
            Kind::File { length, .. } => length,
            _ => 0,
        }
    }

    pub fn is_small(&self, entry: usize) -> bool {
        self.length(entry) < LARGE_FILE * self.block_len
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

    /// The entry and the folders above it, without the root.
    fn lineage(&self, entry: usize) -> impl Iterator<Item = usize> {
        let parents = std::iter::successors(Some(entry), |&entry| Some(self.entries[entry].parent));
        parents.take_while(|&entry| entry > 0)
    }

    pub fn path(&self, root: &Path, entry: usize) -> PathBuf {
        let lineage: Vec<usize> = self.lineage(entry).collect();
        let mut path = root.to_owned();
        path.extend(
            lineage
                .iter()
                .rev()
                .map(|&entry| as_path(&self.entries[entry].name)),
        );
        path
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        let (mut last_name, mut last_tag, mut last_time) = (&[][..], 0, [0; 2]);
        for (
            index,
            Entry {
                name, mode, kind, ..
            },
        ) in self.entries.iter().enumerate()
        {
            let shared = name
                .iter()
                .zip(last_name)
                .take_while(|(a, b)| a == b)
                .count();
            let tag = u64::from(*mode) << 2
                | match kind {
                    Kind::File { .. } => 0,
                    Kind::Folder => 1,
                    Kind::Link(_) => 2,
                };
            put(&mut out, self.lineage(index).count() as u64);
            put(&mut out, shared as u64);
            put_bytes(&mut out, &name[shared..]);
            put(&mut out, tag ^ last_tag);
            (last_name, last_tag) = (name, tag);
            match kind {
                Kind::File {
                    length,
                    modified,
                    crc,
                } => {
                    put(&mut out, *length);
                    let time = [modified.seconds, modified.nanos.into()];
                    for (now, before) in time.iter().zip(last_time) {
                        put(&mut out, number::fold(now.wrapping_sub(before)));
                    }
                    last_time = time;
                    if *length > 0 && self.is_small(index) {
                        out.extend(crc.to_le_bytes());
                    }
                }
                Kind::Folder => {}
                Kind::Link(target) => put_bytes(&mut out, target),
            }
        }
        out
    }

    /// Accepts only a tree whose paths all stay below the root, each named once.
    pub fn parse(bytes: &[u8], block_len: usize, budget: Budget) -> Result<Manifest> {
        let mut parser = Parser {
            rest: bytes,
            small_below: LARGE_FILE * block_len as u64,
            entries: Vec::new(),
            lineage: Vec::new(),
            tag: 0,
            time: [0; 2],
        };
        let mut memory = 0;
        while !parser.rest.is_empty() || parser.entries.is_empty() {
            let offset = (HEADER_LEN + bytes.len() - parser.rest.len()) as u64;
            let cause =
                || Error::corrupt(offset, "an entry of the sidecar's manifest is malformed");
            let entry = parser.entry().ok_or_else(cause)?;
            memory += ENTRY_MEMORY + entry.name.len() as u64;
            within("the memory that the manifest needs", memory, MAX_MEMORY)?;
            budget.check(memory)?;
            parser.entries.push(entry);
        }
        Manifest::new(parser.entries, block_len)
    }
}

fn within(what: &'static str, value: u64, limit: u64) -> Result<()> {
    match value <= limit {
        true => Ok(()),
        false => Err(Error::Limit { what, value, limit }),
    }
}

fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

struct Parser<'a> {
    rest: &'a [u8],
    small_below: u64,
    entries: Vec<Entry>,
    /// The last entry and the folders above it, by depth.
    lineage: Vec<usize>,
    tag: u64,
    /// The seconds and the nanoseconds of the last file.
    time: [i64; 2],
}

impl<'a> Parser<'a> {
    fn number(&mut self, most: u64) -> Option<u64> {
        number::take(|| self.rest.split_off_first().copied(), most)
    }

    fn bytes(&mut self, most: u64) -> Option<&'a [u8]> {
        let length = self.number(most)? as usize;
        self.rest.split_off(..length)
    }

    fn entry(&mut self) -> Option<Entry> {
        let depth = self.number(MAX_DEPTH.min(self.lineage.len() as u64))? as usize;
        let shared = self.number(MAX_NAME)?;
        let suffix = self.bytes(MAX_NAME - shared)?;
        let last_name = self.entries.last().map_or(&[][..], |last| &last.name);
        let name: Box<[u8]> = [last_name.get(..shared as usize)?, suffix].concat().into();
        let parent = depth.checked_sub(1).map(|above| self.lineage[above]);
        let valid = match parent {
            None => self.entries.is_empty() && name.is_empty(),
            Some(parent) => {
                let sibling = self.lineage.get(depth);
                self.entries[parent].kind == Kind::Folder
                    && sibling.is_none_or(|&sibling| self.entries[sibling].name < name)
                    && !matches!(&*name, b"" | b"." | b"..")
                    && !name.iter().any(|byte| b"/\0".contains(byte))
            }
        };
        self.lineage.truncate(depth);
        self.lineage.push(self.entries.len());
        self.tag ^= self.number(0o777 << 2 | 3)?;
        let kind = match self.tag & 3 {
            0 => self.file()?,
            1 => Kind::Folder,
            2 if depth > 0 => {
                let usable = |target: &&[u8]| !target.is_empty() && !target.contains(&0);
                Kind::Link(self.bytes(MAX_TARGET).filter(usable)?.into())
            }
            _ => return None,
        };
        valid.then_some(Entry {
            parent: parent.unwrap_or(0),
            name,
            mode: (self.tag >> 2) as u16,
            kind,
        })
    }

    fn file(&mut self) -> Option<Kind> {
        let length = self.number(MAX_DATA)?;
        for part in 0..2 {
            let step = number::unfold(self.number(u64::MAX)?);
            self.time[part] = self.time[part].wrapping_add(step);
        }
        let mut crc = 0;
        if (1..self.small_below).contains(&length) {
            crc = u32::from_le_bytes(self.rest.split_off(..4)?.try_into().ok()?);
        }
        let [seconds, nanos] = self.time;
        let nanos = u32::try_from(nanos)
            .ok()
            .filter(|&nanos| nanos < 1_000_000_000)?;
        Some(Kind::File {
            length,
            modified: Time { seconds, nanos },
            crc,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
