//! The link: an extra block in which an appended stream says how much data came before it.
//!
//! Zeros may lie between streams, so without it a stream that has turned to zeros leaves no trace.

use super::block::Block;
use super::header::{HEADER_LEN, Kind};
use crate::{Error, Result};

pub const LINK: Kind = Kind::Extra(0x81);
pub const RECORD_LEN: u64 = (HEADER_LEN + size_of::<u64>()) as u64;
const BROKEN: &str = "a whole stream is missing before one that was appended";

/// Fails if `block` is a link that expects more than `before` bytes of the original. There may be
/// more, since the file may have been joined to another.
pub fn check(block: &Block, before: u64) -> Result<()> {
    let expected = block.stored[..].try_into().map(u64::from_le_bytes);
    match block.header.kind == LINK && expected.is_ok_and(|expected| expected > before) {
        true => Err(Error::corrupt(block.position, BROKEN)),
        false => Ok(()),
    }
}

pub fn is_broken_link(error: &Error) -> bool {
    matches!(error, Error::Corrupt { cause, .. } if cause == BROKEN)
}
