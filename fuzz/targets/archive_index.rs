//! An archive's member index.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for member in tuff::internals::archive::parse_index(data).unwrap_or_default() {
        assert!(member.mode() <= 0o7777);
        member.modified();
    }
});
