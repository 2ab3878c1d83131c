//! Makes the relative addresses in x86 code absolute, so that all calls to a function look alike.
//!
//! The scan skips an operand whether or not it changes it. So it never reads a changed byte as an
//! opcode, and both directions find the same operands.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod stretches;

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
    super::wrap(value, ADDRESS_BITS)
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
    let at = 0;
    #[cfg(target_arch = "x86_64")]
    let at = if crate::simd::has_avx2() {
        #[allow(unsafe_code)]
        // SAFETY: `has_avx2` found these features.
        unsafe {
            avx2::convert_stretches(code, mode, &change)
        }
    } else {
        at
    };
    #[cfg(target_arch = "aarch64")]
    let at = match crate::simd::Neon::detect() {
        Some(kernel) => kernel.convert_stretches(code, mode, &change),
        None => at,
    };
    convert_from(at, code, mode, change);
}

/// Changes the operand that ends at `end`, if it is near enough to be an address.
#[inline(always)]
fn convert_operand(code: &mut [u8], end: usize, change: impl Fn(i32, i32) -> i32) {
    let operand = &mut code[end - 4..end];
    let value = i32::from_le_bytes([operand[0], operand[1], operand[2], operand[3]]);
    let changed = std::hint::select_unpredictable(
        wrap(value) == value,
        wrap(change(value, end as i32)),
        value,
    );
    operand.copy_from_slice(&changed.to_le_bytes());
}

#[inline(always)]
fn convert_from(mut at: usize, code: &mut [u8], mode: usize, change: impl Fn(i32, i32) -> i32) {
    let mut takes_data = [false; 256];
    DATA_OPCODES
        .iter()
        .for_each(|&opcode| takes_data[usize::from(opcode)] = mode == CALLS_AND_DATA);
    while let Some(&[opcode, mod_rm, ..]) = code[at..].first_chunk::<6>() {
        at += 1;
        let data = takes_data[usize::from(opcode)] & is_relative(mod_rm);
        if (opcode == CALL) | data {
            at += usize::from(data) + 4;
            convert_operand(code, at, &change);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_scan_matches_its_scalar_twin() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..200 {
            let byte = |_| match random.usize(..6 + round % 20) {
                0 => CALL,
                1 => DATA_OPCODES[random.usize(..16)],
                2 | 3 => 0x05 | random.u8(..) & 0x38,
                4 => 0,
                _ => random.u8(..),
            };
            let mut ours: Vec<u8> = (0..round % 5 * 1024 + round % 13).map(byte).collect();
            let (mut twins, mode) = (ours.clone(), CALLS + round / 100);
            convert(&mut ours, mode, i32::wrapping_add);
            convert_from(0, &mut twins, mode, i32::wrapping_add);
            assert!(ours == twins, "round {round}");
        }
    }
}
