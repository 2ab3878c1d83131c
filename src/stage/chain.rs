//! A list of stages, as users name it and as block headers store it.

use super::table::{STAGES, Stage};
use super::{FIXED_MEMORY, MAX_STAGES, StageError};
use crate::{Error, Result};
use std::fmt;

/// The stages that a block went through, in order. Parses from and displays as `bwt,mtf,rle,range`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Chain([u8; MAX_STAGES]);

fn by_id(id: u8) -> Option<&'static Stage> {
    STAGES.iter().find(|stage| stage.id == id)
}

impl Chain {
    /// No stage at all.
    pub const STORE: Chain = Chain([0; MAX_STAGES]);

    /// The first `MAX_STAGES` of these stages.
    pub(super) fn of<'a>(stages: impl IntoIterator<Item = &'a Stage>) -> Chain {
        let mut ids = [0; MAX_STAGES];
        ids.iter_mut()
            .zip(stages)
            .for_each(|(id, stage)| *id = stage.id);
        Chain(ids)
    }

    pub(super) fn stages(self) -> Vec<Stage> {
        self.0.into_iter().map_while(by_id).copied().collect()
    }

    /// The stage ids as a block header holds them, padded with zeros.
    pub fn ids(self) -> [u8; MAX_STAGES] {
        self.0
    }

    /// Checks ids read from a header.
    pub fn from_ids(ids: [u8; MAX_STAGES]) -> Result<Chain, StageError> {
        if let Some(unknown) = ids.into_iter().find(|&id| id != 0 && by_id(id).is_none()) {
            return Err(StageError::UnknownStage(unknown));
        }
        let ends_chain = |id| by_id(id).is_none_or(|stage| stage.is_coder);
        match ids
            .windows(2)
            .any(|pair| ends_chain(pair[0]) && pair[1] != 0)
        {
            true => Err(StageError::Corrupt("a stage follows the end of the chain")),
            false => Ok(Chain(ids)),
        }
    }

    /// Each leading part of the chain, shortest first.
    pub fn prefixes(self) -> impl Iterator<Item = Chain> {
        let stages = self.stages();
        (stages.len().min(1)..=stages.len()).map(move |count| Chain::of(&stages[..count]))
    }

    /// What `decode`'s workspace needs for a block of this original length. Only a chain whose
    /// stages lengthen the data on the way takes more, by up to a half.
    pub fn decode_memory(self, original_len: usize) -> usize {
        let stages = self.stages();
        match stages.iter().map(|stage| stage.scratch[1]).max() {
            Some(scratch) => {
                original_len.saturating_mul(scratch + usize::from(stages.len() > 1)) + FIXED_MEMORY
            }
            None => 0,
        }
    }
}

impl std::str::FromStr for Chain {
    type Err = Error;

    fn from_str(list: &str) -> Result<Chain> {
        let mut stages: Vec<&Stage> = Vec::new();
        for name in list
            .split(',')
            .map(str::trim)
            .filter(|name| !name.eq_ignore_ascii_case("store"))
        {
            let Some(stage) = STAGES
                .iter()
                .find(|stage| stage.name.eq_ignore_ascii_case(name))
            else {
                let known = STAGES.map(|stage| stage.name).join(", ");
                return Err(Error::Invalid(format!(
                    "{name:?} is not a stage; choose from {known}, store"
                )));
            };
            if let Some(coder) = stages.last().filter(|before| before.is_coder) {
                return Err(Error::Invalid(format!(
                    "{} is an entropy coder, so it must be the last stage",
                    coder.name
                )));
            }
            stages.push(stage);
        }
        match stages.len() {
            ..=MAX_STAGES => Ok(Chain::of(stages)),
            count => Err(Error::Invalid(format!(
                "a chain has at most {MAX_STAGES} stages, not {count}"
            ))),
        }
    }
}

impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = self.stages().iter().map(|stage| stage.name).collect();
        f.pad(&if names.is_empty() {
            "store".into()
        } else {
            names.join(",")
        })
    }
}
