//! Sets of volumes, and their spares.

mod damage;
mod naming;
mod reading;
mod strangers;
mod writing;

use super::Work;
use crate::common::{faults, noise};
use std::collections::BTreeMap;
use std::fs;

type Files = BTreeMap<String, Vec<u8>>;

const SPARED: &str = "--volume-size 100K --spare-volumes 2";
const PROTECTED: &str = "-p --volume-size 100K";
const PLAIN: &str = "--volume-size 100K";

/// A folder with the set `a.tuff`, and its original.
fn made(options: &str, length: usize) -> (Work, Vec<u8>) {
    made_from(options, noise(length, 1))
}

fn made_from(options: &str, original: Vec<u8>) -> (Work, Vec<u8>) {
    let work = Work::with(&[("a", &original)]);
    work.tuff(&format!("--stages store -b 64K {options} a"))
        .ok();
    work.remove("a");
    (work, original)
}

impl Work {
    fn files(&self) -> Files {
        let read = |name: String| (name.clone(), self.read(&name));
        self.names().into_iter().map(read).collect()
    }

    fn remove(&self, names: &str) {
        (names.split(' ')).for_each(|name| fs::remove_file(self.path(name)).unwrap());
    }

    /// Each file is hit in places of its own.
    fn damage_all(&self, faults: &str, seed: u64) {
        for (name, seed) in self.names().iter().zip(1000 * seed..) {
            self.rot(name, &faults::apply(&self.read(name), faults, seed));
        }
    }

    /// Asserts that the set reads as `original`, counts as repairable, and is repaired to `whole`.
    #[track_caller]
    fn recovers(&self, original: &[u8], whole: &Files, told: &str) {
        assert!(self.tuff("-dc a.tuff").ends(0, told).stdout == original);
        self.tuff("verify a.tuff").ends(4, "");
        self.tuff("repair a.tuff").ends(0, "");
        let mut now = self.files();
        now.retain(|name, _| !name.contains(".foreign"));
        assert!(
            now.keys().eq(whole.keys()) && now == *whole,
            "{:?}",
            now.keys()
        );
        self.tuff("verify a.tuff").ok();
    }
}
