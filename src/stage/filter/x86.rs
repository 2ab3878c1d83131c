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
            convert_stretches(code, mode, &change)
        }
    } else {
        at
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

/// Two tables, for the low and the high half of a byte, whose entries share a bit just for a data
/// opcode. Each high half that occurs has a bit of its own.
#[cfg(target_arch = "x86_64")]
const DATA_HALVES: [[u8; 16]; 2] = {
    let ([mut low, mut high], mut bit, mut index) = ([[0; 16]; 2], 1u16, 0);
    while index < DATA_OPCODES.len() {
        let opcode = DATA_OPCODES[index] as usize;
        if high[opcode / 16] == 0 {
            assert!(bit < 256);
            (high[opcode / 16], bit) = (bit as u8, bit * 2);
        }
        low[opcode % 16] |= high[opcode / 16];
        index += 1;
    }
    [low, high]
};

/// Converts all but the end, by first listing the places in a stretch that look like an opcode.
/// Returns the place from which `convert_from` goes on.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,popcnt")]
fn convert_stretches(code: &mut [u8], mode: usize, change: impl Fn(i32, i32) -> i32) -> usize {
    use std::arch::x86_64::*;
    use zerocopy::transmute;
    const STRETCH: usize = 1024;

    let [low, high]: [__m256i; 2] = transmute!(DATA_HALVES.map(|half| [half; 2]));
    let low = if mode == CALLS_AND_DATA {
        low
    } else {
        _mm256_setzero_si256()
    };
    let splat = |byte: u8| _mm256_set1_epi8(byte as i8);
    let likely = |opcodes: [u8; 32], mod_rms: [u8; 32]| {
        let (opcodes, mod_rms): (__m256i, __m256i) = (transmute!(opcodes), transmute!(mod_rms));
        let look_up =
            |table, halves| _mm256_shuffle_epi8(table, _mm256_and_si256(halves, splat(15)));
        let shared = _mm256_and_si256(
            look_up(low, opcodes),
            look_up(high, _mm256_srli_epi16::<4>(opcodes)),
        );
        let relative = _mm256_cmpeq_epi8(_mm256_and_si256(mod_rms, splat(0xc7)), splat(0x05));
        let data = _mm256_andnot_si256(_mm256_cmpeq_epi8(shared, splat(0)), relative);
        u64::from(_mm256_movemask_epi8(_mm256_or_si256(
            data,
            _mm256_cmpeq_epi8(opcodes, splat(CALL)),
        )) as u32)
    };
    let (mut start, mut at, mut places) = (0, 0, [0u16; STRETCH + 4]);
    while let Some(bytes) = code[start..].first_chunk::<{ STRETCH + 5 }>() {
        let (opcodes, mod_rms) = (bytes.as_chunks().0, bytes[1..].as_chunks().0);
        let mut count = 0;
        for part in (0..STRETCH / 32).step_by(2) {
            let mut marks = likely(opcodes[part], mod_rms[part])
                | likely(opcodes[part + 1], mod_rms[part + 1]) << 32;
            let end = count + marks.count_ones() as usize;
            // Four at a time, wanted or not, since there are seldom more.
            loop {
                for place in &mut places[count..count + 4] {
                    *place = (32 * part) as u16 + marks.trailing_zeros() as u16;
                    marks &= marks.wrapping_sub(1);
                }
                count += 4;
                if marks == 0 {
                    break;
                }
            }
            count = end;
        }
        for place in places[..count]
            .iter()
            .map(|&place| start + usize::from(place))
        {
            if place >= at {
                at = place + 5 + usize::from(code[place] != CALL);
                convert_operand(code, at, &change);
            }
        }
        start += STRETCH;
    }
    at.max(start)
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
