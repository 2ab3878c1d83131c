//! The map of a sparse file: which ranges hold data. The rest are holes.
//!
//! GNU's format 1.0 puts the map before the data, one decimal a line: the number of extents,
//! then each offset and length. `2\n4096\n512\n9000\n0\n` has 512 bytes amid 9,000.

use super::{block, decimal, padding};
use crate::Result;
use crate::archive::member::Limit;

/// A range of a file that holds data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::archive) struct Extent {
    pub(in crate::archive) offset: u64,
    pub(in crate::archive) length: u64,
}

impl Extent {
    /// The map of a file without holes.
    pub(in crate::archive) fn whole(size: u64) -> Vec<Self> {
        if size == 0 {
            Vec::new()
        } else {
            vec![Self {
                offset: 0,
                length: size,
            }]
        }
    }

    pub(in crate::archive) fn end(self) -> u64 {
        self.offset + self.length
    }
}

/// The map in format 1.0, padded to whole blocks.
pub(super) fn encode_map(extents: &[Extent], size: u64) -> Vec<u8> {
    // GNU tar takes the file's length from the last extent, so a final hole needs an empty one.
    let ends_in_hole = extents.last().is_none_or(|last| last.end() < size);
    let closing = ends_in_hole.then_some(Extent {
        offset: size,
        length: 0,
    });
    let mut map = format!("{}\n", extents.len() + usize::from(ends_in_hole)).into_bytes();
    for Extent { offset, length } in extents.iter().chain(&closing) {
        map.extend_from_slice(format!("{offset}\n{length}\n").as_bytes());
    }
    map.extend_from_slice(padding(map.len() as u64));
    map
}

/// Reads a map in format 1.0, one block at a time.
#[derive(Default)]
pub(super) struct MapParser {
    line: Vec<u8>,
    count: Option<u64>,
    offset: Option<u64>,
    pub(super) extents: Vec<Extent>,
}

impl MapParser {
    const LONGEST_LINE: usize = 20;

    /// Whether the map is complete with this block; `None` if it is malformed.
    pub(super) fn feed(&mut self, block: &[u8]) -> Result<Option<bool>> {
        for &byte in block {
            if byte != b'\n' && self.line.len() < Self::LONGEST_LINE {
                self.line.push(byte);
                continue;
            }
            let Some(number) = decimal(&self.line).filter(|_| byte == b'\n') else {
                return Ok(None);
            };
            self.line.clear();
            match (self.count, self.offset.take()) {
                (None, _) => self.count = Some(Limit::EXTENTS.check(number)?),
                (_, None) => self.offset = Some(number),
                (_, Some(offset)) => self.extents.push(Extent {
                    offset,
                    length: number,
                }),
            }
            if self.count == Some(self.extents.len() as u64) {
                return Ok(Some(true));
            }
        }
        Ok(Some(false))
    }
}

/// Appends the slots in use of an old GNU header; `None` if one is malformed.
pub(super) fn read_slots(slots: &[tar::GnuSparseHeader], extents: &mut Vec<Extent>) -> Option<()> {
    for slot in slots.iter().take_while(|slot| !slot.is_empty()) {
        extents.push(Extent {
            offset: block::number(&slot.offset)?,
            length: block::number(&slot.numbytes)?,
        });
    }
    Some(())
}

/// Drops empty extents; `None` unless the map is in order, lies within `size`, and adds up to `stored`.
pub(super) fn checked(mut extents: Vec<Extent>, size: u64, stored: u64) -> Option<Vec<Extent>> {
    extents.retain(|extent| extent.length > 0);
    let (mut end, mut total) = (0, 0);
    for extent in &extents {
        end = extent
            .offset
            .checked_add(extent.length)
            .filter(|_| extent.offset >= end)?;
        total += extent.length;
    }
    (end <= size && total == stored).then_some(extents)
}
