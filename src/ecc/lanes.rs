//! The rate 1/2, K = 7 convolutional code (171, 133 octal) over a block of bytes.
//!
//! Each of a byte's eight bits belongs to a lane with its own encoder, so encoding is XORs of whole
//! bytes. The coded bytes are then interleaved, so that neighbours in storage are far apart in the
//! trellis and a burst looks like scattered errors.

use super::viterbi::{self, DELAYS, MEMORY};
use super::xor_into;

/// Stored byte `j` is coded byte `j * STRIDE`, modulo a block length that it must not divide.
const STRIDE: usize = 37;

/// The bytes of data in a block of even length. The rest returns the encoders to zero.
pub fn data_len(block_len: usize) -> usize {
    block_len / 2 - MEMORY
}

fn interleaving(block_len: usize) -> impl Iterator<Item = usize> {
    assert!(block_len > STRIDE && !block_len.is_multiple_of(STRIDE));
    std::iter::successors(Some(0), move |&index| match index + STRIDE {
        next if next >= block_len => Some(next - block_len),
        next => Some(next),
    })
}

/// Encodes `data_len(block.len())` bytes.
pub fn encode(data: &[u8], block: &mut [u8]) {
    let outputs = DELAYS.map(|delays| {
        let mut output = vec![0; data.len() + MEMORY];
        for delay in delays {
            xor_into(&mut output[delay..], data);
        }
        output
    });
    for (index, byte) in interleaving(block.len()).zip(block) {
        *byte = outputs[index % 2][index / 2];
    }
}

fn deinterleave(block: &[u8]) -> Vec<[u8; 2]> {
    let mut pairs = vec![[0; 2]; block.len() / 2];
    for (index, &byte) in interleaving(block.len()).zip(block) {
        pairs.as_flattened_mut()[index] = byte;
    }
    pairs
}

/// The data of a block that is known to have no errors.
pub fn extract(block: &[u8]) -> Vec<u8> {
    // The latest inputs, newest in the low byte.
    let mut history = 0u64;
    let undo = |&[first, _]: &[u8; 2]| {
        let taps = DELAYS[0][1..].iter();
        let byte = taps.fold(first, |sum, delay| {
            sum ^ (history >> (8 * (delay - 1))) as u8
        });
        history = history << 8 | u64::from(byte);
        byte
    };
    let pairs = deinterleave(block);
    pairs[..data_len(block.len())].iter().map(undo).collect()
}

/// The data whose encoding is nearest to the block.
pub fn decode(block: &[u8]) -> Vec<u8> {
    let mut data = viterbi::decode(&deinterleave(block));
    data.truncate(data_len(block.len()));
    data
}

#[cfg(test)]
mod tests {
    use super::super::convolutional::Convolutional;
    use super::super::testing::{flip, noise};
    use super::*;

    fn sample(rng: &mut fastrand::Rng) -> (Vec<u8>, Vec<u8>) {
        let (data, mut block) = (noise(rng, data_len(4084)), vec![0; 4084]);
        encode(&data, &mut block);
        (data, block)
    }

    #[test]
    fn each_lane_is_the_textbook_code() {
        let (mut data, block) = sample(&mut fastrand::Rng::with_seed(6));
        assert_eq!(extract(&block), data);
        data.extend([0; MEMORY]);
        let code = Convolutional::new(&[0o171, 0o133]).unwrap();
        for lane in 0..8 {
            let bits = |bytes: &[u8]| Vec::from_iter(bytes.iter().map(|b| b >> lane & 1 == 1));
            let coded = bits(deinterleave(&block).as_flattened());
            assert_eq!(code.encode(&bits(&data)), coded);
        }
    }

    #[test]
    fn a_burst_and_scattered_flips_are_corrected() {
        let mut rng = fastrand::Rng::with_seed(7);
        let (data, mut block) = sample(&mut rng);
        block[1000..1100].iter_mut().for_each(|b| *b = !*b);
        flip(&mut rng, &mut block, 50);
        assert_eq!(decode(&block), data);
    }
}
