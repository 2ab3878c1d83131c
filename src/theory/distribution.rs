//! A memoryless source: named symbols with exact probabilities.

use super::notation::show_symbol;
use super::number::{Fraction, common_denominator, numeric_items, ratio};
use crate::{Error, Result};
use num_bigint::BigUint;
use num_traits::Zero;
use std::collections::BTreeMap;
use std::str::FromStr;

/// The symbols that a source can emit, with their probabilities.
///
/// It parses from a list such as `0.5, 1/4, 25%` or `a=0.9 b=0.1`, which must sum to one.
/// Probabilities are kept exact, so ties between them are true ties. Symbols of probability zero
/// are left out.
///
/// ```
/// let source = tuff::theory::Distribution::of_text("aaaabbcddd");
/// assert!((source.entropy() - 1.8464).abs() < 1e-4);
/// ```
#[derive(Clone, Debug)]
pub struct Distribution {
    names: Vec<String>,
    pub(super) weights: Vec<BigUint>,
    pub(super) total: BigUint,
}

impl Distribution {
    /// The most symbols in a source of blocks.
    pub(crate) const MAX_BLOCKS: usize = 1 << 16;

    /// A source whose probabilities are in proportion to the counts.
    pub fn from_counts(counts: impl IntoIterator<Item = (String, u64)>) -> Distribution {
        Distribution::from_weights(counts.into_iter().map(|(name, n)| (name, n.into())))
    }

    /// The frequencies of a text's characters, in the order of their code points.
    pub fn of_text(text: &str) -> Distribution {
        let mut counts = BTreeMap::new();
        for symbol in text.chars() {
            *counts.entry(symbol).or_default() += 1;
        }
        Distribution::from_counts(counts.into_iter().map(|(c, n)| (show_symbol(c), n)))
    }

    /// The names of the symbols, made printable: a space is `␣`.
    pub fn symbols(&self) -> &[String] {
        &self.names
    }

    /// The probabilities, in the order of [`symbols`](Self::symbols).
    pub fn probabilities(&self) -> impl Iterator<Item = f64> {
        self.weights.iter().map(|weight| ratio(weight, &self.total))
    }

    /// Shannon's entropy, in bits per symbol.
    pub fn entropy(&self) -> f64 {
        entropy(self.probabilities())
    }

    /// The entropy if all symbols were equally likely, in bits per symbol.
    pub fn hartley(&self) -> f64 {
        (self.names.len().max(1) as f64).log2()
    }

    /// The share by which the entropy falls short of [`hartley`](Self::hartley), from 0 to 1.
    /// A source of one symbol is all redundancy.
    pub fn redundancy(&self) -> f64 {
        match self.names.len() {
            0 => 0.0,
            1 => 1.0,
            _ => (1.0 - self.entropy() / self.hartley()).max(0.0),
        }
    }

    /// The source that emits `length` independent symbols at a time.
    ///
    /// # Errors
    /// If `length` is not from 1 to 64, there would be more than 65,536 blocks, or the names or
    /// probabilities are too long to multiply out.
    pub fn blocks(&self, length: u32) -> Result<Distribution> {
        let symbols = self.names.len();
        if !(1..=64).contains(&length) {
            refuse!("a block holds 1 to 64 symbols, not {length}");
        }
        if length > 1 && symbols.saturating_pow(length) > Self::MAX_BLOCKS {
            refuse!(
                "{symbols} symbols make {symbols}^{length} blocks, above the limit of {}; \
                 use shorter blocks",
                Self::MAX_BLOCKS
            );
        }
        if length > 1 && self.total.bits() * u64::from(length) > 2048 {
            refuse!("these probabilities have too many digits for blocks of {length}; round them");
        }
        if length > 1 && self.names.iter().any(|name| name.len() > 32) {
            refuse!("names of over 32 bytes are too long to join into blocks; shorten them");
        }
        let mut blocks = self.clone();
        for _ in 1..length {
            let longer = blocks.entries().flat_map(|(start, weight)| {
                (self.entries()).map(move |(last, next)| (format!("{start}{last}"), weight * next))
            });
            blocks = Distribution::from_weights(longer);
        }
        Ok(blocks)
    }

    /// Reads a list of probabilities, or of counts if they are all whole numbers.
    pub(super) fn parse_weights(text: &str) -> Result<Distribution> {
        Distribution::parse(text, true)
    }

    /// Whether a text reads better as a list of numbers than as a message.
    pub(super) fn looks_like_list(text: &str) -> bool {
        let items = numeric_items(text);
        let is_numeric = |item: &String| {
            let value = item.rsplit('=').next().unwrap_or(item);
            let value = value.trim_start_matches(['-', '+', '.']);
            value.starts_with(|c: char| c.is_ascii_digit())
        };
        let first_is_fraction = items
            .first()
            .is_some_and(|item| is_numeric(item) && item.contains(['.', '/', '%', '=']));
        first_is_fraction || (items.len() > 1 && items.iter().all(is_numeric))
    }

    fn parse(text: &str, allow_counts: bool) -> Result<Distribution> {
        let items = numeric_items(text);
        if items.is_empty() {
            refuse!("the list is empty; give probabilities like 0.5,0.25,0.25");
        }
        let mut names = Vec::new();
        let mut values = Vec::new();
        for (index, item) in items.iter().enumerate() {
            let (name, value) = match item.rsplit_once('=') {
                Some((name, value)) if !name.is_empty() => (printable(name), value),
                _ if items.len() <= 26 => (char::from(b'a' + index as u8).into(), &item[..]),
                _ => (format!("s{}", index + 1), &item[..]),
            };
            names.push(name);
            values.push(value.parse::<Fraction>()?);
        }
        let mut sorted: Vec<&String> = names.iter().collect();
        sorted.sort();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            refuse!("the symbol {} is listed twice", pair[0]);
        }
        let (weights, one) = common_denominator(&values)?;
        let source = Distribution::from_weights(names.into_iter().zip(weights));
        if !(allow_counts && one == 1u8.into() && !source.total.is_zero()) {
            check_sum(&source.total, &one)?;
        }
        Ok(source)
    }

    fn from_weights(weights: impl Iterator<Item = (String, BigUint)>) -> Distribution {
        let (names, weights): (_, Vec<_>) = weights.filter(|(_, w)| !w.is_zero()).unzip();
        Distribution {
            names,
            total: weights.iter().sum(),
            weights,
        }
    }

    fn entries(&self) -> impl Iterator<Item = (&String, &BigUint)> {
        self.names.iter().zip(&self.weights)
    }
}

impl FromStr for Distribution {
    type Err = Error;

    fn from_str(text: &str) -> Result<Distribution> {
        Distribution::parse(text, false)
    }
}

/// A name as typed, in which `␣` and escapes already stand for their symbols.
fn printable(name: &str) -> String {
    let show = |c| match c {
        '␣' | '\\' => c.to_string(),
        _ => show_symbol(c),
    };
    name.chars().map(show).collect()
}

/// Refuses probabilities whose sum, `total / one`, is off by more than rounding to six places.
pub(super) fn check_sum(total: &BigUint, one: &BigUint) -> Result<()> {
    if (ratio(total, one) - 1.0).abs() > 5e-6 {
        refuse!(
            "the probabilities sum to {}, not 1; fractions such as 1/3 are exact",
            Fraction::new(total.clone(), one.clone()).decimal(6)
        );
    }
    Ok(())
}

pub(super) fn entropy(probabilities: impl IntoIterator<Item = f64>) -> f64 {
    (probabilities.into_iter())
        .filter(|&p| p > 0.0)
        .fold(0.0, |sum, p| sum - p * p.log2())
}

/// The entropy of a histogram, in bits per symbol.
pub(crate) fn entropy_of_counts(counts: &[u64]) -> f64 {
    let total = counts.iter().sum::<u64>().max(1) as f64;
    entropy(counts.iter().map(|&count| count as f64 / total))
}
