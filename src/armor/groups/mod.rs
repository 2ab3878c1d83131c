//! Version 1: the payload is cut into groups, and each is coded in memory with its own parity.

mod assembler;
mod group;
mod seeker;
mod shape;
mod writer;

pub use assembler::Assembler;
pub use seeker::{Probed, Seeker};
pub use shape::{Header, Shape};
pub use writer::Writer;
