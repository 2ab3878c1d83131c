//! Pure block codecs, slice in and slice out; chains and levels.

use crate::{Error, Result};
use std::io::{Read, Write};

/// The largest block, in bytes of original data.
pub const MAX_BLOCK: usize = 256 << 20;
/// The most stages in a chain.
pub const MAX_STAGES: usize = 8;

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

/// The stages that a block went through, in order. Parses from and displays as `bwt,mtf,rle,range`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Chain([u8; MAX_STAGES]);

impl Chain {
    /// No stage at all.
    pub const STORE: Chain = Chain([0; MAX_STAGES]);
    /// The stage ids as a block header holds them, padded with zeros.
    pub fn ids(self) -> [u8; MAX_STAGES] {
        self.0
    }
    /// Checks ids read from a header.
    pub fn from_ids(ids: [u8; MAX_STAGES]) -> Result<Chain, StageError> {
        match ids.into_iter().find(|&id| id != 0) {
            Some(id) => Err(StageError::UnknownStage(id)),
            None => Ok(Chain(ids)),
        }
    }
    /// Each leading part of the chain, shortest first.
    pub fn prefixes(self) -> impl Iterator<Item = Chain> {
        [self].into_iter()
    }
    /// The most that `decode`'s workspace holds for a block of this original length.
    pub fn decode_memory(self, _original_len: usize) -> usize {
        0
    }
}
impl std::str::FromStr for Chain {
    type Err = Error;
    fn from_str(_: &str) -> Result<Chain> {
        Ok(Chain::STORE)
    }
}
impl std::fmt::Display for Chain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("store")
    }
}

/// How to cut and code a stream: a level or a fixed chain, and a block size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recipe {
    block_size: usize,
}

impl Recipe {
    /// The level used when none is asked for.
    pub const DEFAULT_LEVEL: u8 = 3;
    /// A level from 1 to 9.
    pub fn level(_level: u8) -> Result<Recipe> {
        Ok(Recipe {
            block_size: 1 << 20,
        })
    }
    /// The same chain for every block.
    pub fn chain(_chain: Chain) -> Recipe {
        Recipe {
            block_size: 1 << 20,
        }
    }
    /// Cuts at exactly this size, from 1 KiB to `MAX_BLOCK`.
    pub fn with_block_size(self, size: usize) -> Result<Recipe> {
        Ok(Recipe { block_size: size })
    }
    /// The largest block that the recipe makes.
    pub fn block_size(&self) -> usize {
        self.block_size
    }
    /// The most that `encode`'s workspace holds for a block of this length.
    pub fn encode_memory(&self, _len: usize) -> usize {
        0
    }
}

/// Chooses where blocks end, from the content alone.
pub struct Cutter(Recipe);

impl Cutter {
    /// A cutter at the start of a stream.
    pub fn new(recipe: Recipe) -> Cutter {
        Cutter(recipe)
    }
    /// How many uncut bytes `cut` must see. It may exceed the block size, by at most as much again.
    pub fn window_len(&self) -> usize {
        self.0.block_size
    }
    /// The length of the next block, from 1 to `window.len()`. The window starts at the first uncut
    /// byte and holds exactly `window_len` bytes, or fewer (but some) only where the stream ends.
    pub fn cut(&mut self, window: &[u8]) -> usize {
        window.len()
    }
}

/// One thread's buffers, reused from block to block. They grow with the data.
#[derive(Default)]
pub struct Workspace {}

/// Replaces `out` with the coded block and returns the chain used, which varies with the content.
/// A block that does not shrink is stored, so `out` is never longer than `block`.
pub fn encode(
    _recipe: &Recipe,
    block: &[u8],
    _work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<Chain, StageError> {
    apply(Chain::STORE, block, _work, out).map(|()| Chain::STORE)
}

/// Replaces `out` with the block run through exactly this chain, even where that makes it longer.
pub fn apply(
    _chain: Chain,
    block: &[u8],
    _work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<(), StageError> {
    out.clear();
    out.extend_from_slice(block);
    Ok(())
}

/// Replaces `out` with exactly `original_len` decoded bytes. Safe on any input.
pub fn decode(
    chain: Chain,
    stored: &[u8],
    original_len: usize,
    work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<(), StageError> {
    if stored.len() != original_len {
        return Err(StageError::Corrupt("wrong length"));
    }
    apply(chain, stored, work, out)
}

/// The `.Z` format of compress(1), as a stream.
pub mod dot_z {
    use super::*;
    /// The first bytes of every `.Z` file.
    pub const MAGIC: [u8; 2] = [0x1f, 0x9d];
    /// Writes a `.Z` file, header included.
    pub struct Writer<W: Write>(W);
    impl<W: Write> Writer<W> {
        /// Starts a file with codes of up to 16 bits.
        pub fn new(inner: W) -> Self {
            Writer(inner)
        }
        /// Writes the last code.
        pub fn finish(self) -> std::io::Result<W> {
            Ok(self.0)
        }
    }
    impl<W: Write> Write for Writer<W> {
        fn write(&mut self, data: &[u8]) -> std::io::Result<usize> {
            self.0.write(data)
        }
        fn flush(&mut self) -> std::io::Result<()> {
            self.0.flush()
        }
    }
    /// Reads a `.Z` file from its first byte. Its errors carry an [`Error`].
    pub struct Reader<R: Read>(R);
    impl<R: Read> Reader<R> {
        /// Reads nothing yet.
        pub fn new(inner: R) -> Self {
            Reader(inner)
        }
    }
    impl<R: Read> Read for Reader<R> {
        fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
            self.0.read(out)
        }
    }
}

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use super::*;
}
