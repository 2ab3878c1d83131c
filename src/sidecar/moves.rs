//! Recorded files that are under other names now, so that a check reads them there.

use super::data::{Data, Presence, Troubles};
use super::manifest::{Entry, path_of};
use super::pairing::Pairing;
use super::realign::full_survey;
use super::stored::Stored;
use super::survey::Survey;
use super::walk::{self, Listing};
use super::{Sidecar, kept, spelling};
use crate::Result;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Its paths are relative to the root.
#[derive(Default)]
pub struct Moves {
    /// Where each moved entry is.
    pub sources: BTreeMap<usize, PathBuf>,
    /// What stands at the path of a moved entry, or of one whose path a moved entry has taken.
    pub occupants: BTreeMap<usize, Presence>,
    /// The new names that hold moved files and no others.
    pub explained: HashSet<PathBuf>,
    /// What a repair has moved out of its way since.
    set_aside: Mutex<BTreeMap<PathBuf, PathBuf>>,
}

impl Moves {
    fn set_aside(&self) -> MutexGuard<'_, BTreeMap<PathBuf, PathBuf>> {
        self.set_aside
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note_set_aside(&self, from: PathBuf, to: PathBuf) {
        self.set_aside().insert(from, to);
    }

    /// Where a moved entry is at this moment.
    pub fn source(&self, entry: usize) -> Option<PathBuf> {
        let (source, set_aside) = (self.sources.get(&entry)?, self.set_aside());
        let redirect = |above: &Path| {
            let rest = source.strip_prefix(above).ok()?;
            Some(set_aside.get(above)?.iter().chain(rest).collect())
        };
        source
            .ancestors()
            .find_map(redirect)
            .or(Some(source.clone()))
    }
}

/// Surveys each file where it is now. Also returns the look that the survey goes by.
pub fn survey<'a>(sidecar: &'a Sidecar, stored: &'a Stored) -> Result<(Data<'a>, Survey<'a>)> {
    let data = locate(sidecar, stored, &BTreeSet::new())?;
    let survey = full_survey(sidecar, stored, data.clone())?;
    let suspects = damaged_twins(&survey);
    if !suspects.is_empty() {
        let data = locate(sidecar, stored, &suspects)?;
        let sources: HashSet<&PathBuf> = data.moves.sources.values().collect();
        let holds_another =
            |&it: &usize| sources.contains(&stored.manifest.path(Path::new(""), it));
        if suspects.iter().any(holds_another) {
            drop(survey);
            return Ok((data.clone(), full_survey(sidecar, stored, data)?));
        }
    }
    Ok((data, survey))
}

/// The damaged files that share their time and length with another, so that only the content
/// shows a rename among them.
fn damaged_twins(survey: &Survey) -> BTreeSet<usize> {
    let (data, entries) = (&survey.data, &survey.data.manifest.entries);
    let key = |entry: &Entry| Some((entry.modified()?, entry.length()));
    let is_in_place = |&entry: &usize| {
        data.has_its_length(entry) && !data.is_edited(entry) && !data.is_absent(entry)
    };
    let mut twins: BTreeSet<usize> = survey.damaged.iter().copied().filter(is_in_place).collect();
    let mut uses: HashMap<_, usize> = (twins.iter())
        .filter_map(|&it| Some((key(&entries[it])?, 0)))
        .collect();
    for key in entries.iter().filter_map(key) {
        uses.entry(key).and_modify(|count| *count += 1);
    }
    let troubled = data.troubles.entries();
    twins.retain(|it| {
        !troubled.contains(it) && key(&entries[*it]).is_some_and(|key| uses[&key] > 1)
    });
    twins
}

/// Looks at every entry, and elsewhere in the folder for the `suspects` and for the files that are
/// not at their paths.
fn locate<'a>(
    sidecar: &'a Sidecar,
    stored: &'a Stored,
    suspects: &BTreeSet<usize>,
) -> Result<Data<'a>> {
    let manifest = &stored.manifest;
    let data = Data::find(manifest, &sidecar.root, &Troubles::default());
    let is_away = |&entry: &usize| {
        manifest.entries[entry].modified().is_some()
            && data.found[entry] != Presence::Unknown
            && (!data.has_its_length(entry) || data.is_edited(entry) || suspects.contains(&entry))
    };
    let mut wanted: BTreeSet<usize> = (1..data.found.len()).filter(is_away).collect();
    let listed = (data.found[0] == Presence::There && !wanted.is_empty())
        .then(|| walk::list(sidecar, &Default::default(), Some(manifest)));
    let Some(Ok(mut listing)) = listed else {
        return Ok(data);
    };
    spelling::match_respelled(&data, &sidecar.root, &mut listing);
    let offered = candidates(&data, &listing, &mut wanted);
    let pairing = Pairing::new(sidecar, stored, &listing, wanted, offered)?.with_worn_copies()?;
    let pairs = pairing.pairs.iter().map(|pair| (pair.recorded, pair.found));
    Ok(follow(data, &listing, pairs))
}

/// The files that may hold a wanted entry. One under a recorded name takes part, on either side,
/// only if a time points to a rename. Otherwise a folder copied without its times is read twice.
fn candidates(data: &Data, listing: &Listing, wanted: &mut BTreeSet<usize>) -> BTreeSet<usize> {
    let (recorded, entries) = (&data.manifest.entries, &listing.entries);
    let namesake = |entry: usize| {
        let namesake = listing.sightings[entry].namesake;
        namesake.filter(|&it| recorded[it].modified().is_some())
    };
    let is_free = |&entry: &usize| {
        entries[entry].modified().is_some() && namesake(entry).is_none_or(|it| wanted.contains(&it))
    };
    let mut offered: BTreeSet<usize> = (0..entries.len()).filter(is_free).collect();
    let times_wanted: HashSet<_> = wanted.iter().map(|&it| recorded[it].modified()).collect();
    let times_offered: HashSet<_> = offered.iter().map(|&it| entries[it].modified()).collect();
    offered.retain(|&entry| {
        let Some(namesake) = namesake(entry) else {
            return true;
        };
        let takes_part = times_wanted.contains(&entries[entry].modified())
            || times_offered.contains(&recorded[namesake].modified());
        if !takes_part {
            wanted.remove(&namesake);
        }
        takes_part
    });
    offered
}

/// Makes `data` read each recorded entry of these pairs from its partner in the listing.
pub fn follow<'a>(
    data: Data<'a>,
    listing: &Listing,
    pairs: impl Iterator<Item = (usize, usize)>,
) -> Data<'a> {
    let (entries, mut moves) = (&listing.entries, Moves::default());
    // For each entry of the listing, whether it holds a moved file, and whether any other.
    let is_file = |entry: &Entry| entry.modified().is_some() && !kept::is_ours(&entry.name);
    let mut holds = Vec::from_iter(entries.iter().map(|entry| [false, is_file(entry)]));
    for (recorded, found) in pairs {
        let namesake = listing.sightings[found].namesake;
        if namesake != Some(recorded) {
            (moves.sources).insert(recorded, path_of(entries, Path::new(""), found));
            let displaced = namesake.into_iter().chain([recorded]);
            (moves.occupants).extend(displaced.map(|entry| (entry, data.found[entry])));
            holds[found] = [true, false];
        }
    }
    for (index, entry) in entries.iter().enumerate().skip(1).rev() {
        if holds[index] == [true, false] && listing.sightings[entry.parent].namesake.is_some() {
            (moves.explained).insert(path_of(entries, Path::new(""), index));
        }
        holds[entry.parent] = [0, 1].map(|kind| holds[entry.parent][kind] | holds[index][kind]);
    }
    data.with_moves(moves)
}
