//! stages.md, "`lz77`".

use super::bits::{BitStream, PrefixCode};
use super::output::Output;
use super::{Input, Refusal, require};

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut output = Output::of_len(&mut input, limit)?;
    let mut stream = BitStream::new(input.rest());
    let mut distance = 1;
    while output.room() > 0 {
        section(&mut stream, &mut distance, &mut output)?;
    }
    stream.finish()?;
    output.into_len_bytes()
}

fn section(
    stream: &mut BitStream,
    distance: &mut usize,
    output: &mut Output,
) -> Result<(), Refusal> {
    let matches = stream.bits(16)?;
    let count = stream.bits(29)?;
    let literal_code = PrefixCode::read(stream)?;
    let token_code = PrefixCode::read(stream)?;
    let distance_code = PrefixCode::read(stream)?;
    let excess_code = PrefixCode::read(stream)?;
    let mut section_literals = Vec::new();
    for _ in 0..count {
        section_literals.push(literal_code.symbol(stream)?);
    }

    let mut unwritten = Input::new(&section_literals);
    for _ in 0..matches {
        let token = usize::from(token_code.symbol(stream)?);
        let (mut literals, mut length) = (token / 16, token % 16);
        let d = number(&distance_code, stream)?;
        if d > 0 {
            *distance = d;
        }
        if literals == 15 {
            literals += number(&excess_code, stream)?;
        }
        if length == 15 {
            length += number(&excess_code, stream)?;
        }
        output.write(unwritten.take(literals)?)?;
        output.copy(length + 4, *distance)?;
    }
    output.write(unwritten.rest())
}

fn number(code: &PrefixCode, stream: &mut BitStream) -> Result<usize, Refusal> {
    let c = usize::from(code.symbol(stream)?);
    require(c < 112, "the symbol of a number is 112 or more")?;
    let n = (c / 4).saturating_sub(1);
    Ok(((c - 4 * n) << n) + stream.bits(n)?)
}
