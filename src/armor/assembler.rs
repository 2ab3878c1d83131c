//! Reads one stream of either version part by part, restored as far as it can be.

use super::description::Description;
use super::header::Version;
use super::part::{Part, WriteAt};
use super::tracker::{AnyTracker, Tracker};
use super::{groups, spans};
use crate::pipeline::{Budget, ReadAside};
use crate::{Error, Result};

pub struct Assembler<R> {
    pub tracker: Tracker<R>,
    /// Whether `store` will be called.
    pub renews: bool,
    budget: Budget,
    parts: Option<Parts>,
}

enum Parts {
    Groups(Box<groups::Assembler>),
    Spans(Box<spans::Assembler>),
}

impl<R: ReadAside> Assembler<R> {
    /// For the first stream in an input that stands at `offset`.
    pub fn new(input: R, offset: u64, budget: Budget) -> Self {
        Assembler {
            tracker: Tracker::new(input, offset, budget),
            renews: false,
            budget,
            parts: None,
        }
    }

    /// The next part. `None` follows the last one.
    pub fn advance(&mut self) -> Result<Option<Part>> {
        let parts = match &mut self.parts {
            Some(parts) => parts,
            none => none.insert(Parts::start(&mut self.tracker, self.renews, self.budget)?),
        };
        match parts {
            Parts::Groups(groups) => groups.advance(&mut self.tracker),
            Parts::Spans(spans) => spans.advance(&mut self.tracker),
        }
    }

    /// The payload of the current part.
    pub fn payload(&self) -> &[u8] {
        match &self.parts {
            Some(Parts::Groups(groups)) => groups.payload(),
            Some(Parts::Spans(spans)) => spans.payload(),
            None => &[],
        }
    }

    /// The stream as far as it has been read.
    pub fn description(&self) -> Option<Description> {
        match self.parts.as_ref()? {
            Parts::Groups(groups) => groups.description(),
            Parts::Spans(spans) => Some(spans.description()),
        }
    }

    /// Writes the sectors of the current part, which must be whole: `all` of them, or those that
    /// are not stored as they should be.
    pub fn store(&mut self, all: bool, write: WriteAt) -> Result<()> {
        match &mut self.parts {
            Some(Parts::Groups(groups)) => groups.store(all, write),
            Some(Parts::Spans(spans)) => spans.store(&mut self.tracker, all, write),
            None => Ok(()),
        }
    }

    /// Notes that all after what has been read is lost.
    pub fn lose_rest(&mut self) {
        let read = self.description().map_or(0, |stream| stream.payload);
        self.tracker.report.lose(read..u64::MAX);
    }
}

impl Parts {
    fn start(tracker: &mut AnyTracker, renews: bool, budget: Budget) -> Result<Parts> {
        let first = tracker.first_sector(&|_| true)?.ok_or_else(no_sector)?;
        Ok(match first.stream().version {
            Version::Groups => Parts::Groups(Box::new(groups::Assembler::new(first, 0, budget))),
            Version::Spans => Parts::Spans(Box::new(spans::Assembler::new(
                first, tracker, renews, budget,
            )?)),
        })
    }
}

pub fn no_sector() -> Error {
    let hint = "no protected sector can be read in it".into();
    Error::NotTuff { hint }
}
