//! Random damage to stored files. Each trial ends in exact data or a non-zero exit.

use super::scene::{Files, Scene, Tally, made, one_file, sample, tree};
use crate::common::faults;
use fastrand::Rng;
use std::ops::Range;

struct Subject {
    kind: &'static str,
    command: String,
    original: Files,
    /// `s.tuff`, or the original and its sidecar.
    stored: Files,
}

fn subjects() -> Vec<Subject> {
    let mut all = Vec::new();
    let mut add = |kind, original: &Files, command: String, name: &str| {
        let mut stored = one_file(name, &made(original, &command, name));
        if kind == "sidecar" {
            stored.extend(original.clone());
        }
        let original = original.clone();
        all.push(Subject {
            kind,
            command,
            original,
            stored,
        });
    };
    let [tiny, small, large] = [96, 24_000, 200_000].map(|size| one_file("a", &sample(size, 1)));
    for (kind, original, options) in [
        ("plain", &tiny, "-3"),
        ("plain", &small, "-1 -b 1K"),
        ("plain", &small, "-3 -b 2K"),
        ("plain", &small, "-9 -b 8K"),
        ("plain", &small, "--stages bwt,mtf,rle,huffman -b 4K"),
        ("plain", &small, "--stages lzw -b 4K"),
        ("plain", &small, "--stages store -b 1K"),
        ("protected", &tiny, "-p"),
        ("protected", &small, "-p -b 2K"),
        ("protected", &small, "--ecc hamming --protect=0"),
        ("protected", &small, "--ecc hamming74 -1"),
        ("protected", &small, "--ecc conv -b 4K"),
        ("protected", &small, "--ecc none --protect=30"),
        ("protected", &small, "--ber 1e-2"),
        ("protected", &large, "--group-size 64K --stages store -b 8K"),
        ("spans", &large, "--span 64K --stages store -b 8K"),
        (
            "spans",
            &large,
            "--span 96K --protect=30 --stages store -b 8K",
        ),
        (
            "spans",
            &large,
            "--span 128K --protect=100 --ecc hamming --stages store",
        ),
    ] {
        add(kind, original, format!("{options} -o s.tuff a"), "s.tuff");
    }
    let folder = tree(12_000);
    for (kind, options) in [
        ("archive", "-3"),
        ("archive", "-b 2K"),
        ("archive", "--stages store -b 1K"),
        ("protected archive", "-p -b 4K"),
        ("protected archive", "--protect=20 --stages store -b 2K"),
    ] {
        let command = format!("pack --reproducible {options} -o s.tuff t");
        add(kind, &folder, command, "s.tuff");
    }
    for (original, command, name) in [
        (&small, "protect a", "a.tpar"),
        (&large, "protect --ecc hamming a", "a.tpar"),
        (&folder, "protect --protect=20 t", "t.tpar"),
    ] {
        add("sidecar", original, command.into(), name);
    }
    // After an update, one file lies at the end and one that is gone is still in the parity.
    let mut earlier = folder.clone();
    earlier.remove("t/d0/f3");
    earlier.insert("t/d1/gone".into(), sample(300, 20));
    let mut stored = folder.clone();
    let first = made(&earlier, "protect --update --protect=40 t", "t.tpar");
    stored.insert("t.tpar".into(), first);
    stored.insert(
        "t.tpar".into(),
        made(&stored, "protect --update t", "t.tpar"),
    );
    all.push(Subject {
        kind: "sidecar",
        command: "protect --update t".into(),
        original: folder,
        stored,
    });
    all
}

/// One fault, of any size from a byte to half the file. The ends hold the headers and indexes.
pub fn random_fault(size: usize, rng: &mut Rng) -> String {
    let length = (size as f64 / 2.0).powf(rng.f64()).ceil() as usize;
    let at = match rng.u8(..4) {
        0 => rng.usize(..size.min(200)),
        1 => size - 1 - rng.usize(..size.min(600)),
        _ => rng.usize(..size),
    };
    match rng.u8(..10) {
        0 => format!("ber={}", 10f64.powf(-1.5 - 3.5 * rng.f64())),
        1 => format!("flips={}", 1 + (rng.u32(..64) >> rng.u32(..7))),
        2 => format!("burst={at}:{length}"),
        3 => format!("zero={at}:{length}"),
        4 => format!("sectors={}:{}", 512 << rng.u32(..4), rng.f64() / 8.0),
        5 => format!("insert={at}:{length}"),
        6 => format!("delete={at}:{length}"),
        7 => format!("cut={length}"),
        8 => format!("repeat={at}:{length}"),
        _ => format!("misplace={}:{}", at & !511, length.next_multiple_of(512)),
    }
}

/// Applies one to three faults, and names them.
fn inflict(files: &mut Files, rng: &mut Rng) -> String {
    let mut story = String::new();
    for _ in 0..[1, 1, 2, 3][rng.usize(..4)] {
        let name = rng.choice(files.keys()).unwrap().clone();
        let fault = match files[&name].len() {
            size if size == 0 || name.starts_with("t/") && rng.u8(..6) == 0 => "removed".into(),
            size => random_fault(size, rng),
        };
        if fault != "removed" {
            let damaged = faults::apply(&files[&name], &fault, rng.u64(..));
            files.insert(name.clone(), damaged);
        } else if name.starts_with("t/") {
            files.remove(&name);
        }
        story += &format!(" {name}:{fault}");
    }
    story
}

struct Trial<'a> {
    subject: &'a Subject,
    damaged: Files,
    scene: Scene,
    story: String,
}

impl Trial<'_> {
    #[track_caller]
    fn holds(&self, claim: bool) {
        assert!(claim, "`{}`, then{}", self.subject.command, self.story);
    }

    /// Runs a command whose `IN` is the stored file, by name or through a pipe.
    fn read(&self, line: &str, rng: &mut Rng) -> crate::common::Run {
        match rng.bool() {
            true => self.scene.tuff(&line.replace("IN", "s.tuff"), b""),
            false => (self.scene).tuff(&line.replace("IN", "-"), &self.damaged["s.tuff"]),
        }
    }

    /// Whatever comes out before a failure is right too. Exit 2 promises whole data as well.
    fn decode(&self, rng: &mut Rng) -> i32 {
        let mut expected = &self.subject.original["a"][..];
        let mut line = "-dc IN".to_owned();
        if rng.u8(..3) == 0 {
            let start = rng.usize(..expected.len());
            expected = &expected[start..rng.usize(start + 1..=expected.len())];
            line += &format!(" --range {start}:{}", expected.len());
        }
        let run = self.read(&line, rng);
        self.holds(match run.code {
            0 | 2 => run.stdout == expected,
            code => code == 3 && expected.starts_with(&run.stdout),
        });
        run.code
    }

    /// Every byte that is not listed as lost is right, and at its true offset.
    fn salvage(&self, rng: &mut Rng) -> i32 {
        let run = self.read("-dc --salvage IN", rng);
        let mut expected = self.subject.original["a"].clone();
        let mut complete = true;
        for line in run.stderr.lines() {
            let numbers = Vec::from_iter(line.split(' ').filter_map(|n| n.parse::<usize>().ok()));
            if line.contains("lost the end of a stream") {
                expected.truncate(numbers[0]);
                complete = false;
                break;
            } else if line.contains(": lost ") {
                // A repeated record can look like the remains of a second copy.
                complete &= numbers[0] + numbers[1] <= expected.len();
                let lost = expected.iter_mut().skip(numbers[1]).take(numbers[0]);
                lost.for_each(|byte| *byte = 0);
            }
        }
        self.holds(match run.code {
            0 | 2 => run.stdout == self.subject.original["a"],
            3 if !complete => run.stdout.starts_with(&expected),
            code => code == 3 && (run.stdout == expected || run.stdout.is_empty()),
        });
        run.code
    }

    /// No file is ever wrong, and success means that none is missing.
    fn unpack(&self, rng: &mut Rng) -> i32 {
        let (options, wanted) = rng
            .choice([("", "t"), (" --salvage", "t"), (" t/d1", "t/d1")])
            .unwrap();
        let code = self.read(&format!("unpack IN{options}"), rng).code;
        let mut found = self.scene.files();
        found.remove("s.tuff");
        let mut expected = self.subject.original.clone();
        expected.retain(|name, _| name.starts_with(wanted));
        if code == 3 {
            expected.retain(|name, _| found.contains_key(name));
        }
        self.holds(matches!(code, 0 | 2 | 3) && found == expected);
        code
    }

    /// `verify` changes nothing and foretells the repair, which leaves no file worse.
    fn repair(&self) -> i32 {
        let whole = &self.subject.stored;
        let path = whole.keys().next().unwrap().trim_end_matches(".tpar");
        let verdict = self.scene.tuff(&format!("verify {path}"), b"").code;
        self.holds(self.scene.files() == self.damaged);
        let code = self.scene.tuff(&format!("repair {path}"), b"").code;
        let mut found = self.scene.files();
        found.retain(|name, _| !name.ends_with(".damaged"));
        // Zeros after a stream are padding, which stays.
        let is_whole = |name: &String| {
            let rest = found
                .get(name)
                .and_then(|f| f.strip_prefix(&whole[name][..]));
            let may_be_padded = name.ends_with(".tuff") || name.ends_with(".tpar");
            rest.is_some_and(|rest| rest.iter().all(|&byte| may_be_padded && byte == 0))
        };
        // Parity that is computed again lacks the files that an update left in it.
        let is_renewed = |name: &String| {
            self.subject.command.contains("--update")
                && name.ends_with(".tpar")
                && self.scene.tuff(&format!("verify {path}"), b"").code == 0
        };
        let is_whole = |name: &String| is_whole(name) || is_renewed(name);
        let is_no_worse = |name| is_whole(name) || found.get(name) == self.damaged.get(name);
        self.holds(match (verdict, code) {
            (0, 0) => found == self.damaged && whole.keys().all(is_whole),
            (4, 0 | 2) => whole.keys().all(is_whole),
            (3, 3) => whole.keys().all(is_no_worse),
            _ => false,
        });
        // Whatever a repair from a sidecar has overwritten comes back.
        if found.contains_key(&format!("{path}.tundo")) {
            self.holds(self.scene.tuff(&format!("repair --undo {path}"), b"").code == 0);
            found = self.scene.files();
        }
        let mut data = self.damaged.iter().filter(|(name, _)| !name.contains('.'));
        self.holds(data.all(|(name, bytes)| found.get(name) == Some(bytes)));
        code
    }
}

pub fn run(seeds: Range<u64>) -> Tally {
    let subjects = subjects();
    Tally::of(seeds, |rng| {
        let subject = rng.choice(&subjects).unwrap();
        let mut damaged = subject.stored.clone();
        let mut story = String::new();
        while damaged == subject.stored {
            story = inflict(&mut damaged, rng);
        }
        let trial = Trial {
            subject,
            scene: Scene::with(&damaged),
            damaged,
            story,
        };
        let code = match (subject.kind, rng.u8(..4)) {
            ("sidecar", _) | (_, 0) => trial.repair(),
            ("archive" | "protected archive", _) => trial.unpack(rng),
            (_, 1) => trial.salvage(rng),
            _ => trial.decode(rng),
        };
        (subject.kind, code)
    })
}
