//! samples.md, "Residuals".

use super::bits::BitStream;
use super::{Refusal, require};
use std::sync::OnceLock;

const GROUP_LENGTH: usize = 8;
const STATES: usize = 1024;
const ESCAPE: usize = 63;
const POWERS: [u32; 4] = [2, 3, 6, 24];
const BREADTHS: [u64; 4] = [3, 6, 15, 70];

/// For each shape and table, made when it is first needed.
static TABLES: [[OnceLock<Vec<Entry>>; 40]; 4] = [const { [const { OnceLock::new() }; 40] }; 4];

/// What a table holds for one state.
struct Entry {
    symbol: usize,
    base: usize,
    count: usize,
}

pub fn unfold(u: u64) -> i64 {
    let half = (u / 2) as i64;
    if u.is_multiple_of(2) { half } else { -half - 1 }
}

pub fn read(stream: &mut BitStream, records: usize) -> Result<Vec<i64>, Refusal> {
    if !stream.bit()? {
        return Ok(vec![0; records]);
    }
    let (grade, inertia, shape) = (stream.bits(7)?, stream.bits(2)?, stream.bits(2)?);
    let mut level = (4 + grade as i64 % 4) << (grade / 4);
    let mut states = [0; 4];
    for state in &mut states {
        *state = stream.bits(10)?;
    }
    let mut groups = Vec::new();
    for _ in 0..records.div_ceil(GROUP_LENGTH) {
        let octave = level.ilog2() as usize;
        let quarter = (level >> (octave - 2)) as usize % 4;
        let table = 4 * (octave.min(11) - 2) + quarter;
        let raw = octave.saturating_sub(10);
        let entries = TABLES[shape][table].get_or_init(|| entries(shape, table));
        let symbols = read_group(stream, entries, &mut states)?;
        let total: i64 = symbols.iter().map(|&symbol| symbol.min(127) as i64).sum();
        let target = (((32 * total + 128) << raw) - 124).min(1 << 39);
        level += (target - level) >> (inertia + 1);
        groups.push((symbols, raw));
    }
    require(states == [0; 4], "residuals end in the wrong state")?;

    let mut residuals = Vec::new();
    for (symbols, raw) in groups {
        for symbol in symbols {
            let u = ((symbol as u64) << raw) + stream.bits(raw)? as u64;
            residuals.push(unfold(u % (1 << 32)));
        }
    }
    residuals.truncate(records);
    Ok(residuals)
}

fn read_group(
    stream: &mut BitStream,
    entries: &[Entry],
    states: &mut [usize; 4],
) -> Result<[usize; GROUP_LENGTH], Refusal> {
    let mut symbols = [0; GROUP_LENGTH];
    for four in symbols.chunks_mut(4) {
        for (symbol, state) in four.iter_mut().zip(states.iter_mut()) {
            let entry = &entries[*state];
            *symbol = entry.symbol;
            *state = entry.base + stream.bits(entry.count)?;
        }
        for symbol in four.iter_mut().filter(|symbol| **symbol == ESCAPE) {
            let n = stream.bits(5)?;
            *symbol = (1 << n) + stream.bits(n)?;
        }
    }
    Ok(symbols)
}

fn entries(shape: usize, table: usize) -> Vec<Entry> {
    let frequencies = frequencies(shape, table);
    let mut symbols = [0; STATES];
    let mut state = 0;
    for (s, &frequency) in frequencies.iter().enumerate() {
        for _ in 0..frequency {
            symbols[state] = s;
            state = (state + 633) % STATES;
        }
    }
    let mut next_ranks = frequencies;
    let entry = |symbol: usize| {
        let rank = next_ranks[symbol];
        next_ranks[symbol] += 1;
        let count = 10 - rank.ilog2() as usize;
        Entry {
            symbol,
            base: (rank << count) - STATES,
            count,
        }
    };
    symbols.into_iter().map(entry).collect()
}

fn frequencies(shape: usize, table: usize) -> [usize; 64] {
    let heights: [u64; ESCAPE] = std::array::from_fn(|s| height(shape, table, s as u64));
    let all: u64 = heights.iter().sum();
    let mut frequencies = [0; 64];
    for s in 1..ESCAPE {
        frequencies[s] = ((1024 * heights[s] + all * 3 / 4) / all) as usize;
    }
    frequencies[ESCAPE] = 1;
    frequencies[0] = STATES - frequencies.iter().sum::<usize>();
    frequencies
}

fn height(shape: usize, table: usize, s: u64) -> u64 {
    let g = table as u64 - 4 * u64::from(table >= 36);
    let mean = ((9 + 2 * (g % 4)) << (g / 4)) / 2;
    let size = s.div_ceil(2);
    if mean < 256 {
        return (0..size).fold(1 << 24, |height, _| height * mean / (mean + 768));
    }
    let (spread, place) = if table >= 36 {
        (BREADTHS[shape] * mean.pow(2), 256 * s + 128)
    } else {
        (BREADTHS[shape] * (mean + 100).pow(2), 512 * size)
    };
    let lowered = |height, _| height * spread / (spread + place.pow(2));
    (0..POWERS[shape]).fold(1 << 24, lowered)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_table_leads_only_to_its_own_states() {
        for shape in 0..4 {
            for table in 0..40 {
                assert!(frequencies(shape, table)[0] > 0);
                for entry in entries(shape, table) {
                    assert!(entry.base + (1 << entry.count) <= STATES);
                }
            }
        }
    }
}
