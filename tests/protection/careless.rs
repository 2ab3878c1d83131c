//! Moments in which a user, or tuff's own advice, could lose what cannot be had again.

use super::{MIB, Work, protected};
use crate::common::{have, noise, text};
#[cfg(unix)]
use std::os::unix::fs::MetadataExt;

fn folder() -> Work {
    let work = Work::with(&[
        ("d/a", &noise(MIB, 1)),
        ("d/b", &noise(100_000, 2)),
        ("d/c", b"small"),
    ]);
    work.tuff("protect d").ok();
    work
}

#[test]
fn an_edit_saved_during_a_repair_stays() {
    for (fault, options) in [("flips=3", ""), ("slips=1", ""), ("slips=1", "--no-backup")] {
        let work = folder();
        let mut edited = work.damage("d/b", fault);
        work.damage("d/a", "flips=3");
        let run = work.tuff_on("edit=d/b:50000", &format!("repair {options} d"));
        run.ends(2, "d/b: changed while it was read");
        edited[50_000..50_004].copy_from_slice(b"edit");
        assert!(work.read("d/b") == edited && work.read("d/a") == noise(MIB, 1));
    }
}

#[test]
fn a_new_sidecar_is_advised_only_over_whole_data() {
    let work = folder();
    work.write("d/new", b"new");
    let advises = |code| {
        String::from_utf8(work.tuff("verify d").ends(code, "").stdout)
            .unwrap()
            .contains("tuff protect")
    };
    assert!(advises(0));
    work.damage("d/a", "flips=1");
    assert!(!advises(4));
    work.damage("d/a", "zero=0:50%");
    assert!(!advises(3));
}

#[test]
fn protecting_again_keeps_the_only_cure() {
    for harm in [
        "printf x | dd of=d/a bs=1 seek=9 conv=notrunc status=none",
        "touch -r d/c time; printf SMALL > d/c; touch -r time d/c",
        "printf x | dd of=d/a bs=1 seek=9 conv=notrunc status=none; echo more >> d/a",
        "truncate -s -100 d/a",
        ": > d/c",
        "rm d/c",
    ] {
        for faults in ["", "no-links"] {
            let work = folder();
            let cure = work.read("d.tpar");
            work.sh(harm).ok();
            work.tuff_on(faults, "protect -f d")
                .ends(0, "looks damaged or gone")
                .ends(0, "d.tpar.old");
            work.tuff("protect -f d").ok();
            assert!(work.read("d.tpar.old") == cure, "{harm}");
            work.sh("rm d/b; tuff protect -f d")
                .ends(0, "now d.tpar.old.1");
            assert!(work.read("d.tpar.old.1") == cure, "{harm}");
        }
    }
    let work = folder();
    work.sh("echo more >> d/a; echo new > d/new; printf ash > d/c; touch -t 200101010000 d/a d/c; tuff protect -f d").ok();
    assert_eq!(work.names(), ["d", "d.tpar"]);
}

#[test]
#[cfg(unix)]
fn what_cannot_be_restored_is_not_touched() {
    let work = Work::with(&[
        ("d/sub/in/large", &noise(MIB, 1)),
        ("d/sub/empty", b""),
        ("d/a", &noise(200_000, 2)),
    ]);
    work.sh("tuff protect d && mv d/sub away").ok();
    work.damage("d/a", "flips=3");
    work.tuff("repair d").ends(3, "");
    assert!(!work.path("d/sub").exists() && work.read("d/a") == noise(200_000, 2));
    work.sh("ln -s ../away d/sub; tuff repair d").ends(3, "");
    assert!(work.path("d/sub").is_symlink() && work.path("d").read_dir().unwrap().count() == 2);
}

#[test]
fn an_output_that_lacks_data_spares_an_older_one() {
    let data = noise(MIB, 1);
    let work = Work::with(&[("a", &data), ("good", &data)]);
    work.sh("tuff -b 64K a && tuff protect a").ok();
    work.damage("a.tuff", "burst=50%:9");
    work.damage("a", "zero=0:30%");
    work.tuff("-df --salvage -o good a.tuff")
        .ends(3, "that is good.partial");
    let salvaged = work.read("good.partial");
    work.tuff("repair -f -o good a")
        .ends(3, "that is good.partial");
    assert!(work.read("good") == data && work.read("good.partial.1") == salvaged);
    assert!(work.read("good.partial")[MIB / 2..] == data[MIB / 2..]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_is_written_anew_keeps_its_access_list_and_attributes() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};
    const LIST: &str = "system.posix_acl_access";
    // The owner and user 4242 may read and write, and the group and others nothing.
    let rules = [
        (1u16, 6u16, u32::MAX),
        (2, 6, 4242),
        (4, 0, u32::MAX),
        (16, 6, u32::MAX),
        (32, 0, u32::MAX),
    ];
    let rule = |(tag, rights, id): (u16, u16, u32)| {
        [
            &tag.to_le_bytes()[..],
            &rights.to_le_bytes(),
            &id.to_le_bytes(),
        ]
        .concat()
    };
    let list = [vec![2, 0, 0, 0], rules.map(rule).concat()].concat();
    let data = text(50_000, 1);
    let work = Work::with(&[("a", &data), ("b.tuff", &protected(&data, MIB))]);
    let value = |name: &str, key: &str| {
        let mut bytes = [0; 99];
        getxattr(work.path(name), key, &mut bytes)
            .ok()
            .map(|length| bytes[..length].to_vec())
    };
    for name in ["a", "b.tuff"] {
        let set = |key, value| setxattr(work.path(name), key, value, XattrFlags::empty());
        if set(LIST, &list).and(set("user.note", b"ash")).is_err() {
            return assert!(!have("a file system with access lists"));
        }
        let _ = std::os::unix::fs::chown(work.path(name), Some(4343), Some(4444));
    }
    work.sh("tuff protect --protect=100 a && tuff a").ok();
    let state = |name: &str| {
        let found = work.path(name).metadata().unwrap();
        (
            found.mode(),
            found.uid(),
            found.gid(),
            value(name, LIST),
            value(name, "user.note"),
        )
    };
    for name in ["a", "b.tuff"] {
        let (before, inode) = (state(name), work.inode(name));
        work.damage(name, "delete=500:3");
        work.mend(name);
        assert!(state(name) == before && work.inode(name) != inode);
    }
    // What is made from it has the list, or gives the group nothing.
    assert_eq!(value("a.tuff", LIST), Some(list));
    work.sh("rm a; tuff repair a").ok();
    assert_eq!(
        ["a", "a.tpar"].map(|name| state(name).0 & 0o777),
        [0o600; 2]
    );
}

#[test]
fn a_stream_is_carved_out_of_another_file_only_with_o() {
    let stream = protected(&noise(9000, 1), MIB);
    let mut builder = tar::Builder::new(Vec::new());
    for (name, bytes) in [("in.tuff", &stream[..]), ("notes", b"precious")] {
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        builder.append_data(&mut header, name, bytes).unwrap();
    }
    let tar = builder.into_inner().unwrap();
    for (name, holder) in [
        ("a.tar", tar.clone()),
        ("misnamed.tuff", tar),
        ("install.sh", [b"#!/bin/sh\n", &stream[..]].concat()),
        ("image", [&stream[..], &noise(9000, 2)].concat()),
    ] {
        let work = Work::with(&[(name, &holder)]);
        for verb in ["verify", "repair", "repair --no-backup"] {
            let run = work.tuff(&format!("{verb} {name}"));
            assert!(
                run.ends(3, "`tuff repair -o OUT` copies out")
                    .stdout
                    .is_empty()
            );
        }
        assert!(work.tuff(&format!("repair -o out {name}")).code <= 2);
        assert!(work.read(name) == holder && work.read("out") == stream);
    }
}
