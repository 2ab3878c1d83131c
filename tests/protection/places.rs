//! Sidecars that are not beside their data, and `-r`, which finds all that is protected.

use super::collections::collection;
use super::{Work, protected};
use crate::common::noise;

#[test]
fn a_sidecar_may_lie_apart_or_inside_and_never_protects_itself() {
    for file in ["parity", "t/parity.tpar", "t/small/.parity"] {
        let option = format!("--sidecar {file}");
        let work = collection(&option);
        assert_eq!(
            work.says(&format!("protect --update {option} t"), 0),
            "t: up to date\n"
        );
        let whole = work.read("t/large/1");
        work.damage("t/large/1", "zero=0:9000");
        work.mend(&format!("{option} t"));
        assert!(work.read("t/large/1") == whole);
        work.tuff(&format!("repair --undo {option} t")).ok();
        work.tuff(&format!("repair {option} t")).ok();
        work.write("t/new", b"new");
        let report = work.says(&format!("protect --update {option} t"), 0);
        assert_eq!(report, "t: 1 added\n  t/new: added\n");
        assert_eq!(work.json(&format!("verify {option} t"), 0)["uncovered"], 0);
        assert!(!work.path("t.tpar").exists());
    }
}

#[test]
fn a_wrong_place_is_refused_with_a_remedy() {
    let work = Work::with(&[("t/a", b"a"), ("b", b"b")]);
    work.tuff("protect -f --sidecar b b")
        .ends(1, "is the data itself");
    work.tuff("protect -f --sidecar t b").ends(1, "is a folder");
    work.tuff("protect --sidecar p t b")
        .ends(1, "one PATH only");
    work.tuff("verify --sidecar p t").ends(1, "tuff: p: ");
    assert_eq!(work.names(), ["b", "t"]);
    work.tuff("protect --sidecar t/p.tpar t").ok();
    work.tuff("repair t/p.tpar").ends(1, "with --sidecar");
    work.tuff("verify t")
        .ends(1, "--sidecar names one elsewhere");
}

/// A folder `disk` with five protected things, and a sidecar of something else.
fn disk() -> Work {
    let data = noise(100_000, 1);
    let work = Work::with(&[
        ("disk/a.tuff", &protected(&data, 64 << 10)),
        ("disk/deep/er/b.tuff", &protected(&data, 64 << 10)),
        ("disk/deep/file", &data),
        ("disk/photos/1", &data),
        ("disk/stick/1", &data),
        ("disk/unprotected", b"x"),
        ("other/1", &data),
    ]);
    let script = "ln -s .. disk/loop; tuff protect disk/deep/file disk/photos
        tuff protect --sidecar disk/stick/parity.tpar disk/stick
        tuff protect --sidecar disk/other.tpar other";
    work.sh(script).ok();
    work
}

#[test]
fn a_tour_tells_only_what_needs_attention() {
    let work = disk();
    assert_eq!(work.tuff("verify -rq disk").ok(), b"");
    assert_eq!(work.tuff("repair -rq disk").ok(), b"");
    let run = work
        .tuff("verify -r disk")
        .ends(0, "disk/other.tpar: is of data elsewhere");
    assert_eq!(run.stdout, b"5 checked: 5 OK\n");
    assert_eq!(work.says("verify -r disk/photos", 0), "1 checked: 1 OK\n");

    work.damage("disk/stick/1", "flips=3");
    work.damage("disk/deep/er/b.tuff", "flips=3");
    let expected = "disk/stick: damaged, and repairable; run `tuff repair`
disk/deep/er/b.tuff: damaged, and repairable; run `tuff repair`
5 checked: 3 OK, 2 repairable
";
    assert_eq!(work.says("verify -rq disk", 4), expected);
    work.damage("disk/deep/file", "zero=0:50%");
    let report: serde_json::Value =
        serde_json::from_str(&work.says("repair -r --json disk", 3)).unwrap();
    let statuses = report.as_array().unwrap().iter().map(|it| &it["status"]);
    assert!(
        statuses.eq(["ok", "lost", "repaired", "ok", "repaired"].iter()),
        "{report}"
    );
    assert!(
        work.says("verify -r disk", 3)
            .ends_with("5 checked: 4 OK, 1 beyond repair\n")
    );
}

#[test]
fn a_tour_misses_no_loss_and_stays_in_its_folder() {
    let work = disk();
    work.sh("mkdir empty; rm -r disk/photos").ok();
    work.tuff("verify -rq empty")
        .ends(1, "there is no .tuff file below it");
    work.tuff("verify -rq disk").ends(3, "disk/photos");

    work.write("outside", b"meet at 10");
    work.sh("tuff protect outside; mv outside.tpar empty/link.tpar; ln -s ../outside empty/link")
        .ok();
    work.rot("outside", b"meet at 11");
    work.tuff("repair -r empty").ends(1, "is of data elsewhere");
    assert_eq!(work.read("outside"), b"meet at 11");
}

#[test]
fn a_tour_checks_each_set_of_volumes_once() {
    let work = Work::with(&[("disk/sub/a", &crate::common::noise(100_000, 1))]);
    (work.tuff("--volume-size 48K --spare-volumes 1 --rm disk/sub/a")).ok();
    assert_eq!(work.tuff("verify -r disk").ok(), b"1 checked: 1 OK\n");
    let first = work.read("disk/sub/a.tuff.001");
    std::fs::remove_file(work.path("disk/sub/a.tuff.001")).unwrap();
    assert_eq!(work.json("verify -r disk", 4)["name"], "disk/sub/a.tuff");
    work.tuff("repair -r disk").ends(0, "");
    assert!(work.read("disk/sub/a.tuff.001") == first);
}
