//! Regroups delimited text into columns, and tells each column's values in the way that suits it.
//!
//! The lines `7,red`, `8,blue` and `9,red` become a counter (`7`, one more, one more) and a column
//! of words (new word `red`, new word `blue`, the first word).
//!
//! `shape` finds the separators and `split` cuts records at them. `plan` chooses from a sample how
//! to tell each column, by the estimates of `cost`. The choices travel in the `header`, so the
//! `decoder` knows nothing of quotes or file types.

mod change;
mod cost;
mod decoder;
mod dictionary;
mod encoder;
mod header;
mod plan;
mod shape;
mod span;
mod split;
#[cfg(test)]
mod tests;

use crate::stage::StageError;
use crate::stage::scratch::{Scratch, reserve};
use shape::Shape;

/// In place of the number of columns: the rest is the text, unchanged.
const UNCHANGED: u8 = 0;

/// Whether the block looks like a table, or like records of a few lines each.
pub fn is_delimited(block: &[u8]) -> bool {
    Shape::of(block).is_some()
}

/// The output is longer than the input by a 64th and one byte at most.
pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    if let Some(shape) = Shape::of(input)
        && let Some(plan) = plan::choose(input, &shape)
        && encoder::encode(input, &shape, &plan, out)?
    {
        return Ok(());
    }
    reserve(out, 1 + input.len())?;
    out.push(UNCHANGED);
    out.extend_from_slice(input);
    Ok(())
}

pub fn inverse(
    input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    match input {
        [UNCHANGED, text @ ..] if text.len() > limit => Err(StageError::TOO_LONG),
        [UNCHANGED, text @ ..] => {
            reserve(out, text.len())?;
            out.extend_from_slice(text);
            Ok(())
        }
        _ => decoder::decode(input, limit, out),
    }
}
