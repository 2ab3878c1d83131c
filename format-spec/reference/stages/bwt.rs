//! stages.md, "`bwt`".

use super::{Input, Refusal, require};

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let len = input.varint_up_to(limit)?;
    if len == 0 {
        require(input.is_empty(), "bytes follow an empty bwt")?;
        return Ok(Vec::new());
    }
    let k = input.byte()?;
    require(k < 32, "the k of bwt is 32 or more")?;
    let piece_length = 1 << k;
    let pieces = len.div_ceil(piece_length);
    require(pieces <= 256, "bwt has over 256 pieces")?;
    let mut start_rows = Vec::new();
    for _ in 0..pieces {
        let row = input.integer(len.ilog2() as usize / 8 + 1)? as usize;
        require((1..=len).contains(&row), "a start row is out of range")?;
        start_rows.push(row);
    }
    let column = input.rest();
    require(column.len() == len, "the column of bwt is not len bytes")?;

    let row_of_entry = |i| if i < start_rows[0] { i } else { i + 1 };
    let mut byte_and_next: Vec<(u8, usize)> =
        (0..len).map(|i| (column[i], row_of_entry(i))).collect();
    byte_and_next.sort_by_key(|&(byte, _)| byte);
    byte_and_next.insert(0, (0, 0));

    let mut text = vec![0; len];
    for (piece, mut row) in text.chunks_mut(piece_length).zip(start_rows) {
        for byte in piece {
            (*byte, row) = byte_and_next[row];
        }
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn banana() {
        assert_eq!(
            undo(Input::new(b"\x06\x0e\x04annbaa"), 6).unwrap(),
            b"banana"
        );
    }

    #[test]
    fn banana_in_two_pieces() {
        assert_eq!(
            undo(Input::new(b"\x06\x02\x04\x05annbaa"), 6).unwrap(),
            b"banana"
        );
    }
}
