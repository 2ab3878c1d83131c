//! Self-delimiting codes for whole numbers: small numbers get short words.
//!
//! In Elias's gamma code 5 is `00101`: two zeros announce two more bits after the leading one.

use super::{Parameters, Steps, setting};
use crate::Result;
use crate::theory::notation::{Bits, binary, parse_bits, show_bits, spaced, value_of};
use crate::theory::number::wholes;
use std::ops::RangeInclusive;

/// Bounds the unary part of a Golomb word.
const MAX_QUOTIENT: u64 = 4096;

pub trait IntegerCode {
    /// The numbers that have a word.
    fn range(_: &Parameters) -> Result<RangeInclusive<u64>> {
        Ok(1..=u64::MAX)
    }
    /// The word of a number in range, field by field.
    fn write(number: u64, with: &Parameters) -> Result<Vec<Bits>>;
    fn read(bits: &mut Reader, with: &Parameters) -> Result<u64>;
}

pub fn encode<C: IntegerCode>(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let mut words = Vec::new();
    for number in wholes(input, "the input", C::range(with)?)? {
        let fields = C::write(number, with)?;
        steps.add(|| describe(number, &fields));
        words.push(show_bits(&fields.concat()));
    }
    Ok(spaced(words))
}

pub fn decode<C: IntegerCode>(input: &str, with: &Parameters, steps: &mut Steps) -> Result<String> {
    let (bits, range) = (parse_bits(input)?, C::range(with)?);
    let mut reader = Reader(&bits);
    let mut numbers = Vec::new();
    while !reader.0.is_empty() {
        let number = C::read(&mut reader, with)?;
        if !range.contains(&number) {
            refuse!("{number} is above this code's limit of {}", range.end());
        }
        let fields = C::write(number, with)?;
        steps.add(|| describe(number, &fields));
        numbers.push(number);
    }
    Ok(spaced(numbers))
}

fn describe(number: u64, fields: &[Bits]) -> String {
    let length: usize = fields.iter().map(Vec::len).sum();
    let fields = fields.iter().filter(|field| !field.is_empty());
    format!(
        "{number}: {} ({length} bits)",
        spaced(fields.map(|f| show_bits(f)))
    )
}

/// The bits not yet decoded.
pub struct Reader<'a>(&'a [bool]);

impl Reader<'_> {
    fn field(&mut self, width: u64) -> Result<u64> {
        if width > 63 {
            return too_large();
        }
        match self.0.split_off(..width as usize) {
            Some(field) => Ok(value_of(field)),
            None => refuse!("the bits end in the middle of a code word"),
        }
    }

    fn bit(&mut self) -> Result<bool> {
        Ok(self.field(1)? == 1)
    }

    /// A number whose leading one is already taken.
    fn after_one(&mut self, width: u64) -> Result<u64> {
        Ok(self.field(width)? | 1 << width)
    }

    /// Counts up to `most` copies of a bit, and takes the other bit that ends a shorter run.
    fn run(&mut self, bit: bool, most: u64) -> Result<u64> {
        let mut count = 0;
        while count < most && self.bit()? == bit {
            count += 1;
        }
        Ok(count)
    }
}

fn too_large<T>() -> Result<T> {
    refuse!("a code word stands for a number of more than 64 bits")
}

fn digits(number: u64) -> Bits {
    binary(number, number.ilog2() + 1)
}

pub struct Gamma;

impl IntegerCode for Gamma {
    fn write(number: u64, _: &Parameters) -> Result<Vec<Bits>> {
        Ok(vec![binary(0, number.ilog2()), digits(number)])
    }

    fn read(bits: &mut Reader, _: &Parameters) -> Result<u64> {
        let width = bits.run(false, u64::MAX)?;
        bits.after_one(width)
    }
}

pub struct Delta;

impl IntegerCode for Delta {
    fn write(number: u64, with: &Parameters) -> Result<Vec<Bits>> {
        let mut fields = Gamma::write(u64::from(number.ilog2()) + 1, with)?;
        fields.push(binary(number, number.ilog2()));
        Ok(fields)
    }

    fn read(bits: &mut Reader, with: &Parameters) -> Result<u64> {
        let length = Gamma::read(bits, with)?;
        bits.after_one(length - 1)
    }
}

pub struct Omega;

impl IntegerCode for Omega {
    fn write(mut number: u64, _: &Parameters) -> Result<Vec<Bits>> {
        let mut fields = vec![vec![false]];
        while number > 1 {
            fields.insert(0, digits(number));
            number = number.ilog2().into();
        }
        Ok(fields)
    }

    fn read(bits: &mut Reader, _: &Parameters) -> Result<u64> {
        let mut number = 1;
        while bits.bit()? {
            number = bits.after_one(number)?;
        }
        Ok(number)
    }
}

pub struct EvenRodeh;

impl IntegerCode for EvenRodeh {
    fn range(_: &Parameters) -> Result<RangeInclusive<u64>> {
        Ok(0..=u64::MAX)
    }

    fn write(mut number: u64, _: &Parameters) -> Result<Vec<Bits>> {
        let mut fields = vec![vec![false; usize::from(number >= 4)]];
        while number >= 8 {
            fields.insert(0, digits(number));
            number = (number.ilog2() + 1).into();
        }
        fields.insert(0, binary(number, 3));
        Ok(fields)
    }

    fn read(bits: &mut Reader, _: &Parameters) -> Result<u64> {
        let mut number = bits.field(3)?;
        while number >= 4 && bits.bit()? {
            number = bits.after_one(number - 1)?;
        }
        Ok(number)
    }
}

/// A Golomb code, given how its divisor is set.
pub trait Divisor {
    fn divisor(with: &Parameters) -> Result<u64>;
}

pub struct Golomb;

impl Divisor for Golomb {
    fn divisor(with: &Parameters) -> Result<u64> {
        setting(with.divisor, "divisor", 3, 1..=1 << 48)
    }
}

pub struct Rice;

impl Divisor for Rice {
    fn divisor(with: &Parameters) -> Result<u64> {
        Ok(1 << setting(with.bits, "bits", 2, 0..=48)?)
    }
}

/// The width of the shorter remainders, and how many remainders are that short.
fn short_remainders(divisor: u64) -> (u32, u64) {
    (divisor.ilog2(), (2 << divisor.ilog2()) - divisor)
}

impl<D: Divisor> IntegerCode for D {
    fn range(with: &Parameters) -> Result<RangeInclusive<u64>> {
        Ok(1..=D::divisor(with)? * MAX_QUOTIENT)
    }

    fn write(number: u64, with: &Parameters) -> Result<Vec<Bits>> {
        let divisor = D::divisor(with)?;
        let (width, short) = short_remainders(divisor);
        let mut quotient = vec![true; ((number - 1) / divisor) as usize];
        quotient.push(false);
        Ok(match (number - 1) % divisor {
            remainder if remainder < short => vec![quotient, binary(remainder, width)],
            remainder => vec![quotient, binary(remainder + short, width + 1)],
        })
    }

    fn read(bits: &mut Reader, with: &Parameters) -> Result<u64> {
        let divisor = D::divisor(with)?;
        let (width, short) = short_remainders(divisor);
        let quotient = bits.run(true, u64::MAX)?;
        let mut remainder = bits.field(width.into())?;
        if remainder >= short {
            remainder = 2 * remainder + bits.field(1)? - short;
        }
        let number = quotient.checked_mul(divisor);
        (number.and_then(|n| n.checked_add(remainder + 1))).map_or_else(too_large, Ok)
    }
}

pub struct Fibonacci;

/// 1, 2, 3, 5 and on, as far as 64 bits go.
fn fibonacci_numbers() -> impl Iterator<Item = u64> {
    std::iter::successors(Some((1u64, 1u64)), |&(a, b)| Some((b, a.checked_add(b)?)))
        .map(|(_, b)| b)
}

impl IntegerCode for Fibonacci {
    fn write(mut number: u64, _: &Parameters) -> Result<Vec<Bits>> {
        let terms: Vec<u64> = fibonacci_numbers().take_while(|&f| f <= number).collect();
        let mut used = vec![false; terms.len()];
        for (bit, &term) in used.iter_mut().zip(&terms).rev() {
            *bit = term <= number;
            number -= term * u64::from(*bit);
        }
        Ok(vec![used, vec![true]])
    }

    fn read(bits: &mut Reader, _: &Parameters) -> Result<u64> {
        let (mut number, mut previous) = (0u64, false);
        let mut terms = fibonacci_numbers();
        loop {
            let bit = bits.bit()?;
            if bit && previous {
                return Ok(number);
            }
            let sum = (terms.next()).and_then(|term| number.checked_add(term * u64::from(bit)));
            (number, previous) = (sum.map_or_else(too_large, Ok)?, bit);
        }
    }
}

pub struct StartStepStop;

/// For each group, the width of its field and its first number.
fn groups(with: &Parameters) -> Result<Vec<(u64, u64)>> {
    let widths = wholes(
        with.widths.as_deref().unwrap_or("3,2,11"),
        "a width",
        0..=62,
    )?;
    match widths[..] {
        [start, step, stop] if step > 0 && start <= stop && (stop - start) % step == 0 => {
            let widths = (start..=stop).step_by(step as usize);
            let group = |next: &mut u64, width: u64| {
                *next += 1u64 << width;
                Some((width, *next - (1u64 << width)))
            };
            Ok(widths.scan(1, group).collect())
        }
        _ => refuse!("--widths is START,STEP,STOP, where whole steps lead from START to STOP"),
    }
}

impl IntegerCode for StartStepStop {
    fn range(with: &Parameters) -> Result<RangeInclusive<u64>> {
        Ok(1..=groups(with)?.iter().map(|(width, _)| 1 << width).sum())
    }

    fn write(number: u64, with: &Parameters) -> Result<Vec<Bits>> {
        let groups = groups(with)?;
        let index = groups.partition_point(|&(_, first)| first <= number) - 1;
        let mut unary = vec![true; index];
        unary.extend((index + 1 < groups.len()).then_some(false));
        let (width, first) = groups[index];
        Ok(vec![unary, binary(number - first, width as u32)])
    }

    fn read(bits: &mut Reader, with: &Parameters) -> Result<u64> {
        let groups = groups(with)?;
        if groups == [(0, 1)] {
            refuse!("these widths give one word of no bits, so there is nothing to decode");
        }
        let (width, first) = groups[bits.run(true, groups.len() as u64 - 1)? as usize];
        Ok(first + bits.field(width)?)
    }
}
