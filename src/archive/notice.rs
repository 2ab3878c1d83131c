//! What packing and unpacking have to say about single members while they go on with the rest.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::member::{Member, as_path};
use super::tar::Flaw;
use crate::disk::NotKept;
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
            AppendDropped(_) | GuessedJoin | NothingListed => Severity::Note,
            MayBeLeftOver | Dangling | Circle | NeedsRepair | EndKept(..) => Severity::Warning,
            NotFound { .. } => Severity::Failure,
            Unchecked => Severity::Loss,
            NoEndMarker | Repeated | TooShort(_) | UnfitXattrs { .. } | NamesUnknown => {
                Severity::Note
            }
            EndMarkerLost | TrailingMembers | ReadPastEnd | OnlyZeros => Severity::Warning,
            OlderStandsIn => Severity::Loss,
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
            | Unlisted(_)
            | SameFile(_)
            | Padded(_)
            | NeedsRoot
            | NeedsLinkRight
            | NotHere(_)
            | Renamed(_)
            | TrailingBytes
            | Stray(_) => Severity::Warning,
            Failed(_) | CutShort { .. } | Holed(_) | NoMatch | NoTarget => Severity::Failure,
            Lost | Filled(_) | FilledNotUsed(_) | Gap { .. } | Damaged(_) => Severity::Loss,
        }
    }

    /// Whether it says that the archive lies in a folder being packed.
    pub(crate) fn is_about_output(&self) -> bool {
        matches!(self.cause, Cause::IsOutput)
    }

    /// Whether it says that a pattern matches nothing.
    pub(crate) fn is_about_no_member(&self) -> bool {
        matches!(self.cause, Cause::NoMatch)
    }

    /// Why all or a part of its content is missing from the archive being packed, though it exists.
    pub(crate) fn read_failure(&self) -> Option<io::ErrorKind> {
        use io::ErrorKind::{InvalidData, NotFound, Other};
        match &self.cause {
            Cause::Holed(_) | Cause::CutShort { .. } | Cause::NotFound { .. } => Some(Other),
            // What has vanished, or is past a limit of the format, has not failed to read.
            Cause::Unreadable(error) | Cause::Unlisted(error) => {
                Some(error.kind()).filter(|kind| !matches!(kind, NotFound | InvalidData))
            }
            _ => None,
        }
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

#[derive(Debug)]
pub(super) enum Cause {
    IsOutput,
    IsInput,
    PrefixDropped,
    NoIndex,
    BadIndex(String),
    Unreadable(io::Error),
    NameTaken,
    NotFound {
        list: PathBuf,
        line: usize,
        source: io::Error,
    },
    NothingListed,
    GuessedJoin,
    MayBeLeftOver,
    Unchecked,
    Dangling,
    Circle,
    NeedsRepair,
    AppendDropped(u64),
    EndKept(u64, PathBuf),
    Socket,
    Changed,
    Shrank {
        missing: u64,
    },
    CutShort {
        missing: u64,
        source: io::Error,
    },
    Holed(u64),
    Unlisted(io::Error),
    Padded(u64),
    Filled(u64),
    FilledNotUsed(u64),
    SameFile(PathBuf),
    Exists,
    Escapes,
    Blocked,
    NotKept {
        what: &'static str,
        source: io::Error,
    },
    TrailingBytes,
    TrailingMembers,
    ReadPastEnd,
    NoEndMarker,
    EndMarkerLost,
    OnlyZeros,
    Repeated,
    TooShort(u64),
    UnfitXattrs {
        example: PathBuf,
        members: u64,
    },
    OlderStandsIn,
    NamesUnknown,
    Failed(io::Error),
    NoMatch,
    NoTarget,
    NeedsRoot,
    NeedsLinkRight,
    /// A kind of member that this system or file system does not have.
    NotHere(io::Error),
    /// The first of this many members whose names this system cannot have.
    Renamed(u64),
    Stray(crate::Error),
    Rebuilt,
    Lost,
    Gap {
        offset: u64,
        length: Option<u64>,
    },
    Damaged(String),
    Searched,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Cause::*;
        match self {
            IsOutput => write!(f, "is the archive itself; not packed"),
            IsInput => write!(
                f,
                "skipped: it would replace the archive itself; unpack it elsewhere with -C"
            ),
            PrefixDropped => write!(f, "the leading / or .. is dropped from member names"),
            NoIndex => write!(
                f,
                "too many members for an index; the archive is complete, but will be read in full"
            ),
            BadIndex(cause) => write!(
                f,
                "the member index is unusable ({cause}); reading the whole archive instead"
            ),
            Unreadable(error) => write!(f, "skipped: {}", words(error)),
            NameTaken => write!(
                f,
                "skipped: another of the paths given is already stored under this name, or as a \
         link on the way to it, which --dereference would follow"
            ),
            NotFound { list, line, source } => {
                write!(f, "{} (line {line} of {list:?})", words(source))
            }
            GuessedJoin => write!(f, "members after an end marker, which tar would ignore, were read as a joined archive"),
            MayBeLeftOver => write!(f, "is replaced by a member after the end marker, which may be left over from an older archive"),
            Unchecked => write!(f, "this format has its checksums after the data, so any file unpacked from it may be wrong"),
            NothingListed => write!(f, "this list names nothing to pack"),
            Dangling => write!(f, "skipped: it is a link that leads nowhere"),
            Circle => write!(f, "skipped: it leads back to a folder that it lies in"),
            NeedsRepair => write!(f, "has damage, which `tuff repair` mends"),
            AppendDropped(bytes) => write!(
                f,
                "dropped the {bytes} bytes of an append that did not finish"
            ),
            EndKept(bytes, kept) => write!(
                f,
                "its last {bytes} bytes were an append that did not finish, or that was cut short; \
         they are now {kept:?}, which `tuff unpack --salvage` reads"
            ),
            Socket => write!(f, "skipped: a socket cannot be archived"),
            Changed => write!(
                f,
                "changed while it was read; its copy may mix old and new content"
            ),
            Shrank { missing } => write!(
                f,
                "shrank while it was read; the last {missing} bytes of its copy are zeros"
            ),
            CutShort { missing, source } => write!(
                f,
                "{}; the last {missing} bytes of its copy are zeros",
                words(source)
            ),
            Holed(bytes) => write!(
                f,
                "{bytes} bytes cannot be read (Input/output error); its copy has zeros there"
            ),
            Unlisted(error) => write!(f, "contents not kept: {}", words(error)),
            Padded(bytes) => write!(
                f,
                "shrank while it was packed; its last {bytes} bytes are zeros"
            ),
            Filled(bytes) => write!(
                f,
                "{bytes} bytes could not be read when it was packed, and are zeros"
            ),
            FilledNotUsed(bytes) => write!(
                f,
                "{bytes} bytes could not be read when it was packed, so the file that is there is kept; \
         unpack it elsewhere with -C"
            ),
            SameFile(other) => write!(
                f,
                "skipped: this file system takes it for {other:?}, which is a member too; \
         unpack it by itself elsewhere with -C"
            ),
            Exists => write!(f, "already exists; not overwritten (-f replaces it)"),
            Escapes => write!(
                f,
                "skipped: a .. in its name or link could lead out of the destination"
            ),
            Blocked => write!(
                f,
                "skipped: its path leads through a link or a file, not a folder"
            ),
            NotKept { what, source } => write!(f, "{what} not kept: {}", words(source)),
            TrailingBytes => write!(f, "bytes after the end of the tar stream are ignored"),
            TrailingMembers => f.write_str(
                "bytes after the end of the tar stream are ignored; they hold members, perhaps of \
                 an older archive, which `unpack --salvage` takes too",
            ),
            ReadPastEnd => f.write_str(
                "members after an end marker were taken too; if its zeros are damage, \
                 the members that lay there are lost",
            ),
            NoEndMarker => f.write_str(
                "the tar stream has no end marker; its members are whole, but more may have followed",
            ),
            EndMarkerLost => f.write_str(
                "the tar stream is cut off after a member; those before the cut are whole",
            ),
            OnlyZeros => f.write_str(
                "holds nothing but zeros: an empty tar archive, or one that has been wiped",
            ),
            Repeated => f.write_str(
                "is in the archive more than once; every version of a member is written, in order",
            ),
            TooShort(members) => write!(
                f,
                "--strip-components leaves no name for {members} of the files and links; not unpacked"
            ),
            UnfitXattrs { example, members } => write!(
                f,
                "extended attributes that cannot be set here, such as {example:?}, \
                 are left out of {members} of the members"
            ),
            OlderStandsIn => f.write_str("lost; an older version stands in for it"),
            NamesUnknown => f.write_str(
                "no index names what is lost; if that was a newer version of a member, \
                 the older one stands in for it",
            ),
            Failed(error) => write!(f, "{}", words(error)),
            NoMatch => write!(f, "matches no member; `tuff list` shows the names"),
            NoTarget => write!(
                f,
                "is a hard link to a member that was not unpacked, or has been replaced; unpack that one \
         with it, into an empty folder"
            ),
            NeedsRoot => write!(f, "skipped: only root can make a device"),
            NeedsLinkRight => f.write_str(
                "skipped: a symbolic link needs Developer Mode or an administrator",
            ),
            NotHere(error) => write!(f, "skipped: {error}"),
            Renamed(members) => write!(
                f,
                "no file can have this name here, so it gets a similar one ({members} of the members do)"
            ),
            Stray(error) => error.fmt(f),
            Rebuilt => write!(
                f,
                "restored from the index, without any extended attributes"
            ),
            Lost => write!(f, "lost"),
            Gap { offset, length } => write!(f, "{}", describe_gap(*offset, *length)),
            Damaged(message) => write!(f, "{message}"),
            Searched => write!(
                f,
                "members after the damage were found by searching; \
         they could belong to a tar file that was itself a member"
            ),
        }
    }
}

fn describe_gap(offset: u64, length: Option<u64>) -> String {
    match length {
        Some(length) => format!("{length} bytes of the tar stream are lost at byte {offset}"),
        None => format!("an unknown number of bytes of the tar stream is lost at byte {offset}"),
    }
}

impl From<NotKept> for Cause {
    fn from(NotKept { what, source }: NotKept) -> Cause {
        Cause::NotKept { what, source }
    }
}

impl From<Flaw> for Cause {
    fn from(flaw: Flaw) -> Cause {
        match flaw {
            Flaw::Unreadable(bytes) => Cause::Filled(bytes),
            Flaw::Shrank(bytes) => Cause::Padded(bytes),
        }
    }
}

impl Cause {
    pub(super) fn about(self, name: &[u8]) -> Notice {
        Notice {
            name: Some(as_path(super::name::or_dot(name)).into()),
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

    /// Packing is over, and `--long` would have taken out this much of the tar stream.
    fn far_repeats(&mut self, _percent: u64) {}

    /// Reading is over, and the protection has mended this much.
    fn repairs(&mut self, _repairs: Repairs) {}
}

impl<F: FnMut(Notice)> Observer for F {
    fn notice(&mut self, notice: Notice) {
        self(notice);
    }
}
