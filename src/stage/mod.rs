//! Pure block codecs, slice in and slice out; chains and levels.
//!
//! `table` lists the stages, `chain` names a series of them, `block` runs a chain, and `level`
//! chooses blocks and chains by content. No stage keeps anything from one block to the next.

mod adaptive;
mod binary_coder;
mod bits;
mod block;
mod bwt;
mod chain;
mod dedup;
mod filter;
mod huffman;
mod level;
mod lz77;
mod lzans;
mod lzw;
mod mix;
mod mtf;
mod noise;
mod prefix;
mod range;
mod repeats;
mod rle;
mod runs;
mod samples;
mod scratch;
mod statistics;
mod table;

pub use block::{Workspace, apply, decode};
pub use chain::Chain;
pub use level::{Cutter, Recipe, encode};
pub use lzw::dot_z;

use std::fmt;

/// The largest block, in bytes of original data.
pub const MAX_BLOCK: usize = 256 << 20;
/// The most stages in a chain.
pub const MAX_STAGES: usize = 8;
/// Room for any stage's tables and models.
const FIXED_MEMORY: usize = 3 << 20;

/// Why a block does not decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StageError {
    /// The bytes break the rule named.
    Corrupt(&'static str),
    /// The stage id is not in this version's list.
    UnknownStage(u8),
    /// The system refused a work buffer of this many bytes.
    OutOfMemory(usize),
}

impl fmt::Display for StageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            StageError::Corrupt(rule) => f.write_str(rule),
            StageError::UnknownStage(id) => write!(f, "stage id {id}"),
            StageError::OutOfMemory(bytes) => write!(f, "cannot allocate {bytes} bytes"),
        }
    }
}

impl std::error::Error for StageError {}

impl StageError {
    const TOO_LONG: StageError = StageError::Corrupt("a stage's output exceeds the block");
}

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use super::*;

    /// Every stage's name.
    pub fn names() -> impl Iterator<Item = &'static str> {
        table::STAGES.iter().map(|stage| stage.name)
    }
}
