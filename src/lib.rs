//! A compressor and archiver for data that must last.

pub mod archive;
mod armor;
mod cli;
mod ecc;
mod error;
mod frame;
mod pipeline;
pub mod sidecar;
mod simd;
mod stage;
mod stream;
pub mod theory;

pub use armor::{InnerCode, Protection};
#[doc(hidden)]
pub use cli::run_command_line;
pub use error::{Error, Result};
pub use stream::Options;

/// Private parts, for this repository's tests, benchmarks and fuzzers.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::archive::internals as archive;
    pub use crate::armor::internals as armor;
    pub use crate::ecc::internals as ecc;
    pub use crate::frame::internals as frame;
    pub use crate::sidecar::internals as sidecar;
    pub use crate::stage::internals as stage;
}
