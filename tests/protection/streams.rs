//! `verify` and `repair` on `.tuff` files.

use super::faults::apply;
use super::{MIB, Work, protected};
use crate::common::{noise, text};
use std::io::{self, Read};
use tuff::internals::armor::{self, Budget, Reader};

#[test]
fn bytes_inserted_or_removed_anywhere_are_repaired() {
    let data = noise(200_000, 1);
    let whole = protected(&data, MIB);
    let work = Work::with(&[]);
    for fault in [
        "insert=0:1",
        "delete=0:1",
        "insert=0:4095",
        "delete=0:3000",
        "insert=1024:7",
        "delete=1022:2",
        "delete=2048:1024",
        "insert=50%:100000",
        "insert=-2:50",
        "delete=-9:1",
        "cut=1",
    ] {
        work.write("a.tuff", &apply(&whole, fault, 1));
        let run = work.tuff("-dc a.tuff");
        // Bytes pushed past the very end are stray until a repair drops them.
        assert!([0, 2].contains(&run.code) && run.stdout == data, "{fault}");
        work.mend("a.tuff");
        assert!(work.read("a.tuff") == whole, "{fault}");
        assert_eq!(work.names(), ["a.tuff"]);
    }
}

#[test]
fn a_long_run_of_unknown_bytes_is_never_dropped_in_silence() {
    let (first, second) = (protected(&noise(9000, 1), MIB), protected(b"second", MIB));
    let wiped = noise(first.len(), 2);
    for damaged in [
        [&wiped[..], &second].concat(),
        [&second[..], &wiped].concat(),
    ] {
        let work = Work::with(&[("a.tuff", &damaged)]);
        assert_eq!(
            work.tuff("-dc a.tuff")
                .ends(2, "no part of any stream")
                .stdout,
            b"second"
        );
        work.tuff("repair a.tuff").ends(2, "kept as a.tuff.damaged");
        assert!(work.read("a.tuff") == second && work.read("a.tuff.damaged") == damaged);
    }
}

#[test]
fn identical_blocks_repair_like_any_other() {
    for data in [vec![0; 2 * MIB], noise(3972, 1).repeat(500)] {
        let whole = protected(&data, 32 * MIB);
        let work = Work::with(&[(
            "a.tuff",
            &apply(&whole, "delete=20%:8192 burst=50%:2% slips=3", 1),
        )]);
        work.mend("a.tuff");
        assert!(work.read("a.tuff") == whole);
    }
}

#[test]
fn same_length_damage_is_mended_in_place() {
    let whole = protected(&noise(2 * MIB, 1), MIB);
    let work = Work::with(&[("a.tuff", &apply(&whole, "burst=9000:20000 flips=9", 1))]);
    let inode = work.inode("a.tuff");
    work.mend("a.tuff");
    assert!(work.read("a.tuff") == whole && work.inode("a.tuff") == inode);
    // Writes past the first megabyte would fail, so only the bad sectors are written.
    work.damage("a.tuff", "burst=9000:20000");
    work.sh("ulimit -f 1000; tuff repair a.tuff").ok();
    assert!(work.read("a.tuff") == whole);
}

#[test]
fn damage_to_the_parity_alone_is_told_and_renewed() {
    let whole = protected(&noise(MIB, 1), 32 * MIB);
    let work = Work::with(&[]);
    for fault in ["burst=-9000:5000", "burst=-1:1", "cut=4096"] {
        work.write("a.tuff", &apply(&whole, fault, 1));
        assert_eq!(work.json("verify a.tuff", 4)["parity_only"], true);
        work.mend("a.tuff");
        assert!(work.read("a.tuff") == whole);
    }
}

#[test]
fn damage_beyond_repair_is_left_as_it_is_and_salvaged_at_true_offsets() {
    let data = noise(2 * MIB, 1);
    let work = Work::with(&[("a", &data)]);
    work.tuff("--stages store -b 64K -p a").ok();
    let damaged = work.damage("a.tuff", "burst=40%:10%");
    let report = work.json("verify a.tuff", 3);
    assert_eq!(report["parity_percent_needed"], 11);
    work.tuff("repair a.tuff").ends(3, "it needed --protect=11");
    work.tuff("repair a.tuff -o b").ends(3, "--salvage");
    assert!(work.read("a.tuff") == damaged);
    assert_eq!(work.names(), ["a", "a.tuff"]);

    let [start, length] =
        ["offset", "length"].map(|key| report["lost"][0][key].as_u64().unwrap() as usize);
    assert!(length <= 5 << 16);
    let mut expected = data;
    expected[start..][..length].fill(0);
    let lost = format!("lost {length} bytes at offset {start}");
    assert!(work.tuff("-dc --salvage a.tuff").ends(3, &lost).stdout == expected);
}

#[test]
fn a_lost_group_is_never_passed_over() {
    let whole = protected(&noise(MIB, 1), 128 << 10);
    let group = 34 * 4096;
    for fault in [
        format!("delete=0:{group}"),
        format!("delete={group}:{group}"),
        format!("cut={}", whole.len() - 3 * group),
    ] {
        let work = Work::with(&[("a.tuff", &apply(&whole, &fault, 1))]);
        work.tuff("-t a.tuff").ends(3, "");
        work.tuff("verify a.tuff").ends(3, "");
    }
}

#[test]
fn concatenated_streams_of_every_kind_are_repaired() {
    let parts = [text(90_000, 1), text(500, 2), text(70_000, 3)];
    let plain = tuff::compress(&parts[1], &tuff::Options::new()).unwrap();
    let mut gzip = Vec::new();
    flate2::read::GzEncoder::new(&parts[1][..], Default::default())
        .read_to_end(&mut gzip)
        .unwrap();
    let (first, last) = (protected(&parts[0], MIB), protected(&parts[2], MIB));
    for middle in [plain, gzip, protected(&parts[1], MIB)] {
        let whole = [&first[..], &middle, &[0; 700], &last, &last, &[0; 9]].concat();
        let work = Work::with(&[]);
        for fault in [
            "burst=0:2000",
            "delete=500:10",
            "insert=-3000:10",
            "burst=-80000:2000",
        ] {
            work.write("a.tuff", &apply(&whole, fault, 1));
            let data = work.tuff("-dc a.tuff").ends(0, "").stdout;
            assert!(data == [&parts.concat()[..], &parts[2]].concat(), "{fault}");
            work.mend("a.tuff");
            assert!(work.read("a.tuff") == whole, "{fault}");
        }
    }
}

#[test]
fn a_protected_file_inside_another_is_not_taken_for_it() {
    let inner = protected(&noise(300_000, 1), MIB);
    let outer = armor::protect_bytes(&inner, tuff::Protection::new(), Budget::default()).unwrap();
    let damaged = apply(&outer, "delete=0:5000 slips=2", 1);
    assert!(armor::recover_bytes(&damaged, Budget::default()).unwrap().0 == inner);
}

#[test]
fn a_sector_of_another_file_counts_as_lost() {
    let (whole, other) = (
        protected(&noise(MIB, 1), MIB),
        protected(&noise(MIB, 2), MIB),
    );
    let mut mixed = whole.clone();
    mixed[40960..49152].copy_from_slice(&other[40960..49152]);
    let work = Work::with(&[("a.tuff", &mixed)]);
    assert_eq!(work.json("repair a.tuff", 0)["sectors_lost"], 2);
    assert!(work.read("a.tuff") == whole);
}

#[test]
fn repair_writes_elsewhere_and_through_pipes() {
    let whole = protected(&noise(100_000, 1), MIB);
    let damaged = apply(&whole, "slips=2 flips=30", 1);
    let work = Work::with(&[("a.tuff", &damaged), ("taken", b"x")]);
    work.tuff("repair a.tuff -o taken")
        .ends(1, "already exists");
    work.tuff("repair a.tuff -f -o a.tuff")
        .ends(1, "the input itself");
    work.tuff("repair a.tuff -o b").ok();
    assert!(work.read("b") == whole && work.read("a.tuff") == damaged);
    work.sh("cat a.tuff | tuff verify -").ends(4, "");
    assert!(
        work.sh("cat a.tuff | tuff repair -")
            .ends(0, "repaired")
            .stdout
            == whole
    );
}

#[test]
fn an_unprotected_file_is_checked_but_cannot_be_repaired() {
    let work = Work::with(&[("a", &text(50_000, 1)), ("empty", b"")]);
    work.tuff("a").ok();
    assert_eq!(work.json("verify a.tuff", 0)["protected"], false);
    let damaged = work.damage("a.tuff", "burst=50%:1");
    work.tuff("repair a.tuff").ends(3, "--salvage");
    assert!(work.read("a.tuff") == damaged);
    work.tuff("verify a").ends(3, "there is no a.tpar");
    work.tuff("verify empty").ends(3, "not a tuff file");
    work.tuff("verify absent").ends(1, "No such file");
}

#[test]
fn an_audit_finds_parity_that_was_sealed_wrong() {
    let protection = tuff::Protection::new();
    let whole = armor::protect_bytes(&noise(MIB, 1), protection, Budget::default()).unwrap();
    let last = whole.len() - 4096;
    let mut outer = apply(&whole, "burst=-2000:1", 1);
    armor::reseal(&mut outer);
    let mut inner = apply(&whole, &format!("burst={}:1", last + 20), 1);
    let seal = crc32fast::hash(&inner[last..][..4092]);
    inner[last + 4092..].copy_from_slice(&seal.to_le_bytes());
    for (stored, is_wrong) in [(&whole, false), (&outer, true), (&inner, true)] {
        for audit in [false, true] {
            let mut reader = Reader::new(&stored[..], Budget::default()).audit(audit);
            io::copy(&mut reader, &mut io::sink()).unwrap();
            assert_eq!(reader.report().is_damaged(), audit && is_wrong);
        }
    }
}
