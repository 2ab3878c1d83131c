//! The inverse transform. Every link is built from the column's own counts, so on corrupt
//! input a walk gives wrong bytes, for the checksum to catch, but never leaves the table.

use super::super::StageError;
use super::super::scratch::Scratch;
use super::links::link;
use crate::pipeline::SpareCores;
use crate::simd::prefetch;

/// Steps that each walk collects before it writes out. Pieces lie a power of two apart, so
/// writing byte by byte would make all walks compete for one cache set.
const BATCH: usize = 64;
/// Up to this many rows, a link has room for the row's byte too.
const PACKED_ROWS: usize = 1 << 24;
/// From this length on, an idle core may take half of the walks.
const SHARED_LEN: usize = 8 << 20;

/// Rebuilds the text from its `column` and the row, from 1 to its length, that starts each piece.
pub fn restore(
    column: &[u8],
    piece: usize,
    rows: &[u32],
    text: &mut [u8],
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let cores = &scratch.cores.clone();
    let links = scratch.slice::<u32>(column.len() + 1)?;
    restore_with(
        links.len() <= PACKED_ROWS,
        column,
        piece,
        rows,
        text,
        links,
        cores,
    );
    Ok(())
}

fn restore_with(
    packed: bool,
    column: &[u8],
    piece: usize,
    rows: &[u32],
    text: &mut [u8],
    links: &mut [u32],
    cores: &SpareCores,
) {
    if packed {
        link::<true>(column, rows[0], links);
        walk_all(links, piece, rows, text, cores, |_, link| {
            (link >> 8, link as u8)
        });
    } else {
        let starts = link::<false>(column, rows[0], links);
        // A row's first byte follows from `starts`; a coarse table says where to begin looking.
        let shift = links.len().ilog2().saturating_sub(13);
        let at_least: Vec<u8> = (0..=column.len() as u32 >> shift)
            .map(|step| starts[1..256].partition_point(|&start| start <= step << shift) as u8)
            .collect();
        walk_all(links, piece, rows, text, cores, |row, link| {
            let mut byte = usize::from(at_least[(row >> shift) as usize]);
            while starts[byte + 1] <= row {
                byte += 1;
            }
            (link, byte as u8)
        });
    }
}

#[inline(always)]
fn walk_all(
    links: &[u32],
    piece: usize,
    rows: &[u32],
    text: &mut [u8],
    cores: &SpareCores,
    follow: impl Fn(u32, u32) -> (u32, u8) + Sync,
) {
    let walks = rows
        .len()
        .div_ceil(if text.len() < SHARED_LEN { 1 } else { 2 });
    let shares = rows
        .chunks(walks)
        .zip(text.chunks_mut(piece.saturating_mul(walks)));
    cores.map(shares, |_: &mut (), (rows, text)| {
        walk(links, piece, rows, text, &follow)
    });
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
    // The walks that fill up the last eight stay in row 0.
    rows.resize(rows.len().next_multiple_of(8), 0);
    let mut batches = vec![[0u8; BATCH]; rows.len()];
    for done in (0..piece.min(text.len())).step_by(BATCH) {
        // Only the last piece can be shorter. Its walk may go on, harmlessly.
        let walks = (text.len() - done).div_ceil(piece);
        rows.truncate(walks.next_multiple_of(8));
        for step in 0..BATCH {
            for (rows, batches) in rows
                .as_chunks_mut::<8>()
                .0
                .iter_mut()
                .zip(batches.as_chunks_mut::<8>().0)
            {
                for (row, batch) in rows.iter_mut().zip(batches) {
                    let (next, byte) = follow(*row, links[*row as usize]);
                    prefetch(links, next as usize);
                    (*row, batch[step]) = (next, byte);
                }
            }
        }
        for (part, batch) in text.chunks_mut(piece).zip(&batches[..walks]) {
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
    fn shared_walks_fill_the_whole_text() {
        // The column of one byte repeated is that text, and its suffixes sort by their lengths.
        let (column, piece) = (vec![7; SHARED_LEN + 12_345], 1 << 18);
        let rows = Vec::from_iter((1..=column.len() as u32).rev().step_by(piece));
        let (mut text, mut scratch) = (vec![0; column.len()], Scratch::default());
        scratch.cores = SpareCores::of(2);
        scratch.cores.offer(1);
        restore(&column, piece, &rows, &mut text, &mut scratch).unwrap();
        assert!(text == column);
    }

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
                    &SpareCores::default(),
                );
                assert!(restored == text, "{len} {packed}");
            }
        }
    }
}
