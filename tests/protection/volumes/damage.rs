//! Spares stand in for lost volumes while the rest are damaged too.

use super::{PROTECTED, SPARED, Work, made, made_from};
use crate::common::faults;
use fastrand::Rng;

#[test]
fn any_volumes_may_be_gone_while_the_rest_have_ordinary_damage() {
    let (work, original) = made("--volume-size 1M --spare-volumes 2", 3_300_000);
    let whole = work.files();
    let ordinary = "ber=1e-4 sectors=4096:0.003 sectors=512:0.0003 slips=1 cut=3000";
    for (gone, seed) in ["001 004", "003 spare1"].into_iter().zip(1..) {
        gone.split(' ')
            .for_each(|name| work.remove(&format!("a.tuff.{name}")));
        work.damage_all(ordinary, seed);
        work.recovers(&original, &whole, "is missing");
    }
}

#[test]
fn the_streams_own_parity_and_the_spares_take_turns() {
    let (work, original) = made(
        "--group-size 256K --volume-size 600K --spare-volumes 1",
        3_000_000,
    );
    let whole = work.files();
    // Each hole is within its group's parity. In the missing volume, together they would not be.
    work.remove("a.tuff.001");
    for number in 2..=6 {
        let hole = format!("zero={}:8192", 8192 * number);
        work.damage(&format!("a.tuff.00{number}"), &hole);
    }
    work.damage("a.tuff.spare1", "zero=0:24576");
    work.recovers(&original, &whole, "a.tuff.006: is damaged");
}

#[test]
fn lost_pieces_of_one_row_do_not_add_up() {
    let (work, original) = made(
        "--protect=0 --volume-size 400K --spare-volumes 1",
        1_500_000,
    );
    let whole = work.files();
    for number in 1..=4 {
        let piece = format!("zero={}:512", 8192 + 512 * number);
        work.damage(&format!("a.tuff.00{number}"), &piece);
    }
    work.recovers(&original, &whole, "is damaged");
}

#[test]
fn the_spares_help_volumes_that_are_beyond_their_own_parity() {
    let (work, original) = made("--volume-size 100K --spare-volumes 1", 400_000);
    let whole = work.files();
    for number in 1..=5 {
        let burst = format!("burst={}:16384", 16384 * (number - 1));
        work.damage(&format!("a.tuff.00{number}"), &burst);
    }
    work.sh("cat a.tuff.0* | tuff -t").ends(3, "beyond repair");
    let inode = work.inode("a.tuff.002");
    work.recovers(&original, &whole, "a.tuff.005: is damaged");
    assert_eq!(work.inode("a.tuff.002"), inode);
}

#[test]
fn spares_are_made_anew_even_if_none_is_left() {
    let (work, original) = made(&format!("--ecc hamming --protect=40 {SPARED}"), 200_000);
    let whole = work.files();
    work.remove("a.tuff.spare1 a.tuff.spare2");
    work.recovers(&original, &whole, "");
    work.damage("a.tuff.spare2", "flips=1");
    work.recovers(&original, &whole, "");
}

#[test]
fn spares_alone_hold_a_set_that_has_no_more_volumes_than_them() {
    let (work, original) = made(SPARED, 100_000);
    let whole = work.files();
    work.remove("a.tuff.001 a.tuff.002");
    work.damage_all("zero=0:4096 ber=1e-4", 1);
    work.recovers(&original, &whole, "a.tuff.002: is missing");
}

#[test]
fn without_spares_a_set_is_repaired_as_its_stream_would_be() {
    let (work, original) = made(&format!("--protect=30 {PROTECTED}"), 700_000);
    let whole = work.files();
    for gone in [whole.keys().next().unwrap(), whole.keys().last().unwrap()] {
        work.remove(gone);
        work.damage_all("flips=9 slips=1", 1);
        work.recovers(&original, &whole, &format!("{gone}: is missing"));
    }
}

#[test]
fn a_sector_that_is_left_from_an_older_version_is_replaced() {
    let options = "--protect=100 --volume-size 3M";
    let (work, original) = made(options, 2_500_000);
    let mut edited = original.clone();
    edited[2_300_000] ^= 1;
    let (whole, older) = (
        work.files(),
        made_from(options, edited).0.read("a.tuff.001"),
    );
    let mut mixed = work.read("a.tuff.001");
    let at = (0..).find(|&at| mixed[at] != older[at]).unwrap() & !4095;
    mixed[at..][..4096].copy_from_slice(&older[at..][..4096]);
    work.rot("a.tuff.001", &mixed);
    work.recovers(&original, &whole, "");
}

#[test]
fn bad_sectors_count_as_lost() {
    let (work, original) = made(SPARED, 300_000);
    let whole = work.files();
    // The stand-in knows a file by its number, which must not pass to a new one.
    let held = std::fs::File::open(work.path("a.tuff.002")).unwrap();
    let faults = "bad=a.tuff.001:0:50000 dead=a.tuff.002:8192:512 dead=a.tuff.spare1:0:512";
    let read = work
        .tuff_on(faults, "-dc a.tuff")
        .ends(0, "a.tuff.001: is damaged");
    assert!(read.stdout == original);
    work.tuff_on(faults, "verify a.tuff").ends(4, "");
    work.tuff_on(faults, "repair a.tuff").ok();
    drop(held);
    assert!(work.files() == whole);
}

#[test]
fn what_was_added_to_a_volume_is_kept() {
    let (work, _) = made(SPARED, 300_000);
    let whole = work.read("a.tuff.002");
    let longer = work.damage("a.tuff.002", "insert=100%:9000");
    work.tuff("repair a.tuff")
        .ends(0, "kept as a.tuff.002.damaged");
    assert!(work.read("a.tuff.002") == whole && work.read("a.tuff.002.damaged") == longer);
}

#[test]
fn a_spare_with_any_header_is_refused_or_harmless() {
    let (work, original) = made("--ecc none --volume-size 24K --spare-volumes 1", 30_000);
    let (spare, mut rng) = (work.read("a.tuff.spare1"), Rng::with_seed(1));
    work.remove("a.tuff.001");
    // The low and the high byte of each field.
    for at in [
        0, 1, 2, 3, 4, 5, 6, 12, 20, 21, 24, 27, 28, 29, 32, 35, 36, 43,
    ]
    .map(|at| 8 + at)
    {
        let (mut changed, value) = (spare.clone(), rng.u8(..));
        changed
            .chunks_mut(4096)
            .for_each(|sector| sector[at] = value);
        tuff::internals::volume::reseal(&mut changed);
        work.write("a.tuff.spare1", &changed);
        let run = work.tuff("-dc a.tuff");
        assert!(
            run.code == 3 || run.code == 0 && run.stdout == original,
            "{at}: {}",
            run.stderr
        );
        assert!(matches!(work.tuff("verify a.tuff").code, 3 | 4), "{at}");
    }
}

/// Whatever befalls a set, what comes out is right or the status says that data is lost.
/// `TRIALS=5000` makes a long run of it.
#[test]
fn any_mishap_ends_in_exact_data_or_a_failure() {
    const FAULTS: [&str; 10] = [
        "flips=5",
        "zero=0:5000",
        "burst=30%:40%",
        "sectors=512:0.03",
        "slips=3",
        "cut=4096",
        "cut=60%",
        "misplace=0:8192",
        "repeat=4096:8192",
        "delete=0:5000",
    ];
    let plans = [
        "--volume-size 64K",
        "--protect=20 --volume-size 64K",
        SPARED,
    ];
    let sets = plans
        .map(|plan| made(plan, 200_000))
        .map(|it| (it.0.files(), it.1));
    let mut repaired = 0;
    let trials = std::env::var("TRIALS").map_or(30, |it| it.parse().unwrap());
    for seed in 0..trials {
        let mut rng = Rng::with_seed(seed);
        let (whole, original) = &sets[rng.usize(..4).min(2)];
        let (mut files, mut story) = (Vec::from_iter(whole.clone()), format!("{seed}:"));
        for _ in 0..rng.usize(1..4) {
            let [one, other] = [0; 2].map(|_| rng.usize(..files.len()));
            let (kind, fault) = (rng.u8(..6), *rng.choice(&FAULTS).unwrap());
            story += &format!(" [{kind} {} {} {fault}]", files[one].0, files[other].0);
            match kind {
                0 => drop(files.remove(one)),
                1 => {
                    (files[one].1, files[other].1) = (files[other].1.clone(), files[one].1.clone())
                }
                2 => files[one].1 = files[other].1.clone(),
                _ if files[one].1.len() > 20_000 => {
                    files[one].1 = faults::apply(&files[one].1, fault, seed);
                }
                _ => {}
            }
        }
        let work = Work::with(&[]);
        files
            .iter()
            .for_each(|(name, bytes)| work.write(name, bytes));
        let (read, repair) = (work.tuff("-dc a.tuff"), work.tuff("repair a.tuff"));
        story += &format!("\n{}{}", read.stderr, repair.stderr);
        assert!(
            read.code == 3 || read.code == 0 && read.stdout == *original,
            "{story}"
        );
        assert_eq!(read.code, repair.code, "{story}");
        let now = work.files();
        match repair.code {
            0 => assert!(
                whole.iter().all(|it| now.get(it.0) == Some(it.1)),
                "{story}"
            ),
            _ => assert!(now.into_iter().eq(files), "{story}"),
        }
        repaired += u64::from(repair.code == 0);
    }
    assert!((trials / 2..trials).contains(&repaired), "{repaired}");
}
