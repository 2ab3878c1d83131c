//! What the campaigns share: files held in memory, a folder to lay them out in, and the count.

use crate::common::{self, Run, noise, text};
use fastrand::Rng;
use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// Contents by relative name.
pub type Files = BTreeMap<String, Vec<u8>>;

pub fn one_file(name: &str, bytes: &[u8]) -> Files {
    Files::from([(name.into(), bytes.into())])
}

/// Text, noise and zeros, so that some blocks shrink, some are stored and some are alike.
pub fn sample(length: usize, seed: u64) -> Vec<u8> {
    let eighth = length / 8;
    let parts = [
        text(4 * eighth, seed),
        vec![0; 2 * eighth],
        noise(2 * eighth, seed),
    ];
    parts.concat()
}

/// A folder `t` of files from empty to `largest`.
pub fn tree(largest: usize) -> Files {
    let file = |number: u64| {
        let name = format!("t/d{}/f{number}", number % 3);
        (
            name,
            sample(largest * number.pow(3) as usize / 1331, number),
        )
    };
    (0..12).map(file).collect()
}

pub struct Scene(tempfile::TempDir);

impl Scene {
    /// Every file gets the same time, as damage by a medium would leave it.
    pub fn with(files: &Files) -> Scene {
        let scene = Scene(tempfile::tempdir().unwrap());
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 30);
        for (name, bytes) in files {
            let path = scene.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(&path, bytes).unwrap();
            common::set_modified(&path, time);
        }
        scene
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn tuff(&self, line: &str, stdin: &[u8]) -> Run {
        let run = common::run(self.path(), &Vec::from_iter(line.split(' ')), stdin);
        assert!(run.code <= 4, "{line}: exit {}: {}", run.code, run.stderr);
        run
    }

    /// Runs a command on the stand-in for a disk with these faults.
    pub fn tuff_on(&self, faults: &str, line: &str) -> Run {
        let run = common::run_on(self.path(), faults, line);
        assert!(run.code <= 4, "{line}: exit {}: {}", run.code, run.stderr);
        run
    }

    /// Every regular file that is there now.
    pub fn files(&self) -> Files {
        let (mut files, mut folders) = (Files::new(), vec![PathBuf::new()]);
        while let Some(folder) = folders.pop() {
            for entry in self.path().join(&folder).read_dir().unwrap() {
                let entry = entry.unwrap();
                let name = folder.join(entry.file_name());
                if entry.file_type().unwrap().is_dir() {
                    folders.push(name);
                } else {
                    let bytes = fs::read(entry.path()).unwrap();
                    files.insert(
                        name.display()
                            .to_string()
                            .replace(std::path::MAIN_SEPARATOR, "/"),
                        bytes,
                    );
                }
            }
        }
        files
    }
}

/// The file `name`, as the command `line` makes it from `files`.
pub fn made(files: &Files, line: &str, name: &str) -> Vec<u8> {
    let scene = Scene::with(files);
    scene.tuff(line, b"").ok();
    fs::read(scene.path().join(name)).unwrap()
}

/// How many trials of each kind ended with each exit code.
#[derive(Default)]
pub struct Tally(BTreeMap<&'static str, BTreeMap<i32, u64>>);

impl Tally {
    /// Runs a trial for each seed, on all cores. A trial that fails names its seed.
    pub fn of(seeds: Range<u64>, trial: impl Fn(&mut Rng) -> (&'static str, i32) + Sync) -> Tally {
        let (seeds, tally) = (
            std::sync::Mutex::new(seeds),
            std::sync::Mutex::new(Tally::default()),
        );
        let next_seed = || seeds.lock().unwrap().next();
        let work = || {
            while let Some(seed) = next_seed() {
                let attempt = std::panic::AssertUnwindSafe(|| trial(&mut Rng::with_seed(seed)));
                let (kind, code) = std::panic::catch_unwind(attempt)
                    .unwrap_or_else(|_| panic!("the trial with seed {seed} failed"));
                let codes = &mut tally.lock().unwrap().0;
                *codes.entry(kind).or_default().entry(code).or_default() += 1;
            }
        };
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        std::thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
        tally.into_inner().unwrap()
    }

    #[allow(dead_code, reason = "the long run only prints")]
    pub fn count(&self, kind: &str, wanted: impl Fn(i32) -> bool) -> u64 {
        let codes = self.0.get(kind).into_iter().flatten();
        codes
            .filter(|(code, _)| wanted(**code))
            .map(|(_, n)| n)
            .sum()
    }
}

impl std::fmt::Display for Tally {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for (kind, codes) in &self.0 {
            write!(f, "{kind:20} {:7} trials", codes.values().sum::<u64>())?;
            for (code, count) in codes {
                write!(f, "   exit {code}: {count}")?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
