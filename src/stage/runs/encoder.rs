//! Finds the runs and their places, models them forwards, and has each chunk coded backwards.

use super::super::StageError;
use super::super::adaptive::coder::{self, Coder};
use super::super::adaptive::{CLASSES, RowKernel, Starts};
use super::super::bits::put_varint;
use super::super::scratch::{Scratch, reserve};
use super::CHUNK;
use super::classes::{Classes, LENGTHS, LONG_RUN, PLACES};
use super::model::{Activity, Model, Prediction};
use super::places::find_places;
use crate::simd::vectorised;
use zerocopy::IntoBytes;

type Step = coder::Step<u8>;

/// A value as the coder takes it.
#[derive(Clone, Copy)]
#[repr(align(4))]
struct Split {
    class: u8,
    /// As in `Step`.
    raw: [u8; 2],
}

/// How each value splits. Those that cannot occur only pad the table, which then needs no check.
fn splits<const VALUES: usize>(classes: &Classes) -> [Split; VALUES] {
    std::array::from_fn(|value| {
        let value = value.clamp(1, LONG_RUN);
        let class = classes.of(value);
        let raw = (value - usize::from(classes.base[class])) as u8;
        Split {
            class: class as u8,
            raw: [raw, classes.raw_bits[class]],
        }
    })
}

#[inline(always)]
pub fn encode(
    kernel: impl RowKernel,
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
    let mut long_runs = Vec::new();
    for (run, place) in places.iter_mut().enumerate() {
        let (start, len) = (
            bounds[run] as usize,
            (bounds[run + 1] - bounds[run]) as usize,
        );
        if len >= LONG_RUN {
            long_runs.push(len - LONG_RUN);
        }
        *place = input[start];
        bounds[run] = (len.min(LONG_RUN) as u32) << 22 | u32::from(*place);
    }
    find_places(places, out);
    for (run, &place) in bounds.iter_mut().zip(&*places) {
        *run |= u32::from(place) << 8;
    }
    put_varint(out, long_runs.len());
    long_runs
        .into_iter()
        .for_each(|excess| put_varint(out, excess));
    code_runs(kernel, &bounds[..runs], out);
    Ok(())
}

/// Each run is its symbol, its place above that, and its length in the top ten bits.
///
/// The coder mostly waits for its divisions, so it works through one chunk while the model makes the
/// next. Each new step replaces the one just coded, and so every other chunk lies backwards.
#[inline(always)]
fn code_runs(kernel: impl RowKernel, runs: &[u32], out: &mut Vec<u8>) {
    let mut modeller = Modeller {
        model: *Model::new(),
        activity: Activity::default(),
        starts: Starts::NEW,
        place_splits: splits(&PLACES),
        length_splits: splits(&LENGTHS),
    };
    let (first, later) = runs.split_at(runs.len().min(CHUNK));
    let mut steps = vec![[Step::default(); 2]; first.len()];
    let mut words = vec![0; steps.len() * 2 + 1];
    for (&run, steps) in first.iter().zip(&mut steps) {
        modeller.prepare(kernel, run, steps);
    }
    let mut flip = 0;
    if let Some(steps) = steps.first_chunk_mut::<CHUNK>() {
        for chunk in later.chunks(CHUNK) {
            flip ^= CHUNK - 1;
            modeller.replace(kernel, chunk, steps, flip, &mut words, out);
        }
    }
    let mut coder = Coder::new(&mut words);
    for index in (0..(runs.len() - 1) % CHUNK + 1).rev() {
        coder.put(&steps[index ^ flip]);
    }
    coder.finish(out);
}

/// The model and its tables, side by side so that one address reaches them all.
struct Modeller {
    model: Model,
    activity: Activity,
    starts: Starts,
    place_splits: [Split; 256],
    length_splits: [Split; 1024],
}

impl Modeller {
    #[inline(always)]
    fn prepare(&mut self, kernel: impl RowKernel, run: u32, steps: &mut [Step; 2]) {
        let (symbol, place, length) =
            (run as u8, usize::from((run >> 8) as u8), run as usize >> 22);
        let [for_place, for_length] = self.model.predict(symbol, self.activity);
        let place_class = prepare(
            kernel,
            for_place,
            &self.place_splits[place],
            &mut self.starts,
            &mut steps[0],
        );
        let length_class = prepare(
            kernel,
            for_length,
            &self.length_splits[length],
            &mut self.starts,
            &mut steps[1],
        );
        self.model
            .observe(symbol, &mut self.activity, place_class, length_class);
    }

    /// Codes a chunk's steps, and leaves those of `runs`. Inlined, it would be short of registers.
    #[inline(never)]
    fn replace(
        &mut self,
        kernel: impl RowKernel,
        runs: &[u32],
        steps: &mut [[Step; 2]; CHUNK],
        flip: usize,
        words: &mut [u32],
        out: &mut Vec<u8>,
    ) {
        vectorised(
            #[inline(always)]
            move || {
                let mut coder = Coder::new(words);
                for (index, &run) in runs.iter().enumerate() {
                    let steps = &mut steps[(index ^ flip) % CHUNK];
                    coder.put(steps);
                    self.prepare(kernel, run, steps);
                }
                for index in runs.len()..CHUNK {
                    coder.put(&steps[index ^ flip]);
                }
                coder.finish(out);
            },
        );
    }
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

/// Returns the value's class.
#[inline(always)]
fn prepare(
    kernel: impl RowKernel,
    prediction: Prediction,
    split: &Split,
    starts: &mut Starts,
    step: &mut Step,
) -> usize {
    let class = usize::from(split.class) % CLASSES;
    prediction.blend(kernel, starts, 0);
    prediction.learn(kernel, class);
    step.span.copy_from_slice(&starts.0[class..class + 2]);
    step.raw = split.raw;
    class
}
