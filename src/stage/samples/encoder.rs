//! Cuts the stretches of a block into frames, and keeps each frame only if it beats plain bytes.
//!
//! A WAV file with a silent end may become its header in plain bytes, frames of 4,096 records, and
//! a few long frames of zeros.

use super::super::StageError;
use super::super::bits::put_varint;
use super::super::scratch::reserve;
use super::effort::{Effort, Fitting, QUICK};
use super::frame::{Frame, FrameEncoder, ROW_REACH};
use super::layout::{Layout, PLAIN};
use super::{MAX_RECORDS, rows, survey};
use std::ops::Range;

/// The row length is guessed anew after this many records.
const SECTION: usize = 4 * MAX_RECORDS;
/// Zeros get frames of their own from this many bytes on.
const SILENCE: usize = 512;
/// A frame that interrupts plain bytes must also pay for their second header.
const PLAIN_HEADER: usize = 5;

struct Encoder<'a> {
    block: &'a [u8],
    effort: &'a Effort,
    frames: FrameEncoder,
    out: &'a mut Vec<u8>,
    /// The bytes before this place are written.
    done: usize,
}

/// Appends the frames for a range of the block.
pub fn encode(
    block: &[u8],
    range: Range<usize>,
    effort: &Effort,
    out: &mut Vec<u8>,
) -> Result<(), StageError> {
    // No frame makes the output longer, so this is all the room that is needed.
    reserve(out, range.len() + 2 * PLAIN_HEADER)?;
    let mut frames = FrameEncoder::default();
    let stretches = survey::survey(block, range.clone(), effort, &mut frames);
    let mut encoder = Encoder {
        block,
        effort,
        frames,
        out,
        done: range.start,
    };
    for (index, &(start, track)) in stretches.iter().enumerate() {
        let end = stretches.get(index + 1).map_or(range.end, |next| next.0);
        if let Some(track) = track {
            encoder.put_stretch(track.layout, track.align(start), end);
        }
    }
    encoder.put_plain(range.end);
    Ok(())
}

/// The first long run of zeros, or an empty range at the end.
fn find_silence(data: &[u8]) -> Range<usize> {
    let is_zero = |byte: &&u8| **byte == 0;
    for place in (0..data.len()).step_by(SILENCE / 2) {
        if data[place..].starts_with(&[0; 16]) {
            let start = place - data[..place].iter().rev().take_while(is_zero).count();
            let end = place + data[place..].iter().take_while(is_zero).count();
            if end - start >= SILENCE {
                return start..end;
            }
        }
    }
    data.len()..data.len()
}

/// Cuts a frame into as few equal ones as have at most `longest` records.
fn divide(whole: Frame, longest: usize) -> impl Iterator<Item = Frame> {
    let each = whole
        .records
        .div_ceil(whole.records.div_ceil(longest).max(1))
        .max(1);
    (0..whole.records).step_by(each).map(move |first| Frame {
        start: whole.start + first * whole.layout.stride(),
        records: each.min(whole.records - first),
        ..whole
    })
}

impl Encoder<'_> {
    fn put_plain(&mut self, end: usize) {
        if end > self.done {
            self.out.push(PLAIN);
            put_varint(self.out, end - self.done);
            self.out.extend_from_slice(&self.block[self.done..end]);
            self.done = end;
        }
    }

    fn put_frame(&mut self, frame: Frame, coded: &[u8]) {
        if coded.len() + PLAIN_HEADER < frame.end() - frame.start {
            self.put_plain(frame.start);
            self.out.extend_from_slice(coded);
            self.done = frame.end();
        }
    }

    fn code(&mut self, frame: Frame, fitting: &Fitting) -> Vec<u8> {
        self.frames.encode(self.block, frame, fitting)
    }

    fn put_stretch(&mut self, layout: Layout, mut start: usize, end: usize) {
        let stride = layout.stride();
        while start + stride <= end {
            let data = &self.block[start..end - (end - start) % stride];
            let silence = find_silence(data);
            let records = silence.start.div_ceil(stride);
            let sound = Frame {
                layout,
                start,
                records,
                row: None,
            };
            divide(sound, SECTION).for_each(|section| self.put_section(section));
            let records = silence.end / stride - records;
            let zeros = Frame {
                start: sound.end(),
                records,
                ..sound
            };
            for frame in divide(zeros, MAX_RECORDS) {
                let coded = self.code(frame, &QUICK.fitting);
                self.put_frame(frame, &coded);
            }
            start = zeros.end();
        }
    }

    fn put_section(&mut self, section: Frame) {
        let row = self.find_row(section);
        let longest = row
            .map_or(MAX_RECORDS, |row| row - ROW_REACH)
            .min(self.effort.longest);
        for frame in divide(Frame { row, ..section }, longest) {
            let coded = self.code(frame, &self.effort.fitting);
            for (frame, mut coded) in self.split(frame, coded, 1) {
                if let Some(polish) = &self.effort.polish {
                    coded = std::cmp::min_by_key(coded, self.code(frame, polish), Vec::len);
                }
                self.put_frame(frame, &coded);
            }
        }
    }

    /// A row length that pays in a trial at two places of the section.
    fn find_row(&mut self, section: Frame) -> Option<usize> {
        let layout = section.layout;
        if layout.width < self.effort.grid_width || section.records < 2 * rows::SPAN {
            return None;
        }
        let at = |first: usize| section.start + first * layout.stride();
        let row = rows::guess(self.block, at(section.records / 2), layout)?;
        let records = (section.records / 4).min(2048);
        for first in [section.records / 4 * 3, section.records / 8 * 3] {
            let plain = Frame {
                start: at(first),
                records,
                ..section
            };
            let parts = divide(
                Frame {
                    row: Some(row),
                    ..plain
                },
                row - ROW_REACH,
            );
            let aided: usize = parts
                .map(|part| self.code(part, &self.effort.fitting).len())
                .sum();
            if aided + aided / 32 > self.code(plain, &self.effort.fitting).len() {
                return None;
            }
        }
        Some(row)
    }

    /// The frame or its parts, whichever is smaller. Halving goes on through `patience` failures.
    fn split(&mut self, frame: Frame, coded: Vec<u8>, patience: usize) -> Vec<(Frame, Vec<u8>)> {
        if frame.records <= self.effort.shortest {
            return vec![(frame, coded)];
        }
        let size =
            |parts: &[(Frame, Vec<u8>)]| -> usize { parts.iter().map(|part| part.1.len()).sum() };
        let halves = divide(frame, frame.records.div_ceil(2));
        let mut parts =
            Vec::from_iter(halves.map(|half| (half, self.code(half, &self.effort.fitting))));
        if let Some(patience) = patience.checked_sub(usize::from(size(&parts) >= coded.len())) {
            let finer = parts
                .into_iter()
                .flat_map(|(half, coded)| self.split(half, coded, patience));
            parts = finer.collect();
        }
        if size(&parts) < coded.len() {
            parts
        } else {
            vec![(frame, coded)]
        }
    }
}
