//! Tells formats apart by their first bytes.

use crate::stage::dot_z;
use crate::{Error, frame};

/// How many bytes `Format::of` wants to see.
pub const PREFIX_LEN: usize = frame::HEADER_LEN;

/// What some bytes start as. Armor is not among these: it is found even with its start gone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Frame,
    Gzip,
    DotZ,
    /// Another tool's, with its name and the command that reads it.
    Foreign(&'static str, &'static str),
    Unknown,
}

const SIGNATURES: [(&[u8], Format); 10] = [
    (b"\x1f\x8b\x08", Format::Gzip),
    (&dot_z::MAGIC, Format::DotZ),
    (b"BZh", Format::Foreign("bzip2", "bzip2 -d")),
    (b"BZ3v1", Format::Foreign("bzip3", "bzip3 -d")),
    (b"\xfd7zXZ\0", Format::Foreign("xz", "xz -d")),
    (b"\x28\xb5\x2f\xfd", Format::Foreign("zstd", "zstd -d")),
    (b"\x04\x22\x4d\x18", Format::Foreign("lz4", "lz4 -d")),
    (b"PK\x03\x04", Format::Foreign("zip", "unzip")),
    (b"PK\x05\x06", Format::Foreign("zip", "unzip")),
    (b"7z\xbc\xaf\x27\x1c", Format::Foreign("7z", "7z x")),
];

impl Format {
    pub fn of(prefix: &[u8]) -> Format {
        if frame::starts_with_header(prefix) {
            return Format::Frame;
        }
        let known = SIGNATURES
            .iter()
            .find(|(start, _)| prefix.starts_with(start));
        known.map_or(Format::Unknown, |&(_, format)| format)
    }

    /// Why an input that starts this way cannot be read.
    pub fn refusal(self) -> Error {
        let hint = match self {
            Format::Foreign(name, command) => format!("this is {name} data; use `{command}`"),
            Format::Gzip | Format::DotZ => "gzip and .Z data can be read only in order".into(),
            _ => "the format is unknown; if its start was destroyed, try -d --salvage".into(),
        };
        Error::NotTuff { hint }
    }
}

/// Even an empty original compresses to something, so nothing at all is a fault.
pub fn empty_input() -> Error {
    let hint = "the input is empty".into();
    Error::NotTuff { hint }
}
