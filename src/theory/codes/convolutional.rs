//! Convolutional codes of rate 1/n with any generators, and Viterbi's decoder.
//!
//! With the generators 7 and 5, `1011100` becomes `11 10 00 01 10 01 11`. No tail is added: end
//! the message with zeros to bring the encoder back to its first state.

use super::block::parse_word;
use super::{Parameters, Steps};
use crate::Result;
use crate::ecc::Convolutional;
use crate::theory::notation::{Bits, show_bits, spaced};
use crate::theory::number::items;

fn code_of(with: &Parameters) -> Result<Convolutional> {
    let words: Vec<&str> = items(with.generator.as_deref().unwrap_or("7,5")).collect();
    // Generators such as 111,101 are surely taps, not the octal numbers of a longer code.
    let is_binary = (words.iter()).all(|word| word.bytes().all(|b| b"01".contains(&b)));
    let parse = |word: &&str| match u32::from_str_radix(word, if is_binary { 2 } else { 8 }) {
        Ok(taps) => Ok(taps),
        Err(_) => refuse!("{word:?} is not a generator in octal"),
    };
    Convolutional::new(&words.iter().map(parse).collect::<Result<Vec<u32>>>()?)
}

fn show_groups(code: &Convolutional, word: &[bool]) -> String {
    spaced(word.chunks(code.width()).map(show_bits))
}

pub fn encode(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let code = code_of(with)?;
    let (width, constraint, distance) = (code.width(), code.constraint(), code.free_distance());
    let summary = format!("rate 1/{width}, K = {constraint}, free distance {distance}");
    if input.trim().is_empty() {
        return Ok(summary);
    }
    steps.add(|| summary);
    let message = parse_word(input)?;
    let word = code.encode(&message);
    let padded = [&vec![false; constraint - 1], &message[..]].concat();
    for (inputs, output) in padded.windows(constraint).zip(word.chunks(width)) {
        let newest_first: Bits = inputs.iter().rev().copied().collect();
        steps.add(|| {
            format!(
                "register {}: {}",
                show_bits(&newest_first),
                show_bits(output)
            )
        });
    }
    Ok(show_groups(&code, &word))
}

pub fn decode(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let code = code_of(with)?;
    let show_cost = |&cost: &u32| match cost {
        u32::MAX => "-".to_owned(),
        _ => cost.to_string(),
    };
    let (message, errors) = code.decode(&parse_word(input)?, |group, costs| {
        let costs = || spaced(costs.iter().take(64).map(show_cost));
        steps.add(|| format!("{}: errors by state {}", show_bits(group), costs()));
    })?;
    let nearest = show_groups(&code, &code.encode(&message));
    steps.add(|| format!("nearest code word {nearest}, at distance {errors}"));
    Ok(show_bits(&message))
}
