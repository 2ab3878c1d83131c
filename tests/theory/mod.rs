//! The theory module, its verbs, `tuff bench`, and the examples in the manual.

mod analyze;
mod bench;
mod damage;
mod hostile;
mod manual;
mod round_trips;
mod worked_examples;

use crate::common;
use std::path::Path;

/// Runs `tuff` away from any file.
fn run(args: &[&str], stdin: &[u8]) -> common::Run {
    common::run(Path::new("/"), args, stdin)
}

/// What a successful command prints, less the last line end.
#[track_caller]
fn printed(args: &[&str]) -> String {
    let text = String::from_utf8(run(args, b"").ok()).unwrap();
    text.strip_suffix('\n').unwrap().to_owned()
}

#[track_caller]
fn json(stdout: &[u8]) -> serde_json::Value {
    serde_json::from_slice(stdout).unwrap()
}

#[track_caller]
fn assert_near(value: &serde_json::Value, expected: f64) {
    let error = value.as_f64().unwrap() - expected;
    assert!(error.abs() <= 5e-5, "{value} is not {expected}");
}
