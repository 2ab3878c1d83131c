//! Random damage to two copies of a file, which `--with` then merges.

use super::damage::random_fault;
use super::scene::{Files, Scene, Tally, made, one_file, sample};
use crate::common::faults;
use fastrand::Rng;
use std::ops::Range;

#[derive(Clone, Default)]
struct Version {
    original: Vec<u8>,
    stored: Vec<u8>,
}

/// A kind, and the streams that each of its two copies was joined from.
type Subject = (&'static str, [Vec<Version>; 2]);

fn version(original: Vec<u8>, options: &str) -> Version {
    let command = format!("{options} -o s.tuff a");
    let stored = made(&one_file("a", &original), &command, "s.tuff");
    Version { original, stored }
}

fn joined<'a>(parts: impl IntoIterator<Item = &'a Version>) -> Version {
    let mut all = Version::default();
    for part in parts {
        all.original.extend_from_slice(&part.original);
        all.stored.extend_from_slice(&part.stored);
    }
    all
}

/// What a run may give. A stream may be missing after a warning, or if no copy has even its start.
fn outcomes(streams: &[Version], copies: &Files, has_warned: bool) -> Vec<Version> {
    let whole = joined(streams).stored;
    let may_vanish = |stream: &Version| {
        let is_start = |bytes: &&[u8]| *bytes == &stream.stored[..64];
        let count = |file: &[u8]| file.windows(64).filter(is_start).count();
        has_warned || copies.values().all(|copy| count(copy) < count(&whole))
    };
    let numbered = || streams.iter().enumerate();
    let optional = numbered().filter(|(_, stream)| may_vanish(stream));
    let optional: usize = optional.map(|(number, _)| 1 << number).sum();
    let losses = (0..(1 << streams.len()) - 1).filter(|lost| lost & !optional == 0);
    let rest = |lost: usize| numbered().filter(move |(number, _)| lost >> number & 1 == 0);
    losses
        .map(|lost| joined(rest(lost).map(|(_, stream)| stream)))
        .collect()
}

fn subjects() -> Vec<Subject> {
    let plain = ["-3", "-1 -b 1K", "--stages store -b 4K", "--long -b 2K"]
        .map(|options| version(sample(24_000, 1).repeat(2), options));
    let protected = [
        (96, "-p"),
        (24_000, "-p -b 2K"),
        (24_000, "--ecc none --protect=0"),
        (200_000, "--group-size 64K --stages store -b 8K"),
    ]
    .map(|(size, options)| version(sample(size, 2), options));
    let other = version(sample(9_000, 3), "-b 2K");
    let rows = [
        vec![plain[1].clone(), protected[1].clone(), other.clone()],
        vec![protected[1].clone(); 2],
        vec![other.clone(), other, protected[0].clone()],
    ];
    let twice = |kind, streams: Vec<Version>| (kind, [streams.clone(), streams]);
    let mut all = Vec::from_iter(plain.map(|one| twice("two plain", vec![one])));
    all.extend(protected.map(|one| twice("two protected", vec![one])));
    all.extend(rows.map(|row| twice("two joined", row)));
    for options in [
        "--stages store -b 8K",
        "--group-size 64K --stages store -b 8K",
    ] {
        let (older, mut newer) = (sample(200_000, 4), sample(200_000, 4));
        newer[110_000] ^= 1;
        newer[170_000] ^= 1;
        all.push((
            "two versions",
            [older, newer].map(|one| vec![version(one, options)]),
        ));
    }
    all
}

/// Applies one to three faults, and names them.
fn damaged(stored: &[u8], rng: &mut Rng, story: &mut String) -> Vec<u8> {
    let mut bytes = stored.to_vec();
    for _ in 0..rng.usize(1..=3) {
        let fault = random_fault(bytes.len(), rng);
        bytes = faults::apply(&bytes, &fault, rng.u64(..));
        *story += &format!(" {fault}");
    }
    *story += ";";
    bytes
}

/// Success gives one version exactly, and anything else changes nothing. The copy is never written.
pub fn run(seeds: Range<u64>) -> Tally {
    let subjects = subjects();
    Tally::of(seeds, |rng| {
        let number = rng.usize(..subjects.len());
        let (kind, sides) = &subjects[number];
        let mut story = format!("subject {number}:");
        let [file, copy] =
            [0, 1].map(|side| damaged(&joined(&sides[side]).stored, rng, &mut story));
        let before = Files::from([("f.tuff".into(), file.clone()), ("g.tuff".into(), copy)]);
        let scene = Scene::with(&before);
        let versions = |code: i32| {
            let of_side = |streams: &Vec<Version>| outcomes(streams, &before, code != 0);
            Vec::from_iter(sides.iter().flat_map(of_side))
        };
        let (run, is_right) = if rng.bool() {
            let run = scene.tuff("-dc - --with g.tuff", &file);
            let is_right = versions(run.code).iter().any(|version| match run.code {
                0 | 2 => run.stdout == version.original,
                3 => *kind == "two versions" || version.original.starts_with(&run.stdout),
                code => code == 1 && run.stdout.is_empty(),
            });
            (run, is_right)
        } else {
            let run = scene.tuff("repair f.tuff --with g.tuff", b"");
            let after = scene.files();
            // Zeros after a stream are padding, which stays.
            let is_whole = |version: &Version| {
                let rest = after["f.tuff"].strip_prefix(&version.stored[..]);
                rest.is_some_and(|rest| rest.iter().all(|&byte| byte == 0))
            };
            let is_right = match run.code {
                0 | 2 => {
                    versions(run.code).iter().any(is_whole) && after["g.tuff"] == before["g.tuff"]
                }
                code => matches!(code, 1 | 3) && after == before,
            };
            (run, is_right)
        };
        // A stream that is repeated whole makes a valid file, with or without a copy.
        let is_as_alone = || {
            let merged = match run.stdout.starts_with(b"f.tuff: ") {
                true => scene.tuff("-dc f.tuff", b"").stdout,
                false => run.stdout.clone(),
            };
            let mut alone = before.values().map(|copy| scene.tuff("-dc", copy));
            alone.any(|alone| alone.code <= run.code && alone.stdout == merged)
        };
        let is_right = is_right || *kind == "two joined" && run.code <= 2 && is_as_alone();
        assert!(is_right, "{story} exit {}: {}", run.code, run.stderr);
        (*kind, run.code)
    })
}
