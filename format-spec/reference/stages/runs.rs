//! stages.md, "`runs`".

use super::output::Output;
use super::rans::{self, Row};
use super::{Input, Refusal, damaged, require};

const PLACE_RAW_BITS: [usize; 16] = [0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7];
const LENGTH_RAW_BITS: [usize; 16] = [0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 5, 6, 7, 8, 0];
const QUEUE_LENGTH: usize = 290;
const LONG_RUN: usize = 513;
const RUNS_IN_A_CHUNK: usize = 32_768;

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let len = input.varint_up_to(limit)?;
    let mut output = Output::up_to(len);
    if len > 0 {
        write_runs(&mut input, len, &mut output)?;
    }
    require(input.is_empty(), "bytes follow the last chunk of runs")?;
    output.into_len_bytes()
}

fn write_runs(input: &mut Input, len: usize, output: &mut Output) -> Result<(), Refusal> {
    let runs = input.varint_up_to(len)?;
    let n = usize::from(input.byte()?);
    let mut queue = input.take(n + 1)?.to_vec();
    queue.resize(QUEUE_LENGTH, 0);
    let mut long_runs = Vec::new();
    for _ in 0..input.varint_up_to(len / LONG_RUN)? {
        long_runs.push(input.varint_up_to(len)?);
    }
    let mut long_runs = long_runs.into_iter();

    let mut places = Numbers::new(PLACE_RAW_BITS, 5);
    let mut lengths = Numbers::new(LENGTH_RAW_BITS, 2);
    // P and L.
    let (mut place_mean, mut length_mean) = ([64; 256], [16; 256]);
    let mut activity = 0;
    for first_run in (0..runs).step_by(RUNS_IN_A_CHUNK) {
        places.state = input.integer(8)?;
        lengths.state = input.integer(8)?;
        for _ in 0..RUNS_IN_A_CHUNK.min(runs - first_run) {
            let s = usize::from(queue[0]);
            let steady = place_mean[s] / 16 * 16 + activity / 256;
            let (place, p) = places.number(input, steady, s)?;
            let steady = (length_mean[s] / 4).min(15) * 16 + place_mean[s] / 16;
            let (mut length, l) = lengths.number(input, steady, s)?;
            place_mean[s] = (3 * place_mean[s] + 16 * p + 2) / 4;
            length_mean[s] = (3 * length_mean[s] + 16 * l + 2) / 4;
            activity = activity - activity / 16 + 16 * p;
            if length == LONG_RUN {
                length += long_runs
                    .next()
                    .ok_or_else(|| damaged("the long runs run out"))?;
            }
            let symbol = queue.remove(0);
            output.repeat(symbol, length)?;
            queue.insert(place, symbol);
        }
        rans::require_end_of_chunk([places.state, lengths.state])?;
    }
    require(long_runs.next().is_none(), "a long run is not used")
}

/// The state and the rows of either places or lengths.
struct Numbers {
    state: u64,
    raw_bits: [usize; 16],
    steady: Vec<Row>,
    nimble: Vec<Row>,
}

impl Numbers {
    fn new(raw_bits: [usize; 16], share: i32) -> Self {
        let rows = vec![first_row(share); 256];
        Self {
            state: 0,
            raw_bits,
            steady: rows.clone(),
            nimble: rows,
        }
    }

    /// The next value and its class, under the two rows with these numbers.
    fn number(
        &mut self,
        input: &mut Input,
        steady: usize,
        nimble: usize,
    ) -> Result<(usize, usize), Refusal> {
        let (steady, nimble) = (&mut self.steady[steady], &mut self.nimble[nimble]);
        let raw_bits = |class: usize| self.raw_bits[class];
        let (class, raw) = rans::class_and_raw(&mut self.state, input, (steady, nimble), raw_bits)?;
        let base = 1 + (0..class).map(|c| 1 << raw_bits(c)).sum::<usize>();
        steady.learn(class, 96);
        nimble.learn(class, 768);
        Ok((base + raw, class))
    }
}

fn first_row(share: i32) -> Row {
    let mut below = [0; 16];
    for c in 1..16 {
        below[c] = below[c - 1] + (32_752 - below[c - 1]) / share;
    }
    Row { rate: 8192, below }
}
