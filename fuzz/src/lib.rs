//! What the fuzz targets share.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use tuff::{Decoder, Error, Options, SeekReader};

#[path = "../../format-spec/reference/mod.rs"]
pub mod reference;

/// A few bytes can rightly decode to far more than a fuzzer has time for.
pub const MOST_OUTPUT: usize = 1 << 20;

/// How gzip, xz, zstd, a skippable zstd frame and bzip2 start.
pub const SIGNATURES: [&[u8]; 5] = [
    b"\x1f\x8b\x08",
    b"\xfd7zXZ\0",
    b"\x28\xb5\x2f\xfd",
    b"\x50\x2a\x4d\x18",
    b"BZh",
];

/// One thread, and little enough memory that an allocation past it stands out.
pub fn options() -> Options {
    Options::new().threads(1).memory_limit(16 << 20)
}

/// The original, unless that is too long to wait for.
pub fn decode(file: &[u8]) -> Option<tuff::Result<Vec<u8>>> {
    let mut original = Vec::new();
    let mut decoder = Decoder::with_options(file, &options()).take(MOST_OUTPUT as u64);
    match decoder.read_to_end(&mut original) {
        Ok(MOST_OUTPUT) => None,
        Ok(_) => Some(Ok(original)),
        Err(error) => Some(Err(Error::from(error))),
    }
}

/// Reads a file in every way that the library can. Where it decodes, all of them must agree.
pub fn read_every_way(file: &[u8]) -> Option<Vec<u8>> {
    let original = decode(file)?.ok();

    let mut again = Vec::new();
    let decoder = Decoder::seekable(Cursor::new(file), &options());
    let outcome = decoder.take(MOST_OUTPUT as u64).read_to_end(&mut again);
    if let Some(original) = &original {
        assert!(outcome.is_ok() && again == *original);
    }

    let mut room = vec![0; MOST_OUTPUT];
    let mut output = Cursor::new(&mut room[..]);
    let salvaged = tuff::salvage(file, &mut output, &options());
    let length = output.position() as usize;
    if let Some(original) = &original {
        assert!(salvaged.unwrap().losses.is_empty() && room[..length] == original[..]);
    }

    if let Ok(mut reader) = SeekReader::with_options(Cursor::new(file), &options()) {
        for start in [reader.len() / 2, 0, reader.len().saturating_sub(9)] {
            let mut part = Vec::new();
            reader.seek(SeekFrom::Start(start)).unwrap();
            if (&mut reader).take(3000).read_to_end(&mut part).is_ok()
                && let Some(original) = &original
            {
                assert!(original[start as usize..].starts_with(&part));
            }
        }
    }

    let mut stored = tempfile::tempfile().unwrap();
    stored.write_all(file).unwrap();
    let mut output = Cursor::new(&mut room[..]);
    if tuff::repair(&stored, &mut output, &options()).is_ok()
        && let Some(original) = &original
    {
        let length = output.position() as usize;
        assert!(decode(&room[..length])?.unwrap() == *original);
    }
    original
}

/// Takes overlapping parts of a file for its copies. Where it decodes, they can give nothing else.
pub fn merge_halves(file: &[u8]) {
    let third = file.len() / 3;
    let [first, second, whole] = [&file[..2 * third], &file[third..], file].map(|bytes| {
        let mut stored = tempfile::tempfile().unwrap();
        stored.write_all(bytes).unwrap();
        stored
    });
    let original = |file: &std::fs::File, copies: &[&std::fs::File]| {
        let mut bytes = Vec::new();
        let merged = tuff::Merged::new(file, copies, &options()).ok()?;
        merged.reader().read_to_end(&mut bytes).unwrap();
        decode(&bytes)?.ok()
    };
    original(&first, &[&second]);
    if let (Some(merged), Some(Ok(alone))) = (original(&whole, &[&first, &second]), decode(file)) {
        assert!(merged == alone);
    }
}

/// The first bytes, and the rest.
pub fn split<const N: usize>(data: &[u8]) -> Option<([u8; N], &[u8])> {
    data.split_first_chunk().map(|(head, rest)| (*head, rest))
}
