//! Tells formats apart by their first bytes.

use super::foreign::Packing;
use crate::stage::dot_z;
use crate::{Error, frame};

/// How many bytes `Format::of` wants to see. Fewer mean that the input ends there.
pub const PREFIX_LEN: usize = frame::HEADER_LEN;

/// What some bytes start as. Armor is not among these: it is found even with its start gone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Frame,
    Gzip,
    DotZ,
    /// xz, zstd or bzip2, in a build that reads them.
    Packed(Packing),
    /// Another tool's, with its name and the command that reads it.
    Foreign(&'static str, &'static str),
    Unknown,
}

const XZ: &[u8] = b"\xfd7zXZ\0";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
const BZIP2: &[u8] = b"BZh";

const SIGNATURES: [(&[u8], Format); 9] = [
    (b"\x1f\x8b\x08", Format::Gzip),
    (&dot_z::MAGIC, Format::DotZ),
    (XZ, Format::Packed(Packing::Xz)),
    (ZSTD, Format::Packed(Packing::Zstd)),
    (b"BZ3v1", Format::Foreign("bzip3", "bzip3 -d")),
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
        let format = match known {
            Some(&(_, format)) => format,
            None if is_skippable(prefix) => Format::Packed(Packing::Zstd),
            None => as_bzip2(prefix),
        };
        format.in_this_build()
    }

    /// The same for bytes that follow a stream. What may be a damaged or cut stream must not pass
    /// for stray bytes there, nor stray bytes for `.Z` data, which has no check.
    pub fn of_next(prefix: &[u8]) -> Format {
        let is_stump = |magic: &[u8]| prefix.len() > 1 && magic.starts_with(prefix);
        let format = match Format::of(prefix) {
            Format::DotZ if !dot_z::starts_with_header(prefix) => Format::Unknown,
            _ if is_stump(XZ) => Format::Packed(Packing::Xz),
            _ if is_stump(ZSTD) => Format::Packed(Packing::Zstd),
            _ if is_stump(BZIP2) || bzip2_level(prefix).is_some() => Format::Packed(Packing::Bzip2),
            format => format,
        };
        format.in_this_build()
    }

    fn in_this_build(self) -> Format {
        match self {
            Format::Packed(packing) if !packing.is_built() => {
                Format::Foreign(packing.name(), packing.command())
            }
            format => format,
        }
    }

    /// Why an input that starts this way cannot be read.
    pub fn refusal(self) -> Error {
        let hint = match self.in_this_build() {
            Format::Foreign(name, command) => format!("this is {name} data; use `{command}`"),
            Format::Gzip | Format::DotZ => "gzip and .Z data can be read only in order".into(),
            Format::Packed(packing) => format!("{} data can be read only in order", packing.name()),
            _ => "the format is unknown; if its start was destroyed, try -d --salvage".into(),
        };
        Error::NotTuff { hint }
    }
}

/// Whether this is a zstd frame that holds no data, such as pzstd puts before each of the others.
pub fn is_skippable(prefix: &[u8]) -> bool {
    matches!(prefix, [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

/// The level, and the bytes after it.
fn bzip2_level(prefix: &[u8]) -> Option<(u32, &[u8])> {
    match prefix.strip_prefix(BZIP2)? {
        [digit @ b'1'..=b'9', rest @ ..] => Some((u32::from(digit - b'0'), rest)),
        _ => None,
    }
}

/// Text may start with `BZh` too, so what follows must be a block or the end of a stream.
fn as_bzip2(prefix: &[u8]) -> Format {
    const MARKS: [&[u8]; 2] = [b"1AY&SY", b"\x17\x72\x45\x38\x50\x90"];
    let Some((level, rest)) = bzip2_level(prefix) else {
        return Format::Unknown;
    };
    let [is_block, is_end] = MARKS.map(|mark| mark.iter().zip(rest).all(|(a, b)| a == b));
    // After a block's mark and CRC come a flag, and 24 bits with a place in the block. One beyond
    // the block's end makes it a look-alike, which is refused and not called damaged.
    let place = (rest.get(10..).and_then(<[u8]>::first_chunk))
        .map_or(0, |&bits| u32::from_be_bytes(bits) << 1 >> 8);
    if is_block && place > level * 100_000 {
        Format::Foreign(Packing::Bzip2.name(), Packing::Bzip2.command())
    } else if is_block || is_end {
        Format::Packed(Packing::Bzip2)
    } else {
        Format::Unknown
    }
}

/// Even an empty original compresses to something, so nothing at all is a fault.
pub fn empty_input() -> Error {
    let hint = "the input is empty".into();
    Error::NotTuff { hint }
}
