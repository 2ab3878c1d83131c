//! Reads sections and copies their literals and matches.

use super::super::StageError;
use super::super::bits::{BitReader, take_varint};
use super::super::prefix::Table;
use super::super::repeats::{COPY_SLACK, copy_match};
use super::super::scratch::{Scratch, grow};
use super::{LITERAL_COUNT_BITS, MATCH_COUNT_BITS, MIN_MATCH, MORE};

const BAD_SECTION: StageError = StageError::Corrupt("an LZ77 section does not fit its block");

/// The smallest number and the raw bits of each class. Those past any block's size get a number
/// that no check lets through.
static CLASSES: [(u32, u32); 256] = {
    let mut classes = [(1 << 30, 0); 256];
    let mut class = 0;
    while class < 112 {
        let raw_bits = (class / 4u32).saturating_sub(1);
        classes[class as usize] = ((class - raw_bits * 4) << raw_bits, raw_bits);
        class += 1;
    }
    classes
};

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let len = take_varint(&mut input, limit)?;
    let room = grow(out, len + COPY_SLACK)?;
    crate::simd::vectorised(
        #[inline(always)]
        || read_sections(BitReader::new(input), room, scratch),
    )?;
    out.truncate(len);
    Ok(())
}

#[inline(always)]
fn read_sections(
    mut bits: BitReader,
    room: &mut [u8],
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let (len, mut at, mut distance) = (room.len() - COPY_SLACK, 0, 1);
    while at < len {
        let (matches, literal_count) = (bits.take(MATCH_COUNT_BITS), bits.take(LITERAL_COUNT_BITS));
        if literal_count > len - at || bits.overran() {
            return Err(BAD_SECTION);
        }
        let literals = scratch.slice::<u8>(literal_count.max(1 << 17) + COPY_SLACK)?;
        let literal_table = Table::read(&mut bits)?;
        let (tokens, distances, excesses) = (
            Table::read(&mut bits)?,
            Table::read(&mut bits)?,
            Table::read(&mut bits)?,
        );
        literal_table.take_all(&mut bits, &mut literals[..literal_count]);
        let mut literals = &literals[..literal_count + COPY_SLACK];
        for _ in 0..matches {
            let ahead = bits.peek();
            let (token, width) = tokens.get(ahead);
            bits.skip(width);
            let coded = number(&distances, ahead >> width, &mut bits);
            distance = std::hint::select_unpredictable(coded == 0, distance, coded);
            let (mut count, mut length) = (usize::from(token >> 4), usize::from(token) & MORE);
            let (Some(to), Some(from)) =
                (room[at..].first_chunk_mut::<16>(), literals.first_chunk())
            else {
                return Err(BAD_SECTION);
            };
            *to = *from;
            if count == MORE {
                count += number(&excesses, bits.peek(), &mut bits);
                copy_literals(literals.get(..count), room, at)?;
            }
            if length == MORE {
                length += number(&excesses, bits.peek(), &mut bits);
            }
            (literals, at) = (&literals[count..], at + count);
            at = copy_match(room, at, distance, length + MIN_MATCH)?;
        }
        let rest = literals.len().checked_sub(COPY_SLACK).ok_or(BAD_SECTION)?;
        copy_literals(literals.get(..rest), &mut room[..len], at)?;
        at += rest;
    }
    bits.finish()
}

#[inline(always)]
fn copy_literals(literals: Option<&[u8]>, room: &mut [u8], at: usize) -> Result<(), StageError> {
    let literals = literals.ok_or(BAD_SECTION)?;
    room.get_mut(at..at + literals.len())
        .ok_or(BAD_SECTION)?
        .copy_from_slice(literals);
    Ok(())
}

#[inline(always)]
fn number(table: &Table, ahead: u64, bits: &mut BitReader) -> usize {
    let (class, width) = table.get(ahead);
    let (base, raw_bits) = CLASSES[usize::from(class)];
    bits.skip(width + raw_bits);
    base as usize + ((ahead >> width) & ((1 << raw_bits) - 1)) as usize
}
