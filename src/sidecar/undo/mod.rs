//! The undo record, `PATH.tundo`: what a repair overwrote, as `format-spec/undo.md` specifies it.
//!
//! A sidecar cannot tell rot from an edit that has kept its file's time, so every repair can be taken
//! back. Earlier records wait as `PATH.tundo.1`, `PATH.tundo.2` and so on.

mod format;
mod record;
mod revert;

pub use record::Recorder;
pub use revert::undo;

pub const EXTENSION: &str = "tundo";
