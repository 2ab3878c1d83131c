//! Convolutional codes of rate 1/n with any generators, on bits.
//!
//! A generator's highest bit taps the newest input. With K = 3 and generators 7 and 5, `1011100`
//! becomes `11 10 00 01 10 01 11`.

use crate::{Error, Result};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const MAX_GENERATORS: usize = 16;
/// The most states times steps that `decode` will remember.
const MAX_TRELLIS: usize = 1 << 27;

/// An encoder that starts from the state of all zeros.
pub struct Convolutional {
    constraint: u32,
    generators: Vec<u32>,
}

impl Convolutional {
    /// The code whose outputs depend on the last `constraint` inputs, from 2 to 16.
    pub fn new(constraint: u32, generators: &[u32]) -> Result<Self> {
        let invalid = |message| Err(Error::Invalid(message));
        if !(2..=16).contains(&constraint) {
            return invalid(format!(
                "the constraint length is {constraint}; choose from 2 to 16"
            ));
        }
        if !(1..=MAX_GENERATORS).contains(&generators.len()) {
            let count = generators.len();
            return invalid(format!(
                "there are {count} generators; give from 1 to {MAX_GENERATORS}"
            ));
        }
        if let Some(bad) = generators.iter().find(|&&g| g == 0 || g >> constraint != 0) {
            return invalid(format!(
                "the generator {bad:o} (octal) must have from 1 to {constraint} bits"
            ));
        }
        Ok(Convolutional {
            constraint,
            generators: generators.to_vec(),
        })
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
    pub fn decode(&self, received: &[bool]) -> Result<(Vec<bool>, u32)> {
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
        for symbol in received.chunks(width) {
            let symbol = symbol.iter().copied().fold(0, pack);
            let cost = |register: usize| {
                costs[register % states].saturating_add((labels[register] ^ symbol).count_ones())
            };
            let survivor = |state: usize| {
                let (even, odd) = (cost(2 * state), cost(2 * state + 1));
                oldest_bits.push(odd < even);
                even.min(odd)
            };
            costs = (0..states).map(survivor).collect();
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
        let code = Convolutional::new(3, &[0o7, 0o5]).unwrap();
        let encode = |text| code.encode(&bits(text));
        assert_eq!(encode("1011100"), bits("11 10 00 01 10 01 11"));
        assert_eq!(encode("10011000"), bits("11 10 11 11 01 01 11 00"));
        let decoded = code.decode(&bits("10 10 11 11 01 01 11 00")).unwrap();
        assert_eq!(decoded, (bits("10011000"), 1));
        assert_eq!(code.free_distance(), 5);
        let voyager = Convolutional::new(7, &[0o171, 0o133]).unwrap();
        assert_eq!(voyager.free_distance(), 10);
    }

    #[test]
    fn bad_parameters_are_refused() {
        assert!(Convolutional::new(3, &[0o17]).is_err());
        assert!(Convolutional::new(1, &[1]).is_err());
        assert!(Convolutional::new(3, &[]).is_err());
        let code = Convolutional::new(3, &[7, 5]).unwrap();
        assert!(code.decode(&bits("101")).is_err());
    }
}
