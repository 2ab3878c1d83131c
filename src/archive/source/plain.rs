//! A tar that is not compressed. Data that nobody wants is leapt over, where the input can seek.
//!
//! No checksum covers the data, so bytes that stand in for a bad sector must be kept out here.

use std::io::{self, BufRead, Read, SeekFrom};
use std::ops::Range;

use crate::archive::tar::Input;
use crate::disk::{Medium, unreadable_at};
use crate::pipeline::ReadSeek;
use crate::stream::{Loss, Piece, read_buffered};

/// After a leap, only a header may be wanted. Reads double for as long as they follow each other.
const SHORTEST_READ: usize = 4 << 10;
const LONGEST_READ: usize = 256 << 10;

pub(super) struct Plain<'a> {
    input: &'a mut dyn ReadSeek,
    medium: Option<&'a Medium<'static>>,
    /// Of an input that can seek.
    length: Option<u64>,
    /// Where `input` stands.
    offset: u64,
    buffer: Vec<u8>,
    unread: Range<usize>,
    next_read: usize,
}

impl<'a> Plain<'a> {
    /// `input` stands at its start.
    pub(super) fn new(
        input: &'a mut dyn ReadSeek,
        medium: Option<&'a Medium<'static>>,
    ) -> io::Result<Self> {
        let length = input.seek(SeekFrom::End(0)).ok();
        if length.is_some() {
            input.rewind()?;
        }
        Ok(Self {
            input,
            medium,
            length,
            offset: 0,
            buffer: vec![0; LONGEST_READ],
            unread: 0..0,
            next_read: SHORTEST_READ,
        })
    }

    /// The next bytes, or the bad sectors in their place.
    pub(super) fn next_piece(&mut self) -> io::Result<Option<Piece<'_>>> {
        if let Some(bad) = self.load()? {
            self.move_to(bad.end)?;
            let (offset, length) = (bad.start, Some(bad.end - bad.start));
            return Ok(Some(Piece::Lost(Loss { offset, length })));
        }
        let data = &self.buffer[std::mem::take(&mut self.unread)];
        Ok((!data.is_empty()).then_some(Piece::Data(data)))
    }

    /// Reads up to the next bad sector, and returns it if it comes first.
    fn load(&mut self) -> io::Result<Option<Range<u64>>> {
        let count = loop {
            match self.input.read(&mut self.buffer[..self.next_read]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => break outcome?,
            }
        };
        self.next_read = LONGEST_READ.min(2 * self.next_read);
        let start = self.offset;
        self.offset += count as u64;
        let bad = (self.medium).and_then(|medium| {
            let parts = medium.unreadable_in(start..self.offset);
            parts.into_iter().find(|part| !part.is_empty())
        });
        if let Some(bad) = &bad {
            self.move_to(bad.start)?;
        }
        self.unread = 0..(self.offset - start) as usize;
        Ok(bad.filter(|_| self.unread.is_empty()))
    }

    fn move_to(&mut self, offset: u64) -> io::Result<()> {
        self.offset = self.input.seek(SeekFrom::Start(offset))?;
        Ok(())
    }
}

impl Input for Plain<'_> {
    fn leap(&mut self, length: u64) -> io::Result<u64> {
        let here = self.offset - self.unread.len() as u64;
        // A seek past the end succeeds, and would hide that the archive is cut.
        let there = here.saturating_add(length).min(self.length.unwrap_or(0));
        if there <= self.offset {
            return Ok(0);
        } else if there - self.offset >= SHORTEST_READ as u64 {
            self.next_read = SHORTEST_READ;
        }
        self.move_to(there)?;
        self.unread = 0..0;
        Ok(there - here)
    }

    /// A tape, a disk or a file that was written over holds older members there, so tar stops.
    fn joins(&mut self, _: &[u8]) -> bool {
        false
    }
}

impl BufRead for Plain<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.unread.is_empty()
            && let Some(bad) = self.load()?
        {
            return Err(unreadable_at(bad.start));
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, amount: usize) {
        self.unread.start += amount;
    }
}

impl Read for Plain<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}
