//! How places and lengths split into a class and raw bits.

use super::super::adaptive::CLASSES;

/// Lengths from here on share the last class, and are listed in the stage's header.
pub const LONG_RUN: usize = 513;

pub struct Classes {
    /// The smallest value of each class.
    pub base: [u16; CLASSES],
    pub raw_bits: [u8; CLASSES],
    of: [u8; LONG_RUN + 1],
}

pub static PLACES: Classes = Classes::new([0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7]);
pub static LENGTHS: Classes = Classes::new([0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 5, 6, 7, 8, 0]);

impl Classes {
    /// Classes that follow each other from the value 1.
    const fn new(raw_bits: [u8; CLASSES]) -> Classes {
        let (mut base, mut of) = ([0; CLASSES], [0; LONG_RUN + 1]);
        let (mut class, mut value) = (0, 1);
        while class < CLASSES {
            base[class] = value as u16;
            while value < base[class] as usize + (1 << raw_bits[class]) {
                of[value] = class as u8;
                value += 1;
            }
            class += 1;
        }
        Classes { base, raw_bits, of }
    }

    /// The class of a value from 1 to `LONG_RUN`.
    #[inline(always)]
    pub fn of(&self, value: usize) -> usize {
        usize::from(self.of[value]) % CLASSES
    }
}
