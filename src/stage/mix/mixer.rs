//! One binary decision, by online logistic regression.
//!
//! The log-odds are a sum: one learnt term per context, and learnt multiples of some measured
//! log-ratios. After the decision every term moves against the error.

use super::super::binary_coder::BitCoder;

/// Log-odds are in 256ths of a bit, and stop this far from even.
const LIMIT: i32 = 12 * 256;

/// The chance, in 65536ths, at each log-odds from `-LIMIT`.
static CHANCES: [u16; 2 * LIMIT as usize + 1] = {
    /// 2^(-1/256), times 2^32.
    const STEP: u64 = 4_283_353_945;
    let mut table = [0; 2 * LIMIT as usize + 1];
    let (mut odds, mut against) = (0, 1u64 << 32);
    while odds <= LIMIT as usize {
        let chance = (1 << 48) / ((1 << 32) + against);
        table[LIMIT as usize + odds] = chance as u16;
        table[LIMIT as usize - odds] = (65536 - chance) as u16;
        against = (against * STEP) >> 32;
        odds += 1;
    }
    table
};

/// A context's term, in 65536ths of a bit.
pub type Term = i32;

pub fn terms<const N: usize>() -> Box<[Term; N]> {
    vec![0; N].try_into().unwrap_or_else(|_| Box::new([0; N]))
}

/// `rates` are in 4096ths. Weights are in 65536ths.
#[inline(always)]
pub fn decide<const N: usize, const M: usize>(
    coder: &mut impl BitCoder,
    terms: [&mut Term; N],
    rates: [i32; N],
    weights: &mut [i32; M],
    ratios: [i32; M],
    weight_rate: i32,
    bit: bool,
) -> bool {
    let mut sum = 0i32;
    for term in &terms {
        sum = sum.wrapping_add(**term);
    }
    for (weight, ratio) in weights.iter().zip(ratios) {
        sum = sum.wrapping_add((weight >> 8).wrapping_mul(ratio));
    }
    let chance = CHANCES[((sum >> 8).clamp(-LIMIT, LIMIT) + LIMIT) as usize];
    let bit = coder.code(chance.into(), bit);
    let error = (i32::from(bit) << 16) - i32::from(chance);
    for (term, rate) in terms.into_iter().zip(rates) {
        *term = term.wrapping_add((error * rate + 2048) >> 12);
    }
    let step = (error * weight_rate) >> 8;
    for (weight, ratio) in weights.iter_mut().zip(ratios) {
        *weight = weight.wrapping_add((step.wrapping_mul(ratio) + (1 << 15)) >> 16);
    }
    bit
}
