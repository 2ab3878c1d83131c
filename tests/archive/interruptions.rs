//! Things that happen in the middle of the work. A full or empty pipe holds tuff there.

use std::fs::{self, File};
use std::io::{Read, Write};
#[cfg(unix)]
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

#[cfg(unix)]
use rustix::process::{Pid, Signal, kill_process};

use super::support::Work;
use crate::common::{noise, shell};

/// Far more than a pipe and the blocks in flight hold.
const BIG: usize = 6 << 20;
const PACK: &str = "pack -T1 --stages store -b 64K -o - t";

fn three_files() -> Work {
    let work = Work::new();
    work.write("t/a big", noise(BIG, 1));
    work.write("t/b", "second");
    work.write("t/c", "third");
    work
}

/// Makes `change` while the big file is being read, and unpacks the result into `out`.
fn pack_during(change: impl FnOnce(&Work), warning: &str, unpack_status: i32) -> Work {
    let work = three_files();
    let mut child = work
        .command(PACK)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut start = vec![0; 100_000];
    child
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut start)
        .unwrap();
    change(&work);
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(
        String::from_utf8(output.stderr)
            .unwrap()
            .starts_with(&crate::common::system::in_own_words(warning))
    );
    work.write("a.tuff", [start, output.stdout].concat());
    work.tuff("unpack a.tuff -C out", unpack_status);
    assert_eq!(work.tuff("unpack -v a.tuff -C one t/c", 0).lines(), ["t/c"]);
    assert_eq!(work.read("out/t/c"), b"third");
    work
}

fn resize(work: &Work, length: usize) {
    File::options()
        .write(true)
        .open(work.path("t/a big"))
        .unwrap()
        .set_len(length as u64)
        .unwrap();
}

#[test]
fn a_file_that_grows_keeps_its_first_length() {
    let work = pack_during(
        |work| resize(work, BIG + 1000),
        "tuff: t/a big: changed while it was read",
        0,
    );
    assert!(work.read("out/t/a big") == noise(BIG, 1));
}

#[test]
fn a_file_that_shrinks_is_padded() {
    let work = pack_during(
        |work| resize(work, BIG - 1000),
        "tuff: t/a big: shrank while it was read; the last 1000 bytes",
        2,
    );
    assert!(work.read("out/t/a big") == [&noise(BIG, 1)[..BIG - 1000], &[0; 1000]].concat());
}

#[test]
fn a_file_that_vanishes_is_skipped() {
    let work = pack_during(
        |work| fs::remove_file(work.path("t/b")).unwrap(),
        "tuff: t/b: skipped: No such file",
        0,
    );
    assert!(!work.has("out/t/b"));
}

#[test]
#[cfg(unix)]
fn a_killed_unpack_leaves_no_half_written_file() {
    let work = three_files();
    let archive = work.tuff(PACK, 0).stdout;
    for (signal, older) in [
        (Signal::KILL, false),
        (Signal::TERM, false),
        (Signal::KILL, true),
        (Signal::TERM, true),
    ] {
        if older {
            work.write("out/t/a big", "older");
        }
        let mut child = work
            .command("unpack -f -T1 - -C out")
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let mut pipe = child.stdin.take().unwrap();
        pipe.write_all(&archive[..BIG * 3 / 4]).unwrap();
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
        assert_eq!(
            fs::read(work.path("out/t/a big")).ok(),
            older.then(|| b"older".to_vec())
        );
        if signal == Signal::TERM {
            assert_eq!(
                work.path("out/t").read_dir().unwrap().count(),
                usize::from(older)
            );
        }
        fs::remove_dir_all(work.path("out")).unwrap();
    }
}

#[test]
#[cfg(unix)]
fn a_failed_write_leaves_no_half_written_file() {
    let work = three_files();
    work.write("a.tuff", work.tuff(PACK, 0).stdout);
    let limited = |arguments: &str| {
        shell(
            &work.path("."),
            &format!("ulimit -f 1000; tuff {arguments}"),
        )
    };
    limited("unpack a.tuff -C out").ends(1, "t/a big: File too large");
    assert_eq!(work.path("out/t").read_dir().unwrap().count(), 2);
    assert_eq!(work.read("out/t/c"), b"third");
    limited("pack --stages store -o out/b.tuff t").ends(1, "b.tuff: File too large");
    assert_eq!(work.path("out").read_dir().unwrap().count(), 1);
}
