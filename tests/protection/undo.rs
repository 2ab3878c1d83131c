//! `repair --undo`, and the record that it works from.

use super::{MIB, Work};
use crate::common::{noise, set_modified};

fn guarded() -> (Work, Vec<u8>) {
    let data = noise(3 * MIB, 1);
    let work = Work::with(&[("a", &data)]);
    work.tuff("protect a").ok();
    (work, data)
}

#[test]
fn an_edit_that_kept_its_time_comes_back_from_a_record_of_its_own_size() {
    let (work, data) = guarded();
    for (edit, most) in [
        ("burst=1000000:90000", 92_000),
        ("flips=1", 120),
        ("zero=5000:90000", 1500),
        ("cut=90000", 1500),
        ("insert=100%:3000", 3200),
        ("insert=70000:3000 delete=90%:500", 12_000),
    ] {
        let edited = work.damage("a", edit);
        let time = work.path("a").metadata().unwrap().modified().unwrap();
        work.mend("a");
        assert!(
            work.read("a") == data && work.read("a.tundo").len() < most,
            "{edit}"
        );
        assert_eq!(work.json("repair --undo a", 0)["status"], "undone");
        assert!(work.read("a") == edited, "{edit}");
        assert_eq!(work.path("a").metadata().unwrap().modified().unwrap(), time);
        work.tuff("repair --no-backup a").ok();
        assert_eq!(work.names(), ["a", "a.tpar"]);
    }
    work.tuff("repair --undo a").ends(1, "nothing to undo");
}

#[test]
fn an_undo_refuses_a_file_that_has_changed_since() {
    let (work, data) = guarded();
    for edit in ["burst=9000:900", "delete=9000:9", "cut=900"] {
        work.damage("a", edit);
        work.mend("a");
        for later in ["burst=9001:2", "burst=50%:2", "burst=-5:2", "insert=100%:1"] {
            let changed = work.damage("a", later);
            work.tuff("repair --undo a")
                .ends(1, "has changed since the repair");
            assert!(work.read("a") == changed, "{edit}, {later}");
            work.rot("a", &data);
        }
        work.sh("tuff repair --undo a && tuff repair --no-backup a")
            .ok();
    }
}

#[test]
fn a_later_repair_keeps_the_earlier_record() {
    let (work, data) = guarded();
    let first = work.damage("a", "burst=9000:900");
    work.mend("a");
    let record = work.read("a.tundo");
    work.tuff("repair a").ok();
    let second = work.damage("a", "flips=1");
    assert!(
        String::from_utf8(work.tuff("repair a").ok())
            .unwrap()
            .contains("now a.tundo.1")
    );
    assert!(work.read("a.tundo.1") == record);
    assert_eq!(work.json("repair --undo a.tpar", 0)["earlier"], true);
    assert!(work.read("a") == second);
    work.rot("a", &data);
    assert_eq!(work.json("repair --undo a", 0)["earlier"], false);
    assert!(work.read("a") == first);
}

#[test]
#[cfg(unix)]
fn in_a_folder_one_changed_file_stops_no_other() {
    let work = Work::with(&[
        ("d/a", &noise(MIB, 1)),
        ("d/s/b", &noise(3000, 2)),
        ("d/s/c", &noise(3000, 3)),
        ("d/z", b"z"),
    ]);
    work.tuff("protect d").ok();
    let edits = [
        ("d/a", "burst=9:900"),
        ("d/s/b", "insert=9:9"),
        ("d/s/c", "flips=2"),
    ];
    let [_, b, c] = edits.map(|(name, edit)| work.damage(name, edit));
    work.sh("rm d/z; tuff repair d; echo later >> d/a").ok();
    work.tuff("repair --undo d").ends(1, "d/a: has changed");
    assert!(work.read("d/s/b") == b && work.read("d/s/c") == c && work.read("d/z") == b"z");
    assert!(work.read("d/a").ends_with(b"later\n") && work.path("d.tundo").exists());
    work.sh("mv d/s out; ln -s ../out d/s; tuff repair --undo d")
        .ends(1, "d/s/b: has changed");
}

#[test]
fn without_a_record_only_flips_zeros_and_unreadable_sectors_are_mended() {
    let (work, data) = guarded();
    let full = "make=a.tundo";
    work.damage("a", "ber=1e-5 zero=5000:9000 cut=700");
    work.tuff_on(&format!("{full} bad=a:51200:512"), "repair a")
        .ok();
    assert!(work.read("a") == data);
    for edit in [
        "burst=9000:4",
        "burst=9000:9000",
        "delete=9000:3",
        "insert=100%:9",
    ] {
        let edited = work.damage("a", edit);
        work.tuff_on(full, "repair a")
            .ends(1, "not repaired without an undo record");
        assert!(work.read("a") == edited, "{edit}");
        work.tuff_on(full, "repair --no-backup a").ok();
    }
    assert_eq!(work.names(), ["a", "a.tpar"]);
}

#[test]
fn a_damaged_or_newer_record_changes_nothing() {
    let (work, data) = guarded();
    work.damage("a", "burst=9000:900");
    work.mend("a");
    let mut record = work.read("a.tundo");
    for (fault, words) in [
        ("burst=500:2", "digest"),
        ("cut=1", "digest"),
        ("zero=0:1", "no undo record"),
    ] {
        work.write("a.tundo", &super::faults::apply(&record, fault, 1));
        work.tuff("repair --undo a").ends(3, words);
    }
    record[4] = 2;
    work.write("a.tundo", &record);
    work.tuff("repair --undo a").ends(3, "made by a newer tuff");
    assert!(work.read("a") == data);
}

#[test]
fn the_record_of_the_specification_is_what_a_repair_writes() {
    let work = Work::with(&[("a", b"meet at 10")]);
    work.tuff("protect a").ok();
    work.write("a", b"meet at 11");
    let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(60);
    set_modified(&work.path("a"), time);
    work.tuff("repair a").ends(0, "");
    assert_eq!(
        work.read("a.tundo"),
        crate::common::hex_example(include_str!("../../format-spec/undo.md"))
    );
}
