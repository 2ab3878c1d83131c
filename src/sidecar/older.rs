//! The sidecar that a new one replaces, which may be the only cure for damage that is there now.

use super::Sidecar;
use super::data::{Data, Presence, Troubles};
use super::states::State;
use super::stored::Stored;
use super::survey::Survey;
use crate::disk::{self, Medium, aside};
use crate::{Error, Result};
use std::path::PathBuf;

/// An older sidecar that was kept.
pub struct Older {
    pub path: PathBuf,
    /// The files that look damaged or gone by it. `None` if it could not tell.
    pub suspects: Option<Vec<PathBuf>>,
    /// Where one that was kept before has moved to.
    pub earlier: Option<PathBuf>,
}

/// Gives the sidecar the name `PATH.tpar.old` too, unless all that differs from it looks deliberate.
pub fn keep_if_needed(sidecar: &Sidecar) -> Result<Option<Older>> {
    let suspects = suspects(sidecar).ok();
    if suspects.as_ref().is_some_and(Vec::is_empty) {
        return Ok(None);
    }
    let content = disk::open(&sidecar.path).ok().map(Medium::new);
    let (path, earlier) = keep(sidecar, content.as_ref())?;
    Ok(Some(Older {
        path,
        suspects,
        earlier,
    }))
}

/// Gives the sidecar that name, which is returned with the new one of a sidecar that had it.
pub fn keep(sidecar: &Sidecar, content: Option<&Medium>) -> Result<(PathBuf, Option<PathBuf>)> {
    let path = sidecar.older_path();
    let earlier = aside::push_back(&path).map_err(Error::at(&path))?;
    disk::keep_as(&sidecar.path, &path, content).map_err(Error::at(&path))?;
    Ok((path, earlier))
}

fn suspects(sidecar: &Sidecar) -> Result<Vec<PathBuf>> {
    let stored = Stored::open(sidecar, false)?;
    let data = Data::find(&stored.manifest, &sidecar.root, &Troubles::default());
    let survey = Survey::glance(sidecar, &stored, data)?;
    let troubled = survey.data.troubles.entries();
    let is_suspect =
        |entry: &&usize| troubled.contains(entry) || !looks_deliberate(&survey, **entry);
    let path = |&entry| stored.manifest.path(&sidecar.data, entry);
    Ok(survey.damaged.iter().filter(is_suspect).map(path).collect())
}

/// A new time is no proof, since copying a damaged file gives one too. So the file must also have
/// been written anew: not changed here and there, nor merely cut short.
fn looks_deliberate(survey: &Survey, entry: usize) -> bool {
    let manifest = survey.data.manifest;
    let Presence::File {
        length,
        edited: true,
        ..
    } = survey.data.found[entry]
    else {
        return false;
    };
    let is_lost = |block| survey.states.get(block) == State::Lost;
    let mut blocks = manifest.blocks_of(entry);
    match length.cmp(&manifest.length(entry)) {
        std::cmp::Ordering::Greater => {
            manifest.is_small(entry)
                || !blocks.any(|block| survey.states.get(block) == State::Mendable)
        }
        std::cmp::Ordering::Equal => blocks.all(is_lost),
        std::cmp::Ordering::Less if manifest.is_small(entry) => length > 0,
        std::cmp::Ordering::Less => blocks
            .take((length / survey.geometry.bytes(1)) as usize)
            .any(is_lost),
    }
}
