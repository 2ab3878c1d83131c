//! Files that have other names than their sidecar knows.

use super::Work;
use super::collections::collection;
use crate::common::noise;

fn contents(work: &Work, folder: &str) -> Vec<Vec<u8>> {
    let read = |number| work.read(&format!("t/{folder}/{number}"));
    (0..20).map(read).collect()
}

#[test]
fn a_renamed_folder_uses_no_parity_and_is_copied_back() {
    let work = collection("");
    let whole = [contents(&work, "large"), contents(&work, "small")];
    work.sh("mv t/large t/big; cp -r t/small t/tiny; rm -r t/small")
        .ok();
    let report = work.json("verify t", 4);
    assert_eq!(report["margin"], report["parity_sectors"]);
    assert_eq!(report["uncovered"], 0);
    assert_eq!(report["files"][1]["moved_to"], "t/big/0");
    let text = work.says("verify t", 4);
    assert!(
        text.starts_with("t: files have moved") && text.contains("t/large/0: moved to t/big/0\n")
    );
    work.mend("t");
    assert!([contents(&work, "large"), contents(&work, "small")] == whole);
    assert!(contents(&work, "big") == whole[0]);
}

#[test]
fn a_moved_file_with_damage_is_found_and_its_damage_is_not_taken_in() {
    for (name, faults) in [
        ("t/large/3", "ber=1e-4 zero=0:9000"),
        ("t/large/3", "slips=3"),
        ("t/large/3", "cut=20000"),
        ("t/small/3", "burst=0:700"),
        ("t/small/3", "delete=500:7"),
    ] {
        let work = collection("");
        let whole = work.read(name);
        work.damage(name, faults);
        work.sh(&format!("mv {name} t/moved")).ok();
        let report = work.says("verify t", 4);
        assert!(
            report.contains(&format!("{name}: moved to t/moved, and damaged")),
            "{report}"
        );
        work.tuff("repair t -o copy").ok();
        assert!(work.read(&name.replace("t/", "copy/")) == whole);
        work.tuff("protect --update t").ends(4, "t/moved: damaged");
        work.mend("t");
        assert!(work.read("t/moved") == whole && !work.path(name).exists());
    }
}

#[test]
fn files_that_have_taken_each_others_names_are_sorted_out() {
    for script in [
        "mv 0 x; mv 1 0; mv x 1",
        "mv 2 new; mv 1 2; mv 0 1",
        "mv 1 0",
        "mv 5 x; mkdir 5; mv x 5/5; mv 6 5/6",
    ] {
        let work = collection("");
        work.sh("touch -r t/large/0 t/large/1; tuff protect -f --protect=7 t")
            .ok();
        let whole = contents(&work, "large");
        work.sh(&format!(
            "cd t/large; {script}; cd ../..; cp -a t u; cp -a t.tpar u.tpar"
        ))
        .ok();
        let report = work.says("protect --update u", 0);
        assert!(
            report.contains("moved") && !report.contains("edited"),
            "{report}"
        );
        work.tuff("verify u").ok();
        work.tuff("repair t").ends(0, "");
        assert!(contents(&work, "large") == whole, "{script}");
    }
}

#[test]
fn many_files_of_one_length_and_time_are_told_apart() {
    let work = Work::with(&[]);
    let fill = |folder: &str, first: u64| {
        let name = |number| format!("t/{folder}/{}", (number * 7) % 100 + first);
        (0..100).for_each(|number| work.write(&name(number), &noise(3000, number + first / 200)));
        work.sh(&format!("touch -t 200101010000 t/{folder}/*")).ok();
    };
    fill("a", 0);
    work.tuff("protect t").ok();
    work.sh("rm -r t/a").ok();
    // All but one of the files come back under other names, and one is new.
    fill("b", 200);
    let report = work.says("protect --update t", 0);
    assert!(
        report.starts_with("t: 1 added, 99 moved, 1 removed\n"),
        "{report}"
    );
    work.tuff("verify t").ok();
}

#[test]
fn a_good_copy_does_not_make_a_damaged_file_new() {
    let work = collection("--update");
    let whole = work.read("t/large/1");
    work.sh("cp -p t/large/1 t/copy").ok();
    work.rot("t/large/2", &whole);
    work.damage("t/large/1", "flips=1");
    work.tuff("protect --update t")
        .ends(4, "t/large/1: damaged");
    work.tuff("repair t").ends(0, "");
    assert!(work.read("t/large/1") == whole);
}
