//! A folder and its sidecar.

use super::{MIB, Work};
use crate::common::{modified, noise, system};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The mode, the content or target, and for a file the time, of everything below `root`.
fn snapshot(root: &Path) -> BTreeMap<PathBuf, (u32, Vec<u8>, Duration)> {
    let (mut all, mut due) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(path) = due.pop() {
        let metadata = path.symlink_metadata().unwrap();
        let (mut content, mut time) = (Vec::new(), Duration::ZERO);
        if metadata.is_dir() {
            due.extend(
                fs::read_dir(&path)
                    .unwrap()
                    .map(|entry| entry.unwrap().path()),
            );
        } else if metadata.is_symlink() {
            content = fs::read_link(&path)
                .unwrap()
                .into_os_string()
                .into_encoded_bytes();
        } else {
            (content, time) = (fs::read(&path).unwrap(), modified(&path));
        }
        all.insert(
            path.strip_prefix(root).unwrap().to_owned(),
            (system::mode(&path), content, time),
        );
    }
    all
}

fn tree(options: &str) -> Work {
    let work = Work::with(&[
        ("t/large", &noise(2 * MIB + 1, 1)),
        ("t/medium", &noise(70_000, 2)),
        ("t/sub/one", &noise(3000, 3)),
        ("t/sub/two", &noise(3000, 4)),
        ("t/sub/deep/empty", b""),
        ("t/zeros", &[0; 9000]),
    ]);
    fs::create_dir(work.path("t/void")).unwrap();
    if cfg!(unix) {
        let odd = r#"printf odd > "t/sub/$(printf 'odd\377')
""#;
        work.sh(odd).ok();
        work.sh("ln -s ../nowhere t/sub/link && chmod 750 t/sub t/sub/one")
            .ok();
    } else {
        work.write("t/sub/odd ü", b"odd");
        work.write("t/sub/link", b"");
    }
    work.tuff(&format!("protect {options} t/")).ok();
    work
}

#[test]
fn deleted_files_folders_and_links_come_back() {
    let work = tree("");
    let whole = snapshot(&work.path("t"));
    for harm in [
        "rm t/medium",
        "rm -r t/sub",
        "rmdir t/void",
        "rm t/zeros t/sub/link t/sub/deep/empty",
    ] {
        work.sh(harm).ok();
        work.mend("t");
        assert!(snapshot(&work.path("t")) == whole, "{harm}");
    }
}

#[test]
fn full_parity_restores_the_whole_folder() {
    let work = tree("--protect=100");
    let whole = snapshot(&work.path("t"));
    work.tuff("repair t -o copy").ok();
    work.sh("rm -r t").ok();
    work.mend("t");
    assert!(snapshot(&work.path("t")) == whole && snapshot(&work.path("copy")) == whole);
}

#[test]
fn only_the_files_that_are_hit_are_named_and_written() {
    let work = tree("");
    let whole = snapshot(&work.path("t"));
    work.damage("t/large", "ber=1e-4 slips=3");
    work.damage("t/medium", "cut=100");
    work.damage("t/sub/two", "burst=0:200");
    work.write("t/new", b"new");
    let report = work.json("verify t", 4);
    let names = report["files"]
        .as_array()
        .unwrap()
        .iter()
        .map(|file| &file["name"]);
    assert!(names.eq(["t/large", "t/medium", "t/sub/two"].iter()));
    assert_eq!(report["uncovered"], 1);
    work.sh("cd t && tuff repair . -o ../copy && tuff repair . && rm new")
        .ok();
    assert!(snapshot(&work.path("t")) == whole && snapshot(&work.path("copy")) == whole);
}

#[test]
fn a_renamed_file_is_named_under_both_names() {
    let work = tree("");
    work.sh("mv t/large t/sub/moved").ok();
    let run = work.tuff("verify t").ends(4, "");
    let report = String::from_utf8(run.stdout).unwrap();
    assert!(report.contains("t/large: moved to t/sub/moved"));
    work.tuff("verify t/sub/moved")
        .ends(3, "the folder t has one");
}

#[test]
fn what_can_be_restored_is_even_when_other_files_are_lost() {
    let work = tree("");
    let medium = work.read("t/medium");
    work.damage("t/medium", "flips=20");
    work.sh("mv t/large large").ok();
    let report = work.json("repair t", 3);
    // The last block holds one byte, which its checks alone restore.
    assert_eq!(report["files"][0]["lost"][0]["length"], 2 * MIB);
    assert!(work.read("t/medium") == medium && !work.path("t/large").exists());
    work.sh("mv large t && tuff verify t").ok();
}

#[test]
#[cfg(unix)]
fn a_link_in_place_of_a_folder_or_file_is_never_followed() {
    let work = tree("");
    let whole = snapshot(&work.path("t"));
    work.write("outside/one", b"not yours");
    work.sh("rm -r t/sub t/zeros && ln -s ../outside t/sub && ln -s ../outside/one t/zeros")
        .ok();
    work.tuff("repair t").ends(0, "kept as t/sub.damaged");
    assert_eq!(work.json("verify t", 0)["uncovered"], 0);
    work.sh("rm t/sub.damaged t/zeros.damaged").ok();
    assert!(snapshot(&work.path("t")) == whole);
    assert_eq!(snapshot(&work.path("outside")).len(), 2);
    assert_eq!(work.read("outside/one"), b"not yours");
}

#[test]
#[cfg(unix)]
fn what_is_no_file_is_skipped_with_a_warning() {
    let work = Work::with(&[("t/a", b"a")]);
    work.sh("mkfifo t/pipe && tuff protect t")
        .ends(2, "t/pipe: is no regular file");
    work.tuff("verify t").ok();
    work.sh("mkdir bare && tuff verify bare")
        .ends(1, "there is no bare.tpar");
    work.sh("tuff protect bare && rmdir bare && tuff repair bare && test -d bare")
        .ok();
}

#[test]
fn thousands_of_tiny_files_cost_little() {
    let work = Work::with(&[("t/large", &noise(8 * MIB, 0))]);
    let name = |number: u64| format!("t/{:02}/note-{number:04}.txt", number / 100);
    (0..3000).for_each(|number| work.write(&name(number), &noise(60, number)));
    work.tuff("protect t").ok();
    let share = work.read("t.tpar").len() as f64 / (8 * MIB + 3000 * 60) as f64;
    assert!(share < 0.095, "{share}");
    (0..3000)
        .step_by(7)
        .for_each(|number| fs::remove_file(work.path(&name(number))).unwrap());
    work.mend("t");
    assert!((0..3000).all(|number| work.read(&name(number)) == noise(60, number)));
}

/// A protected folder `d` with a large file and these small ones.
fn with_small(files: &[(&str, &[u8])]) -> Work {
    let work = Work::with(files);
    work.write("d/big", &noise(300_000, 1));
    work.tuff("protect d").ok();
    work
}

#[test]
fn a_repair_never_writes_through_a_hard_link() {
    let work = with_small(&[("d/a", b"AAAA"), ("outside", b"precious")]);
    work.sh("touch -r d/a outside; ln -f outside d/a; tuff repair d")
        .ends(0, "");
    assert_eq!(
        [work.read("d/a"), work.read("outside")],
        [&b"AAAA"[..], b"precious"]
    );
}

#[test]
fn an_edit_is_never_kept_under_a_name_that_is_restored() {
    let work = with_small(&[("d/a", b"first"), ("d/a.damaged", b"old")]);
    work.sh("rm d/a.damaged; printf 'new work' > d/a; touch -t 200101010000 d/a; tuff repair d")
        .ends(0, "kept as d/a.damaged.2");
    assert_eq!(
        ["d/a", "d/a.damaged", "d/a.damaged.2"].map(|name| work.read(name)),
        [&b"first"[..], b"old", b"new work"]
    );
}

#[test]
fn much_added_data_is_kept_even_if_the_time_is_not_changed() {
    let work = with_small(&[("d/a", b"first")]);
    let whole = work.read("d/big");
    for (fault, kept) in [
        ("insert=100%:5000", "d/big.damaged"),
        ("insert=0:70000", "d/big.damaged.2"),
    ] {
        let grown = work.damage("d/big", fault);
        work.tuff("repair d").ends(0, kept);
        assert!(work.read(kept) == grown && work.read("d/big") == whole);
    }
}

#[test]
#[cfg(unix)]
fn a_read_only_folder_is_repaired_and_stays_read_only() {
    let work = with_small(&[("d/locked/a", b"first")]);
    work.sh("rm d/locked/a; chmod 555 d/locked; tuff repair d")
        .ends(0, "");
    assert_eq!(work.read("d/locked/a"), b"first");
    assert_eq!(system::mode(&work.path("d/locked")), 0o555);
    work.sh("chmod 755 d/locked").ok();
}

#[test]
#[cfg(unix)]
fn a_file_that_cannot_be_made_stops_no_other() {
    let work = with_small(&[("d/a", b"first"), ("d/z", b"last")]);
    let temporary = format!("d/.tuff-new-{}", &blake3::hash(b"a").to_hex()[..16]);
    work.sh(&format!("rm d/a d/z; mkdir {temporary}; tuff repair d"))
        .ends(1, "d/a");
    assert_eq!(work.read("d/z"), b"last");
}
