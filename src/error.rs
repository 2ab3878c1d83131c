//! The one error type.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of any fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. The `Read` and `Write` adapters carry it inside an [`io::Error`];
/// `Error::from` takes it out again.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// Reading or writing failed.
    Io(io::Error),
    /// An operation on a named file failed.
    #[non_exhaustive]
    File {
        /// The file concerned.
        path: PathBuf,
        /// What the system reported.
        source: io::Error,
    },
    /// An option or argument cannot be used.
    Invalid(String),
    /// The input is in no format that tuff reads.
    #[non_exhaustive]
    NotTuff {
        /// What the input seems to be, and what to try.
        hint: String,
    },
    /// The input stops before its end record.
    #[non_exhaustive]
    Truncated {
        /// Where the input stops.
        offset: u64,
    },
    /// The input is damaged.
    #[non_exhaustive]
    Corrupt {
        /// Where the damaged part starts.
        offset: u64,
        /// The check that failed.
        cause: String,
    },
    /// The input holds bytes that belong to no stream. All the data has been delivered by then.
    #[non_exhaustive]
    Stray {
        /// Where the first such bytes start.
        offset: u64,
        /// How many follow there.
        length: u64,
    },
    /// A received word has more errors than its code can correct.
    Uncorrectable(String),
    /// Protected data has lost more than its parity can restore.
    #[non_exhaustive]
    Unrepairable {
        /// Sectors lost in the group.
        lost: u64,
        /// Sectors that the group could have lost.
        parity: u64,
    },
    /// A file that was given as a copy of another is not one.
    #[non_exhaustive]
    NotACopy {
        /// Its index among the copies.
        copy: usize,
        /// What shows that.
        cause: String,
    },
    /// The input uses a version or feature unknown to this release.
    #[non_exhaustive]
    Unsupported {
        /// What is unknown.
        feature: String,
    },
    /// The input is a spare volume, which holds no data by itself. [`Set`](crate::volume::Set) reads
    /// it with the other files of its set.
    SpareVolume,
    /// The work needs more memory than is allowed.
    #[non_exhaustive]
    Memory {
        /// Bytes needed.
        needed: u64,
        /// Bytes allowed.
        limit: u64,
    },
    /// A stated limit of a format is exceeded.
    #[non_exhaustive]
    Limit {
        /// The quantity that is limited.
        what: &'static str,
        /// Its value in the input.
        value: u64,
        /// The largest value allowed.
        limit: u64,
    },
}

/// Ends the advice for data that is lost.
const OR_A_COPY: &str = ", and --with COPY draws on another copy of a .tuff";

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Error::*;
        match self {
            Io(error) => error.fmt(f),
            File { path, source } => write!(f, "{path:?}: {source}"),
            Invalid(message) => write!(f, "{message}"),
            NotTuff { hint } => write!(f, "not a tuff file: {hint}"),
            Truncated { offset } => write!(
                f,
                "truncated at byte {offset}; --salvage recovers what is there{OR_A_COPY}"
            ),
            Corrupt { offset, cause } => write!(
                f,
                "damaged at byte {offset}: {cause}; --salvage recovers the rest{OR_A_COPY}"
            ),
            Stray { offset, length } => write!(
                f,
                "{length} bytes at byte {offset} are no part of any stream and were ignored; every stream found is whole"
            ),
            Uncorrectable(cause) => write!(f, "cannot be corrected: {cause}"),
            Unrepairable { lost, parity } => write!(
                f,
                "damaged beyond repair: {lost} sectors are lost where the parity restores {parity}; --salvage recovers the rest{OR_A_COPY}"
            ),
            NotACopy { copy, cause } => {
                write!(f, "copy {copy} is not of the same file: {cause}")
            }
            Unsupported { feature } => {
                write!(f, "made by a newer tuff ({feature}); upgrade to read it")
            }
            SpareVolume => write!(
                f,
                "this is a spare volume; put it beside its set, under a name such as NAME.spare1"
            ),
            Memory { needed, limit } => write!(
                f,
                "needs {needed} bytes of memory but the limit is {limit}; raise --memory"
            ),
            Limit { what, value, limit } => {
                write!(f, "{what} is {value}, above the limit of {limit}")
            }
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Error::Io(error) => error.source(),
            Error::File { source, .. } => Some(source),
            _ => None,
        }
    }
}

impl Error {
    /// For `map_err`: names the file that an I/O error concerns. Our own errors pass unchanged.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
        move |error| match Error::from(error) {
            Error::Io(source) => Error::File {
                path: path.to_owned(),
                source,
            },
            other => other,
        }
    }

    /// The same as `at`, inside `Read` and `Write`.
    pub(crate) fn io_at(path: &Path) -> impl FnOnce(io::Error) -> io::Error {
        move |error| Error::at(path)(error).into()
    }

    /// The same as `at`, for an error that may be one of I/O.
    pub(crate) fn naming(self, path: &Path) -> Error {
        Error::at(path)(self.into())
    }

    /// Whether it is an I/O error of this kind.
    pub(crate) fn is_io(&self, kind: io::ErrorKind) -> bool {
        matches!(self, Error::Io(source) | Error::File { source, .. } if source.kind() == kind)
    }

    /// The input fails a check at `offset`.
    pub(crate) fn corrupt(offset: u64, cause: impl ToString) -> Error {
        let cause = cause.to_string();
        Error::Corrupt { offset, cause }
    }

    /// The message without its advice, for a caller that has other advice to give.
    pub(crate) fn cause(&self) -> String {
        match self {
            Error::Corrupt { offset, cause } => format!("damaged at byte {offset}: {cause}"),
            Error::Truncated { offset } => format!("truncated at byte {offset}"),
            Error::Unrepairable { lost, parity } => format!(
                "damaged beyond repair: {lost} sectors are lost where the parity restores {parity}"
            ),
            other => other.to_string(),
        }
    }

    /// The system refused a buffer of this many bytes.
    pub(crate) fn out_of_memory(bytes: usize) -> Error {
        let message = Refused(bytes).to_string();
        Error::Io(io::Error::new(io::ErrorKind::OutOfMemory, message))
    }
}

/// The words for a refused buffer of this many bytes. Showing them takes no memory.
pub(crate) struct Refused(pub usize);

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the system refused {} bytes of memory; raise its limit (ulimit -v), or try fewer \
             threads (-T), or when writing a lower level, a smaller -b or a smaller --group-size",
            self.0
        )
    }
}

thread_local! {
    static EXPECTS_REFUSAL: Cell<bool> = const { Cell::new(false) };
}

/// Makes room for `more` items, and tells whether the system had it.
pub(crate) fn try_reserve<T>(items: &mut Vec<T>, more: usize) -> bool {
    EXPECTS_REFUSAL.set(true);
    let is_granted = items.try_reserve_exact(more).is_ok();
    EXPECTS_REFUSAL.set(false);
    is_granted
}

/// Whether this thread's allocation is one whose refusal becomes an [`Error`].
pub(crate) fn is_refusal_expected() -> bool {
    EXPECTS_REFUSAL.get()
}

/// The system's words without their number.
pub(crate) fn words(error: &io::Error) -> String {
    let text = error.to_string();
    match text.split_once(" (os error") {
        // Windows ends them with a full stop.
        Some((words, _)) => words.trim_end_matches('.').to_owned(),
        None => text,
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Error::Io)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Io(inner) => return inner,
            Error::File { ref source, .. } => source.kind(),
            Error::Invalid(_) | Error::NotACopy { .. } => io::ErrorKind::InvalidInput,
            Error::Truncated { .. } => io::ErrorKind::UnexpectedEof,
            Error::Unsupported { .. } => io::ErrorKind::Unsupported,
            Error::Memory { .. } => io::ErrorKind::OutOfMemory,
            _ => io::ErrorKind::InvalidData,
        };
        io::Error::new(kind, error)
    }
}
