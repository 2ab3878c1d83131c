//! Pairs recorded files with the files that now hold their content.
//!
//! Each round sorts both sides by a key, and pairs what agrees in it, so the work is linear however
//! many files are alike. The surest rounds come first. A rename keeps a file's time, which is how one
//! with damage is told from a new file.

use super::Sidecar;
use super::manifest::{Entry, Kind, path_of};
use super::resemblance::{self, Fingerprint, MANY_SAMPLES, SAMPLES};
use super::stored::Stored;
use super::walk::Listing;
use crate::Result;
use crate::disk::Time;
use crate::pipeline::parallel_map;
use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::Hash;

/// The most files that are sampled for one entry in a round.
const MOST_TRIES: usize = 64;
/// The samplings that a round may spend in vain, beside two for each entry.
const SPARE_TRIES: usize = 4096;
/// A change of length that looks more like damage than like another file.
const SHORT_SLIP: u64 = 128;
/// So many blocks of other content, and none that is right, make it another file.
const MANY_FOREIGN: u32 = 4;

pub struct Pair {
    /// In the manifest.
    pub recorded: usize,
    /// In the listing.
    pub found: usize,
    /// Whether the content is right.
    pub is_exact: bool,
}

pub struct Pairing<'a> {
    sidecar: &'a Sidecar,
    stored: &'a Stored,
    listing: &'a Listing,
    /// The files of either side that have no partner yet.
    wanted: BTreeSet<usize>,
    offered: BTreeSet<usize>,
    pub pairs: Vec<Pair>,
}

/// One file of either side.
struct Side<'a> {
    entry: &'a Entry,
    print: Option<Fingerprint>,
    /// The recorded entry that has its path.
    path: Option<usize>,
}

impl Side<'_> {
    fn time(&self) -> Time {
        self.entry.modified().unwrap_or_default()
    }
}

/// The fingerprints of the recorded files, and of those that are found.
type Prints = [HashMap<usize, Fingerprint>; 2];

impl<'a> Pairing<'a> {
    /// Finds the files that are right, and those that are damaged and have kept their time.
    pub fn new(
        sidecar: &'a Sidecar,
        stored: &'a Stored,
        listing: &'a Listing,
        wanted: BTreeSet<usize>,
        offered: BTreeSet<usize>,
    ) -> Result<Self> {
        let mut it = Pairing {
            sidecar,
            stored,
            listing,
            wanted,
            offered,
            pairs: Vec::new(),
        };
        let prints = &it.fingerprints()?;
        it.exact(prints, |file| Some((file.print?, file.path?)))?;
        it.exact(prints, |file| {
            Some((file.print?, file.time(), &file.entry.name))
        })?;
        it.exact(prints, |file| Some((file.print?, file.time())))?;
        it.with_damage(prints)?;
        // Nothing shows that one empty file is another.
        it.exact(prints, |file| {
            Some((file.print.filter(|it| it.0 > 0)?, &file.entry.name))
        })?;
        it.exact(prints, |file| file.print.filter(|it| it.0 > 0))?;
        Ok(it)
    }

    /// Also finds files that have both damage and a new time.
    pub fn with_worn_copies(mut self) -> Result<Self> {
        let (none, is_alike) = (&Prints::default(), Pairing::is_mostly_right);
        self.round(none, |file| file.path, &is_alike)?;
        self.round(none, |file| Some(&file.entry.name), &is_alike)?;
        self.round(none, |file| Some(file.entry.length()), &is_alike)?;
        Ok(self)
    }

    /// Only files whose length is on both sides are read.
    fn fingerprints(&self) -> Result<Prints> {
        let (stored, entries) = (self.stored, &self.listing.entries);
        let lengths: HashSet<u64> = self
            .offered
            .iter()
            .map(|&it| entries[it].length())
            .collect();
        let is_offered = |&&entry: &&usize| lengths.contains(&stored.manifest.length(entry));
        let recorded: HashMap<usize, Fingerprint> = (self.wanted.iter().filter(is_offered))
            .map(|&entry| Ok((entry, resemblance::recorded(stored, entry)?)))
            .collect::<Result<_>>()?;
        let lengths: HashSet<u64> = recorded.values().map(|print| print.0).collect();
        let mut due = Vec::from_iter(self.offered.iter().copied());
        due.retain(|&entry| lengths.contains(&entries[entry].length()));
        let found = fingerprints(self.sidecar, stored, entries, &due);
        let found = due
            .into_iter()
            .zip(found)
            .filter_map(|(entry, it)| Some((entry, it?)));
        Ok([recorded, found.collect()])
    }

    fn exact<K: Hash + Eq>(
        &mut self,
        prints: &Prints,
        key: fn(&Side<'a>) -> Option<K>,
    ) -> Result<()> {
        let before = self.pairs.len();
        self.round(prints, key, &|_, _, _| Ok(true))?;
        (self.pairs[before..].iter_mut()).for_each(|pair| pair.is_exact = true);
        Ok(())
    }

    fn with_damage(&mut self, prints: &Prints) -> Result<()> {
        let recorded = &self.stored.manifest.entries;
        let mut uses: HashMap<Time, usize> = HashMap::new();
        if !self.wanted.is_empty() && !self.offered.is_empty() {
            let times = recorded.iter().filter_map(Entry::modified);
            times.for_each(|time| *uses.entry(time).or_default() += 1);
        }
        let has_its_time = |it: &Self, wanted: usize, offered: usize| {
            recorded[wanted].length() > 0
                && !recorded[wanted].is_edited_in(&it.listing.entries[offered])
        };
        // Archives and package managers give many files one time, in whole seconds.
        let is_telling = |it: &Self, wanted: usize, offered: usize| {
            let time = recorded[wanted].modified().unwrap_or_default();
            has_its_time(it, wanted, offered)
                && (time.nanos != 0
                    || uses.get(&time) == Some(&1)
                    || recorded[wanted].name == it.listing.entries[offered].name)
        };
        let is_alike = |it: &Self, wanted, offered| {
            Ok(has_its_time(it, wanted, offered) && it.is_mostly_right(wanted, offered)?)
        };
        let is_likely = |it: &Self, wanted, offered| {
            Ok(is_telling(it, wanted, offered) && it.may_be_same(wanted, offered)?)
        };
        let shares_a_block = |it: &Self, wanted, offered| {
            Ok(has_its_time(it, wanted, offered) && it.sample(wanted, offered, SAMPLES)?.right > 0)
        };
        let is_akin = |it: &Self, wanted, offered| {
            Ok(is_telling(it, wanted, offered) && shares_a_block(it, wanted, offered)?)
        };
        let name_and_length = |file: &Side<'a>| Some((&file.entry.name, file.entry.length()));
        // A coarser copy of a time has the same pair of seconds, counted down or up.
        let time_and_length = |file: &Side| Some((file.time().seconds >> 1, file.entry.length()));
        let later_time_and_length = |file: &Side| {
            let up = (file.time().seconds).saturating_add(1 + i64::from(file.time().nanos != 0));
            Some((up >> 1, file.entry.length()))
        };
        let fine_time_and_length = |file: &Side| Some((file.time(), file.entry.length()));
        self.round(prints, |file| file.path, &|it, a, b| {
            Ok(has_its_time(it, a, b))
        })?;
        self.round(prints, name_and_length, &is_alike)?;
        self.round(prints, time_and_length, &is_alike)?;
        self.round(prints, later_time_and_length, &is_alike)?;
        self.round(prints, time_and_length, &shares_a_block)?;
        self.round(prints, later_time_and_length, &shares_a_block)?;
        self.round(prints, name_and_length, &is_likely)?;
        self.round(prints, fine_time_and_length, &is_likely)?;
        self.round(prints, time_and_length, &is_likely)?;
        self.round(prints, later_time_and_length, &is_likely)?;
        self.round(
            prints,
            |file| Some((&file.entry.name, file.time())),
            &is_likely,
        )?;
        self.round(prints, |file| Some(file.time()), &is_akin)?;
        // With another name and length, and no block to show, a small file has only its time.
        let is_singular = |it: &Self, wanted: usize, offered: usize| {
            let (entry, found) = (&recorded[wanted], &it.listing.entries[offered]);
            let time = entry.modified().unwrap_or_default();
            let signs = [
                time.nanos != 0,
                uses.get(&time) == Some(&1),
                entry.length().abs_diff(found.length()) <= SHORT_SLIP,
            ];
            Ok(has_its_time(it, wanted, offered)
                && signs.iter().filter(|&&it| it).count() > 1
                && it.may_be_same(wanted, offered)?)
        };
        self.round(prints, |file| Some(file.time()), &is_singular)
    }

    /// Whether content and length leave room for a file with the entry's time to be that, damaged.
    fn may_be_same(&self, wanted: usize, offered: usize) -> Result<bool> {
        let (entry, found) = (
            &self.stored.manifest.entries[wanted],
            &self.listing.entries[offered],
        );
        let hits = self.sample(wanted, offered, MANY_SAMPLES)?;
        let is_coarse = entry.modified().unwrap_or_default().nanos == 0;
        // Taking an emptied file for damage puts nothing at risk.
        let is_far = found.length() > 0 && entry.length().abs_diff(found.length()) > SHORT_SLIP;
        Ok(hits.right > 0 || hits.foreign < MANY_FOREIGN && !(is_coarse && is_far))
    }

    fn sample(&self, wanted: usize, offered: usize, most: u64) -> Result<resemblance::Hits> {
        let entries = &self.listing.entries;
        let path = path_of(entries, &self.sidecar.root, offered);
        resemblance::sample(self.stored, wanted, &path, entries[offered].length(), most)
    }

    fn is_mostly_right(&self, wanted: usize, offered: usize) -> Result<bool> {
        Ok(self.sample(wanted, offered, SAMPLES)?.are_mostly_right())
    }

    fn round<K: Hash + Eq>(
        &mut self,
        prints: &Prints,
        key: fn(&Side<'a>) -> Option<K>,
        confirm: &dyn Fn(&Self, usize, usize) -> Result<bool>,
    ) -> Result<()> {
        let (recorded, listing) = (&self.stored.manifest.entries, self.listing);
        let mut heaps: HashMap<K, VecDeque<usize>> = HashMap::new();
        for &offered in self.offered.iter().take_while(|_| !self.wanted.is_empty()) {
            let side = Side {
                entry: &listing.entries[offered],
                print: prints[1].get(&offered).copied(),
                path: listing.sightings[offered].namesake,
            };
            if let Some(key) = key(&side) {
                heaps.entry(key).or_default().push_back(offered);
            }
        }
        let mut spare = SPARE_TRIES;
        for wanted in self.wanted.clone() {
            let side = Side {
                entry: &recorded[wanted],
                print: prints[0].get(&wanted).copied(),
                path: Some(wanted),
            };
            let Some(heap) = key(&side).and_then(|key| heaps.get_mut(&key)) else {
                continue;
            };
            spare += 2;
            for at in 0..heap.len().min(MOST_TRIES).min(spare) {
                if confirm(self, wanted, heap[at])? {
                    self.pair(wanted, heap[at]);
                    heap.remove(at);
                    break;
                }
                spare -= 1;
            }
        }
        Ok(())
    }

    fn pair(&mut self, recorded: usize, found: usize) {
        self.wanted.remove(&recorded);
        self.offered.remove(&found);
        self.pairs.push(Pair {
            recorded,
            found,
            is_exact: false,
        });
    }
}

/// Reads these files of a listing.
pub fn fingerprints(
    sidecar: &Sidecar,
    stored: &Stored,
    entries: &[Entry],
    due: &[usize],
) -> Vec<Option<Fingerprint>> {
    if !due.is_empty() {
        (sidecar.observer).begin(due.iter().map(|&entry| entries[entry].length()).sum());
    }
    parallel_map(sidecar.workers(), due.iter(), |_: &mut (), &entry| {
        let Kind::File { length, .. } = entries[entry].kind else {
            return None;
        };
        let print = resemblance::found(stored, &path_of(entries, &sidecar.root, entry), length);
        sidecar.observer.advance(length);
        print
    })
}
