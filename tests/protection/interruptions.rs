//! A repair that is killed part-way.

use super::faults::apply;
use super::{MIB, Work, protected};
use crate::common::{noise, tuff};
use std::process::Stdio;

/// Starts a repair, and kills it as soon as it is seen to have written anything.
fn kill_at_first_write(work: &Work, name: &str, damaged: &[u8]) {
    let mut command = tuff();
    command
        .current_dir(work.0.path())
        .args(["repair", "-T1", name]);
    let names = work.names();
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() && work.names() == names && work.read(name) == damaged
    {
    }
    child.kill().unwrap();
    child.wait().unwrap();
}

/// Every byte is as it was, or right.
fn assert_no_worse(now: &[u8], damaged: &[u8], whole: &[u8]) {
    let is_mixed = now.len() == whole.len()
        && (0..now.len()).all(|at| now[at] == whole[at] || now[at] == damaged[at]);
    assert!(now == damaged || now == whole || is_mixed);
}

#[test]
fn a_rerun_finishes_after_a_kill() {
    let data = noise(4 * MIB, 1);
    let stream = protected(&data, MIB);
    for (name, whole) in [("a.tuff", &stream), ("a", &data)] {
        for fault in ["ber=2e-4 sectors=4096:0.01", "ber=2e-4 slips=4"] {
            let work = Work::with(&[(name, whole)]);
            if name == "a" {
                work.tuff("protect a").ok();
            }
            let damaged = work.damage(name, fault);
            kill_at_first_write(&work, name, &damaged);
            assert_no_worse(&work.read(name), &damaged, whole);
            work.tuff(&format!("repair {name}")).ends(0, "");
            assert!(&work.read(name) == whole, "{name}: {fault}");
            assert!(
                !work
                    .names()
                    .iter()
                    .any(|name| name.starts_with(".tuff-new"))
            );
        }
    }
}

#[test]
#[cfg(unix)]
fn a_rerun_finishes_after_a_failed_write() {
    let data = noise(2 * MIB, 1);
    let stream = protected(&data, MIB);
    for (name, whole) in [("a.tuff", &stream), ("a", &data)] {
        for fault in ["ber=1e-4 burst=9000:9000 burst=-9000:5000", "slips=2"] {
            let work = Work::with(&[(name, whole)]);
            if name == "a" {
                work.tuff("protect a").ok();
            }
            let (names, damaged) = (work.names(), apply(whole, fault, 2));
            work.rot(name, &damaged);
            work.sh(&format!("ulimit -f 1000; tuff repair {name}"))
                .ends(1, "too large");
            assert_no_worse(&work.read(name), &damaged, whole);
            work.mend(name);
            assert!(
                &work.read(name) == whole && work.names_but_records() == names,
                "{name}: {fault}"
            );
        }
    }
}

#[test]
fn a_second_repair_waits_its_turn() {
    let work = Work::with(&[("a", b"data")]);
    work.tuff("protect a").ok();
    let held = std::fs::File::open(work.path("a.tpar")).unwrap();
    held.lock().unwrap();
    work.tuff("repair a").ends(1, "another tuff");
    work.tuff("verify a").ok();
}
