//! The payload of a sidecar, which the harness wraps in right armor, and the file that it guards.
//!
//! The input is the payload's length in two bytes, the payload, and the file.

#![no_main]

use std::fs;
use std::path::Component;
use tuff::internals::sidecar::{parse, wrap};
use tuff::sidecar::{Condition, Sidecar};
use tuff_fuzz::split;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((length, rest)) = split(data) else {
        return;
    };
    let (payload, file) = rest.split_at(usize::from(u16::from_le_bytes(length)).min(rest.len()));
    let Ok(paths) = parse(payload, "t".as_ref()) else {
        return;
    };
    // Nothing is repaired unless every path stays inside the scratch folder.
    let is_plain = |part| matches!(part, Component::Normal(_));
    assert!((paths.iter()).all(|path| path.starts_with("t") && path.components().all(is_plain)));

    let work = tempfile::tempdir().unwrap();
    let last = work.path().join(paths.last().unwrap());
    let _ = fs::create_dir_all(last.parent().unwrap()).and_then(|()| fs::write(&last, file));
    fs::write(work.path().join("t.tpar"), wrap(payload).unwrap()).unwrap();
    let sidecar = Sidecar::of(work.path().join("t")).unwrap().threads(1);
    if sidecar
        .repair()
        .is_ok_and(|found| found.condition != Condition::Lost)
    {
        assert!(sidecar.verify().unwrap().damaged.is_empty());
    }

    // Whatever an update makes of that sidecar, it must be able to read again.
    let _ = fs::rename(&last, work.path().join("t/moved"));
    let _ = fs::write(work.path().join("t/new"), file);
    let sidecar = sidecar.overwrite(true);
    if sidecar.update(None).is_ok_and(|updated| updated.is_written) {
        sidecar.verify().unwrap();
    }
});
