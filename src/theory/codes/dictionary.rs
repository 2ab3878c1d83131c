//! The Lempel-Ziv family, which replaces what was seen before by a reference to it.
//!
//! `aaaaaaa` is `(0,0,a) (1,5,a)` in LZ77, `(0,a) (1,a) (2,a) (0,a)` in LZ78 and `a 256 257 a` in LZW.

use super::{MAX_MESSAGE, Parameters, Steps, check_decoded, position_in, setting};
use crate::Result;
use crate::theory::notation::{Scanner, parse_text, show_symbol, show_text, spaced};
use crate::theory::number::items;
use std::collections::HashMap;

/// Reads tuples such as `(4,2,c)`, each of `N` numbers and a symbol.
fn parse_tuples<const N: usize>(input: &str) -> Result<Vec<([usize; N], char)>> {
    let mut scanner = Scanner(input);
    let mut tuples = Vec::new();
    while !scanner.at_end() {
        let is_bracketed = scanner.take("(<[").is_some();
        let mut numbers = [0; N];
        for number in &mut numbers {
            *number = scanner.number()?;
            scanner.take(",;");
        }
        let mut if_quoted = scanner.clone();
        let symbol = match if_quoted.quoted() {
            Ok(symbol) => {
                scanner = if_quoted;
                symbol
            }
            Err(_) => scanner.symbol()?,
        };
        if is_bracketed {
            scanner.expect(")>]", "a closing bracket")?;
        }
        scanner.take(",;");
        tuples.push((numbers, symbol));
    }
    Ok(tuples)
}

fn window(with: &Parameters) -> Result<usize> {
    let window = setting(
        with.window,
        "window",
        MAX_MESSAGE as u64,
        1..=u32::MAX.into(),
    )?;
    Ok(window as usize)
}

pub fn lz77(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let message: Vec<char> = input.chars().collect();
    let window = window(with)?;
    let mut tokens = Vec::new();
    let mut at = 0;
    while at < message.len() {
        // The last symbol is never matched, so that every triple has a next symbol.
        let ahead = &message[at..message.len() - 1];
        let (mut distance, mut length) = (0, 0);
        for back in 1..=at.min(window) {
            let pairs = message[at - back..].iter().zip(ahead);
            let matched = pairs.take_while(|(a, b)| a == b).count();
            if matched > length {
                (distance, length) = (back, matched);
            }
        }
        let token = format!(
            "({distance},{length},{})",
            show_symbol(message[at + length])
        );
        steps.add(|| format!("{}: {token}", show_text(&message[at..=at + length])));
        tokens.push(token);
        at += length + 1;
    }
    Ok(spaced(tokens))
}

pub fn unlz77(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let window = window(with)?;
    let mut message = Vec::new();
    for ([distance, length], symbol) in parse_tuples(input)? {
        let (start, reach) = (message.len(), message.len().min(window));
        if length > 0 && !(1..=reach).contains(&distance) {
            refuse!("a match starts {distance} back, where there are {reach} symbols to copy from");
        }
        check_decoded(length.saturating_add(start + 1))?;
        for at in start..start + length {
            message.push(message[at - distance]);
        }
        message.push(symbol);
        steps.add(|| {
            format!(
                "{length} from {distance} back: {}",
                show_text(&message[start..])
            )
        });
    }
    Ok(String::from_iter(message))
}

pub fn lz78(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let message: Vec<char> = input.chars().collect();
    let mut phrases = HashMap::new();
    let mut tokens = Vec::new();
    let (mut start, mut phrase) = (0, 0);
    for (at, &symbol) in message.iter().enumerate() {
        match phrases.get(&(phrase, symbol)) {
            Some(&longer) if at + 1 < message.len() => phrase = longer,
            _ => {
                tokens.push(format!("({phrase},{})", show_symbol(symbol)));
                phrases.insert((phrase, symbol), tokens.len());
                steps.add(|| {
                    format!(
                        "phrase {}: {}",
                        tokens.len(),
                        show_text(&message[start..=at])
                    )
                });
                (start, phrase) = (at + 1, 0);
            }
        }
    }
    Ok(spaced(tokens))
}

pub fn unlz78(input: &str, _: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut phrases = vec![Vec::new()];
    let mut message = String::new();
    let mut length = 0;
    for ([index], symbol) in parse_tuples(input)? {
        let Some(start) = phrases.get(index) else {
            refuse!(
                "phrase {index} is used when the last one is {}",
                phrases.len() - 1
            );
        };
        let phrase = [start, &[symbol][..]].concat();
        steps.add(|| format!("phrase {}: {}", phrases.len(), show_text(&phrase)));
        length += phrase.len();
        check_decoded(length)?;
        message.extend(&phrase);
        phrases.push(phrase);
    }
    Ok(message)
}

/// With an alphabet, its symbols are numbered from 0 and new codes follow. Without one, symbols
/// stand for themselves and new codes start at 256.
fn first_new_code(alphabet: &Option<Vec<char>>) -> usize {
    alphabet.as_ref().map_or(256, Vec::len)
}

pub fn lzw(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let message: Vec<char> = input.chars().collect();
    let alphabet = with.alphabet()?;
    let mut codes: HashMap<&[char], usize> = HashMap::new();
    let mut tokens = Vec::new();
    let mut rest = &message[..];
    while !rest.is_empty() {
        let length = 1
            + (2..=rest.len())
                .take_while(|&n| codes.contains_key(&rest[..n]))
                .count();
        let token = match (codes.get(&rest[..length]), &alphabet) {
            (Some(code), _) => code.to_string(),
            (None, Some(alphabet)) => position_in(alphabet, rest[0])?.to_string(),
            (None, None) => show_symbol(rest[0]),
        };
        let mut step = format!("{}: {token}", show_text(&rest[..length]));
        if let Some(longer) = rest.get(..=length) {
            let code = first_new_code(&alphabet) + codes.len();
            codes.insert(longer, code);
            step += &format!(", and {} is now {code}", show_text(longer));
        }
        steps.add(|| step);
        tokens.push(token);
        rest = &rest[length..];
    }
    Ok(spaced(tokens))
}

pub fn unlzw(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let alphabet = with.alphabet()?;
    let first_new = first_new_code(&alphabet);
    let known = alphabet
        .clone()
        .unwrap_or_else(|| ('\0'..='\u{ff}').collect());
    let is_symbol =
        |token: &str| alphabet.is_none() && parse_text(token).is_ok_and(|t| t.len() == 1);
    let tokens = input
        .split_whitespace()
        .flat_map(|token| match is_symbol(token) {
            true => vec![token],
            false => items(token).collect(),
        });
    let mut message = Vec::new();
    // Where each token's text starts. New code i runs from start i to start i + 1, inclusive.
    let mut starts = Vec::new();
    for token in tokens {
        let start = message.len();
        starts.push(start);
        match token.parse::<usize>() {
            _ if is_symbol(token) => message.extend(parse_text(token)?),
            Ok(code) if code < first_new => message.push(known[code]),
            Ok(code) if code - first_new < starts.len() - 1 => {
                for at in starts[code - first_new]..=starts[code - first_new + 1] {
                    message.push(message[at]);
                }
            }
            Ok(code) => refuse!("code {code} is used before it is defined"),
            Err(_) => refuse!("{token:?} is neither a symbol nor a code; put spaces between them"),
        }
        check_decoded(message.len())?;
        steps.add(|| format!("{token}: {}", show_text(&message[start..])));
    }
    Ok(String::from_iter(message))
}
