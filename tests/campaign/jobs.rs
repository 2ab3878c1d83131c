//! The commands that are disturbed, each with the files that it finds and those that it should leave.

use super::scene::{Files, Scene, made, one_file, sample, tree};
use crate::common::faults;
use std::ops::Range;

pub struct Job {
    pub line: &'static str,
    pub before: Files,
    pub after: Files,
}

fn is_record(name: &str) -> bool {
    name.contains(".tundo")
}

fn outcome(line: &str, before: &Files) -> Files {
    let scene = Scene::with(before);
    scene.tuff(line, b"").ends(0, "");
    scene.files()
}

impl Job {
    /// Each file is as it was or as it should become; only a repair may leave a mixture of the two.
    /// A file may be gone only if all the work is done, or if it is kept under another name.
    pub fn is_safe(&self, now: &Files) -> bool {
        let is_done = self.is_done(now);
        let is_kept = |name: &str, old| {
            now.iter()
                .any(|(other, bytes)| other.starts_with(name) && bytes == old)
        };
        let mut names = self.before.keys().chain(self.after.keys());
        names.all(|name| {
            let [old, new, found] = [&self.before, &self.after, now].map(|files| files.get(name));
            let must_be_kept =
                |suffix| old.is_some() && self.after.get(&format!("{name}{suffix}")) == old;
            match (old, new, found) {
                (Some(old), ..) if is_kept(name, old) => {
                    found.is_none() || found == Some(old) || self.may_be(name, found)
                }
                _ if must_be_kept(".old") || must_be_kept(".damaged") => false,
                (Some(_), _, None) => is_done,
                // What a record holds is tried by `finish`.
                (None, ..) if is_record(name) => true,
                _ => found == old || self.may_be(name, found),
            }
        })
    }

    fn may_be(&self, name: &str, found: Option<&Vec<u8>>) -> bool {
        match (self.before.get(name), self.after.get(name), found) {
            (_, new, _) if found == new => true,
            (Some(old), Some(new), Some(found)) if self.line.starts_with("repair") => {
                // Past the end of one, a write that did not arrive leaves zeros.
                let is_either = |at: usize| {
                    [old, new]
                        .iter()
                        .any(|it| it.get(at).unwrap_or(&0) == &found[at])
                };
                let lengths = old.len().min(new.len())..=old.len().max(new.len());
                lengths.contains(&found.len()) && (0..found.len()).all(is_either)
            }
            _ => false,
        }
    }

    pub fn is_done(&self, now: &Files) -> bool {
        let mut results = self.after.iter().filter(|(name, _)| !is_record(name));
        results.all(|(name, bytes)| now.get(name) == Some(bytes))
    }

    /// A set that is neither the older one nor all of the new one must not pass for whole.
    fn check_broken_set(&self, scene: &Scene, story: &str) {
        let set = |files: &Files| {
            let is_part = |name: &str| name.starts_with("a.tuff.") && name.split('.').count() == 3;
            let parts = files.iter().filter(|(name, _)| is_part(name));
            Files::from_iter(parts.map(|(name, bytes)| (name.clone(), bytes.clone())))
        };
        let now = set(&scene.files());
        if !now.is_empty() && now != set(&self.before) && now != set(&self.after) {
            let verdict = scene.tuff("verify a.tuff", b"");
            assert!(matches!(verdict.code, 3 | 4), "{story}; {}", verdict.stderr);
        }
    }

    /// An update goes on past a file that fails, so its sidecar may be a third one. Asserts that the
    /// data is untouched, and that a second run leaves it all protected.
    pub fn finish_update(&self, scene: &Scene, story: &str) {
        let rerun = scene.tuff(self.line, b"");
        assert_eq!(rerun.code, 0, "{story}; then {}", rerun.stderr);
        let (now, mut data) = (
            scene.files(),
            self.before.iter().filter(|it| it.0 != "t.tpar"),
        );
        assert!(
            data.all(|(name, bytes)| now.get(name) == Some(bytes)),
            "{story}"
        );
        std::fs::remove_file(scene.path().join("t/new")).unwrap();
        assert_eq!(scene.tuff("repair t", b"").code, 0, "{story}");
        assert!(scene.files() == now, "{story}");
    }

    /// Asserts that a second run finishes the work, and that undoing every repair since gives back
    /// each edit, but for the part that was `unreadable`.
    pub fn finish(&self, scene: &Scene, story: &str, unreadable: Range<usize>) {
        if !self.is_done(&scene.files()) {
            self.check_broken_set(scene, story);
            // `repair -o` never writes into a folder that exists, be that its own from before.
            let _ = std::fs::remove_dir_all(scene.path().join("copy"));
            let rerun = scene.tuff(self.line, b"");
            let is_done = rerun.code == 0 && self.is_done(&scene.files());
            assert!(is_done, "{story}; then {}", rerun.stderr);
        }
        if self.line != "repair edited" {
            return;
        }
        while scene.files().keys().any(|name| is_record(name)) {
            let undo = scene.tuff("repair --undo edited", b"");
            assert_eq!(undo.code, 0, "{story}; then {}", undo.stderr);
        }
        let (now, edited) = (&scene.files()["edited"], &self.before["edited"]);
        let is_back = |at| now[at] == edited[at] || unreadable.contains(&at);
        assert!(
            now.len() == edited.len() && (0..now.len()).all(is_back),
            "{story}"
        );
    }
}

pub fn all() -> Vec<Job> {
    let with = |mut files: Files, name: &str, bytes: &[u8]| {
        files.insert(name.into(), bytes.into());
        files
    };
    let hurt = |files: &Files, name: &str, fault: &str| {
        with(files.clone(), name, &faults::apply(&files[name], fault, 1))
    };
    let (file, folder) = (one_file("a", &sample(300_000, 1)), tree(80_000));
    let stored = |files, line| one_file("s.tuff", &made(files, line, "s.tuff"));
    let stream = stored(&file, "--group-size 64K --stages store -b 16K -o s.tuff a");
    let archive = stored(&folder, "pack --reproducible -b 16K -o s.tuff t");
    let guarded = outcome("protect a", &file);
    let mut thinned = hurt(
        &outcome("protect --protect=20 t", &folder),
        "t/d2/f11",
        "slips=2",
    );
    thinned.remove("t/d0/f6");
    let editable = outcome(
        "protect --protect=20 edited",
        &one_file("edited", &file["a"]),
    );
    let edits = [
        "burst=9000:9000 burst=70%:5000",
        "burst=9000:9000 cut=3000",
        "insert=100%:3000",
        "insert=9000:300",
    ];
    let edits = edits.map(|edit| hurt(&editable, "edited", edit));
    let mut changing = outcome("protect --update --protect=20 t", &folder);
    changing.remove("t/d2/f2");
    let moved = changing.remove("t/d1/f10").unwrap();
    let changing = with(
        with(changing, "t/moved", &moved),
        "t/new",
        &sample(3000, 20),
    );
    let older = |files: &Files, name| with(files.clone(), name, b"older");
    let mut jobs = vec![
        ("-f -b 16K a", older(&file, "a.tuff")),
        ("-p --rm -b 16K a", file.clone()),
        ("-fp --rm -b 16K a", older(&file, "a.tuff")),
        ("-df --rm s.tuff", older(&stream, "s")),
        (
            "pack -f --reproducible -o s.tuff t",
            older(&folder, "s.tuff"),
        ),
        (
            "unpack -f s.tuff",
            older(&older(&archive, "t/d1/f10"), "t/other"),
        ),
        ("protect -f a", older(&file, "a.tpar")),
        ("protect -f --protect=10 a", guarded.clone()),
        ("protect -f a", hurt(&guarded, "a", "flips=3")),
        (
            "repair s.tuff",
            hurt(&stream, "s.tuff", "flips=30 zero=9000:900"),
        ),
        (
            "repair s.tuff",
            hurt(&stream, "s.tuff", "flips=30 delete=9000:9"),
        ),
        (
            "repair s.tuff -o mended",
            hurt(&stream, "s.tuff", "flips=30"),
        ),
        (
            "repair a",
            hurt(
                &hurt(&guarded, "a", "flips=30 zero=9000:5000"),
                "a.tpar",
                "flips=9",
            ),
        ),
        ("repair a", hurt(&guarded, "a", "insert=100%:9000")),
        ("repair a", hurt(&guarded, "a", "insert=500:9000")),
        // The first adds to the parity, and the second computes it anew.
        ("protect --update t", changing.clone()),
        (
            "protect --update t",
            with(changing.clone(), "t/large", &sample(90_000, 21)),
        ),
        ("repair t", changing),
        ("repair t -o copy", thinned.clone()),
        ("repair t", thinned),
    ];
    let spared = "--stages store -b 16K --volume-size 100K --spare-volumes 2";
    let mut set = outcome(&format!("{spared} --rm a"), &file);
    let longer = with(set.clone(), "a", &sample(120_000, 2));
    set.remove("a.tuff.001");
    set = with(set, "a.tuff.spare1", b"foreign");
    set = hurt(&set, "a.tuff.002", "flips=9 zero=9000:900");
    set = hurt(&set, "a.tuff.003", "delete=9000:9");
    jobs.extend([
        (
            "-f --rm --volume-size 48K --spare-volumes 1 a",
            file.clone(),
        ),
        ("-f --stages store --volume-size 64K a", longer),
        (
            "pack -f --reproducible --verify --volume-size 32K -o a.tuff t",
            older(&folder, "a.tuff.001"),
        ),
        ("repair a.tuff", hurt(&set, "a.tuff.spare2", "flips=9")),
        ("repair -f a.tuff -o mended", set),
    ]);
    for edited in edits {
        jobs.push(("repair --undo edited", outcome("repair edited", &edited)));
        jobs.push(("repair edited", edited));
    }
    let job = |(line, before)| Job {
        after: outcome(line, &before),
        line,
        before,
    };
    jobs.into_iter().map(job).collect()
}
