//! Convolutional codes of rate 1/n with any generators, on bits.
//!
//! A generator's highest bit taps the newest input. With K = 3 and generators 7 and 5, `1011100`
//! becomes `11 10 00 01 10 01 11`.

use crate::{Error, Result};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const MAX_CONSTRAINT: u32 = 15;
const MAX_GENERATORS: usize = 8;
/// The most states times steps that `decode` will remember.
const MAX_TRELLIS: usize = 1 << 25;

/// An encoder that starts from the state of all zeros.
pub struct Convolutional {
    constraint: u32,
    generators: Vec<u32>,
}

impl Convolutional {
    /// The longest generator sets the constraint length.
    pub fn new(generators: &[u32]) -> Result<Self> {
        let longest = generators
            .iter()
            .max()
            .and_then(|taps| taps.checked_ilog2());
        match longest.filter(|_| generators.len() <= MAX_GENERATORS && !generators.contains(&0)) {
            Some(memory @ ..MAX_CONSTRAINT) => Ok(Convolutional {
                constraint: memory + 1,
                generators: generators.to_vec(),
            }),
            _ => Err(Error::Invalid(format!(
                "give 1 to {MAX_GENERATORS} generators of 1 to {MAX_CONSTRAINT} taps, like 171,133"
            ))),
        }
    }

    /// The inputs that each output depends on.
    pub fn constraint(&self) -> usize {
        self.constraint as usize
    }

    /// The outputs for each input.
    pub fn width(&self) -> usize {
        self.generators.len()
    }

    fn states(&self) -> usize {
        1 << (self.constraint - 1)
    }

    /// The register is the newest input above the state; the next state is the register halved.
    fn outputs(&self, register: usize) -> impl Iterator<Item = bool> {
        let output = move |generator: &u32| (register as u32 & generator).count_ones() % 2 == 1;
        self.generators.iter().map(output)
    }

    /// One output for each generator and input. No tail is added.
    pub fn encode(&self, data: &[bool]) -> Vec<bool> {
        let mut register = 0;
        let step = |&bit: &bool| {
            register = register / 2 + usize::from(bit) * self.states();
            self.outputs(register)
        };
        data.iter().flat_map(step).collect()
    }

    /// Viterbi's algorithm: the input whose encoding is nearest to `received`, and how near.
    /// `watch` sees each group of bits, and then the errors on the best way to each state,
    /// or `u32::MAX` where there is none.
    pub fn decode(
        &self,
        received: &[bool],
        mut watch: impl FnMut(&[bool], &[u32]),
    ) -> Result<(Vec<bool>, u32)> {
        let (width, states) = (self.generators.len(), self.states());
        let steps = received.len() / width;
        if steps * width != received.len() {
            return Err(Error::Invalid(format!(
                "the input has {} bits, which is no multiple of the {width} generators",
                received.len()
            )));
        }
        if steps > MAX_TRELLIS / states {
            return Err(Error::Invalid(format!(
                "{steps} steps are too many for {states} states; the most is {}",
                MAX_TRELLIS / states
            )));
        }
        let pack = |sum: u32, bit: bool| sum << 1 | u32::from(bit);
        let labels: Vec<u32> = (0..2 * states)
            .map(|register| self.outputs(register).fold(0, pack))
            .collect();
        let mut costs = vec![u32::MAX; states];
        costs[0] = 0;
        let mut oldest_bits = Vec::with_capacity(steps * states);
        for group in received.chunks(width) {
            let symbol = group.iter().copied().fold(0, pack);
            let cost = |register: usize| {
                costs[register % states].saturating_add((labels[register] ^ symbol).count_ones())
            };
            let survivor = |state: usize| {
                let (even, odd) = (cost(2 * state), cost(2 * state + 1));
                oldest_bits.push(odd < even);
                even.min(odd)
            };
            costs = (0..states).map(survivor).collect();
            watch(group, &costs);
        }
        let mut state = (0..states).min_by_key(|&state| costs[state]).unwrap_or(0);
        let distance = costs[state];
        let mut data = vec![false; steps];
        for (bit, choices) in data.iter_mut().zip(oldest_bits.chunks(states)).rev() {
            let register = 2 * state + usize::from(choices[state]);
            (*bit, state) = (register >= states, register % states);
        }
        Ok((data, distance))
    }

    /// The least weight of a path that leaves the zero state and returns to it.
    pub fn free_distance(&self) -> u32 {
        let states = self.states();
        let weight = |register| self.outputs(register).map(u32::from).sum::<u32>();
        let mut seen = vec![false; states];
        let mut frontier = BinaryHeap::from([Reverse((weight(states), states / 2))]);
        while let Some(Reverse((distance, state))) = frontier.pop() {
            if state == 0 {
                return distance;
            }
            if !std::mem::replace(&mut seen[state], true) {
                let step = |register| Reverse((distance + weight(register), register / 2));
                frontier.extend([state, state + states].map(step));
            }
        }
        unreachable!("zeros lead from every state to the zero state")
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::bits;
    use super::*;

    #[test]
    fn worked_examples() {
        let code = Convolutional::new(&[0o7, 0o5]).unwrap();
        let encode = |text| code.encode(&bits(text));
        assert_eq!(encode("1011100"), bits("11 10 00 01 10 01 11"));
        assert_eq!(encode("10011000"), bits("11 10 11 11 01 01 11 00"));
        let decoded = code
            .decode(&bits("10 10 11 11 01 01 11 00"), |_, _| ())
            .unwrap();
        assert_eq!(decoded, (bits("10011000"), 1));
        assert_eq!(code.free_distance(), 5);
        let voyager = Convolutional::new(&[0o171, 0o133]).unwrap();
        assert_eq!(voyager.free_distance(), 10);
    }

    #[test]
    fn bad_parameters_are_refused() {
        for generators in [&[][..], &[7, 0], &[1 << 15], &[7; 9]] {
            assert!(Convolutional::new(generators).is_err());
        }
        let code = Convolutional::new(&[7, 5]).unwrap();
        assert!(code.decode(&bits("101"), |_, _| ()).is_err());
    }
}
