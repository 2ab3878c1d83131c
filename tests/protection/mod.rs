//! Error protection: inside a `.tuff`, and beside files in a `.tpar`.

mod careless;
mod codes;
mod collections;
mod copies;
mod folders;
mod format;
mod holes;
mod hostile;
mod interruptions;
mod joined;
mod media;
mod model;
mod moves;
mod places;
mod removals;
mod reports;
mod sidecars;
mod spans;
mod streams;
mod table;
mod undo;
mod volumes;

use crate::common;
use crate::common::{Run, faults};
use std::fs;
use std::path::PathBuf;

const MIB: usize = 1 << 20;

/// A folder to run commands in.
struct Work(tempfile::TempDir);

impl Work {
    fn with(files: &[(&str, &[u8])]) -> Work {
        let work = Work(tempfile::tempdir().unwrap());
        files
            .iter()
            .for_each(|(name, bytes)| work.write(name, bytes));
        work
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Changes a file as a failing medium does, without touching its time.
    fn rot(&self, name: &str, bytes: &[u8]) {
        let time = self.path(name).metadata().unwrap().modified().unwrap();
        self.write(name, bytes);
        common::set_modified(&self.path(name), time);
    }

    /// Returns the damaged bytes.
    fn damage(&self, name: &str, faults: &str) -> Vec<u8> {
        let bytes = faults::apply(&self.read(name), faults, 1);
        self.rot(name, &bytes);
        bytes
    }

    fn inode(&self, name: &str) -> u64 {
        common::system::inode(&self.path(name))
    }

    fn names(&self) -> Vec<String> {
        let names = fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name());
        let mut names: Vec<String> = names.map(|name| name.into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The same without the undo records.
    fn names_but_records(&self) -> Vec<String> {
        let names = self.names().into_iter();
        names.filter(|name| !name.contains(".tundo")).collect()
    }

    fn tuff(&self, line: &str) -> Run {
        common::run(self.0.path(), &Vec::from_iter(line.split_whitespace()), b"")
    }

    /// Runs a command on the stand-in for a disk with these faults.
    fn tuff_on(&self, faults: &str, line: &str) -> Run {
        common::run_on(self.0.path(), faults, line)
    }

    fn sh(&self, script: &str) -> Run {
        common::shell(self.0.path(), script)
    }

    /// The JSON report on the one path of a command.
    #[track_caller]
    fn json(&self, line: &str, code: i32) -> serde_json::Value {
        let run = self.tuff(&format!("{line} --json")).ends(code, "");
        serde_json::from_slice::<serde_json::Value>(&run.stdout).unwrap()[0].take()
    }

    /// Asserts that `path` is reported as repairable and left alone, and then repairs it.
    #[track_caller]
    fn mend(&self, path: &str) {
        let before = fs::read(self.path(path)).ok();
        self.tuff(&format!("verify {path}")).ends(4, "");
        assert!(fs::read(self.path(path)).ok() == before);
        self.tuff(&format!("repair {path}")).ok();
        self.tuff(&format!("verify {path}")).ok();
    }
}

/// `data` with the default protection and no compression, in groups of `group` bytes.
fn protected(data: &[u8], group: usize) -> Vec<u8> {
    let protection = tuff::Protection::new().group_size(group as u64).unwrap();
    let options = tuff::Options::new().stages("store").unwrap();
    tuff::compress(data, &options.protect(protection)).unwrap()
}
