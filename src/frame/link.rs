//! The link: an extra block by which an appended stream names the stream before it.
//!
//! Zeros may lie between streams, so without it a stream that has turned to zeros leaves no trace.

use super::block::Block;
use super::header::{Digest, Kind};
use crate::{Error, Result};

pub const LINK: Kind = Kind::Extra(0x81);

/// Fails if `block` is a link to another stream than the one whose end record has `previous`.
pub fn check(block: &Block, previous: Digest) -> Result<()> {
    let is_link = block.header.kind == LINK && block.stored.len() == previous.len();
    match is_link && block.stored != previous {
        true => Err(Error::corrupt(
            block.position,
            "a whole stream is missing before one that was appended",
        )),
        false => Ok(()),
    }
}
