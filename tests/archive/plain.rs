//! Tar files that are not compressed.

use std::cell::Cell;
use std::io::Cursor;

use tuff::Options;
use tuff::archive::Archive;

use super::selection::Counted;
use super::support::{Work, archive_of, edited, file, member, tar_of};
use crate::common::{noise, run_on};

/// Members `0` to `9`, each of which takes 40 blocks.
fn numbered() -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
    let contents = Vec::from_iter((0..10).map(|number| noise(39 * 512, number)));
    let members = (contents.iter().zip(0..)).map(|(data, name)| file(&name.to_string(), data));
    (members.collect(), contents)
}

fn v7(member: &[u8]) -> Vec<u8> {
    edited(member, |header| header.as_mut_bytes()[257..].fill(0))
}

#[track_caller]
fn assert_all_but(work: &Work, folder: &str, contents: &[Vec<u8>], lost: &[usize]) {
    for (number, content) in contents.iter().enumerate() {
        let found = std::fs::read(work.path(format!("{folder}/{number}"))).ok();
        let expected = (!lost.contains(&number)).then_some(content);
        assert!(found.as_ref() == expected, "{folder}/{number}");
    }
}

#[test]
fn a_first_name_may_spell_any_signature() {
    let work = Work::new();
    let names = ["a", "BZh91AY&SY", "PK\x03\x04", "BZ3v1", "\x04\x22\x4d\x18"];
    let can_exist = |name: &&str| cfg!(unix) || !name.contains(char::is_control);
    for name in names.into_iter().filter(can_exist) {
        for first in [file(name, b"one"), v7(&file(name, b"one"))] {
            let tar = tar_of(&[first, file("b", b"two")]);
            work.each_way(&tar, |input, out| {
                work.pipe(&format!("unpack {input} -C {out}"), &tar, 0)
                    .is_silent();
                assert_eq!(work.read(format!("{out}/{name}")), b"one");
                assert_eq!(work.pipe(&format!("list {input}"), &tar, 0).lines()[1], "b");
            });
        }
    }
    let gzip_name = edited(&file("abc", b""), |header| {
        header.as_old_mut().name[..3].copy_from_slice(b"\x1f\x8b\x08")
    });
    let listed = work.pipe("list -", &tar_of(&[gzip_name]), 0);
    assert_eq!(listed.lines(), [r"\037\213\010"]);
}

#[test]
fn zeros_are_an_empty_tar_only_in_a_length_that_tar_writes() {
    let work = Work::new();
    for (length, code) in [(1024, 0), (10_240, 0), (65_536, 2), (1000, 3), (2 << 20, 3)] {
        let zeros = vec![0; length];
        work.each_way(&zeros, |input, out| {
            let listed = work.pipe(&format!("list {input}"), &zeros, code);
            assert_eq!(
                (listed.stdout.len(), listed.stderr.is_empty()),
                (0, code == 0)
            );
            work.pipe(&format!("unpack --salvage {input} -C {out}"), &zeros, code);
        });
    }
}

#[test]
fn a_tuff_inside_a_tar_is_not_taken_for_the_archive() {
    let work = Work::new();
    work.write("inner", noise(50_000, 1));
    for options in ["", " -p"] {
        let inner = work.tuff(&format!("pack -o - inner{options}"), 0).stdout;
        let mut tar = tar_of(&[file("x.tuff", &inner), file("y.tuff", &inner)]);
        work.each_way(&tar, |input, out| {
            let listed = work.pipe(&format!("list {input}"), &tar, 0);
            assert_eq!(listed.lines(), ["x.tuff", "y.tuff"]);
            work.write("copy", &tar);
            work.pipe(&format!("list {input} --with copy"), &tar, 1)
                .says("a plain tar");
            for how in ["y.tuff", "--salvage -f"] {
                work.pipe(&format!("unpack {input} -C {out} {how}"), &tar, 0);
                assert!(work.read(format!("{out}/y.tuff")) == inner);
            }
        });
        tar[0] ^= 1;
        work.each_way(&tar, |input, out| {
            work.pipe(&format!("list {input}"), &tar, 3)
                .says("checksum is wrong");
            work.pipe(&format!("unpack --salvage {input} -C {out}"), &tar, 3);
            assert_eq!(work.names(out), ["y.tuff"]);
        });
    }
}

#[test]
fn a_protected_tuff_with_a_destroyed_start_is_not_taken_for_a_tar() {
    let work = Work::new();
    work.write("inner", noise(300_000, 1));
    let whole = work.tuff("pack --protect=20 -o - inner", 0).stdout;
    for start in [vec![0; 10_240], noise(10_240, 2)] {
        let damaged = [&start, &whole[start.len()..]].concat();
        work.each_way(&damaged, |input, out| {
            work.pipe(&format!("unpack {input} -C {out}"), &damaged, 0)
                .says("repaired");
            assert!(work.read(format!("{out}/inner")) == work.read("inner"));
        });
    }
    let mut over_older_tar = whole;
    over_older_tar.resize(over_older_tar.len().next_multiple_of(512), 0);
    over_older_tar.extend(tar_of(&[file("older", &noise(9000, 3))]));
    assert_eq!(work.pipe("list -", &over_older_tar, 2).lines(), ["inner"]);
}

#[test]
fn data_that_is_not_wanted_is_not_read() {
    let members = (0..20).map(|number| file(&number.to_string(), &noise(500_000, number)));
    let (work, tar, read) = (Work::new(), tar_of(&Vec::from_iter(members)), Cell::new(0));
    let open = || Archive::new(Counted(Cursor::new(&tar), &read), &Options::new());
    let mut sizes = Vec::new();
    let note = |member: &tuff::archive::Member| {
        sizes.push(member.size());
        Ok(())
    };
    open().list(note, |notice| panic!("{notice}")).unwrap();
    assert_eq!(sizes, [500_000; 20]);
    assert!(read.take() < 100_000);
    (open()
        .select("7")
        .unpack(work.path("."), |notice| panic!("{notice}")))
    .unwrap();
    assert!(work.read("7") == noise(500_000, 7));
    assert!(read.take() < 900_000);
}

#[test]
fn a_cut_inside_a_member_is_a_loss_even_where_it_is_leapt_over() {
    let (work, tar) = (
        Work::new(),
        tar_of(&[file("a", b"a"), file("b", &noise(90_001, 1))]),
    );
    for length in [1100, 1536, 50_176, 91_600] {
        work.each_way(&tar[..length], |input, out| {
            for verb in ["list".into(), format!("unpack -C {out}")] {
                work.pipe(&format!("{verb} {input} a"), &tar[..length], 3)
                    .says(&format!("truncated at byte {length}"));
            }
        });
    }
}

#[test]
fn only_our_own_archives_go_on_after_an_end_marker() {
    let work = Work::new();
    let tar = [tar_of(&[file("a", b"new")]), tar_of(&[file("a", b"old")])].concat();
    work.each_way(&tar, |input, out| {
        work.pipe(&format!("unpack {input} -C {out}"), &tar, 2)
            .says("they hold members");
        assert_eq!(work.read(format!("{out}/a")), b"new");
        work.pipe(&format!("unpack --salvage -f {input} -C {out}"), &tar, 2)
            .says("taken too");
        assert_eq!(work.read(format!("{out}/a")), b"old");
    });
    work.write("b", "appended");
    let joined = [
        archive_of(&[file("a", b"")]),
        work.tuff("pack -o - b", 0).stdout,
    ]
    .concat();
    let decompressed = work.pipe("-d", &joined, 0).stdout;
    assert_eq!(work.pipe("list -", &decompressed, 0).lines(), ["a", "b"]);
}

#[test]
fn salvage_finds_the_members_after_a_spoilt_header() {
    let (work, (members, contents)) = (Work::new(), numbered());
    for members in [
        Vec::from_iter(members.iter().map(|member| v7(member))),
        members,
    ] {
        for (number, spoilt) in [
            (0, noise(512, 9)),
            (0, vec![0; 4096]),
            (4, noise(512, 9)),
            (4, vec![0; 512]),
            (4, vec![0; 4096]),
        ] {
            let mut tar = tar_of(&members);
            tar[number * 40 * 512..][..spoilt.len()].copy_from_slice(&spoilt);
            work.each_way(&tar, |input, out| {
                // Two blocks of zeros are an end marker.
                let code = if spoilt.len() > 512 { 2 } else { 3 };
                work.pipe(&format!("list {input}"), &tar, code)
                    .says("--salvage");
                work.pipe(&format!("unpack --salvage {input} -C {out}"), &tar, 3);
                assert_all_but(&work, out, &contents, &[number]);
            });
        }
    }
    work.write(
        "far.tar",
        [noise(3 << 20, 1), tar_of(&[member(b'5', "d", b"")])].concat(),
    );
    work.tuff("unpack --salvage far.tar -C far", 3);
    assert_eq!(work.names("far"), ["d"]);
}

#[test]
fn a_bad_sector_costs_its_member_and_never_ends_up_in_a_file() {
    let (work, (members, contents)) = (Work::new(), numbered());
    work.write("a.tar", tar_of(&members));
    let failing = |block: usize, line: &str| {
        run_on(
            &work.path("."),
            &format!("bad=a.tar:{}:512", block * 512),
            line,
        )
    };
    failing(140, "unpack a.tar -C stop").ends(1, "--salvage");
    assert_all_but(&work, "stop", &contents, &[3, 4, 5, 6, 7, 8, 9]);
    failing(140, "unpack --salvage a.tar -C data").ends(3, "3: lost");
    assert_all_but(&work, "data", &contents, &[3]);
    failing(120, "unpack --salvage a.tar -C header")
        .ends(3, "512 bytes of the tar stream are lost");
    assert_all_but(&work, "header", &contents, &[3]);
    failing(121, "unpack a.tar -C other --exclude 3").ends(0, "could not be read");
    assert_all_but(&work, "other", &contents, &[3]);
}
