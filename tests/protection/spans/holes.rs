//! Holes and torn sectors, wherever they fall.

use super::*;

#[test]
#[cfg(unix)]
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
    for whole in [spanned(&data, 1 << 30, 5.0), protected(&data, 32 * MIB)] {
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
    let whole = protected(&data, 32 * MIB);
    assert_survives(&data, &whole, &["sectors=512:0.018"]);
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
