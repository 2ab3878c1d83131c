//! `tuff bench`. Peers are small scripts, so nothing depends on what is installed, or on time.

use super::json;
use crate::common::{self, Run, capture, text};
use serde_json::Value;
use std::fs;
use std::path::Path;

/// Runs in a folder that holds the file `data` and is the whole of PATH.
fn bench(folder: &Path, args: &[&str]) -> Run {
    fs::write(folder.join("data"), text(50_000, 1)).unwrap();
    capture(
        common::tuff()
            .current_dir(folder)
            .env("PATH", folder)
            .arg("bench")
            .args(args),
        b"",
    )
}

/// A shell writes the script: a file that this process had open for writing might not execute.
fn install(folder: &Path, name: &str, body: &str) {
    let path = std::env::var("PATH").unwrap();
    let script =
        format!("cat > {name} <<'END'\n#!/bin/sh\nPATH='{path}'\n{body}\nEND\nchmod +x {name}");
    common::shell(folder, &script).ok();
}

fn column<'a>(rows: &'a Value, key: &str) -> Vec<&'a Value> {
    rows.as_array()
        .unwrap()
        .iter()
        .map(|row| &row[key])
        .collect()
}

#[test]
fn sizes_are_those_of_the_real_commands() {
    let folder = tempfile::tempdir().unwrap();
    install(folder.path(), "gzip", "echo \"$*\" >> calls; cat");
    install(folder.path(), "zstd", "echo \"$*\" >> calls; cat");
    let args = [
        "data", "-1", "--stages", "lzw", "-p", "-T2", "--peers", "zstd:19", "--runs", "2", "--json",
    ];
    let figures = json(&bench(folder.path(), &args).ok());
    let rows = &figures["inputs"][0]["results"];
    assert_eq!(column(rows, "tool")[2..], ["gzip -6", "zstd -19"]);
    assert_eq!(column(rows, "threads"), [2, 2, 1, 2]);
    for (row, recipe) in ["-1", "--stages=lzw"].into_iter().enumerate() {
        let size = common::run(folder.path(), &[recipe, "-p"], &text(50_000, 1))
            .ok()
            .len();
        assert_eq!(rows[row]["bytes"], size);
        super::assert_near(&rows[row]["size_ratio"], size as f64 / 50_000.0);
        assert!(rows[row]["compress"]["peak_memory"].as_u64().unwrap() > 1 << 19);
    }
    let round = "-c -6\n-c -d\n-c -19 -T2\n-c -d -T2\n";
    assert_eq!(
        fs::read_to_string(folder.path().join("calls")).unwrap(),
        round.repeat(2)
    );
}

#[test]
fn flate2_and_generated_samples_are_labelled() {
    let folder = tempfile::tempdir().unwrap();
    let report = bench(
        folder.path(),
        &["--size", "20K", "--levels", "1-2", "--runs", "1"],
    )
    .ok();
    let report = String::from_utf8(report).unwrap();
    assert!(report.starts_with("gzip is not installed"));
    assert!(report.contains("all 3 inputs (generated, not real data): 61440 bytes"));
    for row in ["\nflate2 -6 ", "\ntuff -1 ", "\ntuff -2 ", "(generated"] {
        assert_eq!(report.matches(row).count(), 4, "{report}");
    }
    for baseline in report.lines().filter(|row| row.starts_with("flate2")) {
        let words = Vec::from_iter(baseline.split_whitespace());
        assert!(words.ends_with(&["1.00"; 3]), "{baseline}");
    }
}

#[test]
fn a_tool_that_fails_or_lies_gets_no_figures() {
    let folder = tempfile::tempdir().unwrap();
    install(folder.path(), "gzip", "tr a b");
    install(folder.path(), "xz", "echo no memory >&2; exit 1");
    let run = bench(
        folder.path(),
        &["data", "-1", "--json", "--svg", "chart.svg"],
    );
    let run = run
        .ends(2, "gzip -6: the round trip gave other bytes")
        .ends(2, "no memory");
    let rows = &json(&run.stdout)["total"]["results"];
    assert_eq!(column(rows, "round_trip"), [true, false, false]);
    assert!(rows[0]["size_ratio"].is_null() && rows[1]["bytes"].is_null());
}

#[test]
fn names_stay_text_in_the_chart() {
    let folder = tempfile::tempdir().unwrap();
    let name = "<a>&\x1b\u{ffff}";
    fs::write(folder.path().join(name), "some bytes").unwrap();
    bench(
        folder.path(),
        &[name, "-1", "--runs", "1", "--svg", "chart.svg"],
    )
    .ok();
    let svg = fs::read_to_string(folder.path().join("chart.svg")).unwrap();
    assert!(
        svg.contains("&lt;a&gt;&amp;\\033\u{fffd}: 10 bytes"),
        "{svg}"
    );
    assert_eq!(svg.matches("tuff -1").count(), 2);
}

#[test]
fn mistakes_are_refused_before_any_work() {
    let folder = tempfile::tempdir().unwrap();
    for (args, cause) in [
        (&["data", "--svg", "data"][..], "is the input itself"),
        (&["--levels", "0-3"], "is not a level"),
        (&["--peers", "rar"], "is not a peer"),
        (&["--peers", "xz"], "xz is not installed"),
        (&["--peers", "zstd:99"], "levels 1 to 19"),
        (&["--stages", "nonesuch"], "nonesuch"),
        (&["--noise", "-9"], "leave out levels"),
    ] {
        assert!(bench(folder.path(), args).ends(1, cause).stdout.is_empty());
    }
    let run = bench(
        folder.path(),
        &["missing", "data", "-1", "--runs", "1", "--json"],
    );
    assert_eq!(
        column(&json(&run.ends(1, "missing: ").stdout)["inputs"], "name"),
        ["data"]
    );
}

#[test]
fn every_code_beats_none_and_none_beats_shannon() {
    let folder = tempfile::tempdir().unwrap();
    let args = [
        "--noise",
        "--size",
        "32K",
        "--runs",
        "2",
        "--json",
        "--svg",
        "noise.svg",
    ];
    let codes = &json(&bench(folder.path(), &args).ok())["codes"];
    let figure = |code: &Value, key: &str| code[key].as_f64().unwrap();
    let bare = codes
        .as_array()
        .unwrap()
        .iter()
        .find(|code| code["ecc"] == "none")
        .unwrap();
    assert_eq!(codes.as_array().unwrap().len(), 5);
    for code in codes.as_array().unwrap() {
        assert!(
            figure(code, "survives_up_to") < figure(code, "shannon_limit"),
            "{code}"
        );
        assert!(code == bare || figure(code, "survives_up_to") > figure(bare, "survives_up_to"));
        assert_eq!(
            column(&code["rates"], "survived").last().unwrap().as_u64(),
            Some(0)
        );
    }
    assert!(
        fs::read_to_string(folder.path().join("noise.svg"))
            .unwrap()
            .contains("hamming74")
    );
}
