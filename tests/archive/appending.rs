//! `pack --append`, and what becomes of an append that does not finish.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

#[cfg(unix)]
use rustix::process::{Pid, Signal, kill_process};
use tuff::archive::Pack;

use super::support::{Work, compressed, skipped};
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

/// What `-lv` says of the last stream, which must come right after `before`.
#[track_caller]
fn added_protection(work: &Work, before: &[u8]) -> Vec<String> {
    work.tuff("verify -q a.tuff", 0);
    let whole = work.read("a.tuff");
    // `-lv` describes the first protected stream, and this one must follow as much data as it did.
    let plain = compressed(&tuff::decompress(before).unwrap());
    protection(
        work,
        &[&plain, whole.strip_prefix(before).unwrap()].concat(),
    )
}

#[track_caller]
fn protection(work: &Work, stream: &[u8]) -> Vec<String> {
    work.write("one.tuff", stream);
    let listed = work.tuff("-lv one.tuff", 0);
    let is_about_it = |line: &&str| line.starts_with("  protection") || line.starts_with("  span");
    let lines = listed.lines().into_iter().filter(is_about_it);
    Vec::from_iter(lines.map(|line| line.split_once(": ").unwrap().1.into()))
}

#[test]
fn an_append_adds_a_stream_and_the_last_member_wins() {
    let (work, before) = packed("-1", 5000);
    work.write("old", "edited");
    let said = work.tuff("pack --append --verify -v -o a.tuff new old", 0);
    assert_eq!(said.lines(), ["new", "old"]);
    assert_eq!(added_protection(&work, &before), protection(&work, &before));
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
    for (asked, length) in [
        ("-p", 3000),
        ("-p", 1_200_000),
        ("--protect=12.5 --ecc hamming", 3000),
        ("--protect=0 --ecc none", 3000),
        ("--ecc conv", 3000),
        ("--span 512K", 1_200_000),
        ("--span all", 1_200_000),
        ("--group-size 256K", 1_200_000),
    ] {
        let options = format!("--stages store {asked}");
        let (work, before) = packed(&options, length);
        work.write("new", noise(1_100_000, 2));
        work.tuff("pack --append --stages store -o a.tuff new", 0);
        let expected = protection(&work, &alone(&work, &options, "new"));
        assert_eq!(added_protection(&work, &before), expected, "{asked}");
        let before = work.read("a.tuff");
        work.tuff("pack --append --protect=30 -o a.tuff old", 0);
        assert!(added_protection(&work, &before)[0].contains("bch, 30% parity"));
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
    let mut flipped = whole.repeat(2);
    flipped[2 * whole.len() - 3] ^= 1;
    let tar = tuff::decompress(&whole).unwrap();
    for (bytes, cause) in [
        (tar.clone(), "only a .tuff"),
        (b"\x1f\x8b\x08 and so on".to_vec(), "only a .tuff"),
        (compressed(&[b'x'; 1024]), "no whole tar stream"),
        (compressed(&tar[..3000]), "no whole tar stream"),
        (whole[..whole.len() - 9].to_vec(), "it is damaged"),
        (flipped, "it is damaged"),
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
#[cfg(unix)]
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
#[cfg(unix)]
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
#[cfg(unix)]
fn a_signal_takes_an_append_back() {
    let (work, before) = packed("-3", 5000);
    interrupt(&work, Signal::TERM);
    assert!(work.read("a.tuff") == before);
}

#[test]
#[cfg(unix)]
fn a_killed_append_is_ignored_and_then_cleared_away() {
    for options in ["-3", "-p"] {
        let (work, before) = packed(options, 5000);
        if crate::common::system::set_xattr(&work.path("new"), "user.probe", b"").is_err() {
            return skipped("the temporary folder has no extended attributes");
        }
        interrupt(&work, Signal::KILL);
        assert!(work.read("a.tuff").len() > 1 << 20);
        assert_eq!(
            work.tuff("list a.tuff", 2).says("did not finish").lines(),
            ["old"]
        );
        work.tuff("verify a.tuff", 3).says("did not finish");
        work.tuff("unpack a.tuff -C out", 2);
        assert!(work.read("out/old") == noise(5000, 1) && !work.has("out/t"));
        work.tuff("pack --append -o a.tuff new", 0)
            .says("did not finish");
        assert_eq!(
            added_protection(&work, &before)[0].contains("bch"),
            options == "-p"
        );
        assert_eq!(work.tuff("list a.tuff", 0).lines(), ["old", "new"]);
        assert!(!work.has("a.tuff.partial"));
    }
}

#[test]
#[cfg(unix)]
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
            .zip([3000, 0, 0].into_iter().cycle())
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
    assert!(added_protection(&work, &before)[0].contains("20% parity"));
    assert_eq!(work.tuff("list a.tuff", 0).lines(), ["old", "new"]);
}

#[test]
#[cfg(unix)]
fn a_finished_copy_over_a_killed_append_is_whole() {
    let (work, before) = packed("-3", 5000);
    work.tuff("pack --append -o a.tuff new", 0);
    let finished = work.read("a.tuff");
    work.write("a.tuff", before);
    interrupt(&work, Signal::KILL);
    work.write("a.tuff", finished);
    assert_eq!(work.tuff("list a.tuff", 0).lines(), ["old", "new"]);
    work.tuff("pack --append -o a.tuff old", 0);
    assert_eq!(work.tuff("list a.tuff", 0).lines(), ["old", "new", "old"]);
}

/// An archive with three tiny appends, and where each of those starts.
fn grown(options: &str) -> (Work, Vec<u8>, [usize; 3]) {
    let (work, _) = packed(options, 20_000);
    let starts = ["1", "2", "3"].map(|name| {
        let start = work.read("a.tuff").len();
        work.write(name, name);
        work.tuff(&format!("pack --append -o a.tuff {name}"), 0);
        start
    });
    let whole = work.read("a.tuff");
    (work, whole, starts)
}

#[test]
fn a_tiny_protected_append_survives_a_sector_of_the_disk() {
    let (work, whole, starts) = grown("-p");
    for at in (starts[0] - 1000..whole.len()).step_by(1300) {
        work.write(
            "a.tuff",
            common::faults::apply(&whole, &format!("zero={at}:4096"), 1),
        );
        assert_eq!(work.tuff("list a.tuff", 0).lines(), ["old", "1", "2", "3"]);
        work.tuff("repair -q a.tuff", 0);
        assert!(work.read("a.tuff") == whole, "{at}");
    }
}

#[test]
fn an_append_that_is_gone_without_a_trace_is_missed() {
    for options in ["-3", "-p"] {
        let (work, whole, [_, from, to]) = grown(options);
        for fault in ["zero", "delete"] {
            let fault = format!("{fault}={from}:{}", to - from);
            work.write("b.tuff", common::faults::apply(&whole, &fault, 1));
            for verb in [
                "-t",
                "-l",
                "list",
                "unpack -O",
                "unpack --salvage -f -C out",
            ] {
                work.tuff(&format!("{verb} b.tuff"), 3)
                    .says("a whole stream is missing");
            }
            work.tuff("verify b.tuff", 3);
            work.tuff("-dc --range 23000:9 b.tuff", 3);
            work.tuff("pack --append -o b.tuff 1", 1)
                .says("it is damaged");
            assert!(work.has("out/1") && !work.has("out/2") && work.has("out/3"));
        }
        let [first, second] = [from + 60, to + 60].map(|at| format!("burst={at}:9"));
        work.write("b.tuff", common::faults::apply(&whole, &first, 1));
        work.write("c.tuff", common::faults::apply(&whole, &second, 1));
        work.tuff("repair -q b.tuff --with c.tuff", 0);
        assert!(work.read("b.tuff") == whole);
    }
}

#[test]
fn a_first_stream_that_is_gone_is_missed_and_a_joined_one_is_no_fault() {
    for options in ["-3", "-p"] {
        let (work, whole, [first, ..]) = grown(options);
        for fault in [format!("zero=0:{first}"), format!("delete=0:{first}")] {
            work.write("b.tuff", common::faults::apply(&whole, &fault, 1));
            for verb in ["-t", "list", "verify", "repair"] {
                work.tuff(&format!("{verb} b.tuff"), 3);
            }
        }
        work.write("b.tuff", whole.repeat(2));
        work.tuff("verify b.tuff", 0);
        assert_eq!(work.tuff("list b.tuff", 0).lines().len(), 8);
    }
}
