//! Numbers stored 7 bits to a byte, low bits first, as the manifest and the undo record have them.

pub fn put(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Small values of either sign become small numbers.
pub fn fold(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

pub fn unfold(number: u64) -> i64 {
    (number >> 1) as i64 ^ -((number & 1) as i64)
}

/// `None` if the bytes run out, or the number is above `most`.
pub fn take(mut next_byte: impl FnMut() -> Option<u8>, most: u64) -> Option<u64> {
    let mut number = 0u128;
    for shift in (0..70).step_by(7) {
        let byte = next_byte()?;
        number |= u128::from(byte & 0x7F) << shift;
        if byte & 0x80 == 0 {
            return u64::try_from(number).ok().filter(|&number| number <= most);
        }
    }
    None
}
