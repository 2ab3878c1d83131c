//! Binary BCH codes: narrow-sense, systematic, and shortened to fit.
//!
//! A word lists the coefficients of a multiple of the generator, lowest power first: the parity,
//! then the data. With m = 3 and t = 1 the generator is 1 + x + x³, and `0111` becomes `0010111`.

use super::divider::{self, Divider};
use super::field::Field;
use super::roots::{locate_errors, locator};
use super::xor_into;
use crate::{Error, Result};
use std::sync::OnceLock;

/// The code of length 2^m - 1 that corrects t errors.
pub struct Bch {
    field: &'static Field,
    strength: usize,
    generator: Vec<bool>,
}

impl Bch {
    fn over(field: &'static Field, strength: usize) -> Bch {
        let mut generator = vec![true];
        for coset in cosets(field.order(), strength) {
            let mut product = vec![false; generator.len() + coset.len()];
            for (power, coefficient) in minimal_polynomial(field, &coset).into_iter().enumerate() {
                if coefficient != 0 {
                    xor_into(&mut product[power..], &generator);
                }
            }
            generator = product;
        }
        Bch {
            field,
            strength,
            generator,
        }
    }

    fn parity_bits(&self) -> usize {
        self.generator.len() - 1
    }

    /// Over GF(2), the value at β² is the square of the value at β.
    fn with_even_syndromes(&self, odd: impl IntoIterator<Item = u16>) -> Vec<u16> {
        let mut all = Vec::with_capacity(2 * self.strength);
        for (index, syndrome) in odd.into_iter().enumerate() {
            all.push(syndrome);
            all.push(self.field.multiply(all[index], all[index]));
        }
        all
    }
}

/// The textbook form.
impl Bch {
    /// The code over GF(2^`m`), for `m` from 2 to 16, that corrects `t` errors.
    pub fn new(m: u32, t: usize) -> Result<Bch> {
        if !super::field::DEGREES.contains(&m) {
            let message = format!("a BCH code has length 2^m - 1 for m from 2 to 16, not {m}");
            return Err(Error::Invalid(message));
        }
        let field = Field::of_degree(m);
        let (length, most) = (field.order(), field.order() / 2);
        if !(1..=most).contains(&t) {
            return Err(Error::Invalid(format!(
                "a BCH code of length {length} corrects from 1 to {most} errors, not {t}"
            )));
        }
        Ok(Bch::over(field, t))
    }

    /// The bits in a word that is not shortened.
    pub fn length(&self) -> usize {
        self.field.order()
    }

    /// The data bits in such a word.
    pub fn data_bits(&self) -> usize {
        self.length() - self.parity_bits()
    }

    /// The generator polynomial, lowest power first.
    pub fn generator(&self) -> Vec<bool> {
        self.generator.clone()
    }

    /// The parity, then the data.
    pub fn encode_bits(&self, data: &[bool]) -> Result<Vec<bool>> {
        let parity_bits = self.parity_bits();
        self.check_length(parity_bits + data.len())?;
        let mut word = [&vec![false; parity_bits], data].concat();
        for low in (0..data.len()).rev() {
            if word[low + parity_bits] {
                xor_into(&mut word[low..], &self.generator);
            }
        }
        word[parity_bits..].copy_from_slice(data);
        Ok(word)
    }

    /// The values of the word at α, α², ... up to the power 2t.
    pub fn syndromes_of_bits(&self, word: &[bool]) -> Vec<u16> {
        let value_at = |exponent: usize| {
            let ones = (0..word.len()).filter(|&power| word[power]);
            ones.fold(0, |sum, power| sum ^ self.field.power(power * exponent))
        };
        self.with_even_syndromes((1..2 * self.strength).step_by(2).map(value_at))
    }

    /// The polynomial with the roots α^-place, lowest power first, if the syndromes allow one.
    pub fn error_locator(&self, syndromes: &[u16]) -> Option<Vec<u16>> {
        locator(self.field, syndromes).map(|terms| terms.into_iter().rev().collect())
    }

    /// The power of α that an element is. Zero is none.
    pub fn exponent_of(&self, element: u16) -> Option<u32> {
        (element != 0).then(|| self.field.log(element))
    }

    /// Corrects a word in place, and lists the powers that it flipped.
    pub fn correct_bits(&self, word: &mut [bool]) -> Result<Vec<usize>> {
        self.check_length(word.len())?;
        let too_many =
            || Error::Uncorrectable(format!("the word has more than {} errors", self.strength));
        let syndromes = self.syndromes_of_bits(word);
        let mut places = locate_errors(self.field, &syndromes, word.len()).ok_or_else(too_many)?;
        places.sort_unstable();
        places.iter().for_each(|&place| word[place] ^= true);
        Ok(places)
    }

    fn check_length(&self, bits: usize) -> Result<()> {
        let (parity, most) = (self.parity_bits(), self.data_bits());
        if bits <= parity || bits > self.length() {
            return Err(Error::Invalid(format!(
                "this code has {parity} parity bits and 1 to {most} data bits, so no word of {bits} bits"
            )));
        }
        Ok(())
    }
}

/// The exponents of the generator's roots, in classes of conjugates.
fn cosets(order: usize, strength: usize) -> impl Iterator<Item = Vec<usize>> {
    (1..2 * strength).step_by(2).filter_map(move |leader| {
        let double = |&exponent: &usize| Some(2 * exponent % order).filter(|&next| next != leader);
        let coset: Vec<usize> = std::iter::successors(Some(leader), double).collect();
        coset.iter().all(|&other| other >= leader).then_some(coset)
    })
}

fn minimal_polynomial(field: &Field, coset: &[usize]) -> Vec<u16> {
    coset.iter().fold(vec![1], |mut product, &exponent| {
        let logs = field.logs(&product);
        product.insert(0, 0);
        field.add_multiple(&mut product, &logs, field.power(exponent));
        product
    })
}

/// A BCH code over GF(2^16) for up to 4,096 bytes of data. Bit `j` of byte `i` is the coefficient
/// of the power 8i + j.
pub struct ByteBch {
    code: Bch,
    divider: Divider,
    /// For each odd syndrome, a CRC table of a polynomial that has its root. Only decoding needs them.
    reducers: OnceLock<Vec<[u16; 256]>>,
}

impl ByteBch {
    const DEGREE: u32 = 16;
    /// Up to here every minimal polynomial has degree 8 or 16, so the parity is whole bytes.
    pub const MAX_STRENGTH: usize = 1024;

    /// The code that corrects `strength` bits, from 1 to `MAX_STRENGTH`.
    pub fn new(strength: usize) -> ByteBch {
        assert!((1..=Self::MAX_STRENGTH).contains(&strength));
        let code = Bch::over(Field::of_degree(Self::DEGREE), strength);
        ByteBch {
            divider: Divider::new(&code.generator),
            code,
            reducers: OnceLock::new(),
        }
    }

    /// The bytes of parity at this strength, without building the code.
    pub fn parity_len_of(strength: usize) -> usize {
        let roots = cosets((1 << Self::DEGREE) - 1, strength).map(|coset| coset.len());
        roots.sum::<usize>() / 8
    }

    /// The bytes of parity.
    pub fn parity_len(&self) -> usize {
        self.code.parity_bits() / 8
    }

    /// Writes the parity of `data`.
    pub fn encode(&self, parity: &mut [u8], data: &[u8]) {
        assert!(data.len() <= divider::MAX_BYTES && parity.len() == self.parity_len());
        self.divider.remainder(data, parity);
    }

    /// Corrects both parts of a word, and counts the bits flipped. On failure nothing is changed.
    pub fn correct(&self, parity: &mut [u8], data: &mut [u8]) -> Option<u32> {
        let mut remainder = vec![0; parity.len()];
        self.encode(&mut remainder, data);
        if remainder == parity {
            return Some(0);
        }
        xor_into(&mut remainder, parity);
        let length = 8 * (parity.len() + data.len());
        let places = locate_errors(self.code.field, &self.syndromes(&remainder), length)?;
        for &place in &places {
            let byte = match (place / 8).checked_sub(parity.len()) {
                Some(index) => &mut data[index],
                None => &mut parity[place / 8],
            };
            *byte ^= 1 << (place % 8);
        }
        Some(places.len() as u32)
    }

    /// Each odd syndrome is the value of a 16-bit CRC of the remainder.
    fn syndromes(&self, remainder: &[u8]) -> Vec<u16> {
        /// CRCs that run side by side, since each step of one waits for its last.
        const LANES: usize = 8;
        let Bch {
            field, strength, ..
        } = self.code;
        let reducers = self.reducers.get_or_init(|| {
            let exponents = (1..).step_by(2).take(strength.next_multiple_of(LANES));
            exponents.map(|exponent| reducer(field, exponent)).collect()
        });
        let crcs = reducers.as_chunks::<LANES>().0.iter().flat_map(|tables| {
            // Wider than needed, or the compiler packs them into a vector and pays to take each out.
            let mut crcs = [0u64; LANES];
            for &byte in remainder.iter().rev() {
                for (crc, table) in crcs.iter_mut().zip(tables) {
                    let overflow = table[usize::from((*crc >> 8) as u8)];
                    *crc = *crc << 8 ^ u64::from(u16::from(byte) ^ overflow);
                }
            }
            crcs.map(|crc| crc as u16)
        });
        let value = |(crc, exponent): (u16, u32)| {
            (0..Self::DEGREE).fold(0, |sum, bit| {
                sum ^ (field.exp(bit * exponent) * (crc >> bit & 1))
            })
        };
        let odd = crcs.zip((1..).step_by(2)).take(strength).map(value);
        self.code.with_even_syndromes(odd)
    }
}

/// For each byte, its product with x^16 modulo a binary polynomial of degree 16 with the root α^`exponent`.
fn reducer(field: &Field, exponent: usize) -> [u16; 256] {
    let conjugates: Vec<usize> = (0..16).map(|doublings| exponent << doublings).collect();
    let terms = minimal_polynomial(field, &conjugates);
    let overflow = (0..16).fold(0, |sum, power| sum | terms[power] << power);
    let mut table = [0u16; 256];
    for byte in 1..256 {
        let half = table[byte / 2];
        table[byte] = (half << 1) ^ (overflow * (half >> 15 ^ byte as u16 & 1));
    }
    table
}

#[cfg(test)]
mod tests {
    use super::super::testing::{bits, flip, noise};
    use super::*;

    #[test]
    fn textbook_generators_and_words() {
        let cyclic = Bch::new(3, 1).unwrap();
        assert_eq!(cyclic.encode_bits(&bits("0111")).unwrap(), bits("0010111"));
        assert_eq!(cyclic.encode_bits(&bits("1101")).unwrap(), bits("0001101"));
        assert_eq!(Bch::new(4, 2).unwrap().generator(), bits("100010111"));
        assert_eq!(Bch::new(4, 3).unwrap().generator(), bits("11101100101"));
        assert_eq!(Bch::new(8, 8).unwrap().data_bits(), 191);
        assert!(Bch::new(4, 8).is_err() && Bch::new(17, 1).is_err() && Bch::new(4, 0).is_err());
    }

    #[test]
    fn every_word_of_a_short_code_decodes_to_its_neighbour_or_fails() {
        let code = Bch::new(4, 3).unwrap();
        let mut decoded = 0;
        for number in 0..1u32 << 15 {
            let mut word: Vec<bool> = (0..15).map(|bit| number >> bit & 1 == 1).collect();
            if let Ok(places) = code.correct_bits(&mut word) {
                assert!(places.len() <= 3);
                assert_eq!(code.encode_bits(&word[10..]).unwrap(), word);
                decoded += 1;
            }
        }
        assert_eq!(decoded, 32 * (1 + 15 + 105 + 455));
    }

    #[test]
    fn byte_words_survive_their_strength_and_no_more() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (strength, length) in [(8, 1), (9, 467), (40, 4004), (144, 4096), (416, 3001)] {
            let code = ByteBch::new(strength);
            let split = ByteBch::parity_len_of(strength);
            let mut word = noise(&mut rng, split + length);
            let (parity, data) = word.split_at_mut(split);
            code.encode(parity, data);
            for errors in [0, 1, 2, 3, strength / 2, strength, strength + 1] {
                let mut received = word.clone();
                flip(&mut rng, &mut received, errors);
                let (parity, data) = received.split_at_mut(split);
                let expected = (errors <= strength).then_some(errors as u32);
                assert_eq!(code.correct(parity, data), expected);
                assert_eq!(received == word, errors <= strength);
            }
        }
    }

    #[test]
    fn byte_words_are_the_bit_words() {
        let unpack = |bytes: &[u8]| -> Vec<bool> {
            let bit = |at: usize| bytes[at / 8] >> (at % 8) & 1 == 1;
            (0..8 * bytes.len()).map(bit).collect()
        };
        let data = noise(&mut fastrand::Rng::with_seed(2), 301);
        let mut parity = [0; 22];
        ByteBch::new(11).encode(&mut parity, &data);
        let word = Bch::new(16, 11).unwrap().encode_bits(&unpack(&data));
        assert_eq!(word.unwrap()[..176], unpack(&parity));
    }
}
