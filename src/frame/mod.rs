//! The compressed container, specified in `format-spec/frame.md`.
//!
//! A stream is a row of records, each under a 48-byte header: data blocks, side blocks, a seek
//! index, and an end record. [`Writer`] makes one. To read, a [`RecordFinder`] finds records in bytes
//! and a [`Reader`] turns them into data and reports of damage. [`Layout`] gives random access.
//! In a long stream, data blocks may quote earlier ones.

mod block;
mod decoders;
mod header;
mod index;
mod label;
mod layout;
mod link;
mod long;
mod needs;
mod reader;
mod record_finder;
mod records;
mod sequence;
mod uncut;
mod writer;

pub use block::{Decoded, mask};
pub use decoders::Decoders;
pub use header::{BlockHeader, End, HEADER_LEN, Kind, MARKER, Record, StreamId};
pub use header::{find_header, shortened};
pub use label::{LABEL, LabelDraft, read_label, stream_len_at_end};
pub use layout::{Layout, ReadAt, skip_zeros};
pub use link::{LINK, is_broken_link};
pub use long::{Gathering, Quotes, Window};
pub use needs::Needs;
pub use reader::Reader;
pub use record_finder::{Found, Junk, RecordFinder};
pub use sequence::Event;
pub use writer::Writer;

/// From this size on, spare blocks cost more in memory than they save in time.
const LARGE_BLOCK: usize = 8 << 20;

/// Whether the bytes start with a header whose checksum holds.
pub fn starts_with_header(bytes: &[u8]) -> bool {
    header::sealed(bytes).is_some()
}

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use super::block::mask;
    pub use super::header::*;
    pub use super::long::Window;
}
