//! Prefix codes for a message or a list of probabilities, and the tests of Kraft and Markov.
//!
//! A message gives its bits and the table that decodes them: `aab` becomes `110` and `a=1 b=0`.

use super::{Parameters, Steps, check_decoded};
use crate::Result;
use crate::theory::notation::{parse_text, show_symbol, show_text, spaced};
use crate::theory::number::{Fraction, items, power, wholes};
use crate::theory::{Distribution, Method, PrefixCode, prefix};
use num_bigint::BigUint;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

const SUMMARY: &str = "mean length";
const MAX_DEPTH_SHOWN: usize = 32;

pub fn huffman(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let radix = with.radix()?;
    encode(input, with, steps, |source| {
        PrefixCode::with_words(source, prefix::huffman(source, radix))
    })
}

pub fn shannon(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    encode(input, with, steps, |source| {
        PrefixCode::new(source, Method::Shannon)
    })
}

pub fn fano(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    encode(input, with, steps, |source| {
        PrefixCode::new(source, Method::Fano)
    })
}

fn encode(
    input: &str,
    with: &Parameters,
    steps: &mut Steps,
    build: impl Fn(&Distribution) -> PrefixCode,
) -> Result<String> {
    if input.is_empty() {
        refuse!("give a message, or probabilities like 0.5 0.3 0.2");
    }
    let is_list = !with.text && Distribution::looks_like_list(input);
    let source = match is_list {
        true => Distribution::parse_weights(input)
            .or_else(|cause| refuse!("{cause} (--text takes the input as a message)"))?,
        false => Distribution::of_text(input),
    };
    let code = build(&source);
    show_groups(&source, &code, steps);
    let entries = || source.symbols().iter().zip(code.words());
    let table = spaced(entries().map(|(name, word)| format!("{name}={word}")));
    let unit = if with.radix()? == 2 { "bits" } else { "digits" };
    let summary = format!("{SUMMARY} {:.4} {unit}", code.mean_length());
    if is_list {
        return Ok(format!("{table}\n{summary}"));
    }
    let coded: String = (input.chars().map(show_symbol))
        .filter_map(|symbol| Some(&entries().find(|entry| *entry.0 == symbol)?.1[..]))
        .collect();
    Ok(format!(
        "{coded}\n{table}\n{summary}, {} {unit} in all",
        coded.len()
    ))
}

/// The symbols under each node of the code's tree, which is how Fano splits and Huffman merges.
fn show_groups(source: &Distribution, code: &PrefixCode, steps: &mut Steps) {
    steps.add(|| format!("entropy {:.4} bits", source.entropy()));
    let words = code.words();
    let mut nodes: Vec<&str> = (words.iter())
        .flat_map(|word| (1..=word.len().min(MAX_DEPTH_SHOWN)).map(|length| &word[..length]))
        .collect();
    nodes.sort_unstable();
    nodes.dedup();
    let probabilities: Vec<f64> = source.probabilities().collect();
    for node in nodes {
        steps.add(|| {
            let under = || (0..words.len()).filter(|&i| words[i].starts_with(node));
            let weight: f64 = under().map(|i| probabilities[i]).sum();
            let names = spaced(under().map(|i| &source.symbols()[i]));
            format!(
                "{}{node}: {names} ({weight:.4})",
                "  ".repeat(node.len() - 1)
            )
        });
    }
}

/// Reads digits and `symbol=word` pairs in any order, so the encoder's output decodes as it is.
pub fn decode(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let input = input.split(SUMMARY).next().unwrap_or(input);
    let mut table: Vec<(&str, Vec<char>)> = Vec::new();
    let mut coded = String::new();
    for token in input.split_whitespace() {
        // A comma separates pairs unless it is itself the symbol.
        let whole = token.matches('=').count() < 2 || token.starts_with('=');
        for token in token.split(|c| c == ',' && !whole) {
            match token.trim_end_matches([',', ';']).rsplit_once('=') {
                Some((name, word)) if !word.is_empty() => table.push((word, parse_text(name)?)),
                _ => coded.extend(items(token)),
            }
        }
    }
    if table.is_empty() {
        refuse!("give the code's table after the bits, like 01011 a=0 b=10 c=11");
    }
    table.sort();
    if let Some(pair) = table
        .windows(2)
        .find(|pair| pair[1].0.starts_with(pair[0].0))
    {
        refuse!("not a prefix code: {:?} begins {:?}", pair[0].0, pair[1].0);
    }
    let mut message: Vec<char> = Vec::new();
    let mut rest = &coded[..];
    while !rest.is_empty() {
        let candidates = &table[..table.partition_point(|entry| entry.0 <= rest)];
        let Some((word, symbols)) = candidates.last().filter(|e| rest.starts_with(e.0)) else {
            refuse!(
                "no code word begins at digit {}",
                coded.len() - rest.len() + 1
            );
        };
        steps.add(|| format!("{word}: {}", show_text(symbols)));
        message.extend(symbols);
        check_decoded(message.len())?;
        rest = &rest[word.len()..];
    }
    Ok(message.into_iter().collect::<String>())
}

pub fn kraft(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let radix = with.radix()?;
    let lengths = wholes(input, "a length", 1..=256)?;
    let longest = lengths.iter().copied().max().unwrap_or(0);
    let leaves = lengths
        .iter()
        .map(|length| power(radix, (longest - length) as u32));
    let sum = Fraction::new(leaves.sum::<BigUint>(), power(radix, longest as u32));
    steps.add(|| {
        let terms: Vec<String> = lengths.iter().map(|l| format!("{radix}^-{l}")).collect();
        format!("Kraft sum {} = {sum}", terms.join(" + "))
    });
    let lengths: Vec<usize> = lengths.iter().map(|&length| length as usize).collect();
    Ok(match prefix::canonical(&lengths, radix) {
        Some(words) => spaced(words),
        None => format!("no prefix code: the Kraft sum is {sum}, above 1"),
    })
}

/// Two parsings of one text, one of which has read `overhang` more than the other.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Race<'a> {
    length: usize,
    overhang: &'a str,
    ahead: Vec<&'a str>,
    behind: Vec<&'a str>,
}

/// Markov's test. The overhangs are the vertices of a graph, and a code is ambiguous just when
/// some path reaches the empty one. Searching by length finds a shortest witness.
pub fn decodable(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    const MAX_LETTERS: usize = 1024;
    let words: Vec<&str> = items(input).collect();
    let letters: usize = words.iter().map(|word| word.chars().count()).sum();
    if !(1..=MAX_LETTERS).contains(&letters) {
        refuse!("give code words of 1 to {MAX_LETTERS} letters in all, not {letters}");
    }
    let mut races = BinaryHeap::new();
    for (i, &long) in words.iter().enumerate() {
        for (j, &short) in words.iter().enumerate() {
            if let Some(overhang) = long.strip_prefix(short).filter(|_| i != j) {
                races.push(Reverse(Race {
                    length: long.len(),
                    overhang,
                    ahead: vec![long],
                    behind: vec![short],
                }));
            }
        }
    }
    if races.is_empty() {
        steps.add(|| "no word begins another: a prefix code".to_owned());
    }
    let mut seen = HashSet::new();
    while let Some(Reverse(race)) = races.pop() {
        let (ahead, behind) = (race.ahead.join(" "), race.behind.join(" "));
        if race.overhang.is_empty() {
            let text = race.ahead.concat();
            return Ok(format!(
                "not uniquely decodable: {text} = {ahead} = {behind}"
            ));
        }
        if !seen.insert(race.overhang) {
            continue;
        }
        steps.add(|| format!("{ahead} overhangs {behind} by {}", race.overhang));
        for &word in &words {
            let caught_up = || [&race.behind[..], &[word]].concat();
            if let Some(overhang) = race.overhang.strip_prefix(word) {
                races.push(Reverse(Race {
                    length: race.length,
                    overhang,
                    ahead: race.ahead.clone(),
                    behind: caught_up(),
                }));
            } else if let Some(overhang) = word.strip_prefix(race.overhang) {
                races.push(Reverse(Race {
                    length: race.length + overhang.len(),
                    overhang,
                    ahead: caught_up(),
                    behind: race.ahead.clone(),
                }));
            }
        }
    }
    Ok("uniquely decodable".to_owned())
}
