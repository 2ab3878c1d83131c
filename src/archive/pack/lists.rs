//! Lists of names or patterns, read as people save them.
//!
//! A line can be read in several ways: `a \r` is a name of three bytes, or `a` with a stray space
//! from an editor on Windows. The first spelling that names something is taken, and the first of
//! all is the line exactly as it is.

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::disk::as_path;
use crate::{Error, Result};

/// Some ten million names.
const MOST_BYTES: u64 = 1 << 30;
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Names or patterns, one to a line, for [`Pack::files_from`](super::Pack::files_from) and
/// [`Pack::exclude_from`](super::Pack::exclude_from).
///
/// Any line ends, a byte-order mark, UTF-16 and blank lines are understood.
#[derive(Clone)]
#[must_use]
pub struct NameList {
    label: PathBuf,
    bytes: Arc<Vec<u8>>,
    has_nulls: bool,
}

impl fmt::Debug for NameList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("NameList").field(&self.label).finish()
    }
}

/// Whether something has this name.
pub(super) type Exists<'a> = &'a dyn Fn(&[u8]) -> bool;

/// One line that is not blank.
pub(super) struct Line<'a> {
    /// From 1.
    pub(super) number: usize,
    /// As it is written.
    pub(super) exact: &'a [u8],
    /// The spelling that names something, if any does.
    pub(super) found: Option<Vec<u8>>,
}

impl NameList {
    /// Reads a list of up to 1 GiB. Notices call it `label`.
    pub fn read(input: impl Read, label: impl Into<PathBuf>) -> Result<NameList> {
        let (mut bytes, label) = (Vec::new(), label.into());
        let read = input.take(MOST_BYTES + 1).read_to_end(&mut bytes);
        if read.map_err(Error::at(&label))? as u64 > MOST_BYTES {
            let cause = std::io::Error::other("is over 1 GiB, which is too long for a list");
            return Err(Error::at(&label)(cause));
        }
        Ok(NameList {
            label,
            bytes: Arc::new(bytes),
            has_nulls: false,
        })
    }

    /// Says that a zero byte ends each name, as `find -print0` has it. Names are then taken exactly.
    pub fn null_separated(mut self, has_nulls: bool) -> Self {
        self.has_nulls = has_nulls;
        self
    }

    pub(super) fn label(&self) -> &Path {
        &self.label
    }

    pub(super) fn for_each_line(&self, exists: Exists, visit: &mut dyn FnMut(Line)) {
        let first = |end: u8| self.bytes.split(move |&byte| byte == end).next();
        let starts_exactly = [0, b'\n'].into_iter().filter_map(first).any(exists);
        let decoded = from_utf16(&self.bytes, !self.has_nulls, starts_exactly);
        let text = decoded.as_deref().unwrap_or(&self.bytes);
        // No name holds a zero byte, so a list that has one is made of such records.
        let end = match () {
            _ if self.has_nulls || text.contains(&0) => 0,
            _ if text.contains(&b'\n') || exists(text) => b'\n',
            _ => b'\r',
        };
        for (exact, number) in text.split(|&byte| byte == end).zip(1..) {
            let found = match end {
                _ if exists(exact) => Some(exact.to_vec()),
                0 => Some(without_mark(exact).to_vec()).filter(|name| exists(name)),
                _ => respellings(exact).find(|name| exists(name)),
            };
            if found.is_some() || !trimmed(exact).is_empty() {
                visit(Line {
                    number,
                    exact,
                    found,
                });
            }
        }
    }

    /// A pattern that names nothing in the base folder may yet match deeper down, and so is taken
    /// both as it is and without the space around it.
    pub(super) fn patterns(&self, exists: Exists) -> Vec<PathBuf> {
        let mut patterns = Vec::new();
        self.for_each_line(exists, &mut |Line { exact, found, .. }| {
            let mut spellings = match &found {
                Some(name) if name == exact => Vec::new(),
                _ => vec![
                    exact.to_vec(),
                    unwrapped(exact).to_vec(),
                    trimmed(exact).to_vec(),
                ],
            };
            spellings.extend(spellings.last().and_then(|last| from_latin1(last)));
            spellings.extend(found);
            spellings.dedup();
            let spellings = spellings.iter().filter(|spelling| !spelling.is_empty());
            patterns.extend(spellings.map(|spelling| as_path(spelling).into_owned()));
        });
        patterns
    }
}

/// The list in UTF-8, if it is in UTF-16. Without a mark, that shows in the zero bytes of its line
/// ends or of most of its letters.
fn from_utf16(bytes: &[u8], may_guess: bool, starts_exactly: bool) -> Option<Vec<u8>> {
    let (units, []) = bytes.as_chunks::<2>() else {
        return None;
    };
    let decode = |order: fn([u8; 2]) -> u16| {
        let units = Vec::from_iter(units.iter().copied().map(order));
        let is_marked = units.first() == Some(&0xfeff) && !starts_exactly;
        let plain = units.iter().filter(|&&unit| (1..0x100).contains(&unit));
        let is_likely =
            units.contains(&b'\n'.into()) || !starts_exactly && 2 * plain.count() > units.len();
        let text = (is_marked || may_guess && is_likely).then(|| String::from_utf16(&units))?;
        text.ok().map(String::into_bytes)
    };
    // The wrong order makes line ends too, of what is beside them, but it makes no mark.
    match bytes {
        [0xfe, 0xff, ..] | [0, ..] => decode(u16::from_be_bytes),
        _ => decode(u16::from_le_bytes).or_else(|| decode(u16::from_be_bytes)),
    }
}

/// Any line may have one, since lists get joined.
fn without_mark(line: &[u8]) -> &[u8] {
    line.strip_prefix(UTF8_MARK).unwrap_or(line)
}

/// Without what belongs to the file's format.
pub(super) fn unwrapped(line: &[u8]) -> &[u8] {
    let line = without_mark(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}

fn trimmed(line: &[u8]) -> &[u8] {
    without_mark(line).trim_ascii()
}

fn from_latin1(name: &[u8]) -> Option<Vec<u8>> {
    let text = || String::from_iter(name.iter().map(|&byte| char::from(byte)));
    str::from_utf8(name).is_err().then(|| text().into_bytes())
}

/// What else a line may mean, from the likeliest on.
fn respellings(line: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let bare = match trimmed(line) {
        [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner,
        bare => bare,
    };
    let with_slashes = bare.iter().map(|&it| if it == b'\\' { b'/' } else { it });
    let spellings = [
        Some(without_mark(line).to_vec()),
        Some(unwrapped(line).to_vec()),
        Some(trimmed(line).to_vec()),
        Some(bare.to_vec()),
        Some(unescaped(bare)),
        from_latin1(bare),
        // With a leading one, the result would be another place altogether.
        (!bare.starts_with(b"\\")).then(|| with_slashes.collect()),
    ];
    spellings.into_iter().flatten().filter(move |it| it != line)
}

/// Undoes the escapes of `tar -t`, which GNU tar also reads in a list.
fn unescaped(mut rest: &[u8]) -> Vec<u8> {
    const LETTERS: &[u8] = b"abtnvfr";
    let mut name = Vec::new();
    loop {
        let byte;
        (byte, rest) = match rest {
            [
                b'\\',
                a @ b'0'..=b'3',
                b @ b'0'..=b'7',
                c @ b'0'..=b'7',
                rest @ ..,
            ] => ((a & 7) << 6 | (b & 7) << 3 | c & 7, rest),
            [b'\\', b'\\', rest @ ..] => (b'\\', rest),
            [b'\\', letter, after @ ..] => match LETTERS.iter().position(|it| it == letter) {
                Some(index) => (7 + index as u8, after),
                None => (b'\\', &rest[1..]),
            },
            [byte, rest @ ..] => (*byte, rest),
            [] => return name,
        };
        name.push(byte);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lines of a list among these files: each name found, or the number of a line that has none.
    fn read(list: &[u8], files: &[&str]) -> Vec<String> {
        let exists = |name: &[u8]| files.iter().any(|file| file.as_bytes() == name);
        let (list, mut lines) = (NameList::read(list, "list").unwrap(), Vec::new());
        list.for_each_line(&exists, &mut |line| {
            let name = line.found.map(|name| String::from_utf8(name).unwrap());
            lines.push(name.unwrap_or(line.number.to_string()));
        });
        lines
    }

    #[test]
    fn every_way_of_saving_a_list_gives_its_names() {
        for names in [["a", "d/é b"], ["写真", "資料"], ["a", "b"]] {
            for end in ["\n", "\r\n", "\r", "\n\n", " \t\r\n\r\n", "\0"] {
                for (mark, last) in [("", ""), ("", end), ("\u{feff}", ""), ("\u{feff}", end)] {
                    let text = format!("{mark}{}{last}", names.join(end));
                    let mut forms = vec![text.clone().into_bytes()];
                    if !mark.is_empty() || end.contains('\n') {
                        forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                        forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                    }
                    for form in forms {
                        assert_eq!(read(&form, &names), names, "{text:?} as {form:x?}");
                    }
                }
            }
        }
    }

    #[test]
    fn a_name_that_exists_as_written_wins() {
        let files = [
            "Icon",
            "Icon\r",
            " ",
            "\u{feff}a",
            "a",
            "b ",
            "b",
            r"c\n",
            "c\n",
        ];
        let list = "\u{feff}a\nIcon\r\n \nb \r\nc\\n\nb\r\n";
        let names = ["\u{feff}a", "Icon\r", " ", "b ", r"c\n", "b"];
        assert_eq!(read(list.as_bytes(), &files), names);
        assert_eq!(read(b"Icon\r", &files), ["Icon\r"]);
    }

    #[test]
    fn quotes_escapes_and_latin_1_are_a_last_resort() {
        let list = b"\"a b\"\nc\\n\\303\\251\\\\\nd\\e\n\xe9\n\n\\etc\n";
        let files = ["a b", "c\né\\", "d/e", "é", "/etc"];
        assert_eq!(read(list, &files), ["a b", "c\né\\", "d/e", "é", "6"]);
    }
}
