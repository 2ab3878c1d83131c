//! Every verb takes a set by any of its names.

use super::{PLAIN, SPARED, Work, made};
use crate::common::noise;
use serde_json::{Value, json};

#[test]
fn any_name_of_a_set_stands_for_all_of_it_and_a_glob_for_it_once() {
    let (work, original) = made(SPARED, 300_000);
    for name in [
        "a",
        "a.tuff",
        "a.tuff.002",
        "a.tuff.spare2",
        "a.tuff.*",
        "-r .",
    ] {
        work.sh(&format!("tuff -d {name}")).ok();
        assert!(work.read("a") == original, "{name}");
        work.remove("a");
    }
    work.sh("tuff -d -o b a.tuff.* && tuff -t a.tuff.*").ok();
    assert!(work.read("b") == original);
    for verb in ["-l", "verify", "repair"] {
        let printed = work.sh(&format!("tuff {verb} --json a.tuff.*")).ok();
        let list: Value = serde_json::from_slice(&printed).unwrap();
        assert_eq!(list.as_array().unwrap().len(), 1);
        let found = ["name", "volumes", "spare_volumes"].map(|key| list[0][key].clone());
        assert_eq!(found, [json!("a.tuff"), json!(5), json!(2)]);
    }
    work.tuff("-t a.tuff --with b").ends(1, "join each copy");
    work.tuff("-df -o a.tuff.spare1 a.tuff")
        .ends(1, "is the input itself");
}

#[test]
fn an_archive_lists_and_unpacks_without_its_first_volume() {
    let large = noise(300_000, 1);
    let work = Work::with(&[("t/a", &large), ("t/b", b"ash")]);
    work.tuff(&format!("pack {SPARED} -o t.tuff t")).ok();
    work.remove("t.tuff.001");
    let listed = work
        .sh("tuff list t.tuff.*")
        .ends(0, "t.tuff.001: is missing");
    assert_eq!(listed.stdout, b"t/\nt/a\nt/b\n");
    work.tuff("unpack -q -C all t.tuff.001").ok();
    work.sh("tuff unpack -q -C one t.tuff.* t/b").ok();
    assert!(work.read("all/t/a") == large && !work.path("one/t/a").exists());
    assert_eq!(work.read("one/t/b"), b"ash");
}

#[test]
fn an_undamaged_set_is_read_without_its_spares_and_a_range_without_the_rest() {
    let (work, original) = made("--volume-size 400K --spare-volumes 1", 2_000_000);
    let reads = |faults: &str, line: &str| {
        let run = work.tuff_on(&format!("{faults} log=log"), line);
        (run.ok(), work.read("log"))
    };
    let spare = "dead=a.tuff.spare1:0:409600";
    assert!(reads(spare, "-dc a.tuff.spare1") == (original.clone(), Vec::new()));
    let others = format!("{spare} dead=a.tuff.002:0:409600");
    work.tuff_on(&others, "-dc a.tuff").ends(3, "a.tuff.002");

    work.damage("a.tuff.002", "zero=20000:300000");
    work.damage("a.tuff.spare1", "zero=0:100%");
    let range = work.tuff("-d --range 1500000:100 a.tuff.004").ok();
    assert_eq!(range, original[1_500_000..][..100]);
}

#[test]
fn a_range_is_rebuilt_from_the_spares() {
    let (work, original) = made(SPARED, 600_000);
    work.remove("a.tuff.001 a.tuff.004");
    let range = work.tuff("-qd --range 270000:9000 a.tuff.002").ok();
    assert!(range == original[270_000..][..9000]);
}

#[test]
fn salvage_gives_what_the_other_volumes_hold() {
    for options in [PLAIN, SPARED] {
        let (work, original) = made(options, 600_000);
        work.remove("a.tuff.001 a.tuff.002 a.tuff.003");
        let before = work.files();
        work.tuff("-qd a.tuff.004")
            .ends(3, "a.tuff.003: is missing");
        work.tuff("repair -q a.tuff")
            .ends(3, "a.tuff.003: is missing");
        assert!(work.files() == before);
        let salvaged = work
            .tuff("-dc --salvage a.tuff")
            .ends(3, "at offset 0")
            .stdout;
        assert!(salvaged[..200_000].iter().all(|&byte| byte == 0));
        assert!(salvaged[330_000..] == original[330_000..]);
    }
}

#[test]
fn rm_removes_the_whole_set_and_nothing_else() {
    let (work, original) = made(SPARED, 300_000);
    work.write("a.tuff.002", b"another's");
    work.sh("tuff -d --rm a.tuff.*")
        .ends(0, "a.tuff.002: is foreign");
    assert_eq!(work.names(), ["a", "a.tuff.002"]);
    assert!(work.read("a") == original);
}

#[test]
fn repair_writes_a_whole_set_elsewhere_or_the_joined_volumes_to_a_pipe() {
    let (work, _) = made(SPARED, 300_000);
    let (whole, joined) = (work.files(), work.sh("cat a.tuff.0*").ok());
    work.remove("a.tuff.001 a.tuff.spare1");
    work.damage_all("flips=20", 1);
    let damaged = work.files();
    assert!(work.tuff("repair -q a.tuff -o -").ok() == joined);
    work.tuff("repair -f a.tuff -o a.tuff")
        .ends(1, "is the input itself");
    work.sh("tuff repair a.tuff.* -o b.tuff").ok();
    work.tuff("repair a.tuff -o b.tuff")
        .ends(1, "already exists");
    let copies = whole
        .into_iter()
        .map(|(name, bytes)| (name.replacen('a', "b", 1), bytes));
    assert!(
        work.files()
            .into_iter()
            .eq(damaged.into_iter().chain(copies))
    );
}

#[test]
fn whole_files_with_numbered_names_are_no_set() {
    for (base, options) in [
        ("day", ""),
        ("day", "-p"),
        ("day.tuff", ""),
        ("day.tuff", "-p"),
    ] {
        let work = Work::with(&[("1", b"one"), ("2", b"two")]);
        for number in 1..=2 {
            work.tuff(&format!("{options} -o {base}.00{number} {number}"))
                .ok();
        }
        assert_eq!(work.sh("tuff -dc day.*").ok(), b"onetwo");
        assert_eq!(work.sh("tuff verify day.* | grep -c OK").ok(), b"2\n");
    }
}
