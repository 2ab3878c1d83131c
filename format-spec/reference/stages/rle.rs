//! stages.md, "`rle`".

use super::output::Output;
use super::{Input, Refusal, damaged, require};

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mode = input.byte()?;
    require(mode <= 1, "the mode of rle is above 1")?;
    let mut output = Output::up_to(limit);
    let (mut run, mut weight) = (0, 1);
    while !input.is_empty() {
        let literal = match input.byte()? {
            c @ 0..=1 => {
                output.repeat(run, weight * (usize::from(c) + 1))?;
                weight *= 2;
                continue;
            }
            c @ 2..=254 => c - 2,
            255 => match input.byte()? {
                c @ 0..=2 => 253 + c,
                _ => return Err(damaged("an escape of rle is above 2")),
            },
        };
        output.write(&[literal])?;
        weight = 1;
        if mode == 1 {
            run = literal;
        }
    }
    Ok(output.into_bytes())
}
