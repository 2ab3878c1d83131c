//! What `pack` takes: lists of names and patterns, links that it follows, and mounts.

#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, symlink};

use super::support::{Work, skipped};

fn tree() -> Work {
    let work = Work::new();
    for name in ["t/a", "t/b c", "t/d/é", "t/d/x.o", "t/target/y", "t/-v"] {
        work.write(name, name);
    }
    work
}

#[track_caller]
fn members(work: &Work, options: &str, stdin: &[u8], code: i32) -> (Vec<String>, String) {
    let packed = work.pipe(&format!("pack -o - {options}"), stdin, code);
    let listed = work.pipe("list -", &packed.stdout, 0);
    let names = listed.lines().into_iter().map(String::from);
    (names.collect(), packed.stderr)
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn a_list_names_files_and_folders_below_the_base() {
    let work = tree();
    let expected = ["-v", "a", "b c", "d/", "d/x.o", "d/é"];
    for list in [
        b"b c\nd\n-v\n./d/x.o\n".to_vec(),
        "\u{feff}b c\r\n\r\nd/\r\n-v".into(),
        utf16("\u{feff}b c\r\nd\r\nd/é\r\n-v\r\n"),
    ] {
        work.write("list", &list);
        assert_eq!(
            members(&work, "-C t --files-from list a", b"", 0).0,
            expected
        );
        assert_eq!(
            members(&work, "-C t --files-from - a", &list, 0).0,
            expected
        );
    }
    let (names, said) = members(&work, "--files-from -", b"\n", 0);
    assert!(names.is_empty() && said.contains("stdin: this list names nothing"));
    work.tuff("pack -o - --files-from - --exclude-from -", 1)
        .says("only one list");
    work.tuff("pack -f -o list --files-from list", 1)
        .says("is the input itself");
}

#[test]
#[cfg(unix)]
fn zero_bytes_end_names_that_are_taken_exactly() {
    let work = tree();
    work.write("t/two\nlines", "");
    let (names, said) = members(
        &work,
        "--null --files-from -",
        b"t/two\nlines\0t/a \0t/d/x.o",
        1,
    );
    assert!(names.len() == 2 && names[0] == "t/d/x.o" && names[1].contains("lines"));
    assert!(said.contains("(line 2 of \"stdin\")"), "{said}");
}

#[test]
#[cfg(unix)]
fn each_missing_name_is_reported_with_its_line_and_replaces_no_archive() {
    let work = tree();
    work.write("list", "t/a\r\n\r\nt/gone\r\nt/d/x.o\r\n\x1b[2J\r\n");
    let (names, said) = members(&work, "--files-from list", b"", 1);
    assert_eq!(names, ["t/a", "t/d/x.o"]);
    assert!(
        said.starts_with("tuff: t/gone: No such file or directory (line 3 of \"list\")\n"),
        "{said}"
    );
    assert!(said.contains("line 5") && !said.contains('\x1b'));
    work.write("a.tuff", "older");
    work.tuff("pack -f -o a.tuff --files-from list", 1);
    assert!(work.read("a.tuff") == b"older" && work.has("a.tuff.partial"));
}

#[test]
#[cfg(unix)]
fn a_list_of_patterns_excludes_in_a_walk_and_in_a_list_of_names() {
    let work = tree();
    for patterns in [
        b"*.o\ntarget\n./t/b c\n-v".to_vec(),
        "\u{feff}*.o\r\n \r\ntarget/ \r\nb c\r\n?v\r\n".into(),
        utf16("\u{feff}*.o\r\ntarget\r\nb c\r\n-v"),
    ] {
        work.write("skip", patterns);
        let walked = members(&work, "--exclude-from skip t", b"", 0).0;
        assert_eq!(walked, ["t/", "t/a", "t/d/", "t/d/é"]);
        let list = b"t/a\nt/target/y\nt/d/x.o\n";
        assert_eq!(
            members(&work, "--exclude-from skip --files-from -", list, 0).0,
            ["t/a"]
        );
    }
    work.write("t/a\r", "");
    let names = members(&work, "-C t --exclude-from - .", b"a\r\n", 0).0;
    assert!(
        names
            .iter()
            .filter(|name| name.contains("a") && !name.contains("target"))
            .eq(["a"])
    );
}

#[test]
#[cfg(unix)]
fn dereference_stores_what_links_lead_to() {
    let work = Work::new();
    work.write("far/f", "content");
    work.write("t/z", "near");
    for (target, name) in [("../far", "t/folder"), ("z", "t/again"), ("t", "root")] {
        symlink(target, work.path(name)).unwrap();
    }
    work.tuff("pack --dereference -o a.tuff root root/folder/f", 0);
    let listed = work.tuff("list a.tuff", 0);
    assert_eq!(
        listed.lines(),
        [
            "root/",
            "root/again",
            "root/folder/",
            "root/folder/f",
            "root/z"
        ]
    );
    work.tuff("unpack a.tuff -C out", 0);
    assert_eq!(work.read("out/root/folder/f"), b"content");
    let stat = |name| work.path(name).symlink_metadata().unwrap();
    assert!(stat("out/root").is_dir() && stat("out/root/folder").is_dir());
    assert_eq!(stat("out/root/again").ino(), stat("out/root/z").ino());

    for (target, name) in [
        ("nothing", "t/dangling"),
        ("self", "t/self"),
        ("../t", "far/back"),
    ] {
        symlink(target, work.path(name)).unwrap();
    }
    let (names, said) = members(&work, "--dereference t", b"", 2);
    assert_eq!(names, ["t/", "t/again", "t/folder/", "t/folder/f", "t/z"]);
    assert_eq!(said.matches("leads nowhere").count(), 2, "{said}");
    assert!(
        said.contains("t/folder/back: skipped: it leads back"),
        "{said}"
    );
}

#[test]
#[cfg(unix)]
fn one_file_system_stops_at_a_mount_unless_that_is_named() {
    let work = tree();
    let device = |path: &std::path::Path| path.metadata().unwrap().dev();
    let far = tempfile::tempdir_in("/dev/shm").ok();
    let Some(far) = far.filter(|far| device(far.path()) != device(&work.path("."))) else {
        return skipped("there is no second file system");
    };
    // Without root's rights, a link that is followed stands for the mount.
    std::fs::write(far.path().join("f"), "far").unwrap();
    symlink(far.path(), work.path("t/d/mount")).unwrap();
    let pack = |rest| members(&work, &format!("--dereference -C t/d {rest}"), b"", 0).0;
    assert_eq!(pack("."), ["./", "mount/", "mount/f", "x.o", "é"]);
    assert_eq!(pack("--one-file-system ."), ["./", "mount/", "x.o", "é"]);
    let both = pack("--one-file-system . mount x.o");
    assert_eq!(both, ["./", "mount/", "x.o", "é", "mount/", "mount/f"]);
}

#[test]
fn a_pattern_may_be_spelt_like_the_path_that_it_is_for() {
    let work = tree();
    let options = "-C t/target --exclude ../d/x.o ../d";
    assert_eq!(members(&work, options, b"", 0).0, ["d/", "d/é"]);
    let patterns = "\"t/d/x.o\"\nt\\d\\é\n".as_bytes();
    assert_eq!(
        members(&work, "--exclude-from - t/d", patterns, 0).0,
        ["t/d/"]
    );
}
