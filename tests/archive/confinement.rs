//! What `unpack` may and may not change.

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, symlink};

#[cfg(unix)]
use super::support::is_root;
use super::support::{Work, archive_of, member};
#[cfg(unix)]
use super::trees::{assert_same, plain_tree, snapshot};

#[test]
#[cfg(unix)]
fn nothing_outside_the_destination_is_created_or_changed() {
    let file = |name: &str| member(b'0', name, b"changed");
    for force in ["", " -f"] {
        let work = Work::new();
        work.write("outside/kept", "kept");
        let outside = work.path("outside").to_str().unwrap().to_owned();
        let before = snapshot(&work.path("outside"));
        let cases = [
            (
                vec![
                    file("../outside/kept"),
                    file("a/../../outside/new"),
                    member(b'5', "../outside", b""),
                ],
                2,
            ),
            (vec![file(&format!("{outside}/kept"))], 0),
            (
                vec![
                    member(b'2', "link", outside.as_bytes()),
                    file("link/kept"),
                    member(b'5', "link/new", b""),
                ],
                2,
            ),
            (
                vec![member(b'2', "link", b"../outside/kept"), file("link")],
                0,
            ),
            (
                vec![
                    member(b'2', "link", b"../outside"),
                    member(b'5', "link", b""),
                    file("link/new"),
                ],
                0,
            ),
            (
                vec![
                    member(b'5', "d", b""),
                    member(b'2', "d", b"../outside"),
                    file("d/new"),
                ],
                2,
            ),
            (
                vec![member(b'1', "twin", b"../outside/kept"), file("twin")],
                2,
            ),
            (
                vec![member(b'1', "twin", format!("{outside}/kept").as_bytes())],
                1,
            ),
            (
                vec![
                    member(b'2', "link", b"../outside"),
                    member(b'1', "twin", b"link/kept"),
                ],
                1,
            ),
            (
                vec![
                    member(b'2', "link", b"../outside/kept"),
                    member(b'1', "twin", b"link"),
                    file("twin"),
                ],
                0,
            ),
            (vec![member(b'2', ".", b"outside"), file("/"), file("")], 1),
            (
                vec![file("planted/kept"), member(b'1', "twin", b"shared")],
                1,
            ),
            (
                vec![file("shared"), file("planted"), file("planted/new")],
                2,
            ),
        ];
        for (number, (members, code)) in cases.iter().enumerate() {
            work.write(format!("{number}/other"), "");
            symlink("../outside", work.path(format!("{number}/planted"))).unwrap();
            fs::hard_link(
                work.path("outside/kept"),
                work.path(format!("{number}/shared")),
            )
            .unwrap();
            work.pipe(
                &format!("unpack - -C {number}{force}"),
                &archive_of(members),
                *code,
            );
            assert_same(&snapshot(&work.path("outside")), &before);
            assert!(
                work.path(format!("{number}/twin"))
                    .symlink_metadata()
                    .map_or(true, |twin| twin.nlink() == 1)
            );
        }
        assert_eq!(work.read(format!("1{outside}/kept")), b"changed");
    }
}

#[test]
#[cfg(unix)]
fn existing_files_are_replaced_only_with_force_and_unrelated_ones_stay() {
    let work = Work::new();
    plain_tree(&work);
    work.write("t/big", vec![1; 300_000]);
    work.tuff("pack -o a.tuff t", 0);
    for name in ["text", "big", "fifo", "to nothing", "void", "unrelated"] {
        work.write(format!("out/t/{name}"), "mine");
    }
    fs::create_dir(work.path("out/t/empty")).unwrap();
    work.chmod("out/t", 0o711);
    work.tuff("unpack a.tuff -C out", 2)
        .says("t/big: already exists; not overwritten (-f replaces it)");
    for name in ["text", "big", "fifo", "to nothing", "void"] {
        assert_eq!(work.read(format!("out/t/{name}")), b"mine");
    }
    assert_eq!(work.path("out/t").metadata().unwrap().mode() & 0o777, 0o711);

    work.tuff("unpack -f a.tuff -C out", 0);
    assert_eq!(work.read("out/t/unrelated"), b"mine");
    let mut restored = snapshot(&work.path("out/t"));
    restored.retain(|name, _| name.as_os_str() != "unrelated");
    assert_same(&restored, &snapshot(&work.path("t")));
}

#[test]
fn a_folder_with_contents_never_gives_way_to_a_file() {
    let work = Work::new();
    work.write("out/x/mine", "mine");
    let archive = archive_of(&[member(b'0', "x", b"file"), member(b'0', "y", b"next")]);
    work.pipe("unpack -f - -C out", &archive, 1)
        .says("x: Directory not empty");
    assert_eq!(
        [work.read("out/x/mine"), work.read("out/y")],
        [b"mine", b"next"]
    );
    assert_eq!(work.path("out").read_dir().unwrap().count(), 2);
}

#[test]
fn a_later_member_replaces_an_earlier_one() {
    let work = Work::new();
    let members = [
        member(b'0', "d/x", b"old"),
        member(b'5', "d", b""),
        member(b'0', "./d/x", b"new"),
        member(b'1', "d/x", b"d/x"),
    ];
    work.pipe("unpack -", &archive_of(&members), 0);
    assert_eq!(work.read("d/x"), b"new");
    assert!(crate::common::modified(&work.path("d")).is_zero());
}

#[test]
#[cfg(unix)]
fn an_ordinary_user_gets_read_only_folders_right_also_a_second_time() {
    let work = Work::new();
    plain_tree(&work);
    work.tuff("pack -o a.tuff --exclude device t", 0);
    work.chmod("a.tuff", 0o644);
    let mut expected = snapshot(&work.path("t"));
    expected.retain(|name, _| name.as_os_str() != "device");
    if is_root() {
        for facts in expected.values_mut() {
            facts.owners = (65534, 65534);
            // Set-ID bits do not pass to another owner.
            facts.mode &= !0o6000;
        }
    }
    for arguments in ["unpack a.tuff -C out", "unpack -f a.tuff -C out"] {
        assert_eq!(work.as_ordinary_user(arguments, 0).stderr, "");
        assert_same(&snapshot(&work.path("out/t")), &expected);
    }
}
