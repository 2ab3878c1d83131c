//! Version 2: parity reaches across a span, which may be far longer than memory.
//!
//! Data sectors go out as they come, in sections that each end with a digest, and only a running
//! sum of them is kept. A span's parity follows the next span. That way it can still take in that
//! one too if it is the last, which may be too short to be safe by itself.

mod assembler;
mod catalog;
mod gatherer;
mod plan;
mod restorer;
mod section;
mod seeker;
mod shelf;
mod sums;
mod writer;

pub use assembler::Assembler;
pub use plan::{Header, Plan};
pub use seeker::Seeker;
pub use writer::{Destination, Writer};
