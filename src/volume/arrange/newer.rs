//! The files among a set's that a newer release has made. They are not damage, however they look.

use super::files::why_closed;
use super::{Arrangement, Files};
use crate::volume::findings::{Flaw, Flawed};
use crate::volume::names::Role;
use crate::volume::spare::probe;
use crate::{Error, Result};
use std::collections::BTreeMap;

/// Marks those of the unused files that hold sectors of a newer version.
pub fn mark(files: &Files, found: &mut Arrangement) -> Result<()> {
    let flaws = BTreeMap::from_iter(found.flawed.iter().map(|it| (&it.path, &it.flaw)));
    let volumes = files.volumes().map(|it| &it.1);
    let volumes = volumes.filter(|part| flaws.get(&part.path) == Some(&&Flaw::Foreign));
    // A set without protection has no use for spares, and does not list them.
    let spares = files.spares().map(|it| &it.1).filter(|part| {
        found.kin.is_none() || matches!(flaws.get(&part.path), Some(Flaw::Foreign | Flaw::Surplus))
    });
    let mut newer = BTreeMap::new();
    for part in volumes.chain(spares) {
        match probe(part) {
            Err(Error::Unsupported { feature }) => drop(newer.insert(part.path.clone(), feature)),
            Err(error) => drop(why_closed(error)?),
            Ok(_) => {}
        }
    }
    found.flawed.retain(|it| !newer.contains_key(&it.path));
    let flawed = |(path, feature)| Flawed::new(path, Flaw::Newer(feature));
    found.flawed.extend(newer.into_iter().map(flawed));
    (found.flawed).sort_by_key(|it| Role::of(&it.path).map(|(_, role)| role));
    Ok(())
}

impl Arrangement {
    pub fn has_newer(&self) -> bool {
        self.refuse_newer().is_err()
    }

    /// For a set that cannot be read whole: a newer file may hold what it lacks.
    pub fn refuse_newer(&self) -> Result<()> {
        self.flawed.iter().try_for_each(Flawed::refuse_newer)
    }
}
