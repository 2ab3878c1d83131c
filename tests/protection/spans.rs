//! Parity that spans the file: what it survives, read by name, through a pipe and by seeking.

use super::{MIB, Work, faults};
use crate::common::noise;
use fastrand::Rng;
use std::cell::Cell;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use tuff::{Decoder, Error, Options, Protection, SeekReader};

const SECTOR: usize = 4096;

fn options(span: usize, percent: f64) -> Options {
    let protection = Protection::new().parity(percent).unwrap();
    let options = Options::new().stages("store").unwrap();
    let options = options.block_size(64 << 10).unwrap();
    options.protect(protection.span(span as u64).unwrap())
}

fn spanned(data: &[u8], span: usize, percent: f64) -> Vec<u8> {
    tuff::compress(data, &options(span, percent)).unwrap()
}

fn read_all(mut input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.read_to_end(&mut bytes).map(|_| bytes)
}

fn repaired(damaged: &[u8]) -> tuff::Result<Vec<u8>> {
    let (mut file, mut restored) = (tempfile::tempfile().unwrap(), Vec::new());
    file.write_all(damaged).unwrap();
    tuff::repair(&file, &mut restored, &Options::new()).map(|_| restored)
}

#[track_caller]
fn assert_restored(data: &[u8], whole: &[u8], damaged: &[u8], story: &str) {
    let is = |found: io::Result<Vec<u8>>, expected: &[u8], way: &str| match found {
        Ok(found) => assert!(found == expected, "{story}: {way} gives wrong bytes"),
        Err(error) => panic!("{story}: {way} fails: {error}"),
    };
    is(read_all(Decoder::new(damaged)), data, "a pipe");
    is(
        tuff::decompress(damaged).map_err(Into::into),
        data,
        "a file",
    );
    is(repaired(damaged).map_err(Into::into), whole, "a repair");
    let seeking = SeekReader::new(Cursor::new(damaged)).map_err(Into::into);
    is(seeking.and_then(read_all), data, "seeking");
}

#[track_caller]
fn assert_survives(data: &[u8], whole: &[u8], all: &[impl AsRef<str>]) {
    for (seed, fault) in (0..).zip(all) {
        let damaged = faults::apply(whole, fault.as_ref(), seed);
        assert_restored(data, whole, &damaged, fault.as_ref());
    }
}

#[test]
fn the_default_survives_a_hole_far_longer_than_a_group_did() {
    let data = noise(70 * MIB, 1);
    let work = Work::with(&[("a", &data)]);
    work.tuff("-p --stages store a").ok();
    let whole = work.read("a.tuff");
    assert!(whole.len() as f64 <= 1.085 * data.len() as f64);
    let listed = work.json("-l a.tuff", 0)["protection"].take();
    assert!(listed["survives_burst"].as_u64().unwrap() > whole.len() as u64 / 25);
    assert!(listed["span"].as_u64().unwrap() > data.len() as u64);
    work.damage("a.tuff", "burst=0:1% zero=40%:3%");
    let script = "cat a.tuff | tuff -d | cmp - a && TMPDIR=/absent tuff -dc a.tuff | cmp - a";
    work.sh(script).ends(0, "repaired");
    work.mend("a.tuff");
    assert!(work.read("a.tuff") == whole);
}

#[test]
fn a_hole_of_four_percent_of_a_span_is_repaired_anywhere_however_short_the_last_span() {
    let span = MIB / 2;
    for extra in [3000, span / 2] {
        let data = noise(3 * span - 55_000 + extra, 2);
        let whole = spanned(&data, span, 5.0);
        let hole = span / 25;
        let places = (0..whole.len() - hole).step_by(97_001);
        let near_end = (0..12).map(|step| whole.len() - hole - step * 9001);
        let holes = places
            .chain(near_end)
            .map(|at| format!("burst={at}:{hole}"));
        assert_survives(&data, &whole, &Vec::from_iter(holes));
    }
}

#[test]
fn holes_at_the_borders_of_spans_and_parity_are_repaired() {
    // The first two spans have 256 sectors each and 52 of parity, and the last has 10.
    let data = noise(2_068_000, 2);
    let zeroed = |runs: &[(usize, usize)]| {
        let run = |(first, count)| format!("zero={}:{} ", first * SECTOR, count * SECTOR);
        String::from_iter(runs.iter().copied().map(run))
    };
    let whole = spanned(&data, MIB, 20.0);
    assert_eq!(whole.len(), (2 * 256 + 10 + 2 * 52 + 2) * SECTOR);
    let tiny_last = [&[(562, 4)][..], &[(564, 10), (627, 1)], &[(540, 45)]];
    assert_survives(&data, &whole, &tiny_last.map(zeroed));
    let data = noise(3_500_000, 2);
    let longer = [&[(554, 36)][..], &[(300, 1), (564, 20)]];
    assert_survives(&data, &spanned(&data, MIB, 20.0), &longer.map(zeroed));
}

#[test]
fn torn_parity_and_long_runs_of_torn_sectors_count_for_what_is_left_of_them() {
    let data = noise(8 * MIB, 3);
    let whole = spanned(&data, 1 << 30, 5.0);
    let tear = |first: usize, count: usize| {
        let piece = |n: usize| format!("zero={}:512 ", (first + n) * SECTOR + n % 8 * 512);
        String::from_iter((0..count).map(piece))
    };
    let torn_parity = tear(whole.len() / SECTOR - 60, 49) + "zero=409600:286720";
    assert_survives(&data, &whole, &[torn_parity, tear(700, 400)]);
}

#[test]
fn a_torn_sector_without_its_crc_is_never_confirmed_wrongly() {
    // One sector has garbage beside its hole, which spoils what is restored of its last columns.
    let data = noise(2 * MIB, 3);
    let whole = spanned(&data, 1 << 30, 5.0);
    let hole = |n: usize| format!("zero={}:512 ", (10 + 4 * n) * SECTOR + n % 8 * 512);
    let garbage = format!("burst={}:400", 14 * SECTOR + 3600);
    assert_survives(
        &data,
        &whole,
        &[String::from_iter((0..64).map(hole)) + &garbage],
    );
}

#[test]
fn a_stream_that_broke_off_is_not_taken_for_the_start_of_the_next() {
    let whole = spanned(&noise(4 * MIB, 1), 1 << 30, 5.0);
    let joined = [&whole[..3 * MIB], &whole].concat();
    let work = Work::with(&[("a.tuff", &joined)]);
    for verb in ["-t", "verify", "repair", "-d --range 0:"] {
        work.tuff(&format!("{verb} a.tuff")).ends(3, "");
    }
    assert!(work.read("a.tuff") == joined);
}

#[test]
fn seeking_takes_no_repeated_sector_for_the_end() {
    let data = noise(1_200_000, 1);
    let groups = Protection::new().parity(100.0).unwrap();
    let groups = Options::new().protect(groups.group_size(32 << 20).unwrap());
    let in_groups = tuff::compress(&data, &groups).unwrap();
    for whole in [spanned(&data, 1 << 30, 100.0), in_groups] {
        let (head, rest) = whole.split_at(3 * SECTOR);
        let stored = [head, &whole[whole.len() - SECTOR..], rest].concat();
        let length = SeekReader::new(Cursor::new(stored)).map(|reader| reader.len());
        assert_eq!(length.unwrap(), data.len() as u64);
    }
}

#[test]
fn without_room_for_a_span_groups_are_written_unless_one_is_asked_for() {
    let work = Work::with(&[("a", &noise(3 * MIB, 1))]);
    let line = "tuff --stages store -b 64K --memory 8M <a >a.tuff";
    for (setting, is_short) in [("TMPDIR=/absent", true), ("", false)] {
        let run = work.sh(&format!("{setting} {line} -p")).ends(0, "");
        assert_eq!(run.stderr.contains("groups of 32 MiB"), is_short);
        assert_eq!(
            work.json("-l a.tuff", 0)["protection"]["span"].is_null(),
            is_short
        );
    }
    (work.sh(&format!("TMPDIR=/absent {line} --span 1G"))).ends(1, "set TMPDIR");
}

#[test]
fn every_length_around_the_end_of_a_span_is_whole() {
    use tuff::internals::armor::{Budget, Reader, protect_bytes};
    let (protection, capacity) = (Protection::new().span(64 << 10).unwrap(), 16 * 3972 - 64);
    for spans in 1..4 {
        for length in [-1, 0, 1, 3908, 3909].map(|more| (spans * capacity + more) as usize) {
            let data = noise(length, 3);
            let whole = protect_bytes(&data, protection, Budget::default()).unwrap();
            for fault in ["flips=0", "zero=0:4096", "cut=1"] {
                let damaged = faults::apply(&whole, fault, 1);
                let found = read_all(Reader::new(&damaged[..], Budget::default()));
                assert!(found.unwrap() == data, "{length} {fault}");
            }
        }
    }
}

#[test]
fn many_stripes_survive_holes_noise_slips_and_periodic_damage() {
    // So much parity gives three stripes to a span.
    let data = noise(19 * MIB, 4);
    let whole = spanned(&data, 9 * MIB, 100.0);
    let faults = [
        "burst=0:8% zero=30%:9% delete=80%:7% ber=1e-6 slips=3",
        "cut=20%",
    ];
    assert_survives(&data, &whole, &faults);
    let mut damaged = whole.clone();
    (damaged.chunks_mut(3 * SECTOR)).for_each(|row| row[..SECTOR].fill(0));
    assert_restored(&data, &whole, &damaged, "every third sector");
}

#[test]
fn two_percent_of_small_sectors_are_repaired() {
    let data = noise(5 * MIB, 5);
    let faults = [
        "sectors=512:0.02",
        "sectors=512:0.02 flips=8",
        "ber=1e-4 sectors=512:0.02",
        "sectors=512:0.02 ber=1e-4",
        "sectors=512:0.01 burst=30%:2% slips=2",
        "burst=30%:2% sectors=512:0.01",
        "sectors=1024:0.02",
    ];
    assert_survives(&data, &spanned(&data, 1 << 30, 5.0), &faults);
    assert_survives(&data, &spanned(&data, 2 * MIB, 5.0), &faults[..1]);
    let hamming = Protection::new().inner_code(tuff::InnerCode::Hamming);
    let whole = tuff::compress(&data, &Options::new().protect(hamming)).unwrap();
    assert_survives(&data, &whole, &faults[..1]);
}

#[test]
fn small_holes_of_any_filling_and_place_cost_only_their_columns() {
    let data = noise(3 * MIB, 6);
    for whole in [
        spanned(&data, 1 << 30, 5.0),
        super::protected(&data, 32 * MIB),
    ] {
        let (mut damaged, mut rng) = (whole.clone(), Rng::with_seed(1));
        for sector in damaged.chunks_mut(SECTOR).skip(1).step_by(8) {
            sector[rng.usize(..SECTOR - 200)..][..200].fill([0, 0xFF, 0xA5][rng.usize(..3)]);
        }
        assert_restored(&data, &whole, &damaged, "holes of 200 bytes");
    }
}

#[test]
fn groups_bear_small_holes_too() {
    let data = noise(16 * MIB, 7);
    let whole = super::protected(&data, 32 * MIB);
    assert_survives(&data, &whole, &["sectors=512:0.018"]);
}

#[test]
fn misplaced_repeated_stale_and_foreign_sectors_are_passed_over() {
    let data = noise(7 * MIB, 8);
    let whole = spanned(&data, 1 << 30, 40.0);
    let older = spanned(&faults::apply(&data, "burst=3000000:9", 1), 1 << 30, 40.0);
    let foreign = spanned(&noise(7 * MIB, 9), 1 << 30, 40.0);
    let differs = |&at: &usize| whole[at..at + SECTOR] != older[at..at + SECTOR];
    let stale = (0..).step_by(SECTOR).find(differs).unwrap() / SECTOR;
    for (source, from, to, count) in [
        (&whole, 1500, 100, 30),
        (&whole, 10, 900, 300),
        (&whole, whole.len() / SECTOR - 2, 700, 2),
        (&older, stale, stale, 1),
        (&foreign, 0, 300, 600),
    ] {
        let mut damaged = whole.clone();
        let part = &source[from * SECTOR..][..count * SECTOR];
        damaged[to * SECTOR..][..part.len()].copy_from_slice(part);
        let story = format!("{count} sectors from {from} at {to}");
        assert!(
            read_all(Decoder::new(&damaged[..])).unwrap() == data,
            "{story}"
        );
        assert!(repaired(&damaged).unwrap() == whole, "{story}");
    }
}

#[test]
fn sections_of_two_versions_do_not_verify() {
    let old = noise(400_000, 1);
    let new = faults::apply(&old, "burst=150000:9 burst=350000:9", 1);
    let [old, new] = [old, new].map(|data| spanned(&data, 64 << 10, 5.0));
    let joint = 67 * SECTOR;
    let work = Work::with(&[("a.tuff", &[&new[..joint], &old[joint..]].concat())]);
    for verb in ["-t", "verify", "repair"] {
        (work.tuff(&format!("{verb} a.tuff"))).ends(3, "of different files");
    }
}

#[test]
fn joined_streams_of_spans_stay_apart() {
    let data = noise(300_000, 1);
    let one = spanned(&data, 128 << 10, 10.0);
    let small = super::protected(b"between", MIB);
    let whole = [&one[..], &one, &small, &one].concat();
    let original = [&data[..], &data, b"between", &data].concat();
    let tail = one.len() - 5000;
    let faults = [
        "flips=0".into(),
        format!("burst={tail}:10000"),
        format!("delete={tail}:5000"),
        "zero=0:5000 cut=5000".into(),
    ];
    assert_survives(&original, &whole, &faults);
}

#[test]
fn beyond_repair_the_rest_is_salvaged_at_true_offsets() {
    let data = noise(3 * MIB, 2);
    let whole = spanned(&data, 256 << 10, 5.0);
    for (fault, words) in [
        ("zero=40%:30000", "beyond repair"),
        ("delete=819200:1228800", "beyond repair"),
        ("cut=30%", "truncated"),
    ] {
        let damaged = faults::apply(&whole, fault, 1);
        let work = Work::with(&[("a.tuff", &damaged)]);
        assert!(data.starts_with(&work.tuff("-dc a.tuff").ends(3, words).stdout));
        work.tuff("repair a.tuff").ends(3, words);
        assert!(work.read("a.tuff") == damaged);

        let (mut found, mut expected) = (Vec::new(), data.clone());
        let salvaged = tuff::salvage(&damaged[..], &mut found, &Options::new()).unwrap();
        for loss in &salvaged.losses {
            match loss.length {
                Some(length) => expected[loss.offset as usize..][..length as usize].fill(0),
                None => expected.truncate(loss.offset as usize),
            }
        }
        let lost: u64 = salvaged.losses.iter().flat_map(|loss| loss.length).sum();
        assert!(found == expected && found.len() > 2 * MIB, "{fault}");
        assert!(lost < 1_400_000, "{fault}");
    }
}

#[test]
fn random_damage_ends_in_exact_data_or_an_error() {
    let data = noise(330_000, 1);
    let (mut rng, mut recovered) = (Rng::with_seed(2), 0);
    let wholes = [0.0, 20.0, 100.0].map(|percent| spanned(&data, 64 << 10, percent));
    for seed in 0..300 {
        let whole = &wholes[seed as usize % 3];
        let kinds = ["burst", "zero", "insert", "delete", "repeat"];
        let fault = |_| {
            let (kind, at) = (kinds[rng.usize(..5)], rng.f64() * 99.0);
            format!("{kind}={at}%:{} ", 1 << rng.u8(..17))
        };
        let fault: String = (0..3).map(fault).collect();
        let damaged = faults::apply(whole, &fault, seed);
        let (piped, restored) = (read_all(Decoder::new(&damaged[..])), repaired(&damaged));
        assert_eq!(piped.is_ok(), tuff::decompress(&damaged).is_ok(), "{fault}");
        recovered += usize::from(piped.is_ok());
        assert!(piped.is_err() || piped.unwrap() == data, "{fault}");
        assert!(
            restored.is_err() || restored.unwrap().starts_with(whole),
            "{fault}"
        );
        if let Ok(Ok(found)) = SeekReader::new(Cursor::new(&damaged)).map(read_all) {
            assert!(found == data, "{fault}");
        }
    }
    assert!((100..250).contains(&recovered), "{recovered}");
}

#[test]
fn changed_headers_never_give_wrong_data_or_take_long() {
    use tuff::internals::armor::{self, Budget, Reader};
    let (data, mut rng) = (noise(140_000, 1), Rng::with_seed(1));
    let protection = Protection::new().inner_code(tuff::InnerCode::None);
    let protection = protection.parity(25.0).unwrap().span(64 << 10).unwrap();
    let whole = armor::protect_bytes(&data, protection, Budget::default()).unwrap();
    let mut recovered = 0;
    for _ in 0..600 {
        let mut stored = whole.clone();
        let (at, all) = (rng.usize(8..36), rng.bool());
        let value = [0, 1, 255, rng.u8(..)][rng.usize(..4)];
        let hit = stored
            .chunks_mut(SECTOR)
            .filter(|_| all || rng.u8(..8) == 0);
        hit.for_each(|sector| sector[at] = value);
        armor::reseal(&mut stored);
        if let Ok((payload, _)) = armor::recover_bytes(&stored, Budget::default()) {
            assert!(payload == data);
            recovered += 1;
        }
        let salvaged = read_all(Reader::new(&stored[..], Budget::default()).salvage(true));
        assert!(salvaged.map_or(0, |bytes| bytes.len()) <= stored.len());
        let _ = SeekReader::new(Cursor::new(&stored));
    }
    assert!((100..550).contains(&recovered), "{recovered}");
}

/// Counts the bytes that are read.
struct Counted<'a>(Cursor<&'a [u8]>, &'a Cell<usize>);

impl Read for Counted<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        (self.0.read(out)).inspect(|count| self.1.set(self.1.get() + count))
    }
}

impl Seek for Counted<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn an_undamaged_stream_is_read_no_further_than_is_needed() {
    let data = noise(12 * MIB, 3);
    let (mut encoder, count) = (Vec::new(), Cell::new(0));
    let mut unfinished = tuff::Encoder::new(&mut encoder, &options(1 << 30, 5.0)).unwrap();
    unfinished.write_all(&data).unwrap();
    drop(unfinished);
    assert!(encoder.len() > 8 * MIB);
    assert!(matches!(
        tuff::decompress(&encoder),
        Err(Error::Truncated { .. })
    ));

    let whole = spanned(&data, 1 << 30, 5.0);
    let (joined, mut part) = (whole.repeat(2), [0; 1000]);
    let mut decoder = Decoder::new(Counted(Cursor::new(&whole), &count));
    decoder.read_exact(&mut part).unwrap();
    assert!(part == data[..1000] && count.take() < 5 * MIB);
    for stored in [&whole, &joined] {
        let mut reader = SeekReader::new(Counted(Cursor::new(stored), &count)).unwrap();
        reader.seek(SeekFrom::End(-7_000_000)).unwrap();
        reader.read_exact(&mut part).unwrap();
        assert!(part == data[data.len() - 7_000_000..][..1000] && count.take() < MIB);
    }
}

#[test]
fn little_memory_changes_no_byte_and_no_repair() {
    let data = noise(9 * MIB, 4);
    let work = Work::with(&[("a", &data)]);
    for span in ["3M", "all"] {
        let line = format!("--stages store -b 64K --protect=20 --span {span}");
        let whole = work.tuff(&format!("-c {line} a")).ok();
        work.tuff(&format!("-f --verify --memory 3M {line} a")).ok();
        assert!(work.read("a.tuff") == whole);
        let piped = format!("cat a | tuff --verify --memory 3M {line}");
        assert!(work.sh(&piped).ok() == whole);

        let starved = "cat a.tuff | TMPDIR=/absent tuff -d --memory 3M";
        assert!(work.sh(starved).ok() == data);
        work.damage("a.tuff", "burst=0:500000 zero=70%:400000");
        work.sh(starved).ends(1, "set TMPDIR");
        for script in [
            "cat a.tuff | tuff -d",
            "tuff -dc a.tuff",
            "tuff -dcf a.tuff",
        ] {
            let run = work.sh(&format!("{script} --memory 3M"));
            assert!(run.ends(0, "repaired").stdout == data, "{script}");
        }
        work.tuff("repair --memory 3M a.tuff").ok();
        assert!(work.read("a.tuff") == whole);
    }
}

#[test]
fn a_lost_start_is_searched_further_than_memory_reaches() {
    let data = noise(6 * MIB, 5);
    let whole = spanned(&data, 1 << 30, 100.0);
    let work = Work::with(&[("a.tuff", &faults::apply(&whole, "burst=0:40%", 1))]);
    for script in [
        "cat a.tuff | tuff -d",
        "tuff -dc a.tuff",
        "tuff -dcf a.tuff",
    ] {
        let run = work.sh(&format!("{script} --memory 2M")).ends(0, "rebuilt");
        assert!(
            run.stdout == data && !run.stderr.contains("slip"),
            "{script}"
        );
    }
    work.write("b.tuff", &[noise(3 * MIB, 6), whole].concat());
    let run = work.sh("cat b.tuff | tuff -d --memory 2M");
    assert!(run.ends(2, "3145728 bytes at byte 0").stdout == data);
}

#[test]
fn a_bad_sector_fails_no_range_wherever_it_is() {
    let data = noise(5 * MIB, 1);
    let whole = spanned(&data, 1 << 30, 5.0);
    let work = Work::with(&[("a.tuff", &whole)]);
    for at in [0, SECTOR, 4_200_000 & !511, whole.len() - 512] {
        let run = work.tuff_on(
            &format!("bad=a.tuff:{at}:512"),
            "-d --range 4000000:90000 a.tuff",
        );
        assert!(
            run.ends(0, "").stdout == data[4_000_000..][..90_000],
            "{at}"
        );
    }
}

#[test]
fn an_audit_finds_parity_of_a_span_that_was_sealed_wrong() {
    use tuff::internals::armor::{self, Budget, Reader};
    let protection = Protection::new().span(256 << 10).unwrap();
    let whole = armor::protect_bytes(&noise(900_000, 1), protection, Budget::default()).unwrap();
    for sector in [128, whole.len() / SECTOR - 5, whole.len() / SECTOR - 1] {
        let mut stored = faults::apply(&whole, &format!("burst={}:1", sector * SECTOR + 999), 1);
        armor::reseal(&mut stored);
        for audit in [false, true] {
            let mut reader = Reader::new(&stored[..], Budget::default()).audit(audit);
            io::copy(&mut reader, &mut io::sink()).unwrap();
            assert_eq!(reader.report().sectors_lost, u64::from(audit));
        }
    }
}

#[test]
fn a_group_size_still_gives_groups_and_a_span_overrules_it() {
    let work = Work::with(&[("a", &noise(3 * MIB, 1))]);
    for (line, span) in [
        ("--group-size 1M", None),
        ("--span 1M", Some(1 << 20)),
        ("--span 1M --group-size 2M", Some(2 << 20)),
    ] {
        work.tuff(&format!("-f --stages store {line} a")).ok();
        assert_eq!(
            work.json("-l a.tuff", 0)["protection"]["span"].as_u64(),
            span
        );
    }
    work.tuff("--span 1K a").ends(1, "64K or more");
    work.tuff("--span most a").ends(1, "or `all`");
}
