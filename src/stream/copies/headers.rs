//! Guesses at a record's header that is damaged in every copy. Its own CRC tells the right one.

use super::scan::Scanned;
use super::view::majority;
use crate::frame::HEADER_LEN;
use std::io;

/// Two damaged headers are tried in every combination if they differ in no more bytes than this.
const MOST_DIFFERENCES: usize = 10;

pub type Header = [u8; HEADER_LEN];

/// From what each copy has at its position: the vote of all, and then mixes of each two.
pub fn guesses(copies: &[Scanned], positions: &[i64]) -> io::Result<impl Iterator<Item = Header>> {
    let mut found: Vec<Header> = Vec::new();
    for (copy, &position) in copies.iter().zip(positions) {
        let mut header = [0; HEADER_LEN];
        if copy.medium.fill(&mut header, position.max(0) as u64)? > 0 {
            found.push(header);
        }
    }
    let vote = |at: usize| majority(&Vec::from_iter(found.iter().map(|header| header[at])));
    let voted = std::array::from_fn(vote);
    let pairs = (0..found.len()).flat_map(|second| (0..second).map(move |one| (one, second)));
    let mixed = pairs.flat_map(move |(one, other)| mixes(found[one], found[other]));
    Ok(std::iter::once(voted).chain(mixed))
}

/// The start of either with the rest of the other, and each choice among a few differing bytes.
fn mixes(one: Header, other: Header) -> impl Iterator<Item = Header> {
    let joined = |head: Header, tail: Header, cut: usize| {
        std::array::from_fn(|at| if at < cut { head[at] } else { tail[at] })
    };
    let cuts =
        (0..HEADER_LEN).flat_map(move |cut| [joined(one, other, cut), joined(other, one, cut)]);
    let differences = Vec::from_iter((0..HEADER_LEN).filter(|&at| one[at] != other[at]));
    let count = match differences.len() {
        few @ ..=MOST_DIFFERENCES => 1 << few,
        _ => 0,
    };
    cuts.chain((0..count).map(move |picks: usize| {
        let mut header = one;
        for (bit, &at) in differences.iter().enumerate() {
            header[at] = [one[at], other[at]][picks >> bit & 1];
        }
        header
    }))
}
