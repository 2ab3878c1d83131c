//! LZW with codes of 9 to 16 bits, laid out as compress(1) does.
//!
//! Each code names the longest string already in the table, and adds that string plus the next
//! byte. `aaaaaaa` becomes `a 257 258 a`; 256 is kept to reset the table.

mod decoder;
pub mod dot_z;
mod encoder;

use super::StageError;
use super::bits::{put_varint, take_varint};
use super::scratch::{Scratch, grow, reserve};
use decoder::{Decoder, SLACK};
use encoder::Encoder;

const MIN_WIDTH: u32 = 9;
const MAX_WIDTH: u32 = 16;
const RESET: usize = 256;
/// Codes travel in eights, and a change of width or a reset pads the current eight.
const CODES_PER_GROUP: u32 = 8;

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    reserve(out, input.len() * 2 + 64)?;
    put_varint(out, input.len());
    let mut encoder = Encoder::new(input.len());
    encoder.push(input, out);
    encoder.finish(out);
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let len = take_varint(&mut input, limit)?;
    let room = grow(out, len + SLACK)?;
    let (read, written, fault) = Decoder::new(MAX_WIDTH, true).decode(input, true, room);
    out.truncate(len);
    fault.map_or(Ok(()), Err)?;
    match (read, written) == (input.len(), len) {
        true => Ok(()),
        false => Err(StageError::Corrupt("the LZW codes give the wrong length")),
    }
}

#[cfg(test)]
mod tests {
    use super::super::bits::BitReader;
    use super::*;

    #[test]
    fn codes_match_the_textbook() {
        // The textbook numbers new strings from 256, which here is the reset code.
        let byte = |letter: char| letter as usize;
        let cases = [
            ("aaaaaaa", vec![byte('a'), 256, 257, byte('a')]),
            (
                "dedecdedec",
                vec![byte('d'), byte('e'), 256, byte('c'), 256, 258],
            ),
            (
                "/WED/WE/WEE/WEB/WET",
                vec![47, 87, 69, 68, 256, 69, 260, 261, 257, 66, 260, 84],
            ),
        ];
        for (text, codes) in cases {
            let mut out = Vec::new();
            forward(text.as_bytes(), &mut out, &mut Scratch::default()).unwrap();
            let mut bits = BitReader::new(&out[1..]);
            for code in codes {
                assert_eq!(bits.take(9), code + usize::from(code >= RESET), "{text}");
            }
            bits.finish().unwrap();
        }
    }
}
