//! The remainder of a long binary polynomial by a generator of any degree: a very wide CRC.
//!
//! Polynomials are little-endian arrays of 64-bit limbs. The generator is shifted up to fill whole
//! limbs, which shifts the remainder by as much. With carry-less multiplication the remainder is a
//! sum of products, each limb of the message by the remainder of its own power of x, and no product
//! waits for another. Winograd's identity halves the products: ax + by is (a + y)(b + x) + ab + xy,
//! where ab serves every limb of the remainder, and xy is known beforehand.

#![allow(unsafe_code)]

use super::xor_into;
use zerocopy::IntoBytes;

/// The longest message.
pub const MAX_BYTES: usize = 4096;
const MAX_LIMBS: usize = MAX_BYTES / 8;
/// The limbs in the widest vector.
const STRIDE: usize = 8;
const ZEROS: [u64; MAX_LIMBS] = [0; MAX_LIMBS];

/// Adds two lists of limbs, and sums the carry-less products of each limb at an even place with the
/// next. The shorter list's length is a multiple of `STRIDE`.
type PairProducts = fn(&[u64], &[u64]) -> u128;

pub struct Divider {
    limbs: usize,
    /// For each byte of an overflowing limb and each value of that byte, its remainder.
    rows: Vec<u64>,
    /// `weights[j][i ^ 1]` is limb `j` of the remainder of the message's limb `i` when that is 1.
    weights: Vec<[u64; MAX_LIMBS]>,
    /// The pair products of each list of weights, up to each multiple of `STRIDE`.
    own_products: Vec<Vec<u128>>,
    kernel: Option<PairProducts>,
}

impl Divider {
    /// For a generator, lowest power first, whose degree is a multiple of 8.
    pub fn new(generator: &[bool]) -> Divider {
        let degree = generator.len() - 1;
        let limbs = degree.div_ceil(64);
        let mut overflow = vec![0u64; limbs];
        for (bit, &set) in (64 * limbs - degree..).zip(&generator[..degree]) {
            overflow[bit / 64] |= u64::from(set) << (bit % 64);
        }
        let mut divider = Divider {
            limbs,
            rows: byte_rows(&overflow),
            weights: vec![[0; MAX_LIMBS]; limbs],
            own_products: Vec::new(),
            kernel: kernels().pop(),
        };
        let mut weight = overflow;
        for index in 0..MAX_LIMBS {
            for (column, &limb) in divider.weights.iter_mut().zip(&weight) {
                column[index ^ 1] = limb;
            }
            weight.rotate_right(1);
            let top = std::mem::take(&mut weight[0]);
            divider.fold(top, &mut weight);
        }
        for (column, pair_products) in divider.weights.iter().zip(divider.kernel.iter().cycle()) {
            let mut sums = vec![0];
            for (count, stride) in column.chunks(STRIDE).enumerate() {
                sums.push(sums[count] ^ pair_products(stride, &ZEROS));
            }
            divider.own_products.push(sums);
        }
        divider
    }

    /// Writes `message` times x^degree, modulo the generator.
    pub fn remainder(&self, message: &[u8], out: &mut [u8]) {
        self.remainder_with(self.kernel, message, out);
    }

    fn remainder_with(&self, kernel: Option<PairProducts>, message: &[u8], out: &mut [u8]) {
        let mut padded = [0u64; MAX_LIMBS];
        padded.as_mut_bytes()[..message.len()].copy_from_slice(message);
        let message = &mut padded[..message.len().div_ceil(8).next_multiple_of(STRIDE)];
        message
            .iter_mut()
            .for_each(|limb| *limb = u64::from_le(*limb));
        let mut sum = vec![0; self.limbs];
        if let Some(pair_products) = kernel {
            let (mut carry, shared) = (0, pair_products(message, &ZEROS));
            for ((limb, column), own) in sum.iter_mut().zip(&self.weights).zip(&self.own_products) {
                let product = pair_products(message, column) ^ shared ^ own[message.len() / STRIDE];
                *limb = product as u64 ^ carry;
                carry = (product >> 64) as u64;
            }
            self.fold(carry, &mut sum);
        } else {
            sum.extend_from_slice(message);
            while sum.len() > self.limbs
                && let Some(top) = sum.pop()
            {
                let low = sum.len() - self.limbs;
                self.fold(top, &mut sum[low..]);
            }
        }
        sum.iter_mut().for_each(|limb| *limb = limb.to_le());
        out.copy_from_slice(&sum.as_bytes()[8 * self.limbs - out.len()..]);
    }

    /// Adds the remainder of a limb that lies just above `below`.
    #[inline]
    fn fold(&self, top: u64, below: &mut [u64]) {
        let rows: [&[u64]; 8] = std::array::from_fn(|place| {
            let row = 256 * place + usize::from((top >> (8 * place)) as u8);
            &self.rows[row * self.limbs..][..below.len()]
        });
        for (index, limb) in below.iter_mut().enumerate() {
            *limb ^= rows.iter().fold(0, |sum, row| sum ^ row[index]);
        }
    }
}

/// `overflow` is the remainder of the first power of x that does not fit.
fn byte_rows(overflow: &[u64]) -> Vec<u64> {
    let limbs = overflow.len();
    let mut rows = Vec::with_capacity(8 * 256 * limbs);
    let mut power = overflow.to_vec();
    for _ in 0..8 {
        let start = rows.len();
        rows.resize(start + limbs, 0);
        for _ in 0..8 {
            let with_bit = rows.len();
            rows.extend_from_within(start..);
            for row in rows[with_bit..].chunks_exact_mut(limbs) {
                xor_into(row, &power);
            }
            let shift = |carry, limb: &mut u64| std::mem::replace(limb, *limb << 1 | carry) >> 63;
            if power.iter_mut().fold(0, shift) == 1 {
                xor_into(&mut power, overflow);
            }
        }
    }
    rows
}

/// The kernels that this CPU can run, slowest first.
fn kernels() -> Vec<PairProducts> {
    #[allow(unused_mut)]
    let mut kernels: Vec<PairProducts> = Vec::new();
    #[cfg(target_arch = "x86_64")]
    {
        if crate::simd::has_avx2() {
            // SAFETY: `has_avx2` covers AVX2 and PCLMULQDQ.
            kernels.push(|a, b| unsafe { x86::pair_products_128(a, b) });
        }
        if crate::simd::has_wide_clmul() {
            // SAFETY: `has_wide_clmul` covers AVX2 and VPCLMULQDQ.
            kernels.push(|a, b| unsafe { x86::pair_products_256(a, b) });
        }
        if crate::simd::has_wide_clmul() && crate::simd::has_avx512() {
            // SAFETY: together they cover AVX-512F and VPCLMULQDQ.
            kernels.push(|a, b| unsafe { x86::pair_products_512(a, b) });
        }
    }
    #[cfg(target_arch = "aarch64")]
    if crate::simd::has_pmull() {
        // SAFETY: `has_pmull` covers NEON and PMULL.
        kernels.push(|a, b| unsafe { arm::pair_products(a, b) });
    }
    kernels
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;
    use zerocopy::transmute;

    #[target_feature(enable = "avx2,pclmulqdq")]
    pub fn pair_products_128(a: &[u64], b: &[u64]) -> u128 {
        let mut sum = _mm_setzero_si128();
        for (&a, &b) in a.as_chunks::<2>().0.iter().zip(b.as_chunks::<2>().0) {
            let pair = _mm_xor_si128(transmute!(a), transmute!(b));
            sum = _mm_xor_si128(sum, _mm_clmulepi64_si128::<0x10>(pair, pair));
        }
        transmute!(sum)
    }

    #[target_feature(enable = "avx2,vpclmulqdq")]
    pub fn pair_products_256(a: &[u64], b: &[u64]) -> u128 {
        let mut sum = _mm256_setzero_si256();
        for (&a, &b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
            let pairs = _mm256_xor_si256(transmute!(a), transmute!(b));
            sum = _mm256_xor_si256(sum, _mm256_clmulepi64_epi128::<0x10>(pairs, pairs));
        }
        let [low, high]: [u128; 2] = transmute!(sum);
        low ^ high
    }

    #[target_feature(enable = "avx512f,vpclmulqdq")]
    pub fn pair_products_512(a: &[u64], b: &[u64]) -> u128 {
        let mut sum = _mm512_setzero_si512();
        for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
            // SAFETY: each array is 64 bytes long, and the loads need no alignment.
            let (a, b) = unsafe {
                (
                    _mm512_loadu_si512(a.as_ptr().cast()),
                    _mm512_loadu_si512(b.as_ptr().cast()),
                )
            };
            let pairs = _mm512_xor_si512(a, b);
            sum = _mm512_xor_si512(sum, _mm512_clmulepi64_epi128::<0x10>(pairs, pairs));
        }
        // SAFETY: both types are 64 bytes of plain integers.
        let [a, b, c, d] = unsafe { std::mem::transmute::<__m512i, [u128; 4]>(sum) };
        a ^ b ^ c ^ d
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use super::STRIDE;
    use std::arch::aarch64::*;
    use zerocopy::transmute;

    #[target_feature(enable = "neon,aes")]
    pub fn pair_products(a: &[u64], b: &[u64]) -> u128 {
        let mut sums = [vdupq_n_u64(0); STRIDE / 2];
        for (&a, &b) in a
            .as_chunks::<STRIDE>()
            .0
            .iter()
            .zip(b.as_chunks::<STRIDE>().0)
        {
            let [a, b]: [[uint64x2_t; STRIDE / 2]; 2] = transmute!([a, b]);
            for at in 0..STRIDE / 2 {
                let pair = vreinterpretq_p64_u64(veorq_u64(a[at], b[at]));
                // PMULL takes its limbs from the same half of two registers.
                let product = vmull_high_p64(pair, vdupq_laneq_p64::<0>(pair));
                sums[at] = veorq_u64(sums[at], vreinterpretq_u64_p128(product));
            }
        }
        let [a, b, c, d] = sums;
        transmute!(veorq_u64(veorq_u64(a, b), veorq_u64(c, d)))
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::noise;
    use super::*;

    #[test]
    fn kernels_match_the_tables() {
        let mut rng = fastrand::Rng::with_seed(3);
        for degree in [8, 64, 72, 640, 1000] {
            let generator: Vec<bool> = (0..=degree).map(|i| i == degree || rng.bool()).collect();
            let divider = Divider::new(&generator);
            for length in [0, 1, 63, 64, 65, 4004, MAX_BYTES] {
                let message = noise(&mut rng, length);
                let remainder = |kernel| {
                    let mut out = vec![0; degree / 8];
                    divider.remainder_with(kernel, &message, &mut out);
                    out
                };
                for kernel in kernels() {
                    assert_eq!(remainder(Some(kernel)), remainder(None));
                }
            }
        }
    }
}
