//! The one error type.

use std::io;
use std::path::PathBuf;

/// The result of any fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. The `Read` and `Write` adapters carry it inside an [`io::Error`];
/// `Error::from` takes it out again.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Reading or writing failed.
    #[error(transparent)]
    Io(io::Error),
    /// An operation on a named file failed.
    #[error("{path:?}: {source}")]
    #[non_exhaustive]
    File {
        /// The file concerned.
        path: PathBuf,
        /// What the system reported.
        source: io::Error,
    },
    /// An option or argument cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The input is in no format that tuff reads.
    #[error("not a tuff file: {hint}")]
    #[non_exhaustive]
    NotTuff {
        /// What the input seems to be, and what to try.
        hint: String,
    },
    /// The input stops before its end record.
    #[error("truncated at byte {offset}; --salvage recovers what is there")]
    #[non_exhaustive]
    Truncated {
        /// Where the input stops.
        offset: u64,
    },
    /// The input is damaged.
    #[error("damaged at byte {offset}: {cause}; --salvage recovers the rest")]
    #[non_exhaustive]
    Corrupt {
        /// Where the damaged part starts.
        offset: u64,
        /// The check that failed.
        cause: String,
    },
    /// Protected data has lost more than its parity can restore.
    #[error("damaged beyond repair: {lost} sectors are lost where the parity restores {parity}")]
    #[non_exhaustive]
    Unrepairable {
        /// Sectors lost in the group.
        lost: u64,
        /// Sectors that the group could have lost.
        parity: u64,
    },
    /// The input uses a version or feature unknown to this release.
    #[error("made by a newer tuff ({feature}); upgrade to read it")]
    #[non_exhaustive]
    Unsupported {
        /// What is unknown.
        feature: String,
    },
    /// The work needs more memory than is allowed.
    #[error("needs {needed} bytes of memory but the limit is {limit}; raise --memory")]
    #[non_exhaustive]
    Memory {
        /// Bytes needed.
        needed: u64,
        /// Bytes allowed.
        limit: u64,
    },
    /// A stated limit of a format is exceeded.
    #[error("{what} is {value}, above the limit of {limit}")]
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
            Error::Invalid(_) => io::ErrorKind::InvalidInput,
            Error::Truncated { .. } => io::ErrorKind::UnexpectedEof,
            Error::Unsupported { .. } => io::ErrorKind::Unsupported,
            Error::Memory { .. } => io::ErrorKind::OutOfMemory,
            _ => io::ErrorKind::InvalidData,
        };
        io::Error::new(kind, error)
    }
}
