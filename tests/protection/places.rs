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
#[cfg(unix)]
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
#[cfg(unix)]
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

#[test]
fn a_first_sidecar_inside_an_empty_folder_takes_force() {
    let work = Work::with(&[]);
    work.sh("mkdir m").ok();
    (work.tuff("protect --update --sidecar m/p.tpar m")).ends(1, "not mounted");
    assert!(!work.path("m/p.tpar").exists());
    work.tuff("protect --update -f --sidecar m/p.tpar m").ok();
}

#[test]
#[cfg(unix)]
fn a_tour_undoes_no_edit_where_sidecars_overlap() {
    for (updated, stale) in [("d", "\"d/in.tpar\" needs"), ("d/in", "\"d.tpar\" needs")] {
        let big = noise(2_000_000, 1);
        let work = Work::with(&[
            ("d/big", &big),
            ("d/in/a", &big[..50_000]),
            ("d/in/n", b"old"),
        ]);
        work.sh(&format!(
            "tuff protect d/in; tuff protect d; echo newer > d/in/n; touch -d '1 hour' d/in/n
            tuff protect --update {updated}"
        ))
        .ok();
        let inner = work.read("d/in.tpar");
        work.damage("d/big", "flips=1");
        work.tuff("repair -r d")
            .ends(1, "d/in/n: looks edited")
            .ends(1, stale);
        assert_eq!(work.read("d/in/n"), b"newer\n");
        assert!(work.read("d/in.tpar") == inner && work.read("d/big") == big);
    }
}

#[test]
fn a_sidecar_at_the_top_of_its_folder_outlasts_every_name() {
    let work = Work::with(&[("s/DCIM/a", &noise(100_000, 1))]);
    work.sh("tuff protect --sidecar s/p.tpar s; mv s/DCIM s/Photos")
        .ok();
    assert!(
        work.says("verify -r s", 4)
            .starts_with("s: files have moved")
    );
    work.sh("rm -r s/Photos").ok();
    work.tuff("verify -r s").ends(3, "");
}

#[test]
#[cfg(unix)]
fn a_tour_reaches_paths_longer_than_the_system_takes() {
    let data = noise(100_000, 1);
    let work = Work::with(&[("in/f", &data), ("in/a.tuff", &protected(&data, 64 << 10))]);
    work.tuff("protect in/f").ok();
    work.damage("in/f", "flips=3");
    work.damage("in/a.tuff", "flips=3");
    let name = "d".repeat(200);
    work.sh(&format!(
        "for i in $(seq 25); do mkdir up; mv in up/{name}; mv up in; done"
    ))
    .ok();
    assert!(
        work.says("verify -r in", 4)
            .ends_with("2 checked: 2 repairable\n")
    );
    work.tuff("repair -r in").ends(0, "");
    assert_eq!(work.says("verify -r in", 0), "2 checked: 2 OK\n");
}
