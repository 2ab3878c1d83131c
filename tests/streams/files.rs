//! What the command does to names, modes, links, folders and special files.

use super::{Folder, packed};
use crate::common::{have, text};
use std::fs::{self, File};
#[cfg(unix)]
use std::os::unix::fs::FileTypeExt;
use std::process::Stdio;

fn mode(folder: &Folder, name: &str) -> u32 {
    crate::common::system::mode(&folder.join(name))
}

#[test]
fn an_existing_output_is_replaced_only_with_force() {
    let folder = Folder::with(&[("a", b"new"), ("a.tuff", b"older")]);
    folder
        .tuff("--rm a")
        .ends(1, "a.tuff: already exists; use -f");
    assert_eq!(folder.read("a.tuff"), b"older");
    folder.tuff("-df a.tuff").ends(3, "not a tuff file");
    folder.tuff("-f a").ok();
    assert_eq!(folder.decoded("a.tuff"), b"new");
}

#[test]
#[cfg(unix)]
fn rm_removes_the_input_only_when_a_file_takes_its_place() {
    let folder = Folder::with(&[("a", b"data"), ("b.tuff", &packed(b"b"))]);
    for args in [
        "-c a",
        "-o - a",
        "-o /dev/null a",
        "-t b.tuff",
        "-dc b.tuff",
        "-l b.tuff",
    ] {
        folder.tuff(&format!("--rm {args}")).ok();
        assert_eq!(folder.names(), "a b.tuff", "{args}");
    }
    folder.tuff("--rm -k -o kept a").ok();
    folder.tuff("-k --rm -p a").ok();
    assert_eq!(folder.names(), "a.tuff b.tuff kept");
    folder.tuff("-d --rm a.tuff").ok();
    assert_eq!(folder.names(), "a b.tuff kept");
    assert_eq!(folder.read("a"), b"data");
}

#[test]
#[cfg(unix)]
fn the_output_is_never_the_input() {
    let folder = Folder::with(&[("a", b"data"), ("b", b"b")]);
    folder.sh("ln a hard && ln -s a soft && ln a a.tuff").ok();
    for script in [
        "tuff -f -o a a",
        "tuff -f --rm -o ./hard a",
        "tuff -f -o soft a",
        "tuff -f a",
        "tuff -f -o a < a",
        "tuff -fc a >> a",
        "tuff -fc b a >> hard",
        "tuff -df a.tuff",
    ] {
        folder.sh(script).ends(1, "is the input itself");
        assert_eq!(folder.read("a"), b"data", "{script}");
    }
}

#[test]
#[cfg(unix)]
fn mode_and_time_follow_the_input_or_the_umask() {
    let folder = Folder::with(&[("a", b"data")]);
    let time = std::time::UNIX_EPOCH + std::time::Duration::new(1_000_000_000, 123_456_000);
    File::open(folder.join("a"))
        .unwrap()
        .set_modified(time)
        .unwrap();
    folder
        .sh("chmod 741 a; umask 027; tuff a && tuff -d -o b a.tuff && tuff -o c < a")
        .ok();
    for name in ["a.tuff", "b"] {
        assert_eq!(mode(&folder, name), 0o741);
        assert_eq!(
            fs::metadata(folder.join(name)).unwrap().modified().unwrap(),
            time
        );
    }
    assert_eq!(mode(&folder, "c"), 0o640);
}

#[test]
#[cfg(unix)]
fn fifos_and_devices_work_and_keep_their_mode() {
    let data = text(200_000, 1);
    let folder = Folder::with(&[("a", &data)]);
    folder.sh("chmod 600 a && mkfifo -m 664 in out").ok();
    folder
        .sh("cat a > in & cat out > got & tuff --rm --verify -o out in && wait")
        .ok();
    folder.sh("cat a > in & tuff --rm in && wait").ok();
    folder
        .sh("cat out > again & tuff --rm -o out a && wait")
        .ok();
    folder
        .sh("cat a | tuff /dev/stdin > piped && tuff /dev/null > none")
        .ok();
    for name in ["got", "in.tuff", "again", "piped"] {
        assert!(folder.decoded(name) == data, "{name}");
    }
    assert_eq!(folder.decoded("none"), b"");
    for name in ["in", "out"] {
        assert!(
            fs::metadata(folder.join(name))
                .unwrap()
                .file_type()
                .is_fifo()
        );
        assert_eq!(mode(&folder, name), 0o664);
    }
    assert!(folder.read("a") == data);
}

#[test]
#[cfg(target_os = "linux")]
fn compressed_bytes_stay_off_a_terminal() {
    let folder = Folder::with(&[("a", b"data"), ("b.tuff", &packed(b"data"))]);
    let terminal = || File::options().read(true).write(true).open("/dev/ptmx");
    if terminal().is_err() {
        return eprintln!("skipped: there are no terminals");
    }
    for (args, code) in [
        ("-c a", 1),
        ("", 1),
        ("-d", 1),
        ("-cf a", 0),
        ("-dc b.tuff", 0),
    ] {
        let mut command = folder.command(args);
        command
            .stdin(terminal().unwrap())
            .stdout(terminal().unwrap());
        let run = command.stderr(Stdio::piped()).output().unwrap();
        assert_eq!(run.status.code(), Some(code), "{args}");
        assert_eq!(
            String::from_utf8_lossy(&run.stderr).contains("terminal"),
            code == 1
        );
    }
}

#[test]
fn suffixes_decide_what_is_skipped() {
    let whole = packed(b"data");
    let folder = Folder::with(&[("a", b"a"), ("b.tuff", &whole), ("c.bin", &whole)]);
    folder.tuff("b.tuff").ends(2, "already ends in .tuff");
    folder.tuff("-d c.bin").ends(2, "no known suffix");
    folder.tuff("-S .x a").ok();
    folder.tuff("-f b.tuff").ok();
    folder.tuff("-d --suffix=.bin c.bin").ok();
    assert_eq!(folder.names(), "a a.x b.tuff b.tuff.tuff c c.bin");
    let folder = Folder::with(&[("-.tuff", &whole), (".tuff", &whole)]);
    folder.tuff("-d -- -.tuff .tuff").ends(2, "no known suffix");
    assert_eq!(folder.read("-"), b"data");
}

#[test]
#[cfg(unix)]
fn recursion_takes_regular_files_and_follows_no_link() {
    let folder = Folder::with(&[("d/a", b"a"), ("d/e/b", b"b"), ("outside/c", b"c")]);
    let tree = || String::from_utf8(folder.sh("find . -type f | sort | xargs").ok()).unwrap();
    folder.sh("ln -s ../outside d/link").ok();
    folder
        .tuff("-r --rm d")
        .ends(2, "d/link: is not a regular file");
    assert_eq!(tree(), "./d/a.tuff ./d/e/b.tuff ./outside/c\n");
    folder
        .sh("rm d/link && tuff -rf d && echo > d/plain && tuff -rt d && tuff -rd --rm d")
        .ok();
    assert_eq!(tree(), "./d/a ./d/e/b ./d/plain ./outside/c\n");
    assert_eq!(folder.read("d/e/b"), b"b");
}

#[test]
#[cfg(unix)]
fn links_are_read_but_removed_only_with_force() {
    let folder = Folder::with(&[("a", b"data")]);
    folder.sh("ln a hard && ln -s a soft").ok();
    folder.tuff("--rm soft hard").ends(2, "other links");
    assert_eq!(folder.names(), "a hard soft");
    folder.tuff("soft").ok();
    folder.tuff("-f --rm soft hard").ok();
    assert_eq!(folder.names(), "a hard.tuff soft.tuff");
    assert_eq!(folder.decoded("soft.tuff"), folder.read("a"));
}

#[test]
fn rm_syncs_and_reads_back_the_output_before_the_input_goes() {
    let folder = Folder::with(&[("a", &text(5000, 2))]);
    if !have("strace") || folder.sh("strace -o /dev/null true").code != 0 {
        return;
    }
    folder.sh("strace -y -o trace tuff --rm a").ok();
    let trace = String::from_utf8_lossy(&folder.read("trace")).into_owned();
    let directory = format!("{}>", folder.path().file_name().unwrap().display());
    let mut calls = trace.lines();
    for (call, object) in [
        ("fsync(", "/.tuff-"),
        ("pread64(", "/.tuff-"),
        ("fsync(", "/.tuff-"),
        ("rename", "\"a.tuff\""),
        ("fsync(", &directory),
        ("unlink", "\"a\""),
    ] {
        let next = calls.find(|line| line.starts_with(call) && line.contains(object));
        assert!(
            next.is_some(),
            "no {call} of {object} in its turn:\n{trace}"
        );
    }
}

#[test]
fn force_never_replaces_an_output_of_the_same_run() {
    let folder = Folder::with(&[("x.tuff", &packed(b"first")), ("x.gz", &packed(b"second"))]);
    folder.tuff("-df --rm x.tuff x.gz").ends(1, "just made");
    assert_eq!(
        (folder.names(), folder.read("x")),
        ("x x.gz".into(), b"first".into())
    );
}

#[test]
fn recursion_to_stdout_takes_every_file() {
    let folder = Folder::with(&[("d/a", &packed(b"one")), ("d/b.tuff", &packed(b"two"))]);
    assert_eq!(folder.tuff("-rdc d").ok(), b"onetwo");
}

#[test]
#[cfg(target_os = "linux")]
fn a_folder_too_deep_for_an_absolute_path_works() {
    let step = format!("mkdir {0}; cd -P {0}; ", "d".repeat(200));
    let script = format!(
        "{} echo data > a; tuff a && tuff -dc a.tuff",
        step.repeat(22)
    );
    assert_eq!(Folder::with(&[]).sh(&script).ends(0, "").stdout, b"data\n");
}
