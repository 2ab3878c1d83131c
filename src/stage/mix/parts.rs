//! The `mixes` stage: `mix` in a few parts, so that one large block can keep several cores busy.
//!
//! Each part has to learn from nothing, which costs about a kilobyte.

use super::super::StageError;
use super::super::bits::{put_varint, take_bytes, take_varint};
use super::super::scratch::{Scratch, grow, reserve};

const MAX_PARTS: usize = 64;
/// Parts are doubled, up to 8, while each keeps this many runs. There are always two.
const RUNS_PER_PART: usize = 1 << 20;
/// Parts end at multiples of this.
const STEP: usize = 4096;

/// Cuts the input into parts with equally many runs, which take about equally long.
fn split(mut input: &[u8]) -> Vec<&[u8]> {
    let changes = |step: &[u8]| {
        step.iter()
            .zip(&step[1..])
            .map(|(a, b)| u32::from(a != b))
            .sum::<u32>()
    };
    let runs: Vec<usize> = input
        .chunks(STEP)
        .map(|step| 1 + changes(step) as usize)
        .collect();
    let total: usize = runs.iter().sum();
    let count = 1 << (total / RUNS_PER_PART).clamp(2, 8).ilog2();
    let (mut parts, mut seen, mut len) = (Vec::new(), 0, 0);
    for runs in runs {
        (seen, len) = (seen + runs as u64, input.len().min(len + STEP));
        if seen * count >= total as u64 * (parts.len() as u64 + 1) {
            parts.extend(input.split_off(..std::mem::take(&mut len)));
        }
    }
    parts
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, scratch: &mut Scratch) -> Result<(), StageError> {
    let parts = scratch
        .cores
        .map(split(input).into_iter(), |scratch, part| {
            let mut coded = Vec::new();
            super::forward(part, &mut coded, scratch).map(|()| coded)
        });
    put_varint(out, parts.len());
    for part in parts {
        let part = part?;
        reserve(out, part.len() + 5)?;
        put_varint(out, part.len());
        out.extend(part);
    }
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let (mut parts, mut total) = (Vec::new(), 0);
    for _ in 0..take_varint(&mut input, MAX_PARTS)? {
        let coded_len = take_varint(&mut input, u32::MAX as usize)?;
        let mut coded = take_bytes(&mut input, coded_len)?;
        let len = take_varint(&mut coded, limit - total)?;
        parts.push((coded, len));
        total += len;
    }
    if !input.is_empty() {
        return Err(StageError::Corrupt("bytes follow the last part"));
    }
    let mut room = grow(out, total)?;
    let jobs = parts
        .into_iter()
        .map(|(coded, len)| (coded, room.split_off_mut(..len).unwrap_or_default()));
    let outcomes = scratch
        .cores
        .map(jobs, |_: &mut (), (coded, room)| super::decode(coded, room));
    outcomes.into_iter().collect()
}
