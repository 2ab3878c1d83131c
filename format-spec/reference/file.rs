//! frame.md, "Layout" and "What a decoder must ignore", and armor.md, "Layout": the streams of a
//! file, and what lies between and after them.

use super::armor::Armor;
use super::header::{self, HEADER_LENGTH, MARKER};
use super::input::Input;
use super::sector::{self, MAGIC};
use super::{Decoded, Refusal, armor, frame, require, spans};

pub fn read(file: &[u8]) -> Result<Decoded, Refusal> {
    let mut decoded = nothing_decoded();
    let mut input = Input::new(file);
    loop {
        if starts_like(input.rest(), &MAGIC) {
            read_protected_streams(&mut input, &mut decoded)?;
        } else {
            frame::read_stream(&mut input, None, &mut decoded)?;
        }
        input.skip_zeros();
        let rest = input.rest();
        if !starts_like(rest, &MARKER) && !starts_like(rest, &MAGIC) {
            require(
                !holds_part_of_a_stream(rest),
                "unknown bytes lie before a later record",
            )?;
            decoded.stray = !rest.is_empty();
            return Ok(decoded);
        }
    }
}

pub fn nothing_decoded() -> Decoded {
    Decoded {
        original: Vec::new(),
        streams: Vec::new(),
        stray: false,
    }
}

/// Takes one stream of armor of either version from `input`.
pub fn read_armor(input: &mut Input) -> Result<Armor, Refusal> {
    match sector::version(input.rest())? {
        1 => armor::read_stream(input),
        _ => spans::read_stream(input),
    }
}

fn read_protected_streams(input: &mut Input, decoded: &mut Decoded) -> Result<(), Refusal> {
    let armor = read_armor(input)?;
    let mut payload = Input::new(&armor.payload);
    loop {
        frame::read_stream(&mut payload, Some(armor.inner_code), decoded)?;
        if payload.is_empty() {
            return Ok(());
        }
        payload.skip_zeros();
    }
}

/// Whether `bytes` start with `marker`, or end inside it.
fn starts_like(bytes: &[u8], marker: &[u8]) -> bool {
    !bytes.is_empty() && (bytes.starts_with(marker) || marker.starts_with(bytes))
}

/// If they do, the bytes are not "after the last stream", and some of the original may be lost.
fn holds_part_of_a_stream(bytes: &[u8]) -> bool {
    bytes.windows(HEADER_LENGTH).any(header::is_intact)
        || bytes.windows(MAGIC.len()).any(|window| window == MAGIC)
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::*;

    fn tiny_file() -> Vec<u8> {
        hex(
            "89 54 55 46 01 44 8e 4c 7c 1b 99 db 00 00 00 00 00 00 00 00 06 00 00 00
             06 00 00 00 00 00 00 00 00 00 00 00 20 30 3a 36 20 30 3a 36 ab cb 63 5d
             c3 ae 0f 31 c4 c1
             89 54 55 46 01 45 8e 4c 7c 1b 99 db 06 00 00 00 00 00 00 00 66 00 00 00
             00 00 00 00 00 00 00 00 5e a6 0e 5a 92 0a 22 8d f2 88 f3 bb 70 93 c8 ed",
        )
    }

    /// The tiny file with one byte changed, in a header that stays intact.
    fn with_header_byte(at: usize, value: u8) -> Result<Decoded, Refusal> {
        let mut file = tiny_file();
        file[at] = value;
        let header = &mut file[if at < 54 { 0 } else { 54 }..];
        let crc = crc32fast::hash(&header[..44]);
        header[44..48].copy_from_slice(&crc.to_le_bytes());
        read(&file)
    }

    fn is_damaged(outcome: Result<Decoded, Refusal>) -> bool {
        matches!(outcome, Err(Refusal::Damaged(_)))
    }

    #[test]
    fn the_tiny_file_says_hello() {
        let decoded = read(&tiny_file()).unwrap();
        assert_eq!(decoded.original, b"hello\n");
        assert_eq!(decoded.streams[0].chains, [[0u8; 0]]);
        assert!(!decoded.stray);
    }

    #[test]
    fn streams_join_across_zeros() {
        let decoded = read(&[tiny_file(), vec![0; 3], tiny_file(), vec![0]].concat()).unwrap();
        assert_eq!(decoded.original, b"hello\nhello\n");
        assert!(!decoded.stray);
    }

    #[test]
    fn other_bytes_are_stray_only_after_the_last_stream() {
        let with_tail = [tiny_file(), b"tail".to_vec()].concat();
        assert!(read(&with_tail).unwrap().stray);
        assert!(is_damaged(read(&[with_tail, tiny_file()].concat())));
    }

    #[test]
    fn every_cut_and_every_flipped_bit_is_damage() {
        let twice = tiny_file().repeat(2);
        for at in 0..twice.len() {
            assert_eq!(is_damaged(read(&twice[..at])), at != 102, "cut at {at}");
            for bit in 0..8 {
                let mut flipped = twice.clone();
                flipped[at] ^= 1 << bit;
                assert!(is_damaged(read(&flipped)), "bit {bit} of byte {at}");
            }
        }
    }

    #[test]
    fn an_unknown_version_kind_or_stage_is_newer() {
        for (at, value) in [(4, 2), (5, b'X'), (28, 19)] {
            assert!(matches!(
                with_header_byte(at, value),
                Err(Refusal::Newer(_))
            ));
        }
    }

    #[test]
    fn every_field_of_the_end_record_is_checked() {
        for at in 60..98 {
            assert!(is_damaged(with_header_byte(at, 0x77)), "byte {at}");
        }
    }
}
