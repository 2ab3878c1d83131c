//! One binary decision, by online logistic regression.
//!
//! The log-odds are a sum: one learnt term per context, and learnt multiples of some measured
//! log-ratios. After the decision every term and every multiple moves against the error.

use super::super::binary_coder::BitCoder;
use super::recency::Lanes;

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

/// What one decision rests on.
pub struct Evidence<'a> {
    /// Each term, and how fast it learns.
    pub terms: [(&'a mut Term, i32); 4],
    pub ratios: Lanes,
    /// The multiples of the ratios, in 2^-20ths.
    pub weights: &'a mut Lanes,
    pub weight_rate: i32,
}

/// Codes `bit`, and learns from it.
#[inline(always)]
pub fn decide(coder: &mut impl BitCoder, evidence: Evidence, bit: bool) -> bool {
    let Evidence {
        terms,
        ratios,
        weights,
        weight_rate,
    } = evidence;
    let products = weights.zip(ratios, |weight, ratio| {
        (weight >> 8).wrapping_mul(ratio) >> 4
    });
    let sum = terms
        .iter()
        .fold(products.sum(), |sum, (term, _)| sum.wrapping_add(**term));
    let chance = CHANCES[((sum >> 8).clamp(-LIMIT, LIMIT) + LIMIT) as usize];
    let bit = coder.code(chance.into(), bit);
    let error = (i32::from(bit) << 16) - i32::from(chance);
    for (term, rate) in terms {
        *term = term.wrapping_add((error * rate + 2048) >> 12);
    }
    let step = (error * weight_rate + 512) >> 10;
    *weights = weights.zip(ratios, |weight, ratio| {
        weight.wrapping_add((step * ratio + 512) >> 10)
    });
    bit
}
