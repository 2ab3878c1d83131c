//! stages.md, "`mtf`".

use super::output::Output;
use super::{Input, Refusal, move_to_front};

pub fn undo(input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut list: Vec<u8> = (0..=255).collect();
    let mut output = Output::up_to(limit);
    for &place in input.rest() {
        move_to_front(&mut list, usize::from(place));
        output.write(&list[..1])?;
    }
    Ok(output.into_bytes())
}
