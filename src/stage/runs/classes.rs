//! How places and lengths split into a class and raw bits.

use super::super::adaptive::CLASSES;

/// Lengths from here on share the last class, and are listed in the stage's header.
pub const LONG_RUN: usize = 513;

pub struct Classes {
    /// The smallest value of each class.
    pub base: [u16; CLASSES],
    pub raw_bits: [u8; CLASSES],
}

pub static PLACES: Classes = Classes::new([0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7]);
pub static LENGTHS: Classes = Classes::new([0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 5, 6, 7, 8, 0]);

impl Classes {
    /// Classes that follow each other from the value 1.
    const fn new(raw_bits: [u8; CLASSES]) -> Classes {
        let (mut base, mut class) = ([1; CLASSES], 1);
        while class < CLASSES {
            base[class] = base[class - 1] + (1 << raw_bits[class - 1]);
            class += 1;
        }
        Classes { base, raw_bits }
    }
}
