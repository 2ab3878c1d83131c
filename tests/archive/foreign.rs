//! The habits of other programs, in archives that are made by hand.

#[cfg(unix)]
use std::os::unix::fs::MetadataExt;

#[cfg(unix)]
use super::support::is_root;
use super::support::{
    Work, archive_of, compressed, edited, file, gzipped, member, pax, tar_of, with_mode,
};
use crate::common::noise;

/// The same bytes as a plain tar, in gzip and in a `.tuff`.
fn wrapped(tar: &[u8]) -> [Vec<u8>; 3] {
    [tar.to_vec(), gzipped(tar), compressed(tar)]
}

fn names(members: &[Vec<u8>]) -> Vec<String> {
    let listed = Work::new().pipe("list -", &tar_of(members), 0);
    listed.lines().into_iter().map(String::from).collect()
}

#[test]
fn a_file_whose_name_ends_in_a_slash_is_a_folder_without_data() {
    for flag in [0, b'0', b'7'] {
        let sized = edited(&member(flag, "d/", b""), |header| header.set_size(1024));
        assert_eq!(
            names(&[sized, file("a", b"1"), file("b", b"2")]),
            ["d/", "a", "b"]
        );
    }
    let by_records = [
        pax(&["path=d/", "size=1024"]),
        file("x", b""),
        file("a", b"1"),
    ];
    assert_eq!(names(&by_records), ["d/", "a"]);
    let with_data = [
        file("d/", &noise(700, 1)),
        member(b'Z', "odd/", b"data"),
        file("a", b"1"),
    ];
    assert_eq!(names(&with_data), ["d/", "odd", "a"]);
}

#[test]
fn a_missing_end_marker_is_no_loss_but_a_cut_member_is() {
    let (work, tar) = (
        Work::new(),
        tar_of(&[file("a", b"1"), pax(&["uid=1"]), file("b", b"2")]),
    );
    for (length, code) in [
        (1024, 0),
        (3072, 0),
        (3100, 0),
        (600, 3),
        (1100, 3),
        (2048, 3),
        (2560, 3),
    ] {
        for archive in wrapped(&tar[..length]) {
            for verb in ["list", "unpack -f", "unpack -f --salvage"] {
                work.pipe(&format!("{verb} -"), &archive, code)
                    .says(if code == 0 {
                        "no end marker"
                    } else {
                        "truncated"
                    });
            }
        }
    }
    for archive in &wrapped(&tar[..1024])[1..] {
        work.pipe("list -", &archive[..archive.len() - 1], 3);
        work.pipe("unpack -f --salvage -", &archive[..archive.len() - 1], 3);
    }
    work.pipe(
        "list -",
        &[gzipped(&tar[..2560]), b"stray".into()].concat(),
        3,
    );
    let ours = work
        .pipe("-d", &work.tuff("pack -o - a", 0).stdout, 0)
        .stdout;
    work.pipe("list -", &ours[..ours.len() - 1024], 2)
        .says("cut off after a member");
}

#[test]
fn left_overs_of_an_older_archive_are_a_warning_and_replace_nothing() {
    let work = Work::new();
    let older = [file("a", b"old"), file("b", &noise(5000, 1))].concat();
    let spoilt = [&older[..1024], &noise(2048, 2)].concat();
    for left in [&older[..], &older[..3000], &older[512..], &spoilt] {
        for archive in wrapped(&[&tar_of(&[file("a", b"new")]), left].concat()) {
            assert_eq!(work.pipe("list -", &archive, 2).lines(), ["a"]);
            work.pipe("unpack -f -", &archive, 2)
                .says("after the end of the tar stream");
            assert_eq!((work.read("a"), work.has("b")), (b"new".into(), false));
        }
    }
    let short_marker = [file("a", b"new"), vec![0; 512], b"\n".into()].concat();
    work.pipe("list -", &short_marker, 2)
        .says("after the end of the tar stream");
}

#[test]
fn archives_that_are_joined_in_compressed_data_read_as_one() {
    let (work, first) = (Work::new(), tar_of(&[file("a", b"1")]));
    for wrap in [gzipped, compressed] {
        for size in [10, 5 << 20] {
            let second = tar_of(&[file("b", &vec![7; size]), file("c", b"3")]);
            let joined = wrap(&[&first[..], &second, &first].concat());
            assert_eq!(
                work.pipe("list -", &joined, 0).lines(),
                ["a", "b", "c", "a"]
            );
            assert_eq!(work.pipe("unpack -O - b", &joined, 0).stdout.len(), size);
        }
        let second = file("b", &noise(2000, 1));
        let unmarked = [wrap(&first), wrap(&second)].concat();
        assert_eq!(work.pipe("list -", &unmarked, 0).lines(), ["a", "b"]);
        work.pipe("list -", &[wrap(&first), wrap(&second[..1024])].concat(), 3);
    }
}

#[test]
#[cfg(unix)]
fn of_two_extension_headers_the_later_one_holds() {
    let long = |flag, text: &str| member(flag, "long", text.as_bytes());
    let plain = || file("plain", b"");
    assert_eq!(
        names(&[long(b'L', "one"), long(b'L', "two"), plain()]),
        ["two"]
    );
    assert_eq!(
        names(&[pax(&["path=one"]), pax(&["uid=7"]), plain()]),
        ["plain"]
    );
    assert_eq!(
        names(&[pax(&["path=pax"]), long(b'L', "gnu"), plain()]),
        ["pax"]
    );
    assert_eq!(
        names(&[long(b'L', "gnu"), pax(&["path=pax"]), plain()]),
        ["pax"]
    );
    assert_eq!(
        names(&[long(b'L', "gnu"), pax(&[]), pax(&["uid=7"]), plain()]),
        ["gnu"]
    );
    assert_eq!(
        names(&[long(b'L', "label"), member(b'V', "l", b""), plain()]),
        ["plain"]
    );
    let work = Work::new();
    let global = |record| {
        edited(&pax(&[record]), |header| {
            header.as_old_mut().linkflag = *b"g"
        })
    };
    let members = [
        global("mtime=5"),
        global("uid=7"),
        long(b'K', "one"),
        long(b'K', "two"),
        member(b'2', "link", b"short"),
    ];
    work.pipe("unpack -", &tar_of(&members), 0);
    assert_eq!(work.path("link").read_link().unwrap().as_os_str(), "two");
    assert_eq!(work.path("link").symlink_metadata().unwrap().mtime(), 0);
}

#[test]
fn a_prefix_counts_under_any_version_of_ustar() {
    let prefixed = edited(&file("name", b""), |header| {
        header.as_ustar_mut().unwrap().prefix[..3].copy_from_slice(b"pre");
        header.as_ustar_mut().unwrap().version = [0; 2];
    });
    assert_eq!(names(&[prefixed]), ["pre/name"]);
}

#[test]
#[cfg(unix)]
fn the_umask_applies_to_all_but_a_tuff() {
    let work = Work::new();
    let members = [
        member(b'5', "d", b""),
        file("d/f", b""),
        member(b'6', "d/p", b""),
    ];
    let [plain, gzip, tuff] = wrapped(&tar_of(&members.map(|member| with_mode(&member, 0o1777))));
    let cases = [
        (&plain, "", 0o750),
        (&gzip, "", 0o750),
        (&gzip, " --salvage", 0o750),
        (&tuff, "", 0o1777),
        (&tuff, " --salvage", 0o1777),
        (&gzip, " --no-same-permissions --same-permissions", 0o1777),
        (&tuff, " --same-permissions --no-same-permissions", 0o750),
    ];
    for (out, (archive, options, mode)) in cases.into_iter().enumerate() {
        work.write("archive", archive);
        work.chmod("archive", 0o644);
        work.under_umask_027(&format!("unpack archive -C {out}{options}"), 0)
            .is_silent();
        for name in ["d", "d/f", "d/p"] {
            assert_eq!(work.mode(format!("{out}/{name}")), mode, "{out}/{name}");
        }
    }
    if is_root() {
        work.pipe("unpack - -C root", &gzip, 0);
        assert_eq!(work.mode("root/d/f"), 0o1777);
    }
}

#[test]
#[cfg(unix)]
fn attributes_of_another_system_or_for_root_alone_give_one_note() {
    let work = Work::new();
    for key in ["com.apple.provenance", "trusted.overlay.opaque"] {
        let record = pax(&[&format!("SCHILY.xattr.{key}=x")]);
        let members = [
            &record[..],
            &member(b'5', "d", b""),
            &record,
            &file("d/a", b"1"),
        ]
        .concat();
        work.write("a.tgz", gzipped(&tar_of(&[members])));
        work.chmod("a.tgz", 0o644);
        let outcome = work.as_ordinary_user("unpack -f a.tgz", 0);
        assert_eq!(
            outcome
                .says(key)
                .says("2 of the members")
                .stderr
                .lines()
                .count(),
            1
        );
        work.as_ordinary_user("unpack -f --no-xattrs a.tgz", 0)
            .is_silent();
    }
}

#[test]
#[cfg(unix)]
fn an_owner_of_all_ones_is_left_as_it_is() {
    let work = Work::new();
    let in_header = edited(&file("a", b""), |header| header.set_uid(u32::MAX.into()));
    let members = [
        with_mode(&in_header, 0o4755),
        pax(&["uid=7", "gid=4294967295"]),
        file("b", b""),
        pax(&["uid=-1"]),
        file("c", b""),
    ];
    work.pipe("unpack -", &archive_of(&members), 0).is_silent();
    assert_eq!(work.mode("a"), 0o755);
    if is_root() {
        assert_eq!(
            ["a", "b", "c"].map(|name| work.owners(name)),
            [(0, 0), (7, 0), (0, 0)]
        );
    }
}

#[test]
fn what_may_be_left_overs_replaces_nothing_in_silence() {
    let first = tar_of(&[file("a", b"newer")]);
    for (name, code) in [("a", 2), ("b", 0)] {
        let both = [first.clone(), tar_of(&[file(name, b"older")])].concat();
        for archive in &wrapped(&both)[1..] {
            let said = Work::new().pipe("unpack -", archive, code);
            assert_eq!(said.stderr.contains("a: is replaced"), code == 2);
            said.says("read as a joined archive");
        }
    }
    let joined = [gzipped(&first), gzipped(&first)].concat();
    assert_eq!(Work::new().pipe("unpack -", &joined, 0).stderr, "");
}

#[test]
fn a_failed_checksum_of_another_format_casts_doubt_on_every_file() {
    let tar = tar_of(&[file("a", &noise(50_000, 1)), file("b", b"2")]);
    let mut damaged = gzipped(&tar);
    damaged[30_000] ^= 1;
    for verb in ["unpack -", "unpack --salvage -"] {
        Work::new().pipe(verb, &damaged, 3).says("may be wrong");
    }
    Work::new().pipe("-t", &tar, 3).says("use `tuff unpack`");
}

#[test]
fn a_tuff_that_was_wiped_is_no_empty_tar() {
    let work = Work::new();
    for (name, code) in [("a.tar", 0), ("a.tuff", 3)] {
        work.write(name, [0; 2048]);
        for verb in ["list", "unpack", "unpack --salvage"] {
            work.tuff(&format!("{verb} {name}"), code);
        }
    }
}
