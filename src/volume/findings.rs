//! What there is to tell of a set and of each of its files.

use super::names::Role;
use crate::armor::Survey;
use crate::sidecar::Condition;
use crate::{Error, Repaired, Result};
use std::path::PathBuf;

/// What is wrong with a volume or a spare.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// No file holds it.
    Missing,
    /// The file of its name holds nothing of this set.
    Foreign,
    /// The file holds the volume or the spare that should have this name.
    Misnamed(PathBuf),
    /// It is shorter than it was written.
    Short,
    /// Some of its bytes are wrong, or cannot be read.
    Damaged,
    /// It cannot be opened, for this reason.
    Unreadable(String),
    /// It is named like a part of the set, which has no such part. It is neither used nor touched.
    Surplus,
    /// A newer release has made it, with this feature. It is neither used nor touched.
    Newer(String),
}

/// A volume or a spare that is not as it was written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Flawed {
    /// Its path.
    pub path: PathBuf,
    /// What is wrong.
    pub flaw: Flaw,
    /// What a check has counted in a protected file.
    pub damage: Repaired,
    /// Where a repair has kept what was there before.
    pub kept: Option<PathBuf>,
}

impl Flawed {
    pub(super) fn new(path: PathBuf, flaw: Flaw) -> Flawed {
        Flawed {
            path,
            flaw,
            damage: Repaired::default(),
            kept: None,
        }
    }

    /// Whether the file is there, and holds nothing that the set uses.
    pub(crate) fn is_left_out(&self) -> bool {
        matches!(self.flaw, Flaw::Foreign | Flaw::Surplus | Flaw::Newer(_))
    }

    /// Whether the set itself is the worse for it.
    pub(crate) fn is_harmful(&self) -> bool {
        match self.flaw {
            Flaw::Surplus => false,
            // A newer spare may be all that it should be.
            Flaw::Newer(_) => matches!(Role::of(&self.path), Some((_, Role::Volume(_)))),
            _ => true,
        }
    }

    pub(super) fn refuse_newer(&self) -> Result<()> {
        match self.flaw.clone() {
            Flaw::Newer(feature) => Err(Error::Unsupported { feature }),
            _ => Ok(()),
        }
    }
}

/// The outcome of a check or a repair.
#[non_exhaustive]
pub struct Findings {
    /// The verdict.
    pub condition: Condition,
    /// How many volumes the set has, as far as that is known.
    pub volumes: usize,
    /// How many spares it was made with, as far as that is known.
    pub spares: usize,
    /// The files that are not as they were written.
    pub flawed: Vec<Flawed>,
    pub(crate) survey: Survey,
}

impl Findings {
    /// Why data is lost, if any is.
    pub fn failure(&self) -> Option<&Error> {
        self.survey.failure.as_ref()
    }
}

impl std::fmt::Debug for Findings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (f.debug_struct("Findings"))
            .field("condition", &self.condition)
            .field("flawed", &self.flawed)
            .finish_non_exhaustive()
    }
}
