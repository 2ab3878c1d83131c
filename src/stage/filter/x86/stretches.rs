//! The scan for vector kernels, which first lists the places in a stretch that look like an opcode.

use super::{CALL, DATA_OPCODES, convert_operand};

const STRETCH: usize = 1024;

/// Two tables, for the low and the high half of a byte, whose entries share a bit just for a data
/// opcode. Each high half that occurs has a bit of its own.
pub const DATA_HALVES: [[u8; 16]; 2] = {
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

/// Converts all but the end, and returns the place from which `convert_from` goes on. `likely` has
/// bytes and those that follow them, and gives a bit for each that an operand would follow.
#[inline(always)]
pub fn convert_marked(
    code: &mut [u8],
    likely: impl Fn(&[u8; 64], &[u8; 64]) -> u64,
    change: impl Fn(i32, i32) -> i32,
) -> usize {
    let (mut start, mut at, mut places) = (0, 0, [0u16; STRETCH + 4]);
    while let Some(bytes) = code[start..].first_chunk::<{ STRETCH + 5 }>() {
        let (opcodes, mod_rms) = (bytes.as_chunks().0, bytes[1..].as_chunks().0);
        let mut count = 0;
        for part in 0..STRETCH / 64 {
            let mut marks = likely(&opcodes[part], &mod_rms[part]);
            let end = count + marks.count_ones() as usize;
            // Four at a time, wanted or not, since there are seldom more.
            loop {
                for place in &mut places[count..count + 4] {
                    *place = (64 * part) as u16 + marks.trailing_zeros() as u16;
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
