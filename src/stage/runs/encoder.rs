//! Finds the runs and their places, models them forwards, and codes each chunk backwards.

use super::super::StageError;
use super::super::bits::put_varint;
use super::super::mtf::Ranks;
use super::super::scratch::{Scratch, reserve};
use super::classes::{Classes, LENGTHS, LONG_RUN, PLACES};
use super::kernel::{Kernel, PRECISION, Starts};
use super::model::{Activity, Model, Prediction};
use super::{CHUNK, STATE_FLOOR};
use crate::simd::widely_vectorised;
use zerocopy::IntoBytes;

/// One number, ready for the coder.
#[derive(Clone, Copy, Default)]
struct Step {
    start: u16,
    width: u16,
    raw: u8,
    raw_bits: u8,
}

#[inline(always)]
pub fn encode(
    kernel: impl Kernel,
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    put_varint(out, input.len());
    if input.is_empty() {
        return Ok(());
    }
    reserve(out, input.len() + input.len() / 8 + 1024)?;
    let work = scratch.slice::<u32>(input.len() + input.len() / 4 + 10)?;
    let runs = find_bounds(input, work);
    let (bounds, places) = work.split_at_mut(runs + 1);
    let places = &mut places.as_mut_bytes()[..runs];
    put_varint(out, runs);
    widely_vectorised(
        #[inline(always)]
        || find_places(input, bounds, places, out),
    );
    let long_runs = || {
        bounds
            .windows(2)
            .filter_map(|run| ((run[1] - run[0]) as usize).checked_sub(LONG_RUN))
    };
    put_varint(out, long_runs().count());
    long_runs().for_each(|excess| put_varint(out, excess));

    let (mut model, mut activity, mut starts) = (Model::new(), Activity::default(), Starts::NEW);
    let mut steps = vec![[Step::default(); 2]; runs.min(CHUNK)];
    let mut words = vec![0; steps.len() * 2 + 1];
    for (chunk, places) in places.chunks(CHUNK).enumerate() {
        for ((run, &place), steps) in bounds[chunk * CHUNK..]
            .windows(2)
            .zip(places)
            .zip(&mut steps)
        {
            let symbol = input[run[0] as usize];
            let length = LONG_RUN.min((run[1] - run[0]) as usize);
            let [for_place, for_length] = model.predict(symbol, activity);
            let place_class = prepare(
                kernel,
                for_place,
                &PLACES,
                place.into(),
                &mut starts,
                &mut steps[0],
            );
            let length_class = prepare(
                kernel,
                for_length,
                &LENGTHS,
                length,
                &mut starts,
                &mut steps[1],
            );
            model.observe(symbol, &mut activity, place_class, length_class);
        }
        code_chunk(&steps[..places.len()], &mut words, out);
    }
    Ok(())
}

/// The places of the ones in each byte.
static SET_BITS: [[u32; 8]; 256] = {
    let (mut table, mut entry) = ([[0; 8]; 256], 0usize);
    while entry < 256 * 8 {
        let (byte, bit) = (entry / 8, entry % 8);
        table[byte][(byte % (1 << bit)).count_ones() as usize] = bit as u32;
        entry += 1;
    }
    table
};

/// Writes where each run starts, then the input's length. Returns the number of runs.
#[inline(always)]
fn find_bounds(input: &[u8], bounds: &mut [u32]) -> usize {
    const LOW_BITS: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    let (later, rest) = input[1..].as_chunks::<8>();
    let mut runs = 1;
    bounds[0] = 0;
    for ((&later, &earlier), at) in later.iter().zip(input.as_chunks().0).zip((1..).step_by(8)) {
        let changes = u64::from_le_bytes(later) ^ u64::from_le_bytes(earlier);
        let top_bits = (changes | ((changes & LOW_BITS) + LOW_BITS)) & !LOW_BITS;
        // The product collects the top bit of each byte in its own top byte.
        let mask = top_bits.wrapping_mul(0x0002_0408_1020_4081) >> 56;
        bounds[runs..runs + 8].copy_from_slice(&SET_BITS[mask as usize].map(|bit| at + bit));
        runs += mask.count_ones() as usize;
    }
    for at in input.len() - rest.len()..input.len() {
        bounds[runs] = at as u32;
        runs += usize::from(input[at] != input[at - 1]);
    }
    bounds[runs] = input.len() as u32;
    runs
}

/// Move-to-front from the last run to the first gives the places, and leaves the first queue.
#[inline(always)]
fn find_places(input: &[u8], bounds: &[u32], places: &mut [u8], out: &mut Vec<u8>) {
    let (mut ranks, mut symbols) = (Ranks::new(), 0);
    let mut next_rank = ranks.of(input[input.len() - 1]);
    for (place, &start) in places.iter_mut().zip(bounds).rev() {
        // Looked up before this move and then adjusted, so that it does not wait for the table.
        let (rank, stale) = (
            next_rank,
            ranks.of(input[(start as usize).saturating_sub(1)]),
        );
        next_rank = stale.wrapping_add(u8::from(stale < rank));
        ranks.promote_rank(rank);
        let rank = usize::from(rank);
        // After its last run, a symbol only has to go behind those that are still to come.
        *place = rank.min(symbols).max(1) as u8;
        symbols += usize::from(rank >= symbols);
    }
    let mut queue = [0; 256];
    (0..=255).for_each(|symbol| queue[usize::from(ranks.of(symbol))] = symbol);
    out.push((symbols - 1) as u8);
    out.extend(&queue[..symbols]);
}

#[inline(always)]
fn prepare(
    kernel: impl Kernel,
    prediction: Prediction,
    classes: &Classes,
    value: usize,
    starts: &mut Starts,
    step: &mut Step,
) -> usize {
    let class = classes.of(value);
    prediction.blend(kernel, starts, 0);
    prediction.learn(kernel, class);
    let (start, width) = starts.span(class);
    let raw = (value - usize::from(classes.base[class])) as u8;
    *step = Step {
        start: start as u16,
        width: width as u16,
        raw,
        raw_bits: classes.raw_bits[class],
    };
    class
}

#[inline(always)]
fn code_chunk(steps: &[[Step; 2]], words: &mut [u32], out: &mut Vec<u8>) {
    let (mut states, mut written) = ([STATE_FLOOR; 2], 0);
    for pair in steps.iter().rev() {
        for (state, step) in states.iter_mut().zip(pair).rev() {
            let width = u64::from(step.width);
            let full = *state >= width << (63 - PRECISION - u32::from(step.raw_bits));
            words[written] = *state as u32;
            written += usize::from(full);
            let kept = std::hint::select_unpredictable(full, *state >> 32, *state);
            let value = kept << step.raw_bits | u64::from(step.raw);
            *state = ((value / width) << PRECISION) + value % width + u64::from(step.start);
        }
    }
    out.extend(states.iter().flat_map(|state| state.to_le_bytes()));
    out.extend(
        words[..written]
            .iter()
            .rev()
            .flat_map(|word| word.to_le_bytes()),
    );
}
