//! Works out what has changed since a sidecar was written, and which of that is damage.
//!
//! The recorded time decides. A file with another time may have been edited, and one with the same
//! time must have its recorded content. That is read only if the system has seen the file change.

use crate::Result;
use crate::disk::Time;
use crate::sidecar::Sidecar;
use crate::sidecar::findings::Change;
use crate::sidecar::manifest::{Entry, Kind, Manifest, path_of};
use crate::sidecar::pairing::{Pairing, fingerprints};
use crate::sidecar::resemblance::{self, Fingerprint};
use crate::sidecar::stored::Stored;
use crate::sidecar::walk::Listing;
use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};

pub struct Plan {
    /// What is there. A file that keeps its recorded content has its recorded length.
    pub listing: Listing,
    /// For each entry, the recorded one that it continues.
    pub origins: Vec<Option<usize>>,
    /// The entries that do not have their recorded content.
    pub doubted: BTreeSet<usize>,
    /// The latest change to a file that has been read and found right.
    pub cleared: Option<Time>,
}

impl Plan {
    pub fn new(sidecar: &Sidecar, stored: &Stored, listing: Listing) -> Result<Plan> {
        let recorded = &stored.manifest.entries;
        let mut plan = Plan {
            origins: vec![None; listing.entries.len()],
            listing,
            doubted: BTreeSet::new(),
            cleared: None,
        };
        let due = plan.match_names(stored);
        let prints = fingerprints(sidecar, stored, &plan.listing.entries, &due);
        let mut misfits = BTreeMap::new();
        for (entry, print) in due.into_iter().zip(prints) {
            let origin = plan.origins[entry].unwrap_or_default();
            match print == Some(resemblance::recorded(stored, origin)?) {
                true => plan.inherit(entry, &recorded[origin], true),
                false => drop(misfits.insert(entry, print)),
            }
        }
        let takeovers = plan.takeovers(stored, &misfits)?;
        for entry in misfits.into_keys() {
            let other = takeovers.get(&entry).copied();
            let origin = other.or(plan.origins[entry]).unwrap_or_default();
            plan.origins[entry] = Some(origin);
            plan.inherit(entry, &recorded[origin], other.is_some());
        }
        let is_free = |entry: &Entry, is_taken: bool| entry.modified().is_some() && !is_taken;
        let (heirs, entries) = (plan.heirs(&stored.manifest), &plan.listing.entries);
        let wanted = (0..recorded.len()).filter(|&it| is_free(&recorded[it], heirs[it].is_some()));
        let offered =
            (0..entries.len()).filter(|&it| is_free(&entries[it], plan.origins[it].is_some()));
        let (wanted, offered) = (wanted.collect(), offered.collect());
        for pair in Pairing::new(sidecar, stored, &plan.listing, wanted, offered)?.pairs {
            plan.origins[pair.found] = Some(pair.recorded);
            plan.inherit(pair.found, &recorded[pair.recorded], pair.is_exact);
        }
        plan.match_links(&stored.manifest);
        Ok(plan)
    }

    /// A link has moved if its name and its target turn up in another folder.
    fn match_links(&mut self, recorded: &Manifest) {
        fn key(entry: &Entry) -> Option<(&[u8], &[u8])> {
            match &entry.kind {
                Kind::Link(target) => Some((&entry.name, target)),
                _ => None,
            }
        }
        let mut gone: HashMap<_, Vec<usize>> = HashMap::new();
        for origin in self.removed(recorded).into_iter().rev() {
            if let Some(key) = key(&recorded.entries[origin]) {
                gone.entry(key).or_default().push(origin);
            }
        }
        for (entry, origin) in self.listing.entries.iter().zip(&mut self.origins) {
            *origin = origin.or_else(|| gone.get_mut(&key(entry)?)?.pop());
        }
    }

    /// Settles the entries that are at their recorded paths, and returns the files to be read.
    fn match_names(&mut self, stored: &Stored) -> Vec<usize> {
        fn key(entry: &Entry) -> (&[u8], Option<Time>, u64) {
            (&entry.name, entry.modified(), entry.length())
        }
        let (manifest, mut due) = (&stored.manifest, Vec::new());
        let uses = LazyCell::new(|| {
            let mut uses: HashMap<_, usize> = HashMap::new();
            (manifest.filled())
                .for_each(|it| *uses.entry(key(&manifest.entries[it])).or_default() += 1);
            uses
        });
        let has_twin = |entry| uses.get(&key(entry)).is_some_and(|&count| count > 1);
        for index in 0..self.origins.len() {
            let (entry, sighting) = (
                &mut self.listing.entries[index],
                self.listing.sightings[index],
            );
            let Some(namesake) = sighting.namesake else {
                continue;
            };
            let recorded = &manifest.entries[namesake];
            if recorded.modified().is_none() || entry.modified().is_none() {
                self.origins[index] = (entry.kind == recorded.kind).then_some(namesake);
                continue;
            } else if recorded.is_edited_in(entry) {
                continue;
            }
            self.origins[index] = Some(namesake);
            let was_doubted = manifest.doubted().binary_search(&namesake).is_ok();
            match sighting.changed {
                None => self.doubted.extend(was_doubted.then_some(index)),
                _ if entry.length() != recorded.length() => due.push(index),
                Some(time) if was_doubted || time >= stored.stat.modified => due.push(index),
                // The rename of a folder may have put its twin here, which leaves no mark on a file.
                _ if sighting.renamed >= stored.stat.modified && has_twin(recorded) => {
                    self.listing.sightings[index].changed = Some(sighting.renamed);
                    due.push(index);
                }
                _ => entry.kind = recorded.kind.clone(),
            }
        }
        due
    }

    /// Files that were written together have one time, so a rename of one over another looks like
    /// damage. Gives the recorded entry whose very content such a file has.
    fn takeovers(
        &self,
        stored: &Stored,
        misfits: &BTreeMap<usize, Option<Fingerprint>>,
    ) -> Result<BTreeMap<usize, usize>> {
        let (manifest, heirs) = (&stored.manifest, self.heirs(&stored.manifest));
        let lengths: BTreeSet<u64> = misfits.values().flatten().map(|print| print.0).collect();
        let mut unplaced: HashMap<Fingerprint, Vec<usize>> = HashMap::new();
        for origin in manifest
            .filled()
            .filter(|&it| lengths.contains(&manifest.length(it)))
        {
            if heirs[origin].is_none_or(|heir| misfits.contains_key(&heir)) {
                let print = resemblance::recorded(stored, origin)?;
                unplaced.entry(print).or_default().push(origin);
            }
        }
        let mut claim = |print: &Option<Fingerprint>| unplaced.get_mut(print.as_ref()?)?.pop();
        let claims = misfits
            .iter()
            .filter_map(|(&entry, print)| Some((claim(print)?, entry)));
        let mut claims: BTreeMap<usize, usize> = claims.collect();
        // A file that stays damaged keeps its record, though another is a copy of what it was.
        let claimants: BTreeSet<usize> = claims.values().copied().collect();
        let mut damaged =
            Vec::from_iter(misfits.keys().copied().filter(|it| !claimants.contains(it)));
        while let Some(entry) = damaged.pop() {
            damaged.extend(self.origins[entry].and_then(|origin| claims.remove(&origin)));
        }
        Ok(claims
            .into_iter()
            .map(|(origin, entry)| (entry, origin))
            .collect())
    }

    /// Gives a file its recorded content. If it has that, its present time is taken in.
    fn inherit(&mut self, entry: usize, recorded: &Entry, is_right: bool) {
        let kind = &mut self.listing.entries[entry].kind;
        match (std::mem::replace(kind, recorded.kind.clone()), kind) {
            (Kind::File { modified: now, .. }, Kind::File { modified, .. }) if is_right => {
                *modified = now;
                self.cleared = self.cleared.max(self.listing.sightings[entry].changed);
            }
            _ => drop(self.doubted.insert(entry)),
        }
    }

    /// For each recorded entry, the one that continues it.
    pub fn heirs(&self, recorded: &Manifest) -> Vec<Option<usize>> {
        let mut heirs = vec![None; recorded.entries.len()];
        for (entry, origin) in self.pairs() {
            heirs[origin] = Some(entry);
        }
        heirs
    }

    /// Each entry that continues a recorded one, with that.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.origins.iter().enumerate()).filter_map(|(entry, origin)| Some((entry, (*origin)?)))
    }

    /// The recorded entries that are neither continued nor edited.
    fn removed(&self, recorded: &Manifest) -> Vec<usize> {
        let mut heirs = self.heirs(recorded);
        for entry in 0..self.origins.len() {
            if let Some(namesake) = self.edited_from(recorded, entry) {
                heirs[namesake].get_or_insert(entry);
            }
        }
        (0..heirs.len()).filter(|&it| heirs[it].is_none()).collect()
    }

    /// The recorded entry of the same path and kind as a new one.
    fn edited_from(&self, recorded: &Manifest, entry: usize) -> Option<usize> {
        let kind = |entry: &Entry| std::mem::discriminant(&entry.kind);
        let is_alike =
            |&it: &usize| kind(&recorded.entries[it]) == kind(&self.listing.entries[entry]);
        let namesake = self.listing.sightings[entry].namesake;
        namesake
            .filter(|_| self.origins[entry].is_none())
            .filter(is_alike)
    }

    /// The number and the bytes of the files that are gone, and the same of all that are recorded.
    pub fn losses(&self, recorded: &Manifest) -> [[u64; 2]; 2] {
        let tally = |entries: Vec<usize>| {
            let files = (entries.iter().map(|&it| &recorded.entries[it]))
                .filter(|it| it.modified().is_some());
            files.fold([0; 2], |[count, bytes], it| {
                [count + 1, bytes + it.length()]
            })
        };
        [
            self.removed(recorded),
            Vec::from_iter(0..recorded.entries.len()),
        ]
        .map(tally)
    }

    pub fn changes(&self, sidecar: &Sidecar, recorded: &Manifest) -> Vec<Change> {
        let (entries, heirs) = (&self.listing.entries, self.heirs(recorded));
        let mut changes = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let path = || path_of(entries, &sidecar.data, index);
            let is_edit =
                || (self.edited_from(recorded, index)).is_some_and(|it| heirs[it].is_none());
            changes.extend(match self.origins[index] {
                None if is_edit() => Some(Change::Edited(path())),
                None => (!has_contents(entries, index)).then(|| Change::Added(path())),
                Some(origin) if self.listing.sightings[index].namesake != Some(origin) => {
                    let from = recorded.path(&sidecar.data, origin);
                    Some(Change::Moved { from, to: path() })
                }
                Some(origin) => {
                    let before = &recorded.entries[origin];
                    let is_same = (before.mode, &before.kind) == (entry.mode, &entry.kind);
                    (!is_same).then(|| Change::Touched(path()))
                }
            });
        }
        let removed = self.removed(recorded).into_iter();
        let leaves = removed.filter(|&entry| !has_contents(&recorded.entries, entry));
        changes.extend(leaves.map(|entry| Change::Removed(recorded.path(&sidecar.data, entry))));
        changes
    }
}

/// Whether it is a folder whose contents speak for it.
pub fn has_contents(entries: &[Entry], entry: usize) -> bool {
    entries
        .get(entry + 1)
        .is_some_and(|next| next.parent == entry)
}
