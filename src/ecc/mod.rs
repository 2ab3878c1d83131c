//! Pure error-correcting codes.
//!
//! The formats use fast forms that work on the bytes of one sector: [`HammingPlanes`], [`ByteBch`],
//! the convolutional code in [`lanes`], and [`reed_solomon`]. The first three each have a textbook
//! form, on bits and with any parameters, which `theory` uses and the fast form is tested against.

mod bch;
mod convolutional;
mod divider;
mod evaluation;
mod field;
pub mod hamming;
pub mod lanes;
mod planes;
pub mod reed_solomon;
mod roots;
pub mod stray_errors;
mod viterbi;

pub use bch::{Bch, ByteBch};
pub use convolutional::Convolutional;
pub use planes::HammingPlanes;

/// Adds `source` to the start of `target`, over GF(2).
#[inline]
pub fn xor_into<T: Copy + std::ops::BitXorAssign>(target: &mut [T], source: &[T]) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target ^= source;
    }
}

/// The number of bits in which two strings differ.
pub fn distance(a: &[u8], b: &[u8]) -> u32 {
    a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).sum()
}

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use super::{Bch, ByteBch, Convolutional, HammingPlanes};

    /// Hamming codes on bits.
    pub mod hamming {
        pub use super::super::hamming::*;
    }

    /// The convolutional code of a sector.
    pub mod lanes {
        pub use super::super::lanes::*;
    }

    /// The erasure code.
    pub mod reed_solomon {
        pub use super::super::reed_solomon::*;
    }
}

#[cfg(test)]
mod testing {
    pub fn bits(text: &str) -> Vec<bool> {
        let digits = text.chars().filter(|&c| c != ' ');
        digits.map(|c| c == '1').collect()
    }

    pub fn noise(rng: &mut fastrand::Rng, length: usize) -> Vec<u8> {
        (0..length).map(|_| rng.u8(..)).collect()
    }

    /// Flips exactly `count` different bits.
    pub fn flip(rng: &mut fastrand::Rng, bytes: &mut [u8], count: usize) {
        for bit in rng.choose_multiple(0..bytes.len() * 8, count) {
            bytes[bit / 8] ^= 1 << (bit % 8);
        }
    }
}
