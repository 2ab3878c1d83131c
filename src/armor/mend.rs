//! Restores a stored file byte for byte, parity included, one stream after another.
//!
//! Streams without protection, and bytes after the last stream, are passed on as they are.

use super::assembler::{Assembler, Place, runs};
use super::description::Description;
use super::layout::LARGEST_SECTOR;
use super::report::{Harm, Report};
use super::scanner::{Found, PlainStart, Scanner};
use super::tolerant::read_tolerantly;
use crate::pipeline::{Budget, read_full};
use crate::{Error, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

/// What mending must know of the streams that may lie between protected ones.
#[derive(Clone, Copy)]
pub struct PlainStreams<'a> {
    pub magic: &'static [u8],
    /// Whether these bytes start with the header of one.
    pub confirm: fn(&[u8]) -> bool,
    /// Tests the one at the start of a reader, and gives its stored length.
    pub check: &'a dyn Fn(&mut dyn Read) -> Result<u64>,
}

/// A part of the restored file.
pub enum Piece<'a> {
    Sectors(&'a [u8]),
    /// These bytes of the input, unchanged.
    Copy(Range<u64>),
}

/// Takes a piece and its offset in the restored file.
pub type Sink<'a> = &'a mut dyn FnMut(u64, Piece<'_>) -> io::Result<()>;

/// The state of a file of streams.
#[derive(Default)]
pub struct Survey {
    pub report: Report,
    /// The first protected stream.
    pub description: Option<Description>,
    /// The first reason why the file cannot be restored.
    pub failure: Option<Error>,
    /// The bytes before a stream that restoring would drop.
    pub leading_bytes: u64,
}

impl Survey {
    /// Reads and checks the whole file. `advance` is told of the bytes read.
    pub fn take(
        file: &File,
        plain: Option<PlainStreams>,
        budget: Budget,
        advance: &dyn Fn(u64),
    ) -> Result<Survey> {
        let mut walk = Walk::new(file, plain, budget, advance);
        walk.run(None).map(|()| walk.survey)
    }

    /// Whether every sector that is left lies where it belongs, so that the others can be
    /// written over.
    pub fn fits_in_place(&self) -> bool {
        self.report.slips == 0
    }

    /// Reads the file again, and gives `sink` all of the restored file or, with `only_damaged`,
    /// the sectors that differ. No sector is given before its group's digest has been checked.
    pub fn restore(
        file: &File,
        plain: Option<PlainStreams>,
        budget: Budget,
        advance: &dyn Fn(u64),
        only_damaged: bool,
        sink: Sink,
    ) -> Result<()> {
        let mut walk = Walk::new(file, plain, budget, advance);
        walk.only_damaged = only_damaged;
        walk.run(Some(sink))?;
        walk.survey.failure.map_or(Ok(()), Err)
    }
}

struct Walk<'a> {
    file: &'a File,
    plain: Option<PlainStreams<'a>>,
    budget: Budget,
    advance: &'a dyn Fn(u64),
    only_damaged: bool,
    /// How much of the input is dealt with. The report's `stored` is the same for the output.
    position: u64,
    survey: Survey,
}

impl<'a> Walk<'a> {
    fn new(
        file: &'a File,
        plain: Option<PlainStreams<'a>>,
        budget: Budget,
        advance: &'a dyn Fn(u64),
    ) -> Self {
        Walk {
            file,
            plain,
            budget,
            advance,
            only_damaged: false,
            position: 0,
            survey: Survey::default(),
        }
    }

    fn plain_start(&self) -> Option<PlainStart> {
        self.plain.map(|PlainStreams { magic, confirm, .. }| PlainStart { magic, confirm })
    }

    fn run(&mut self, mut sink: Option<Sink>) -> Result<()> {
        let length = read_tolerantly(self.file, 0).seek(SeekFrom::End(0))?;
        while self.position < length || length == 0 {
            let input = read_tolerantly(self.file, self.position);
            let mut scanner = Scanner::new(input, self.position, 1);
            match scanner.search(self.position, u64::MAX, self.plain_start(), false)? {
                Found::Sector(sector) => {
                    let start = sector.stream_start().max(self.position);
                    if self.position > 0 && self.is_padding(self.position..start)? {
                        self.copy(start, &mut sink)?;
                    }
                    self.survey.leading_bytes += start - self.position;
                    self.protected_stream(&mut sink)?;
                }
                Found::Plain(at) => {
                    if self.position > 0 && self.is_padding(self.position..at)? {
                        self.copy(at, &mut sink)?;
                    }
                    if !self.plain_stream(&mut sink)? {
                        return self.copy(length, &mut sink);
                    }
                }
                _ if self.position > 0 => return self.copy(length, &mut sink),
                _ => {
                    let hint = "it has no protected sector and no stream header".into();
                    return Err(Error::NotTuff { hint });
                }
            }
        }
        Ok(())
    }

    /// Tapes pad each stream with zeros.
    fn is_padding(&self, part: Range<u64>) -> io::Result<bool> {
        let mut input = read_tolerantly(self.file, part.start).take(part.end - part.start);
        let mut buffer = [0; LARGEST_SECTOR];
        loop {
            match read_full(&mut input, &mut buffer)? {
                0 => return Ok(true),
                count if buffer[..count].iter().any(|&byte| byte != 0) => return Ok(false),
                _ => {}
            }
        }
    }

    fn copy(&mut self, end: u64, sink: &mut Option<Sink>) -> Result<()> {
        if let Some(sink) = sink.as_mut().filter(|_| !self.only_damaged) {
            sink(self.survey.report.stored, Piece::Copy(self.position..end))?;
        }
        (self.advance)(end - self.position);
        self.survey.report.stored += end - self.position;
        self.position = end;
        Ok(())
    }

    fn fail(&mut self, error: Error) {
        self.survey.failure.get_or_insert(error);
    }

    /// Whether the stream was whole, so that its end is known.
    fn plain_stream(&mut self, sink: &mut Option<Sink>) -> Result<bool> {
        let Some(plain) = self.plain else { return Ok(false) };
        match (plain.check)(&mut read_tolerantly(self.file, self.position)) {
            Ok(length) => self.copy(self.position + length, sink).map(|()| true),
            Err(error @ (Error::Io(_) | Error::Memory { .. } | Error::Unsupported { .. })) => Err(error),
            Err(error) => {
                if let Error::Corrupt { offset, .. } | Error::Truncated { offset } = error {
                    let at = self.survey.report.stored.saturating_add(offset);
                    self.survey.report.mark(at.saturating_sub(1)..at, Harm::Lost);
                }
                self.fail(error);
                Ok(false)
            }
        }
    }

    fn protected_stream(&mut self, sink: &mut Option<Sink>) -> Result<()> {
        let input = read_tolerantly(self.file, self.position);
        let mut assembler = Assembler::new(input, self.position, self.budget);
        assembler.plain = self.plain_start();
        let (start, mut last) = (self.survey.report.stored, None);
        loop {
            let gathered = match assembler.next_group() {
                Ok(Some(gathered)) => gathered,
                Ok(None) => break,
                Err(error @ Error::Truncated { .. }) => {
                    let read = last.map_or(0, |shape| Description::up_to(shape).payload);
                    assembler.report.lose(read..u64::MAX);
                    self.fail(error);
                    break;
                }
                Err(error) => return Err(error),
            };
            let shape = *last.insert(gathered.group.shape);
            if let Some(error) = gathered.failure.take() {
                self.fail(error);
            }
            if let Some(sink) = sink.as_mut().filter(|_| self.survey.failure.is_none()) {
                if gathered.places[shape.data()..].contains(&Place::Lost) {
                    gathered.group.encode();
                }
                let is_due = |place| !self.only_damaged || gathered.places[place] != Place::Whole;
                for run in runs(shape.sectors(), is_due) {
                    gathered.group.store(run, |place, sectors| {
                        sink(start + shape.stored_offset(place), Piece::Sectors(sectors))
                    })?;
                }
            }
            (self.advance)(assembler.position().saturating_sub(self.position));
            self.position = self.position.max(assembler.position());
        }
        self.survey.description = self.survey.description.or(last.map(Description::up_to));
        self.survey.report.merge(&assembler.report);
        Ok(())
    }
}
