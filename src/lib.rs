//! A compressor and archiver for data that must last.
//!
//! ```
//! let text = b"Tuff is rock made of compacted ash. ".repeat(100);
//! let packed = tuff::compress(&text, &tuff::Options::new())?;
//! assert_eq!(tuff::decompress(&packed)?, text);
//! # Ok::<(), tuff::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Work on bytes in memory | [`compress`], [`decompress`] |
//! | Stream, in bounded memory | [`Encoder`], [`Decoder`] |
//! | Leave holes in an output for its zeros | [`SparseWriter`] |
//! | Read parts of a large file | [`SeekReader`] |
//! | Choose the level, the threads or error protection | [`Options`] |
//! | Verify or restore a protected file | [`repair`] |
//! | Make one good file of several damaged copies | [`Merged`] |
//! | Get what survives from a damaged file | [`salvage`] |
//! | Pack and unpack folders | [`archive`] |
//! | Keep parity beside files that stay as they are | [`sidecar`] |
//! | Cut an output into files of one size, any few of which may be lost | [`volume`] |
//! | Measure entropy and work textbook codes | [`theory`] |
//!
//! The default feature `cli` adds the command and the feature `foreign`, with which xz, zstd and bzip2
//! are read too. A program that uses the library builds about half as many crates with
//! `default-features = false`.

#![cfg_attr(
    not(feature = "cli"),
    allow(
        dead_code,
        unused_imports,
        reason = "some private parts serve only the command"
    )
)]

pub mod archive;
mod armor;
#[cfg(feature = "cli")]
mod cli;
mod disk;
mod ecc;
mod error;
mod frame;
mod pipeline;
pub mod sidecar;
mod simd;
mod stage;
mod stream;
pub mod theory;
pub mod volume;

pub use armor::{InnerCode, Protection};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::run_command_line;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use disk::Allocator;
pub use disk::SparseWriter;
pub use error::{Error, Result};
pub use stream::{
    Decoder, Encoder, Loss, Merged, Options, Repaired, Salvaged, SeekReader, compress, decompress,
    repair, salvage,
};

/// Private parts, for this repository's tests, benchmarks and fuzzers.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::archive::internals as archive;
    pub use crate::armor::internals as armor;
    #[cfg(feature = "cli")]
    pub use crate::cli::assert_consistent_arguments;
    pub use crate::ecc::internals as ecc;
    pub use crate::frame::internals as frame;
    pub use crate::sidecar::internals as sidecar;
    pub use crate::stage::internals as stage;
    pub use crate::volume::internals as volume;
}
