//! The integers of every page: little-endian fields, the varints of stages.md ("Conventions"),
//! and the numbers of archive.md ("The member index"), sidecar.md ("Manifest") and long.md
//! ("Stored bytes").

use super::{Refusal, damaged, require};
use std::ops::RangeInclusive;

/// Bytes that are taken from the front.
pub struct Input<'a> {
    rest: &'a [u8],
}

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// What is left, without taking it.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Refusal> {
        let parts = self.rest.split_at_checked(count);
        let (taken, rest) = parts.ok_or_else(|| damaged("the input ends too soon"))?;
        self.rest = rest;
        Ok(taken)
    }

    pub fn skip_zeros(&mut self) {
        while let [0, rest @ ..] = self.rest {
            self.rest = rest;
        }
    }

    pub fn byte(&mut self) -> Result<u8, Refusal> {
        Ok(self.take(1)?[0])
    }

    /// A little-endian integer of `size` bytes, at most eight.
    pub fn integer(&mut self, size: usize) -> Result<u64, Refusal> {
        Ok(little_endian(self.take(size)?))
    }

    pub fn varint(&mut self) -> Result<u64, Refusal> {
        self.seven_bits_a_byte(5)
    }

    pub fn varint_up_to(&mut self, most: usize) -> Result<usize, Refusal> {
        let value = self.varint()?;
        require(value <= most as u64, "a varint is above its limit")?;
        Ok(value as usize)
    }

    /// A length as a varint, and then that many bytes.
    pub fn varint_and_bytes(&mut self) -> Result<&'a [u8], Refusal> {
        let count = self.varint_up_to(self.rest.len())?;
        self.take(count)
    }

    /// A number of long.md, which has at most nine bytes.
    pub fn long_number_in(&mut self, range: RangeInclusive<u64>) -> Result<u64, Refusal> {
        let value = self.seven_bits_a_byte(9)?;
        require(range.contains(&value), "a number is out of range")?;
        Ok(value)
    }

    pub fn number(&mut self) -> Result<u64, Refusal> {
        self.seven_bits_a_byte(10)
    }

    pub fn number_up_to(&mut self, most: u64) -> Result<u64, Refusal> {
        let value = self.number()?;
        require(value <= most, "a number is above its limit")?;
        Ok(value)
    }

    /// A "signed" value of archive.md, which is a "difference" of sidecar.md.
    pub fn signed(&mut self) -> Result<i64, Refusal> {
        let number = self.number()?;
        let half = (number / 2) as i64;
        Ok(if number % 2 == 0 { half } else { -half - 1 })
    }

    /// A signed value added to `previous`, which must give a fraction of a second.
    pub fn nanoseconds_after(&mut self, previous: u32) -> Result<u32, Refusal> {
        match self.signed()?.checked_add(i64::from(previous)) {
            Some(sum @ 0..=999_999_999) => Ok(sum as u32),
            _ => Err(damaged("the nanoseconds are out of range")),
        }
    }

    /// A length as a number, and then that many bytes.
    pub fn counted_bytes(&mut self) -> Result<&'a [u8], Refusal> {
        let count = self.number_up_to(self.rest.len() as u64)?;
        self.take(count as usize)
    }

    fn seven_bits_a_byte(&mut self, most_bytes: u32) -> Result<u64, Refusal> {
        let mut value = 0u128;
        for place in 0..most_bytes {
            let byte = self.byte()?;
            value |= u128::from(byte & 0x7F) << (7 * place);
            if byte < 0x80 {
                return u64::try_from(value).map_err(|_| damaged("a number is 2^64 or more"));
            }
        }
        Err(damaged("a number has too many bytes"))
    }
}

pub fn little_endian(bytes: &[u8]) -> u64 {
    let highest_first = bytes.iter().rev();
    highest_first.fold(0, |value, &byte| (value << 8) | u64::from(byte))
}

/// CRC-32, as wide as the integers that it is compared with.
pub fn crc32(bytes: &[u8]) -> u64 {
    u64::from(crc32fast::hash(bytes))
}

/// Whether the last four bytes are the CRC-32 of all before them.
pub fn ends_in_its_crc(bytes: &[u8]) -> bool {
    match bytes.split_last_chunk::<4>() {
        Some((covered, crc)) => crc32(covered) == little_endian(crc),
        None => false,
    }
}

/// Whether `digest` is BLAKE3/n of `bytes`, with n its own length.
pub fn is_blake3_of(digest: &[u8], bytes: &[u8]) -> bool {
    blake3::hash(bytes).as_bytes().starts_with(digest)
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::*;

    #[test]
    fn the_crc_is_that_of_gzip() {
        assert_eq!(crc32(b"123456789"), 0xCBF4_3926);
    }

    #[test]
    fn numbers_stop_below_two_to_the_64() {
        let largest = hex("ff ff ff ff ff ff ff ff ff 01");
        assert_eq!(Input::new(&largest).number(), Ok(u64::MAX));
        assert_eq!(Input::new(&largest).signed(), Ok(i64::MIN));
        let too_large = hex("80 80 80 80 80 80 80 80 80 02");
        assert!(Input::new(&too_large).number().is_err());
    }

    #[test]
    fn a_varint_has_at_most_five_bytes_in_any_form() {
        assert_eq!(Input::new(&hex("81 80 80 80 00")).varint(), Ok(1));
        assert!(Input::new(&hex("81 80 80 80 80 00")).varint().is_err());
    }
}
