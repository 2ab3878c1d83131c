//! Joined archives that hold a name more than once: the last member wins.

#[cfg(unix)]
use std::os::unix::fs::MetadataExt;

use super::support::{Work, file, member, tar_of};
use crate::common::{noise, run_on, shell};

const PACK: &str = "pack --stages store -b 16K -o - -C t";

/// Runs each script in an empty folder, and joins the archives of the paths beside it.
fn joined(work: &Work, steps: &[(&str, &str)]) -> Vec<u8> {
    let pack = |(script, paths): &(&str, &str)| {
        shell(
            &work.path("."),
            &format!("rm -rf t; mkdir t; cd t; {script}"),
        )
        .ok();
        work.tuff(&format!("{PACK} {paths}"), 0).stdout
    };
    steps.iter().flat_map(pack).collect()
}

fn spoilt(mut archive: Vec<u8>, at: usize) -> Vec<u8> {
    archive[at] ^= 1;
    archive
}

#[test]
#[cfg(unix)]
fn the_last_member_wins_whatever_the_kinds() {
    let work = Work::new();
    let kinds = [
        "echo $N >x",
        "mkdir -p x/in/ner; echo $N >x/in/ner/f$N; chmod 555 x/in",
        "ln -s to$N x",
        "mkfifo x",
        "echo $N >w; ln w x",
    ];
    let pack = |kind: &str, number: u8| {
        let archive = joined(&work, &[(&format!("N={number}; {kind}"), ".")]);
        let found = work.path("t/x").symlink_metadata().unwrap();
        let facts = (found.mode(), found.mtime_nsec(), work.names("t"));
        shell(&work.path("."), "chmod -R u+w t").ok();
        (archive, facts)
    };
    let (olders, newers) = (
        kinds.map(|kind| pack(kind, 1)),
        kinds.map(|kind| pack(kind, 2)),
    );
    for (older, (_, _, older_names)) in &olders {
        for (newer, (mode, time, names)) in &newers {
            let mut names = names.clone();
            // Two folders merge.
            let stays = |name: &&String| *name == "w" || names.contains(&"x/in".into());
            names.extend(Vec::from_iter(older_names.iter().filter(stays).cloned()));
            names.sort();
            names.dedup();
            work.each_path(&[&older[..], newer].concat(), |unpack, out| {
                unpack(".", 0).is_silent();
                let found = work.path(out).join("x").symlink_metadata().unwrap();
                assert_eq!((found.mode(), found.mtime_nsec()), (*mode, *time));
                assert_eq!(work.names(out), names);
                assert!(!found.is_file() || work.read(format!("{out}/x")) == b"2\n");
            });
        }
    }
}

#[test]
fn a_folder_may_come_back_or_be_only_implied() {
    let work = Work::new();
    let steps = [
        ("mkdir x; echo 1 >x/a", "x"),
        ("echo 2 >x", "x"),
        ("mkdir x; echo 3 >x/b", "x/b"),
    ];
    work.each_path(&joined(&work, &steps), |unpack, out| {
        unpack("x", 0).is_silent();
        assert_eq!(work.names(out), ["x", "x/b"]);
    });
}

#[test]
fn what_was_there_before_is_kept_from_every_version() {
    let work = Work::new();
    let steps = [
        ("mkdir d; echo 1 >d/a; echo 1 >f", "d f"),
        ("echo 2 >d; echo 2 >f", "d f"),
    ];
    work.each_path(&joined(&work, &steps), |unpack, out| {
        work.write(format!("{out}/d/mine"), "mine");
        work.write(format!("{out}/f"), "mine");
        unpack("d f", 2)
            .says("d: already exists")
            .says("f: already exists");
        assert_eq!(work.read(format!("{out}/f")), b"mine");
        unpack("-f d", 1).says("d: Directory not empty");
        assert_eq!(work.names(out), ["d", "d/a", "d/mine", "f"]);
    });
}

#[test]
fn a_hard_link_keeps_the_version_that_it_was_packed_with() {
    let work = Work::new();
    let steps = [
        ("echo 0 >b; mkdir c", "b c"),
        ("echo 1 >a; ln a b; ln a c; ln a d", "a b c d"),
        ("echo 2 >a; echo 3 >b", "a b"),
    ];
    let inode = |out: &str, name| crate::common::system::inode(&work.path(out).join(name));
    for steps in [&steps[..], &steps[1..]] {
        work.each_path(&joined(&work, steps), |unpack, out| {
            unpack(".", 0).is_silent();
            let content = ["a", "b", "c", "d"].map(|name| work.read(format!("{out}/{name}"))[0]);
            assert_eq!((&content, inode(out, "c")), (b"2311", inode(out, "d")));
        });
        work.tuff("unpack -f input -C some b c d", 0).is_silent();
        let content = ["b", "c", "d"].map(|name| work.read(format!("some/{name}"))[0]);
        assert_eq!((&content, inode("some", "c")), (b"311", inode("some", "d")));
    }
    let twice = [
        file("a", b""),
        member(b'1', "b", b"a"),
        member(b'1', "b", b"a"),
    ];
    work.pipe("unpack - -C twice", &tar_of(&twice), 0);
    assert_eq!(work.names("twice"), ["a", "b"]);
}

#[test]
fn to_stdout_writes_every_version_and_says_so() {
    let work = Work::new();
    let archive = joined(&work, &[("echo 1 >a", "a"), ("echo 2 >a", "a")]);
    work.each_path(&archive, |unpack, _| {
        assert_eq!(
            unpack("-O a", 0)
                .says("a: is in the archive more than once")
                .stdout,
            b"1\n2\n"
        );
    });
}

#[test]
fn an_older_version_that_stands_in_for_a_lost_one_is_named() {
    let work = Work::new();
    let older = joined(&work, &[("echo 1 >a; echo 1 >b; echo 1 >empty", ".")]);
    let script = "seq 5000 >a; echo 2 >b; : >empty; seq 6000 >f; ln b link";
    let newer = joined(&work, &[(script, ".")]);
    // The second block holds the end of `a`, and the headers of all up to `f`.
    let archive = [older, spoilt(newer, 24_000)].concat();
    work.each_way(&archive, |input, out| {
        let outcome = work.pipe(&format!("unpack --salvage {input} -C {out}"), &archive, 3);
        for name in ["a", "b", "link"] {
            outcome.says(&format!(
                "tuff: {name}: lost; an older version stands in for it\n"
            ));
            assert_eq!(work.read(format!("{out}/{name}")), b"1\n");
        }
        outcome.says("tuff: f: lost\n");
        assert_eq!(work.read(format!("{out}/empty")), b"");
    });
    work.pipe(
        "unpack --salvage - -C cut",
        &archive[..archive.len() - 30_000],
        3,
    )
    .says("a: lost; an older version")
    .says("no index names what is lost");
}

#[test]
fn a_lost_older_version_costs_no_newer_one() {
    let work = Work::new();
    let older = joined(&work, &[("seq 6000 >a; : >b; seq 6000 >c", ".")]);
    let newer = joined(&work, &[("echo 2 >a; echo 2 >b; echo 2 >c", ".")]);
    let archive = [spoilt(older, 24_000), newer].concat();
    work.each_way(&archive, |input, out| {
        let outcome = work.pipe(&format!("unpack --salvage {input} -C {out}"), &archive, 3);
        assert_eq!(
            outcome
                .says("bytes of the tar stream are lost")
                .stderr
                .lines()
                .count(),
            1 + usize::from(input == "-")
        );
        assert_eq!(
            ["a", "b", "c"].map(|name| work.read(format!("{out}/{name}"))),
            [b"2\n"; 3]
        );
    });
    work.tuff("unpack input -C chosen a", 0).is_silent();
    assert_eq!(work.read("chosen/a"), b"2\n");
}

#[test]
fn a_whole_version_outranks_a_flawed_one_on_either_side() {
    let work = Work::new();
    work.write("t/a", noise(20_000, 1));
    let whole = work.tuff(&format!("{PACK} a"), 0).stdout;
    let flawed = run_on(&work.path("."), "bad=t/a:4096:512", &format!("{PACK} a")).stdout;
    for (archive, code) in [([&flawed[..], &whole], 0), ([&whole, &flawed], 3)] {
        work.each_path(&archive.concat(), |unpack, out| {
            assert_eq!(unpack("a", code).stderr.is_empty(), code == 0);
            assert!(work.read(format!("{out}/a")) == work.read("t/a"));
        });
    }
}
