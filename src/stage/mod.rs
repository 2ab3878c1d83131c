//! Pure block codecs, slice in and slice out; chains and levels.
//!
//! `table` lists the stages, `chain` names a series of them, `level` chooses blocks and chains by
//! content, and `block` runs them. No stage keeps anything from one block to the next.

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
mod lzw;
mod mix;
mod mtf;
mod prefix;
mod range;
mod repeats;
mod rle;
mod runs;
mod scratch;
mod statistics;
mod table;

pub use block::{Workspace, apply, decode, encode};
pub use chain::Chain;
pub use level::{Cutter, Recipe};
pub use lzw::dot_z;

/// The largest block, in bytes of original data.
pub const MAX_BLOCK: usize = 256 << 20;
/// The most stages in a chain.
pub const MAX_STAGES: usize = 8;
/// Room for any stage's tables and models.
const FIXED_MEMORY: usize = 3 << 20;

/// Why a block does not decode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StageError {
    /// The bytes break the rule named.
    #[error("{0}")]
    Corrupt(&'static str),
    /// The stage id is not in this version's list.
    #[error("stage id {0}")]
    UnknownStage(u8),
    /// The system refused a work buffer of this many bytes.
    #[error("cannot allocate {0} bytes")]
    OutOfMemory(usize),
}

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
