//! Files that are missing, foreign, misnamed or short are named.

use super::{PLAIN, PROTECTED, SPARED, Work, made, made_from};
use crate::common::noise;
use serde_json::{Value, json};

fn flaws(work: &Work, code: i32) -> Vec<String> {
    let printed = work.tuff("verify --json a.tuff").ends(code, "").stdout;
    let report: Value = serde_json::from_slice(&printed).unwrap();
    let flawed = report[0]["flawed_volumes"].as_array().unwrap().iter();
    let word = |value: &Value| value.as_str().unwrap().replace("a.tuff.", "");
    flawed
        .map(|it| word(&it["name"]) + " " + &word(&it["flaw"]))
        .collect()
}

#[test]
fn without_spares_the_culprit_is_named() {
    for options in [PLAIN, PROTECTED] {
        let (other, _) = made_from(options, noise(460_000, 2));
        for number in ["001", "003", "005"] {
            let (work, name) = (made(options, 460_000).0, format!("a.tuff.{number}"));
            let check = |flaw: &str, words: &str| {
                work.tuff("-t a.tuff.002")
                    .ends(3, &format!("{name}: is {words}"));
                assert_eq!(flaws(&work, 3), [format!("{number} {flaw}")], "{options}");
            };
            work.damage(&name, "cut=70%");
            check("short", "cut short");
            work.write(&name, &other.read(&name));
            check("foreign", "foreign");
            work.remove(&name);
            check("missing", "missing");
        }
    }
}

#[test]
fn the_volume_that_holds_a_flipped_bit_is_named_without_protection() {
    let (work, _) = made("-b 1M --volume-size 100K", 460_000);
    work.damage("a.tuff.003", "burst=5000:1");
    work.tuff("-t a.tuff").ends(3, "a.tuff.003: is damaged");
}

#[test]
fn misnamed_volumes_are_read_in_their_order_and_get_their_names_back() {
    for options in [PLAIN, PROTECTED, SPARED] {
        let (work, original) = made(options, 460_000);
        let whole = work.files();
        for (moves, told) in [
            (
                "m 001 x; m 005 001; m x 005",
                "001: is misnamed: it is a.tuff.005",
            ),
            (
                "m 002 x; m 003 002; m 004 003; m x 004",
                "004: is misnamed: it is a.tuff.002",
            ),
            ("m 003 030", "030: is misnamed: it is a.tuff.003"),
        ] {
            work.sh(&format!("m() {{ mv a.tuff.$1 a.tuff.$2; }}; {moves}"))
                .ok();
            work.recovers(&original, &whole, told);
        }
    }
}

#[test]
fn a_repair_that_stops_among_the_renames_is_finished_by_the_next() {
    let (work, original) = made(SPARED, 300_000);
    let whole = work.files();
    work.sh("mv a.tuff.spare2 x; mv a.tuff.spare1 a.tuff.spare2; mv x a.tuff.spare1")
        .ok();
    assert_eq!(flaws(&work, 4), ["spare1 misnamed", "spare2 misnamed"]);
    work.tuff_on("make=a.tuff.spare1", "repair a.tuff")
        .ends(1, "");
    work.recovers(&original, &whole, "");
}

#[test]
fn a_foreign_file_is_kept_beside_the_one_that_takes_its_place() {
    let (other, _) = made_from(SPARED, noise(300_000, 2));
    let lone = tuff::compress(b"ash", &tuff::Options::new().protect(Default::default())).unwrap();
    for (name, stranger) in [
        ("001", other.read("a.tuff.001")),
        ("001", lone),
        ("005", other.read("a.tuff.005")),
        ("002", other.read("a.tuff.spare1")),
        ("spare1", other.read("a.tuff.spare1")),
    ] {
        let (work, original) = made(SPARED, 300_000);
        let whole = work.files();
        work.write(&format!("a.tuff.{name}"), &stranger);
        work.remove("a.tuff.003");
        work.recovers(&original, &whole, &format!("a.tuff.{name}: is foreign"));
        assert!(work.read(&format!("a.tuff.{name}.foreign")) == stranger);
    }
}

#[test]
fn the_files_of_a_version_that_starts_alike_are_told_apart() {
    let options = format!("--group-size 64K {SPARED}");
    let mut edited = noise(600_000, 1);
    edited[300_000..].reverse();
    let (other, _) = made_from(&options, edited);
    let (work, original) = made(&options, 600_000);
    let whole = work.files();
    let borrow = |name: &str| work.write(name, &other.read(name));

    borrow("a.tuff.006");
    work.tuff("-t a.tuff")
        .ends(3, "a.tuff.006: is foreign")
        .ends(3, "can restore");
    work.remove("a.tuff.002");
    work.recovers(&original, &whole, "a.tuff.006: is foreign");

    borrow("a.tuff.spare1");
    work.remove("a.tuff.007");
    work.recovers(&original, &whole, "a.tuff.spare1: is foreign");

    ["a.tuff.spare1", "a.tuff.spare2"]
        .into_iter()
        .for_each(borrow);
    assert_eq!(flaws(&work, 4), ["spare1 foreign", "spare2 foreign"]);
    work.recovers(&original, &whole, "");
}

#[test]
fn the_rest_of_a_longer_set_does_not_join_one_that_was_copied_over_it() {
    for options in [PLAIN, PROTECTED, SPARED] {
        let (work, _) = made(options, 800_000);
        let (newer, original) = made_from(options, noise(150_000, 2));
        (newer.files().iter()).for_each(|(name, bytes)| work.write(name, bytes));
        let run = work
            .tuff("-dc a.tuff.007")
            .ends(2, "a.tuff.007: is no part of this set");
        assert!(run.stdout == original);
        assert!(flaws(&work, 2).iter().all(|flaw| flaw.ends_with("surplus")));
    }
}

#[test]
fn a_volume_that_cannot_be_opened_is_read_around_and_never_replaced() {
    let (work, original) = made(SPARED, 300_000);
    let run = |line: &str| work.tuff_on("closed=a.tuff.002", line);
    assert!(
        run("-dc a.tuff")
            .ends(0, "a.tuff.002: cannot be opened")
            .stdout
            == original
    );
    let printed = run("verify --json a.tuff").ends(4, "").stdout;
    let report: Value = serde_json::from_slice(&printed).unwrap();
    assert_eq!(report[0]["flawed_volumes"][0]["flaw"], json!("unreadable"));
    run("repair a.tuff").ends(1, "repair -o");
}
