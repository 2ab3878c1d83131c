//! The payload of one protected stream, repaired on the way.

use super::assembler::Assembler;
use super::description::Description;
use super::report::Report;
use super::sector_finder::PlainStart;
use crate::pipeline::{Budget, ReadAside};
use crate::{Error, Result};
use std::io::{self, BufRead, Read};
use std::ops::Range;

/// Gives out a part only when its digest holds, so nothing wrong is read unless salvaging.
pub struct Reader<R> {
    assembler: Assembler<R>,
    salvage: bool,
    /// What is left to give of the current part's payload, last run first.
    parts: Vec<Range<usize>>,
    failed: bool,
}

impl<R: ReadAside> Reader<R> {
    /// Reads the first stream that has a sector in `input`.
    pub fn new(input: R, budget: Budget) -> Self {
        Reader::within(input, 0, budget)
    }

    /// The same for an input that stands `offset` bytes into the stream, past unreadable ones.
    pub fn within(input: R, offset: u64, budget: Budget) -> Self {
        let mut assembler = Assembler::new(input, offset, budget);
        assembler.tracker.set_nominal(offset);
        Reader {
            assembler,
            salvage: false,
            parts: Vec::new(),
            failed: false,
        }
    }

    /// Goes on past what cannot be repaired. Lost bytes are left out, and listed in the report.
    pub fn salvage(mut self, salvage: bool) -> Self {
        (self.salvage, self.assembler.tracker.keeps_rest) = (salvage, salvage);
        self
    }

    /// Tells how a stream of another kind starts, so that it is never taken for a damaged tail.
    pub fn stop_at(mut self, plain: PlainStart) -> Self {
        self.assembler.tracker.plain = Some(plain);
        self
    }

    /// Computes every check and all parity again, and reports what differs as damage. CRCs alone
    /// would pass parity that was already wrong when it was sealed.
    pub fn audit(mut self, audit: bool) -> Self {
        self.assembler.tracker.audit = audit;
        self
    }

    /// The damage met so far.
    pub fn report(&self) -> &Report {
        &self.assembler.tracker.report
    }

    /// The stream as far as it has been read.
    pub fn description(&self) -> Option<Description> {
        self.assembler.description()
    }

    /// The bytes read beyond the stream, and the input.
    pub fn into_rest(self) -> (Vec<u8>, R) {
        self.assembler.tracker.into_rest()
    }

    /// Whether there was another part.
    fn advance(&mut self) -> Result<bool> {
        let part = match self.assembler.advance() {
            Ok(Some(part)) => part,
            Ok(None) => return Ok(false),
            Err(Error::Truncated { .. }) if self.salvage => {
                self.assembler.lose_rest();
                return Ok(false);
            }
            Err(error) => return Err(error),
        };
        match part.failure {
            Some(error) if !self.salvage => return Err(error),
            _ => self.parts = part.known.into_iter().rev().collect(),
        }
        Ok(true)
    }
}

impl<R: ReadAside> BufRead for Reader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.failed {
            return Err(io::Error::other(
                "an earlier read of this protected stream failed",
            ));
        }
        loop {
            while self.parts.pop_if(|part| part.start >= part.end).is_some() {}
            if !self.parts.is_empty() || !self.advance().inspect_err(|_| self.failed = true)? {
                break;
            }
        }
        let part = self.parts.last().cloned().unwrap_or_default();
        Ok(&self.assembler.payload()[part])
    }

    fn consume(&mut self, count: usize) {
        if let Some(part) = self.parts.last_mut() {
            part.start += count;
        }
    }
}

impl<R: ReadAside> Read for Reader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}
