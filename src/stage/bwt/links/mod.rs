//! Builds the inverse transform's links, by a counting sort of the column.
//!
//! Runs are common, and a run would wait on its own stores to one counter. So a few bytes read their
//! counters together, and each adds how often its value came earlier among them.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;

use super::super::statistics::histogram;

/// A packed link holds the row's byte too.
#[inline(always)]
fn entry<const PACKED: bool>(row: u32, byte: u8) -> u32 {
    if PACKED {
        (row << 8) + u32::from(byte)
    } else {
        row
    }
}

/// Points each row at the row of its suffix without the first byte. Returns the first row of the
/// suffixes that start with each byte, and then the number of rows.
pub fn link<const PACKED: bool>(column: &[u8], whole_row: u32, links: &mut [u32]) -> [u32; 257] {
    assert!(column.len() < links.len().min(u32::MAX as usize));
    // Row 0 is the empty suffix.
    links[0] = 0;
    let mut starts = [1u32; 257];
    for (byte, count) in histogram(column).into_iter().enumerate() {
        starts[byte + 1] = starts[byte] + count;
    }
    let mut last: [u32; 256] = std::array::from_fn(|byte| starts[byte] - 1);
    // The column leaves out the whole text's row, which has no byte before it.
    let (before, after) = column.split_at(whole_row as usize);
    for (first_row, part) in [(0, before), (whole_row + 1, after)] {
        #[cfg(target_arch = "x86_64")]
        let (first_row, part) = if crate::simd::has_avx2() {
            let (stretches, rest) = part.as_chunks();
            // SAFETY: `has_avx2` found the feature. Each byte of the column is linked once, so its
            // counter stays below the next byte's start, and no start is past the end of `links`.
            unsafe { avx2::link_eights::<PACKED>(stretches, first_row, &mut last, links) };
            (first_row + (part.len() - rest.len()) as u32, rest)
        } else {
            (first_row, part)
        };
        #[cfg(target_arch = "aarch64")]
        let (first_row, part) = if let Some(kernel) = crate::simd::Neon::detect() {
            let ((stretches, rest), tally) = (part.as_chunks(), |bytes| kernel.tally(bytes));
            // SAFETY: each byte of the column is linked once, so its counter stays below the next
            // byte's start, and no start is past the end of `links`.
            unsafe { link_eights::<PACKED>(stretches, first_row, &mut last, links, tally) };
            (first_row + (part.len() - rest.len()) as u32, rest)
        } else {
            (first_row, part)
        };
        link_fours::<PACKED>(part, first_row, &mut last, links);
    }
    starts
}

/// Puts each row, from `row` on, in the slot after the `last` of its byte.
fn link_fours<const PACKED: bool>(
    column: &[u8],
    mut row: u32,
    last: &mut [u32; 256],
    links: &mut [u32],
) {
    let (fours, rest) = column.as_chunks::<4>();
    for four in fours {
        let [a, b, c, d] = four.map(usize::from);
        let same = |x: usize, y: usize| u32::from(x == y);
        let slots = [
            last[a] + 1,
            last[b] + 1 + same(a, b),
            last[c] + 1 + same(a, c) + same(b, c),
            last[d] + 1 + same(a, d) + same(b, d) + same(c, d),
        ];
        for (&byte, slot) in four.iter().zip(slots) {
            last[usize::from(byte)] = slot;
            links[slot as usize] = entry::<PACKED>(row, byte);
            row += 1;
        }
    }
    for (&byte, row) in rest.iter().zip(row..) {
        last[usize::from(byte)] += 1;
        links[last[usize::from(byte)] as usize] = entry::<PACKED>(row, byte);
    }
}

/// As `link_fours`, with the comparisons made beforehand in vectors: `tally` says how often
/// each byte has come in its eight, itself included.
///
/// # Safety
///
/// For every byte, its `last` plus its count in the stretches must be an index of `links`, and
/// `tally` must count truly.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline(always)]
unsafe fn link_eights<const PACKED: bool>(
    stretches: &[[u8; 256]],
    mut row: u32,
    last: &mut [u32; 256],
    links: &mut [u32],
    tally: impl Fn([u8; 32]) -> [u8; 32],
) {
    let mut tallies = [[0u8; 32]; 8];
    for stretch in stretches {
        for (counts, &bytes) in tallies.iter_mut().zip(stretch.as_chunks::<32>().0) {
            *counts = tally(bytes);
        }
        for (eight, counts) in stretch
            .as_chunks::<8>()
            .0
            .iter()
            .zip(tallies.as_flattened().as_chunks::<8>().0)
        {
            // SAFETY: these are references. Volatile reads stay single loads, where plain ones
            // would be merged, kept and spilt.
            let read = |byte: &u8| unsafe { std::ptr::read_volatile(byte) };
            let mut slots = [0; 8];
            for index in 0..8 {
                slots[index] =
                    last[usize::from(read(&eight[index]))] + u32::from(read(&counts[index]));
            }
            for (byte, slot) in eight.iter().map(read).zip(slots) {
                last[usize::from(byte)] = slot;
                // SAFETY: the slot is the byte's first `last` plus its count so far.
                unsafe { *links.get_unchecked_mut(slot as usize) = entry::<PACKED>(row, byte) };
                row += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_kernel_matches_its_scalar_twin() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..60 {
            let column: Vec<u8> = (0..=round * round)
                .map(|_| random.u8(..) >> (round % 8))
                .collect();
            let whole_row = random.usize(1..=column.len());
            let [mut ours, mut twins] = [!0, 0].map(|dirt| vec![dirt; column.len() + 1]);
            let starts = link::<true>(&column, whole_row as u32, &mut ours);
            let mut last = std::array::from_fn(|byte| starts[byte] - 1);
            link_fours::<true>(&column[..whole_row], 0, &mut last, &mut twins);
            link_fours::<true>(
                &column[whole_row..],
                whole_row as u32 + 1,
                &mut last,
                &mut twins,
            );
            assert_eq!(ours, twins);
        }
    }
}
