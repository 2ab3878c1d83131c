//! One file and its sidecar.

use super::{MIB, Work};
use crate::common::{noise, text};
use std::fs;

fn guarded(data: &[u8]) -> Work {
    let work = Work::with(&[("a", data)]);
    work.tuff("protect a").ok();
    work
}

#[test]
fn every_small_length_is_protected_and_restored() {
    for length in [0, 1, 511, 512, 513, 8191, 8192, 8193, 65535, 65536] {
        let data = noise(length, 1);
        let work = Work::with(&[("a", &data)]);
        work.tuff("protect --verify --protect=100 a").ok();
        work.tuff("verify a a.tpar").ok();
        fs::remove_file(work.path("a")).unwrap();
        work.mend("a");
        assert!(work.read("a") == data, "{length}");
    }
}

#[test]
fn bytes_inserted_or_removed_anywhere_are_repaired() {
    for length in [5000, 300_001] {
        let data = text(length, 1);
        let work = guarded(&data);
        for fault in [
            "insert=0:1",
            "delete=0:1",
            "insert=0:4096",
            "insert=2048:7",
            "delete=50%:600",
            "insert=100%:9",
            "delete=-2:1",
            "insert=9:20 delete=90%:20",
            "cut=1",
        ] {
            work.damage("a", fault);
            work.mend("a");
            assert!(work.read("a") == data, "{fault}");
        }
        assert_eq!(work.names_but_records(), ["a", "a.tpar"]);
    }
}

#[test]
fn slips_are_followed_through_heavy_noise_and_counted() {
    let data = noise(2 * MIB, 1);
    let work = guarded(&data);
    work.damage("a", "ber=5e-4 insert=10%:5 delete=50%:77 insert=80%:3");
    assert_eq!(work.json("repair a", 0)["slips"], 3);
    assert!(work.read("a") == data);
}

#[test]
fn halves_that_changed_places_are_put_back() {
    let data = noise(MIB, 1);
    let work = guarded(&data);
    work.rot("a", &[&data[400_000..], &data[..400_000]].concat());
    work.mend("a");
    assert!(work.read("a") == data);
}

#[test]
fn identical_blocks_repair_like_any_other() {
    let islands = (0..128).flat_map(|seed| [vec![0; 13_000], noise(3384, seed)].concat());
    let specks = (0..512).flat_map(|seed| [vec![0; 2000], noise(8, seed), vec![0; 2088]].concat());
    for data in [
        vec![0; 2 * MIB],
        vec![7; 2 * MIB],
        noise(4096, 1).repeat(512),
        noise(1000, 1).repeat(2000),
        islands.collect(),
        specks.collect(),
    ] {
        let work = guarded(&data);
        for fault in [
            "burst=30%:4%",
            "slips=12",
            "insert=0:1 ber=1e-4 burst=60%:2% slips=4",
        ] {
            work.damage("a", fault);
            work.mend("a");
            assert!(work.read("a") == data, "{fault}");
        }
    }
}

#[test]
fn same_length_damage_is_mended_in_place() {
    let data = noise(4096, 1).repeat(512);
    let work = guarded(&data);
    let inode = work.inode("a");
    work.damage("a", "burst=9000:20000");
    // Writes past the first megabyte would fail, so only the bad blocks are written.
    work.sh("ulimit -f 1000; tuff repair a").ok();
    assert!(work.read("a") == data && work.inode("a") == inode);
}

#[test]
#[cfg(unix)]
fn a_file_with_a_new_time_is_kept_before_it_is_repaired() {
    let data = noise(MIB, 1);
    let work = Work::with(&[("a", &data)]);
    work.sh("touch -t 200001010000 a && tuff protect a").ok();
    let time = || work.path("a").metadata().unwrap().modified().unwrap();
    let recorded = time();
    for (fault, kept) in [
        ("burst=5000:10", "a.damaged"),
        ("insert=5000:10", "a.damaged.2"),
    ] {
        let edited = super::faults::apply(&data, fault, 1);
        work.write("a", &edited);
        assert_eq!(work.json("verify a", 4)["files"][0]["edited"], true);
        work.tuff("repair a").ends(0, &format!("kept as {kept}"));
        assert!(work.read("a") == data && work.read(kept) == edited && time() == recorded);
    }

    let edited = super::faults::apply(&data, "burst=5000:10", 2);
    work.write("a", &edited);
    work.sh("ulimit -f 100; tuff repair a")
        .ends(1, "--no-backup");
    assert!(work.read("a") == edited);
    work.sh("ulimit -f 100; tuff repair --no-backup a").ok();
    work.sh("touch a && tuff verify a").ok();
    assert!(work.read("a") == data);
    assert_eq!(
        work.names_but_records(),
        ["a", "a.damaged", "a.damaged.2", "a.tpar"]
    );
}

#[test]
fn a_damaged_sidecar_is_told_and_renewed() {
    let data = noise(2 * MIB, 1);
    let work = guarded(&data);
    let whole = work.read("a.tpar");
    // The last two are beyond the sidecar's own parity.
    for fault in [
        "flips=20",
        "zero=0:4096",
        "delete=0:1 slips=2",
        "burst=50%:30%",
        "cut=45%",
    ] {
        work.damage("a.tpar", fault);
        assert_eq!(work.json("verify a", 4)["parity_only"], true, "{fault}");
        work.mend("a");
        assert!(work.read("a.tpar") == whole, "{fault}");
    }
    work.damage("a.tpar", "burst=50%:25%");
    work.damage("a", "burst=0:1%");
    work.mend("a");
    assert!(work.read("a") == data && work.read("a.tpar") == whole);

    work.damage("a.tpar", "burst=0:30%");
    work.tuff("verify a")
        .ends(3, "a.tpar: damaged beyond repair");
    work.tuff("repair a").ends(3, "tuff protect -f");
    assert!(work.read("a") == data);
}

#[test]
fn damage_beyond_repair_is_left_as_it_is() {
    let data = noise(2 * MIB, 1);
    let work = guarded(&data);
    let damaged = work.damage("a", "flips=40 burst=409600:204800");
    let report = work.json("verify a", 3);
    assert_eq!(
        (&report["margin"], &report["parity_percent_needed"]),
        (&(26 - 50).into(), &10.into())
    );
    assert_eq!(
        report["files"][0]["lost"],
        serde_json::json!([{"offset": 409600, "length": 204800}])
    );
    work.tuff("repair a").ends(3, "it needed --protect=10");
    assert!(work.read("a") == damaged);
    work.tuff("repair a -o b").ends(3, "");
    assert!(work.read("b") == super::faults::apply(&data, "zero=409600:204800", 1));
}

#[test]
fn repair_writes_elsewhere() {
    let data = noise(100_000, 1);
    let work = guarded(&data);
    work.tuff("repair a -o b").ok();
    let damaged = work.damage("a", "burst=0:1000 slips=1");
    work.tuff("repair a -o b").ends(1, "use -f");
    work.tuff("repair a -f -o ./a").ends(1, "the input itself");
    assert!(work.read("b") == data);
    work.write("b", b"old");
    work.tuff("repair a -f -o b").ok();
    assert!(work.read("b") == data && work.read("a") == damaged);
}

#[test]
#[cfg(unix)]
fn protect_refuses_what_it_cannot_do_and_keeps_secrets() {
    let work = Work::with(&[("a", b"secret")]);
    work.tuff("protect --ecc conv a")
        .ends(1, "the data stays as it is");
    work.tuff("protect --ber 3e-2 a").ends(1, "conv");
    work.tuff("protect -").ends(1, "tuff -p");
    work.tuff("protect absent").ends(1, "No such file");
    work.sh("ulimit -f 1; tuff protect a").ends(1, "a.tpar");
    assert_eq!(work.names(), ["a"]);
    work.sh("chmod 600 a && tuff protect a").ok();
    assert_eq!(crate::common::system::mode(&work.path("a.tpar")), 0o600);
    work.tuff("protect a").ends(1, "already exists");
}
