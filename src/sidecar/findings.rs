//! What a check or a repair has to tell.

use crate::Error;
use crate::armor::Report;
use crate::error::words;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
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
    /// The record from which [`undo`](super::Sidecar::undo) puts back what this repair overwrote.
    pub undo: Option<PathBuf>,
    /// Where the record of an earlier repair has moved to.
    pub earlier_undo: Option<PathBuf>,
    /// Why there is no record, though one was due.
    pub(crate) undo_failure: Option<String>,
    /// Where a copy that lacks data has gone, since its own name was taken.
    pub(crate) partial: Option<PathBuf>,
    /// What befell single files in a repair.
    pub(crate) failures: Vec<Error>,
}

/// A file, folder or link that was not as recorded.
#[derive(Debug)]
#[non_exhaustive]
pub struct Damaged {
    /// Its path.
    pub path: PathBuf,
    /// Whether it was gone, or something of another kind stood in its place.
    pub missing: bool,
    /// Where in the folder a missing file has been found, by its content.
    pub moved_to: Option<PathBuf>,
    /// Whether it has only moved, and its content is right.
    pub intact: bool,
    /// Whether its modification time differed too, or it had grown by over 4 KiB, so that the change may be an edit.
    pub edited: bool,
    /// The parts of a file that cannot be restored.
    pub lost: Vec<Range<u64>>,
    /// Where a repair has kept what was there before.
    pub kept: Option<PathBuf>,
    /// Why it cannot be opened, so that all of it counts as lost.
    pub refusal: Option<std::io::Error>,
    /// How many of its bytes the medium failed to read.
    pub unreadable: u64,
    pub(crate) is_file: bool,
    pub(crate) is_restored: bool,
}

// An `io::Error` lacks these traits, since it may box any error. Those in here hold only a number
// or a text, which nothing changes. Programs that were written for 1.0 may rely on the traits.
impl UnwindSafe for Findings {}
impl RefUnwindSafe for Findings {}
impl UnwindSafe for Damaged {}
impl RefUnwindSafe for Damaged {}

/// Something in a folder that its sidecar does not cover, or that an undo has left alone.
#[derive(Debug)]
#[non_exhaustive]
pub struct Skipped {
    /// Its path.
    pub path: PathBuf,
    /// Why it was passed over.
    pub cause: std::io::Error,
}

impl Skipped {
    pub(super) fn copy(&self) -> Skipped {
        Skipped {
            path: self.path.clone(),
            cause: std::io::Error::new(self.cause.kind(), words(&self.cause)),
        }
    }
}

/// The outcome of an update.
#[derive(Debug)]
#[non_exhaustive]
pub struct Updated {
    /// `Whole` unless the update has met damage. It reads only what it must, so there may be more.
    pub condition: Condition,
    /// What it took in. A folder is named only if it is empty.
    pub changes: Vec<Change>,
    /// The files that differ from their recorded content, which they keep.
    pub damaged: Vec<Damaged>,
    /// What could not be read. If it was recorded, it stays so.
    pub skipped: Vec<Skipped>,
    /// Whether the sidecar was written. It is not if nothing has changed, nor if the parity must be
    /// computed anew while a file is beyond repair.
    pub is_written: bool,
    /// Where the sidecar before is kept, if most of the folder was gone.
    pub older: Option<PathBuf>,
}

/// Something that an update took in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// A new file, link or empty folder.
    Added(PathBuf),
    /// New content under a recorded name.
    Edited(PathBuf),
    /// Recorded content under a new name.
    #[non_exhaustive]
    Moved {
        /// The recorded name.
        from: PathBuf,
        /// The new one.
        to: PathBuf,
    },
    /// A recorded name that is gone, with its content.
    Removed(PathBuf),
    /// A new time or mode, and the same content.
    Touched(PathBuf),
}

/// The outcome of an undo.
#[derive(Debug)]
#[non_exhaustive]
pub struct Undone {
    /// The files that are as they were before the repair.
    pub files: Vec<PathBuf>,
    /// Those that have changed since, or could not be written. While there are any, the record stays.
    pub refused: Vec<Skipped>,
    /// Whether another undo would take back an earlier repair.
    pub has_earlier: bool,
}
