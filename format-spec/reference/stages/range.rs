//! stages.md, "`range`".

use super::output::Output;
use super::range_decoder::RangeDecoder;
use super::{Input, Refusal};

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let mut output = Output::of_len(&mut input, limit)?;
    let mut decoder = RangeDecoder::start(input.rest())?;
    let mut table_a = vec![[32_768; 264]; 256];
    let mut table_b = vec![[32_768; 264]; 99];
    let (mut previous, mut activity) = (0, 0);
    while output.room() > 0 {
        let a = &mut table_a[previous];
        let b = &mut table_b[activity / 64 * 3 + previous.min(2)];
        let mut ask = |n: usize| -> Result<bool, Refusal> {
            let bit = decoder.decide((a[n] + 3 * b[n]) / 4)?;
            if bit {
                a[n] += (65_535 - a[n]) >> 5;
                b[n] += (65_535 - b[n]) >> 7;
            } else {
                a[n] -= a[n] >> 5;
                b[n] -= b[n] >> 7;
            }
            Ok(bit)
        };

        let mut width = 0;
        while width < 8 && ask(width)? {
            width += 1;
        }
        let mut value = usize::from(width > 0);
        for _ in 1..width {
            value = 2 * value + usize::from(ask(8 + (1 << (width - 1)) + value)?);
        }
        output.write(&[value as u8])?;
        previous = value;
        activity = (7 * activity + 256 * width) / 8;
    }
    decoder.finish()?;
    output.into_len_bytes()
}
