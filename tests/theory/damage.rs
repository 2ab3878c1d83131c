//! `tuff damage`.

use crate::common::{noise, run, shell};
use std::fs;

fn folder_with(data: &[u8]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("in"), data).unwrap();
    folder
}

#[test]
fn the_report_counts_what_was_done() {
    let folder = folder_with(&[0; 100_000]);
    let report = shell(
        folder.path(),
        "tuff damage in -o out --ber 1% --truncate 10%",
    )
    .ok();
    let received = fs::read(folder.path().join("out")).unwrap();
    let flips: u32 = received.iter().map(|byte| byte.count_ones()).sum();
    assert!((6800..7600).contains(&flips));
    let expected = format!(
        "in: sent 100000 bytes, received 90000\nbits flipped: {flips}\n\
         bytes cut from the end: 10000\ncapacity: at most 0.919207 bits per bit\n"
    );
    assert_eq!(String::from_utf8(report).unwrap(), expected);
}

#[test]
fn the_seed_alone_decides_the_faults() {
    let data = noise(200_000, 1);
    let folder = folder_with(&data);
    let send = |file, seed| {
        let faults = [
            "--ber=1e-4",
            "--bursts=1%",
            "--sectors=1/20",
            "--slips=5",
            "--seed",
            seed,
        ];
        let args = [&["damage", file, "-o", "-"], &faults[..]].concat();
        run(folder.path(), &args, &data).ends(0, "capacity").stdout
    };
    assert!(send("in", "7") == send("-", "7"));
    assert!(send("in", "7") != send("in", "8"));
}

#[test]
#[cfg(unix)]
fn the_input_and_older_outputs_are_safe() {
    let folder = folder_with(b"precious");
    for (script, cause) in [
        ("tuff damage in -o in -f --ber 0.5", "is the input itself"),
        (
            "ln in alias; tuff damage in -o alias -f --ber 0.5",
            "is the input itself",
        ),
        ("tuff damage in -o - --ber 0.5 >> in", "is the input itself"),
        (
            "echo other | tuff damage - -o in --ber 0.5",
            "already exists",
        ),
        ("tuff damage in -o out", "--ber"),
        ("tuff damage in -o out --ber 2", "above 1"),
        (
            "tuff damage in -o out --slips 99999999999",
            "above the limit",
        ),
        (
            "tuff damage in -o out --sectors 1% --sector-size 0",
            "at least one byte",
        ),
    ] {
        shell(folder.path(), script).ends(1, cause);
        assert_eq!(fs::read(folder.path().join("in")).unwrap(), b"precious");
        assert!(!folder.path().join("out").exists());
    }
}
