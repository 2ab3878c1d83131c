//! stages.md, "`x86`", "`delta`" and "`columns`": the stages that keep the data's length.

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

/// A varint from 1 to `most`, and the data after it.
fn parameter_and_data(
    mut input: Input,
    most: usize,
    limit: usize,
) -> Result<(usize, Vec<u8>), Refusal> {
    let parameter = input.varint_up_to(most)?;
    require(parameter > 0, "a mode or stride is 0")?;
    require(input.rest().len() <= limit, "a stage passes its limit")?;
    Ok((parameter, input.rest().to_vec()))
}
