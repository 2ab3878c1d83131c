//! Error protection around any bytes: a concatenated code, as `format-spec/armor.md` specifies it.
//!
//! The payload is cut into shards. Reed-Solomon adds parity shards, and every shard is stored in a
//! sector that says what it is. Reading goes the other way: the inner code corrects flipped bits,
//! the sector's CRC turns what remains into an erasure, Reed-Solomon fills the erasures, and BLAKE3
//! confirms the result. The two versions, `groups` and `spans`, differ in how far parity reaches.

mod assembler;
mod code;
mod columns;
mod description;
mod groups;
mod header;
mod layout;
mod mend;
mod odds;
mod part;
mod protection;
mod reader;
mod report;
mod sector;
mod sector_finder;
mod seeker;
mod sliding_view;
mod spans;
mod strays;
mod torn;
mod tracker;
mod word;
mod writer;

pub use code::SectorCode;
pub use description::Description;
pub use header::{SPARE_VERSION, Stream};
pub use layout::{LARGEST_SECTOR, Layout, find_marker, sector_size_for, starts_here};
pub use mend::{Mender, PlainStreams, Survey};
pub use part::runs;
pub use protection::{InnerCode, Protection, RATE_UNIT, Reach};
pub use reader::Reader;
pub use report::{Harm, Margin, Report};
pub use sector::{Sector, body, crc_holds, end_with_crc, scramble_by, wrap};
pub use sector_finder::{Found, PlainStart, SectorFinder, Start, find, locate};
pub use seeker::Seeker;
pub use spans::Destination;
pub use writer::Writer;

use crate::Result;
use crate::pipeline::{Budget, Inlet};
use std::io::{Cursor, Read, Write};

/// How many unknown bytes are held in memory while a sector is looked for: more than a span of the
/// default protection can lose.
pub const SEARCH_LIMIT: usize = 72 << 20;

/// The most unknown bytes that count as inserted.
pub const LONGEST_SLIP: u64 = 4096;

/// Whether this many unknown bytes beside a stream count as inserted. More of them, or a whole
/// number of sectors, may have been a stream.
pub fn is_slip(length: u64) -> bool {
    length == 0 || length <= LONGEST_SLIP && !length.is_multiple_of(512)
}

/// Protects bytes in memory.
pub fn protect_bytes(data: &[u8], protection: Protection, budget: Budget) -> Result<Vec<u8>> {
    let mut writer = Writer::new(Vec::new(), protection, budget)?;
    writer.write_all(data)?;
    writer.finish()
}

/// The payload of the first stream in `stored`, and what was repaired to get it.
pub fn recover_bytes(stored: &[u8], budget: Budget) -> Result<(Vec<u8>, Report)> {
    let mut reader = Reader::new(Inlet::seeking(Cursor::new(stored)), budget);
    let mut data = Vec::new();
    reader.read_to_end(&mut data)?;
    Ok((data, reader.report().clone()))
}

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use super::{Reader, Report, Seeker, Writer, find, protect_bytes, recover_bytes};
    pub use crate::pipeline::Budget;

    /// Makes the CRCs and inner checks of each sector agree with its message as it stands, so that
    /// a changed header or shard is believed. To get a changed payload past the digests, protect it.
    pub fn reseal(mut stored: &mut [u8]) {
        while let Some((at, layout)) = super::layout::find_marker(stored)
            && let Some((sector, rest)) = stored.split_at_mut_checked(at + layout.size)
        {
            super::sector::reseal(layout, &mut sector[at..]);
            stored = rest;
        }
    }
}
