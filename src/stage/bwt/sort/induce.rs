//! Induced sorting: the suffixes that start with one byte are in the order of their remainders.
//!
//! An upward pass places the falling suffixes, and a downward pass the rising ones. A row holds its
//! suffix's place above the byte before it, which says whether the row takes part in a pass and
//! where it leads. So nothing but the stored value waits for the text.

use super::super::super::statistics::histogram;
use super::lanes::Lanes;
use crate::simd::prefetch;

/// Rows are sifted this many at a time, ahead of placing, so that neither step branches.
const BATCH: usize = 256;

struct Inducer<'a, L> {
    lanes: L,
    text: &'a [u8],
    rows: &'a mut [u32],
    /// For each first byte, the row to fill next.
    next: [u32; 256],
    sifted: [u32; BATCH + 16],
    /// The row that each sifted entry leads to.
    slots: [u32; BATCH],
}

#[inline(always)]
fn entry(text: &[u8], at: u32) -> u32 {
    at << 8
        | u32::from(
            text.get((at as usize).wrapping_sub(1))
                .map_or(0, |&byte| byte),
        )
}

impl<L: Lanes> Inducer<'_, L> {
    /// Places the suffix before that of each row whose byte is from `least` to `most`.
    #[inline(always)]
    fn extend<const UPWARD: bool>(&mut self, rows: std::ops::Range<usize>, least: u32, most: u32) {
        let count = self
            .lanes
            .sift(&self.rows[rows], least, most, &mut self.sifted);
        let (sifted, slots) = (&self.sifted[..count], &mut self.slots[..count]);
        let (text, next) = (self.text, &mut self.next);
        let take_slot = |(&later, slot): (&u32, &mut u32)| {
            prefetch(text, (later >> 8) as usize);
            let next = &mut next[later as usize % 256];
            (*slot, *next) = (*next, next.wrapping_add_signed(if UPWARD { 1 } else { -1 }));
        };
        if UPWARD {
            sifted.iter().zip(&mut *slots).for_each(take_slot);
        } else {
            sifted.iter().zip(&mut *slots).rev().for_each(take_slot);
        }
        // In one loop, each counter would be read only once the last row's address was known.
        let rows = &mut *self.rows;
        for (&later, &slot) in sifted.iter().zip(&*slots) {
            rows[slot as usize] = entry(text, (later >> 8) - 1);
        }
    }
}

/// `work` starts with the sorted valleys, of which `valleys` counts those of each first byte.
#[inline(always)]
pub fn column(
    lanes: impl Lanes,
    text: &[u8],
    valleys: &[u32; 256],
    work: &mut [u32],
    piece: usize,
    column: &mut [u8],
    rows: &mut [u32],
) {
    let mut starts = [0usize; 257];
    for (byte, count) in histogram(text).into_iter().enumerate() {
        starts[byte + 1] = starts[byte] + count as usize;
    }
    let first_valley = |byte: usize| starts[byte + 1] - valleys[byte] as usize;
    let mut end = valleys.iter().sum::<u32>() as usize;
    work[..end].iter_mut().for_each(|at| *at = entry(text, *at));
    for byte in (0..256).rev() {
        let start = end - valleys[byte] as usize;
        work.copy_within(start..end, first_valley(byte));
        end = start;
    }
    let last = text.len() - 1;
    let mut next: [u32; 256] = std::array::from_fn(|byte| starts[byte] as u32);
    work[starts[usize::from(text[last])]] = entry(text, last as u32);
    next[usize::from(text[last])] += 1;
    let mut inducer = Inducer {
        lanes,
        text,
        rows: work,
        next,
        sifted: [0; _],
        slots: [0; _],
    };
    for byte in 0..256 {
        let mut row = starts[byte];
        // The byte's own rows may fill while they are read.
        while row < inducer.next[byte] as usize {
            let end = (row + BATCH).min(inducer.next[byte] as usize);
            inducer.extend::<true>(row..end, byte as u32, 255);
            row = end;
        }
        for row in (first_valley(byte)..starts[byte + 1]).step_by(BATCH) {
            inducer.extend::<true>(row..starts[byte + 1].min(row + BATCH), 0, 255);
        }
    }
    let first_rising = inducer.next;
    inducer.next = std::array::from_fn(|byte| (starts[byte + 1] as u32).wrapping_sub(1));
    for byte in (0..256).rev() {
        let mut row = starts[byte + 1];
        while row > first_rising[byte] as usize {
            let start = row
                .saturating_sub(BATCH)
                .max(inducer.next[byte].wrapping_add(1) as usize);
            inducer.extend::<false>(start..row, 0, byte as u32);
            row = start;
        }
        while byte > 0 && row > starts[byte] {
            let start = row.saturating_sub(BATCH).max(starts[byte]);
            inducer.extend::<false>(start..row, 0, byte as u32 - 1);
            row = start;
        }
    }
    write_column(&work[..text.len()], piece, column, rows);
    // The empty suffix comes first, and the whole text's row is left out.
    column.copy_within(..rows[0] as usize - 1, 1);
    column[0] = text[last];
}

#[inline(always)]
fn write_column(entries: &[u32], piece: usize, column: &mut [u8], rows: &mut [u32]) {
    const STRETCH: usize = 128;
    let within_piece = (piece as u32 - 1) << 8;
    for (index, (entries, bytes)) in entries
        .chunks(STRETCH)
        .zip(column.chunks_mut(STRETCH))
        .enumerate()
    {
        let mut least = u32::MAX;
        for (&entry, byte) in entries.iter().zip(bytes) {
            *byte = entry as u8;
            least = least.min(entry & within_piece);
        }
        if least == 0 {
            for (row, &entry) in (index * STRETCH + 1..)
                .zip(entries)
                .filter(|(_, entry)| **entry & within_piece == 0)
            {
                rows[(entry >> 8) as usize / piece] = row as u32;
            }
        }
    }
}
