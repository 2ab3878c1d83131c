//! armor.md, "Reed-Solomon parity".

use super::{Refusal, reed_solomon_parity, require};
use std::sync::LazyLock;

const FIELD_POLYNOMIAL: u32 = 0x1002D;
const CANTOR_BASIS: [u16; 16] = [
    0x0001, 0xacca, 0x3c0e, 0x163e, 0xc582, 0xed2e, 0x914c, 0x4012, 0x6c98, 0x10d8, 0x6a72, 0xb900,
    0xfdb8, 0xfb34, 0xff38, 0x991e,
];
const NONZERO_SYMBOLS: usize = 65_535;

/// A word that needs more products than this is checked only at a few symbols of its shards.
const MOST_PRODUCTS: usize = 1 << 24;
const SYMBOLS_AT_EACH_END: usize = 2;

static FIELD: LazyLock<Field> = LazyLock::new(Field::new);

/// Every polynomial but 0 is a power of x, so products are sums of exponents.
struct Field {
    symbol_of_exponent: Vec<u16>,
    exponent_of_symbol: Vec<usize>,
}

impl Field {
    fn new() -> Self {
        let mut symbol_of_polynomial = vec![0; 1 << 16];
        for symbol in 0..=u16::MAX {
            symbol_of_polynomial[usize::from(polynomial(symbol))] = symbol;
        }
        let mut symbol_of_exponent = Vec::new();
        let mut exponent_of_symbol = vec![0; 1 << 16];
        let mut power_of_x = 1u32;
        for exponent in 0..NONZERO_SYMBOLS {
            let symbol = symbol_of_polynomial[power_of_x as usize];
            symbol_of_exponent.push(symbol);
            exponent_of_symbol[usize::from(symbol)] = exponent;
            power_of_x <<= 1;
            if power_of_x >> 16 == 1 {
                power_of_x ^= FIELD_POLYNOMIAL;
            }
        }
        Self {
            symbol_of_exponent,
            exponent_of_symbol,
        }
    }

    /// a × b ÷ c, where b and c are not 0.
    fn times_over(&self, a: u16, b: u16, c: u16) -> u16 {
        if a == 0 {
            return 0;
        }
        let exponent = |symbol| self.exponent_of_symbol[usize::from(symbol)];
        let sum = exponent(a) + exponent(b) + NONZERO_SYMBOLS - exponent(c);
        self.symbol_of_exponent[sum % NONZERO_SYMBOLS]
    }
}

/// a × b ÷ c, where b and c are not 0.
pub fn times_over(a: u16, b: u16, c: u16) -> u16 {
    FIELD.times_over(a, b, c)
}

fn polynomial(symbol: u16) -> u16 {
    let set_bits = (0..16).filter(|bit| (symbol >> bit) & 1 == 1);
    set_bits.fold(0, |sum, bit| sum ^ CANTOR_BASIS[bit])
}

pub fn parity(data: &[u16], m: usize) -> Vec<u16> {
    let fits_the_field = |t: &usize| t.saturating_add(data.len()) <= 1 << 16;
    match m.checked_next_power_of_two().filter(fits_the_field) {
        Some(t) => sparse_parity(data.iter().copied().enumerate(), t, m),
        None => Vec::new(),
    }
}

/// The first `rows` parity symbols, at most T, from each i and its `d[i]`. Any other `d[i]` is zero.
pub fn sparse_parity(data: impl Iterator<Item = (usize, u16)>, t: usize, rows: usize) -> Vec<u16> {
    let field = &*FIELD;
    let mut parity = vec![0; rows];
    for (i, d) in data {
        let scale = ((t + i) / t) as u16;
        for (j, sum) in parity.iter_mut().enumerate() {
            *sum ^= field.times_over(d, scale, ((t + i) ^ j) as u16);
        }
    }
    parity
}

/// Where the low and the high byte of a shard's symbol lie.
pub type Spot = (usize, usize);

/// The spots of each piece of a shard, whose first piece has `first_length` bytes.
pub fn pieces(shard_length: usize, first_length: usize) -> Vec<Vec<Spot>> {
    let mut pieces = Vec::new();
    let (mut start, mut length) = (0, first_length);
    while start < shard_length {
        let h = length.min(shard_length - start) / 2;
        pieces.push((start..start + h).map(|low| (low, low + h)).collect());
        (start, length) = (start + length, 64);
    }
    pieces
}

/// The first and the last few of these spots.
pub fn ends(spots: &[Spot]) -> Vec<Spot> {
    let is_at_an_end =
        |&n: &usize| n < SYMBOLS_AT_EACH_END || spots.len() - n <= SYMBOLS_AT_EACH_END;
    (0..spots.len())
        .filter(is_at_an_end)
        .map(|n| spots[n])
        .collect()
}

pub fn symbols_at(shards: &[&[u8]], (low, high): Spot) -> Vec<u16> {
    let symbol = |shard: &&[u8]| u16::from_le_bytes([shard[low], shard[high]]);
    shards.iter().map(symbol).collect()
}

/// Checks the parity shards of one word. All shards have the same even length.
pub fn check_word(data: &[&[u8]], parity: &[&[u8]]) -> Result<(), Refusal> {
    let all = pieces(parity.first().map_or(0, |shard| shard.len()), 64).concat();
    check_spots(data, parity, &all, &ends(&all), |symbols| {
        reed_solomon_parity(symbols, parity.len())
    })
}

/// Checks that `code` makes a word's parity of its data: at `all` spots, or a `few` if it is large.
pub fn check_spots(
    data: &[&[u8]],
    parity: &[&[u8]],
    all: &[Spot],
    few: &[Spot],
    code: impl Fn(&[u16]) -> Vec<u16>,
) -> Result<(), Refusal> {
    for &spot in spots_to_check(data.len(), parity.len(), all, few) {
        require(
            symbols_at(parity, spot) == code(&symbols_at(data, spot)),
            "the Reed-Solomon parity is wrong",
        )?;
    }
    Ok(())
}

/// `all` spots of a word with k data and m parity shards, or a `few` if it is large.
pub fn spots_to_check<'a>(k: usize, m: usize, all: &'a [Spot], few: &'a [Spot]) -> &'a [Spot] {
    let is_small = (k * m).saturating_mul(all.len()) <= MOST_PRODUCTS;
    if is_small { all } else { few }
}

/// The parity shards of a word with one data shard, as in the tiny examples.
#[cfg(test)]
pub fn parity_shards(data: &[u8], m: usize) -> Vec<Vec<u8>> {
    let mut shards = vec![vec![0; data.len()]; m];
    for spot @ (low, high) in pieces(data.len(), 64).concat() {
        for (shard, symbol) in shards.iter_mut().zip(parity(&symbols_at(&[data], spot), m)) {
            [shard[low], shard[high]] = symbol.to_le_bytes();
        }
    }
    shards
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_product() {
        assert_eq!(
            [0x1234, 0xabcd, 0x43c1].map(polynomial),
            [0xf9c2, 0x5c05, 0x5227]
        );
        assert_eq!(FIELD.times_over(0x1234, 0xabcd, 1), 0x43c1);
    }

    #[test]
    fn the_table_of_words() {
        assert_eq!(parity(&[1, 2, 3], 1), [0]);
        assert_eq!(parity(&[1, 0, 0], 2), [3, 2]);
        assert_eq!(
            parity(&[0x1234, 0xabcd, 0x00ff, 0x8000, 0x0001], 3),
            [0x98b6, 0x38f4, 0x5c79]
        );
        assert_eq!(
            parity(&[0xbeef], 5),
            [0xc8af, 0xe456, 0x7640, 0x100f, 0x8219]
        );
    }

    #[test]
    fn a_word_too_long_for_the_field_has_no_parity() {
        assert!(parity(&[1], 32_769).is_empty());
        assert!(parity(&[1], usize::MAX).is_empty());
    }
}
