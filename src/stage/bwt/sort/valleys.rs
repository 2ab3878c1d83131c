//! Finds the valleys, 64 places at a time, and buckets them by their first two bytes.

use super::Tie;
use crate::simd::vectorised;

/// The counters for one first byte. At a power of two, the letters would share a few cache sets.
const ROW: usize = 256 + 16;

/// Bit `63 - i` says how `first[i]` compares with `second[i]`.
#[inline(always)]
fn mask(first: &[u8; 64], second: &[u8; 64], holds: impl Fn(u8, u8) -> bool) -> u64 {
    let flags: [u8; 64] = std::array::from_fn(|at| holds(first[at], second[at]).into());
    // The product collects the low bit of each of eight bytes in its top byte.
    flags.as_chunks().0.iter().fold(0, |mask, &eight| {
        mask << 8 | u64::from_le_bytes(eight).wrapping_mul(0x8040_2010_0804_0201) >> 56
    })
}

/// One bit for each place, the first place of each word in its lowest bit.
#[inline(always)]
fn mark(text: &[u8]) -> Vec<u64> {
    let mut marks = vec![0; text.len().div_ceil(64)];
    let mut later_rises = 0;
    for (index, mark) in marks.iter_mut().enumerate().rev() {
        let rest = &text[index * 64..];
        // The last suffix falls, as it would before zeros without end.
        let mut padded = [0; 65];
        let bytes: &[u8; 65] = rest.first_chunk().unwrap_or_else(|| {
            padded[..rest.len()].copy_from_slice(rest);
            &padded
        });
        let ([here @ .., _], [_, next @ ..]) = (bytes, bytes);
        let (less, equal) = (
            mask(here, next, |a, b| a < b),
            mask(here, next, |a, b| a == b),
        );
        // A rise passes back through equal bytes, as a carry does through ones.
        let carries = (less << 1 | later_rises).wrapping_add(equal) ^ equal;
        let rises = less | equal & carries;
        later_rises = rises >> 63;
        *mark = rises.reverse_bits();
    }
    let mut earlier_rises = 1;
    for mark in &mut marks {
        (*mark, earlier_rises) = (*mark & !(*mark << 1 | earlier_rises), *mark >> 63);
    }
    marks
}

#[inline(always)]
fn for_each_valley(text: &[u8], marks: &[u64], mut each: impl FnMut(usize, u32)) {
    for (index, &(mut mark)) in marks.iter().enumerate() {
        while mark != 0 {
            let at = index * 64 + mark.trailing_zeros() as usize;
            let pair = &text[at..at + 2];
            each(usize::from(pair[0]) * ROW + usize::from(pair[1]), at as u32);
            mark &= mark - 1;
        }
    }
}

/// Writes the valleys' places at the start of `order`, and returns their buckets in order.
pub fn gather(text: &[u8], order: &mut [u32]) -> Vec<Tie> {
    vectorised(
        #[inline(always)]
        || {
            let marks = mark(text);
            let mut next = vec![0u32; 256 * ROW];
            for_each_valley(text, &marks, |pair, _| next[pair] += 1);
            let (mut buckets, mut start) = (Vec::new(), 0);
            for slot in next.iter_mut().filter(|len| **len > 0) {
                let len = std::mem::replace(slot, start);
                buckets.push(Tie {
                    start,
                    len,
                    depth: 2,
                });
                start += len;
            }
            for_each_valley(text, &marks, |pair, at| {
                order[next[pair] as usize] = at;
                next[pair] += 1;
            });
            buckets
        },
    )
}
