//! stages.md, "`dedup`".

use super::output::Output;
use super::{Input, Refusal};

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let len = input.varint_up_to(limit)?;
    let count = input.varint_up_to(len)?;
    let mut varints =
        || -> Result<Vec<usize>, Refusal> { (0..count).map(|_| input.varint_up_to(len)).collect() };
    let (gaps, lengths, distances) = (varints()?, varints()?, varints()?);

    let mut output = Output::up_to(len);
    // A copy refuses the distance 0, so the first repeat must have its own.
    let mut distance = 0;
    for repeat in 0..count {
        if distances[repeat] != 0 {
            distance = distances[repeat];
        }
        output.write(input.take(gaps[repeat])?)?;
        output.copy(lengths[repeat], distance)?;
    }
    output.write(input.rest())?;
    output.into_len_bytes()
}
