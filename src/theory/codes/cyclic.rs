//! Systematic cyclic codes and binary BCH codes. Words are polynomials, lowest power first.
//!
//! The check bits come first: they are the remainder of the shifted message by the generator. With
//! g = 1 + x + x³, `0111` becomes `0010111`.

use super::block::parse_word;
use super::linear::{correct, lightest_errors};
use super::{Parameters, Steps, setting};
use crate::Result;
use crate::ecc::Bch;
use crate::theory::notation::{Bits, parse_bits, show_bits, spaced, value_of};
use crate::theory::number::whole;

/// A syndrome fits in a `u64`.
const MAX_DEGREE: usize = 64;

/// Reads `1+x+x^3`, `x³ + x + 1`, or coefficients such as `1101`.
fn parse_polynomial(text: &str) -> Result<Bits> {
    const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";
    let plain = |c: char| match SUPERSCRIPTS.chars().position(|raised| raised == c) {
        Some(digit) => char::from(b'0' + digit as u8),
        None => c.to_ascii_lowercase(),
    };
    let text: String = text.chars().map(plain).collect();
    let mut terms = vec![false; MAX_DEGREE + 1];
    if text.contains('x') {
        for term in text.split('+').map(str::trim) {
            let power = match term.strip_prefix('x') {
                None if term == "1" => 0,
                None => refuse!("{term:?} is not a term; write the generator like 1+x+x^3"),
                Some("") => 1,
                Some(power) => {
                    let power = power.trim_start_matches(['^', '*', ' ']);
                    whole(power, "a power", 0..=MAX_DEGREE as u64)?
                }
            };
            terms[power as usize] ^= true;
        }
    } else {
        terms = parse_bits(&text)?;
    }
    match terms.iter().rposition(|&term| term) {
        Some(degree @ 1..=MAX_DEGREE) if terms[0] => Ok(terms[..=degree].to_vec()),
        _ => refuse!("a generator has the term 1 and a degree of 1 to {MAX_DEGREE}, like 1+x+x^3"),
    }
}

fn show_polynomial(terms: &[bool]) -> String {
    let term = |power| match power {
        0 => "1".to_owned(),
        1 => "x".to_owned(),
        _ => format!("x^{power}"),
    };
    let terms: Vec<String> = (0..terms.len()).filter(|&i| terms[i]).map(term).collect();
    terms.join("+")
}

fn remainder(mut dividend: Bits, generator: &[bool]) -> Bits {
    let degree = generator.len() - 1;
    for top in (degree..dividend.len()).rev() {
        if dividend[top] {
            for (bit, &term) in dividend[top - degree..].iter_mut().zip(generator) {
                *bit ^= term;
            }
        }
    }
    dividend.resize(degree, false);
    dividend
}

fn with_checks(message: &[bool], checks: &[bool], steps: &mut Steps) -> String {
    steps.add(|| format!("x^{} m(x) mod g(x): {}", checks.len(), show_bits(checks)));
    show_bits(&[checks, message].concat())
}

/// The generator, and the remainder of each power of x within a word of `length(degree)` bits.
fn cyclic_code(
    with: &Parameters,
    length: impl FnOnce(usize) -> usize,
    steps: &mut Steps,
) -> Result<(Bits, Vec<u64>)> {
    let generator = parse_polynomial(with.generator.as_deref().unwrap_or("1+x+x^3"))?;
    let degree = generator.len() - 1;
    let length = length(degree);
    if length <= degree {
        refuse!("{length} bits leave no message after {degree} check bits");
    }
    let mut power = vec![true];
    let next = |_| {
        let reduced = remainder(std::mem::take(&mut power), &generator);
        power = [&[false], &reduced[..]].concat();
        value_of(&reduced)
    };
    let mut columns: Vec<u64> = (0..=length).map(next).collect();
    let kind = match columns.pop() == Some(columns[0]) {
        true => "cyclic code",
        false => "code, not cyclic at this length",
    };
    let (dimension, shown) = (length - degree, show_polynomial(&generator));
    steps.add(|| format!("({length},{dimension}) {kind}, g(x) = {shown}"));
    Ok((generator, columns))
}

pub fn encode(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let message = parse_word(input)?;
    let (generator, _) = cyclic_code(with, |degree| message.len() + degree, steps)?;
    let shifted = [&vec![false; generator.len() - 1], &message[..]].concat();
    Ok(with_checks(
        &message,
        &remainder(shifted, &generator),
        steps,
    ))
}

pub fn decode(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut word = parse_word(input)?;
    let (generator, columns) = cyclic_code(with, |_| word.len(), steps)?;
    let syndrome = remainder(word.clone(), &generator);
    steps.add(|| format!("syndrome {}", show_bits(&syndrome)));
    let errors = lightest_errors(&columns, value_of(&syndrome))?;
    correct(&mut word, &errors, steps);
    Ok(show_bits(&word[syndrome.len()..]))
}

/// The shortest BCH code that holds a word of `length(degree)` bits, shortened to that length.
fn bch_code(with: &Parameters, length: impl Fn(usize) -> usize, steps: &mut Steps) -> Result<Bch> {
    let errors = setting(with.errors, "errors", 2, 1..=32)? as usize;
    for code in (3..=10).filter_map(|degree| Bch::new(degree, errors).ok()) {
        let (full, dimension) = (code.length(), code.data_bits());
        let degree = full - dimension;
        let length = length(degree);
        if length <= degree {
            refuse!("{length} bits leave no message after {degree} check bits; check --errors");
        }
        if length <= full {
            steps.add(|| format!("({full},{dimension}) BCH code, {length} bits used"));
            steps.add(|| format!("g(x) = {}", show_polynomial(&code.generator())));
            return Ok(code);
        }
    }
    refuse!("the word would be longer than the limit of 1023 bits")
}

pub fn bch(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let message = parse_word(input)?;
    let word = bch_code(with, |degree| message.len() + degree, steps)?.encode_bits(&message)?;
    Ok(with_checks(
        &message,
        &word[..word.len() - message.len()],
        steps,
    ))
}

pub fn unbch(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut word = parse_word(input)?;
    let code = bch_code(with, |_| word.len(), steps)?;
    let show = |elements: &[u16]| {
        spaced(elements.iter().map(|&x| match code.exponent_of(x) {
            Some(exponent @ 1..) => format!("a^{exponent}"),
            _ => x.to_string(),
        }))
    };
    let syndromes = code.syndromes_of_bits(&word);
    steps.add(|| format!("syndromes {}", show(&syndromes)));
    if let Some(locator) = code.error_locator(&syndromes) {
        steps.add(|| format!("error locator {}", show(&locator)));
    }
    let errors = code.correct_bits(&mut word.clone())?;
    correct(&mut word, &errors, steps);
    Ok(show_bits(&word[code.length() - code.data_bits()..]))
}
