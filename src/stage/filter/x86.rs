//! Makes the relative addresses in x86 code absolute, so that all calls to a function look alike.
//!
//! The scan skips an operand whether or not it changes it. So it never reads a changed byte as an
//! opcode, and both directions find the same operands.

use super::super::StageError;
use super::super::bits::put_varint;
use super::super::scratch::{Scratch, grow};
use super::{pieces, take_parameter};

/// The modes: calls alone, or also the operands that 64-bit code addresses from the next instruction.
const CALLS: usize = 1;
const CALLS_AND_DATA: usize = 2;
const CALL: u8 = 0xe8;
/// Opcodes that commonly take such an operand.
const DATA_OPCODES: [u8; 16] = [
    0x10, 0x11, 0x28, 0x29, 0x39, 0x3b, 0x6f, 0x7f, 0x80, 0x83, 0x89, 0x8b, 0x8d, 0xc6, 0xc7, 0xff,
];
/// Only operands that fit this many bits, signed, change. Larger ones are rarely addresses.
const ADDRESS_BITS: u32 = 27;

#[inline(always)]
fn is_relative(mod_rm: u8) -> bool {
    mod_rm & 0xc7 == 0x05
}

#[inline(always)]
fn wrap(value: i32) -> i32 {
    value << (32 - ADDRESS_BITS) >> (32 - ADDRESS_BITS)
}

/// How often, per MiB, a sample of the block has six bytes that `wanted` accepts.
fn density(block: &[u8], wanted: impl Fn(&[u8]) -> bool) -> usize {
    let (mut found, mut seen) = (0, 1);
    for piece in pieces(block, 64, 512) {
        found += piece.windows(6).filter(|bytes| wanted(bytes)).count();
        seen += piece.len();
    }
    (found as u64 * (1 << 20) / seen as u64) as usize
}

/// Whether the block has many calls to addresses nearby.
pub fn is_code(block: &[u8]) -> bool {
    let near = |high: u8, top: u8| (top == 0 && high < 0x80) || (top == 0xff && high >= 0x80);
    density(block, |bytes| {
        bytes[0] == CALL && bytes[2] != bytes[4] && near(bytes[3], bytes[4])
    }) > 800
}

#[inline(always)]
fn convert(code: &mut [u8], mode: usize, change: impl Fn(i32, i32) -> i32) {
    let mut takes_data = [false; 256];
    DATA_OPCODES
        .iter()
        .for_each(|&opcode| takes_data[usize::from(opcode)] = mode == CALLS_AND_DATA);
    let mut at = 0;
    while let Some(&[opcode, mod_rm, ..]) = code[at..].first_chunk::<6>() {
        at += 1;
        let data = takes_data[usize::from(opcode)] & is_relative(mod_rm);
        if (opcode == CALL) | data {
            at += usize::from(data) + 4;
            let operand = &mut code[at - 4..at];
            let value = i32::from_le_bytes([operand[0], operand[1], operand[2], operand[3]]);
            if wrap(value) == value {
                operand.copy_from_slice(&wrap(change(value, at as i32)).to_le_bytes());
            }
        }
    }
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    let loads = density(input, |bytes| {
        bytes[0] & 0xfb == 0x48 && matches!(bytes[1], 0x8b | 0x8d) && is_relative(bytes[2])
    });
    let mode = if loads > 100 { CALLS_AND_DATA } else { CALLS };
    put_varint(out, mode);
    let code = grow(out, input.len())?;
    code.copy_from_slice(input);
    convert(code, mode, i32::wrapping_add);
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let mode = take_parameter(&mut input, CALLS_AND_DATA, limit)?;
    let code = grow(out, input.len())?;
    code.copy_from_slice(input);
    convert(code, mode, i32::wrapping_sub);
    Ok(())
}
