//! What packing and unpacking have to say about single members while they go on with the rest.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::member::{Member, as_path};
use crate::error::words;
use crate::stream::Repairs;

/// How much a [`Notice`] matters, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// The result is complete and exact.
    Note,
    /// Something was skipped, or changed while it was read.
    Warning,
    /// Something that was asked for could not be done.
    Failure,
    /// The archive is damaged, and data is lost.
    Loss,
}

/// Something that did not stop the work. Its `Display` form says what happened and what to do.
#[derive(Debug)]
pub struct Notice {
    name: Option<PathBuf>,
    cause: Cause,
}

impl Notice {
    /// The member, file or pattern concerned, unless the notice is about the whole archive.
    pub fn name(&self) -> Option<&Path> {
        self.name.as_deref()
    }

    /// How much it matters.
    pub fn severity(&self) -> Severity {
        use Cause::*;
        match self.cause {
            IsOutput | Rebuilt | PrefixDropped | NoIndex | Searched | BadIndex(_) => Severity::Note,
            Unreadable(_)
            | NameTaken
            | Socket
            | Changed
            | Shrank { .. }
            | IsInput
            | Exists
            | Escapes
            | Blocked
            | NotKept { .. }
            | NeedsRoot
            | TrailingBytes
            | Stray(_) => Severity::Warning,
            Failed(_) | CutShort { .. } | NoMatch | NoTarget => Severity::Failure,
            Lost | Gap { .. } | Damaged(_) => Severity::Loss,
        }
    }

    /// Whether it says that the archive lies in a folder being packed.
    pub(crate) fn is_about_output(&self) -> bool {
        matches!(self.cause, Cause::IsOutput)
    }

    /// What happened, without the name.
    pub(crate) fn cause(&self) -> &impl fmt::Display {
        &self.cause
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{name:?}: {}", self.cause),
            None => self.cause.fmt(f),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error("is the archive itself; not packed")]
    IsOutput,
    #[error("skipped: it would replace the archive itself; unpack it elsewhere with -C")]
    IsInput,
    #[error("the leading / or .. is dropped from member names")]
    PrefixDropped,
    #[error("too many members for an index; the archive is complete, but will be read in full")]
    NoIndex,
    #[error("the member index is unusable ({0}); reading the whole archive instead")]
    BadIndex(String),
    #[error("skipped: {}", words(.0))]
    Unreadable(io::Error),
    #[error("skipped: another of the paths given is already stored under this name")]
    NameTaken,
    #[error("skipped: a socket cannot be archived")]
    Socket,
    #[error("changed while it was read; its copy may mix old and new content")]
    Changed,
    #[error("shrank while it was read; the last {missing} bytes of its copy are zeros")]
    Shrank { missing: u64 },
    #[error("{}; the last {missing} bytes of its copy are zeros", words(.source))]
    CutShort { missing: u64, source: io::Error },
    #[error("already exists; not overwritten (-f replaces it)")]
    Exists,
    #[error("skipped: a .. in its name or link could lead out of the destination")]
    Escapes,
    #[error("skipped: its path leads through a link or a file, not a folder")]
    Blocked,
    #[error("{what} not kept: {}", words(.source))]
    NotKept {
        what: &'static str,
        source: io::Error,
    },
    #[error("bytes after the end of the tar stream are ignored")]
    TrailingBytes,
    #[error("{}", words(.0))]
    Failed(io::Error),
    #[error("matches no member; `tuff list` shows the names")]
    NoMatch,
    #[error("is a hard link to a member that was not unpacked; unpack that one with it")]
    NoTarget,
    #[error("skipped: only root can make a device")]
    NeedsRoot,
    #[error(transparent)]
    Stray(crate::Error),
    #[error("restored from the index, without any extended attributes")]
    Rebuilt,
    #[error("lost")]
    Lost,
    #[error("{}", describe_gap(*.offset, *.length))]
    Gap { offset: u64, length: Option<u64> },
    #[error("{0}")]
    Damaged(String),
    #[error(
        "members after the damage were found by searching; \
         they could belong to a tar file that was itself a member"
    )]
    Searched,
}

fn describe_gap(offset: u64, length: Option<u64>) -> String {
    match length {
        Some(length) => format!("{length} bytes of the tar stream are lost at byte {offset}"),
        None => format!("an unknown number of bytes of the tar stream is lost at byte {offset}"),
    }
}

impl Cause {
    pub(super) fn about(self, name: &[u8]) -> Notice {
        Notice {
            name: Some(as_path(super::name::or_dot(name)).to_owned()),
            cause: self,
        }
    }

    pub(super) fn about_archive(self) -> Notice {
        Notice {
            name: None,
            cause: self,
        }
    }
}

/// Follows the work as it happens.
pub(crate) trait Observer {
    fn notice(&mut self, notice: Notice);

    /// A member has been packed or unpacked.
    fn member(&mut self, _member: &Member) {}

    /// This many more bytes have been packed.
    fn advance(&mut self, _bytes: u64) {}

    /// Reading is over, and the protection has mended this much.
    fn repairs(&mut self, _repairs: Repairs) {}
}

impl<F: FnMut(Notice)> Observer for F {
    fn notice(&mut self, notice: Notice) {
        self(notice);
    }
}
