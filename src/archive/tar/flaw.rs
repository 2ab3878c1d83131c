//! The note that follows a member whose data holds zeros in place of what could not be read.
//!
//! By then the member's own headers are written, so the note is a global pax header, whose unknown
//! record other readers pass over.

use tar::Header;

use super::{BLOCK, mark, pax, write};

const NAME: &[u8] = b"FlawHeader";
const UNREADABLE: &str = "TUFF.unreadable";
const SHRANK: &str = "TUFF.shrank";

/// Why a member has zeros that its file had not, and how many.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::archive) enum Flaw {
    Unreadable(u64),
    Shrank(u64),
}

impl Flaw {
    /// The bytes that a note takes in the tar stream.
    pub(in crate::archive) const LEN: u64 = 2 * BLOCK;

    pub(in crate::archive) fn to_bytes(self) -> Vec<u8> {
        let (key, bytes) = match self {
            Flaw::Unreadable(bytes) => (UNREADABLE, bytes),
            Flaw::Shrank(bytes) => (SHRANK, bytes),
        };
        let mut record = Vec::new();
        pax::put(&mut record, key.as_bytes(), bytes.to_string().as_bytes());
        let mut header = write::blank(b'g', 0o644);
        header.as_old_mut().name[..NAME.len()].copy_from_slice(NAME);
        header.set_size(record.len() as u64);
        mark::seal(&mut header, false);
        let mut note = [header.as_bytes(), &record[..]].concat();
        note.resize(Self::LEN as usize, 0);
        note
    }

    pub(super) fn is_announced_by(header: &Header) -> bool {
        let fields = header.as_old();
        fields.linkflag == *b"g" && super::block::text(&fields.name) == NAME
    }

    pub(super) fn from_record(record: &[u8]) -> Option<Flaw> {
        let (_, record) = str::from_utf8(record).ok()?.split_once(' ')?;
        let (key, bytes) = record.strip_suffix('\n')?.split_once('=')?;
        match key {
            UNREADABLE => bytes.parse().ok().map(Flaw::Unreadable),
            SHRANK => bytes.parse().ok().map(Flaw::Shrank),
            _ => None,
        }
    }
}
