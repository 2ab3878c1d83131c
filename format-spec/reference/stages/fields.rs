//! fields.md, "Decoding".

use super::fields_header::{self, Description, Mode, Route};
use super::output::Output;
use super::{Input, Refusal, damaged, require};

const MOST_WORDS: usize = 255;
const DECIMAL_DIGITS: &[u8] = b"0123456789";
const HEX_DIGITS: &[u8] = b"0123456789ABCDEF";

pub fn undo(mut input: Input, limit: usize) -> Result<Vec<u8>, Refusal> {
    let descriptions = fields_header::read_columns(&mut input)?;
    if descriptions.is_empty() {
        let mut output = Output::up_to(limit);
        output.write(input.rest())?;
        return Ok(output.into_bytes());
    }
    let mut output = Output::of_len(&mut input, limit)?;
    let mut streams = fields_header::read_streams(input, &descriptions)?;
    let mut columns: Vec<Column> = descriptions.into_iter().map(Column::new).collect();
    while !streams[0].is_empty() {
        output.write(streams[0].varint_and_bytes()?)?;
        for _ in 0..streams[0].varint()? {
            write_record(&mut columns, &mut streams, &mut output)?;
        }
    }
    require(
        streams.iter().all(Input::is_empty),
        "a stream of fields is not used up",
    )?;
    output.into_len_bytes()
}

struct Column<'a> {
    description: Description,
    above: Vec<u8>,
    words: Vec<&'a [u8]>,
    code: usize,
    /// For each group.
    last: Vec<Vec<u8>>,
}

fn write_record<'a>(
    columns: &mut [Column<'a>],
    streams: &mut [Input<'a>],
    output: &mut Output,
) -> Result<(), Refusal> {
    let mut stream_number = 0;
    for number in 0..columns.len() {
        let (earlier, rest) = columns.split_at_mut(number);
        let column = &mut rest[0];
        let description = &column.description;
        let group = match description.route {
            Route::Grouped { key } => earlier[key].code,
            Route::Alone | Route::Joined => 0,
        };
        let mode = description.modes.get(group);
        let mode = *mode.ok_or_else(|| damaged("a group does not exist"))?;
        if description.route != Route::Joined {
            stream_number = description.first_stream + group;
        }
        let stream = &mut streams[stream_number];
        let value = match mode {
            Mode::Text => line(stream)?.to_vec(),
            Mode::Word => column.word(stream)?.to_vec(),
            Mode::Decimal => column.change(stream, group, DECIMAL_DIGITS)?,
            Mode::Hex => column.change(stream, group, HEX_DIGITS)?,
            Mode::AsLongAs { other } => stream.take(earlier[other].above.len())?.to_vec(),
        };
        output.write(&value)?;
        output.write(&[column.description.separator])?;
        column.last[group].clone_from(&value);
        column.above = value;
    }
    Ok(())
}

impl<'a> Column<'a> {
    fn new(description: Description) -> Self {
        Self {
            above: Vec::new(),
            words: Vec::new(),
            code: 0,
            last: vec![Vec::new(); description.modes.len()],
            description,
        }
    }

    fn word(&mut self, stream: &mut Input<'a>) -> Result<&'a [u8], Refusal> {
        self.code = usize::from(stream.byte()?);
        let n = self.words.len();
        require(self.code <= n, "a word's code is too high")?;
        if self.code < n {
            return Ok(self.words[self.code]);
        }
        let word = line(stream)?;
        if n < MOST_WORDS {
            self.words.push(word);
        }
        Ok(word)
    }

    fn change(&self, stream: &mut Input, group: usize, digits: &[u8]) -> Result<Vec<u8>, Refusal> {
        let last = &self.last[group];
        let kept = match stream.byte()? {
            c @ 0..=191 => return stepped(last, i32::from(c) - 64, digits),
            c @ 192..=253 => usize::from(c - 192),
            254 => stream.varint()? as usize,
            255 => return Ok(self.above.clone()),
        };
        require(kept <= last.len(), "a change keeps more than there is")?;
        Ok([&last[..kept], line(stream)?].concat())
    }
}

fn line<'a>(stream: &mut Input<'a>) -> Result<&'a [u8], Refusal> {
    let length = stream.rest().iter().position(|&byte| byte == b'\n');
    let line = stream.take(length.ok_or_else(|| damaged("a line has no end"))?)?;
    stream.byte()?;
    Ok(line)
}

fn stepped(value: &[u8], step: i32, digits: &[u8]) -> Result<Vec<u8>, Refusal> {
    let base = digits.len() as i32;
    let mut value = value.to_vec();
    let mut carry = step;
    for byte in value.iter_mut().rev() {
        if let Some(digit) = digits.iter().position(|digit| digit == byte) {
            let sum = digit as i32 + carry;
            *byte = digits[sum.rem_euclid(base) as usize];
            carry = sum.div_euclid(base);
        }
    }
    require(carry == 0, "a stepped value is negative or does not fit")?;
    Ok(value)
}

#[cfg(test)]
mod tests {
    use super::super::super::hex;
    use super::*;

    #[test]
    fn the_example_is_a_comment_and_three_records() {
        let input = hex(
            "02 2c 00 02 0a 00 01 18 04 06 0c 02 23 0a 03 c0 30 38 0a 41 41
             00 72 65 64 0a 01 62 6c 75 65 0a 00",
        );
        let output = undo(Input::new(&input), 24).unwrap();
        assert_eq!(output, b"#\n08,red\n09,blue\n10,red\n");
    }

    #[test]
    fn a_step_passes_over_other_bytes_and_must_fit() {
        assert_eq!(stepped(b"a09.8", 3, DECIMAL_DIGITS).unwrap(), b"a10.1");
        assert_eq!(stepped(b"1a0", -1, HEX_DIGITS).unwrap(), b"0aF");
        assert!(stepped(b"99", 1, DECIMAL_DIGITS).is_err());
        assert!(stepped(b"00", -1, DECIMAL_DIGITS).is_err());
    }
}
