//! `-d` leaves holes wherever they read as zeros, and nowhere else.

use super::Folder;
use crate::common::noise;
use std::io::Write;

const MIB: usize = 1 << 20;

/// It starts and ends in zeros, and nothing in it is aligned.
fn image() -> Vec<u8> {
    let zeros = vec![0; MIB + 7];
    [&zeros[..], &noise(5000, 1), &zeros, b"x", &zeros].concat()
}

fn with_image() -> Folder {
    let packed = tuff::compress(&image(), &tuff::Options::new()).unwrap();
    Folder::with(&[("a.tuff", &packed)])
}

/// Where the file system makes holes of its own or none at all, only the bytes can be checked.
#[track_caller]
fn assert_holes(folder: &Folder, name: &str, expected: bool) {
    let has_holes = |name| crate::common::system::allocated(&folder.join(name)) < MIB as u64;
    std::fs::write(folder.join("dense"), image()).unwrap();
    let hollow = std::fs::File::create(folder.join("hollow")).unwrap();
    hollow.set_len(3 * MIB as u64).unwrap();
    if has_holes("hollow") && !has_holes("dense") {
        assert_eq!(has_holes(name), expected, "{name}");
    }
}

#[test]
#[cfg(unix)]
fn a_regular_file_gets_holes_unless_told_otherwise() {
    let folder = with_image();
    for (script, has_holes) in [
        ("tuff -d -o out a.tuff", true),
        ("tuff -d --verify -o out a.tuff", true),
        ("tuff -d --salvage -o out a.tuff", true),
        ("tuff -d --range 0: -o out a.tuff", true),
        ("tuff -d --no-sparse --sparse -o out a.tuff", true),
        ("tuff -dc a.tuff > out", true),
        ("tuff -dc --verify a.tuff > out", true),
        ("tuff -d --no-sparse -o out a.tuff", false),
        ("tuff -dc --sparse --no-sparse a.tuff > out", false),
        ("tuff -dc --sparse a.tuff | cat > out", false),
    ] {
        folder.sh(&format!("rm -f out; {script}")).ok();
        assert!(folder.read("out") == image(), "{script}");
        assert_holes(&folder, "out", has_holes);
    }
    folder.tuff("-d --sparse -o /dev/null a.tuff").ok();
}

#[test]
fn stdout_keeps_its_place_among_other_writers() {
    let folder = with_image();
    let expected = [b"<", &image()[..], &image(), b">"].concat();
    for script in [
        "(printf '<'; tuff -dc a.tuff a.tuff; printf '>') > out",
        "printf '<' > out; tuff -dc a.tuff a.tuff >> out; printf '>' >> out",
    ] {
        folder.sh(script).ok();
        assert!(folder.read("out") == expected, "{script}");
    }
}

#[test]
fn older_bytes_never_show_through() {
    let folder = with_image();
    std::fs::write(folder.join("out"), vec![1; 4 * MIB]).unwrap();
    folder.sh("tuff -dc a.tuff 1<> out").ok();
    let mut expected = image();
    expected.resize(4 * MIB, 1);
    assert!(folder.read("out") == expected);
}

#[test]
fn zeros_before_an_error_are_delivered() {
    let folder = with_image();
    let script = "(cat a.tuff; head -c 60 a.tuff) | tuff -d > out";
    folder.sh(script).ends(3, "truncated");
    assert!(folder.read("out") == image());
}

#[test]
fn the_library_leaves_the_same_holes_whatever_the_length_of_a_write() {
    let folder = Folder::with(&[]);
    for length in [1000, 4096, 70_001, 4 * MIB] {
        let file = std::fs::File::create(folder.join("out")).unwrap();
        let mut writer = tuff::SparseWriter::new(file);
        for part in image().chunks(length) {
            writer.write_all(part).unwrap();
        }
        writer.finish().unwrap();
        assert!(folder.read("out") == image());
        assert_holes(&folder, "out", true);
    }
}
