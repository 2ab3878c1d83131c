//! stages.md, "`lzw`".

use super::bits::BitStream;
use super::output::Output;
use super::{Input, Refusal, damaged};

const RESET: usize = 256;
const FIRST_ENTRIES: usize = 257;
const FIRST_WIDTH: usize = 9;

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut output = Output::of_len(&mut input, limit)?;
    let mut table: Vec<Vec<u8>> = (0..=255).map(|byte| vec![byte]).collect();
    // The reset code takes a place, but has no string.
    table.push(Vec::new());
    let mut width = FIRST_WIDTH;
    let mut previous: Option<usize> = None;

    while !input.is_empty() {
        let group = input.take(width.min(input.rest().len()))?;
        let mut stream = BitStream::new(group);
        for _ in 0..8 * group.len() / width {
            let code = stream.bits(width)?;

            // Step 1.
            if code == RESET {
                table.truncate(FIRST_ENTRIES);
                width = FIRST_WIDTH;
                previous = None;
                break;
            }

            // Step 2.
            if let Some(previous) = previous.filter(|_| table.len() < 65_536) {
                let first_byte = table.get(code).unwrap_or(&table[previous])[0];
                table.push([&table[previous][..], &[first_byte]].concat());
            }

            // Step 3.
            let string = table.get(code);
            output.write(string.ok_or_else(|| damaged("a code of lzw is not in the table"))?)?;
            previous = Some(code);

            // Step 4.
            if table.len() == 1 << width && width < 16 {
                width += 1;
                break;
            }
        }
    }
    output.into_len_bytes()
}
