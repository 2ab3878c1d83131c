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

/// A protected folder with a large file, and these others with this time.
fn dated(files: &[(&str, usize)], time: &str) -> Work {
    let work = Work::with(&[("t/big", &noise(4_000_000, 99))]);
    for (seed, (name, length)) in files.iter().enumerate() {
        work.write(name, &noise(*length, seed as u64 + 1));
        work.sh(&format!("touch -d @{time} {name}")).ok();
    }
    work.tuff("protect --update -q t").ok();
    work
}

#[test]
fn the_damaged_copy_that_a_repair_leaves_is_named_and_not_taken_in() {
    for (length, moved) in [(100_000, "t/new/p"), (100_000, "t/new/q"), (900, "t/new/p")] {
        let work = dated(&[("t/old/p", length)], "1600000000.5");
        let whole = work.read("t/old/p");
        work.sh(&format!("mkdir t/new; mv t/old/p {moved}")).ok();
        work.damage(moved, "burst=100:50");
        assert!(work.says("verify t", 4).contains("--update` to accept"));
        (work.tuff("repair t")).ends(2, &format!("{moved}: is still damaged"));
        work.sh("cp -p t/old/p t/good").ok();
        let run = work.tuff("protect --update t");
        let run = run.ends(2, &format!("{moved}: looks like a damaged copy"));
        assert!(String::from_utf8_lossy(&run.stdout).contains("t/good: added"));
        work.sh("rm -r t/old").ok();
        work.tuff("protect --update t").ends(4, moved);
        work.mend("t");
        assert!(work.read(moved) == whole);
    }
}

#[test]
fn a_new_file_with_the_time_of_a_deleted_one_is_no_damage() {
    for (lengths, name, time) in [
        ([20_480, 20_480], "t/b", "1600000000.5"),
        ([150_000, 150_000], "t/b", "1600000000.5"),
        ([2000, 3000], "t/v2/a", "499162500"),
    ] {
        let work = dated(&[("t/v1/a", lengths[0])], time);
        work.write(name, &noise(lengths[1], 50));
        work.sh(&format!("rm t/v1/a; touch -d @{time} {name}")).ok();
        let report = work.says("protect --update t", 0);
        assert!(report.contains(&format!("{name}: added")), "{report}");
    }
}

#[test]
fn neither_a_coarse_time_nor_heavy_damage_gets_a_moved_file_accepted() {
    for (before, after, name, faults) in [
        ("1600000001.5", "1600000002", "t/q", "burst=100:50"),
        ("1600000000.5", "1600000002", "t/q", "burst=100:50"),
        ("1600000001", "1600000000", "t/p", "flips=1"),
        ("1600000000", "1600000000", "t/q", "zero=0:70000"),
        ("1600000000.5", "1600000000.5", "t/q", "zero=0:100%"),
    ] {
        let work = dated(&[("t/p", 100_000), ("t/other", 9)], before);
        work.damage("t/p", faults);
        work.sh(&format!("mv t/p x; mv x {name}; touch -d @{after} {name}"))
            .ok();
        (work.tuff("protect --update t")).ends(4, &format!("{name}: damaged"));
    }
}

#[test]
fn renames_among_files_of_one_time_and_length_are_seen() {
    let names = ["t/A/f", "t/B/f", "t/C/f"];
    for script in [
        "mv A/f x; mv B/f A/f; mv x B/f",
        "mv C/f g; mv B/f C/f; mv A/f B/f",
        "mv A x; mv B A; mv x B",
    ] {
        let work = dated(&names.map(|name| (name, 300_000)), "1600000000");
        let whole = names.map(|name| work.read(name));
        work.sh("cp -a t u; sleep 0.05; cp t.tpar u.tpar; sleep 0.05")
            .ok();
        work.sh(&format!("cd t; {script}; cd ../u; {script}")).ok();
        assert!(work.says("verify t", 4).starts_with("t: files have moved"));
        work.tuff("repair t").ends(0, "");
        assert!(names.map(|name| work.read(name)) == whole);
        assert!(work.says("protect --update u", 0).contains("moved"));
        work.tuff("verify u").ok();
        // A folder's change costs one reading, and no more.
        work.sh("touch u/B; tuff protect --update -q u").ok();
        work.tuff_on("dead=u/B/f:0:300000", "protect --update u")
            .ok();
    }
}

#[test]
fn a_good_copy_of_one_of_many_twins_is_added() {
    let names = Vec::from_iter((10..40).map(|number| format!("t/{number}/id")));
    let files = Vec::from_iter(names.iter().map(|name| (&name[..], 50)));
    let work = dated(&files, "1600000000.5");
    work.sh("cp -a t/39 t/copy").ok();
    assert!(work.says("protect --update t", 0).starts_with("t: 1 added"));
}
