//! Finding headers after damage, and telling ours from those of a tar file stored as a member.
//!
//! We mark our headers in the bytes that ustar leaves unused. The marks are constant, so they cost
//! nothing once compressed.

use std::mem::offset_of;

use tar::{Header, UstarHeader};

use super::{BLOCK, block};

const MARK_AT: usize = offset_of!(UstarHeader, pad);
const FIRST: &[u8; 4] = b"tuff";
const SECOND: &[u8; 4] = b"tuf+";

/// What a header block tells about its place in the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::archive) enum Origin {
    /// Ours, and a member starts with it.
    OurFirst,
    /// Ours, and a pax header comes before it.
    OurSecond,
    /// Another program's.
    Foreign,
    /// Another program's, with signs that its true name stood in an extension header before it.
    ForeignSecond,
}

impl Origin {
    pub(in crate::archive) fn is_ours(self) -> bool {
        matches!(self, Self::OurFirst | Self::OurSecond)
    }

    pub(in crate::archive) fn of(header: &[u8]) -> Self {
        let fields = Header::from_byte_slice(header).as_old();
        let is_full = |field: &[u8]| block::text(field).len() == field.len();
        let is_stand_in = || memchr::memmem::find(&fields.name, b"GNUSparseFile.").is_some();
        match (header[MARK_AT..].first_chunk(), fields.linkflag) {
            (Some(FIRST), _) => Self::OurFirst,
            (Some(SECOND), _) => Self::OurSecond,
            (_, [b'x' | b'L' | b'K']) => Self::Foreign,
            _ if is_full(&fields.name) || is_full(&fields.linkname) || is_stand_in() => {
                Self::ForeignSecond
            }
            _ => Self::Foreign,
        }
    }
}

/// Marks a header of ours and sets its checksum.
pub(super) fn seal(header: &mut Header, starts_member: bool) {
    header.as_mut_bytes()[MARK_AT..][..FIRST.len()].copy_from_slice(if starts_member {
        FIRST
    } else {
        SECOND
    });
    header.set_cksum();
}

/// Where the first whole ustar or GNU header in `bytes` starts, at any alignment.
pub(in crate::archive) fn find_header(bytes: &[u8]) -> Option<usize> {
    let magics = memchr::memmem::find_iter(bytes.get(offset_of!(UstarHeader, magic)..)?, b"ustar");
    let header_at = |start: usize| {
        bytes[start..]
            .get(..BLOCK as usize)
            .map(Header::from_byte_slice)
    };
    magics
        .into_iter()
        .find(|&start| header_at(start).is_some_and(block::is_header))
}

/// Where the first header of any form lies, of those that start a whole number of blocks in.
pub(in crate::archive) fn find_aligned_header(bytes: &[u8]) -> Option<usize> {
    let mut blocks = bytes.chunks_exact(BLOCK as usize);
    let number = blocks.position(|bytes| block::is_header(Header::from_byte_slice(bytes)))?;
    Some(number * BLOCK as usize)
}
