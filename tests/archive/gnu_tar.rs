//! GNU tar reads what we write, and we read what it writes.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use super::support::{Outcome, Work, archive_of, finish, member, skipped};
use super::trees::{Snapshot, assert_same, plain_tree, rich_tree, snapshot};

fn with_gnu_tar(tree: fn(&Work)) -> Option<Work> {
    let version = Command::new("tar").arg("--version").output();
    if !version.is_ok_and(|version| version.stdout.starts_with(b"tar (GNU tar)")) {
        skipped("GNU tar is not installed");
        return None;
    }
    let work = Work::new();
    tree(&work);
    Some(work)
}

/// `TUFF` stands for the program.
#[track_caller]
fn tar(work: &Work, arguments: &str, stdin: &[u8]) -> Outcome {
    let arguments = arguments
        .split(' ')
        .map(|word| word.replace("TUFF", crate::common::TUFF));
    finish(
        Command::new("tar")
            .args(arguments)
            .current_dir(work.path("."))
            .env("LC_ALL", "C.UTF-8"),
        stdin,
        0,
    )
}

/// The older formats have whole seconds and no extended attributes.
fn coarse(mut tree: Snapshot) -> Snapshot {
    for facts in tree.values_mut() {
        facts.modified.1 = 0;
        facts.xattrs.clear();
    }
    tree
}

#[test]
fn gnu_tar_restores_all_that_we_pack() {
    let Some(work) = with_gnu_tar(rich_tree) else {
        return;
    };
    work.tuff("pack -o a.tuff t", 0);
    fs::create_dir(work.path("out")).unwrap();
    let stream = work.tuff("-dc a.tuff", 0).stdout;
    assert_eq!(
        tar(
            &work,
            "-xp --xattrs --warning=no-timestamp -f - -C out",
            &stream
        )
        .stderr,
        ""
    );
    assert_same(&snapshot(&work.path("out/t")), &snapshot(&work.path("t")));
    assert!(
        work.path("out/t/only a hole").metadata().unwrap().blocks()
            <= work.path("t/only a hole").metadata().unwrap().blocks()
    );
}

#[test]
fn our_listing_is_that_of_gnu_tar() {
    let Some(work) = with_gnu_tar(plain_tree) else {
        return;
    };
    work.tuff("pack -o a.tuff t", 0);
    assert_eq!(
        work.tuff("list a.tuff", 0).lines(),
        tar(&work, "-I TUFF -tf a.tuff", b"").lines()
    );
    let ours = String::from_utf8(work.tuff("list -v a.tuff", 0).stdout)
        .unwrap()
        .replace("Z t/", " t/");
    assert_eq!(
        Vec::from_iter(ours.lines()),
        tar(&work, "-I TUFF --utc -tvf a.tuff", b"").lines()
    );
}

#[test]
fn we_restore_pax_with_every_sparse_form() {
    let Some(work) = with_gnu_tar(rich_tree) else {
        return;
    };
    for version in ["0.0", "0.1", "1.0"] {
        tar(
            &work,
            &format!(
                "-I TUFF --format=pax --xattrs -S --sparse-version={version} --pax-option=comment=global -cf a.tuff t"
            ),
            b"",
        );
        assert_eq!(
            work.tuff(&format!("unpack a.tuff -C {version}"), 0).stderr,
            ""
        );
        assert_same(
            &snapshot(&work.path(format!("{version}/t"))),
            &snapshot(&work.path("t")),
        );
    }
}

#[test]
fn we_restore_the_gnu_formats() {
    let Some(work) = with_gnu_tar(rich_tree) else {
        return;
    };
    for (number, options) in [
        "--format=gnu -S",
        "--format=gnu -V label",
        "--format=gnu -g snapshot",
    ]
    .iter()
    .enumerate()
    {
        tar(&work, &format!("-I TUFF {options} -cf a.tuff t"), b"");
        assert_eq!(
            work.tuff(&format!("unpack a.tuff -C {number}"), 0).stderr,
            ""
        );
        assert_same(
            &snapshot(&work.path(format!("{number}/t"))),
            &coarse(snapshot(&work.path("t"))),
        );
    }
}

#[test]
fn we_restore_ustar_oldgnu_and_v7() {
    let Some(work) = with_gnu_tar(plain_tree) else {
        return;
    };
    for format in ["ustar", "oldgnu"] {
        tar(
            &work,
            &format!("-I TUFF --format={format} -cf a.tuff ./t"),
            b"",
        );
        work.tuff(&format!("unpack a.tuff -C {format}"), 0);
        assert_same(
            &snapshot(&work.path(format!("{format}/t"))),
            &coarse(snapshot(&work.path("t"))),
        );
    }
    tar(&work, "-I TUFF --format=v7 -cf a.tuff t/locked", b"");
    work.tuff("unpack a.tuff -C v7", 0);
    assert_same(
        &snapshot(&work.path("v7/t/locked")),
        &coarse(snapshot(&work.path("t/locked"))),
    );
}

#[test]
fn a_plain_tar_of_any_format_unpacks_as_with_gnu_tar() {
    let Some(work) = with_gnu_tar(plain_tree) else {
        return;
    };
    let options = "--strip-components=1 --exclude=inner --no-same-owner --no-same-permissions";
    for (format, path) in [
        ("v7", "t/locked"),
        ("ustar", "t"),
        ("gnu", "t"),
        ("pax", "t"),
    ] {
        tar(&work, &format!("--format={format} -cf a.tar ./{path}"), b"");
        assert_eq!(
            work.tuff("list a.tar", 0).lines(),
            tar(&work, "-tf a.tar", b"").lines()
        );
        assert!(work.tuff("unpack -O a.tar", 0).stdout == tar(&work, "-xOf a.tar", b"").stdout);
        fs::create_dir(work.path(format)).unwrap();
        tar(&work, &format!("-xf a.tar -C {format} {options}"), b"");
        work.tuff(&format!("unpack a.tar -C our-{format} {options}"), 0);
        assert_same(
            &snapshot(&work.path(format!("our-{format}/{path}"))),
            &snapshot(&work.path(format!("{format}/{path}"))),
        );
    }
}

#[test]
fn a_tar_gz_is_listed_and_unpacked_in_part() {
    let Some(work) = with_gnu_tar(plain_tree).filter(|_| crate::common::have("gzip")) else {
        return;
    };
    tar(&work, "-czf a.tgz t", b"");
    assert_eq!(
        work.tuff("list a.tgz", 0).lines(),
        tar(&work, "-tzf a.tgz", b"").lines()
    );
    work.tuff("unpack a.tgz -C out t/locked/inner", 0);
    assert_eq!(work.read("out/t/locked/inner/file"), b"read-only");
    assert!(!work.has("out/t/text"));
}

#[test]
fn a_fifo_or_link_that_claims_a_size_has_no_data() {
    for flag in [b'2', b'6'] {
        let mut header = tar::Header::from_byte_slice(&member(flag, "p", b"")).clone();
        header.set_size(1024);
        header.set_cksum();
        let archive = archive_of(&[header.as_bytes().to_vec(), member(b'0', "next", b"data")]);
        assert_eq!(
            Work::new().pipe("list -", &archive, 0).lines(),
            ["p", "next"]
        );
    }
}

#[test]
fn an_access_control_list_in_text_is_not_dropped_in_silence() {
    let records = member(b'x', "pax", b"31 SCHILY.acl.access=user::rw-\n");
    let archive = archive_of(&[records, member(b'0', "a", b"data")]);
    Work::new()
        .pipe("unpack -", &archive, 2)
        .says("access control list not kept");
}
