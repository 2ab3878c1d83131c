//! gzip, xz, zstd and bzip2, alone and joined. The first byte chooses the signature, so that
//! input is seldom refused at once. The libraries' checksums hold only in what the seeds bring.

#![no_main]

use tuff_fuzz::{MOST_OUTPUT, SIGNATURES, decode, options, split};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(([choice], rest)) = split(data) else {
        return;
    };
    let file = [SIGNATURES[usize::from(choice) % SIGNATURES.len()], rest].concat();
    let Some(decoded) = decode(&file) else { return };

    let mut room = vec![0; MOST_OUTPUT];
    let mut output = std::io::Cursor::new(&mut room[..]);
    let salvaged = tuff::salvage(&file[..], &mut output, &options());
    let length = output.position() as usize;
    if let Ok(original) = decoded {
        assert!(salvaged.unwrap().losses.is_empty() && room[..length] == original[..]);
        // Without a limit on memory, a worker decodes and xz has threads of its own.
        assert!(tuff::decompress(&file).unwrap() == original);
    }
});
