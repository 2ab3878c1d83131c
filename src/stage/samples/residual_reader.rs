//! Reads residuals: first all their symbols, which steer the level, and then all their raw bits.
//!
//! The symbol 6 with the four raw bits `0100` is the folded value 100, and so the residual 50.

use super::super::StageError;
use super::super::bits::BitReader;
use super::fields::{low_bits, unfold};
use super::model::{GROUP, LANES, Model, NARROW, SURPRISE};
use super::tables::{self, STATE_BITS, STATES, Step, context};
use crate::simd::vectorised;

/// Keeps each group's number of raw bits.
#[derive(Default)]
pub struct ResidualReader(Vec<u8>);

impl ResidualReader {
    /// Fills whole groups of residuals from the stream.
    pub fn take(&mut self, reader: &mut BitReader, out: &mut [i32]) -> Result<(), StageError> {
        if reader.take(1) == 0 {
            out.fill(0);
            return Ok(());
        }
        let (model, groups) = (Model::take(reader), out.as_chunks_mut().0);
        self.0.resize(groups.len(), 0);
        let last_states = vectorised(
            #[inline(always)]
            || take_symbols(reader, model, groups, &mut self.0),
        );
        vectorised(
            #[inline(always)]
            || take_raw(reader, groups, &self.0),
        );
        match last_states == [0; LANES] {
            true => Ok(()),
            false => Err(StageError::Corrupt("the residuals end in the wrong state")),
        }
    }
}

#[inline(always)]
fn take_symbols(
    source: &mut BitReader,
    model: Model,
    groups: &mut [[i32; GROUP]],
    raw_widths: &mut [u8],
) -> [u32; LANES] {
    // A copy stays in registers.
    let mut reader = *source;
    let tables = tables::decoding(model.shape);
    let mut level = model.first_level();
    let mut states = [0; LANES];
    for state in &mut states {
        *state = reader.take(STATE_BITS) as u32;
    }
    for (group, raw_width) in groups.iter_mut().zip(raw_widths) {
        let (table, raw_bits) = context(level);
        let (steps, turns) = (&tables[table], group.as_chunks_mut().0);
        let total = take_turn(steps, &mut states, &mut reader, &mut turns[0])
            + take_turn(steps, &mut states, &mut reader, &mut turns[1]);
        *raw_width = raw_bits as u8;
        level = model.moved(level, total, raw_bits);
    }
    *source = reader;
    states
}

/// Takes a symbol with each state, and returns their total.
#[inline(always)]
fn take_turn(
    steps: &[Step; STATES],
    states: &mut [u32; LANES],
    reader: &mut BitReader,
    symbols: &mut [i32; LANES],
) -> u64 {
    let (mut bits, mut all) = (reader.peek(), Step(0));
    for lane in 0..LANES {
        let step = steps[states[lane] as usize % STATES];
        states[lane] = step.base() + low_bits(bits, step.width()) as u32;
        symbols[lane] = step.symbol() as i32;
        bits >>= step.width();
        all.0 = all.0.wrapping_add(step.0);
    }
    reader.skip(all.width());
    if all.symbol() < Step::ESCAPED {
        return all.symbol().into();
    }
    let mut copy = *reader;
    let total = take_escapes(&mut copy, symbols);
    *reader = copy;
    total
}

/// Replaces the escapes among the symbols, and returns their total.
#[cold]
#[inline(never)]
fn take_escapes(reader: &mut BitReader, symbols: &mut [i32; LANES]) -> u64 {
    for symbol in symbols
        .iter_mut()
        .filter(|symbol| **symbol == Step::ESCAPED as i32)
    {
        let width = reader.take(5) as u32;
        *symbol = (1 << width | reader.take(width)) as i32;
    }
    symbols
        .iter()
        .map(|&symbol| u64::from(SURPRISE.min(symbol as u32)))
        .sum()
}

/// Turns symbols into residuals.
#[inline(always)]
fn take_raw(source: &mut BitReader, groups: &mut [[i32; GROUP]], raw_widths: &[u8]) {
    let mut reader = *source;
    for (group, &raw_bits) in groups.iter_mut().zip(raw_widths) {
        let raw_bits = u32::from(raw_bits) % 32;
        if raw_bits <= NARROW {
            let (mut pairs, mask) = ([0; GROUP], (1 << raw_bits) - 1);
            for turn in pairs.as_chunks_mut::<LANES>().0 {
                let bits = reader.peek();
                reader.skip(LANES as u32 * raw_bits);
                let later = (bits >> (2 * raw_bits)) as u32;
                *turn = [bits as u32, bits as u32, later, later];
            }
            for (place, value) in group.iter_mut().enumerate() {
                let raw = pairs[place] >> (place as u32 % 2 * raw_bits) & mask;
                *value = *value << raw_bits | raw as i32;
            }
        } else {
            for value in group {
                *value = *value << raw_bits | reader.take(raw_bits) as i32;
            }
        }
    }
    for value in groups.as_flattened_mut() {
        *value = unfold(*value as u32);
    }
    *source = reader;
}

#[cfg(test)]
mod tests {
    use super::super::super::bits::BitWriter;
    use super::super::fields::fold;
    use super::super::residual_writer::ResidualWriter;
    use super::*;

    #[test]
    fn residuals_of_every_size_come_back() {
        let mut random = fastrand::Rng::with_seed(2);
        for shift in 0..32 {
            let mut residuals: Vec<i32> =
                (0..200 + shift).map(|_| random.i32(..) >> shift).collect();
            residuals[40..120].fill(0);
            residuals[120..160].fill(i32::MIN);
            let mut folded: Vec<u32> = residuals.iter().map(|&residual| fold(residual)).collect();
            let mut coded = Vec::new();
            let mut writer = BitWriter::new(&mut coded);
            ResidualWriter::default().put(&mut folded, shift % 4..=shift % 4, 40, &mut writer);
            writer.finish();
            let (mut reader, mut back) = (BitReader::new(&coded), vec![0; folded.len()]);
            ResidualReader::default()
                .take(&mut reader, &mut back)
                .unwrap();
            back.truncate(residuals.len());
            assert_eq!((back, reader.finish()), (residuals, Ok(())));
        }
    }
}
