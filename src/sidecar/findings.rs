//! What a check or a repair has to tell.

use crate::armor::Report;
use std::ops::Range;
use std::path::PathBuf;

/// The state of protected data as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// The data and its parity are exact.
    Whole,
    /// The data or its parity is damaged, and a repair restores both.
    Repairable,
    /// They were damaged, and are exact now.
    Repaired,
    /// Some data cannot be restored.
    Lost,
}

/// The outcome of a check or a repair.
#[derive(Debug)]
#[non_exhaustive]
pub struct Findings {
    /// The verdict.
    pub condition: Condition,
    /// What was not as recorded. It is empty if only the sidecar was damaged.
    pub damaged: Vec<Damaged>,
    pub(crate) data: Report,
    pub(crate) sidecar: Report,
    /// What is in a protected folder and unknown to the sidecar, in sorted order.
    pub uncovered: Vec<PathBuf>,
}

/// A file, folder or link that was not as recorded.
#[derive(Debug)]
#[non_exhaustive]
pub struct Damaged {
    /// Its path.
    pub path: PathBuf,
    /// Whether it was gone, or something of another kind stood in its place.
    pub missing: bool,
    /// Whether its modification time differed too, or it had grown by over 4 KiB, so that the change may be an edit.
    pub edited: bool,
    /// The parts of a file that cannot be restored.
    pub lost: Vec<Range<u64>>,
    /// Where a repair has kept what was there before.
    pub kept: Option<PathBuf>,
}

/// Something in a folder that its sidecar does not cover.
#[derive(Debug)]
#[non_exhaustive]
pub struct Skipped {
    /// Its path.
    pub path: PathBuf,
    /// Why it could not be read.
    pub cause: std::io::Error,
}
