//! The inverse transform. Every link is built here from the column's own counts, so on corrupt
//! input a walk gives wrong bytes, for the checksum to catch, but never leaves the table.

use super::super::StageError;
use super::super::scratch::Scratch;
use super::super::statistics::histogram;
use crate::simd::prefetch;

/// Steps that each walk collects before it writes out. Pieces lie a power of two apart, so
/// writing byte by byte would make all walks compete for one cache set.
const BATCH: usize = 64;
/// Up to this many rows, a link has room for the row's byte too.
const PACKED_ROWS: usize = 1 << 24;

/// Rebuilds the text from its `column` and the row, from 1 to its length, that starts each piece.
pub fn restore(
    column: &[u8],
    piece: usize,
    rows: &[u32],
    text: &mut [u8],
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let links = scratch.slice::<u32>(column.len() + 1)?;
    restore_with(links.len() <= PACKED_ROWS, column, piece, rows, text, links);
    Ok(())
}

fn restore_with(
    packed: bool,
    column: &[u8],
    piece: usize,
    rows: &[u32],
    text: &mut [u8],
    links: &mut [u32],
) {
    // Row 0 is the empty suffix; then come the rows of the suffixes that start with each byte.
    let mut starts = [1u32; 257];
    for (byte, count) in histogram(column).into_iter().enumerate() {
        starts[byte + 1] = starts[byte] + count;
    }
    if packed {
        link(column, rows[0], &starts, links, |row, byte| {
            row << 8 | u32::from(byte)
        });
        walk(links, piece, rows, text, |_, link| (link >> 8, link as u8));
    } else {
        link(column, rows[0], &starts, links, |row, _| row);
        // A row's first byte follows from `starts`; a coarse table says where to begin looking.
        let shift = links.len().ilog2().saturating_sub(13);
        let at_least: Vec<u8> = (0..=column.len() as u32 >> shift)
            .map(|step| starts[1..256].partition_point(|&start| start <= step << shift) as u8)
            .collect();
        walk(links, piece, rows, text, |row, link| {
            let mut byte = usize::from(at_least[(row >> shift) as usize]);
            while starts[byte + 1] <= row {
                byte += 1;
            }
            (link, byte as u8)
        });
    }
}

/// Points each row at the row of its suffix without the first byte.
#[inline(always)]
fn link(
    column: &[u8],
    whole_row: u32,
    starts: &[u32; 257],
    links: &mut [u32],
    entry: impl Fn(u32, u8) -> u32,
) {
    let mut next = *starts;
    links[0] = 0;
    // The column leaves out the whole text's row, which has no byte before it.
    let (before, after) = column.split_at(whole_row as usize);
    for (first_row, part) in [(0, before), (whole_row + 1, after)] {
        let (fours, rest) = part.as_chunks::<4>();
        let mut row = first_row;
        for four in fours {
            // Runs are common. Reading all four counters first keeps a run from waiting on its
            // own stores.
            let [a, b, c, d] = four.map(usize::from);
            let same = |x: usize, y: usize| u32::from(x == y);
            let slots = [
                next[a],
                next[b] + same(a, b),
                next[c] + same(a, c) + same(b, c),
                next[d] + same(a, d) + same(b, d) + same(c, d),
            ];
            for (&byte, slot) in four.iter().zip(slots) {
                next[usize::from(byte)] = slot + 1;
                links[slot as usize] = entry(row, byte);
                row += 1;
            }
        }
        for (&byte, row) in rest.iter().zip(row..) {
            links[next[usize::from(byte)] as usize] = entry(row, byte);
            next[usize::from(byte)] += 1;
        }
    }
}

/// Each step is a cache miss that depends on the last one. Many walks keep many misses in flight.
#[inline(always)]
fn walk(
    links: &[u32],
    piece: usize,
    rows: &[u32],
    text: &mut [u8],
    follow: impl Fn(u32, u32) -> (u32, u8),
) {
    let mut rows = rows.to_vec();
    let mut batches = vec![[0u8; BATCH]; rows.len()];
    for done in (0..piece.min(text.len())).step_by(BATCH) {
        // Only the last piece can be shorter. It overshoots by less than a batch, harmlessly.
        rows.truncate((text.len() - done).div_ceil(piece));
        for step in 0..BATCH {
            for (row, batch) in rows.iter_mut().zip(&mut batches) {
                (*row, batch[step]) = follow(*row, links[*row as usize]);
                prefetch(links, *row as usize);
            }
        }
        for (part, batch) in text.chunks_mut(piece).zip(&batches[..rows.len()]) {
            match part[done..].first_chunk_mut() {
                Some(whole) => *whole = *batch,
                None => part[done..]
                    .iter_mut()
                    .zip(batch)
                    .for_each(|(to, from)| *to = *from),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_link_layouts_restore_the_text() {
        let mut random = fastrand::Rng::with_seed(1);
        for (len, piece) in [(1usize, 2), (63, 2), (1000, 64), (70_001, 1024)] {
            let text: Vec<u8> = (0..len).map(|_| random.u8(..) & random.u8(..)).collect();
            let (mut column, mut rows) = (vec![0; len], vec![0; len.div_ceil(piece)]);
            super::super::libsais::transform(
                &text,
                piece,
                &mut column,
                &mut rows,
                &mut Scratch::default(),
            )
            .unwrap();
            for packed in [true, false] {
                let mut restored = vec![0; len];
                restore_with(
                    packed,
                    &column,
                    piece,
                    &rows,
                    &mut restored,
                    &mut vec![!0; len + 1],
                );
                assert!(restored == text, "{len} {packed}");
            }
        }
    }
}
