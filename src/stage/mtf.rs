//! Move-to-front: each byte becomes its rank in a most-recently-used list.
//!
//! After the BWT equal bytes cluster, so most ranks are zero or small.
//! With the list `1 2 3`, the input `2 2 1 3` becomes `1 0 1 2`. The stage's list starts as 0 to 255.

use super::StageError;
use super::scratch::{Scratch, grow};
use crate::simd::vectorised;

/// The rank of every byte. Moving one to the front is then the same few vector operations
/// whatever its rank, with no search and no branch.
#[repr(align(64))]
pub struct Ranks(pub [i8; 256]);

impl Ranks {
    /// Ranks are held less 128, because vector units compare signed bytes.
    pub const FRONT: i8 = i8::MIN;

    pub fn new() -> Ranks {
        Ranks(std::array::from_fn(|byte| byte as i8 ^ Self::FRONT))
    }

    #[inline(always)]
    pub fn of(&self, byte: u8) -> u8 {
        (self.0[usize::from(byte)] ^ Self::FRONT) as u8
    }

    /// Moves `byte` to the front and returns the rank that it had.
    #[inline(always)]
    pub fn promote(&mut self, byte: u8) -> u8 {
        let rank = self.of(byte);
        self.promote_rank(rank);
        rank
    }

    /// Moves the byte that has this rank to the front.
    #[inline(always)]
    pub fn promote_rank(&mut self, rank: u8) {
        let old = rank as i8 ^ Self::FRONT;
        for rank in &mut self.0 {
            *rank = if *rank == old {
                Self::FRONT
            } else {
                rank.wrapping_add(i8::from(*rank < old))
            };
        }
    }
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    let out = grow(out, input.len())?;
    vectorised(
        #[inline(always)]
        || rank_all(input, out),
    );
    Ok(())
}

/// `out` starts as zeros, so only the bytes that start a run need work.
#[inline(always)]
fn rank_all(input: &[u8], out: &mut [u8]) {
    let (mut ranks, mut previous) = (Ranks::new(), 0);
    for (piece, out) in input.chunks(256).zip(out.chunks_mut(256)) {
        let (mut changes, mut count) = ([0u8; 256], 0);
        for (at, &byte) in piece.iter().enumerate() {
            changes[count % 256] = at as u8;
            count += usize::from(byte != previous);
            previous = byte;
        }
        for &at in &changes[..count] {
            out[usize::from(at)] = ranks.promote(piece[usize::from(at)]);
        }
    }
}

pub fn inverse(
    input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    if input.len() > limit {
        return Err(StageError::TOO_LONG);
    }
    let mut list: [u8; 256] = std::array::from_fn(|byte| byte as u8);
    // The first eight entries, where nearly all ranks fall, live in a register.
    let mut head = super::bits::word_at(&list, 0);
    for (byte, &rank) in grow(out, input.len())?.iter_mut().zip(input) {
        let rank = usize::from(rank);
        if rank < 8 {
            *byte = (head >> (rank * 8)) as u8;
            let kept = !0xff << (rank * 8);
            head = head & kept | head << 8 & !kept | u64::from(*byte);
        } else {
            *byte = list[rank];
            list.copy_within(8..rank, 9);
            list[8] = (head >> 56) as u8;
            head = head << 8 | u64::from(*byte);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_match_the_textbook() {
        let mut out = Vec::new();
        forward(
            &b"221312233".map(|digit| digit - b'1'),
            &mut out,
            &mut Scratch::default(),
        )
        .unwrap();
        assert_eq!(out, [1, 0, 1, 2, 1, 2, 0, 2, 0]);
    }

    #[test]
    fn the_vector_kernel_matches_a_plain_list() {
        let mut random = fastrand::Rng::with_seed(2);
        let input: Vec<u8> = (0..20_000)
            .map(|_| random.u8(..) >> random.u8(..8))
            .collect();
        let mut list: Vec<u8> = (0..=255).collect();
        let plain = input.iter().map(|byte| {
            let rank = list.iter().position(|listed| listed == byte).unwrap();
            list[..=rank].rotate_right(1);
            rank as u8
        });
        let mut out = Vec::new();
        forward(&input, &mut out, &mut Scratch::default()).unwrap();
        assert!(plain.eq(out));
    }
}
