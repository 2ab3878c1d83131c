//! The stored form of a manifest's entries.

use super::geometry::HEADER_LEN;
use super::manifest::{Entry, Kind, LARGE_FILE, MAX_DATA, MAX_DEPTH, Manifest, lineage, within};
use super::number::{self, put};
use crate::disk::Time;
use crate::pipeline::Budget;
use crate::{Error, Result};

const MAX_NAME: u64 = 1023;
const MAX_TARGET: u64 = 4095;
/// The most memory that the entries may take, and what one takes beside its name.
const MAX_MEMORY: u64 = 1 << 31;
const ENTRY_MEMORY: u64 = 128;

impl Manifest {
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
            put(&mut out, lineage(&self.entries, index).count() as u64);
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
