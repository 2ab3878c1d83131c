//! The end of an archive, and what may follow it: zeros, another archive, or left-overs.

use tar::Header;

use super::{Next, Reader, malformed_at};
use crate::archive::tar::pax::Attributes;
use crate::archive::tar::{BLOCK, Entry, Origin, block};
use crate::disk::is_zeros;
use crate::{Error, Result};

/// How far the bytes after the end are searched for a header.
const SEARCHED: u64 = 16 << 20;

/// How a tar stream has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::archive) enum Ending {
    /// With an end marker, and nothing but zeros after it.
    Marked,
    /// Between two members, without a marker.
    Unmarked,
    /// Other bytes follow the zeros that start at this offset. A single block of them may be a
    /// short marker, or a header that has been wiped.
    Bytes { zeros: u64, is_lone: bool },
    /// Members follow the marker, which are no part of the archive.
    Members,
}

impl Ending {
    /// The damage that zeros at this offset are, if they are no end marker.
    pub(in crate::archive) fn wiped_header(zeros: u64) -> Error {
        malformed_at(zeros, "a block of zeros stands in place of a header")
    }
}

impl Reader<'_> {
    /// The next member of this or a joined archive. After `None`, `ending` tells why there is none.
    pub(in crate::archive) fn next_entry(&mut self) -> Result<Option<Entry>> {
        let mut next = self.next()?;
        loop {
            next = match next {
                Next::Entry(entry) => return Ok(Some(*entry)),
                Next::End => match self.pass_marker()? {
                    Some(header) => self.read_headers(Some(header))?,
                    None => return Ok(None),
                },
                Next::Nothing => {
                    self.ending = Ending::Unmarked;
                    return Ok(None);
                }
            };
        }
    }

    /// Reads on from a zero block, and returns the first header of a joined archive.
    fn pass_marker(&mut self) -> Result<Option<Header>> {
        let zeros = self.position - BLOCK;
        loop {
            let (start, mut header) = (self.position, Header::new_old());
            let length = self.read_some(header.as_mut_bytes())?;
            if length == 0 {
                return Ok(None);
            } else if is_zeros(&header.as_bytes()[..length]) {
                continue;
            }
            let (bytes, is_lone) = (header.as_bytes(), start == zeros + BLOCK);
            if length < BLOCK as usize || !block::is_header(&header) {
                // We never write a short marker.
                if is_lone && self.made_by_pack {
                    return Err(Ending::wiped_header(zeros));
                }
                self.ending = Ending::Bytes { zeros, is_lone };
            } else if Origin::of(bytes) == Origin::OurFirst || self.input.joins(bytes) {
                self.globals = Attributes::default();
                (self.archive_start, self.next_header) = (start, self.position);
                return Ok(Some(header));
            } else {
                self.ending = Ending::Members;
            }
            return Ok(None);
        }
    }

    /// Looks through the bytes after the end, to tell padding from members and from damage.
    pub(in crate::archive) fn examine_rest(&mut self) -> Result<()> {
        let Ending::Bytes { zeros, is_lone } = self.ending else {
            return Ok(());
        };
        let mut header = Header::new_old();
        for _ in 0..SEARCHED / BLOCK {
            if self.read_some(header.as_mut_bytes())? < BLOCK as usize {
                return Ok(());
            } else if block::is_header(&header) {
                self.ending = Ending::Members;
                break;
            }
        }
        match is_lone {
            true => Err(Ending::wiped_header(zeros)),
            false => Ok(()),
        }
    }
}
