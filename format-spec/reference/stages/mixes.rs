//! stages.md, "`mixes`".

use super::output::Output;
use super::{Input, Refusal, mix, require};

const MOST_PARTS: usize = 64;

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut output = Output::up_to(limit);
    for _ in 0..input.varint_up_to(MOST_PARTS)? {
        let length = input.varint_up_to(u32::MAX as usize)?;
        let part = Input::new(input.take(length)?);
        output.write(&mix::undo(part, output.room())?)?;
    }
    require(input.is_empty(), "bytes follow the last part of mixes")?;
    Ok(output.into_bytes())
}
