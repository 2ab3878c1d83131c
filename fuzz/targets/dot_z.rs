//! The `.Z` format: the input as a file after its magic, and as data for a round trip.

#![no_main]

use std::io::Write;
use tuff::internals::stage::dot_z;
use tuff_fuzz::decode;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    decode(&[&dot_z::MAGIC, data].concat());

    let mut writer = dot_z::Writer::new(Vec::new());
    writer.write_all(data).unwrap();
    assert!(decode(&writer.finish().unwrap()).unwrap().unwrap() == data);
});
