//! Disks that fail, and file systems that lack something, by way of the stand-in.

use super::{MIB, Work, protected};
use crate::common::{noise, shell, system, text};
use serde_json::Value;

fn report(work: &Work, faults: &str, line: &str, code: i32) -> Value {
    let run = work
        .tuff_on(faults, &format!("{line} --json"))
        .ends(code, "");
    serde_json::from_slice::<Value>(&run.stdout).unwrap()[0].take()
}

/// The lines of the stand-in's log that start with `word`.
fn logged(work: &Work, word: &str) -> usize {
    let log = String::from_utf8(work.read("log")).unwrap();
    log.lines().filter(|line| line.starts_with(word)).count()
}

#[test]
fn a_bad_sector_costs_one_page_in_every_verb_and_is_not_hammered() {
    let data = noise(3 * MIB, 1);
    let whole = protected(&data, 32 * MIB);
    for habit in ["", "no-direct"] {
        let work = Work::with(&[("a.tuff", &whole), ("a", &data)]);
        work.tuff("protect a").ok();
        for at in [0, 999_936, 3 * MIB - 512] {
            for name in ["a.tuff", "a"] {
                let faults = format!("{habit} log=log bad={name}:{at}:512");
                assert_eq!(
                    report(&work, &faults, &format!("verify {name}"), 4)["sectors_lost"],
                    1
                );
                let inode = work.inode(name);
                assert_eq!(
                    report(&work, &faults, &format!("repair -T1 {name}"), 0)["status"],
                    "repaired"
                );
                assert_eq!((logged(&work, "write"), work.inode(name)), (1, inode));
                assert!(logged(&work, "failed-read") <= 4);
            }
            let faults = format!("{habit} bad=a.tuff:{at}:512");
            assert!(
                work.tuff_on(&faults, "-dc a.tuff")
                    .ends(0, "rebuilt 1 sector")
                    .stdout
                    == data
            );
            let range = work
                .tuff_on(&faults, "-dc --range 900K:200K a.tuff")
                .ends(0, "");
            assert!(range.stdout == data[900 << 10..1100 << 10]);
            work.tuff_on(&faults, "-l a.tuff").ends(0, "");
        }
        assert!(work.read("a.tuff") == whole && work.read("a") == data);
    }
}

#[test]
fn unreadable_sectors_count_as_erased() {
    let data = noise(MIB, 1);
    let work = Work::with(&[("a.tuff", &protected(&data, 32 * MIB))]);
    let run = work.tuff_on("bad=a.tuff:40960:8192", "-dc a.tuff");
    assert!(
        run.ends(0, "rebuilt 2 sectors")
            .ends(0, ": 8192 bytes could not be read")
            .stdout
            == data
    );
}

#[test]
fn a_dead_zone_is_leapt_over_and_costs_only_itself() {
    let work = Work::with(&[("a", &noise(12 * MIB, 1))]);
    work.tuff("protect --protect=100 a").ok();
    let found = report(
        &work,
        &format!("log=log dead=a:{MIB}:{}", 8 * MIB),
        "verify -T1 a",
        4,
    );
    assert_eq!(found["sectors_lost"], 2048);
    assert!(
        logged(&work, "failed-read") < 150,
        "{}",
        logged(&work, "failed-read")
    );
}

#[test]
fn a_file_that_does_not_take_or_keep_a_write_is_written_anew() {
    let data = noise(10_000, 1);
    let stream = protected(&noise(100_000, 1), MIB);
    let work = Work::with(&[("a", &data), ("b.tuff", &stream)]);
    work.tuff("protect --protect=50 a").ok();
    let sidecar = work.read("a.tpar");
    for (faults, path, name) in [
        ("bad=a:8704:512", "a", "a"),
        ("dead=a:4608:512", "a", "a"),
        ("dead=a:4608:512 no-direct", "a", "a"),
        ("dead=a.tpar:512:512", "a", "a.tpar"),
        ("dead=b.tuff:5120:512", "b.tuff", "b.tuff"),
    ] {
        let inode = work.inode(name);
        assert_eq!(
            report(&work, faults, &format!("repair {path}"), 0)["status"],
            "repaired"
        );
        assert_ne!(work.inode(name), inode, "{faults}");
    }
    assert!(
        work.read("a") == data && work.read("b.tuff") == stream && work.read("a.tpar") == sidecar
    );
    work.tuff_on("disk=b.tuff dead=b.tuff:5120:512", "repair b.tuff")
        .ends(1, "use -o");
}

#[test]
fn what_cannot_be_read_is_never_whole() {
    let small = protected(b"second", MIB);
    let first = super::faults::apply(&protected(&noise(9000, 1), MIB), "flips=1", 1);
    let work = Work::with(&[
        ("d/image", &[noise(MIB, 1), vec![0; MIB]].concat()),
        ("d/zeros", &[0; 700]),
        ("padded.tuff", &[&small[..], &[0; 8192]].concat()),
        ("joined.tuff", &[&first[..], &small].concat()),
    ]);
    work.tuff("protect d").ok();
    // The last lies past the end, in a page that other programs then cannot read.
    for (name, at) in [("d/image", 3 * MIB / 2), ("d/zeros", 0), ("d/zeros", 1024)] {
        let found = report(&work, &format!("bad={name}:{at}:512"), "verify d", 4);
        assert_eq!(found["files"].as_array().unwrap().len(), 1);
    }
    work.tuff_on("bad=padded.tuff:4096:512", "verify padded.tuff")
        .ends(4, "");
    let hidden = format!("bad=joined.tuff:{}:{}", first.len(), small.len());
    work.tuff_on(&hidden, "-t joined.tuff")
        .ends(2, "no part of any stream");
    for line in [
        "d/image",
        "analyze d/image",
        "protect d/image",
        "damage --ber 0 -o out d/image",
    ] {
        work.tuff_on("bad=d/image:5120:512", line)
            .ends(1, "cannot be read at byte 5120");
    }
    assert_eq!(work.names(), ["d", "d.tpar", "joined.tuff", "padded.tuff"]);
}

#[test]
fn one_file_that_cannot_be_opened_or_read_stops_no_other() {
    let (closed, large) = (noise(20_000, 1), noise(MIB, 2));
    let work = Work::with(&[
        ("d/closed", &closed),
        ("d/large", &large),
        ("d/small", b"small"),
    ]);
    work.tuff("protect d").ok();
    work.damage("d/large", "flips=9");
    let found = report(&work, "closed=closed", "verify d", 4);
    assert_eq!(found["files"][0]["name"], "d/closed");
    assert_eq!(found["files"][0]["error"], system::IO_ERROR);
    work.tuff_on("closed=d/closed", "repair d -o copy").ok();
    assert!(work.read("copy/closed") == closed && work.read("copy/large") == large);
    work.tuff_on("closed=closed", "repair d")
        .ends(1, &format!("d/closed: {}; it is left", system::IO_ERROR));
    assert!(work.read("d/large") == large);

    work.tuff_on("bad=d/small:0:512 bad=d/closed:512:512", "protect -f d")
        .ends(2, "d/closed: cannot be read at byte 512")
        .ends(2, "d/small: cannot be read at byte 0")
        .ends(2, "kept as d.tpar.old");
    assert_eq!(work.json("verify d", 0)["uncovered"], 2);
}

#[test]
fn an_output_on_a_disk_is_read_back() {
    let work = Work::with(&[("a", &noise(100_000, 1)), ("disk", &vec![7; MIB])]);
    work.tuff("-p a").ok();
    for line in [
        "--verify -f -o disk a",
        "pack --verify -f -o disk a",
        "-d --verify -f -o disk a.tuff",
        "repair -q -f -o disk a.tuff",
    ] {
        work.tuff_on("disk=disk", line).ok();
        work.tuff_on("disk=disk dead=disk:51200:512", line)
            .ends(1, "check the disk");
    }
    work.tuff_on(&format!("disk=disk sync={}", system::EIO), "-f -o disk a")
        .ends(1, system::IO_ERROR);
}

#[test]
fn a_stream_on_a_disk_ends_where_the_older_bytes_begin() {
    let (old, new) = (noise(2 * MIB, 1), text(60_000, 2));
    let plain = |data: &[u8]| {
        tuff::compress(data, &tuff::Options::new().block_size(1 << 16).unwrap()).unwrap()
    };
    for older in [protected(&old, MIB), plain(&old), old.clone()] {
        for stream in [protected(&new, MIB), plain(&new)] {
            let joined = [&stream[..], &[0; 100], &stream].concat();
            let disk = [&joined[..], &older[joined.len()..]].concat();
            let work = Work::with(&[("disk", &disk)]);
            for line in ["verify disk", "repair disk", "-t disk", "-l disk"] {
                work.tuff_on("disk=disk", line).ok();
            }
            assert!(
                work.tuff_on("disk=disk", "-dc disk").ok() == new.repeat(2)
                    && work.read("disk") == disk
            );
            // A joined stream that has lost its start is no older byte.
            work.damage("disk", &format!("burst={}:40", stream.len() + 100));
            assert!(matches!(
                work.tuff_on("disk=disk", "verify disk").code,
                3 | 4
            ));
        }
    }
}

#[test]
#[cfg(unix)]
fn an_error_at_a_close_or_a_sync_is_a_failure() {
    let data = text(50_000, 1);
    let work = Work::with(&[("a", &data)]);
    work.sh("tuff a && tuff pack -o p.tuff a && tuff protect a")
        .ok();
    let names = work.names();
    let quota = format!("close={}", system::EDQUOT);
    for line in [
        "-c a",
        "-dc a.tuff",
        "-f a",
        "pack -o - a",
        "unpack -f p.tuff",
        "protect -f a",
        "repair a -o b",
    ] {
        work.tuff_on(&quota, line).ends(1, "uota exceeded");
    }
    let listing =
        format!("TUFF_FAULTS={quota} tuff list p.tuff > out; status=$?; rm out; exit $status");
    work.sh(&listing).ends(1, "stdout: Dis");
    for line in [
        "--rm -o b a",
        "--verify -o b a",
        "protect -f a",
        "repair a -o b",
        "repair a.tuff -o b",
    ] {
        work.tuff_on(&format!("sync={}", system::EIO), line)
            .ends(1, "Input/output error");
        work.tuff_on(&format!("sync={}", system::EINVAL), line)
            .ends(1, "cannot sync (fsync)");
    }
    assert!(work.names() == names && work.read("a") == data);
}

#[test]
fn locks_hold_on_nfs_and_smb_and_a_failed_one_is_not_taken_for_free() {
    let data = noise(100_000, 1);
    let work = Work::with(&[("a", &data)]);
    work.tuff("protect a").ok();
    let sidecar = work.read("a.tpar");
    let temporary = format!(".tuff-new-{}", &blake3::hash(b"a.tpar").to_hex()[..16]);
    for locks in ["lock=nfs", "lock=smb", "lock=none"] {
        work.damage("a", "flips=3");
        work.damage("a.tpar", "flips=3");
        work.tuff_on(locks, "repair a").ok();
        assert!(work.read("a") == data && work.read("a.tpar") == sidecar);

        work.write(&temporary, b"live");
        let held = [&temporary, "a.tpar"].map(|name| std::fs::File::open(work.path(name)).unwrap());
        held.iter().for_each(|file| file.lock().unwrap());
        let (code, words) = if locks == "lock=none" {
            (0, "")
        } else {
            (1, "another tuff")
        };
        work.tuff_on(locks, "repair a").ends(code, words);
        work.tuff_on(locks, "protect -f a").ends(code, words);
        assert_eq!(work.read(&temporary), b"live");
    }
}

#[test]
fn a_tape_is_read_and_written_in_whole_blocks() {
    let data = noise(200_000, 1);
    let work = Work::with(&[("a", &data), ("tape", b"")]);
    for line in ["-o tape a", "-p -o tape a"] {
        work.tuff_on("tape=tape:65536", line).ok();
        assert_eq!(work.read("tape").len(), 4 * 65536);
        assert!(work.tuff_on("tape=tape:262144", "-dc tape").ok() == data);
    }
    work.tuff_on("tape=tape:262144", "verify tape").ok();
    work.tuff_on("tape=tape:2097152", "-t tape")
        .ends(1, "the tape's blocks are longer than the 1 MiB");
}

#[test]
#[cfg(target_os = "linux")]
fn memory_follows_the_data_and_a_refusal_names_what_helps() {
    if !crate::common::can_limit_memory() {
        return;
    }
    let work = Work::with(&[("s", &text(4000, 1))]);
    work.sh("ulimit -v 60000; tuff -p s && tuff protect s").ok();
    work.damage("s.tuff", "zero=512:512");
    work.damage("s", "zero=512:512");
    let (names, mut refusals) = (work.names(), 0);
    for limit in (12_000..44_000).step_by(2000) {
        // Below some limit the loader fails before tuff starts.
        if work.sh(&format!("ulimit -v {limit}; tuff --version")).code != 0 {
            continue;
        }
        for line in [
            "repair s.tuff -o out",
            "repair s -o out",
            "analyze s",
            "-p -9 -o out s",
        ] {
            let run = shell(work.0.path(), &format!("ulimit -v {limit}; tuff {line}"));
            match run.code {
                0 => drop(std::fs::remove_file(work.path("out"))),
                _ => refusals += usize::from(run.ends(1, "raise its limit (ulimit -v)").code == 1),
            }
            assert_eq!(work.names(), names, "{line} under {limit}");
        }
    }
    assert!(refusals > 0);
}

/// A stack that must grow, or a thread that starts, meets the limit only within a few pages of it.
#[test]
#[cfg(target_os = "linux")]
fn no_limit_on_memory_makes_it_crash() {
    if !crate::common::can_limit_memory() {
        return;
    }
    let work = Work::with(&[("s", &text(4000, 1))]);
    work.tuff("protect s").ok();
    work.damage("s", "zero=512:512");
    let under = |limit: &usize, line: &str| work.sh(&format!("ulimit -v {limit}; tuff {line}"));
    let limits = Vec::from_iter((8_000..80_000).step_by(8));
    let least = limits.partition_point(|limit| under(limit, "--version").code != 0);
    for limit in &limits[least..][..512] {
        for line in ["repair -f s -o out", "-f -p -9 -o out s"] {
            let run = under(limit, line);
            if run.code != 0 {
                run.ends(1, "raise its limit (ulimit -v)");
            }
        }
    }
}
