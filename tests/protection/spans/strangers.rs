//! Sectors that do not belong: misplaced, stale, foreign or forged.

use super::*;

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
    let small = protected(b"between", MIB);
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
