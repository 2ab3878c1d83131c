//! Systematic cyclic codes and binary BCH codes. Words are polynomials, lowest power first.
//!
//! The check bits come first: they are the remainder of the shifted message by the generator. With
//! g = 1 + x + x³, `0111` becomes `0010111`.

use super::block::{parse_word, uncorrectable};
use super::linear::{correct, lightest_errors};
use super::{Parameters, Steps, setting};
use crate::Result;
use crate::theory::notation::{Bits, parse_bits, show_bits, spaced, value_of};
use crate::theory::number::whole;

/// A syndrome fits in a `u64`.
const MAX_DEGREE: usize = 64;
/// For the fields of 2³ to 2¹⁰ elements.
const PRIMITIVE_POLYNOMIALS: [usize; 8] = [0xb, 0x13, 0x25, 0x43, 0x89, 0x11d, 0x211, 0x409];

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

fn with_checks(message: &[bool], generator: &[bool], steps: &mut Steps) -> String {
    let degree = generator.len() - 1;
    let checks = remainder([&vec![false; degree], message].concat(), generator);
    steps.add(|| format!("x^{degree} m(x) mod g(x): {}", show_bits(&checks)));
    show_bits(&[&checks, message].concat())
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
    Ok(with_checks(&message, &generator, steps))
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

/// A field of 2^m elements, as the powers of a primitive element α.
struct Field {
    powers: Vec<usize>,
    logarithms: Vec<usize>,
}

impl Field {
    fn new(polynomial: usize) -> Field {
        let size = 1 << polynomial.ilog2();
        let times_alpha = |&x: &usize| Some((2 * x).min((2 * x) ^ polynomial));
        let powers: Vec<usize> = std::iter::successors(Some(1), times_alpha)
            .take(size - 1)
            .collect();
        let mut logarithms = vec![0; size];
        for (exponent, &power) in powers.iter().enumerate() {
            logarithms[power] = exponent;
        }
        Field { powers, logarithms }
    }

    /// `x` times α to the `exponent`.
    fn scale(&self, x: usize, exponent: usize) -> usize {
        match x {
            0 => 0,
            _ => self.powers[(self.logarithms[x] + exponent) % self.powers.len()],
        }
    }

    /// The value of a polynomial at α to the `exponent`.
    fn evaluate(&self, terms: &[usize], exponent: usize) -> usize {
        (terms.iter().rev()).fold(0, |sum, &term| self.scale(sum, exponent) ^ term)
    }

    fn show(&self, elements: &[usize]) -> String {
        spaced(elements.iter().map(|&x| match x {
            0 | 1 => x.to_string(),
            _ => format!("a^{}", self.logarithms[x]),
        }))
    }

    /// The least binary polynomial with the roots α, α², and on to α to the `2 errors`.
    fn generator(&self, errors: usize) -> Bits {
        let mut is_root = vec![false; self.powers.len()];
        let mut terms = vec![1];
        for mut exponent in 1..=2 * errors {
            // The square of a root of a binary polynomial is a root too.
            while !std::mem::replace(&mut is_root[exponent], true) {
                terms.insert(0, 0);
                for i in 0..terms.len() - 1 {
                    terms[i] ^= self.scale(terms[i + 1], exponent);
                }
                exponent = 2 * exponent % is_root.len();
            }
        }
        terms.into_iter().map(|term| term == 1).collect()
    }

    /// Berlekamp and Massey's shortest recurrence for the syndromes. Its roots locate the errors.
    fn locator(&self, syndromes: &[usize]) -> Vec<usize> {
        let (mut locator, mut fallback, mut fallback_miss) = (vec![1], vec![1], 1);
        for step in 0..syndromes.len() {
            fallback.insert(0, 0);
            let miss = (locator.iter().zip(syndromes[..=step].iter().rev()))
                .filter(|pair| *pair.1 != 0)
                .fold(0, |sum, (&term, &seen)| {
                    sum ^ self.scale(term, self.logarithms[seen])
                });
            if miss == 0 {
                continue;
            }
            let ratio = self.powers.len() + self.logarithms[miss] - self.logarithms[fallback_miss];
            let before = locator.clone();
            locator.resize(before.len().max(fallback.len()), 0);
            for (term, &other) in locator.iter_mut().zip(&fallback) {
                *term ^= self.scale(other, ratio);
            }
            if locator.len() > before.len() {
                (fallback, fallback_miss) = (before, miss);
            }
        }
        locator
    }
}

fn errors_to_correct(with: &Parameters) -> Result<usize> {
    Ok(setting(with.errors, "errors", 2, 1..=32)? as usize)
}

/// The shortest BCH code that holds a word of `length(degree)` bits, shortened to that length.
fn bch_code(
    errors: usize,
    length: impl Fn(usize) -> usize,
    steps: &mut Steps,
) -> Result<(Field, Bits)> {
    let fields = PRIMITIVE_POLYNOMIALS.into_iter().map(Field::new);
    for field in fields.filter(|field| field.powers.len() > 2 * errors) {
        let generator = field.generator(errors);
        let (full, degree) = (field.powers.len(), generator.len() - 1);
        let length = length(degree);
        if length <= degree {
            refuse!("{length} bits leave no message after {degree} check bits; check --errors");
        }
        if length <= full {
            steps.add(|| format!("({full},{}) BCH code, {length} bits used", full - degree));
            steps.add(|| format!("g(x) = {}", show_polynomial(&generator)));
            return Ok((field, generator));
        }
    }
    refuse!("the word would be longer than the limit of 1023 bits")
}

pub fn bch(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let message = parse_word(input)?;
    let (_, generator) = bch_code(
        errors_to_correct(with)?,
        |degree| message.len() + degree,
        steps,
    )?;
    Ok(with_checks(&message, &generator, steps))
}

pub fn unbch(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let (mut word, most) = (parse_word(input)?, errors_to_correct(with)?);
    let (field, generator) = bch_code(most, |_| word.len(), steps)?;
    let terms: Vec<usize> = word.iter().map(|&bit| bit.into()).collect();
    let syndromes: Vec<usize> = (1..=2 * most).map(|i| field.evaluate(&terms, i)).collect();
    let locator = field.locator(&syndromes);
    steps.add(|| format!("syndromes {}", field.show(&syndromes)));
    steps.add(|| format!("error locator {}", field.show(&locator)));
    let is_wrong = |place: &usize| field.evaluate(&locator, field.powers.len() - place) == 0;
    let errors: Vec<usize> = (0..word.len()).filter(is_wrong).collect();
    if errors.len() != locator.len() - 1 || errors.len() > most {
        return uncorrectable(format!("no code word lies within distance {most}"));
    }
    correct(&mut word, &errors, steps);
    Ok(show_bits(&word[generator.len() - 1..]))
}
