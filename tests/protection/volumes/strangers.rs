//! Files that only look like parts of a set, and sets that do not look like one.

use super::{PLAIN, PROTECTED, SPARED, Work, made};
use crate::common::noise;

/// A folder with the files `a` and `b`, in which `script` has run.
fn after(script: &str) -> Work {
    let work = Work::with(&[("a", &noise(300_000, 1)), ("b", &noise(300_000, 2))]);
    work.sh(&format!("set -e; {script}")).ends(0, "");
    work
}

impl Work {
    #[track_caller]
    fn gives(&self, operand: &str, code: i32, original: &str) {
        let run = self.tuff(&format!("-dc {operand}")).ends(code, "");
        assert!(run.stdout == self.read(original), "{operand}");
    }
}

#[test]
fn a_whole_file_is_read_alone_whatever_lies_beside_it() {
    for options in ["", "-p"] {
        let work = after(&format!(
            "tuff {options} a -o x.tuff.001; tuff {options} b -o x.tuff.002"
        ));
        work.tuff("-dc x.tuff").ends(1, "");
        for junk in [&b""[..], b"junk"] {
            work.write("x.tuff.003", junk);
            work.gives("x.tuff.001", 0, "a");
            work.gives("x.tuff.002", 0, "b");
            assert_ne!(work.tuff("-dc x.tuff").code, 0);
        }
        work.damage("x.tuff.001", "delete=0:4096");
        if options == "-p" {
            work.gives("x.tuff.001", 0, "a");
        }
        work.tuff("-d --rm x.tuff.002 -o r").ok();
        assert!(work.read("r") == work.read("b"));
        assert_eq!(work.names(), ["a", "b", "r", "x.tuff.001", "x.tuff.003"]);
    }
}

#[test]
fn a_whole_file_beside_a_set_has_its_own_turn() {
    for (set, whole) in [(PLAIN, "-p"), (PROTECTED, ""), (SPARED, "-p")] {
        let work = after(&format!(
            "tuff {set} a; tuff {whole} b -o a.tuff.009; cp a.tuff.009 a.tuff.2024; cat a b >ab"
        ));
        work.gives("a.tuff.009", 0, "b");
        work.gives("a.tuff.2024", 0, "b");
        work.gives("a.tuff.001 a.tuff.002 a.tuff.009", 2, "ab");
    }
}

#[test]
fn a_name_that_is_no_part_of_the_set_warns_and_removes_nothing() {
    for name in ["a.tuff.002", "a.tuff.009"] {
        let work = after(&format!("tuff {SPARED} a; echo junk >{name}"));
        let before = work.files();
        work.tuff(&format!("-d --rm {name} -o r"))
            .ends(2, "nothing is removed");
        work.remove("r");
        assert!(work.files() == before);
        work.gives(name, 2, "a");
        work.tuff(&format!("repair {name} -o -")).ends(2, "");
    }
}

#[test]
fn a_set_of_one_volume_has_one_vote() {
    for options in ["", "-p"] {
        let other = format!("tuff --volume-size 1M {options} b; cp b.tuff.001 a.tuff.001");
        let work = after(&format!("tuff {SPARED} a; {other}"));
        work.gives("a.tuff.003", 0, "a");
        work.gives("a.tuff", 0, "a");
        work.gives("a.tuff.001", 2, "a");
        let work = after(&format!("tuff {PLAIN} a; {other}"));
        work.tuff("-t a.tuff.003").ends(3, "a.tuff.001: is foreign");
        let work = after(&format!(
            "tuff --volume-size 1M --spare-volumes 1 a; {other}"
        ));
        work.gives("a.tuff.spare1", 0, "a");
        work.tuff("repair a.tuff.spare1").ends(0, "");
        work.gives("a.tuff.001", 0, "a");
    }
}

#[test]
fn the_named_file_breaks_a_tie() {
    for (one, other) in [("", "-p"), ("-p", ""), ("", ""), ("-p", "-p")] {
        let work = after(&format!(
            "tuff --volume-size 1M {one} a; tuff --volume-size 1M {other} b; cp a.tuff.001 b.tuff.002"
        ));
        work.gives("b.tuff.001", 2, "b");
        assert!(work.tuff("-dc b.tuff.002").stdout == work.read("a"));
    }
}

#[test]
fn joined_sets_are_merged_with_their_labels() {
    let work = after(&format!("tuff {PLAIN} a; cat a.tuff.0* >g"));
    let whole = work.read("g");
    let near_end = (whole.len() - 200..whole.len()).step_by(40);
    let faults = near_end.flat_map(|at| [format!("zero={at}:20"), format!("insert={at}:20")]);
    for fault in faults.chain(["zero=50%:100".into()]) {
        work.write("j", &whole);
        work.damage("j", &fault);
        work.gives("j --with g", 0, "a");
    }
    assert!(work.tuff("repair j --with g -o -").ends(0, "").stdout == whole);
}

#[test]
fn a_file_with_a_sidecar_means_itself() {
    let work = after(&format!(
        "tuff a -o k.001; head -c 9000 b >k.002; tuff protect k.002; tuff {PLAIN} a; tuff protect a.tuff.002"
    ));
    work.tuff("verify k.002").ok();
    let whole = work.read("a.tuff.002");
    work.damage("a.tuff.002", "zero=5000:10");
    work.tuff("verify a.tuff.002").ends(4, "");
    work.sh("mv a.tuff.002.tpar parity").ok();
    work.tuff("repair a.tuff.002 --sidecar parity").ends(0, "");
    assert!(work.read("a.tuff.002") == whole);
}

#[test]
fn a_volume_may_have_the_name_of_a_spare() {
    let (work, original) = made("--volume-size 100K --spare-volumes 1", 300_000);
    let whole = work.files();
    work.sh("mv a.tuff.002 x; mv a.tuff.spare1 a.tuff.002; mv x a.tuff.spare1")
        .ok();
    work.remove("a.tuff.001");
    work.recovers(&original, &whole, "spare1: is misnamed: it is a.tuff.002");
}

#[test]
fn pieces_that_add_up_are_joined() {
    let labelled = format!("tuff {PLAIN} a; cat a.tuff.0* >g");
    for script in ["tuff a -o g", "tuff -p a -o g", &labelled] {
        for size in [100_000, 65_536] {
            let work = after(script);
            for (piece, number) in work.read("g").chunks(size).zip(1..) {
                work.write(&format!("x.tuff.{number:03}"), piece);
            }
            work.gives("x.tuff", 0, "a");
            work.gives("x.tuff.001", 0, "a");
            work.tuff("verify x.tuff.002").ok();
        }
    }
}

#[test]
#[cfg(unix)]
fn a_repaired_copy_that_is_too_large_suggests_volumes() {
    let work = after("tuff -p a");
    work.sh("ulimit -f 20; tuff repair a.tuff -o r")
        .ends(1, "--volume-size");
}
