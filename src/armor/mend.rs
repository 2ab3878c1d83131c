//! Restores a stored file byte for byte, parity included, one stream after another.
//!
//! Streams without protection, and the zeros that may follow any stream, are passed on as they are.

use super::assembler::Assembler;
use super::description::Description;
use super::layout::{LARGEST_SECTOR, starts_here};
use super::report::{Harm, Report};
use super::sector_finder::{Found, PlainStart, SectorFinder};
use crate::disk::{Medium, Mending};
use crate::pipeline::{Budget, Inlet, read_full};
use crate::{Error, Result};
use std::io::{self, Read, Write};
use std::path::Path;

/// What mending must know of the streams that may lie between protected ones.
#[derive(Clone, Copy)]
pub struct PlainStreams<'a> {
    /// How to find one among damaged bytes.
    pub start: PlainStart,
    /// Whether one starts with these bytes, which follow another stream or start the file.
    pub starts_with: fn(&[u8]) -> bool,
    /// Tests the one at the start of a reader, and gives its stored length.
    pub check: &'a dyn Fn(&mut dyn Read) -> Result<u64>,
}

/// A file of streams, to be checked or restored.
#[derive(Clone, Copy)]
pub struct Mender<'a> {
    pub medium: &'a Medium<'a>,
    pub plain: Option<PlainStreams<'a>>,
    pub budget: Budget,
    /// Is told of the bytes read.
    pub advance: &'a dyn Fn(u64),
}

/// The state of a file of streams.
#[derive(Default)]
pub struct Survey {
    pub report: Report,
    /// The first protected stream.
    pub description: Option<Description>,
    /// The first reason why the file cannot be restored.
    pub failure: Option<Error>,
    /// The bytes outside every stream, which restoring drops.
    pub stray_bytes: u64,
    /// Whether some of those start the file, as another format's header would.
    pub has_stray_head: bool,
    /// Whether some of those end the file, as appended data would.
    pub has_stray_tail: bool,
    /// Whether a stream has several groups. Each is confirmed only by itself.
    pub has_many_groups: bool,
}

impl Mender<'_> {
    /// Reads and checks the whole file.
    pub fn survey(self) -> Result<Survey> {
        self.walk(Target::Nothing)
    }

    /// Restores the file that `survey` is of. If every sector that is left lies where it belongs,
    /// only the others are written, and none before a digest has confirmed it, so stopping early
    /// does no harm. If the file is written anew, the older one is first kept as `kept`.
    pub fn mend(self, survey: &Survey, mut file: Mending, kept: Option<&Path>) -> Result<()> {
        let patch = |write: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>| {
            self.walk(Target::InPlace(write))?
                .failure
                .map_or(Ok(()), Err)
        };
        if survey.report.slips == 0 && kept.is_none() && file.in_place(None, patch)? {
            return Ok(());
        }
        file.anew(kept, |new| self.write_to(new).map(drop))
    }

    /// Writes all of the restored file.
    pub fn write_to(self, out: &mut dyn Write) -> Result<Survey> {
        let mut survey = self.walk(Target::Whole(out))?;
        survey.failure.take().map_or(Ok(survey), Err)
    }

    /// Hands over each lost sector that can be restored, with its offset, even if others cannot.
    pub fn restorable(self, take: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>) -> Result<Survey> {
        self.walk(Target::Restorable(take))
    }

    fn walk(self, target: Target) -> Result<Survey> {
        let mut walk = Walk {
            mender: self,
            target,
            position: 0,
            ends_damaged: false,
            survey: Survey::default(),
        };
        walk.run()?;
        // Every check may hold, and other programs still fail to read the file.
        let report = &mut walk.survey.report;
        if !report.is_damaged() {
            for part in self.medium.unreadable() {
                report.sectors_lost += 1;
                report.mark(part, Harm::Rebuilt);
            }
        }
        Ok(walk.survey)
    }
}

enum Target<'a> {
    Nothing,
    InPlace(&'a mut dyn FnMut(u64, &[u8]) -> io::Result<()>),
    Restorable(&'a mut dyn FnMut(u64, &[u8]) -> io::Result<()>),
    Whole(&'a mut dyn Write),
}

struct Walk<'a, 'b> {
    mender: Mender<'a>,
    target: Target<'b>,
    /// How much of the input is dealt with. The report's `stored` is the same for the output.
    position: u64,
    /// Whether the last sector was hit. Bytes after it may have been pushed out of it.
    ends_damaged: bool,
    survey: Survey,
}

impl<'a> Walk<'a, '_> {
    fn input(&self, offset: u64) -> impl Read + use<'a> {
        self.mender.medium.reader(offset)
    }

    fn run(&mut self) -> Result<()> {
        let length = self.mender.medium.len()?;
        let plain = self.mender.plain;
        while self.position < length || length == 0 {
            let first = self.position == 0;
            let next = if first { 0 } else { self.after_padding()? };
            let mut head = [0; LARGEST_SECTOR];
            let count = read_full(&mut self.input(next), &mut head)?;
            let head = &head[..count];
            let found = match plain {
                Some(plain) if (plain.starts_with)(head) => Found::Plain(next),
                _ => {
                    let mut finder = SectorFinder::new(self.input(self.position), self.position, 1);
                    finder.search(self.position, u64::MAX, plain.map(|p| p.start), false)?
                }
            };
            match found {
                Found::Sector(sector) => {
                    let start = sector.stream_start().max(self.position);
                    self.survey.has_stray_head |= first && start > next;
                    match start <= next {
                        true => self.copy(start)?,
                        false => self.survey.stray_bytes += start - self.position,
                    }
                    self.protected_stream()?;
                }
                Found::Plain(_) => {
                    self.copy(next)?;
                    if !self.plain_stream()? {
                        return self.copy(length);
                    }
                }
                _ if first && !starts_here(head) => {
                    let hint = "it has no protected sector and no stream header".into();
                    return Err(Error::NotTuff { hint });
                }
                _ if head.is_empty() => return self.copy(length),
                _ if starts_here(head) || plain.is_some_and(|p| p.start.may_begin(head)) => {
                    self.lose_at(next - self.position, Error::Truncated { offset: length });
                    return self.copy(length);
                }
                _ => {
                    self.survey.stray_bytes += length - self.position;
                    self.survey.has_stray_tail = !self.ends_damaged;
                    let last = self.survey.report.stored.saturating_sub(1);
                    self.survey.report.note_slip(last);
                    break;
                }
            }
        }
        Ok(())
    }

    /// Tapes pad each stream with zeros.
    fn after_padding(&self) -> io::Result<u64> {
        let (mut input, mut offset) = (self.input(self.position), self.position);
        let mut buffer = [0; LARGEST_SECTOR];
        loop {
            let count = read_full(&mut input, &mut buffer)?;
            let zeros = buffer[..count].iter().take_while(|&&b| b == 0).count();
            offset += zeros as u64;
            if zeros < buffer.len() {
                return Ok(offset);
            }
        }
    }

    fn copy(&mut self, end: u64) -> Result<()> {
        let length = end.saturating_sub(self.position);
        let mut part = self.input(self.position).take(length);
        if let Target::Whole(out) = &mut self.target {
            io::copy(&mut part, out)?;
        }
        (self.mender.advance)(length);
        self.survey.report.stored = self.survey.report.stored.saturating_add(length);
        self.position += length;
        Ok(())
    }

    /// For damage that lies `ahead` bytes on, outside any protection.
    fn lose_at(&mut self, ahead: u64, error: Error) {
        let at = self.survey.report.stored.saturating_add(ahead);
        self.survey
            .report
            .mark(at..at.saturating_add(1), Harm::Lost);
        self.survey.failure.get_or_insert(error);
    }

    /// Whether the stream was whole, so that its end is known.
    fn plain_stream(&mut self) -> Result<bool> {
        let Some(plain) = self.mender.plain else {
            return Ok(false);
        };
        let start = self.position;
        self.ends_damaged = false;
        match (plain.check)(&mut self.input(start)) {
            Ok(length) => return self.copy(start + length).map(|()| true),
            Err(Error::Corrupt { offset, cause }) => {
                self.lose_at(offset, Error::corrupt(start.saturating_add(offset), cause));
            }
            Err(Error::Truncated { offset }) => {
                let (last, offset) = (offset.saturating_sub(1), start.saturating_add(offset));
                self.lose_at(last, Error::Truncated { offset });
            }
            Err(error) => return Err(error),
        }
        Ok(false)
    }

    fn protected_stream(&mut self) -> Result<()> {
        let Mender { plain, budget, .. } = self.mender;
        let input = Inlet::seeking(self.mender.medium.reader(self.position));
        let mut assembler = Assembler::new(input, self.position, budget);
        assembler.tracker.plain = plain.map(|plain| plain.start);
        assembler.renews = !matches!(self.target, Target::Nothing);
        let start = self.survey.report.stored;
        loop {
            let part = match assembler.advance() {
                Ok(Some(part)) => part,
                Ok(None) => break,
                Err(error @ Error::Truncated { .. }) => {
                    assembler.lose_rest();
                    let end = assembler.tracker.report.stored;
                    self.lose_at(end.saturating_sub(1), error);
                    break;
                }
                Err(error) => return Err(error),
            };
            self.ends_damaged = part.ends_damaged;
            self.survey.has_many_groups |= part.stands_alone;
            // A digest confirms data by itself, and parity only if all its data is whole.
            let is_confirmed = part.failure.is_none() && !part.known.is_empty();
            let goes_on = is_confirmed && matches!(self.target, Target::Restorable(_));
            self.survey.failure = self.survey.failure.take().or(part.failure);
            if goes_on || self.survey.failure.is_none() && assembler.renews {
                let all = matches!(self.target, Target::Whole(_));
                assembler.store(all, &mut |at, sectors| self.write(start + at, sectors))?;
            }
            self.pass(assembler.tracker.position());
        }
        self.pass(assembler.tracker.position());
        self.survey.description = self.survey.description.or(assembler.description());
        self.survey.report.merge(&assembler.tracker.report);
        Ok(())
    }

    fn pass(&mut self, position: u64) {
        (self.mender.advance)(position.saturating_sub(self.position));
        self.position = self.position.max(position);
    }

    fn write(&mut self, offset: u64, sectors: &[u8]) -> io::Result<()> {
        match &mut self.target {
            Target::Nothing => Ok(()),
            Target::InPlace(write) | Target::Restorable(write) => write(offset, sectors),
            Target::Whole(out) => out.write_all(sectors),
        }
    }
}
