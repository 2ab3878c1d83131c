//! `--with`: one good file from several damaged copies.

use super::{MIB, Work, protected};
use crate::common::{self, faults, noise, text};
use std::io::{Read, Seek, SeekFrom};
use tuff::{Error, Merged, Options};

fn plain(data: &[u8], block: usize) -> Vec<u8> {
    let options = Options::new().block_size(block).unwrap();
    tuff::compress(data, &options).unwrap()
}

/// A folder with `f.tuff`, `g.tuff` and perhaps `h.tuff`, each with its own faults.
fn copies(whole: &[u8], all_faults: &[&str]) -> Work {
    let work = Work::with(&[]);
    for ((name, faults), seed) in ["f.tuff", "g.tuff", "h.tuff"]
        .iter()
        .zip(all_faults)
        .zip(1..)
    {
        work.write(name, &faults::apply(whole, faults, seed));
    }
    work
}

/// Asserts that `f.tuff` is lost alone, and becomes `whole` with the others, which stay as they are.
#[track_caller]
fn assert_mends(whole: &[u8], all_faults: &[&str]) {
    let work = copies(whole, all_faults);
    let with = ["--with g.tuff", "--with h.tuff"][..all_faults.len() - 1].join(" ");
    let (copy, names) = (work.read("g.tuff"), work.names());
    work.tuff("repair f.tuff").ends(3, "");
    let run = work.tuff(&format!("repair f.tuff {with}"));
    assert_eq!((run.code, &run.stderr[..]), (0, ""), "{all_faults:?}");
    assert!(work.read("f.tuff") == whole, "{all_faults:?}");
    assert!(work.read("g.tuff") == copy && work.names() == names);
}

#[test]
fn each_sector_or_block_comes_from_the_copy_that_has_it() {
    let data = [text(300_000, 1), noise(100_000, 1)].concat();
    let long = Options::new()
        .block_size(16 << 10)
        .unwrap()
        .long(1 << 20)
        .unwrap();
    let [blocks, armored] = [plain(&data, 16 << 10), protected(&data, 128 << 10)];
    let joined = [
        &armored[..],
        &plain(b"short", 1024),
        &blocks,
        &blocks,
        &protected(&data[1..], 128 << 10),
    ]
    .concat();
    let quoting = tuff::compress(&data.repeat(2), &long).unwrap();
    for whole in [blocks, armored, joined, quoting] {
        for faults in [
            ["zero=0:50%", "zero=50%:51%"],
            ["zero=0:30% insert=60%:9000", "cut=20%"],
            ["cut=40%", "delete=0:40%"],
            ["delete=0:45%", "cut=54%"],
            [
                "burst=10%:20% insert=50%:7 delete=90%:99",
                "burst=60%:20% delete=5%:1 insert=40%:5000",
            ],
        ] {
            assert_mends(&whole, &faults);
        }
    }
}

#[test]
fn a_block_that_is_damaged_in_every_copy_is_pieced_together() {
    for whole in [plain(&text(MIB, 2), MIB), plain(&noise(400_000, 2), MIB)] {
        for faults in [
            &["flips=6", "flips=6"][..],
            &["sectors=512:0.02", "sectors=512:0.02 burst=31%:100"],
            &["slips=4", "slips=4 flips=2"],
            &["delete=20%:30000 zero=70%:10%", "insert=50%:9000 cut=5%"],
            &["burst=3:10 burst=-40:8", "burst=20:25 burst=-20:20"],
            &["ber=2e-5", "ber=2e-5", "ber=2e-5 zero=40%:1000"],
        ] {
            assert_mends(&whole, faults);
        }
    }
}

#[test]
fn a_stored_block_is_not_guessed_at_where_its_crc_could_be_fooled() {
    assert_mends(&plain(&text(MIB, 2), MIB), &["flips=7", "flips=7"]);
    let whole = plain(&noise(400_000, 2), MIB);
    let [first, second] = [1, 2].map(|seed| super::faults::apply(&whole, "flips=7", seed));
    let work = Work::with(&[("f.tuff", &first), ("g.tuff", &second)]);
    work.tuff("repair f.tuff --with g.tuff").ends(3, "checksum");
}

#[test]
fn a_slip_is_followed_through_stored_data_that_repeats_itself() {
    let records = (0..4000u32).flat_map(|number| [number.pow(2), 0, 0, 0, 0, 0, 7, 0]);
    let data = Vec::from_iter(records.flat_map(u32::to_le_bytes));
    let whole = tuff::compress(&data, &Options::new().stages("store").unwrap()).unwrap();
    assert_mends(&whole, &["delete=20%:3200", "delete=70%:640"]);
}

#[test]
fn a_sector_that_is_damaged_in_every_copy_is_pieced_together() {
    let whole = protected(&noise(MIB + 99, 3), 4 * MIB);
    let in_many_sectors = |fault: &str, at: usize, length: usize| {
        let one = |sector: usize| format!("{fault}={}:{length} ", sector * 4096 + at);
        String::from_iter((1..60).rev().map(|number| one(3 * number)))
    };
    for faults in [
        ["sectors=512:0.06".into(), "sectors=512:0.06".into()],
        [
            in_many_sectors("burst", 300, 200),
            in_many_sectors("burst", 2000, 200),
        ],
        [
            in_many_sectors("burst", 0, 1024),
            in_many_sectors("burst", 1024, 1024),
        ],
        [
            in_many_sectors("delete", 700, 30),
            in_many_sectors("insert", 3000, 70),
        ],
    ] {
        assert_mends(&whole, &faults.each_ref().map(String::as_str));
    }
    assert_mends(&whole, &["ber=4e-3"; 3]);
    // What neither has is left to the parity.
    assert_mends(&whole, &["zero=0:52%", "zero=49%:52%"]);
}

#[test]
fn parity_across_a_span_does_the_rest() {
    let options = Options::new().stages("store").unwrap();
    let options = options.protect(tuff::Protection::new());
    let whole = tuff::compress(&noise(10 * MIB, 11), &options).unwrap();
    assert_mends(&whole, &["cut=50%", "delete=0:52% slips=2"]);
    assert_mends(&whole, &["zero=10%:40% cut=1%", "zero=49%:30% cut=7%"]);
}

#[test]
fn a_file_of_the_first_release_is_merged() {
    for name in ["blocks", "armor-groups", "archive"] {
        let path = format!(
            "{}/tests/golden/decode/{name}.tuff",
            env!("CARGO_MANIFEST_DIR")
        );
        assert_mends(&std::fs::read(path).unwrap(), &["zero=0:45%", "cut=45%"]);
    }
}

#[test]
fn every_verb_reads_with_a_copy() {
    let data = text(200_000, 4);
    let work = Work::with(&[("t/a", &data), ("t/b", b"small")]);
    work.tuff("pack -b 8K -o whole.tuff t").ok();
    let whole = work.read("whole.tuff");
    let tar = tuff::decompress(&whole).unwrap();
    let file = faults::apply(&whole, "zero=40%:61%", 1);
    work.write("f.tuff", &file);
    work.write("g.tuff", &faults::apply(&whole, "delete=0:30%", 1));
    work.tuff("-t f.tuff").ends(3, "--with COPY");
    work.tuff("verify f.tuff").ends(3, "--with COPY");
    work.tuff("-t f.tuff --with g.tuff")
        .ends(0, "bytes from g.tuff");
    assert!(work.tuff("-qdc f.tuff --with g.tuff").ok() == tar);
    assert!(work.tuff("-qd --range 150000:99 f.tuff --with g.tuff").ok() == tar[150_000..][..99]);
    assert!(work.sh("cat f.tuff | tuff -qd --with g.tuff").ok() == tar);
    assert!(work.sh("cat g.tuff | tuff -qdc f.tuff --with -").ok() == tar);
    assert!(work.sh("cat f.tuff | tuff repair -q - --with g.tuff").ok() == whole);
    work.tuff("unpack -q f.tuff --with g.tuff -C all").ok();
    work.tuff("unpack -q f.tuff --with g.tuff -C one t/b").ok();
    assert!(work.read("all/t/a") == data && work.read("one/t/b") == b"small");
    work.tuff("repair -q f.tuff --with g.tuff -o out.tuff").ok();
    assert!(work.read("out.tuff") == whole);
    assert_eq!(
        work.json("verify f.tuff --with g.tuff", 4)["status"],
        "repairable"
    );
    assert!(work.read("f.tuff") == file);

    let inode = work.inode("f.tuff");
    let report = work.json("repair f.tuff --with g.tuff", 0);
    let share = |number: usize| report["copies"][number]["bytes"].as_u64().unwrap() as usize;
    assert_eq!(report["status"], "repaired");
    assert_eq!(report["copies"][1]["name"], "g.tuff");
    assert!(share(0) + share(1) == whole.len() && share(1) > share(0) && share(0) > 0);
    assert!(work.read("f.tuff") == whole && work.inode("f.tuff") == inode);
    assert_eq!(work.json("repair f.tuff --with g.tuff", 0)["status"], "ok");
}

#[test]
fn copies_that_are_not_enough_change_nothing_and_salvage_more() {
    let data = noise(64 << 10, 5);
    let work = copies(
        &plain(&data, 4096),
        &["zero=5000:30000", "zero=33200:20000"],
    );
    let before = work.read("f.tuff");
    work.tuff("repair f.tuff --with g.tuff")
        .ends(3, "--salvage");
    work.tuff("-d f.tuff --with g.tuff").ends(3, "");
    assert!(work.read("f.tuff") == before && work.names() == ["f.tuff", "g.tuff"]);
    let run = work.tuff("-dc --salvage f.tuff --with g.tuff");
    let mut expected = data.clone();
    expected[32768..][..4096].fill(0);
    assert!(run.ends(3, "lost 4096 bytes at offset 32768").stdout == expected);

    // With a header lost in both, the end record cannot vouch for the others.
    let work = copies(
        &plain(&data, 4096),
        &["zero=5000:30000", "zero=33000:20000"],
    );
    let run = work.tuff("-d --range 8000:9000 f.tuff --with g.tuff");
    assert!(run.ends(2, "one version").stdout == data[8000..17000]);
}

#[test]
fn a_copy_of_something_else_is_refused() {
    let data = noise(400_000, 6);
    let mut edited = data.clone();
    (edited[150_000], edited[350_000]) = (!data[150_000], !data[350_000]);
    let longer = [&data[..], b"more"].concat();
    let (blocks, armored) = (|data| plain(data, 8192), |data| protected(data, 64 << 10));
    let appended = [blocks(&data), plain(b"more", 1024)].concat();
    for (file, copy, faults) in [
        (blocks(&data), blocks(&noise(400_000, 7)), ["flips=1", ""]),
        (blocks(&data), armored(&data), ["flips=1", ""]),
        (blocks(&data), plain(&data, 4096), ["flips=1", ""]),
        (
            armored(&data),
            protected(&data, 128 << 10),
            ["zero=0:30%", ""],
        ),
        (blocks(&data), blocks(&longer), ["flips=1", ""]),
        (blocks(&data), appended, ["flips=1", ""]),
        (blocks(&data), blocks(&edited), ["cut=50%", "zero=0:45%"]),
        (armored(&data), armored(&edited), ["zero=0:10%", ""]),
        (armored(&data), armored(&edited), ["cut=50%", "zero=0:50%"]),
        (blocks(&data), text(9000, 1), ["flips=1", ""]),
        (text(9000, 1), blocks(&data), ["", ""]),
    ] {
        let file = faults::apply(&file, faults[0], 1);
        let work = Work::with(&[
            ("f.tuff", &file),
            ("g", &faults::apply(&copy, faults[1], 1)),
        ]);
        for verb in ["repair", "-dc", "-d --range 0:390000"] {
            let run = work.tuff(&format!("{verb} f.tuff --with g"));
            assert!(run.ends(1, "g: is not a copy of f.tuff").stdout.is_empty());
        }
        assert!(work.read("f.tuff") == file && work.names() == ["f.tuff", "g"]);
    }
}

#[test]
fn mistakes_are_named_and_the_copy_is_never_written() {
    let work = Work::with(&[("g.tuff", b"a member of the same name"), ("note", b"text")]);
    work.tuff("pack -o f.tuff g.tuff").ok();
    work.tuff("protect -q note").ok();
    let whole = work.read("f.tuff");
    work.write("g.tuff", &whole);
    for (line, message) in [
        ("repair f.tuff --with ./f.tuff", "is the input itself"),
        ("repair f.tuff --with gone", "gone: No such file"),
        ("repair f.tuff g.tuff --with g.tuff", "one PATH"),
        ("repair note --with g.tuff", "sidecar note.tpar"),
        ("repair --undo note --with g.tuff", "--undo"),
        ("repair f.tuff --with g.tuff -f -o g.tuff", "is the input"),
        ("-d f.tuff --with g.tuff -f -o g.tuff", "is the input"),
        ("-d f.tuff g.tuff --with g.tuff", "one input"),
        ("note --with g.tuff", "needs -d or -t"),
    ] {
        work.tuff(line).ends(1, message);
        assert!(work.read("g.tuff") == whole, "{line}");
    }
    work.tuff("unpack -f f.tuff --with g.tuff")
        .ends(2, "g.tuff: skipped");
    assert!(work.read("g.tuff") == whole);
}

#[test]
fn unreadable_sectors_are_taken_from_the_other_copy() {
    let data = noise(300_000, 8);
    for whole in [plain(&data, MIB), protected(&data, MIB)] {
        let work = Work::with(&[("f.tuff", &whole), ("g.tuff", &whole)]);
        let disk = "bad=f.tuff:8192:65536 bad=g.tuff:131072:65536";
        work.tuff_on(disk, "verify f.tuff").ends(3, "");
        assert!(work.tuff_on(disk, "-qdc f.tuff --with g.tuff").ok() == data);
        let inode = work.inode("f.tuff");
        let report = work.tuff_on(disk, "repair f.tuff --with g.tuff").ok();
        assert!(
            String::from_utf8(report)
                .unwrap()
                .contains("65536 bytes could not be read")
        );
        assert!(work.read("f.tuff") == whole && work.inode("f.tuff") == inode);
        work.tuff_on("dead=f.tuff:8192:65536", "repair f.tuff --with g.tuff")
            .ok();
        assert!(work.read("f.tuff") == whole && work.inode("f.tuff") != inode);
    }
}

#[test]
fn bytes_outside_the_streams_are_kept_or_reported() {
    let (first, second) = (plain(&text(9000, 9), 1024), plain(&noise(9000, 9), 1024));
    let padded = [&first[..], &[0; 700], &second, &[0; 300]].concat();
    assert_mends(&padded, &["burst=2000:5000", "flips=1 zero=-3000:3000"]);
    assert_mends(
        &[&first[..], &second].concat(),
        &["zero=-10000:10000", "zero=100:100"],
    );

    assert_mends(&first.repeat(3), &["zero=0:70%", "zero=75%:30%"]);

    let file = [&noise(5000, 1)[..], &first].concat();
    let work = Work::with(&[("f.tuff", &file), ("g.tuff", &first)]);
    work.tuff("-t f.tuff --with g.tuff").ends(2, "5000 bytes");
    work.tuff("repair f.tuff --with g.tuff")
        .ends(2, "dropped 5000 bytes");
    assert!(work.read("f.tuff") == first && work.read("f.tuff.damaged") == file);
}

#[test]
fn the_library_merges_and_says_which_copy_is_none() {
    let data = common::text(100_000, 10);
    let work = copies(&plain(&data, 4096), &["zero=0:50%", "cut=50%"]);
    work.write("other", &plain(b"other", 1024));
    let [file, copy, other] =
        ["f.tuff", "g.tuff", "other"].map(|name| std::fs::File::open(work.path(name)).unwrap());
    let refusal = Merged::new(&file, &[&copy, &other], &Options::new());
    assert!(matches!(refusal, Err(Error::NotACopy { copy: 1, .. })));

    let merged = Merged::new(&file, &[&copy], &Options::new()).unwrap();
    assert!(merged.is_confirmed() && merged.taken().iter().all(|&bytes| bytes > 0));
    let (mut reader, mut rest) = (tuff::SeekReader::new(merged.reader()).unwrap(), Vec::new());
    reader.seek(SeekFrom::Start(40_000)).unwrap();
    reader.read_to_end(&mut rest).unwrap();
    assert!(rest == data[40_000..]);
}
