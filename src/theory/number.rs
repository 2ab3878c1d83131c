//! Numbers as people type them, kept exact: `0.25`, `1/4`, `25%` and `2.5e-1` are one value.

use crate::Result;
use num_bigint::BigUint;
use num_traits::{One, ToPrimitive, Zero};
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

const MAX_EXPONENT: u32 = 300;

/// A non-negative rational number, not always in lowest terms.
#[derive(Clone, Debug)]
pub struct Fraction {
    pub numerator: BigUint,
    pub denominator: BigUint,
}

impl Fraction {
    pub fn new(numerator: impl Into<BigUint>, denominator: impl Into<BigUint>) -> Fraction {
        Fraction {
            numerator: numerator.into(),
            denominator: denominator.into(),
        }
    }

    pub fn reduced(&self) -> Fraction {
        let divisor = gcd(self.numerator.clone(), self.denominator.clone());
        Fraction::new(&self.numerator / &divisor, &self.denominator / &divisor)
    }

    /// The value rounded down to this many decimal places, without trailing zeros.
    pub fn decimal(&self, places: u32) -> String {
        let scaled = &self.numerator * power(10, places) / &self.denominator;
        let digits = scaled.to_string();
        let padding = "0".repeat((places as usize + 1).saturating_sub(digits.len()));
        let digits = padding + &digits;
        let (whole, part) = digits.split_at(digits.len() - places as usize);
        match part.trim_end_matches('0') {
            "" => whole.to_owned(),
            part => format!("{whole}.{part}"),
        }
    }

    fn parse_decimal(text: &str) -> Option<Fraction> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let exponent: i32 = exponent.parse().ok()?;
        let (whole, part) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
        let digits = [whole.strip_prefix('+').unwrap_or(whole), part].concat();
        if exponent.unsigned_abs() > MAX_EXPONENT || !digits.bytes().all(|b| b.is_ascii_digit()) {
            return None;
        }
        Some(Fraction::new(
            digits.parse::<BigUint>().ok()? * power(10, exponent.max(0) as u32),
            power(10, part.len() as u32 + exponent.min(0).unsigned_abs()),
        ))
    }
}

impl FromStr for Fraction {
    type Err = crate::Error;

    fn from_str(text: &str) -> Result<Fraction> {
        let (top, bottom) = match text.strip_suffix('%') {
            Some(percent) => (percent, "100"),
            None => text.split_once('/').unwrap_or((text, "1")),
        };
        match [top, bottom].map(|part| Fraction::parse_decimal(part.trim())) {
            [Some(top), Some(bottom)] if !bottom.numerator.is_zero() => Ok(Fraction::new(
                top.numerator * bottom.denominator,
                top.denominator * bottom.numerator,
            )),
            _ if text.starts_with(['-', '−']) => refuse!("{text:?} is negative"),
            _ => refuse!("{text:?} is not a number; write it like 0.25, 1/4, 25% or 2.5e-1"),
        }
    }
}

/// Exact: a decimal where one terminates, otherwise a fraction in lowest terms.
impl fmt::Display for Fraction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lowest = self.reduced();
        let places = lowest.denominator.bits() as u32;
        if (power(10, places) % &lowest.denominator).is_zero() {
            f.write_str(&lowest.decimal(places))
        } else {
            write!(f, "{}/{}", lowest.numerator, lowest.denominator)
        }
    }
}

/// Reads a probability or a share, from 0 to 1.
pub fn parse_rate(text: &str) -> Result<f64> {
    let value: Fraction = text.trim().parse()?;
    if value.numerator > value.denominator {
        refuse!("{text:?} is above 1; write a rate like 0.001, 1e-3 or 0.1%");
    }
    Ok(ratio(&value.numerator, &value.denominator))
}

pub fn power(base: u32, exponent: u32) -> BigUint {
    BigUint::from(base).pow(exponent)
}

fn gcd(mut a: BigUint, mut b: BigUint) -> BigUint {
    while !b.is_zero() {
        a %= &b;
        std::mem::swap(&mut a, &mut b);
    }
    a
}

/// `part / whole`, even where both are too large for an `f64`.
pub fn ratio(part: &BigUint, whole: &BigUint) -> f64 {
    let excess = whole.bits().saturating_sub(1000);
    let float = |value: &BigUint| (value >> excess).to_f64().unwrap_or(f64::INFINITY);
    float(part) / float(whole)
}

/// The numerators over the least common denominator, and that denominator.
pub fn common_denominator(values: &[Fraction]) -> Result<(Vec<BigUint>, BigUint)> {
    const MAX_BITS: u64 = 4096;
    let mut common = BigUint::one();
    for value in values {
        common *= &value.denominator / gcd(common.clone(), value.denominator.clone());
        if common.bits().max(value.numerator.bits()) > MAX_BITS {
            refuse!("exact arithmetic on these numbers needs over {MAX_BITS} bits; round them");
        }
    }
    let scale = |value: &Fraction| &value.numerator * (&common / &value.denominator);
    Ok((values.iter().map(scale).collect(), common))
}

/// The items of a list, whatever brackets, quotes and separators surround them.
pub fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || ",;()[]{}\"'`".contains(c))
        .filter(|item| !item.is_empty())
}

/// Like [`items`], but `25 %`, `1 / 4`, `a = 0.5` and the `0,5` of `0,5; 0,5` each stay whole.
pub fn numeric_items(text: &str) -> Vec<String> {
    let mut text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for (loose, tight) in [
        (" %", "%"),
        (" / ", "/"),
        (" =", "="),
        ("= ", "="),
        (": ", "="),
        (":", "="),
    ] {
        text = text.replace(loose, tight);
    }
    let chunks: Vec<&str> = text
        .split([' ', ';', '"'])
        .map(|chunk| chunk.trim_matches(|c| ",()[]{}".contains(c)))
        .filter(|chunk| !chunk.is_empty())
        .collect();
    let has_decimal_commas = chunks.len() > 1
        && !text.contains(['.', '/'])
        && (chunks.iter())
            .all(|chunk| chunk.matches(',').count() <= 1 && chunk.matches('=').count() <= 1);
    if has_decimal_commas {
        text = chunks.join(" ").replace(',', ".");
    }
    items(&text).map(str::to_owned).collect()
}

/// One whole number within a range; `what` names it in a refusal.
pub fn whole(text: &str, what: &str, range: RangeInclusive<u64>) -> Result<u64> {
    match text.parse() {
        Ok(value) if range.contains(&value) => Ok(value),
        _ => refuse!(
            "{what} must be a whole number from {} to {}, not {text:?}",
            range.start(),
            range.end()
        ),
    }
}

/// A list of whole numbers within a range.
pub fn wholes(text: &str, what: &str, range: RangeInclusive<u64>) -> Result<Vec<u64>> {
    items(text)
        .map(|item| whole(item, what, range.clone()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_one_value() {
        for text in ["0.25", ".25", "1/4", "25%", "2.5e-1", "+25E-2", "0,25"] {
            assert_eq!(text.parse::<Fraction>().unwrap().to_string(), "0.25");
        }
        assert_eq!("2/6".parse::<Fraction>().unwrap().to_string(), "1/3");
    }

    #[test]
    fn what_is_no_number_is_refused() {
        for text in [
            "",
            ".",
            "-1",
            "1/0",
            "nan",
            "inf",
            "1e999999999",
            "1_0",
            "%",
        ] {
            assert!(text.parse::<Fraction>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_comma_is_decimal_only_where_something_else_separates() {
        assert_eq!(numeric_items("0,4; 0,6"), ["0.4", "0.6"]);
        assert_eq!(numeric_items("0,4, 0,6"), ["0.4", "0.6"]);
        assert_eq!(numeric_items("0,1"), ["0", "1"]);
        assert_eq!(numeric_items("0.5,0 0.5"), ["0.5", "0", "0.5"]);
        assert_eq!(numeric_items("[a: 25 %, b = 3 / 4]"), ["a=25%", "b=3/4"]);
    }
}
