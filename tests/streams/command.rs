//! The options, messages and exit codes of the gzip-style command.

use super::records::split;
use super::{Folder, packed, protected};
use crate::common::{noise, text};
use serde_json::{Value, json};
use tuff::Options;

#[test]
fn files_round_trip_silently_and_inputs_are_kept() {
    let data = text(50_000, 1);
    let folder = Folder::with(&[("a", &data), ("empty", b"")]);
    folder.tuff("a empty").ok();
    assert_eq!(folder.names(), "a a.tuff empty empty.tuff");
    folder.tuff("-t a.tuff empty.tuff").ok();
    folder.sh("rm a empty && tuff -d a.tuff empty").ok();
    assert_eq!(folder.names(), "a a.tuff empty empty.tuff");
    assert_eq!((folder.read("a"), folder.read("empty")), (data, vec![]));
}

#[test]
fn pipes_round_trip_and_nothing_is_not_a_stream() {
    let folder = Folder::with(&[]);
    for data in [text(3000, 2), Vec::new()] {
        let compressed = folder.pipe("", &data).ok();
        assert_eq!(folder.pipe("-d -", &compressed).ok(), data);
    }
    folder
        .pipe("-d", b"")
        .ends(3, "stdin: not a tuff file: the input is empty");
    folder.pipe("-t", b"plain text").ends(3, "not a tuff file");
    assert_eq!(folder.pipe("-dcf", b"plain text").ok(), b"plain text");
}

#[test]
fn flags_combine_and_the_last_level_wins() {
    let data = text(20_000, 3);
    let folder = Folder::with(&[("a", &data)]);
    let level = |level| tuff::compress(&data, &Options::new().level(level).unwrap()).unwrap();
    for (args, expected) in [
        ("-c a", 3),
        ("-9kc a", 9),
        ("a --best --fast --to-stdout", 1),
        ("-1 -9 -1 -n -T1 --stdout a", 1),
        ("-6 -o - a", 6),
    ] {
        assert!(folder.tuff(args).ok() == level(expected), "{args}");
    }
}

#[test]
fn streams_made_with_different_options_concatenate() {
    let data = text(9000, 4);
    let folder = Folder::with(&[("a", &data)]);
    let options = ["-1", "-p", "-9", "--stages lzw", "--ecc hamming", "-b 1K"];
    let whole = options
        .map(|o| folder.tuff(&format!("{o} -c a")).ok())
        .concat();
    assert!(folder.pipe("-dkc", &whole).ok() == data.repeat(6));
}

#[test]
fn usage_errors_exit_1_and_write_nothing() {
    let folder = Folder::with(&[("a", b"a"), ("b", b"b")]);
    for (args, message) in [
        ("--bogus a", "--bogus"),
        ("--stages bogus a", "bogus"),
        ("-b 4X a", "expected a size"),
        ("-b 1 a", "block"),
        ("--protect=101 a", "100"),
        ("--json a", "needs -l"),
        ("--salvage a", "needs -d"),
        ("--range 0:1 a", "needs -d"),
        ("-d --range 5 a", "such as"),
        ("-o c a b", "one input"),
        ("-c -o c a", "cannot be used"),
        ("-Z -p a", ".Z format"),
        ("-S x/y a", "suffix"),
        ("missing", "missing: No such file"),
    ] {
        folder.tuff(args).ends(1, message);
    }
    assert_eq!(folder.names(), "a b");
}

#[test]
fn every_input_is_tried_and_the_gravest_status_wins() {
    let whole = packed(b"data");
    let folder = Folder::with(&[
        ("good.tuff", &whole),
        ("cut.tuff", &whole[..60]),
        ("d/x", b""),
    ]);
    folder.tuff("-t d good.tuff").ends(2, "is a folder");
    folder.tuff("-t missing d").ends(1, "No such file");
    folder
        .tuff("-d cut.tuff missing d good.tuff")
        .ends(3, "truncated at byte 60");
    assert_eq!(folder.names(), "cut.tuff d good good.tuff");
    assert_eq!(folder.tuff("-q d").ends(2, "").stderr, "");
}

#[test]
fn only_the_first_argument_is_a_verb() {
    let folder = Folder::with(&[("list", b"1"), ("pack", b"2"), ("man", b"3"), ("-d", b"4")]);
    for args in ["./list", "-- pack -d", "-k man"] {
        folder.tuff(args).ok();
    }
    let decoded = ["list", "pack", "man", "-d"].map(|n| folder.decoded(&format!("{n}.tuff")));
    assert_eq!(decoded.concat(), b"1234");
}

#[test]
fn trailing_bytes_are_a_warning_that_keeps_both_files() {
    let folder = Folder::with(&[("a.tuff", &[&packed(b"data")[..], b"rubbish"].concat())]);
    folder.tuff("-d --rm a.tuff").ends(2, "7 bytes at byte 100");
    assert_eq!(
        (folder.names().as_str(), &*folder.read("a")),
        ("a a.tuff", &b"data"[..])
    );
}

#[test]
fn salvage_writes_what_survives_lists_the_rest_and_keeps_the_input() {
    let mut data = text(5000, 5);
    let mut records = split(&packed(&data));
    records[1][5] ^= 1;
    records[2][60] ^= 1;
    records[4][60] ^= 1;
    let folder = Folder::with(&[("a.tuff", &records.concat())]);
    folder.tuff("-d a.tuff").ends(3, "--salvage");
    assert_eq!(folder.names(), "a.tuff");
    let run = folder.tuff("-d --salvage --rm a.tuff");
    run.ends(3, "lost 2048 bytes at offset 1024")
        .ends(3, "lost 904 bytes at offset 4096");
    data[1024..3072].fill(0);
    data[4096..].fill(0);
    assert!(folder.read("a") == data);
    assert!(
        folder
            .pipe("-d --salvage", &folder.read("a.tuff"))
            .ends(3, "lost")
            .stdout
            == data
    );
    assert_eq!(
        folder.pipe("-d --salvage", &packed(b"whole")).ok(),
        b"whole"
    );
}

#[test]
fn repairs_on_the_way_are_reported_and_exit_0() {
    let data = noise(100_000, 6);
    let mut damaged = protected(&data);
    damaged[5000] ^= 1;
    let folder = Folder::with(&[("a.tuff", &damaged)]);
    assert!(
        folder
            .pipe("-d", &damaged)
            .ends(0, "corrected 1 bit")
            .stdout
            == data
    );
    folder.tuff("-t a.tuff").ends(0, "tuff repair");
    folder.tuff("-tq a.tuff").ok();
}

#[test]
fn list_describes_files_and_pipes_alike() {
    let data = noise(2500, 7);
    let whole = [packed(&data), packed(b"")].concat();
    let folder = Folder::with(&[("a.tuff", &whole), ("p.tuff", &protected(&data))]);
    let parse = |bytes: Vec<u8>| serde_json::from_slice::<Value>(&bytes).unwrap();
    let mut expected = json!([{
        "name": "a.tuff", "format": "tuff", "compressed": 2836, "uncompressed": 2500,
        "streams": 2, "blocks": 3, "largest_block": 1024, "stages": ["store"],
        "decode_memory": 2048, "archive": false, "protected_streams": 0, "protection": null,
    }]);
    assert_eq!(parse(folder.tuff("-l --json a.tuff").ok()), expected);
    expected[0]["name"] = "-".into();
    assert_eq!(parse(folder.pipe("-l --json", &whole).ok()), expected);
    let table = String::from_utf8(folder.tuff("-l a.tuff p.tuff").ok()).unwrap();
    let rows: Vec<Vec<_>> = table
        .lines()
        .map(|row| row.split_whitespace().collect())
        .collect();
    assert_eq!(rows[1], ["2836", "2500", "-13.4%", "a.tuff"]);
    assert!(rows[3].contains(&"survives"), "{table}");
    assert_eq!((rows[4][1], rows[4][3]), ("5000", "(totals)"));
    folder.pipe("-l", &whole[..2000]).ends(3, "truncated");
}

#[test]
#[cfg(unix)]
fn verbose_reports_each_file_and_names_stay_text() {
    let folder = Folder::with(&[("a\x1b[2J", &noise(904, 8))]);
    let report = r"a\033[2J: 904 -> 1000 bytes (-10.6% saved), a\033[2J.tuff";
    folder.tuff("-v a\x1b[2J").ends(0, report);
    folder
        .tuff("-tv a\x1b[2J.tuff")
        .ends(0, r"a\033[2J.tuff: OK");
}

#[test]
fn help_opens_with_examples_and_the_manual_covers_every_verb() {
    let folder = Folder::with(&[]);
    let print = |args| String::from_utf8(folder.tuff(args).ok()).unwrap();
    assert!(print("--help").starts_with("Examples:\n  tuff notes.txt"));
    assert_eq!(print("-V"), format!("tuff {}\n", env!("CARGO_PKG_VERSION")));
    for word in ["salvage", "unpack", "repair", "analyze"] {
        for args in [
            "-h",
            "man",
            "completions bash",
            "completions zsh",
            "completions fish",
        ] {
            assert!(print(args).contains(word), "{args} lacks {word}");
        }
    }
}

#[test]
fn every_verb_has_consistent_arguments() {
    tuff::internals::assert_consistent_arguments();
}
