//! How far back a reference may reach, in bytes of literals.

use crate::{Error, Result};

/// A size with four significant bits, as the one byte that a header has for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Window(u8);

impl Window {
    const LEAST: Window = Window(0);
    const GREATEST: Window = Window(19 << 3);

    /// The largest window within this size.
    pub fn within(bytes: u64) -> Result<Window> {
        if !(Self::LEAST.bytes()..=Self::GREATEST.bytes()).contains(&bytes) {
            return Err(Error::Invalid(format!(
                "the window of --long is from 64 KiB to 32 GiB, not {bytes} bytes"
            )));
        }
        let exponent = bytes.ilog2() - 16;
        let fraction = (bytes >> (exponent + 13)) as u8 & 7;
        Ok(Window((exponent as u8) << 3 | fraction))
    }

    /// The window that a header names, unless that is out of range.
    pub fn from_code(code: u8) -> Option<Window> {
        Some(Window(code)).filter(|&window| window <= Self::GREATEST)
    }

    /// The byte that names it in a header.
    pub fn code(self) -> u8 {
        self.0
    }

    /// Its size.
    #[inline]
    pub fn bytes(self) -> u64 {
        u64::from(8 + (self.0 & 7)) << (13 + (self.0 >> 3))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_rounded_down_to_four_bits() {
        let rounded = |bytes: u64| Window::within(bytes).ok().map(Window::bytes);
        for exact in [64 << 10, 72 << 10, 256 << 20, 3 << 29, 32 << 30] {
            assert_eq!(rounded(exact), Some(exact));
        }
        assert_eq!(rounded(100 << 20), Some(96 << 20));
        for refused in [0, (64 << 10) - 1, (32 << 30) + 1, u64::MAX] {
            assert_eq!(rounded(refused), None);
        }
    }
}
