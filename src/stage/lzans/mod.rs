//! The strong LZ: recent distances, and every number coded by rANS under adaptive contexts.
//!
//! `ab1cdab2cd` is five literals, a match of 2 bytes at distance 5, the literal `2`, and a match of
//! 2 bytes at the most recent distance, which costs a bit or two. Block sorting cannot see that
//! two stretches go on alike after a difference, so this suits records and machine code better.

mod decoder;
mod finder;
mod lazy;
mod model;
mod optimal;
mod prices;
mod tokens;
mod writer;

use super::StageError;
use super::scratch::Scratch;
pub use decoder::inverse;
use writer::Writer;

/// Takes the best match at each place, unless the next place has a better one. `WAYS`, which
/// is 4 or 8, is the depth of the search.
pub fn forward<const WAYS: usize>(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let mut writer = Writer::new(input, out)?;
    lazy::parse::<WAYS>(input, &mut writer, scratch)?;
    writer.finish()
}

/// Finds the cheapest series of tokens, and keeps more candidates with each `EFFORT` from 0 to 3.
pub fn forward_optimal<const EFFORT: usize>(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let mut writer = Writer::new(input, out)?;
    optimal::parse(input, optimal::EFFORTS[EFFORT], &mut writer, scratch)?;
    writer.finish()
}
