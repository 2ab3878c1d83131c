//! Archives made with `--long`.

use super::support::Work;
use crate::common::noise;

const NAMES: [&str; 4] = ["a", "b", "c", "d"];

/// Two versions of a tree, which differ in `d`.
fn packed(work: &Work) -> Vec<u8> {
    for (name, seed) in NAMES.into_iter().zip(1..) {
        work.write(format!("t/1/{name}"), noise(40_000, seed));
        work.write(format!("t/2/{name}"), noise(40_000, seed + seed / 4));
    }
    work.tuff("pack --long --verify -b 8K -o t.tuff t", 0);
    work.read("t.tuff")
}

#[test]
fn a_copy_is_stored_once_and_comes_out_alone() {
    let work = Work::new();
    let archive = packed(&work);
    assert!(archive.len() < 5 * 42_000, "{}", archive.len());
    assert_eq!(work.tuff("list t.tuff", 0).lines().len(), 11);
    work.tuff("unpack t.tuff -C one t/2/b", 0);
    assert!(work.read("one/t/2/b") == work.read("t/2/b") && !work.has("one/t/1"));
    work.pipe("unpack - -C all", &archive, 0);
    for name in NAMES.map(|name| format!("t/2/{name}")) {
        assert!(work.read(format!("all/{name}")) == work.read(name));
    }
}

#[test]
fn salvage_names_each_member_that_holds_the_lost_data() {
    let work = Work::new();
    let mut damaged = packed(&work);
    damaged[61_000] ^= 1;
    work.write("damaged.tuff", &damaged);
    for (input, out) in [("damaged.tuff", "named"), ("-", "piped")] {
        let outcome = work.pipe(&format!("unpack --salvage {input} -C {out}"), &damaged, 3);
        outcome.says("t/1/b: lost").says("t/2/b: lost");
        assert_eq!(outcome.stderr.matches(": lost").count(), 2);
        for name in ["t/1/a", "t/1/c", "t/1/d", "t/2/a", "t/2/c", "t/2/d"] {
            assert!(work.read(format!("{out}/{name}")) == work.read(name));
        }
        assert!(!work.has(format!("{out}/t/2/b")));
    }
    work.tuff("unpack damaged.tuff -C some t/2/a t/2/c", 0);
    work.tuff("unpack damaged.tuff -C some t/2/b", 3);
}
