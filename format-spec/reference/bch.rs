//! armor.md, "BCH".
//!
//! A binary polynomial is bytes: bit j of byte i is the coefficient of x^(8i + j).

/// x^16 + x^12 + x^3 + x + 1, of which α is a root.
const FIELD_POLYNOMIAL: u32 = 0x1100B;
const ORDER_OF_ALPHA: usize = 65_535;

pub struct Bch {
    /// For each byte, the multiple of g that has it at the place R, and nothing above.
    multiples: Vec<Vec<u8>>,
}

impl Bch {
    /// The inner code with this number, 4 to 59.
    pub fn new(number: u8) -> Self {
        let n = usize::from(number - 4);
        let t = (8 + n % 8) << (n / 8);
        let g = generator(t);
        let mut multiples = vec![Vec::new(); 256];
        for factor in 0..256 {
            let mut multiple = multiply(&g, factor);
            multiple.resize(g.len(), 0);
            let top = usize::from(multiple[g.len() - 1]);
            multiples[top] = multiple;
        }
        Self { multiples }
    }

    /// R.
    pub fn parity_length(&self) -> usize {
        self.multiples[0].len() - 1
    }

    /// message × x^(8R) modulo g, by long division with bytes as digits.
    pub fn parity(&self, message: &[u8]) -> Vec<u8> {
        let r = self.parity_length();
        let mut remainder = [&vec![0; r], message].concat();
        for i in (0..message.len()).rev() {
            let multiple = &self.multiples[usize::from(remainder[i + r])];
            for (byte, term) in remainder[i..].iter_mut().zip(multiple) {
                *byte ^= term;
            }
        }
        remainder.truncate(r);
        remainder
    }
}

/// The binary polynomial of least degree with the roots α to α^(2t).
fn generator(t: usize) -> Vec<u8> {
    let mut g = vec![1];
    let mut is_root = vec![false; ORDER_OF_ALPHA];
    let mut power_of_alpha = 1;
    for first_exponent in 1..=2 * t {
        power_of_alpha = field_product(power_of_alpha, 2);
        // A binary polynomial that has a root has its square too.
        let mut new_roots = Vec::new();
        let (mut root, mut exponent) = (power_of_alpha, first_exponent);
        while !is_root[exponent] {
            is_root[exponent] = true;
            new_roots.push(root);
            root = field_product(root, root);
            exponent = 2 * exponent % ORDER_OF_ALPHA;
        }
        g = multiply(&g, polynomial_with_roots(&new_roots));
    }
    g
}

/// The product of x + root over roots that include their squares, which makes it binary.
fn polynomial_with_roots(roots: &[u32]) -> u32 {
    let mut coefficients = vec![1];
    for &root in roots {
        coefficients.insert(0, 0);
        for i in 0..coefficients.len() - 1 {
            coefficients[i] ^= field_product(coefficients[i + 1], root);
        }
    }
    coefficients
        .iter()
        .rev()
        .fold(0, |bits, coefficient| (bits << 1) | coefficient)
}

/// The product with a polynomial of degree 16 or less, without leading zero bytes.
fn multiply(polynomial: &[u8], factor: u32) -> Vec<u8> {
    let mut product = vec![0; polynomial.len() + 3];
    for power in (0..=16).filter(|power| (factor >> power) & 1 == 1) {
        for (i, &byte) in polynomial.iter().enumerate() {
            let [low, high] = (u16::from(byte) << (power % 8)).to_le_bytes();
            product[i + power / 8] ^= low;
            product[i + power / 8 + 1] ^= high;
        }
    }
    while product.last() == Some(&0) {
        product.pop();
    }
    product
}

fn field_product(a: u32, b: u32) -> u32 {
    let mut product = 0;
    for power in (0..16).rev() {
        product <<= 1;
        if product >> 16 == 1 {
            product ^= FIELD_POLYNOMIAL;
        }
        if (b >> power) & 1 == 1 {
            product ^= a;
        }
    }
    product
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::*;

    #[test]
    fn the_example_for_eight_bits() {
        let digits: String = generator(8)
            .iter()
            .rev()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        assert_eq!(digits, "015237a63bb9b53d9fa0a5b3deedc49d85");
        let parity = hex("27 88 de 5a 71 61 2c f9 13 3d 6f b4 05 b8 e4 8d");
        assert_eq!(Bch::new(4).parity(b"123456789"), parity);
    }

    #[test]
    fn the_table_of_parity_lengths() {
        let from_code_36 = [
            256, 287, 319, 351, 383, 415, 447, 479, 511, 571, 635, 697, 761, 822, 886, 948, 1012,
            1122, 1246, 1367, 1491, 1605, 1727, 1846,
        ];
        for (number, r) in (36..).zip(from_code_36) {
            assert_eq!(Bch::new(number).parity_length(), r, "code {number}");
        }
    }
}
