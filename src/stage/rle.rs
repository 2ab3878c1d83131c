//! Run-length coding: a run becomes its length in bijective base 2, in the bytes 0 and 1.
//!
//! The first byte says what runs are made of: zeros (best after `mtf`), or repeats of the byte
//! before. Other bytes move up by two. In the first mode `0 0 0 0 0 7` becomes `0 1 9`.

use super::StageError;
use super::bits::take_byte;
use super::scratch::{Scratch, reserve};

const OF_ZEROS: u8 = 0;
const OF_REPEATS: u8 = 1;
/// Stands before the bytes that have no room to move up.
const ESCAPE: u8 = 255;
const FIRST_ESCAPED: u8 = ESCAPE - 2;

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    let count = |wanted: fn(u8, u8) -> bool| {
        input
            .iter()
            .zip(input.iter().skip(1))
            .filter(|&(&before, &byte)| wanted(before, byte))
            .count()
    };
    let of_repeats = count(|before, byte| before == byte) > count(|_, byte| byte == 0);
    reserve(
        out,
        1 + input.len() + count(|_, byte| byte >= FIRST_ESCAPED) + 1,
    )?;
    out.push(if of_repeats { OF_REPEATS } else { OF_ZEROS });
    let (mut run_byte, mut run) = (0, 0);
    for &byte in input {
        if byte == run_byte {
            run += 1;
            continue;
        }
        put_run(out, std::mem::take(&mut run));
        match byte.checked_sub(FIRST_ESCAPED) {
            Some(excess) => out.extend([ESCAPE, excess]),
            None => out.push(byte + 2),
        }
        if of_repeats {
            run_byte = byte;
        }
    }
    put_run(out, run);
    Ok(())
}

#[inline(always)]
fn put_run(out: &mut Vec<u8>, mut run: usize) {
    while run > 0 {
        out.push((run - 1) as u8 & 1);
        run = (run - 1) / 2;
    }
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let mode = take_byte(&mut input)?;
    if mode > OF_REPEATS {
        return Err(StageError::Corrupt("unknown run mode"));
    }
    reserve(out, limit)?;
    let (mut run_byte, mut weight) = (0, 1);
    while let Some(&code) = input.split_off_first() {
        let added = if code < 2 { weight << code } else { 1 };
        if added > limit - out.len() {
            return Err(StageError::Corrupt("runs exceed the block"));
        }
        if code < 2 {
            out.resize(out.len() + added, run_byte);
            weight *= 2;
            continue;
        }
        let byte = match code {
            ESCAPE => FIRST_ESCAPED
                .checked_add(take_byte(&mut input)?)
                .ok_or(StageError::Corrupt("bad escape"))?,
            _ => code - 2,
        };
        out.push(byte);
        weight = 1;
        if mode == OF_REPEATS {
            run_byte = byte;
        }
    }
    Ok(())
}
