//! Huffman coding with several tables: each group of 48 bytes takes the table that suits it best.
//!
//! After the BWT, calm stretches (mostly zeros) alternate with busy ones, and each kind gets a table.

use super::StageError;
use super::bits::{BitReader, BitWriter, put_varint, take_varint};
use super::prefix::{Code, MAX_LEN, Table};
use super::scratch::{Scratch, grow, reserve};

const GROUP: usize = 48;
const MAX_TABLES: usize = 8;
const REFINEMENTS: usize = 4;
/// About what naming another table costs, in bits.
const SWITCH_COST: u16 = 2;

pub fn forward(input: &[u8], out: &mut Vec<u8>, scratch: &mut Scratch) -> Result<(), StageError> {
    reserve(out, input.len() + input.len() / 32 + 2048)?;
    put_varint(out, input.len());
    let choices = scratch.slice::<u8>(input.len().div_ceil(GROUP))?;
    let tables = (input.len() / 1500).isqrt().clamp(1, MAX_TABLES);
    choose_by_magnitude(input, tables, choices);
    let mut codes = fit_codes(input, tables, choices);
    for _ in 0..if tables > 1 { REFINEMENTS } else { 0 } {
        choose_cheapest(input, &codes, choices);
        codes = fit_codes(input, tables, choices);
    }

    let mut bits = BitWriter::new(out);
    bits.put(tables as u64 - 1, 3);
    codes.iter().for_each(|code| code.describe(&mut bits));
    let mut recent: Vec<u8> = (0..tables as u8).collect();
    for (group, &choice) in input.chunks(GROUP).zip(&*choices) {
        let rank = recent.iter().take_while(|&&table| table != choice).count();
        recent[..=rank].rotate_right(1);
        bits.put((1 << rank) - 1, (rank + 1).min(tables - 1) as u32);
        codes[usize::from(choice)].put_all(group, &mut bits);
    }
    bits.finish();
    Ok(())
}

/// The first guess: equal shares of the groups, ordered by how large their bytes are.
fn choose_by_magnitude(input: &[u8], tables: usize, choices: &mut [u8]) {
    let mut below = [0usize; 257];
    for (group, choice) in input.chunks(GROUP).zip(&mut *choices) {
        let sum: u32 = group.iter().map(|&byte| u32::from(byte)).sum();
        *choice = (sum * 5).isqrt() as u8;
        below[usize::from(*choice) + 1] += 1;
    }
    (1..below.len()).for_each(|size| below[size] += below[size - 1]);
    for choice in choices {
        *choice = (below[usize::from(*choice)] * tables / below[256]) as u8;
    }
}

fn fit_codes(input: &[u8], tables: usize, choices: &[u8]) -> Vec<Code> {
    let mut counts = [[0u32; 256]; MAX_TABLES];
    for (group, &choice) in input.chunks(GROUP).zip(choices) {
        let counts = &mut counts[usize::from(choice)];
        group
            .iter()
            .for_each(|&byte| counts[usize::from(byte)] += 1);
    }
    counts[..tables].iter().map(Code::for_counts).collect()
}

fn choose_cheapest(input: &[u8], codes: &[Code], choices: &mut [u8]) {
    // One row per byte, so that a single vector addition prices it under every table.
    let mut prices = [[MAX_LEN as u16 + 2; MAX_TABLES]; 256];
    for (table, code) in codes.iter().enumerate() {
        for (row, &len) in prices
            .iter_mut()
            .zip(&code.lengths)
            .filter(|&(_, &len)| len > 0)
        {
            row[table] = len.into();
        }
    }
    let mut current = 0;
    for (group, choice) in input.chunks(GROUP).zip(choices) {
        let mut costs = [SWITCH_COST; MAX_TABLES];
        for &byte in group {
            let row = &prices[usize::from(byte)];
            costs = std::array::from_fn(|table| costs[table].wrapping_add(row[table]));
        }
        costs[current] -= SWITCH_COST;
        current = (0..codes.len())
            .min_by_key(|&table| costs[table])
            .unwrap_or(0);
        *choice = current as u8;
    }
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    // Every byte costs at least a bit.
    let limit = limit.min(input.len().saturating_mul(8));
    let len = take_varint(&mut input, limit)?;
    let mut bits = BitReader::new(input);
    let tables: Vec<Table> = (0..=bits.take(3))
        .map(|_| Table::read(&mut bits))
        .collect::<Result<_, _>>()?;
    let mut recent: Vec<&Table> = tables.iter().collect();
    let last = tables.len() - 1;
    for group in grow(out, len)?.chunks_mut(GROUP) {
        let rank = last.min(bits.peek().trailing_ones() as usize);
        bits.skip(last.min(rank + 1) as u32);
        recent[..=rank].rotate_right(1);
        recent[0].take_all(&mut bits, group);
    }
    bits.finish()
}
