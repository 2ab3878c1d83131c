//! lzans.md, "Numbers", and the states of a chunk.

use super::rans::{self, LOWEST_STATE, Row};
use super::{Input, Refusal, require};

/// The steady and the nimble rows of one kind of number.
pub struct Rows {
    steady: Vec<Row>,
    nimble: Vec<Row>,
}

impl Rows {
    pub fn new(steady_contexts: usize, nimble_contexts: usize) -> Self {
        let row = Row {
            rate: 10_240,
            below: std::array::from_fn(|c| 2047 * c as i32),
        };
        Self {
            steady: vec![row.clone(); steady_contexts],
            nimble: vec![row; nimble_contexts],
        }
    }
}

pub struct Chunk<'a, 'b> {
    input: &'b mut Input<'a>,
    /// The one whose turn it is comes first.
    states: [u64; 2],
}

impl<'a, 'b> Chunk<'a, 'b> {
    pub fn start(input: &'b mut Input<'a>) -> Result<Self, Refusal> {
        let states = [input.integer(8)?, input.integer(8)?];
        for state in states {
            require(
                (LOWEST_STATE..1 << 63).contains(&state),
                "a chunk starts in a state that is out of range",
            )?;
        }
        Ok(Self { input, states })
    }

    /// A number without raw bits, under the rows of these two contexts.
    pub fn class(
        &mut self,
        rows: &mut Rows,
        steady: usize,
        nimble: usize,
    ) -> Result<usize, Refusal> {
        Ok(self.class_and_raw(rows, steady, nimble, |_| 0)?.0)
    }

    pub fn class_and_raw(
        &mut self,
        rows: &mut Rows,
        steady: usize,
        nimble: usize,
        raw_bits: impl Fn(usize) -> usize,
    ) -> Result<(usize, usize), Refusal> {
        let (steady, nimble) = (&mut rows.steady[steady], &mut rows.nimble[nimble]);
        let (class, raw) =
            rans::class_and_raw(&mut self.states[0], self.input, (steady, nimble), raw_bits)?;
        steady.learn(class, 320);
        nimble.learn(class, 768);
        self.states.swap(0, 1);
        Ok((class, raw))
    }

    pub fn finish(self) -> Result<(), Refusal> {
        rans::require_end_of_chunk(self.states)
    }
}
