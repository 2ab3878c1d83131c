//! Rebuilds the records, taking each value from its stream.
//!
//! With a column of text that ends at `,` and one that ends at a newline, the streams `a\nb\n` and
//! `1\n2\n` give the lines `a,1` and `b,2`. An earlier value is a span of the output.

use super::change::{ABOVE, KEEP, KEEP_MANY, SAME, add_step};
use super::dictionary::MAX_WORDS;
use super::header::{Mode, Route, take_columns};
use super::span::{Span, find_end};
use crate::stage::StageError;
use crate::stage::bits::{CUT_SHORT, take_byte, take_bytes, take_varint};
use crate::stage::scratch::grow;

/// A value up to this long is copied as one piece of fixed size, whose excess is overwritten later.
const SHORT: usize = 16;
const UNUSED_BYTES: StageError = StageError::Corrupt("the columns have unused bytes");

struct Group {
    mode: Mode,
    last: Span,
    stream: usize,
}

struct Reader {
    separator: u8,
    route: Route,
    groups: std::ops::Range<usize>,
    words: Vec<Span>,
    above: Span,
    code: u8,
}

struct Output<'a> {
    text: &'a mut [u8],
    len: usize,
}

pub fn decode(mut input: &[u8], limit: usize, out: &mut Vec<u8>) -> Result<(), StageError> {
    let (mut readers, mut groups, mut stream_count) = (Vec::new(), Vec::new(), 1);
    for column in take_columns(&mut input)? {
        readers.push(Reader {
            separator: column.separator,
            route: column.route,
            groups: groups.len()..groups.len() + column.modes.len(),
            words: Vec::new(),
            above: Span::default(),
            code: 0,
        });
        for mode in column.modes {
            groups.push(Group {
                mode,
                last: Span::default(),
                stream: stream_count - 1,
            });
            stream_count += usize::from(column.route != Route::Joined);
        }
    }
    let len = take_varint(&mut input, limit)?;
    let mut streams = take_streams(input, stream_count)?;
    let mut loose_lines = streams.remove(0);
    let mut output = Output {
        text: grow(out, len)?,
        len: 0,
    };
    while !loose_lines.is_empty() {
        let loose_len = take_varint(&mut loose_lines, len)?;
        output.take(&mut loose_lines, loose_len)?;
        // Each record writes at least a separator, so the output's end stops a false count.
        for _ in 0..take_varint(&mut loose_lines, len)? {
            take_record(&mut readers, &mut groups, &mut streams, &mut output)?;
        }
    }
    if output.len < len {
        return Err(CUT_SHORT);
    }
    match streams.iter().all(|stream| stream.is_empty()) {
        true => Ok(()),
        false => Err(UNUSED_BYTES),
    }
}

/// Takes the streams' lengths and then the streams, which must be all that is left.
fn take_streams(mut input: &[u8], count: usize) -> Result<Vec<&[u8]>, StageError> {
    let most = input.len();
    let lens = (0..count).map(|_| take_varint(&mut input, most));
    let lens: Vec<usize> = lens.collect::<Result<_, _>>()?;
    let streams = lens.into_iter().map(|len| take_bytes(&mut input, len));
    let streams = streams.collect::<Result<_, _>>()?;
    input.is_empty().then_some(streams).ok_or(UNUSED_BYTES)
}

#[inline(always)]
fn take_record(
    readers: &mut [Reader],
    groups: &mut [Group],
    streams: &mut [&[u8]],
    output: &mut Output,
) -> Result<(), StageError> {
    let mut stream_index = 0;
    for index in 0..readers.len() {
        let mut group = readers[index].groups.start;
        if let Route::GroupedBy(key) = readers[index].route {
            group += usize::from(readers[usize::from(key)].code);
            if group >= readers[index].groups.end {
                return Err(StageError::Corrupt("a word has no group"));
            }
        }
        let group = &mut groups[group];
        if readers[index].route != Route::Joined {
            stream_index = group.stream;
        }
        let (stream, start) = (&mut streams[stream_index], output.len);
        match group.mode {
            Mode::Text => output.take_spelt(stream)?,
            Mode::Word => take_word(&mut readers[index], stream, output)?,
            Mode::Decimal => take_change::<10>(group.last, readers[index].above, stream, output)?,
            Mode::Hex => take_change::<16>(group.last, readers[index].above, stream, output)?,
            Mode::AsLongAs(other) => output.take(stream, readers[usize::from(other)].above.len)?,
        }
        group.last = Span::between(start, output.len);
        readers[index].above = group.last;
        *output
            .text
            .get_mut(output.len)
            .ok_or(StageError::TOO_LONG)? = readers[index].separator;
        output.len += 1;
    }
    Ok(())
}

#[inline(always)]
fn take_word(
    reader: &mut Reader,
    stream: &mut &[u8],
    output: &mut Output,
) -> Result<(), StageError> {
    reader.code = take_byte(stream)?;
    if let Some(&word) = reader.words.get(usize::from(reader.code)) {
        return output.repeat(word);
    }
    if usize::from(reader.code) > reader.words.len() {
        return Err(StageError::Corrupt("a word is not in the dictionary"));
    }
    let start = output.len;
    output.take_spelt(stream)?;
    if reader.words.len() < MAX_WORDS {
        reader.words.push(Span::between(start, output.len));
    }
    Ok(())
}

#[inline(always)]
fn take_change<const RADIX: i32>(
    last: Span,
    above: Span,
    stream: &mut &[u8],
    output: &mut Output,
) -> Result<(), StageError> {
    let step = match take_byte(stream)? {
        SAME => return output.repeat(last),
        code @ ..KEEP => i32::from(code) - i32::from(SAME),
        ABOVE => return output.repeat(above),
        code => {
            let len = match code {
                KEEP_MANY => take_varint(stream, last.len)?,
                _ => usize::from(code - KEEP),
            };
            if len > last.len {
                return Err(StageError::Corrupt("a value keeps more than there is"));
            }
            output.repeat(Span { len, ..last })?;
            return output.take_spelt(stream);
        }
    };
    output.repeat(last)?;
    match add_step::<RADIX>(&mut output.text[output.len - last.len..output.len], step) {
        true => Ok(()),
        false => Err(StageError::Corrupt("a counter leaves its digits")),
    }
}

impl Output<'_> {
    #[inline(always)]
    fn repeat(&mut self, value: Span) -> Result<(), StageError> {
        let room = self.text.len() - self.len;
        if value.len <= SHORT && room >= SHORT {
            let mut piece = [0; SHORT];
            piece.copy_from_slice(&self.text[value.start..][..SHORT]);
            self.text[self.len..][..SHORT].copy_from_slice(&piece);
        } else if value.len <= room {
            self.text.copy_within(value.start..value.end(), self.len);
        } else {
            return Err(StageError::TOO_LONG);
        }
        self.len += value.len;
        Ok(())
    }

    #[inline(always)]
    fn take(&mut self, stream: &mut &[u8], len: usize) -> Result<(), StageError> {
        let (room, piece) = (&mut self.text[self.len..], stream.first_chunk::<SHORT>());
        let value = take_bytes(stream, len)?;
        match (room.first_chunk_mut(), piece) {
            (Some(room), Some(piece)) if len <= SHORT => *room = *piece,
            _ => (room.get_mut(..len).ok_or(StageError::TOO_LONG)?).copy_from_slice(value),
        }
        self.len += len;
        Ok(())
    }

    #[inline(always)]
    fn take_spelt(&mut self, stream: &mut &[u8]) -> Result<(), StageError> {
        self.take(stream, find_end(stream, 0, b'\n'))?;
        take_byte(stream).map(drop)
    }
}
