//! Convolutional codes of rate 1/n with any generators, and Viterbi's decoder.
//!
//! With the generators 7 and 5, `1011100` becomes `11 10 00 01 10 01 11`. No tail is added: end
//! the message with zeros to bring the encoder back to its first state.

use super::block::parse_word;
use super::{Parameters, Steps};
use crate::Result;
use crate::theory::notation::{Bits, binary, show_bits, spaced, value_of};
use crate::theory::number::items;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const MAX_CONSTRAINT: u32 = 15;
const MAX_GENERATORS: usize = 8;
/// The most states times steps in a trellis.
const MAX_TRELLIS: usize = 1 << 25;

/// The register holds the newest bit highest; the state is the register without that bit.
struct Encoder {
    /// The output for each value of the register.
    outputs: Vec<u64>,
    width: u32,
    memory: u32,
}

impl Encoder {
    fn new(with: &Parameters) -> Result<Encoder> {
        let words: Vec<&str> = items(with.generator.as_deref().unwrap_or("7,5")).collect();
        // Generators such as 111,101 are surely taps, not the octal numbers of a longer code.
        let is_binary = words
            .iter()
            .all(|word| word.bytes().all(|b| b"01".contains(&b)));
        let parse = |word: &&str| match u32::from_str_radix(word, if is_binary { 2 } else { 8 }) {
            Ok(taps) if (1..1 << MAX_CONSTRAINT).contains(&taps) => Ok(taps),
            _ => refuse!("{word:?} is not a generator of 1 to {MAX_CONSTRAINT} taps, in octal"),
        };
        let generators = words.iter().map(parse).collect::<Result<Vec<u32>>>()?;
        if !(1..=MAX_GENERATORS).contains(&generators.len()) {
            refuse!("give 1 to {MAX_GENERATORS} generators, like --generator 171,133");
        }
        let memory = generators.iter().fold(0, |all, taps| all | taps).ilog2();
        let output = |register: u32| {
            let bit = |taps: &u32| u64::from((taps & register).count_ones() % 2);
            generators
                .iter()
                .fold(0, |output, taps| output << 1 | bit(taps))
        };
        Ok(Encoder {
            outputs: (0..2 << memory).map(output).collect(),
            width: generators.len() as u32,
            memory,
        })
    }

    /// The weight of the lightest path that leaves the zero state and returns to it.
    fn free_distance(&self) -> u32 {
        let first = 1 << self.memory;
        let mut paths = BinaryHeap::from([Reverse((self.outputs[first].count_ones(), first >> 1))]);
        let mut is_settled = vec![false; first];
        while let Some(Reverse((weight, state))) = paths.pop() {
            if state == 0 {
                return weight;
            }
            if !std::mem::replace(&mut is_settled[state], true) {
                for register in [state, first | state] {
                    paths.push(Reverse((
                        weight + self.outputs[register].count_ones(),
                        register >> 1,
                    )));
                }
            }
        }
        unreachable!("zeros lead from every state to the zero state")
    }

    fn encode(&self, message: &[bool], steps: &mut Steps) -> String {
        let mut state = 0;
        spaced(message.iter().map(|&bit| {
            let register = usize::from(bit) << self.memory | state;
            let output = show_bits(&binary(self.outputs[register], self.width));
            let taps = || show_bits(&binary(register as u64, self.memory + 1));
            steps.add(|| format!("register {}: {output}", taps()));
            state = register >> 1;
            output
        }))
    }
}

pub fn encode(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let encoder = Encoder::new(with)?;
    let summary = format!(
        "rate 1/{}, K = {}, free distance {}",
        encoder.width,
        encoder.memory + 1,
        encoder.free_distance()
    );
    if input.trim().is_empty() {
        return Ok(summary);
    }
    steps.add(|| summary);
    Ok(encoder.encode(&parse_word(input)?, steps))
}

pub fn decode(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    const UNREACHED: u32 = u32::MAX / 2;
    let (encoder, received) = (Encoder::new(with)?, parse_word(input)?);
    let (width, states) = (encoder.width as usize, 1usize << encoder.memory);
    let length = received.len() / width;
    if !received.len().is_multiple_of(width) {
        refuse!("{} bits do not make groups of {width}", received.len());
    }
    if length * states > MAX_TRELLIS {
        refuse!("{length} steps of {states} states are above the limit of {MAX_TRELLIS} in all");
    }
    let mut costs = vec![UNREACHED; states];
    costs[0] = 0;
    // For each step and state, the oldest bit of the register on the best way there.
    let mut choices = Bits::with_capacity(length * states);
    for group in received.chunks(width) {
        let seen = value_of(group);
        let cost = |register: usize| {
            costs[register & (states - 1)] + (encoder.outputs[register] ^ seen).count_ones()
        };
        let best = |state: usize| {
            let (even, odd) = (cost(2 * state), cost(2 * state + 1));
            choices.push(odd < even);
            even.min(odd)
        };
        costs = (0..states).map(best).collect();
        steps.add(|| {
            let show = |&cost: &u32| {
                if cost < UNREACHED {
                    cost.to_string()
                } else {
                    "-".to_owned()
                }
            };
            format!(
                "{}: errors by state {}",
                show_bits(group),
                spaced(costs.iter().take(64).map(show))
            )
        });
    }
    let mut state = (0..states).min_by_key(|&state| costs[state]).unwrap_or(0);
    let errors = costs[state];
    let mut message = Bits::new();
    for choice in choices.chunks(states).rev() {
        let register = 2 * state + usize::from(choice[state]);
        message.push(register >= states);
        state = register & (states - 1);
    }
    message.reverse();
    let nearest = encoder.encode(&message, &mut Steps::default());
    steps.add(|| format!("nearest code word {nearest}, at distance {errors}"));
    Ok(show_bits(&message))
}
