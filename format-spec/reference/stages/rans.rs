//! stages.md, "`runs`", and lzans.md, "Numbers": the adaptive rows and the rANS step of both.

use super::{Input, Refusal, require};

pub const LOWEST_STATE: u64 = 1 << 31;

#[derive(Clone)]
pub struct Row {
    pub rate: i32,
    /// `below[0]` stays 0.
    pub below: [i32; 16],
}

impl Row {
    pub fn learn(&mut self, class: usize, last_rate: i32) {
        let rate = self.rate;
        let moved = |v: i32, target: i32| v + (((target - v) * rate + 16_384) >> 15);
        for c in 1..16 {
            self.below[c] = moved(self.below[c], 32_752 * i32::from(c > class));
        }
        self.rate = moved(rate, last_rate);
    }
}

/// Takes a class from `state`, and then as many raw bits as that class has.
pub fn class_and_raw(
    state: &mut u64,
    input: &mut Input,
    (steady, nimble): (&Row, &Row),
    raw_bits: impl Fn(usize) -> usize,
) -> Result<(usize, usize), Refusal> {
    let start = |c: usize| match c {
        0 => 0,
        16 => 32_768,
        _ => ((steady.below[c] + nimble.below[c] + 1) / 2) as u64 + c as u64,
    };
    let slot = *state % 32_768;
    let mut class = 0;
    while start(class + 1) <= slot {
        class += 1;
    }
    let x = (start(class + 1) - start(class)) * (*state >> 15) + (slot - start(class));
    let n = raw_bits(class);
    *state = x >> n;
    if *state < LOWEST_STATE {
        *state = (*state << 32) + input.integer(4)?;
    }
    Ok((class, (x % (1 << n)) as usize))
}

pub fn require_end_of_chunk(states: [u64; 2]) -> Result<(), Refusal> {
    require(
        states == [LOWEST_STATE; 2],
        "a chunk ends in the wrong state",
    )
}
