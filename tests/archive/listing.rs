//! What `list` shows, and how input that is no archive is refused.

use std::ffi::OsStr;
#[cfg(unix)]
use std::os::unix::ffi::OsStrExt;

use serde_json::{Value, json};

use super::support::{Work, archive_of, compressed, member};
#[cfg(unix)]
use super::trees::rich_tree;

#[test]
#[cfg(unix)]
fn the_index_and_the_stream_give_the_same_listing() {
    let work = Work::new();
    rich_tree(&work);
    work.tuff("pack -o a.tuff t", 0);
    let from_index = work.tuff("list --json a.tuff", 0);
    assert_eq!(from_index.stderr, "");
    assert_eq!(
        from_index.lines(),
        work.pipe("list --json -", &work.read("a.tuff"), 0).lines()
    );
}

#[test]
#[cfg(unix)]
fn names_are_escaped_on_a_terminal_and_exact_in_json() {
    let work = Work::new();
    let name = OsStr::from_bytes(b"t/a\n\x1b[2J\xff");
    work.write(name, "abc");
    std::fs::set_permissions(
        work.path(name),
        std::os::unix::fs::PermissionsExt::from_mode(0o640),
    )
    .unwrap();
    work.tuff("pack --reproducible -o a.tuff t", 0);
    assert_eq!(
        work.tuff("list a.tuff", 0).lines(),
        ["t/", r"t/a\n\033[2J\377"]
    );
    assert_eq!(
        work.tuff("list -v a.tuff t/*", 0).lines(),
        [r"-rw-r----- 0/0               3 1970-01-01 00:00Z t/a\n\033[2J\377"]
    );
    work.tuff("unpack a.tuff", 2)
        .says(r"tuff: t/a\n\033[2J\377: already exists");
    let listed: Value =
        serde_json::from_slice(&work.tuff("list --json a.tuff t/*", 0).stdout).unwrap();
    let expected = json!([{
        "name": "t/a\n\x1b[2J\u{fffd}", "name_hex": "742f610a1b5b324aff", "type": "file", "size": 3, "mode": 0o640,
        "uid": 0, "gid": 0, "user": "", "group": "", "mtime": 0, "mtime_nsec": 0,
    }]);
    assert_eq!(listed, expected);
}

#[test]
fn what_is_no_archive_exits_3_with_advice() {
    let work = Work::new();
    for verb in ["list", "unpack", "unpack --salvage"] {
        work.pipe(
            &format!("{verb} -"),
            &compressed(&crate::common::text(5000, 1)),
            3,
        )
        .says("`tuff -d` decompresses it");
        work.pipe(&format!("{verb} -"), b"plain text", 3)
            .says("not a tuff file");
        work.pipe(&format!("{verb} -"), b"", 3);
        work.tuff(&format!("{verb} missing.tuff"), 1)
            .says("missing.tuff: No such file");
    }
    assert_eq!(
        work.pipe("list --json -", &archive_of(&[]), 0).lines(),
        ["[]"]
    );
}

#[test]
fn bytes_after_the_end_are_a_warning() {
    let work = Work::new();
    let stream = [member(b'0', "x", b"x"), vec![0; 1024]].concat();
    let in_the_tar = compressed(&[&stream[..], b"junk"].concat());
    let in_the_file = [&compressed(&stream)[..], b"junk"].concat();
    for archive in [in_the_tar, in_the_file] {
        assert_eq!(work.pipe("list -", &archive, 2).lines(), ["x"]);
    }
}

#[test]
fn a_header_past_a_limit_is_refused() {
    let work = Work::new();
    let long_name = archive_of(&[
        member(b'L', "name", &[b'n'; 70_000]),
        member(b'0', "x", b""),
    ]);
    work.pipe("list -", &long_name, 3)
        .says("above the limit of 65536");
    work.pipe("unpack - -C out", &long_name, 3);
    assert_eq!(work.path("out").read_dir().unwrap().count(), 0);
}

/// The example in format-spec/archive.md.
#[test]
#[cfg(unix)]
fn the_index_of_the_specification_reads_as_it_says() {
    let bytes = crate::common::hex_example(include_str!("../../format-spec/archive.md"));

    let work = Work::new();
    work.write("d/a", "ash");
    work.chmod("d", 0o755);
    work.chmod("d/a", 0o644);
    std::os::unix::fs::symlink("a", work.path("d/b")).unwrap();
    let mut archive = Vec::new();
    let options = tuff::Options::new();
    tuff::archive::Pack::new(&options)
        .base(work.path("."))
        .reproducible(100)
        .write(["d"], &mut archive, |notice| panic!("{notice}"))
        .unwrap();
    assert_eq!(
        tuff::internals::archive::stored_index(&archive),
        Some(bytes)
    );
}
