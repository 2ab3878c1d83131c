//! An undo record, to which the harness adds its last digest, and the file that it is for.
//!
//! The input is the record's length in two bytes, the record, and the file.

#![no_main]

use std::fs;
use tuff::sidecar::Sidecar;
use tuff_fuzz::split;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((length, rest)) = split(data) else {
        return;
    };
    let (record, file) = rest.split_at(usize::from(u16::from_le_bytes(length)).min(rest.len()));
    let work = tempfile::tempdir().unwrap();
    let (path, sealed) = (work.path().join("t"), blake3::hash(record));
    fs::write(&path, file).unwrap();
    fs::write(
        path.with_extension("tundo"),
        [record, sealed.as_bytes()].concat(),
    )
    .unwrap();
    // A file that is not reported as put back has not been touched.
    if !(Sidecar::of(&path).unwrap().undo()).is_ok_and(|undone| !undone.files.is_empty()) {
        assert!(fs::read(&path).unwrap() == file);
    }
});
