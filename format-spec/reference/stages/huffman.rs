//! stages.md, "`huffman`".

use super::bits::{BitStream, PrefixCode};
use super::output::Output;
use super::{Input, Refusal, move_to_front};

const GROUP_LENGTH: usize = 48;

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut output = Output::of_len(&mut input, limit)?;
    let mut stream = BitStream::new(input.rest());
    let count = stream.bits(3)? + 1;
    let mut codes = Vec::new();
    for _ in 0..count {
        codes.push(PrefixCode::read(&mut stream)?);
    }
    while output.room() > 0 {
        let mut place = 0;
        while place < count - 1 && stream.bit()? {
            place += 1;
        }
        move_to_front(&mut codes, place);
        for _ in 0..output.room().min(GROUP_LENGTH) {
            output.write(&[codes[0].symbol(&mut stream)?])?;
        }
    }
    stream.finish()?;
    output.into_len_bytes()
}
