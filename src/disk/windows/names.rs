//! File names as bytes, and the names that stand for streams.
//!
//! Stored names are bytes with `/` between their parts. Windows has UTF-16, which is stored as UTF-8,
//! or as WTF-8 where it has half a pair. A byte that no name may have here becomes the letter U+F000
//! plus that byte, as in Cygwin and WSL.

use super::paths;
use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::os::windows::ffi::OsStringExt;
use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

const STAND_INS: u16 = 0xf000;

/// Any bytes, as a path to show or to compare. Those of [`name_bytes`] give the same path again.
pub fn as_path(bytes: &[u8]) -> Cow<'_, Path> {
    with_stand_ins(bytes, |_| false)
}

/// One part of a stored name, as a name that is one part here too, and no drive or stream.
pub fn as_leaf(bytes: &[u8]) -> Cow<'_, Path> {
    with_stand_ins(bytes, is_forbidden)
}

/// The same for a new file, which other programs must be able to open too. They drop a final dot
/// or space, and take `aux.c` for a device, so that becomes `_aux.c`.
pub fn as_new_leaf(bytes: &[u8]) -> Cow<'_, Path> {
    let mut leaf = as_leaf(bytes);
    if let [start @ .., last @ (b'.' | b' ')] = bytes
        && !matches!(bytes, b"." | b"..")
    {
        let mut name = as_leaf(start).into_owned().into_os_string();
        name.push(OsString::from_wide(&[STAND_INS + u16::from(*last)]));
        leaf = Cow::Owned(name.into());
    }
    if is_reserved(name_bytes(&*leaf)) {
        leaf = Cow::Owned(
            [OsStr::new("_"), leaf.as_os_str()]
                .join(OsStr::new(""))
                .into(),
        );
    }
    leaf
}

fn is_forbidden(byte: u8) -> bool {
    byte < b' ' || br#"\/:*?"<>|"#.contains(&byte)
}

fn is_reserved(name: &[u8]) -> bool {
    let stem = name.split(|&byte| byte == b'.').next().unwrap_or_default();
    let stem = stem.trim_ascii_end();
    if stem.len() > b"conout$".len() {
        return false;
    }
    match &stem.to_ascii_lowercase()[..] {
        b"con" | b"prn" | b"aux" | b"nul" | b"conin$" | b"conout$" => true,
        // The raised digits 1, 2 and 3 count too.
        [b'c', b'o', b'm', port @ ..] | [b'l', b'p', b't', port @ ..] => {
            matches!(port, [b'0'..=b'9'] | [0xc2, 0xb9 | 0xb2 | 0xb3])
        }
        _ => false,
    }
}

fn with_stand_ins(mut bytes: &[u8], is_replaced: fn(u8) -> bool) -> Cow<'_, Path> {
    if let Ok(text) = str::from_utf8(bytes)
        && !text.bytes().any(is_replaced)
    {
        return Cow::Borrowed(Path::new(text));
    }
    let mut units = Vec::with_capacity(bytes.len());
    while let Some(&first) = bytes.first() {
        let start = bytes[..bytes.len().min(4)].utf8_chunks().next();
        let letter = start.and_then(|start| start.valid().chars().next());
        let length = match (letter, bytes) {
            (Some(letter), _) if !is_replaced(first) => {
                units.extend_from_slice(letter.encode_utf16(&mut [0; 2]));
                letter.len_utf8()
            }
            (_, &[0xed, high @ 0xa0..=0xbf, low @ 0x80..=0xbf, ..]) => {
                units.push(0xd000 | u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f));
                3
            }
            _ => {
                units.push(STAND_INS + u16::from(first));
                1
            }
        };
        bytes = &bytes[length..];
    }
    Cow::Owned(OsString::from_wide(&units).into())
}

pub fn name_bytes(name: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    name.as_ref().as_encoded_bytes()
}

/// A path from the user, with `/` between its parts.
pub fn slashed(path: &Path) -> Cow<'_, [u8]> {
    let slash = |&byte: &u8| if byte == b'\\' { b'/' } else { byte };
    name_bytes(path).iter().map(slash).collect()
}

/// The bytes at its start that name a drive or a share.
pub fn drive_length(path: &Path) -> usize {
    match path.components().next() {
        Some(Component::Prefix(prefix)) => prefix.as_os_str().len(),
        _ => 0,
    }
}

/// Holds what [`as_path`] makes, for an owner of bytes that must lend a path. It is no part of
/// that owner's value.
#[derive(Clone, Debug, Default, Eq)]
pub struct PathCache(OnceLock<PathBuf>);

impl PathCache {
    /// `bytes` must be the same each time.
    pub fn get<'a>(&'a self, bytes: &'a [u8]) -> &'a Path {
        match as_path(bytes) {
            Cow::Borrowed(path) => path,
            Cow::Owned(path) => self.0.get_or_init(|| path),
        }
    }
}

impl PartialEq for PathCache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Only `-` stands for stdout here.
pub fn is_stdout(_path: &Path) -> bool {
    false
}

/// No path names an open handle here.
pub fn is_descriptor(_path: &Path) -> bool {
    false
}

/// Whether an input is a device or a pipe, so that there is no place beside it for an output.
pub fn is_stream(path: &Path) -> bool {
    paths::device(path).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_of_this_system_comes_back_from_its_bytes() {
        let mut rng = fastrand::Rng::with_seed(1);
        let units = [0x61, 0xe9, 0x20ac, 0xd83d, 0xde00, 0xdfff, 0xf03a];
        for _ in 0..2000 {
            let name = Vec::from_iter((0..rng.usize(..6)).filter_map(|_| rng.choice(units)));
            let name = OsString::from_wide(&name);
            assert_eq!(as_leaf(name_bytes(&name)).as_os_str(), name);
        }
    }

    #[test]
    fn a_new_name_is_one_that_every_program_can_open() {
        let cases: [(&[u8], &str); 13] = [
            (b"plain.txt", "plain.txt"),
            (br"..\a", "..\u{f05c}a"),
            (b"C:a", "C\u{f03a}a"),
            (b"a\n?", "a\u{f00a}\u{f03f}"),
            (b"caf\xe9", "caf\u{f0e9}"),
            (b"a.", "a\u{f02e}"),
            (b".. ", "..\u{f020}"),
            (b"NUL", "_NUL"),
            (b"aux .tar.gz", "_aux .tar.gz"),
            (b"con.", "con\u{f02e}"),
            ("COM²".as_bytes(), "_COM²"),
            (b"lpt1.a", "_lpt1.a"),
            (b"com10", "com10"),
        ];
        for (stored, made) in cases {
            assert_eq!(as_new_leaf(stored).as_os_str(), made);
        }
    }
}
