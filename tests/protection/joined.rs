//! Protected streams beside other streams, copies of themselves and unknown bytes.

use super::{MIB, Work, protected};
use crate::common::{faults, noise};

#[test]
fn a_repeated_sector_never_passes_for_a_second_copy() {
    let whole = protected(b"once", MIB);
    let of = |places: &[usize]| Vec::from_iter(places.iter().map(|at| &whole[512 * at..][..512]));
    for (places, copies) in [
        (&[1, 1, 2][..], Some(1)),
        (&[2, 1, 2], Some(1)),
        (&[0, 0, 2], Some(1)),
        (&[0, 1, 2, 0, 0, 2], Some(2)),
        (&[0, 1, 2, 0], None),
        (&[0, 1, 2, 0, 1], None),
        (&[0, 0, 1, 2], None),
        (&[0, 1, 2, 2], None),
        (&[0, 1, 0, 1, 2], None),
    ] {
        let work = Work::with(&[("a.tuff", &of(places).concat())]);
        let Some(copies) = copies else {
            for line in ["-t a.tuff", "-t --salvage a.tuff", "verify a.tuff"] {
                work.tuff(line).ends(3, "sectors are repeated");
            }
            continue;
        };
        let original = work.tuff("-dc a.tuff").ends(0, "repaired").stdout;
        assert_eq!(original, b"once".repeat(copies), "{places:?}");
        work.mend("a.tuff");
        assert!(work.read("a.tuff") == whole.repeat(copies), "{places:?}");
    }
}

#[test]
fn a_destroyed_stream_is_never_passed_over_in_silence() {
    for length in [3, 100_000] {
        let first = noise(protected(&noise(length, 1), MIB).len(), 2);
        let work = Work::with(&[("a.tuff", &[first, protected(b"second", MIB)].concat())]);
        for line in ["-t", "-l", "-d --range 0:3", "repair"] {
            work.tuff(&format!("{line} a.tuff"))
                .ends(2, "no part of any stream");
        }
        assert_eq!(work.names(), ["a.tuff", "a.tuff.damaged"]);
    }
}

#[test]
fn a_repair_keeps_what_was_appended() {
    let whole = protected(b"data", MIB);
    let stored = [&whole[..], b"a note"].concat();
    let work = Work::with(&[("a.tuff", &stored)]);
    work.tuff("repair a.tuff").ends(0, "kept as a.tuff.damaged");
    assert!(work.read("a.tuff.damaged") == stored && work.read("a.tuff") == whole);
}

#[test]
fn whole_groups_of_two_versions_do_not_verify() {
    let old = noise(400_000, 1);
    let new = faults::apply(&old, "burst=150000:9 burst=350000:9", 1);
    let work = Work::with(&[("old", &old), ("new", &new)]);
    work.tuff("--group-size 64K -b 64K old new").ok();
    let joint = 4 * 17 * 4096;
    work.write(
        "a.tuff",
        &[
            &work.read("new.tuff")[..joint],
            &work.read("old.tuff")[joint..],
        ]
        .concat(),
    );
    for verb in ["-t", "verify", "repair"] {
        work.tuff(&format!("{verb} a.tuff"))
            .ends(3, "not those that were written");
    }
    let file = std::fs::File::open(work.path("a.tuff")).unwrap();
    assert!(tuff::repair(&file, std::io::sink(), &tuff::Options::new()).is_err());
}

#[test]
fn a_file_without_its_start_is_not_copied_as_foreign() {
    let data = noise(100_000, 1);
    let stored = protected(&data, MIB);
    let holder = [&[1; 512][..], &stored].concat();
    let work = Work::with(&[("a.tuff", &stored), ("holder", &holder)]);
    work.damage("a.tuff", "zero=0:512");
    assert!(work.tuff("-dcf a.tuff").ends(0, "repaired").stdout == data);
    assert!(work.tuff("-dcf holder").ok() == holder);
}

#[test]
fn a_decoder_tells_what_it_repaired() {
    let damaged = faults::apply(&protected(&noise(9000, 1), MIB), "zero=512:1024", 1);
    let mut decoder = tuff::Decoder::new(&damaged[..]);
    std::io::copy(&mut decoder, &mut std::io::sink()).unwrap();
    assert_eq!(decoder.repaired().sectors_lost, 2);
}

#[test]
fn a_slip_does_not_turn_a_misplaced_sector_into_a_second_copy() {
    let (whole, other) = (protected(b"once", MIB), protected(b"other", MIB));
    for (inserted, next) in [(200, &[][..]), (548, &[]), (548, &other), (1000, &other)] {
        let parts = [&whole[..512], &vec![7; inserted], &whole[512..1024]];
        let file = [&parts.concat(), &whole[..512], next].concat();
        let work = Work::with(&[("a.tuff", &file)]);
        for line in ["-t a.tuff", "-t --salvage a.tuff", "verify a.tuff"] {
            work.tuff(line).ends(3, "sectors are repeated");
        }
    }
}

#[test]
fn salvage_gives_a_copy_that_is_in_doubt() {
    let whole = protected(b"once", MIB);
    let work = Work::with(&[("a.tuff", &whole.repeat(2)[..2560])]);
    let run = work.tuff("-dc --salvage a.tuff");
    assert_eq!(run.ends(3, "sectors are repeated").stdout, b"onceonce");
}

#[test]
fn salvage_gives_all_that_comes_before_an_unreadable_sector_with_a_marker() {
    let data = noise(9000, 1);
    let whole = protected(&data, MIB);
    let work = Work::with(&[("a.tuff", &[&whole[..], &whole[..100]].concat())]);
    let run = work.tuff("-dc --salvage a.tuff");
    assert!(run.ends(3, "truncated").stdout == data);
}
