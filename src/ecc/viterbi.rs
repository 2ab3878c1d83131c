//! Hard-decision Viterbi decoding of the rate 1/2, K = 7 code, in eight lanes of one bit each.
//!
//! A state is the last six inputs, newest in bit 0. States `i` and `i + 32` both lead to `2i` and
//! `2i + 1`, and since both generators tap the newest and the oldest input, one cost and its
//! complement serve all four branches. The 64 costs are bytes and fit two AVX2 registers.

#![allow(unsafe_code)]

/// The inputs that the encoder remembers.
pub const MEMORY: usize = 6;
/// How long ago the inputs of each output came: 171 and 133 octal.
pub const DELAYS: [[usize; 5]; 2] = [[0, 1, 2, 3, 6], [0, 2, 3, 5, 6]];

const HALF: usize = 32;
/// More than any path can cost in six steps, so that only the zero state can be the start.
const NOT_THE_START: u8 = 16;
/// Costs grow by at most 2 a step and differ by under 32, so they fit a byte if this often the
/// zero state's is reset to `BASELINE`.
const STEPS_BETWEEN_RESETS: usize = 64;
const BASELINE: u8 = 32;

/// For each received pair of bits, the cost of going from state `i` to state `2i`.
const BRANCH_COSTS: [[u8; HALF]; 4] = {
    let mut costs = [[0; HALF]; 4];
    let mut entry = 0;
    while entry < 4 * HALF * 2 {
        let (received, state, output) = (entry / (2 * HALF), entry / 2 % HALF, entry % 2);
        let (mut differs, mut tap) = (received >> output, 0);
        while tap < DELAYS[output].len() {
            differs ^= (2 * state) >> DELAYS[output][tap];
            tap += 1;
        }
        costs[received][state] += (differs & 1) as u8;
        entry += 1;
    }
    costs
};

/// Bit `i` of word `b` is set if state `2i + b` is best reached from `i`, and not from `i + 32`.
type Choices = [u32; 2];
type Forward = fn(&[[u8; 2]], u32, &mut [Choices]);

/// Decodes pairs of coded bytes whose encoders start and end in the zero state.
pub fn decode(pairs: &[[u8; 2]]) -> Vec<u8> {
    #[cfg(target_arch = "x86_64")]
    if crate::simd::has_avx2() {
        return decode_with(pairs, |pairs, lane, choices| {
            // SAFETY: `has_avx2` holds.
            unsafe { forward_avx2(pairs, lane, choices) }
        });
    }
    decode_with(pairs, forward_scalar)
}

fn decode_with(pairs: &[[u8; 2]], forward: Forward) -> Vec<u8> {
    let mut data = vec![0; pairs.len()];
    let mut choices = vec![[0; 2]; pairs.len()];
    for lane in 0..8 {
        forward(pairs, lane, &mut choices);
        let mut state = 0u32;
        for (byte, &[even, odd]) in data.iter_mut().zip(&choices).rev() {
            let (newest, older) = (state & 1, state >> 1);
            *byte |= (newest << lane) as u8;
            let from_low = if newest == 0 { even } else { odd } >> older & 1;
            state = older | (from_low ^ 1) << 5;
        }
    }
    data
}

#[inline]
fn branch_costs([first, second]: [u8; 2], lane: u32) -> [[u8; HALF]; 2] {
    let received = usize::from(first >> lane & 1 | (second >> lane & 1) << 1);
    [BRANCH_COSTS[received], BRANCH_COSTS[received ^ 3]]
}

fn starting_costs() -> [u8; 2 * HALF] {
    std::array::from_fn(|state| if state == 0 { 0 } else { NOT_THE_START })
}

fn forward_scalar(pairs: &[[u8; 2]], lane: u32, choices: &mut [Choices]) {
    let mut costs = starting_costs();
    for (step, (&pair, choice)) in pairs.iter().zip(choices).enumerate() {
        if step % STEPS_BETWEEN_RESETS == 0 {
            let excess = costs[0].wrapping_sub(BASELINE);
            costs = costs.map(|cost| cost.wrapping_sub(excess));
        }
        let (branches, before) = (branch_costs(pair, lane), costs);
        *choice = [0; 2];
        for state in 0..HALF {
            for bit in 0..2 {
                let low = before[state] + branches[bit][state];
                let high = before[state + HALF] + branches[1 - bit][state];
                costs[2 * state + bit] = low.min(high);
                choice[bit] |= u32::from(low <= high) << state;
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn forward_avx2(pairs: &[[u8; 2]], lane: u32, choices: &mut [Choices]) {
    use std::arch::x86_64::*;
    use zerocopy::transmute;

    let [mut low, mut high]: [__m256i; 2] = transmute!(starting_costs());
    let runs = pairs.chunks(STEPS_BETWEEN_RESETS);
    for (pairs, choices) in runs.zip(choices.chunks_mut(STEPS_BETWEEN_RESETS)) {
        let zero_state = _mm256_broadcastb_epi8(_mm256_castsi256_si128(low));
        let excess = _mm256_sub_epi8(zero_state, _mm256_set1_epi8(BASELINE as i8));
        (low, high) = (_mm256_sub_epi8(low, excess), _mm256_sub_epi8(high, excess));
        for (&pair, choice) in pairs.iter().zip(choices) {
            let [cost, complement]: [__m256i; 2] = transmute!(branch_costs(pair, lane));
            let low_to_even = _mm256_add_epi8(low, cost);
            let low_to_odd = _mm256_add_epi8(low, complement);
            let even = _mm256_min_epu8(low_to_even, _mm256_add_epi8(high, complement));
            let odd = _mm256_min_epu8(low_to_odd, _mm256_add_epi8(high, cost));
            *choice = [
                _mm256_movemask_epi8(_mm256_cmpeq_epi8(even, low_to_even)) as u32,
                _mm256_movemask_epi8(_mm256_cmpeq_epi8(odd, low_to_odd)) as u32,
            ];
            let first = _mm256_unpacklo_epi8(even, odd);
            let second = _mm256_unpackhi_epi8(even, odd);
            low = _mm256_permute2x128_si256::<0x20>(first, second);
            high = _mm256_permute2x128_si256::<0x31>(first, second);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::noise;
    use super::*;

    #[test]
    fn the_kernel_matches_its_twin_even_on_noise() {
        let mut rng = fastrand::Rng::with_seed(8);
        for steps in [0, 1, 63, 64, 65, 2042] {
            for bytes in [noise(&mut rng, 2 * steps), vec![0xFF; 2 * steps]] {
                let pairs = bytes.as_chunks().0;
                assert_eq!(decode(pairs), decode_with(pairs, forward_scalar));
            }
        }
    }
}
