//! What each setting costs and survives, as `docs/protection.md` lists it.

use super::{MIB, Work, faults};
use crate::common::noise;

const DEFAULT_FAULTS: [&str; 11] = [
    "ber=5e-4",
    "burst=0:4%",
    "burst=47%:4%",
    "burst=96%:4%",
    "zero=0:65536 zero=-65536:65536",
    "sectors=4096:0.03",
    "sectors=512:0.02",
    "slips=20",
    "cut=3%",
    "ber=1e-4 burst=30%:2% zero=0:4096 slips=5",
    "flips=3000",
];

fn assert_overhead(extra: usize, data: &[u8], percent: f64) {
    let share = 100.0 * extra as f64 / data.len() as f64;
    assert!(share <= percent, "the overhead is {share}%");
}

fn inside(size: usize, options: &str, percent: f64, faults: &[&str]) {
    let data = noise(size, 1);
    let work = Work::with(&[("a", &data)]);
    work.tuff(&format!("--stages store {options} a")).ok();
    let whole = work.read("a.tuff");
    assert_overhead(whole.len() - size, &data, percent);
    for (seed, fault) in (0..).zip(faults) {
        let damaged = faults::apply(&whole, fault, seed);
        let piped = crate::common::run(work.0.path(), &["-d"], &damaged);
        assert!(piped.ends(0, "tuff repair").stdout == data, "{fault}");
        work.write("a.tuff", &damaged);
        work.mend("a.tuff");
        assert!(work.read("a.tuff") == whole, "{fault}");
    }
}

fn beside(size: usize, options: &str, percent: f64, faults: &[&str]) {
    let data = noise(size, 2);
    let work = Work::with(&[("a", &data)]);
    work.tuff(&format!("protect {options} a")).ok();
    let sidecar = work.read("a.tpar");
    assert_overhead(sidecar.len(), &data, percent);
    for (seed, fault) in (0..).zip(faults) {
        work.rot("a", &faults::apply(&data, fault, seed));
        work.damage("a.tpar", "ber=1e-4");
        work.mend("a");
        assert!(
            work.read("a") == data && work.read("a.tpar") == sidecar,
            "{fault}"
        );
        assert_eq!(work.names_but_records(), ["a", "a.tpar"]);
    }
}

#[test]
fn the_default_inside_a_file() {
    inside(4 * MIB, "-p", 8.5, &DEFAULT_FAULTS);
}

#[test]
fn the_default_in_a_sidecar() {
    beside(12 * MIB, "", 8.5, &DEFAULT_FAULTS);
}

#[test]
fn thirty_percent_of_parity() {
    inside(4 * MIB, "--protect=30", 35.0, &["burst=10%:20%", "cut=20%"]);
    beside(4 * MIB, "--protect=30", 35.0, &["burst=10%:20%", "cut=20%"]);
}

#[test]
fn hamming_codes() {
    for place in [inside, beside] {
        place(8 * MIB, "--ecc hamming", 20.0, &["ber=1e-4"]);
        place(2 * MIB, "--ecc hamming --protect=0", 20.0, &["flips=50"]);
        place(4 * MIB, "--ecc hamming74", 88.0, &["ber=3e-4"]);
    }
}

#[test]
fn the_convolutional_code() {
    inside(MIB, "--ecc conv", 125.0, &["ber=2e-2"]);
}

#[test]
fn a_code_chosen_by_its_bit_error_rate() {
    inside(MIB, "--ber 1e-2", 40.0, &["ber=1e-2"]);
}

#[test]
fn a_sidecar_chosen_by_its_bit_error_rate_survives_that_rate_itself() {
    let data = noise(MIB, 3);
    let work = Work::with(&[("a", &data)]);
    work.tuff("protect --ber 1e-2 a").ok();
    let sidecar = work.read("a.tpar");
    work.damage("a", "ber=1e-2");
    work.damage("a.tpar", "ber=1e-2");
    work.tuff("repair a").ok();
    assert!(work.read("a") == data && work.read("a.tpar") == sidecar);
}

#[test]
fn ten_kilobytes_at_most_double_and_survive_any_sector_with_noise() {
    let faults =
        Vec::from_iter((0..33).map(|sector| format!("ber=1e-4 zero={}:512", 512 * sector)));
    let faults = Vec::from_iter(faults.iter().map(String::as_str));
    inside(10_000, "-p", 100.0, &faults);
    beside(10_000, "", 100.0, &faults[..20]);
}

#[test]
fn a_burst_across_groups_is_no_worse_and_the_last_group_is_as_strong() {
    // Groups of 1 MiB have 13 parity sectors. The data ends just past the third.
    let places = [0, 261, 263, 269, 532, 538, 790]
        .map(|sector| format!("burst={}:49152", 4096 * sector + 99));
    let faults = Vec::from_iter(places.iter().map(String::as_str).chain(["cut=49152"]));
    inside(3 * 256 * 3972, "--group-size 1M", 9.0, &faults);
}

#[test]
fn a_sidecar_spreads_its_groups_over_all_the_data() {
    beside(
        8 * MIB,
        "--group-size 1M",
        9.0,
        &["burst=40%:4%", "delete=10%:4%"],
    );
    // Runs of several blocks, and a sweep for every few stripes.
    let data = noise(6 * MIB + 5, 4);
    let work = Work::with(&[("a", &data)]);
    work.tuff("protect --protect=50 --group-size 1M a").ok();
    let sidecar = work.read("a.tpar");
    work.tuff("protect -f -T1 --memory 12M --protect=50 --group-size 1M a")
        .ok();
    assert!(work.read("a.tpar") == sidecar);
    work.damage("a", "burst=30%:45%");
    work.tuff("repair --memory 12M a").ok();
    assert!(work.read("a") == data);
}
