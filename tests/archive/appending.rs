//! `pack --append`, and what becomes of an append that does not finish.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use tuff::archive::Pack;

use super::support::{Work, skipped};
use crate::common::{self, noise, shell};

/// `a.tuff` holds `old`, and `new` is there to be added.
fn packed(options: &str, old_len: usize) -> (Work, Vec<u8>) {
    let work = Work::new();
    work.write("old", noise(old_len, 1));
    work.write("new", noise(20_000, 2));
    work.tuff(&format!("pack {options} -o a.tuff old"), 0);
    let before = work.read("a.tuff");
    (work, before)
}

/// The bytes that `options` give for the files alone.
fn alone(work: &Work, options: &str, files: &str) -> Vec<u8> {
    work.tuff(&format!("pack {options} -o - {files}"), 0).stdout
}

#[test]
fn an_append_adds_a_stream_and_the_last_member_wins() {
    let (work, before) = packed("-1", 5000);
    work.write("old", "edited");
    let said = work.tuff("pack --append --verify -v -o a.tuff new old", 0);
    assert_eq!(said.lines(), ["new", "old"]);
    assert!(work.read("a.tuff") == [before, alone(&work, "-3", "new old")].concat());
    assert_eq!(work.tuff("list a.tuff", 0).lines(), ["old", "new", "old"]);
    work.tuff("unpack a.tuff -C out", 0);
    assert_eq!(work.read("out/old"), b"edited");
    work.tuff("pack --append -o a.tuff .", 0)
        .says("is the archive itself");
}

#[test]
fn an_archive_that_is_missing_or_empty_is_made() {
    let (work, before) = packed("-3", 5000);
    work.write("empty.tuff", "");
    for name in ["missing.tuff", "empty.tuff"] {
        work.tuff(&format!("pack --append -o {name} old"), 0);
        assert!(work.read(name) == before);
    }
}

#[test]
fn an_append_has_the_protection_of_the_archive_unless_it_is_told() {
    for (protection, length) in [
        ("-p", 3000),
        ("-p", 1_200_000),
        ("--protect=12.5 --ecc hamming", 3000),
        ("--protect=0 --ecc none", 3000),
        ("--ecc conv", 3000),
        ("--span 512K", 1_200_000),
        ("--span all", 1_200_000),
        ("--group-size 256K", 1_200_000),
    ] {
        let options = format!("--stages store {protection}");
        let (work, before) = packed(&options, length);
        work.write("new", noise(1_100_000, 2));
        work.tuff("pack --append --stages store -o a.tuff new", 0);
        let expected = [before, alone(&work, &options, "new")].concat();
        assert!(work.read("a.tuff") == expected, "{protection}");
        work.tuff("pack --append --protect=30 -o a.tuff old", 0);
        assert!(work.read("a.tuff") == [expected, alone(&work, "--protect=30", "old")].concat());
        work.tuff("verify -q a.tuff", 0);
    }
}

#[test]
fn an_append_bears_the_noise_that_the_archive_was_made_for() {
    for (old_len, new_len) in [(3000, 1_100_000), (1_100_000, 3000)] {
        let (work, _) = packed("--stages store --ber 4e-3", old_len);
        work.write("new", noise(new_len, 2));
        work.tuff("pack --append --stages store -o a.tuff new", 0);
        work.write(
            "a.tuff",
            common::faults::apply(&work.read("a.tuff"), "ber=4e-3", 1),
        );
        work.tuff("unpack -q a.tuff -C out new", 0);
        assert!(work.read("out/new") == noise(new_len, 2));
    }
}

#[test]
fn what_cannot_take_members_is_left_as_it_is() {
    let (work, whole) = packed("--stages store", 5000);
    let mut spoiled = [whole.clone(), whole.clone(), whole.clone()].concat();
    spoiled[whole.len()..][..60].fill(7);
    spoiled.pop();
    let tar = tuff::decompress(&whole).unwrap();
    let compressed = |bytes: &[u8]| super::support::compressed(bytes);
    for (bytes, cause) in [
        (tar.clone(), "only a .tuff"),
        (b"\x1f\x8b\x08 and so on".to_vec(), "only a .tuff"),
        (compressed(&[b'x'; 1024]), "no whole tar stream"),
        (compressed(&tar[..3000]), "no whole tar stream"),
        (whole[..whole.len() - 9].to_vec(), "it is damaged"),
        (spoiled, "it is damaged"),
    ] {
        work.write("b", &bytes);
        work.tuff("pack --append -o b new", 1).says(cause);
        assert!(work.read("b") == bytes, "{cause}");
    }
    work.tuff("pack --append -o - new", 1)
        .says("takes a regular file");
    work.tuff("pack --volume-size 32K -o set.tuff old new", 0);
    for name in ["set.tuff", "set.tuff.001"] {
        work.tuff(&format!("pack --append -o {name} new"), 1)
            .says("set of volumes");
    }
    let lock = fs::File::open(work.path("a.tuff")).unwrap();
    lock.lock().unwrap();
    work.tuff("pack --append -o a.tuff new", 1)
        .says("another tuff");
}

#[test]
fn an_append_that_fails_leaves_the_archive_and_its_time() {
    let (work, before) = packed("-p", 5000);
    work.write("new", noise(300_000, 2));
    let modified = || work.path("a.tuff").metadata().unwrap().modified().unwrap();
    let (time, here, line) = (modified(), work.path("."), "pack --append -o a.tuff new");
    let is_as_before = || work.read("a.tuff") == before && modified() == time;
    shell(&here, &format!("ulimit -f 100; tuff {line}")).ends(1, "File too large");
    assert!(is_as_before());
    common::run_on(&here, "close=122", line).ends(1, "a.tuff");
    assert!(is_as_before());
    work.tuff(&format!("{line} missing"), 1).says("missing");
    assert!(is_as_before());
    work.tuff(line, 0);
    assert_eq!(work.tuff("list a.tuff", 0).lines(), ["old", "new"]);
}

/// Stops an append of `t` half-way, where a full pipe holds it.
fn interrupt(work: &Work, signal: Signal) {
    work.write("t/a", noise(6 << 20, 3));
    (0..600).for_each(|number| work.write(format!("t/b{number:0200}"), ""));
    let mut command = work.command("pack --append -v -T1 --stages store -b 64K -o a.tuff t");
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut names = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(names.nth(1).unwrap().unwrap(), "t/a");
    kill_process(Pid::from_child(&child), signal).unwrap();
    assert!(!child.wait().unwrap().success());
}

#[test]
fn a_signal_takes_an_append_back() {
    let (work, before) = packed("-3", 5000);
    interrupt(&work, Signal::TERM);
    assert!(work.read("a.tuff") == before);
}

#[test]
fn a_killed_append_is_ignored_and_then_cleared_away() {
    for options in ["-3", "-p"] {
        let (work, before) = packed(options, 5000);
        let flags = rustix::fs::XattrFlags::empty();
        if rustix::fs::setxattr(work.path("new"), "user.probe", b"", flags).is_err() {
            return skipped("the temporary folder has no extended attributes");
        }
        interrupt(&work, Signal::KILL);
        assert!(work.read("a.tuff").len() > 1 << 20);
        assert_eq!(
            work.tuff("list a.tuff", 2).says("did not finish").lines(),
            ["old"]
        );
        work.tuff("unpack a.tuff -C out", 2);
        assert!(work.read("out/old") == noise(5000, 1) && !work.has("out/t"));
        work.tuff("pack --append -o a.tuff new", 0)
            .says("did not finish");
        assert!(work.read("a.tuff") == [before, alone(&work, options, "new")].concat());
        assert!(!work.has("a.tuff.partial"));
    }
}

#[test]
fn a_killed_append_condemns_nothing_that_came_after_it() {
    let (work, _) = packed("-3", 5000);
    interrupt(&work, Signal::KILL);
    // Writing over a file keeps its attributes.
    let other = alone(&work, "-3", "new");
    work.write("a.tuff", [work.read("a.tuff"), other.clone()].concat());
    let code = common::run(
        &work.path("."),
        &["pack", "--append", "-o", "a.tuff", "old"],
        b"",
    )
    .code;
    let keeper = if code == 2 {
        "a.tuff.partial"
    } else {
        "a.tuff"
    };
    assert!(code != 0 && work.read(keeper).ends_with(&other));

    let (work, _) = packed("-3", 5000);
    interrupt(&work, Signal::KILL);
    work.write("a.tuff", &other);
    work.tuff("pack --append -o a.tuff old", 0);
    assert_eq!(work.tuff("list a.tuff", 0).lines(), ["new", "old"]);
}

#[test]
fn an_append_that_is_cut_anywhere_costs_no_earlier_member() {
    for (options, length) in [("-b 4K", 20_000), ("-p", 20_000), ("-p", 1_100_000)] {
        let options = format!("--stages store {options}");
        let (work, before) = packed(&options, 5000);
        work.write("new", noise(length, 2));
        let added = alone(&work, &options, "new");
        let all = added.len();
        for (cut, zeros) in [1, 7, 40, 600, 4096, all / 2, all - 5000, all - 30, all - 1]
            .into_iter()
            .zip([0, 0, 3000].into_iter().cycle())
        {
            let torn = [&before, &added[..cut], &vec![0; zeros]].concat();
            work.write("a.tuff", &torn);
            let tuff =
                |line: &str| common::run(&work.path("."), &Vec::from_iter(line.split(' ')), b"");
            tuff("unpack -f a.tuff -C out");
            assert!(work.read("out/old") == noise(5000, 1), "{options} {cut}");
            let rerun = tuff("pack --append --stages store -o a.tuff new");
            assert_eq!(rerun.code, 2, "{options} {cut}: {}", rerun.stderr);
            // What is all but whole stays where it is, and is repaired.
            if rerun.stderr.contains("tuff repair") {
                work.tuff("repair -q a.tuff", 0);
            } else {
                assert!(work.read("a.tuff.partial") == torn[before.len()..]);
            }
            fs::remove_dir_all(work.path("out")).unwrap();
            work.tuff("unpack a.tuff -C out", 0);
            assert!(
                work.read("out/old") == noise(5000, 1) && work.read("out/new") == work.read("new")
            );
            fs::remove_dir_all(work.path("out")).unwrap();
        }
    }
}

#[test]
fn the_library_appends_as_the_command_does() {
    let (work, before) = packed("--protect=20", 5000);
    let pack = Pack::new(&tuff::Options::new()).base(work.path("."));
    let append = |name| pack.append([name], work.path("a.tuff"), |notice| panic!("{notice}"));
    append("missing").unwrap_err();
    append("new").unwrap();
    assert!(work.read("a.tuff") == [before, alone(&work, "--protect=20", "new")].concat());
}
