//! Exit statuses.

use crate::Error;

/// How a run ended, mildest first, so that `max` picks the gravest of several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Done, and the data is exact.
    #[default]
    Success,
    /// Something was skipped, or changed while it was read.
    Warning,
    /// `verify` found damage that `repair` can mend.
    Repairable,
    /// A usage or I/O error.
    Failure,
    /// Data is lost, or the input is not ours.
    Lost,
}

impl Status {
    /// The status that an error ends with.
    pub fn of(error: &Error) -> Status {
        match error {
            Error::Io(_) | Error::File { .. } | Error::Invalid(_) | Error::Memory { .. } => {
                Status::Failure
            }
            Error::Stray { .. } => Status::Warning,
            _ => Status::Lost,
        }
    }

    /// The process's exit code.
    pub fn code(self) -> u8 {
        match self {
            Status::Success => 0,
            Status::Failure => 1,
            Status::Warning => 2,
            Status::Lost => 3,
            Status::Repairable => 4,
        }
    }
}
