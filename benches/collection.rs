//! Updates of a real folder: `cargo bench --bench collection -- FOLDER`.
//!
//! It works on a copy in the temporary folder, which needs room for 1.3 times the data. It reads the
//! counts of bytes from `/proc`, so it runs on Linux only.

use fastrand::Rng;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;
use tuff::Protection;
use tuff::sidecar::{Condition, Sidecar};

struct Collection {
    root: PathBuf,
    sidecar: Sidecar,
    /// Each with its length, the newest last.
    files: Vec<(PathBuf, u64)>,
    rng: Rng,
}

/// The seconds that some work takes, and the bytes that it reads.
fn measure(work: impl FnOnce()) -> (f64, u64) {
    let read = || {
        let counts = fs::read_to_string("/proc/self/io").unwrap();
        let count = counts.lines().find_map(|line| line.strip_prefix("rchar: "));
        count.unwrap().parse::<u64>().unwrap()
    };
    // What the benchmark itself has written must not be waited for.
    std::process::Command::new("sync").status().unwrap();
    let (before, start) = (read(), Instant::now());
    work();
    (start.elapsed().as_secs_f64(), read() - before)
}

fn list(folder: &Path, files: &mut Vec<(PathBuf, u64)>) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let metadata = entry.metadata().unwrap();
        if metadata.is_dir() {
            list(&entry.path(), files);
        } else if metadata.is_file() {
            files.push((entry.path(), metadata.len()));
        }
    }
}

fn median(mut runs: Vec<(f64, u64)>) -> (f64, u64) {
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    runs[runs.len() / 2]
}

impl Collection {
    /// A copy of every `step`th file.
    fn copy(source: &Path, root: PathBuf, step: usize) -> Collection {
        let mut files = Vec::new();
        list(source, &mut files);
        files.sort();
        let copy = |(path, length): (PathBuf, u64)| {
            let to = root.join(path.strip_prefix(source).unwrap());
            fs::create_dir_all(to.parent().unwrap()).unwrap();
            fs::copy(path, &to).unwrap();
            (to, length)
        };
        Collection {
            files: files.into_iter().step_by(step).map(copy).collect(),
            sidecar: Sidecar::of(&root).unwrap(),
            root,
            rng: Rng::with_seed(1),
        }
    }

    fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.1).sum()
    }

    fn parity(&self) -> PathBuf {
        self.root.with_extension("tpar")
    }

    fn update(&self) -> (f64, u64) {
        measure(|| {
            assert_eq!(
                self.sidecar.update(None).unwrap().condition,
                Condition::Whole
            )
        })
    }

    /// Adds files of noise, as long as the collection's own are.
    fn add(&mut self, mut bytes: u64) {
        while bytes > 0 {
            let length = self.rng.choice(&self.files).unwrap().1.clamp(1, bytes);
            let (path, mut noise) = (self.new_name(), vec![0; length as usize]);
            self.rng.fill(&mut noise);
            fs::write(&path, noise).unwrap();
            self.files.push((path, length));
            bytes -= length;
        }
    }

    fn new_name(&mut self) -> PathBuf {
        self.root.join(format!("new-{:016x}", self.rng.u64(..)))
    }

    /// Drops the contents from the system's cache, which a large collection does not fit into.
    fn forget(&self) {
        std::process::Command::new("sync").status().unwrap();
        let paths = self.files.iter().map(|file| file.0.clone());
        for file in paths.chain([self.parity()]).flat_map(fs::File::open) {
            #[cfg(target_os = "linux")]
            rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
            drop(file);
        }
    }

    /// Returns the seconds of protecting afresh, of an idle update, and of adding 1%.
    fn time(&mut self, is_cached: bool) -> [f64; 3] {
        let prepare = |it: &Self| (!is_cached).then(|| it.forget());
        let (mut fresh, mut idle, mut adding) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..3 {
            let _ = fs::remove_file(self.parity());
            prepare(self);
            fresh.push(measure(|| {
                drop(self.sidecar.protect(Protection::new()).unwrap())
            }));
            prepare(self);
            idle.push(self.update());
            self.add(self.bytes() / 100);
            prepare(self);
            adding.push(self.update());
        }
        println!(
            "{} files, {} MB, from the {}",
            self.files.len(),
            self.bytes() / 1_000_000,
            if is_cached { "cache" } else { "disk" }
        );
        let rows = [
            ("protect", fresh),
            ("update, no change", idle),
            ("update, 1% added", adding),
        ];
        rows.map(|(name, runs)| {
            let (seconds, read) = median(runs);
            println!(
                "  {name:18} {seconds:6.2} s {:9.1} MB read",
                read as f64 / 1e6
            );
            seconds
        })
    }

    /// Each update takes in 0.1% of new files, an edit, a move and a deletion.
    fn age(&mut self) {
        let (mut times, mut largest) = (Vec::new(), 0f64);
        for _ in 0..100 {
            self.add(self.bytes() / 1000);
            let at = self.rng.usize(..self.files.len());
            fs::remove_file(self.files.remove(at).0).unwrap();
            let (at, name) = (self.rng.usize(..self.files.len()), self.new_name());
            fs::rename(
                std::mem::replace(&mut self.files[at].0, name),
                &self.files[at].0,
            )
            .unwrap();
            let at = self.rng.usize(..self.files.len());
            let (path, length) = &mut self.files[at];
            let edited = [fs::read(&path).unwrap(), b"edit".to_vec()].concat();
            fs::remove_file(&path)
                .and_then(|()| fs::write(path, edited))
                .unwrap();
            *length += 4;
            times.push(self.update());
            largest =
                largest.max(self.parity().metadata().unwrap().len() as f64 / self.bytes() as f64);
        }
        let thorough = times.iter().filter(|run| run.1 > self.bytes()).count();
        let mean = times.iter().map(|run| run.0).sum::<f64>() / 100.0;
        println!("100 small updates: {mean:.2} s on average, and {thorough} read all the data");
        println!(
            "  the sidecar was at most {:.2}% of the data",
            100.0 * largest
        );
    }

    /// Deletes the first files that make up 4%, and repairs.
    fn lose(&self, which: &str) {
        let (mut room, mut lost) = (self.bytes() / 25, Vec::new());
        for (path, length) in &self.files {
            if let Some(left) = room.checked_sub(*length) {
                lost.push((path, blake3::hash(&fs::read(path).unwrap())));
                fs::remove_file(path).unwrap();
                room = left;
            }
        }
        assert_eq!(
            self.sidecar.repair().unwrap().condition,
            Condition::Repaired,
            "{which}"
        );
        assert!(
            lost.iter()
                .all(|(path, hash)| blake3::hash(&fs::read(path).unwrap()) == *hash)
        );
        println!("  4% lost and restored: {} {which} files", lost.len());
    }
}

fn main() {
    if cfg!(not(target_os = "linux")) {
        return println!("skipped: this benchmark needs Linux");
    }
    let Some(source) = std::env::args_os().skip(1).find(|word| word != "--bench") else {
        return println!("skipped: name a folder, best of 2 GiB and 10,000 files or more");
    };
    let work = tempfile::tempdir().unwrap();
    let copy = |name, step| Collection::copy(source.as_ref(), work.path().join(name), step);
    let (tenth, mut all) = (copy("tenth", 10).time(true), copy("all", 1));
    let [times, _] = [true, false].map(|is_cached| {
        let times = all.time(is_cached);
        println!(
            "  adding 1% takes {:.3} of protecting afresh",
            times[2] / times[0]
        );
        times
    });
    let [fresh, idle, adding] = [0, 1, 2].map(|row| times[row] / tenth[row]);
    println!("ten times the files take {fresh:.1}, {idle:.1} and {adding:.1} times as long");
    all.age();
    all.files.reverse();
    all.lose("newest");
    all.rng.shuffle(&mut all.files);
    all.lose("random");
    all.files.sort_by_key(|file| std::cmp::Reverse(file.1));
    all.lose("largest");
    all.files.retain(|file| file.1 > 0);
    all.rng.shuffle(&mut all.files);
    all.files.sort_by_key(|file| file.1 >= 64 << 10);
    all.lose("random small");
}
