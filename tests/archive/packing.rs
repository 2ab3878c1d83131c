//! What `pack` keeps, leaves out and refuses.

use std::fs::{self, File};
#[cfg(unix)]
use std::os::unix::fs::{FileExt, MetadataExt, symlink};
#[cfg(unix)]
use std::os::unix::net::UnixListener;

#[cfg(unix)]
use rustix::fs::{Mode, OFlags, mkdirat, openat};

use super::support::{Work, finish, skipped};
#[cfg(unix)]
use super::trees::{assert_same, rich_tree, set_time, snapshot};

#[test]
#[cfg(unix)]
fn everything_comes_back_with_any_options() {
    let work = Work::new();
    rich_tree(&work);
    let tree = snapshot(&work.path("t"));
    for (number, options) in [
        "-3",
        "-1 -T1 --verify",
        "--stages lzw -b 4K",
        "-p --verify",
        "--ecc hamming",
    ]
    .iter()
    .enumerate()
    {
        assert_eq!(
            work.tuff(&format!("pack -f -o a.tuff {options} t"), 0)
                .stderr,
            ""
        );
        assert_eq!(
            work.tuff(&format!("unpack a.tuff -C {number}"), 0).stderr,
            ""
        );
        assert_same(&snapshot(&work.path(format!("{number}/t"))), &tree);
    }
}

#[test]
#[cfg(unix)]
fn pipes_work_both_ways_and_the_top_folder_keeps_its_attributes() {
    let work = Work::new();
    rich_tree(&work);
    work.chmod("t", 0o751);
    let packed = work.tuff("pack -v --verify -o - -C t .", 0);
    packed.says("./\n").says("\nlocked/twin\n");
    let unpacked = work.pipe("unpack - -v -C out", &packed.stdout, 0);
    assert_eq!(unpacked.stdout, packed.stderr.as_bytes());
    assert_same(&snapshot(&work.path("out")), &snapshot(&work.path("t")));
}

#[test]
#[cfg(unix)]
fn a_30_gb_sparse_file_stays_sparse() {
    let work = Work::new();
    let file = File::create(work.path("disk")).unwrap();
    file.set_len(1 << 20).unwrap();
    if file.metadata().unwrap().blocks() > 0 {
        return skipped("this file system has no holes");
    }
    file.set_len(30_000_000_000).unwrap();
    file.write_all_at(b"middle", 20_000_000_000).unwrap();
    for options in ["-f", "-f --reproducible"] {
        work.tuff(&format!("pack {options} -o a.tuff disk"), 0);
        assert!(work.read("a.tuff").len() < 2000);
        work.tuff("unpack -f a.tuff -C out", 0);
        let (restored, mut middle) = (File::open(work.path("out/disk")).unwrap(), [1; 8]);
        restored.read_exact_at(&mut middle, 19_999_999_999).unwrap();
        assert_eq!(&middle, b"\0middle\0");
        assert_eq!(restored.metadata().unwrap().len(), 30_000_000_000);
        assert!(restored.metadata().unwrap().blocks() < 1000);
    }
}

#[test]
#[cfg(unix)]
fn names_longer_than_path_max_round_trip_and_the_limit_is_stated() {
    let work = Work::new();
    let part = "n".repeat(255);
    let mut folder = File::open(work.path(".")).unwrap().into();
    for name in std::iter::once("t").chain([part.as_str(); 256]) {
        mkdirat(&folder, name, Mode::RWXU).unwrap();
        let inner: std::os::fd::OwnedFd =
            openat(&folder, name, OFlags::DIRECTORY, Mode::empty()).unwrap();
        folder = inner;
        rustix::fs::symlinkat("target", &folder, "z").unwrap();
    }
    work.tuff("pack -1 -o a.tuff t", 2)
        .says("is 65537, above the limit of 65536");
    work.tuff("unpack a.tuff -C out", 0);
    work.tuff("pack -1 -o b.tuff -C out t", 0);
    let listing = work.tuff("list -v a.tuff", 0);
    assert_eq!(listing.lines().len(), 2 * 256);
    assert!(listing.stdout == work.tuff("list -v b.tuff", 0).stdout);
}

#[test]
#[cfg(unix)]
fn equal_trees_give_equal_bytes_when_asked() {
    let work = Work::new();
    for (tree, order) in [("one", ["a", "b", "c"]), ("two", ["c", "a", "b"])] {
        order
            .iter()
            .for_each(|name| work.write(format!("{tree}/{name}"), name));
        set_time(&work.path(format!("{tree}/a")), 500, 7);
    }
    work.write("one/zeros", vec![0; 300_000]);
    File::create(work.path("two/zeros"))
        .unwrap()
        .set_len(300_000)
        .unwrap();
    let _ = std::os::unix::fs::lchown(work.path("two/b"), Some(5), Some(5));
    let pack = |arguments: &str, epoch: &str, code| {
        finish(
            work.command(&format!("pack --reproducible -o - {arguments}"))
                .env("SOURCE_DATE_EPOCH", epoch),
            b"",
            code,
        )
    };
    let one = pack("-C one -T1 a b c zeros", "1000", 0).stdout;
    assert!(one == pack("-C two -T3 zeros c b a", "1000", 0).stdout);
    assert!(pack("-C one .", "", 0).stdout == pack("-C two .", "", 0).stdout);
    let members: serde_json::Value =
        serde_json::from_slice(&work.pipe("list --json -", &one, 0).stdout).unwrap();
    assert_eq!(
        [
            &members[0]["mtime"],
            &members[0]["mtime_nsec"],
            &members[1]["mtime"],
            &members[1]["uid"]
        ],
        [500, 7, 1000, 0]
    );
    pack("one", "soon", 1).says("SOURCE_DATE_EPOCH is 'soon'");
}

#[test]
#[cfg(unix)]
fn members_are_sorted_stored_once_and_can_be_excluded() {
    let work = Work::new();
    for name in [
        "t/b",
        "t/a.o",
        "t/a/x",
        "t/a-",
        "t/B",
        "t/target/y",
        "t/a/target/z",
        "s",
    ] {
        work.write(name, "");
    }
    symlink("a", work.path("t/link")).unwrap();
    work.tuff(
        "pack -o a.tuff --exclude *.o --exclude target t/a t ./s t/ t/b",
        0,
    );
    assert_eq!(
        work.tuff("list a.tuff", 0).lines(),
        ["s", "t/", "t/B", "t/a/", "t/a/x", "t/a-", "t/b", "t/link"]
    );
}

#[test]
fn leading_parts_are_dropped_and_no_name_is_stored_twice() {
    let work = Work::new();
    work.write("t/x", "inner");
    work.write("x", "outer");
    work.tuff("pack -o a.tuff -C t . ../x", 2)
        .says("leading / or ..")
        .says("x: skipped: another of the paths");
    assert_eq!(work.tuff("list a.tuff", 0).lines(), ["./", "x"]);
    finish(work.command("pack -o b.tuff").arg(work.path("x")), b"", 0);
    let whole = work
        .path("x")
        .to_str()
        .unwrap()
        .replace(std::path::MAIN_SEPARATOR, "/");
    assert_eq!(
        work.tuff("list b.tuff", 0).lines(),
        [whole.split_once('/').unwrap().1]
    );
}

#[test]
fn an_archive_inside_the_folder_is_skipped() {
    let work = Work::new();
    work.write("t/x", "x");
    for arguments in ["pack -o t/a.tuff t", "pack -f -o t/a.tuff t"] {
        assert_eq!(
            work.tuff(arguments, 0).stderr,
            "tuff: t/a.tuff: is the archive itself; not packed\n"
        );
        assert_eq!(work.tuff("list t/a.tuff", 0).lines(), ["t/", "t/x"]);
    }
    let redirected = File::create(work.path("t/a.tuff")).unwrap();
    assert!(
        work.command("pack -q -o - t")
            .stdout(redirected)
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(work.tuff("list t/a.tuff", 0).lines(), ["t/", "t/x"]);
}

#[test]
fn a_refusal_leaves_everything_as_it_was() {
    let work = Work::new();
    work.write("x", "x");
    work.write("old.tuff", "old");
    work.tuff("pack -o old.tuff x", 1).says("already exists");
    work.tuff("pack -f -o old.tuff x missing", 1)
        .says("missing: No such file");
    work.tuff("pack -f -o old.tuff -C missing x", 1)
        .says("missing: No such file");
    work.tuff("pack -f -o ./x x", 1).says("is the input itself");
    assert_eq!([work.read("x"), work.read("old.tuff")], [&b"x"[..], b"old"]);
    assert_eq!(fs::read_dir(work.path(".")).unwrap().count(), 2);
}

#[test]
#[cfg(unix)]
fn what_cannot_be_read_is_named_and_the_rest_is_packed() {
    let work = Work::new();
    for name in ["t/closed/x", "t/open", "t/secret"] {
        work.write(name, "data");
    }
    let _socket = UnixListener::bind(work.path("t/socket")).unwrap();
    for (name, mode) in [
        ("t", 0o755),
        ("t/open", 0o644),
        ("t/closed", 0),
        ("t/secret", 0),
    ] {
        work.chmod(name, mode);
    }
    let outcome = work.as_ordinary_user("pack -o a.tuff t", 2);
    outcome
        .says("t/closed: contents not kept")
        .says("t/secret: skipped: Permission denied\n")
        .says("t/socket: skipped");
    assert_eq!(
        work.tuff("list a.tuff", 0).lines(),
        ["t/", "t/closed/", "t/open"]
    );
    assert_eq!(work.as_ordinary_user("pack -qf -o a.tuff t", 2).stderr, "");
}
