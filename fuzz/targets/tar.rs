//! A tar stream. The harness makes the checksum of every block that says `ustar` right.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut stream = data.to_vec();
    let blocks = stream.chunks_exact_mut(512);
    for block in blocks.filter(|block| block[257..].starts_with(b"ustar")) {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().copied().map(u32::from).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    for member in tuff::internals::archive::parse_tar(&stream).unwrap_or_default() {
        assert!(member.mode() <= 0o7777);
        member.modified();
    }
});
