//! The Burrows-Wheeler transform, of the sentinel kind: the byte before each suffix, in the
//! suffixes' sorted order, so that bytes with like contexts gather.
//!
//! `banana` becomes `annbaa`, with the whole text in row 4. The rows of evenly spaced suffixes
//! are stored too, so that the inverse can walk many pieces of the text at once.

mod inverse;
mod libsais;
mod links;
mod sort;

use super::StageError;
use super::bits::{put_varint, take_byte, take_bytes, take_varint};
use super::scratch::{Scratch, grow};

/// The most start rows that a block may have.
const MAX_ROWS: usize = 256;
/// Shorter pieces would cost more in rows than their walks save.
const MIN_PIECE: usize = 16 << 10;

/// The bytes that hold one row number, from 0 to `len`.
fn row_width(len: usize) -> usize {
    len.ilog2() as usize / 8 + 1
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, scratch: &mut Scratch) -> Result<(), StageError> {
    put_varint(out, input.len());
    if input.is_empty() {
        return Ok(());
    }
    let piece = input.len().div_ceil(64).next_power_of_two().max(MIN_PIECE);
    out.push(piece.ilog2() as u8);
    let mut rows = vec![0; input.len().div_ceil(piece)];
    let width = row_width(input.len());
    let (row_bytes, column) =
        grow(out, rows.len() * width + input.len())?.split_at_mut(rows.len() * width);
    let sorted = sort::LENGTHS.contains(&input.len()) && {
        let work = scratch.slice(sort::work_len(input.len()))?;
        sort::transform(input, piece, column, &mut rows, work).is_ok()
    };
    if !sorted {
        libsais::transform(input, piece, column, &mut rows, scratch)?;
    }
    for (bytes, row) in row_bytes.chunks_exact_mut(width).zip(rows) {
        bytes.copy_from_slice(&row.to_le_bytes()[..width]);
    }
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    const BAD_HEADER: StageError = StageError::Corrupt("the BWT header does not fit its data");
    let len = take_varint(&mut input, limit)?;
    if len == 0 {
        return if input.is_empty() {
            Ok(())
        } else {
            Err(BAD_HEADER)
        };
    }
    let piece = 1u32
        .checked_shl(take_byte(&mut input)?.into())
        .ok_or(BAD_HEADER)? as usize;
    let (count, width) = (len.div_ceil(piece), row_width(len));
    if count > MAX_ROWS {
        return Err(BAD_HEADER);
    }
    let rows: Vec<u32> = take_bytes(&mut input, count * width)?
        .chunks_exact(width)
        .map(|bytes| super::bits::padded_word_at(bytes, 0) as u32)
        .collect();
    if input.len() != len || rows.iter().any(|&row| row == 0 || row as usize > len) {
        return Err(BAD_HEADER);
    }
    inverse::restore(input, piece, &rows, grow(out, len)?, scratch)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn banana() {
        let mut out = Vec::new();
        forward(b"banana", &mut out, &mut Scratch::default()).unwrap();
        assert_eq!(out, b"\x06\x0e\x04annbaa");
    }
}
