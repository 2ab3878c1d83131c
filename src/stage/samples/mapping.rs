//! Turns a channel's words into the integers that are predicted, and back.
//!
//! The words `8 -24` are the numbers `1 -3` shifted by 3. The floats `0.25 0.31` are `25 31` over 100.
//! Other floats become fixed-point numbers, and the bits that fall off are kept as they are.

use super::super::StageError;
use super::super::bits::{BitReader, BitWriter};
use crate::simd::vectorised;

const FRACTION_BITS: u32 = 23;
const IMPLIED_ONE: u32 = 1 << FRACTION_BITS;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mapping {
    /// Integers whose lowest bits are all zero.
    Integer { shift: u32 },
    /// Floats that are integers divided by this.
    Quotient { divisor: u32 },
    /// Any floats, in units of the last place of those with this biased exponent.
    Float { top: u32 },
}

#[inline(always)]
fn exponent(word: i32) -> u32 {
    word as u32 >> FRACTION_BITS & 255
}

#[inline(always)]
fn significand(word: i32) -> u32 {
    word as u32 & (IMPLIED_ONE - 1) | IMPLIED_ONE
}

#[inline(always)]
fn dividend(word: i32, divisor: u32) -> i32 {
    // Adding this rounds to an integer, ties to even, and leaves it in the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let product = f64::from(f32::from_bits(word as u32)) * f64::from(divisor);
    let in_range = product.abs() < f64::from(1 << 30);
    (if in_range { product } else { 0.0 } + ROUNDER).to_bits() as i32
}

#[inline(always)]
fn quotient(number: i32, divisor: u32) -> i32 {
    ((f64::from(number) / f64::from(divisor)) as f32).to_bits() as i32
}

#[inline(always)]
fn fixed_point(word: i32, top: u32) -> i32 {
    // Earlier frames and other channels may hold floats somewhat above the top.
    let drop = (top + 7).wrapping_sub(exponent(word));
    let counts = drop < 31 && exponent(word) != 0;
    let size = if counts {
        significand(word) << 7 >> (drop & 31)
    } else {
        0
    } as i32;
    if word < 0 { -size } else { size }
}

impl Mapping {
    /// The mapping that suits these words, which are `width` bytes wide.
    pub fn choose(words: &[i32], width: usize) -> Mapping {
        vectorised(
            #[inline(always)]
            || {
                let varies = width == 4 && words.iter().any(|&word| word != words[0]);
                if varies && let Some(mapping) = for_floats(words) {
                    return mapping;
                }
                let used = words.iter().fold(0, |used, word| used | word);
                let shift = used.trailing_zeros() % 32;
                Mapping::Integer { shift }
            },
        )
    }

    pub fn put(self, writer: &mut BitWriter) {
        match self {
            Mapping::Integer { shift: 0 } => writer.put(0, 2),
            Mapping::Integer { shift } => writer.put(1 | u64::from(shift) << 2, 7),
            Mapping::Quotient { divisor } => writer.put(2 | u64::from(divisor) << 2, 34),
            Mapping::Float { top } => writer.put(3 | u64::from(top) << 2, 10),
        }
    }

    pub fn take(reader: &mut BitReader) -> Result<Mapping, StageError> {
        let mut take = |width| reader.take(width) as u32;
        Ok(match take(2) {
            0 => Mapping::Integer { shift: 0 },
            1 => Mapping::Integer { shift: take(5) },
            2 => match take(32) {
                0 => return Err(StageError::Corrupt("a divisor is zero")),
                divisor => Mapping::Quotient { divisor },
            },
            _ => Mapping::Float { top: take(8) },
        })
    }

    /// Replaces any words with their numbers.
    pub fn to_numbers(self, words: &mut [i32]) {
        vectorised(
            #[inline(always)]
            || match self {
                Mapping::Integer { shift: 0 } => {}
                Mapping::Integer { shift } => replace(words, |word| word >> shift),
                Mapping::Quotient { divisor } => replace(words, |word| dividend(word, divisor)),
                Mapping::Float { top } => replace(words, |word| fixed_point(word, top)),
            },
        );
    }

    /// Writes what the numbers do not tell of their words.
    pub fn put_tails(self, words: &[i32], writer: &mut BitWriter) {
        let Mapping::Float { top } = self else { return };
        for &word in words {
            let drop = top - exponent(word);
            if drop <= FRACTION_BITS && exponent(word) != 0 {
                writer.put(word as u64 & ((1 << drop) - 1), drop);
            } else if word == 0 {
                writer.put(0, 1);
            } else {
                writer.put(1 | u64::from(word as u32) << 1, 33);
            }
        }
    }

    /// Replaces numbers with their words, taking the tails if there are any.
    pub fn to_words(self, numbers: &mut [i32], reader: &mut BitReader) -> Result<(), StageError> {
        vectorised(
            #[inline(always)]
            || {
                match self {
                    Mapping::Integer { shift: 0 } => {}
                    Mapping::Integer { shift } => replace(numbers, |number| number << shift),
                    Mapping::Quotient { divisor } => {
                        replace(numbers, |number| quotient(number, divisor));
                    }
                    Mapping::Float { top } => {
                        for number in numbers {
                            *number = take_float(*number, top, reader)?;
                        }
                    }
                }
                Ok(())
            },
        )
    }
}

#[inline(always)]
fn replace(values: &mut [i32], change: impl Fn(i32) -> i32) {
    for value in values {
        *value = change(*value);
    }
}

#[inline(always)]
fn take_float(number: i32, top: u32, reader: &mut BitReader) -> Result<i32, StageError> {
    let size = number.unsigned_abs();
    if size == 0 {
        let width = 32 * reader.take(1) as u32;
        return Ok(reader.take(width) as i32);
    }
    let drop = FRACTION_BITS.wrapping_sub(size.ilog2());
    if drop >= top {
        return Err(StageError::Corrupt("a float is out of range"));
    }
    let fraction = (size << drop | reader.take(drop) as u32) - IMPLIED_ONE;
    Ok(number & i32::MIN | ((top - drop) << FRACTION_BITS | fraction) as i32)
}

/// A mapping for words that look like floats: of a moderate size, and mostly of a similar one.
#[inline(always)]
fn for_floats(words: &[i32]) -> Option<Mapping> {
    let top = words.iter().fold(0, |top, &word| top.max(exponent(word)));
    let (mut strays, mut finest) = (0u32, 0);
    for &word in words {
        strays += u32::from(word != 0 && top - exponent(word) > FRACTION_BITS);
        // The conversion to a float counts trailing zeros in vector code.
        let lowest_bit = (significand(word) & significand(word).wrapping_neg()) as i32 as f32;
        let places = 277 - (exponent(word) + exponent(lowest_bit.to_bits() as i32)) as i32;
        finest = finest.max(if word == 0 { 0 } else { places });
    }
    if !(64..192).contains(&top) || strays as usize > words.len() / 8 {
        return None;
    }
    // Decimals, and the full scales by which 16-bit and 24-bit sound is often divided.
    let mut divisors = [1u32; 12];
    for power in 1..10 {
        divisors[power] = divisors[power - 1] * 10;
    }
    divisors[0] = 1 << finest.min(31);
    divisors[10..].copy_from_slice(&[(1 << 15) - 1, (1 << 23) - 1]);
    divisors.sort_unstable();
    for divisor in divisors {
        // Beyond this, the dividends would be longer than the fixed-point numbers.
        if top + divisor.ilog2() > 127 + FRACTION_BITS {
            break;
        }
        if divides_all(words, divisor) {
            return Some(Mapping::Quotient { divisor });
        }
    }
    Some(Mapping::Float { top })
}

#[inline(always)]
fn divides_all(words: &[i32], divisor: u32) -> bool {
    for some in words.chunks(32) {
        let mut wrong = 0;
        for &word in some {
            wrong |= word ^ quotient(dividend(word, divisor), divisor);
        }
        if wrong != 0 {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip(floats: &[f32]) -> Mapping {
        let words: Vec<i32> = floats.iter().map(|float| float.to_bits() as i32).collect();
        let mapping = Mapping::choose(&words, 4);
        let (mut numbers, mut tails) = (words.clone(), Vec::new());
        mapping.to_numbers(&mut numbers);
        let mut writer = BitWriter::new(&mut tails);
        mapping.put_tails(&words, &mut writer);
        writer.finish();
        let mut reader = BitReader::new(&tails);
        mapping.to_words(&mut numbers, &mut reader).unwrap();
        assert_eq!((numbers, reader.finish()), (words, Ok(())));
        mapping
    }

    #[test]
    fn the_least_divisor_is_found() {
        let over = |divisor| Mapping::Quotient { divisor };
        assert_eq!(round_trip(&[0.25, -0.31, 0.0]), over(100));
        assert_eq!(round_trip(&[0.25, -0.375, 7.0]), over(8));
    }

    #[test]
    fn odd_floats_survive() {
        let mut floats: Vec<f32> = (1..40).map(|count| -1.0 / (count as f32).sqrt()).collect();
        floats.extend([0.0, -0.0, 1e-20, 1e-44]);
        assert_eq!(round_trip(&floats), Mapping::Float { top: 127 });
        floats.extend([f32::NAN, f32::INFINITY]);
        assert_eq!(round_trip(&floats), Mapping::Integer { shift: 0 });
    }
}
