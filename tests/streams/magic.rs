//! file(1) knows every kind of file by `docs/magic`.

use super::Folder;
use crate::common::{capture, have, noise};

#[track_caller]
fn assert_described(folder: &Folder, name: &str, description: &str) {
    let mut file = std::process::Command::new("file");
    file.args(["-bm", concat!(env!("CARGO_MANIFEST_DIR"), "/docs/magic")]);
    let printed = capture(file.arg(folder.join(name)), b"").ok();
    assert_eq!(String::from_utf8_lossy(&printed).trim_end(), description);
}

#[test]
fn streams_volumes_and_undo_records_are_told_apart() {
    if !have("file") {
        return;
    }
    let folder = Folder::with(&[("a", &noise(300_000, 1)), ("empty", b"")]);
    for (args, detail) in [
        ("a", ""),
        ("empty", ", empty"),
        ("--long a", ", with far repeats taken out"),
        ("-p a", ", protected"),
        ("--span 64K a", ", protected"),
        ("--ecc none a", ", protected"),
        ("--ecc hamming a", ", protected"),
        ("--ecc hamming74 a", ", protected"),
        ("--ecc conv a", ", protected"),
    ] {
        folder.tuff(&format!("-fo out {args}")).ok();
        assert_described(&folder, "out", &format!("tuff compressed data{detail}"));
    }
    (folder.tuff("-p --volume-size 128K --spare-volumes 2 a")).ok();
    assert_described(&folder, "a.tuff.002", "tuff compressed data, protected");
    assert_described(&folder, "a.tuff.spare1", "tuff spare volume, one of 2");
    let script = "tuff protect -q a && tuff damage -q a -o b --ber 1e-5 && cp b a";
    folder.sh(&format!("{script} && tuff repair -q a")).ok();
    assert_described(&folder, "a.tundo", "tuff undo record");
}

/// What tells them apart is scrambled by a key that follows from the data, at a place that
/// follows from the code.
#[test]
fn a_sidecar_is_never_taken_for_a_stream() {
    if !have("file") {
        return;
    }
    for seed in 0..12 {
        let folder = Folder::with(&[("a", &noise(100 << seed, seed))]);
        let rate = ["1e-6", "1e-4", "1e-3", "5e-3"][seed as usize % 4];
        folder.tuff(&format!("protect -q --ber {rate} a")).ok();
        folder.tuff(&format!("--group-size 1M --ber {rate} a")).ok();
        assert_described(&folder, "a.tpar", "tuff parity sidecar");
        assert_described(&folder, "a.tuff", "tuff compressed data, protected");
    }
}
