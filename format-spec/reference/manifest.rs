//! sidecar.md, "Manifest".

use super::input::Input;
use super::{Refusal, damaged, require};

const DEEPEST: u64 = 2048;
const LONGEST_NAME: usize = 1023;
const LONGEST_TARGET: usize = 4095;
const LONGEST_FILE: u64 = 1 << 56;

#[derive(Debug, PartialEq)]
pub struct Entry {
    pub depth: usize,
    pub name: Vec<u8>,
    pub mode: u64,
    pub kind: Kind,
}

#[derive(Debug, PartialEq)]
pub enum Kind {
    File(File),
    Folder,
    Link(Vec<u8>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct File {
    pub length: u64,
    pub seconds: i64,
    pub nanoseconds: u32,
    /// Present only for a small file.
    pub crc: Option<u64>,
}

pub fn read(manifest: &[u8], block_length: u64) -> Result<Vec<Entry>, Refusal> {
    let mut input = Input::new(manifest);
    let mut entries: Vec<Entry> = Vec::new();
    let mut tag = 0;
    let mut last_file = File::default();
    while !input.is_empty() {
        let depth = input.number_up_to(DEEPEST)? as usize;
        let last_name = entries.last().map_or(&[][..], |last| &last.name);
        let shared = input.number_up_to(last_name.len() as u64)? as usize;
        let name = [&last_name[..shared], input.counted_bytes()?].concat();
        tag ^= input.number()?;
        let mode = tag / 4;
        require(mode <= 0o777, "a mode has more than nine bits")?;
        let kind = match tag % 4 {
            0 => {
                last_file = read_file(&mut input, last_file, block_length)?;
                Kind::File(last_file)
            }
            1 => Kind::Folder,
            2 => Kind::Link(read_target(&mut input)?),
            _ => return Err(damaged("an entry has kind 3")),
        };
        let entry = Entry {
            depth,
            name,
            mode,
            kind,
        };
        check_place(&entry, &entries)?;
        entries.push(entry);
    }
    require(!entries.is_empty(), "the manifest is empty")?;
    Ok(entries)
}

fn read_file(input: &mut Input, last: File, block_length: u64) -> Result<File, Refusal> {
    let length = input.number_up_to(LONGEST_FILE)?;
    let is_small = (1..16 * block_length).contains(&length);
    Ok(File {
        length,
        seconds: last.seconds.wrapping_add(input.signed()?),
        nanoseconds: input.nanoseconds_after(last.nanoseconds)?,
        crc: is_small.then(|| input.integer(4)).transpose()?,
    })
}

fn read_target(input: &mut Input) -> Result<Vec<u8>, Refusal> {
    let target = input.counted_bytes()?;
    let is_allowed = (1..=LONGEST_TARGET).contains(&target.len()) && !target.contains(&0);
    require(is_allowed, "a link's target is not allowed")?;
    Ok(target.to_vec())
}

fn check_place(entry: &Entry, earlier: &[Entry]) -> Result<(), Refusal> {
    let Some(last) = earlier.last() else {
        let is_top = entry.depth == 0 && entry.name.is_empty();
        return require(
            is_top && !matches!(entry.kind, Kind::Link(_)),
            "the first entry is not the protected file or folder",
        );
    };
    require(
        (1..=last.depth + 1).contains(&entry.depth),
        "an entry's depth is out of range",
    )?;
    require(
        is_one_part_of_a_path(&entry.name),
        "an entry's name is not allowed",
    )?;
    // Without an earlier entry in the same folder, the last entry is the parent.
    match earlier.iter().rfind(|other| other.depth <= entry.depth) {
        Some(sibling) if sibling.depth == entry.depth => require(
            sibling.name < entry.name,
            "the names in a folder do not rise",
        ),
        _ => require(last.kind == Kind::Folder, "an entry's parent is no folder"),
    }
}

fn is_one_part_of_a_path(name: &[u8]) -> bool {
    (1..=LONGEST_NAME).contains(&name.len())
        && !name.contains(&b'/')
        && !name.contains(&0)
        && name != b"."
        && name != b".."
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::*;

    #[test]
    fn entries_that_break_a_rule_are_refused() {
        let in_a_folder = |entries: &str| read(&hex(&format!("00 00 00 01 {entries}")), 512);
        assert!(in_a_folder("01 00 01 61 00  02 01 00 00  01 00 01 62 00").is_ok());
        for (entries, fault) in [
            ("00 00 01 61 00", "a second top"),
            ("02 00 01 61 00", "a skipped depth"),
            ("01 00 02 2e 2e 00", "the name .."),
            ("01 00 03 61 2f 62 00", "a slash"),
            ("01 00 01 61 00  01 01 00 00", "a name twice"),
            ("01 00 01 61 03 01 2f  02 01 00 03", "a link as parent"),
            ("01 00 01 61 02", "kind 3"),
        ] {
            assert!(in_a_folder(entries).is_err(), "{fault}");
        }
    }
}
