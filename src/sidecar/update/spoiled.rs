//! New files that are damaged copies of recorded ones, such as a repair leaves of a moved file.

use super::plan::Plan;
use crate::Result;
use crate::sidecar::Sidecar;
use crate::sidecar::manifest::{Entry, path_of};
use crate::sidecar::resemblance::{self, SAMPLES};
use crate::sidecar::stored::Stored;
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

/// The most records of one key that a file is sampled for.
const MOST_TRIES: usize = 16;

/// The length and the second, with either the name or the rest of the time.
type Key<'a> = (u64, i64, Option<&'a [u8]>, u32);

fn keys(entry: &Entry) -> impl Iterator<Item = Key<'_>> {
    let (time, length) = (entry.modified().unwrap_or_default(), entry.length());
    let by_time = (time.nanos != 0).then_some((length, time.seconds, None, time.nanos));
    by_time
        .into_iter()
        .chain([(length, time.seconds, Some(&*entry.name), 0)])
}

/// The new files with the time and the length of a record, and most but not all of its content.
pub fn spoiled_copies(sidecar: &Sidecar, stored: &Stored, plan: &Plan) -> Result<Vec<PathBuf>> {
    let (recorded, entries) = (&stored.manifest.entries, &plan.listing.entries);
    let is_new = |&it: &usize| {
        entries[it].length() > 0
            && plan.origins[it].is_none()
            && plan.listing.sightings[it].namesake.is_none()
    };
    let new = Vec::from_iter(
        (0..entries.len())
            .filter(is_new)
            .map(|it| (it, &entries[it])),
    );
    let mut models: HashMap<Key, Vec<usize>> = (new.iter().flat_map(|it| keys(it.1)))
        .map(|key| (key, Vec::new()))
        .collect();
    for origin in stored.manifest.filled().take_while(|_| !new.is_empty()) {
        for key in keys(&recorded[origin]) {
            if let Some(models) = models.get_mut(&key) {
                models.push(origin);
            }
        }
    }
    let (mut spoiled, mut prints) = (Vec::new(), HashSet::new());
    let mut printed = HashSet::new();
    for (index, entry) in new {
        let first_few = keys(entry).flat_map(|key| models[&key].iter().take(MOST_TRIES));
        let mut origins = Vec::from_iter(first_few.copied());
        origins.retain(|&origin| !recorded[origin].is_edited_in(entry));
        let (path, length) = (path_of(entries, &sidecar.root, index), entry.length());
        let is_fine = entry.modified().is_some_and(|time| time.nanos != 0);
        let mut is_alike = false;
        for &origin in &origins {
            let hits = resemblance::sample(stored, origin, &path, length, SAMPLES)?;
            // A small file has no block to show, or loses its few at once.
            let is_sure =
                is_fine && recorded[origin].name == entry.name && stored.manifest.is_small(origin);
            is_alike = is_sure || hits.are_mostly_right();
            if is_alike {
                break;
            }
        }
        let Some(print) = is_alike
            .then(|| resemblance::found(stored, &path, length))
            .flatten()
        else {
            continue;
        };
        // It may be a good copy of any of them.
        for key in keys(entry).filter(|&key| printed.insert(key)) {
            for &origin in &models[&key] {
                prints.insert(resemblance::recorded(stored, origin)?);
            }
        }
        if !prints.contains(&print) {
            spoiled.push(path);
        }
    }
    Ok(spoiled)
}
