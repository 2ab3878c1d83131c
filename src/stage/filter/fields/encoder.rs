//! Sends each value of each record to its stream, as the plan says.
//!
//! Lines that are no records stay whole in stream 0. A comment, 900 records and half a line make
//! it: the comment's length, the comment, 900, the half line's length, the half line, 0.

use super::change::{ABOVE, Change, KEEP, KEEP_MANY, SAME};
use super::dictionary::{Dictionary, MAX_WORDS};
use super::header::{Column, MAX_GROUPS, Mode, Route, put_columns};
use super::plan::Choice;
use super::shape::Shape;
use super::span::Span;
use super::split::{next_line, split, value_of};
use crate::stage::StageError;
use crate::stage::bits::put_varint;
use crate::stage::scratch::reserve;
use std::ops::Range;

/// A value up to this long is copied as one piece of fixed size.
const SHORT: usize = 16;
/// Room beside a value for its codes, and for the excess of a short copy.
const MARGIN: usize = SHORT + 16;

struct Group {
    mode: Mode,
    last: Span,
    stream: Vec<u8>,
}

struct Writer<'a> {
    route: Route,
    fields: Range<usize>,
    group_modes: &'a [(u32, Mode)],
    first_group: usize,
    /// The groups up to the last one that has had a value.
    open_groups: usize,
    dictionary: Dictionary,
    above: Span,
    code: u8,
}

struct Encoder<'a> {
    text: &'a [u8],
    writers: Vec<Writer<'a>>,
    groups: Vec<Group>,
    /// The columns whose length must be that of another, each with that other.
    tied_lengths: Vec<[&'a Choice; 2]>,
    loose_lines: Vec<u8>,
    /// The capacity of all streams together.
    reserved: usize,
}

/// Returns false, with nothing written, if the result would be markedly longer than the text.
pub fn encode(
    text: &[u8],
    shape: &Shape,
    plan: &[Choice],
    out: &mut Vec<u8>,
) -> Result<bool, StageError> {
    let mut encoder = Encoder::new(text, plan);
    let mut starts = vec![0; shape.fields.len() + 1];
    // A stream grows by halves, so more room than this means too many bytes.
    let most_reserved = longest_result(text) / 2 * 3 + 2 * MARGIN * MAX_GROUPS;
    let (mut loose, mut records) = (Span::default(), 0);
    while starts[0] < text.len() {
        if encoder.finds_record(shape, &mut starts) {
            encoder.put_record(&starts)?;
            (starts[0], records) = (starts[shape.fields.len()], records + 1);
        } else {
            if records > 0 {
                encoder.put_stretch(loose, records)?;
                (loose.start, records) = (starts[0], 0);
            }
            starts[0] = next_line(text, starts[0]);
            loose = Span::between(loose.start, starts[0]);
        }
        if encoder.reserved > most_reserved {
            return Ok(false);
        }
    }
    encoder.put_stretch(loose, records)?;
    encoder.finish(shape, out)
}

/// Columns of plain text save nothing to pay for the header, yet may compress better.
fn longest_result(text: &[u8]) -> usize {
    text.len() + text.len() / 64
}

impl<'a> Encoder<'a> {
    fn new(text: &'a [u8], plan: &'a [Choice]) -> Encoder<'a> {
        let (mut writers, mut groups, mut tied_lengths) = (Vec::new(), Vec::new(), Vec::new());
        for choice in plan {
            let is_grouped = matches!(choice.route, Route::GroupedBy(_));
            writers.push(Writer {
                route: choice.route,
                fields: choice.fields.clone(),
                group_modes: &choice.group_modes,
                first_group: groups.len(),
                open_groups: usize::from(!is_grouped),
                dictionary: Dictionary::new(),
                above: Span::default(),
                code: 0,
            });
            let count = if is_grouped { MAX_WORDS + 1 } else { 1 };
            groups.extend((0..count).map(|_| Group {
                mode: choice.mode,
                last: Span::default(),
                stream: Vec::new(),
            }));
            if let Mode::AsLongAs(other) = choice.mode {
                tied_lengths.push([choice, &plan[usize::from(other)]]);
            }
        }
        Encoder {
            text,
            writers,
            groups,
            tied_lengths,
            loose_lines: Vec::new(),
            reserved: 0,
        }
    }

    #[inline(always)]
    fn finds_record(&self, shape: &Shape, starts: &mut [usize]) -> bool {
        let len = |starts: &[usize], choice: &Choice| value_of(starts, &choice.fields).len;
        split(self.text, shape, starts)
            && (self.tied_lengths.iter()).all(|[a, b]| len(starts, a) == len(starts, b))
    }

    /// Notes lines that are no records, and how many records came after them.
    fn put_stretch(&mut self, loose: Span, records: usize) -> Result<(), StageError> {
        make_room(&mut self.loose_lines, loose.len, &mut self.reserved)?;
        put_varint(&mut self.loose_lines, loose.len);
        self.loose_lines.extend_from_slice(loose.of(self.text));
        put_varint(&mut self.loose_lines, records);
        Ok(())
    }

    #[inline(always)]
    fn put_record(&mut self, starts: &[usize]) -> Result<(), StageError> {
        let (text, mut stream_group) = (self.text, 0);
        for index in 0..self.writers.len() {
            let mut group = self.writers[index].first_group;
            match self.writers[index].route {
                Route::Alone => stream_group = group,
                Route::Joined => {}
                Route::GroupedBy(key) => {
                    let code = usize::from(self.writers[usize::from(key)].code);
                    if code == self.writers[index].open_groups {
                        self.open_group(index, key);
                    }
                    group += code;
                    stream_group = group;
                }
            }
            let (writer, group) = (&mut self.writers[index], &mut self.groups[group]);
            let value = value_of(starts, &writer.fields);
            let (mode, last) = (group.mode, std::mem::replace(&mut group.last, value));
            let stream = &mut self.groups[stream_group].stream;
            make_room(stream, value.len, &mut self.reserved)?;
            match mode {
                Mode::Text => spell(stream, value, text),
                Mode::AsLongAs(_) => stream.extend_from_slice(value.of(text)),
                Mode::Word => {
                    let is_new;
                    (writer.code, is_new) = writer.dictionary.code(value, text);
                    stream.push(writer.code);
                    if is_new {
                        spell(stream, value, text);
                    }
                }
                Mode::Decimal | Mode::Hex => {
                    let radix = if mode == Mode::Hex { 16 } else { 10 };
                    let change = Change::of(value, last, writer.above, radix, text);
                    put_change(stream, change, value, text);
                }
            }
            writer.above = value;
        }
        Ok(())
    }

    /// Gives a column the group for its key's newest word.
    #[cold]
    fn open_group(&mut self, index: usize, key: u8) {
        let word = self.writers[usize::from(key)].above.hash(self.text);
        let writer = &mut self.writers[index];
        let mut modes = writer.group_modes.iter();
        if let Some(&(_, mode)) = modes.find(|(hash, _)| *hash == word) {
            self.groups[writer.first_group + writer.open_groups].mode = mode;
        }
        writer.open_groups += 1;
    }

    fn finish(self, shape: &Shape, out: &mut Vec<u8>) -> Result<bool, StageError> {
        let (mut columns, mut streams) = (Vec::new(), vec![&self.loose_lines]);
        for writer in &self.writers {
            let groups = &self.groups[writer.first_group..][..writer.open_groups.max(1)];
            columns.push(Column {
                separator: shape.fields[writer.fields.end - 1].separator,
                route: writer.route,
                modes: groups.iter().map(|group| group.mode).collect(),
            });
            if writer.route != Route::Joined {
                streams.extend(groups.iter().map(|group| &group.stream));
            }
        }
        let mut header = Vec::new();
        put_columns(&mut header, &columns);
        put_varint(&mut header, self.text.len());
        for stream in &streams {
            put_varint(&mut header, stream.len());
        }
        let len = header.len() + streams.iter().map(|stream| stream.len()).sum::<usize>();
        if len > longest_result(self.text) {
            return Ok(false);
        }
        reserve(out, len)?;
        out.extend_from_slice(&header);
        for stream in streams {
            out.extend_from_slice(stream);
        }
        Ok(true)
    }
}

/// Makes room for a value of this length and all that goes with it.
#[inline(always)]
fn make_room(stream: &mut Vec<u8>, len: usize, reserved: &mut usize) -> Result<(), StageError> {
    #[cold]
    fn enlarge(stream: &mut Vec<u8>, len: usize, reserved: &mut usize) -> Result<(), StageError> {
        *reserved -= stream.capacity();
        reserve(stream, len + MARGIN + stream.len() / 2)?;
        *reserved += stream.capacity();
        Ok(())
    }
    match stream.capacity() - stream.len() < len + MARGIN {
        true => enlarge(stream, len, reserved),
        false => Ok(()),
    }
}

#[inline(always)]
fn spell(stream: &mut Vec<u8>, value: Span, text: &[u8]) {
    match text[value.start..].first_chunk::<SHORT>() {
        Some(piece) if value.len <= SHORT => {
            let end = stream.len() + value.len;
            stream.extend_from_slice(piece);
            stream.truncate(end);
        }
        _ => stream.extend_from_slice(value.of(text)),
    }
    stream.push(b'\n');
}

#[inline(always)]
fn put_change(stream: &mut Vec<u8>, change: Change, value: Span, text: &[u8]) {
    match change {
        Change::Step(step) => stream.push(SAME.wrapping_add_signed(step)),
        Change::Above => stream.push(ABOVE),
        Change::Keep(kept) => {
            if kept < usize::from(KEEP_MANY - KEEP) {
                stream.push(KEEP + kept as u8);
            } else {
                stream.push(KEEP_MANY);
                put_varint(stream, kept);
            }
            spell(stream, value.after(kept), text);
        }
    }
}
