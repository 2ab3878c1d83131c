//! Lost sectors of 512 bytes that spoil more blocks than a sidecar has parity.

use super::{MIB, Work, faults};
use crate::common::noise;
use fastrand::Rng;

/// Like a disk image: each block ends in true zeros, and has some between its other sectors.
fn sparse(length: usize) -> Vec<u8> {
    let (mut bytes, mut rng) = (noise(length, 2), Rng::with_seed(2));
    for (number, sector) in bytes.chunks_mut(512).enumerate() {
        if number % 8 == 7 || rng.u8(..4) == 0 {
            sector.fill(0);
        }
    }
    bytes
}

#[test]
fn two_percent_are_restored_also_amid_true_zeros_and_other_damage() {
    for whole in [noise(8 * MIB, 1), sparse(8 * MIB)] {
        let work = Work::with(&[("a", &whole)]);
        work.tuff("protect a").ok();
        for faults in [
            "sectors=512:0.02",
            "ber=1e-4 sectors=512:0.02",
            "sectors=512:0.02 ber=1e-4",
            "burst=30%:0.7% sectors=512:0.02",
            "sectors=512:0.02 slips=3",
        ] {
            work.damage("a", faults);
            let report = work.json("verify a", 4);
            assert!(report["sectors_lost"].as_u64() > report["parity_sectors"].as_u64());
            work.tuff("repair a").ok();
            assert!(work.read("a") == whole, "{faults}");
        }
    }
}

#[test]
fn they_are_restored_in_small_files_which_lie_across_the_columns() {
    let (work, mut rng) = (Work::with(&[]), Rng::with_seed(1));
    let file = |number| (format!("t/{number}"), noise(rng.usize(1..20_000), number));
    let files = Vec::from_iter((0..400).map(file));
    files.iter().for_each(|file| work.write(&file.0, &file.1));
    work.tuff("protect t").ok();
    for (seed, (name, bytes)) in (0..).zip(&files) {
        work.rot(name, &faults::apply(bytes, "sectors=512:0.02", seed));
    }
    work.mend("t");
    assert!(files.iter().all(|(name, bytes)| work.read(name) == *bytes));
}

#[test]
fn sectors_that_cannot_be_read_count_as_holes() {
    let whole = noise(MIB, 1);
    let work = Work::with(&[("a", &whole)]);
    work.tuff("protect a").ok();
    let bad = |number| format!("bad=a:{}:512 ", number * (65_536 + 512));
    let faults: String = (0..15).map(bad).collect();
    work.tuff_on(&faults, "repair a -o b").ends(0, "");
    assert!(work.read("b") == whole);
}

#[test]
fn near_the_limit_verify_foretells_what_repair_does() {
    let whole = sparse(MIB);
    let work = Work::with(&[("a", &whole)]);
    work.tuff("protect a").ok();
    let mut repaired = 0;
    for seed in 0..40 {
        let damaged = faults::apply(&whole, "sectors=512:0.017 ber=2e-5", seed);
        work.rot("a", &damaged);
        let codes = ["verify a", "repair --no-backup a"].map(|line| work.tuff(line).code);
        assert!(matches!(codes, [4, 0] | [3, 3]), "{seed}: {codes:?}");
        let is_repaired = codes[1] == 0;
        assert!(work.read("a") == *if is_repaired { &whole } else { &damaged });
        repaired += usize::from(is_repaired);
    }
    assert!((5..38).contains(&repaired), "{repaired}");
}
