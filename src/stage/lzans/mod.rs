//! The strong LZ: recent distances, and every number coded by rANS under adaptive contexts.
//!
//! `ab1cdab2cd` is five literals, a match of 2 bytes at distance 5, the literal `2`, and a match of
//! 2 bytes at the most recent distance, which costs a bit or two. Block sorting cannot see that
//! two stretches go on alike after a difference, so this suits records and machine code better.

mod decoder;
mod finder;
mod lazy;
mod model;
mod optimal;
mod prices;
mod tokens;
mod writer;

use super::StageError;
use super::scratch::Scratch;
pub use decoder::inverse;
use writer::Writer;

/// Takes the best match at each place, unless the next place has a better one. `WAYS`, which
/// is 4 or 8, is the depth of the search.
pub fn forward<const WAYS: usize>(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let mut writer = Writer::new(input, out)?;
    lazy::parse::<WAYS>(input, &mut writer, scratch)?;
    writer.finish()
}

/// Finds the cheapest series of tokens, and keeps more candidates with each `EFFORT` from 0 to 2.
pub fn forward_optimal<const EFFORT: usize>(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let mut writer = Writer::new(input, out)?;
    optimal::parse(input, optimal::EFFORTS[EFFORT], &mut writer, scratch)?;
    writer.finish()
}

#[cfg(test)]
mod tests {
    use super::super::adaptive::Scalar;
    use super::tokens::{CHUNK, MAX_LENGTH, Match};
    use super::*;

    /// Tokens of every kind, with lengths and distances of every size, and the bytes that they make.
    fn tokens(random: &mut fastrand::Rng) -> (Vec<Match>, Vec<u8>) {
        let (mut matches, mut data, mut distances) = (Vec::new(), vec![7], vec![1]);
        for number in 0..2 * CHUNK {
            let literals = random.u32(..8) >> random.u32(..4);
            data.extend((0..literals).map(|_| random.u8(..) >> random.u8(..8)));
            let distance = match random.bool() {
                true => distances[distances.len() - 1 - random.usize(..distances.len().min(12))],
                false => 1 + (random.usize(..data.len()) >> random.u32(..20)),
            };
            let length = match number % 64 {
                0 => 2 + (random.usize(..MAX_LENGTH - 1) >> random.u32(..16)),
                _ if distances.last() == Some(&distance) => random.usize(1..4),
                _ => 2 + (random.usize(..140) >> random.u32(..8)),
            };
            (0..length).for_each(|_| data.push(data[data.len() - distance]));
            distances.push(distance);
            matches.push(Match {
                literals,
                length: length as u32,
                distance: distance as u32,
            });
        }
        (matches, data)
    }

    #[test]
    fn the_vector_kernel_matches_its_scalar_twin() {
        let (matches, data) = tokens(&mut fastrand::Rng::with_seed(1));
        let [mut best, mut scalar, mut first, mut second] = Default::default();
        let mut writer = Writer::new(&data, &mut best).unwrap();
        writer
            .write(&matches)
            .and_then(|()| writer.finish())
            .unwrap();
        let mut writer = Writer::new(&data, &mut scalar).unwrap();
        writer
            .write_with(Scalar, &matches)
            .and_then(|()| writer.finish())
            .unwrap();
        assert!(best == scalar);
        inverse(&best, data.len(), &mut first, &mut Scratch::default()).unwrap();
        decoder::decode(Scalar, &best, data.len(), &mut second).unwrap();
        assert!(first == data && second == data);
    }
}
