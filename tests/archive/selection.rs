//! Unpacking and listing some members, and how little of the archive that reads.

use std::cell::Cell;
use std::io::{self, Cursor, Read, Seek, SeekFrom};

use tuff::Options;
use tuff::archive::Archive;

use super::support::Work;
use super::support::many_files;
use crate::common::noise;

#[test]
fn names_folders_and_globs_choose_alike_from_a_file_and_a_pipe() {
    let work = Work::new();
    let names = many_files(&work);
    work.tuff("pack -b 16K -o a.tuff t", 0);
    for (input, out) in [("a.tuff", "from-file"), ("-", "from-pipe")] {
        work.pipe(
            &format!("unpack {input} -C {out} ./t/d1/ t/d3/f39 */f0[05]"),
            &work.read("a.tuff"),
            0,
        );
        for (number, name) in names.iter().enumerate() {
            let wanted = matches!(number, 0 | 5 | 10..20 | 39);
            assert_eq!(
                std::fs::read(work.path(out).join(name)).ok(),
                wanted.then(|| work.read(name)),
                "{name}"
            );
        }
        let missing = work.pipe(
            &format!("list {input} t/d0/f01 t/d t/*.x"),
            &work.read("a.tuff"),
            1,
        );
        assert_eq!(
            missing
                .says("t/d: matches no member")
                .says("t/*.x: matches no member")
                .lines(),
            ["t/d0/f01"]
        );
        work.pipe(
            &format!("unpack {input} -C {out} nothing"),
            &work.read("a.tuff"),
            1,
        )
        .says("nothing: matches no member");
    }
}

#[test]
fn a_hard_link_chosen_alone_brings_its_data() {
    let work = Work::new();
    work.write("t/a", "data");
    for name in ["t/b", "t/c"] {
        std::fs::hard_link(work.path("t/a"), work.path(name)).unwrap();
    }
    work.tuff("pack -o a.tuff t", 0);
    work.tuff("unpack a.tuff -C out t/c t/b", 0);
    assert_eq!(work.read("out/t/c"), b"data");
    assert_eq!(crate::common::system::links(&work.path("out/t/b")), 2);
    assert!(!work.has("out/t/a"));
    work.tuff("unpack a.tuff -C out t/c", 2)
        .says("t/c: already exists");
    work.pipe("unpack - -C piped t/b", &work.read("a.tuff"), 1)
        .says("t/b: is a hard link to a member that was not unpacked");
}

#[test]
fn concatenated_archives_read_as_one() {
    let work = Work::new();
    work.write("x", "first");
    work.write("y", "second");
    let plain = super::support::archive_of(&[super::support::member(b'0', "z", b"third")]);
    let indexed = [
        work.tuff("pack -o - x", 0).stdout,
        work.tuff("pack -p -o - y", 0).stdout,
    ]
    .concat();
    for (archive, names) in [
        (indexed.clone(), &["x", "y"][..]),
        ([indexed, plain].concat(), &["x", "y", "z"]),
    ] {
        work.write("both.tuff", archive);
        assert_eq!(work.tuff("list both.tuff", 0).lines(), names);
        assert_eq!(work.tuff("unpack -v -f both.tuff -C all", 0).lines(), names);
        assert_eq!(
            work.tuff("unpack -v -f both.tuff -C one y", 0).lines(),
            ["y"]
        );
        assert_eq!(work.read("one/y"), b"second");
    }
}

pub struct Counted<'a>(pub Cursor<&'a [u8]>, pub &'a Cell<usize>);

impl Read for Counted<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(out)
            .inspect(|count| self.1.set(self.1.get() + count))
    }
}

impl Seek for Counted<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn a_listing_or_one_member_reads_a_small_part_protected_or_not() {
    let work = Work::new();
    (0..100).for_each(|number| work.write(format!("t/{number}"), noise(160_000, number)));
    for options in ["", " -p"] {
        let archive = work
            .tuff(&format!("pack --stages store -b 64K -o - t{options}"), 0)
            .stdout;
        let (read, mut members) = (Cell::new(0), 0);
        let open = || Archive::new(Counted(Cursor::new(&archive), &read), &Options::new());
        let count = |_: &_| {
            members += 1;
            Ok(())
        };
        open().list(count, |notice| panic!("{notice}")).unwrap();
        assert_eq!(members, 101);
        assert!(read.take() < archive.len() / 8, "{options}");
        open()
            .select("t/42")
            .overwrite(true)
            .unpack(work.path("out"), |notice| panic!("{notice}"))
            .unwrap();
        assert!(work.read("out/t/42") == work.read("t/42"));
        assert!(read.take() < archive.len() / 6, "{options}");
    }
}
