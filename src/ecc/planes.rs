//! Hamming codes over a block of bytes, interleaved by cutting the block into planes.
//!
//! A word takes the same bit from every plane. So the checks are XORs of whole planes, the data
//! stays as it is, and a burst shorter than a plane puts at most one error in each word.

use super::xor_into;

/// The positions of a word that hold data: 3, 5, 6, 7, 9, ...
pub fn data_positions() -> impl Iterator<Item = usize> {
    (3..usize::MAX).filter(|position| !position.is_power_of_two())
}

/// A block holds its data planes, of which the last may be short, and then its check planes.
#[derive(Clone, Copy)]
pub struct HammingPlanes {
    data_planes: usize,
    checks: usize,
    extended: bool,
}

impl HammingPlanes {
    /// Hamming (7,4).
    pub const SHORT: Self = HammingPlanes {
        data_planes: 4,
        checks: 3,
        extended: false,
    };
    /// Extended Hamming (72,64).
    pub const LONG: Self = HammingPlanes {
        data_planes: 64,
        checks: 7,
        extended: true,
    };

    fn check_planes(self) -> usize {
        self.checks + usize::from(self.extended)
    }

    /// The bits in a word.
    pub fn word_bits(self) -> usize {
        self.data_planes + self.check_planes()
    }

    fn width(self, block_len: usize) -> usize {
        block_len.div_ceil(self.word_bits())
    }

    /// The bytes of data at the start of a block.
    pub fn data_len(self, block_len: usize) -> usize {
        block_len - self.check_planes() * self.width(block_len)
    }

    /// The length of the block whose data is `data_len` bytes, a whole number of planes.
    pub fn block_len(self, data_len: usize) -> usize {
        data_len / self.data_planes * self.word_bits()
    }

    /// Fills in the check planes.
    pub fn encode(self, block: &mut [u8]) {
        let width = self.width(block.len());
        let (data, checks) = block.split_at_mut(self.data_len(block.len()));
        checks.fill(0);
        self.add_checks(data, checks, width);
    }

    /// Corrects one error in each word. Words with more are left for a checksum to notice.
    pub fn correct(self, block: &mut [u8]) {
        let width = self.width(block.len());
        let (data, checks) = block.split_at_mut(self.data_len(block.len()));
        let mut syndromes = checks.to_vec();
        self.add_checks(data, &mut syndromes, width);
        for offset in 0..width {
            let column = || syndromes[offset..].iter().step_by(width);
            let wrong = column().fold(0, |any, byte| any | byte);
            for bit in (0..8).filter(|bit| wrong >> bit & 1 == 1) {
                let failed = (0..).zip(column());
                let syndrome = failed.fold(0, |sum, (k, b)| sum | usize::from(b >> bit & 1) << k);
                let byte = if syndrome.is_power_of_two() {
                    checks.get_mut(syndrome.ilog2() as usize * width + offset)
                } else {
                    let plane = self.columns().position(|column| column == syndrome);
                    plane.and_then(|plane| data.get_mut(plane * width + offset))
                };
                if let Some(byte) = byte {
                    *byte ^= 1 << bit;
                }
            }
        }
    }

    /// For each data plane, the set of check planes that it enters.
    fn columns(self) -> impl Iterator<Item = usize> {
        data_positions()
            .take(self.data_planes)
            .map(move |position| {
                // The overall parity counts the data bit itself and each check that it enters.
                let overall = self.extended && position.count_ones() % 2 == 0;
                position | usize::from(overall) << self.checks
            })
    }

    fn add_checks(self, data: &[u8], checks: &mut [u8], width: usize) {
        for (plane, mut column) in data.chunks(width).zip(self.columns()) {
            while column != 0 {
                xor_into(
                    &mut checks[column.trailing_zeros() as usize * width..],
                    plane,
                );
                column &= column - 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{hamming, testing::noise};
    use super::*;

    #[test]
    fn a_word_across_the_planes_is_the_textbook_word() {
        for code in [HammingPlanes::SHORT, HammingPlanes::LONG] {
            let mut block = noise(&mut fastrand::Rng::with_seed(4), code.word_bits());
            code.encode(&mut block);
            for bit in 0..8 {
                let across: Vec<bool> = block.iter().map(|byte| byte >> bit & 1 == 1).collect();
                let (data, checks) = across.split_at(code.data_planes);
                let word = hamming::encode(data, code.extended);
                let mut expected: Vec<bool> =
                    (0..code.checks).map(|k| word[(1 << k) - 1]).collect();
                expected.extend(word.last().filter(|_| code.extended));
                assert_eq!(checks, expected);
            }
        }
    }

    #[test]
    fn a_burst_anywhere_is_corrected() {
        for (code, burst) in [(HammingPlanes::SHORT, 580), (HammingPlanes::LONG, 37)] {
            let mut block = noise(&mut fastrand::Rng::with_seed(5), 4084);
            code.encode(&mut block);
            for start in (0..=block.len() - burst).step_by(burst / 3) {
                let mut received = block.clone();
                received[start..][..burst].iter_mut().for_each(|b| *b = !*b);
                code.correct(&mut received);
                assert!(received == block, "burst at {start}");
            }
        }
    }
}
