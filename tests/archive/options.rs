//! The options that `unpack` shares with GNU tar, on each way through an archive.

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::{FileExt, MetadataExt, symlink};

#[cfg(unix)]
use crate::common::system::{set_xattr, xattr};

#[cfg(unix)]
use super::support::is_root;
use super::support::{Work, archive_of, edited, file, member, skipped, tar_of, with_mode};
use crate::common::{noise, run_on, shell};

#[cfg(unix)]
fn project() -> (Work, Vec<u8>) {
    let work = Work::new();
    for name in ["README", "src/a.c", "src/a.o", "tests/data/t"] {
        work.write(format!("p/{name}"), name);
    }
    fs::hard_link(work.path("p/src/a.c"), work.path("p/twin")).unwrap();
    symlink("src/a.c", work.path("p/way")).unwrap();
    let archive = work.tuff("pack -o - p", 0).stdout;
    (work, archive)
}

#[test]
#[cfg(unix)]
fn stripping_shortens_names_and_hard_links_but_no_symbolic_link() {
    let (work, archive) = project();
    work.each_path(&archive, |unpack, out| {
        unpack("--strip-components 1 --exclude tests", 0).is_silent();
        assert_eq!(
            work.names(out),
            ["README", "src", "src/a.c", "src/a.o", "twin", "way"]
        );
        assert_eq!(work.path(out).join("twin").metadata().unwrap().nlink(), 2);
        assert_eq!(work.read(format!("{out}/way")), b"src/a.c");
    });
    work.each_path(&archive, |unpack, out| {
        unpack("--strip-components=2 p/README p/tests", 0).says("no name for 1 of");
        assert_eq!(work.names(out), ["data", "data/t"]);
    });
}

#[test]
fn stripping_leads_nowhere_outside_and_links_to_no_namesake() {
    let work = Work::new();
    let members = [
        file("../a", b""),
        file("b/../../c", b""),
        member(b'1', "d/e", b"../a"),
    ];
    work.pipe(
        "unpack --strip-components 1 - -C out/in",
        &tar_of(&members),
        2,
    );
    assert_eq!(work.names("out"), ["in"]);
    let members = [
        file("a/x", b"1"),
        file("b/x", b"2"),
        member(b'1', "a/y", b"a/x"),
    ];
    work.pipe("unpack --strip-components 1 - -C two", &tar_of(&members), 1)
        .says("a/y: is a hard link");
    assert_eq!(
        (work.read("two/x"), work.has("two/y")),
        (b"2".into(), false)
    );
}

#[test]
#[cfg(unix)]
fn an_exclusion_takes_all_below_it_and_outranks_a_name() {
    let (work, archive) = project();
    let options = "--exclude *.o --exclude tests --exclude ./src --exclude ./p/w* --exclude README p p/README";
    work.each_path(&archive, |unpack, out| {
        unpack(options, 0).is_silent();
        assert_eq!(work.names(out), ["p", "p/src", "p/src/a.c", "p/twin"]);
    });
    work.each_way(&archive, |input, _| {
        let listed = work.pipe(&format!("list {input} {options}"), &archive, 0);
        assert_eq!(listed.lines(), ["p/", "p/src/", "p/src/a.c", "p/twin"]);
    });
    work.tuff("unpack input -C alone --exclude src", 0);
    assert_eq!(work.read("alone/p/twin"), b"src/a.c");
}

#[test]
#[cfg(unix)]
fn to_stdout_gives_the_content_of_files_and_makes_nothing() {
    let (work, archive) = project();
    work.each_path(&archive, |unpack, out| {
        let outcome = unpack("-vO --exclude tests", 0);
        assert_eq!(outcome.says("p/src/a.o\n").stdout, b"READMEsrc/a.csrc/a.o");
        assert!(!work.has(out));
    });
    assert_eq!(work.tuff("unpack -O input p/twin", 0).stdout, b"src/a.c");
    work.pipe("unpack -O - p/twin", &archive, 1)
        .says("is a hard link");

    let holed = fs::File::create(work.path("holed")).unwrap();
    holed.write_all_at(b"amid", 1 << 20).unwrap();
    holed.set_len(3 << 20).unwrap();
    work.each_path(&work.tuff("pack -o - holed", 0).stdout, |unpack, _| {
        assert!(unpack("-O holed", 0).stdout == work.read("holed"));
    });
    shell(&work.path("."), "tuff unpack -O input | head -c 1").ok();
    if std::path::Path::new("/dev/full").exists() {
        work.write("small", &archive);
        shell(&work.path("."), "tuff unpack -O small >/dev/full").ends(1, "stdout: No space");
    }
}

#[test]
#[cfg(unix)]
fn owners_are_restored_on_request_and_for_root() {
    let work = Work::new();
    let owned = edited(&with_mode(&file("a", b""), 0o4755), |header| {
        header.set_uid(4242)
    });
    work.write("a.tuff", archive_of(&[owned]));
    work.chmod("a.tuff", 0o644);
    work.as_ordinary_user("unpack --same-owner a.tuff -C user", 2)
        .says("a: owner not kept");
    if is_root() {
        for (options, user, mode) in [
            ("--no-same-owner", 0, 0o755),
            ("--no-same-owner --same-owner", 4242, 0o4755),
        ] {
            work.tuff(&format!("unpack -f {options} a.tuff"), 0)
                .is_silent();
            assert_eq!((work.owners("a").0, work.mode("a")), (user, mode));
        }
    }
}

#[test]
#[cfg(unix)]
fn without_its_mode_a_folder_keeps_the_group_bit_that_it_inherits() {
    let work = Work::new();
    fs::create_dir(work.path("shared")).unwrap();
    work.chmod("shared", 0o2777);
    let archive = archive_of(&[with_mode(&member(b'5', "d", b""), 0o700)]);
    work.pipe("unpack --no-same-permissions - -C shared", &archive, 0);
    assert_eq!(work.mode("shared/d"), 0o2700);
}

#[test]
#[cfg(unix)]
fn no_xattrs_sets_none_and_gives_the_group_no_right_of_an_access_list() {
    let work = Work::new();
    work.write("a", "");
    // The owner and user 4242 may read and write, and the group nothing.
    let rules = [
        (1u32, 6, !0u32),
        (2, 6, 4242),
        (4, 0, !0),
        (16, 6, !0),
        (32, 0, !0),
    ];
    let rules = rules
        .iter()
        .flat_map(|&(tag, rights, id)| [tag | rights << 16, id]);
    let list = Vec::from_iter([2].into_iter().chain(rules).flat_map(u32::to_le_bytes));
    for (key, value) in [
        ("user.note", &b"ash"[..]),
        ("system.posix_acl_access", &list),
    ] {
        if set_xattr(&work.path("a"), key, value).is_err() {
            return skipped("the file system has no extended attributes");
        }
    }
    let archive = work.tuff("pack -o - a", 0).stdout;
    for (options, is_kept, mode) in [("a", true, 0o660), ("--no-xattrs a", false, 0o600)] {
        work.each_path(&archive, |unpack, out| {
            unpack(options, 0).is_silent();
            let note = xattr(&work.path(out).join("a"), b"user.note");
            assert_eq!(
                (note.is_some(), work.mode(format!("{out}/a"))),
                (is_kept, mode)
            );
        });
    }
}

#[test]
fn a_bad_sector_that_a_chosen_member_does_not_need_is_only_a_note() {
    let work = Work::new();
    (0..8).for_each(|number| work.write(format!("t/{number}"), noise(30_000, number)));
    work.tuff("pack --stages store -b 16K -o a.tuff t", 0);
    let failing = |line| run_on(&work.path("."), "bad=a.tuff:0:512", line);
    failing("unpack a.tuff -C out t/6").ends(0, "512 bytes could not be read");
    assert!(work.read("out/t/6") == work.read("t/6"));
    failing("unpack a.tuff -C out t/0").ends(1, "512 bytes could not be read");
    assert!(!work.has("out/t/0"));
}
