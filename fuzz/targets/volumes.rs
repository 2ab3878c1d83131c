//! A set of three volumes and two spares. With an odd first byte, the harness makes every sector's
//! checks right.
//!
//! Five lengths of two bytes follow, and then the files. One of length 0 is missing.

#![no_main]

use std::io::Read;
use tuff::volume::{Condition, Set};
use tuff_fuzz::{MOST_OUTPUT, options, split};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(([mode, lengths @ ..], mut rest)) = split::<11>(data) else {
        return;
    };
    let work = tempfile::tempdir().unwrap();
    let names = ["001", "002", "003", "spare1", "spare2"];
    for (name, &length) in names.into_iter().zip(lengths.as_chunks().0) {
        let (file, after) = rest.split_at(usize::from(u16::from_le_bytes(length)).min(rest.len()));
        let mut file = file.to_vec();
        rest = after;
        match (mode % 2, name.starts_with("spare")) {
            (1, true) => tuff::internals::volume::reseal(&mut file),
            (1, false) => tuff::internals::armor::reseal(&mut file),
            _ => {}
        }
        if !file.is_empty() {
            std::fs::write(work.path().join(format!("a.tuff.{name}")), file).unwrap();
        }
    }
    let find = || Set::find(work.path().join("a.tuff"), &options());
    let decode = |set: &Set| {
        let decoder = tuff::Decoder::with_options(set.reader().ok()?, &options());
        let mut original = Vec::new();
        let read = decoder.take(MOST_OUTPUT as u64).read_to_end(&mut original);
        read.ok().map(|_| original)
    };
    let Ok(Some(set)) = find() else {
        return;
    };
    let before = decode(&set);
    if (set.repair()).is_ok_and(|found| found.condition == Condition::Repaired)
        && let Ok(Some(set)) = find()
    {
        assert_eq!(set.verify().unwrap().condition, Condition::Whole);
        assert!(before.is_none() || before == decode(&set));
    }
});
