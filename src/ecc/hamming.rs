//! Hamming codes of any length, on bits.
//!
//! Positions count from 1, and the checks sit at 1, 2, 4, 8, ..., so that the positions of a word's
//! ones XOR to zero, or to the position of a single error. `1011` becomes `0110011`. The extended
//! code ends with an overall parity bit, which tells two errors from one.

use super::planes::data_positions;
use crate::{Error, Result};

/// A corrected word.
#[derive(Debug, PartialEq, Eq)]
pub struct Decoded {
    /// The data bits.
    pub data: Vec<bool>,
    /// The position that was wrong, counting from 1.
    pub error: Option<usize>,
}

/// The word for `data`.
pub fn encode(data: &[bool], extended: bool) -> Vec<bool> {
    let mut word = Vec::new();
    for (position, &bit) in data_positions().zip(data) {
        word.resize(position - 1, false);
        word.push(bit);
    }
    let checks = syndrome(&word);
    for position in (1..=word.len()).filter(|position| position.is_power_of_two()) {
        word[position - 1] = checks & position != 0;
    }
    if extended {
        word.push(is_odd(&word));
    }
    word
}

/// Corrects one error. The extended code also notices two.
pub fn decode(word: &[bool], extended: bool) -> Result<Decoded> {
    let length = word.len().saturating_sub(usize::from(extended));
    if length < 3 || length.is_power_of_two() {
        let kind = if extended { "extended " } else { "" };
        let message = format!("no {kind}Hamming code has words of {} bits", word.len());
        return Err(Error::Invalid(message));
    }
    let error = match syndrome(&word[..length]) {
        0 => (extended && is_odd(word)).then_some(word.len()),
        position if position > length || (extended && !is_odd(word)) => {
            return Err(Error::Uncorrectable(
                "the word has two errors or more".into(),
            ));
        }
        position => Some(position),
    };
    let positions = data_positions().take_while(|&position| position <= length);
    let data = positions.map(|position| word[position - 1] ^ (error == Some(position)));
    Ok(Decoded {
        data: data.collect(),
        error,
    })
}

fn syndrome(word: &[bool]) -> usize {
    let ones = (1..=word.len()).filter(|position| word[position - 1]);
    ones.fold(0, |sum, position| sum ^ position)
}

fn is_odd(word: &[bool]) -> bool {
    word.iter().fold(false, |sum, bit| sum ^ bit)
}

#[cfg(test)]
mod tests {
    use super::super::testing::bits;
    use super::*;

    #[test]
    fn worked_examples() {
        for (data, word) in [
            ("1011", "0110011"),
            ("1101", "1010101"),
            ("0110101", "10001100101"),
            ("1001110110", "01110010110110"),
        ] {
            assert_eq!(encode(&bits(data), false), bits(word));
        }
        assert_eq!(encode(&bits("1101"), true), bits("10101010"));
        assert_eq!(decode(&bits("0100011"), false).unwrap().error, Some(3));
        assert_eq!(decode(&bits("1110001101"), false).unwrap().error, Some(5));
    }

    #[test]
    fn the_extended_code_corrects_one_error_and_notices_two() {
        let data: Vec<bool> = (0..64).map(|i| i % 3 == 0).collect();
        let mut word = encode(&data, true);
        assert_eq!(word.len(), 72);
        for first in 0..72 {
            word[first] ^= true;
            let decoded = decode(&word, true).unwrap();
            assert_eq!((&decoded.data, decoded.error), (&data, Some(first + 1)));
            for second in 0..first {
                word[second] ^= true;
                assert!(matches!(decode(&word, true), Err(Error::Uncorrectable(_))));
                word[second] ^= true;
            }
            word[first] ^= true;
        }
    }
}
