//! The tar stream: pax is written; pax, ustar, GNU and V7 are read.
//!
//! The `tar` crate supplies the layout of a header block. The records around it are handled here,
//! because the crate's reader takes extension headers of any size into memory, splits pax records
//! at every newline, and does not know the pax forms of a sparse file.

mod block;
mod flaw;
mod mark;
mod pax;
mod read;
mod sparse;
mod write;

pub(super) use block::has_magic;
pub(super) use flaw::Flaw;
pub(super) use mark::{Origin, find_aligned_header, find_header};
pub(super) use read::{Ending, Input, Next, Reader, Spot};
pub(super) use sparse::Extent;
pub(super) use write::encode_headers;

use super::member::{Member, Xattr};

/// Headers and data are padded to a multiple of this.
pub(super) const BLOCK: u64 = 512;

/// Two zero blocks end a tar stream.
pub(super) const END_MARKER: [u8; 2 * BLOCK as usize] = [0; _];

/// A member with all that the tar stream, unlike the index, says about it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Entry {
    pub(super) member: Member,
    pub(super) xattrs: Vec<Xattr>,
    /// Whether `tar --acls` stored a list as text, which is not restored.
    pub(super) has_acl: bool,
    /// Where the stored bytes belong in the file: in order, apart, and none empty.
    pub(super) extents: Vec<Extent>,
}

impl Entry {
    /// The bytes of the file that are not in holes.
    pub(super) fn stored_size(&self) -> u64 {
        self.extents.iter().map(|extent| extent.length).sum()
    }

    pub(super) fn is_sparse(&self) -> bool {
        self.stored_size() != self.member.size
    }
}

/// The zeros that follow `length` bytes.
pub(super) fn padding(length: u64) -> &'static [u8] {
    &END_MARKER[..(length.wrapping_neg() % BLOCK) as usize]
}

fn decimal<T: std::str::FromStr>(digits: &[u8]) -> Option<T> {
    digits.first().filter(|digit| digit.is_ascii_digit())?;
    str::from_utf8(digits).ok()?.parse().ok()
}

#[cfg(test)]
mod tests;
