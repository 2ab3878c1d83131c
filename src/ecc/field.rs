//! Arithmetic in GF(2^m) by tables of logarithms. Bit `i` of an element is the coefficient of α^i.

use std::sync::OnceLock;

/// The degrees for which there is a field.
pub const DEGREES: std::ops::RangeInclusive<u32> = 2..=16;

/// The usual primitive polynomial of each degree.
const POLYNOMIALS: [u32; 17] = [
    0, 0, 0x7, 0xB, 0x13, 0x25, 0x43, 0x89, 0x11D, 0x211, 0x409, 0x805, 0x1053, 0x201B, 0x4443,
    0x8003, 0x1100B,
];

pub struct Field {
    degree: u32,
    /// Two periods of powers, then zeros, where any sum with the logarithm of zero lands.
    powers: Vec<u16>,
    logarithms: Vec<u32>,
}

impl Field {
    /// The field with 2^`degree` elements, built once.
    pub fn of_degree(degree: u32) -> &'static Field {
        static FIELDS: [OnceLock<Field>; 17] = [const { OnceLock::new() }; 17];
        FIELDS[degree as usize].get_or_init(|| Field::build(degree))
    }

    fn build(degree: u32) -> Field {
        let order = (1 << degree) - 1;
        let mut powers = vec![0; 4 * order + 1];
        let mut logarithms = vec![2 * order as u32; order + 1];
        let mut element = 1u32;
        for (exponent, power) in powers[..order].iter_mut().enumerate() {
            *power = element as u16;
            logarithms[element as usize] = exponent as u32;
            element = (element << 1) ^ ((element >> (degree - 1)) * POLYNOMIALS[degree as usize]);
        }
        powers.copy_within(..order, order);
        Field {
            degree,
            powers,
            logarithms,
        }
    }

    pub fn degree(&self) -> u32 {
        self.degree
    }

    /// The number of elements other than zero.
    pub fn order(&self) -> usize {
        self.logarithms.len() - 1
    }

    /// α to any power.
    pub fn power(&self, exponent: usize) -> u16 {
        self.powers[exponent % self.order()]
    }

    /// The logarithm. That of zero is a value that makes every product zero.
    #[inline]
    pub fn log(&self, element: u16) -> u32 {
        self.logarithms[usize::from(element)]
    }

    pub fn logs(&self, elements: &[u16]) -> Vec<u32> {
        elements.iter().map(|&element| self.log(element)).collect()
    }

    /// The element whose logarithm is this sum of at most two logarithms.
    #[inline]
    pub fn exp(&self, log: u32) -> u16 {
        self.powers[log as usize]
    }

    #[inline]
    pub fn multiply(&self, a: u16, b: u16) -> u16 {
        self.exp(self.log(a) + self.log(b))
    }

    /// `b` must not be zero.
    #[inline]
    pub fn divide(&self, a: u16, b: u16) -> u16 {
        self.exp(self.log(a) + self.order() as u32 - self.log(b))
    }

    /// Adds `factor` times a polynomial, given by the logarithms of its coefficients, to `sum`.
    #[inline]
    pub fn add_multiple(&self, sum: &mut [u16], logs: &[u32], factor: u16) {
        if factor != 0 {
            let products = &self.powers[self.log(factor) as usize..];
            for (sum, &log) in sum.iter_mut().zip(logs) {
                *sum ^= products[log as usize];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_polynomial_is_primitive() {
        for field in DEGREES.map(Field::of_degree) {
            for exponent in 0..field.order() {
                assert_eq!(field.log(field.power(exponent)), exponent as u32);
            }
            assert_eq!(field.multiply(0, 0) | field.divide(0, 1), 0);
            assert_eq!(field.multiply(field.divide(3, 2), 2), 3);
        }
    }
}
