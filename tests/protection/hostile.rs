//! Random changes with every checksum made right again. None may panic or pass wrong data as right.

use super::{Work, faults};
use crate::common::noise;
use fastrand::Rng;
use tuff::internals::armor::{self, Budget};
use tuff::internals::sidecar;
use tuff::sidecar::{Condition, Sidecar};
use tuff::{InnerCode, Protection};

#[test]
fn changed_sector_headers_never_give_wrong_data() {
    let (data, mut rng) = (noise(6000, 1), Rng::with_seed(1));
    let budget = Budget {
        threads: 1,
        memory: Some(64 << 20),
    };
    let protection = Protection::new().inner_code(InnerCode::None);
    let whole = armor::protect_bytes(&data, protection, budget).unwrap();
    let mut recovered = 0;
    for _ in 0..1500 {
        let mut stored = whole.clone();
        let (at, value, all) = (
            rng.usize(5..40),
            [0, 1, 255, rng.u8(..)][rng.usize(..4)],
            rng.bool(),
        );
        stored
            .chunks_mut(512)
            .filter(|_| all || rng.u8(..8) == 0)
            .for_each(|sector| sector[at] = value);
        armor::reseal(&mut stored);
        if let Ok((payload, _)) = armor::recover_bytes(&stored, budget) {
            assert!(payload == data);
            recovered += 1;
        }
    }
    assert!((100..1400).contains(&recovered), "{recovered}");
}

#[test]
fn random_damage_ends_in_exact_data_or_an_error() {
    let data = noise(150_000, 1);
    let whole = super::protected(&data, 64 << 10);
    let (mut rng, mut recovered) = (Rng::with_seed(2), 0);
    for seed in 0..400 {
        let kinds = ["burst", "zero", "insert", "delete"];
        let fault = |_| {
            format!(
                "{}={}%:{} ",
                kinds[rng.usize(..4)],
                rng.f64() * 99.0,
                1 << rng.u8(..15)
            )
        };
        let fault: String = (0..3).map(fault).collect();
        if let Ok(decoded) = tuff::decompress(&faults::apply(&whole, &fault, seed)) {
            assert!(decoded == data, "{fault}");
            recovered += 1;
        }
    }
    assert!((40..390).contains(&recovered), "{recovered}");
}

#[test]
fn a_changed_sidecar_stays_in_its_folder_and_writes_no_wrong_byte() {
    let large = noise(9000, 1);
    let files: [(&str, &[u8]); 3] = [
        ("t/large", &large),
        ("t/s/a", b"first"),
        ("t/s/b", b"second"),
    ];
    let work = Work::with(&files);
    Sidecar::of(work.path("t"))
        .unwrap()
        .protect(Protection::new())
        .unwrap();
    let payload = sidecar::unwrap(&work.read("t.tpar")).unwrap();
    let (mut rng, mut repaired) = (Rng::with_seed(3), 0);
    let mut change = |round| {
        let at = match (round, rng.u8(..4)) {
            // Each byte of the manifest becomes 1 once, and so does the length of each file.
            (20..90, _) => return (round, 1),
            (_, 0) => rng.usize(..payload.len()),
            _ => rng.usize(..90),
        };
        (at, [0, 1, 255, b'/', rng.u8(..)][rng.usize(..5)])
    };
    for (at, byte) in (0..370).map(&mut change) {
        let mut changed = payload.clone();
        changed[at] = byte;
        let work = Work::with(&files[..2]);
        work.write("t.tpar", &sidecar::wrap(&changed).unwrap());
        let outcome = Sidecar::of(work.path("t")).unwrap().repair();
        repaired +=
            usize::from(outcome.is_ok_and(|findings| findings.condition == Condition::Repaired));
        assert!(
            work.names_but_records()
                .iter()
                .all(|name| ["t", "t.tpar", "t.damaged"].contains(&name.as_str()))
        );
        if let Ok(restored) = std::fs::read(work.path("t/s/b")) {
            assert_eq!(restored, b"second");
        }
    }
    assert!((30..290).contains(&repaired), "{repaired}");
}

#[test]
fn a_changed_preamble_writes_no_wrong_byte_in_a_repair_or_an_update() {
    let large = noise(20_000, 1);
    let files: [(&str, &[u8]); 3] = [("t/large", &large), ("t/a", b"first"), ("t/b", b"second")];
    let work = Work::with(&files[..2]);
    work.write("t/gone", b"gone");
    work.sh("tuff protect --update --protect=60 t; rm t/gone; printf second > t/b; tuff protect --update t")
        .ok();
    let payload = sidecar::unwrap(&work.read("t.tpar")).unwrap();
    assert_eq!(payload[24], 1, "there is a stale run");
    let mut repaired = 0;
    for (at, byte) in (4..40).flat_map(|at| [0, 1, 2, 39, 127, 255].map(|byte| (at, byte))) {
        let mut changed = payload.clone();
        changed[at] = byte;
        let work = Work::with(&[files[0], files[2]]);
        work.write("t.tpar", &sidecar::wrap(&changed).unwrap());
        let sidecar = Sidecar::of(work.path("t")).unwrap().threads(1);
        repaired += usize::from(
            sidecar
                .repair()
                .is_ok_and(|it| it.condition == Condition::Repaired),
        );
        work.write("t/new", b"new");
        if sidecar.update(None).is_ok_and(|updated| updated.is_written) {
            sidecar.verify().unwrap();
        }
        for (name, bytes) in files {
            assert!(
                std::fs::read(work.path(name)).map_or(true, |found| found == bytes),
                "{at}"
            );
        }
    }
    assert!((20..150).contains(&repaired), "{repaired}");
}
