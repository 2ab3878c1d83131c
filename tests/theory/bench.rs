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
#[cfg(unix)]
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
#[cfg(unix)]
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
#[cfg(unix)]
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

/// A peer that puts so many bytes before its input.
fn install_padder(folder: &Path, name: &str, padding: usize) {
    let rest = padding + 1;
    let body = format!(
        "case \"$*\" in *' -d'*) tail -c +{rest};; *) head -c {padding} /dev/zero; cat;; esac"
    );
    install(folder, name, &body);
}

/// A tool's row in a list of results.
fn row<'a>(rows: &'a Value, tool: &str) -> &'a Value {
    let mut rows = rows.as_array().unwrap().iter();
    rows.find(|row| row["tool"] == tool).unwrap()
}

fn run_line(folder: &Path, line: &str) -> Run {
    bench(folder, &Vec::from_iter(line.split(' ')))
}

#[test]
#[cfg(unix)]
fn many_files_end_with_geometric_means_and_worst_cases() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    install_padder(folder, "gzip", 0);
    install_padder(folder, "xz", 300);
    fs::write(folder.join("<small>\x1b"), text(100, 2)).unwrap();
    fs::write(folder.join("large"), text(240, 3)).unwrap();
    fs::write(folder.join("empty"), "").unwrap();
    let line = "missing <small>\x1b empty . large -1 --runs 1 --svg chart.svg";

    // xz's ratios are 4 and 2.25. Their sum over the sum would be 2.76.
    let run = run_line(folder, &format!("{line} --json")).ends(1, "missing: ");
    let figures = json(&run.ends(1, "is empty").stdout);
    let xz = row(&figures["summaries"][0]["results"], "xz -6");
    assert_eq!(xz["inputs"], 2);
    super::assert_near(&xz["size_ratio"]["mean"], 3.0);
    super::assert_near(&xz["size_ratio"]["worst"], 4.0);
    assert_eq!(xz["size_ratio"]["worst_input"], "<small>\x1b");
    let mut peak = 0;
    for way in ["compress", "decompress"] {
        let costs = [0, 1].map(|input| &row(&figures["inputs"][input]["results"], "xz -6")[way]);
        let [a, b] = costs.map(|cost| cost["time_ratio"].as_f64().unwrap());
        let summary = &xz[format!("{way}_time_ratio")];
        super::assert_near(&summary["mean"], (a * b).sqrt());
        super::assert_near(&summary["worst"], a.max(b));
        assert_eq!(summary["worst_input"] == "large", b >= a);
        peak = (costs.iter()).fold(peak, |peak, it| {
            it["peak_memory"].as_u64().unwrap().max(peak)
        });
    }
    assert_eq!(xz["peak_memory"], peak);

    let report = String::from_utf8(run_line(folder, line).stdout).unwrap();
    let (_, summary) = report.split_once("\nRatios to gzip -6:\n").unwrap();
    let rows = Vec::from_iter(summary.lines().filter(|row| row.contains("xz -6")));
    assert!(rows[0].contains(" 3.000 "), "{report}");
    assert!(rows[1].contains(" 4.000 <small>\\033 "), "{report}");
    let svg = fs::read_to_string(folder.join("chart.svg")).unwrap();
    assert!(svg.contains("geometric means of all 2 inputs"));
}

#[test]
#[cfg(unix)]
fn a_baseline_may_be_the_best_of_several_and_differ_by_direction() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for (name, padding) in [("gzip", 0), ("pigz", 50_000), ("bzip3", 150_000)] {
        install_padder(folder, name, padding);
    }
    let line = "data -1 --runs 1 --peers none --baseline pigz/gzip,bzip3,bzip3+pigz";
    let figures = json(&run_line(folder, &format!("{line} --json")).ok());
    let rows = &figures["inputs"][0]["results"];
    assert_eq!(column(rows, "tool")[1..], ["gzip -6", "pigz -6", "bzip3"]);
    assert_eq!(column(rows, "size_ratio")[1..], [0.5, 1.0, 2.0]);
    assert_eq!(row(rows, "pigz -6")["compress"]["time_ratio"], 1.0);
    assert_eq!(row(rows, "gzip -6")["decompress"]["time_ratio"], 1.0);
    for (index, mean) in [0.5, 0.25, 0.5].into_iter().enumerate() {
        let gzip = row(&figures["summaries"][index]["results"], "gzip -6");
        super::assert_near(&gzip["size_ratio"]["mean"], mean);
    }
    let report = String::from_utf8(run_line(folder, line).ok()).unwrap();
    assert!(report.starts_with("Best of 1"));
    assert!(report.contains("Ratios to the best of bzip3, pigz -6:"));
    let alone = String::from_utf8(run_line(folder, "data -1 --runs 1").ok()).unwrap();
    assert!(!alone.contains("geometric"));
}

#[test]
#[cfg(unix)]
fn variants_of_peers_get_their_options() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["zstd", "xz"] {
        install(folder.path(), name, "echo \"$*\" >> calls; cat");
    }
    let peers = "zstd --long,zstd -9 --long=27,zstd:19:long,xz:x86,xz -9 --arm64";
    let args = [
        "data", "-1", "-T2", "--runs", "1", "--json", "--peers", peers,
    ];
    let figures = json(&bench(folder.path(), &args).ok());
    assert_eq!(
        column(&figures["total"]["results"], "tool")[2..],
        [
            "zstd -9 --long=27",
            "zstd -19 --long=27",
            "xz -6 --x86",
            "xz -9 --arm64"
        ]
    );
    let calls = fs::read_to_string(folder.path().join("calls")).unwrap();
    assert_eq!(
        Vec::from_iter(calls.lines().step_by(2)),
        [
            "-c -9 --long=27 -T2",
            "-c -19 --long=27 -T2",
            "-c --x86 --lzma2=preset=6 -T2",
            "-c --arm64 --lzma2=preset=9 -T2"
        ]
    );
}

#[test]
#[cfg(unix)]
fn a_tool_without_figures_for_one_input_keeps_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    install_padder(folder, "flac", 0);
    install(folder, "xz", "tr '#' x");
    fs::write(folder.join("odd"), "######").unwrap();
    fs::write(folder.join("even"), "12345678").unwrap();
    let line = "odd even -1 --runs 1 --json --svg chart.svg --peers flac,flac:mono";
    let figures = json(&run_line(folder, line).ok());
    assert_eq!(
        row(&figures["inputs"][0]["results"], "flac -5")["skipped"],
        true
    );
    assert_eq!(
        column(&figures["summaries"][0]["results"], "inputs"),
        [2, 2, 1, 2]
    );
    let svg = fs::read_to_string(folder.join("chart.svg")).unwrap();
    assert!(svg.contains("flac -5 (1 of 2)"));

    let run = run_line(folder, &format!("{line} --baseline xz")).ends(2, "gave other bytes");
    let rows = &json(&run.stdout)["summaries"][0]["results"];
    assert_eq!(column(rows, "inputs"), [1; 5]);
    assert_eq!(rows[0]["size_ratio"]["worst_input"], "even");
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
        (&["--peers", "xz:long"], "takes x86 or arm64"),
        (&["--peers", "xz:x86:arm64"], "more than one peer"),
        (&["--baseline", "bzip3"], "bzip3 is not installed"),
        (&["--baseline", "gzip+"], "is not a peer"),
        (&["--baseline", "gzip/gzip/gzip"], "is not a baseline"),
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
