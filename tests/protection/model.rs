//! Seeded histories of a collection, checked against a model of what its files should hold.
//! No update may accept rot, and no repair may undo what an update has accepted.

use super::{Work, faults};
use crate::common::{noise, set_modified};
use fastrand::Rng;
use std::collections::BTreeMap;
use std::fs;
use std::time::{Duration, SystemTime};
use tuff::Protection;
use tuff::sidecar::{Condition, Sidecar};

struct History {
    work: Work,
    rng: Rng,
    sidecar: Sidecar,
    /// What the user has put in each file.
    meant: BTreeMap<String, Vec<u8>>,
    /// The files whose content no update has seen yet. Nothing could tell their rot.
    fresh: Vec<String>,
    /// The files that differ from what is meant, and whether the system has seen that happen.
    rotten: BTreeMap<String, bool>,
    clock: u64,
    /// How many updates wrote a sidecar amid rot, and how many repairs had work.
    counts: [usize; 2],
}

impl History {
    fn new_name(&mut self) -> String {
        self.clock += 1;
        format!("t/{}/{}", self.rng.u8(..4), self.clock)
    }

    fn any_file(&mut self) -> String {
        self.rng.choice(self.meant.keys()).unwrap().clone()
    }

    fn date(&mut self, name: &str) {
        self.clock += 1;
        let time = SystemTime::UNIX_EPOCH + Duration::new((1 << 30) + 5 * self.clock, 123);
        set_modified(&self.work.path(name), time);
    }

    fn write(&mut self, name: String, bytes: Vec<u8>) {
        self.work.write(&name, &bytes);
        self.date(&name);
        self.rotten.remove(&name);
        self.fresh.push(name.clone());
        self.meant.insert(name, bytes);
    }

    fn add(&mut self) {
        let length = self.rng.usize(..=100_000) >> self.rng.u32(..9);
        let (name, bytes) = (self.new_name(), noise(length, self.rng.u64(..)));
        self.write(name, bytes);
    }

    fn edit(&mut self) {
        let name = self.any_file();
        let edits = ["insert=100%:50", "burst=50%:1", "cut=50%", "insert=0:9"];
        let edit = edits[self.rng.usize(..edits.len())];
        let bytes = faults::apply(&self.meant[&name], edit, self.rng.u64(..));
        self.write(name, bytes);
    }

    fn rename(&mut self, from: &str, to: &str) {
        fs::create_dir_all(self.work.path(to).parent().unwrap()).unwrap();
        fs::rename(self.work.path(from), self.work.path(to)).unwrap();
        let bytes = self.meant.remove(from).unwrap();
        self.meant.insert(to.into(), bytes);
        let rot = self.rotten.remove(from);
        self.rotten.extend(rot.map(|_| (to.into(), true)));
        if self.fresh.iter().any(|name| name == from) {
            self.fresh.push(to.into());
        }
    }

    fn remove(&mut self) {
        let name = self.any_file();
        fs::remove_file(self.work.path(&name)).unwrap();
        self.meant.remove(&name);
        self.rotten.remove(&name);
    }

    fn rot(&mut self) {
        let name = self.any_file();
        if self.fresh.contains(&name) || self.meant[&name].len() < 20 || self.rotten.len() > 2 {
            return;
        }
        let kinds = ["flips=1", "zero=30%:600", "burst=50%:3000", "delete=90%:7"];
        let bytes = faults::apply(
            &self.meant[&name],
            kinds[self.rng.usize(..4)],
            self.rng.u64(..),
        );
        self.work.rot(&name, &bytes);
        let is_seen = self.rng.bool();
        if !is_seen {
            // A sidecar that is younger than the change takes it for known.
            let later = SystemTime::now() + Duration::from_secs(3600);
            set_modified(&self.work.path("t.tpar"), later);
        }
        self.rotten.insert(name, is_seen);
    }

    fn update(&mut self) {
        let is_blind = self
            .work
            .path("t.tpar")
            .metadata()
            .unwrap()
            .modified()
            .unwrap()
            > SystemTime::now();
        let updated = self.sidecar.update(None).unwrap();
        let is_named = |name: &String| {
            updated
                .damaged
                .iter()
                .any(|it| it.path == self.work.path(name))
        };
        let is_rotten = |path| self.rotten.keys().any(|name| self.work.path(name) == path);
        assert!(
            updated
                .damaged
                .iter()
                .all(|file| is_rotten(file.path.clone()))
        );
        for (name, _) in self.rotten.iter().filter(|it| *it.1 && !is_blind) {
            let lengths = [self.meant[name].len(), self.work.read(name).len()];
            assert!(is_named(name), "{name}, {lengths:?}: {:?}", updated.changes);
        }
        if updated.condition == Condition::Lost {
            // So much was deleted that the rot is beyond repair. The user has a backup.
            for (name, _) in std::mem::take(&mut self.rotten) {
                self.work.rot(&name, &self.meant[&name]);
            }
            return self.update();
        }
        self.counts[0] += usize::from(updated.is_written && !self.rotten.is_empty());
        self.fresh.clear();
        if is_blind {
            (self.rotten.values_mut()).for_each(|is_seen| *is_seen = false);
        }
    }

    /// After an update, a repair must bring back what is meant, and a file that is lost too.
    fn repair(&mut self) {
        self.update();
        let lost = self.any_file();
        if self.meant[&lost].len() < 30_000 {
            fs::remove_file(self.work.path(&lost)).unwrap();
        }
        let findings = self.sidecar.repair().unwrap();
        assert_ne!(findings.condition, Condition::Lost);
        self.counts[1] += usize::from(!self.rotten.is_empty());
        self.rotten.clear();
        let folders = fs::read_dir(self.work.path("t")).unwrap();
        let count = folders.map(|it| fs::read_dir(it.unwrap().path()).unwrap().count());
        assert_eq!(count.sum::<usize>(), self.meant.len());
        for (name, bytes) in &self.meant {
            assert!(self.work.read(name) == *bytes, "{name}");
        }
    }

    fn step(&mut self) {
        match self.rng.u8(..16) {
            0..3 => self.add(),
            3 | 4 => self.edit(),
            5 | 6 => {
                let (from, to) = (self.any_file(), self.new_name());
                self.rename(&from, &to);
            }
            7 => {
                let (a, b, between) = (self.any_file(), self.any_file(), self.new_name());
                for (from, to) in [(&a, &between), (&b, &a), (&between, &b)] {
                    if a != b {
                        self.rename(from, to);
                    }
                }
            }
            8 => self.remove(),
            9 => {
                let name = self.any_file();
                if !self.rotten.contains_key(&name) {
                    self.date(&name);
                    self.fresh.push(name);
                }
            }
            10 | 11 => self.rot(),
            12..15 => self.update(),
            _ => self.repair(),
        }
    }
}

fn run(seed: u64) -> [usize; 2] {
    let work = Work::with(&[]);
    let mut history = History {
        sidecar: Sidecar::of(work.path("t")).unwrap().threads(1),
        work,
        rng: Rng::with_seed(seed),
        meant: BTreeMap::new(),
        fresh: Vec::new(),
        rotten: BTreeMap::new(),
        clock: 0,
        counts: [0; 2],
    };
    // Around 1 MiB, where the length of a block changes.
    (0..90).for_each(|_| history.add());
    let protection = Protection::new().parity([10.0, 40.0][seed as usize % 2]);
    history.sidecar.protect(protection.unwrap()).unwrap();
    history.fresh.clear();
    (0..150).for_each(|_| history.step());
    history.repair();
    history.counts
}

/// `MODEL_SEEDS` sets the number of histories.
#[test]
fn no_history_accepts_rot_or_undoes_an_edit() {
    let seeds = std::env::var("MODEL_SEEDS").map_or(6, |count| count.parse().unwrap());
    let mut totals = [0; 2];
    for seed in 0..seeds {
        let counts = std::panic::catch_unwind(|| run(seed));
        let counts = counts.unwrap_or_else(|_| panic!("the history with seed {seed} failed"));
        totals = [0, 1].map(|kind| totals[kind] + counts[kind]);
    }
    assert!(
        totals.iter().all(|&count| count > 2 * seeds as usize),
        "{totals:?}"
    );
}
