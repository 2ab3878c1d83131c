//! stages.md, "`x86`", "`delta`", "`columns`" and "`arm64`": the stages that keep the
//! data's length.

use super::{Input, Refusal, require};

const CALL: u8 = 0xE8;
const MODE_2_OPCODES: [u8; 16] = [
    0x10, 0x11, 0x28, 0x29, 0x39, 0x3B, 0x6F, 0x7F, 0x80, 0x83, 0x89, 0x8B, 0x8D, 0xC6, 0xC7, 0xFF,
];
const LONGEST_STRIDE: usize = 65_536;

pub fn undo_x86(input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let (mode, mut data) = parameter_and_data(input, 2, limit)?;
    let mut i = 0;
    while data.len() - i >= 6 {
        if data[i] == CALL {
            i += 5;
        } else if mode == 2 && MODE_2_OPCODES.contains(&data[i]) && data[i + 1] & 0xC7 == 0x05 {
            i += 6;
        } else {
            i += 1;
            continue;
        }
        let operand = i32::from_le_bytes([data[i - 4], data[i - 3], data[i - 2], data[i - 1]]);
        let reach = 1 << 26;
        if (-reach..reach).contains(&operand) {
            let relative = (operand - i as i32 + reach).rem_euclid(2 * reach) - reach;
            data[i - 4..i].copy_from_slice(&relative.to_le_bytes());
        }
    }
    Ok(data)
}

pub fn undo_delta(input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let (stride, mut data) = parameter_and_data(input, LONGEST_STRIDE, limit)?;
    for place in stride..data.len() {
        data[place] = data[place].wrapping_add(data[place - stride]);
    }
    Ok(data)
}

pub fn undo_columns(input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let (stride, data) = parameter_and_data(input, LONGEST_STRIDE, limit)?;
    let mut output = vec![0; data.len()];
    let places = (0..stride).flat_map(|column| (column..data.len()).step_by(stride));
    for (place, &byte) in places.zip(&data) {
        output[place] = byte;
    }
    Ok(output)
}

pub fn undo_arm64(input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let (parameter, mut data) = parameter_and_data(input, 4096, limit)?;
    let origin = parameter - 1;
    for a in (origin.next_multiple_of(4)..).step_by(4) {
        let Some(bytes) = data.get_mut(a - origin..).and_then(<[u8]>::first_chunk_mut) else {
            break;
        };
        *bytes = arm64_word(u32::from_le_bytes(*bytes), a as u32).to_le_bytes();
    }
    Ok(data)
}

/// What the word at the address `a` becomes.
fn arm64_word(word: u32, a: u32) -> u32 {
    let field = |lowest: u32, count: u32| (word >> lowest) % (1 << count);
    if field(26, 6) == 0b100101 {
        return with_field(word, 0, 26, field(0, 26).wrapping_sub(a / 4));
    }
    if field(31, 1) == 1 && field(24, 5) == 0b10000 {
        let unsigned = 4 * field(5, 19) + field(29, 2);
        let number = (unsigned << 11) as i32 >> 11;
        let reach = 1 << 17;
        if (-reach..reach).contains(&number) {
            let relative = (number - (a / 4096) as i32 + reach).rem_euclid(2 * reach) - reach;
            let word = with_field(word, 5, 19, (relative >> 2) as u32);
            return with_field(word, 29, 2, relative as u32);
        }
    }
    word
}

/// `word` with `count` bits, from bit `lowest` up, replaced by the low bits of `value`.
fn with_field(word: u32, lowest: u32, count: u32, value: u32) -> u32 {
    let mask = ((1 << count) - 1) << lowest;
    (word & !mask) | ((value << lowest) & mask)
}

/// A varint from 1 to `most`, and the data after it.
fn parameter_and_data(
    mut input: Input,
    most: usize,
    limit: usize,
) -> Result<(usize, Vec<u8>), Refusal> {
    let parameter = input.varint_up_to(most)?;
    require(parameter > 0, "a filter's parameter is 0")?;
    require(input.rest().len() <= limit, "a stage passes its limit")?;
    Ok((parameter, input.rest().to_vec()))
}
