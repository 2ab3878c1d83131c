//! Names that a file system takes for the same, though their bytes differ.
//!
//! APFS finds `Make` under `make`, and HFS+ lists an `é` as two characters however it was written.
//! The rules vary, so none is assumed: two names are the same if they lead to the same file.

use super::data::{Data, Presence};
use super::manifest::path_of;
use super::walk::Listing;
use crate::disk::{FileId, Folder, Stat};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

fn id_at(path: &Path) -> Option<FileId> {
    Some(Stat::at(path).ok()?.id)
}

fn is_found(data: &Data, entry: usize) -> bool {
    matches!(data.found[entry], Presence::There | Presence::File { .. }) && !data.is_absent(entry)
}

/// Gives a namesake to what is listed in another spelling than it was recorded in.
pub fn match_respelled(data: &Data, root: &Path, listing: &mut Listing) {
    let Listing {
        entries, sightings, ..
    } = listing;
    let listed = HashSet::<_>::from_iter(sightings.iter().filter_map(|it| it.namesake));
    let place = |entry: usize| {
        Some((
            data.manifest.entries[entry].parent,
            id_at(&data.path(entry))?,
        ))
    };
    let mut unlisted: HashMap<_, usize> = (0..data.found.len())
        .filter(|entry| !listed.contains(entry) && is_found(data, *entry))
        .filter_map(|entry| Some((place(entry)?, entry)))
        .collect();
    for (index, entry) in entries.iter().enumerate() {
        if !unlisted.is_empty() && sightings[index].namesake.is_none() {
            let folder = sightings[entry.parent].namesake;
            let place = folder.zip(id_at(&path_of(entries, root, index)));
            sightings[index].namesake = place.and_then(|place| unlisted.remove(&place));
        }
    }
}

/// Takes out of `strangers` those that are one of the `unlisted` entries in another spelling.
pub fn drop_respelled(
    data: &Data,
    unlisted: impl Iterator<Item = usize>,
    strangers: &mut Vec<PathBuf>,
) {
    let found = unlisted.filter(|&entry| is_found(data, entry));
    let mut known = HashSet::<_>::from_iter(found.filter_map(|entry| id_at(&data.path(entry))));
    strangers.retain(|path| known.is_empty() || !id_at(path).is_some_and(|id| known.remove(&id)));
}

/// The name under which `folder` lists what it finds as `name`.
pub fn as_listed(folder: &Path, name: PathBuf) -> PathBuf {
    let other = || {
        let id = id_at(&folder.join(&name))?;
        let listed = Folder::current().list(&folder.join(".")).ok();
        let mut others = listed.filter(|listed| !listed.contains(&name))?.into_iter();
        others.find(|other| id_at(&folder.join(other)) == Some(id))
    };
    other().unwrap_or(name)
}

/// Those of these files that are another entry too, so that mending one would damage the other.
/// That shows where more entries lead to a file than it has names.
pub fn shared_with_others(data: &Data, files: &[usize]) -> BTreeSet<usize> {
    let length = |entry: usize| match data.found[entry] {
        Presence::File { length, .. } if !data.is_absent(entry) => Some(length),
        _ => None,
    };
    let lengths = HashSet::<_>::from_iter(files.iter().filter_map(|&entry| length(entry)));
    let mut by_file: HashMap<_, Vec<usize>> = HashMap::new();
    for entry in
        (0..data.found.len()).filter(|&it| length(it).is_some_and(|it| lengths.contains(&it)))
    {
        if let Ok(stat) = Stat::at(&data.path(entry)) {
            // Some network file systems give many files one number.
            let file = (stat.id, stat.len, stat.modified, stat.changed);
            by_file.entry((file, stat.links)).or_default().push(entry);
        }
    }
    by_file.retain(|(_, links), entries| entries.len() as u64 > (*links).max(1));
    by_file.into_values().flatten().collect()
}
