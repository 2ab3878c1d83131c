//! Tells a value by how it differs from an earlier one.
//!
//! After `0129.290`, the value `0129.320` is a step of 30: the digits are one counter, whatever
//! stands between them. `0129.3a` is no step, so it keeps five bytes and spells `3a`.

use super::span::Span;

/// The bytes below `KEEP` are steps, and this one is the step of 0.
pub const SAME: u8 = 64;
/// This byte and those up to `KEEP_MANY` keep 0, 1, 2... bytes.
pub const KEEP: u8 = 192;
/// A varint follows, with the number of bytes to keep.
pub const KEEP_MANY: u8 = 254;
pub const ABOVE: u8 = 255;

/// A counter that changes further from its end than this is not worth following.
const LONGEST_COUNTER: usize = 14;
const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
/// Each byte's worth as a digit, or 16.
const WORTH: [u8; 256] = {
    let (mut worth, mut digit) = ([16; 256], 0);
    while digit < 16 {
        worth[DIGITS[digit] as usize] = digit as u8;
        digit += 1;
    }
    worth
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Step(i8),
    /// The value of the record before, which may have been in another group.
    Above,
    /// So many bytes stay, and the rest is spelt.
    Keep(usize),
}

impl Change {
    /// `last` is the group's last value, and `above` the column's.
    #[inline(always)]
    pub fn of(value: Span, last: Span, above: Span, radix: u8, text: &[u8]) -> Change {
        if above.start != last.start && value.len > 2 && value.equals(above, text) {
            return Change::Above;
        }
        let shared = value.shared(last, text);
        if value.len == last.len {
            if shared == value.len {
                return Change::Step(0);
            }
            let (from, to) = (last.after(shared), value.after(shared));
            if let Some(step) = step_between(from.of(text), to.of(text), radix) {
                return Change::Step(step);
            }
        }
        Change::Keep(shared)
    }
}

#[inline(always)]
fn step_between(from: &[u8], to: &[u8], radix: u8) -> Option<i8> {
    if from.len() > LONGEST_COUNTER {
        return None;
    }
    let mut step = 0i64;
    for (&from, &to) in from.iter().zip(to) {
        let (old, new) = (WORTH[usize::from(from)], WORTH[usize::from(to)]);
        if old.max(new) < radix {
            step = step * i64::from(radix) + i64::from(new) - i64::from(old);
        } else if from != to {
            return None;
        }
    }
    let step = i8::try_from(step).ok()?;
    (step >= -(SAME as i8)).then_some(step)
}

/// Adds to the counter that the value's digits form. Returns whether the sum fits in them.
#[inline(always)]
pub fn add_step<const RADIX: i32>(value: &mut [u8], step: i32) -> bool {
    let mut carry = step;
    for byte in value.iter_mut().rev() {
        let digit = i32::from(WORTH[usize::from(*byte)]);
        if digit < RADIX {
            *byte = DIGITS[(digit + carry).rem_euclid(RADIX) as usize];
            carry = (digit + carry).div_euclid(RADIX);
            if carry == 0 {
                break;
            }
        }
    }
    carry == 0
}
