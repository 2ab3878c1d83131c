//! Canonical prefix codes over bytes, shared by the `huffman` and `lz77` stages.
//!
//! The counts `5 1 1 2` get the lengths `1 3 3 2` and the codewords `0 110 111 10`.

use super::StageError;
use super::bits::{BitReader, BitWriter};

/// The longest codeword. It keeps a decoding table at 8 KiB, and four codewords within one read.
pub const MAX_LEN: u32 = 12;
const TABLE_LEN: usize = 1 << MAX_LEN;

/// Optimal codeword lengths of at most `max_len` bits, by package-merge. Unused symbols get 0.
/// `max_len` must leave room for every used symbol.
pub fn code_lengths(counts: &[u32], max_len: u8, lengths: &mut [u8]) {
    lengths.fill(0);
    let mut symbols: Vec<usize> = (0..counts.len()).filter(|&s| counts[s] > 0).collect();
    symbols.sort_unstable_by_key(|&s| (counts[s], s));
    if symbols.len() < 2 {
        symbols.iter().for_each(|&s| lengths[s] = 1);
        return;
    }
    // A row holds weights in rising order, doubled, with the low bit set on packages.
    let mut rows: Vec<Vec<u64>> = Vec::new();
    for _ in 0..max_len {
        let mut row: Vec<u64> = symbols.iter().map(|&s| u64::from(counts[s]) * 2).collect();
        if let Some(below) = rows.last() {
            row.extend(
                below
                    .chunks_exact(2)
                    .map(|pair| (pair[0] / 2 + pair[1] / 2) * 2 + 1),
            );
            row.sort();
        }
        rows.push(row);
    }
    let mut chosen = 2 * symbols.len() - 2;
    for row in rows.iter().rev() {
        let packages = row[..chosen]
            .iter()
            .filter(|&&weight| weight % 2 == 1)
            .count();
        symbols[..chosen - packages]
            .iter()
            .for_each(|&s| lengths[s] += 1);
        chosen = 2 * packages;
    }
}

/// Calls `each` with every used symbol and its codeword, reversed for an LSB-first stream.
fn assign_codewords(lengths: &[u8; 256], mut each: impl FnMut(usize, u16)) {
    let mut next = [0u16; MAX_LEN as usize + 2];
    lengths
        .iter()
        .filter(|&&len| len > 0)
        .for_each(|&len| next[usize::from(len) + 1] += 1);
    for len in 2..=MAX_LEN as usize {
        next[len] = (next[len] + next[len - 1]) * 2;
    }
    for (symbol, &len) in lengths.iter().enumerate().filter(|&(_, &len)| len > 0) {
        each(symbol, next[usize::from(len)].reverse_bits() >> (16 - len));
        next[usize::from(len)] += 1;
    }
}

/// A code, for writing.
pub struct Code {
    pub lengths: [u8; 256],
    codewords: [u16; 256],
}

impl Code {
    pub fn for_counts(counts: &[u32; 256]) -> Code {
        // A complete code needs two symbols, and lets the decoder skip a check per symbol.
        let mut counts = *counts;
        if counts.iter().filter(|&&count| count > 0).count() < 2 {
            counts[0] |= 1;
            counts[1] |= 1;
        }
        let (mut lengths, mut codewords) = ([0; 256], [0; 256]);
        code_lengths(&counts, MAX_LEN as u8, &mut lengths);
        assign_codewords(&lengths, |symbol, codeword| codewords[symbol] = codeword);
        Code { lengths, codewords }
    }

    /// Writes the lengths, each against the one before.
    pub fn describe(&self, bits: &mut BitWriter) {
        let last = self.lengths.iter().rposition(|&len| len > 0).unwrap_or(0);
        bits.put(last as u64, 8);
        let mut previous = 0;
        for &len in &self.lengths[..=last] {
            match i32::from(len) - previous {
                0 => bits.put(0, 1),
                1 => bits.put(0b001, 3),
                -1 => bits.put(0b101, 3),
                _ => bits.put(u64::from(len) << 2 | 0b11, 6),
            }
            previous = i32::from(len);
        }
    }

    /// The codeword and its width.
    #[inline(always)]
    pub fn get(&self, symbol: u8) -> (u64, u32) {
        let symbol = usize::from(symbol);
        (self.codewords[symbol].into(), self.lengths[symbol].into())
    }

    pub fn put_all(&self, symbols: &[u8], bits: &mut BitWriter) {
        let mut put = |symbols: &[u8]| {
            let (mut joined, mut width) = (0, 0);
            for &symbol in symbols {
                let (codeword, len) = self.get(symbol);
                joined |= codeword << width;
                width += len;
            }
            bits.put(joined, width);
        };
        let (fours, rest) = symbols.as_chunks::<4>();
        fours.iter().for_each(|four| put(four));
        put(rest);
    }
}

/// A code, for reading: the symbol and its width for every value of the next twelve bits.
pub struct Table([[u8; 2]; TABLE_LEN]);

fn repeat_up_to(table: &mut [[u8; 2]], mut filled: usize, len: usize) -> usize {
    while filled < len {
        table.copy_within(..filled, filled);
        filled *= 2;
    }
    filled
}

impl Table {
    /// Reads what `Code::describe` wrote.
    pub fn read(bits: &mut BitReader) -> Result<Table, StageError> {
        const INVALID: StageError = StageError::Corrupt("a prefix code is not complete");
        let mut lengths = [0u8; 256];
        let (mut previous, mut covered) = (0u8, 0);
        for len in &mut lengths[..=bits.take(8)] {
            if bits.take(1) == 1 {
                previous = match bits.take(1) {
                    0 => previous.wrapping_add_signed([1, -1][bits.take(1)]),
                    _ => bits.take(4) as u8,
                };
            }
            if u32::from(previous) > MAX_LEN {
                return Err(INVALID);
            }
            *len = previous;
            covered += (TABLE_LEN >> previous) % TABLE_LEN;
        }
        if covered != TABLE_LEN {
            return Err(INVALID);
        }
        let mut table = [[0; 2]; TABLE_LEN];
        let mut by_length = Vec::with_capacity(256);
        assign_codewords(&lengths, |symbol, codeword| {
            by_length.push((lengths[symbol], symbol as u8, codeword));
        });
        by_length.sort_unstable_by_key(|entry| entry.0);
        // The table for the codewords up to one length, twice over, serves those for the next.
        let mut filled = 1;
        for (len, symbol, codeword) in by_length {
            filled = repeat_up_to(&mut table, filled, 1 << len);
            table[usize::from(codeword)] = [symbol, len];
        }
        repeat_up_to(&mut table, filled, TABLE_LEN);
        Ok(Table(table))
    }

    /// The symbol that starts `ahead`, and its width.
    #[inline(always)]
    pub fn get(&self, ahead: u64) -> (u8, u32) {
        let [symbol, len] = self.0[ahead as usize % TABLE_LEN];
        (symbol, len.into())
    }

    #[inline(always)]
    pub fn take_all(&self, bits: &mut BitReader, out: &mut [u8]) {
        let mut take = |symbols: &mut [u8]| {
            let mut ahead = bits.peek();
            for symbol in symbols {
                let len;
                (*symbol, len) = self.get(ahead);
                ahead >>= len;
                bits.skip(len);
            }
        };
        let (fours, rest) = out.as_chunks_mut::<4>();
        fours.iter_mut().for_each(|four| take(four));
        take(rest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codewords_are_canonical() {
        let mut counts = [0; 256];
        counts[..4].copy_from_slice(&[5, 1, 1, 2]);
        let code = Code::for_counts(&counts);
        assert_eq!(
            [0, 1, 2, 3].map(|s| code.get(s)),
            [(0, 1), (0b011, 3), (0b111, 3), (0b01, 2)]
        );
    }

    #[test]
    fn mean_lengths_match_the_textbook() {
        let cases: [(&[u32], u32); 3] = [
            (&[40, 15, 15, 15, 15], 220),
            (&[8, 10, 15, 15, 30, 5, 12, 5], 280),
            (&[25, 25, 20, 15, 10, 5], 245),
        ];
        for (counts, total) in cases {
            let mut lengths = vec![0; counts.len()];
            code_lengths(counts, 12, &mut lengths);
            assert_eq!(
                counts
                    .iter()
                    .zip(lengths)
                    .map(|(c, l)| c * u32::from(l))
                    .sum::<u32>(),
                total
            );
        }
    }

    #[test]
    fn the_limit_holds_and_the_code_stays_complete() {
        let counts: Vec<u32> = (0..30).map(|power| 1 << power).collect();
        let mut lengths = [0; 30];
        code_lengths(&counts, 12, &mut lengths);
        assert_eq!(lengths.iter().max(), Some(&12));
        assert_eq!(lengths.iter().map(|len| 4096 >> len).sum::<u32>(), 4096);
    }
}
