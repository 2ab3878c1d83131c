//! Joins frame and armor behind readers and writers.

mod options;

pub use options::Options;
