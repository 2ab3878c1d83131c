//! The payload of one protected stream, repaired on the way.

use super::assembler::Assembler;
use super::description::Description;
use super::report::Report;
use super::sector_finder::PlainStart;
use crate::pipeline::Budget;
use crate::{Error, Result};
use std::io::{self, BufRead, Read};
use std::ops::Range;

/// Gives out a group only when its digest holds, so nothing wrong is read unless salvaging.
pub struct Reader<R> {
    assembler: Assembler<R>,
    salvage: bool,
    /// What is left to give of the current group's payload, last part first.
    parts: Vec<Range<usize>>,
    failed: bool,
}

impl<R: Read> Reader<R> {
    /// Reads the first stream that has a sector in `input`.
    pub fn new(input: R, budget: Budget) -> Self {
        Reader {
            assembler: Assembler::new(input, 0, budget),
            salvage: false,
            parts: Vec::new(),
            failed: false,
        }
    }

    /// Goes on past what cannot be repaired. Lost bytes are left out, and listed in the report.
    pub fn salvage(mut self, salvage: bool) -> Self {
        self.salvage = salvage;
        self
    }

    /// Tells how a stream of another kind starts, so that it is never taken for a damaged tail.
    pub fn stop_at(mut self, plain: PlainStart) -> Self {
        self.assembler.plain = Some(plain);
        self
    }

    /// Computes every check and all parity again, and reports what differs as damage. CRCs alone
    /// would pass parity that was already wrong when it was sealed.
    pub fn audit(mut self, audit: bool) -> Self {
        self.assembler.audit = audit;
        self
    }

    /// The damage met so far.
    pub fn report(&self) -> &Report {
        &self.assembler.report
    }

    /// The stream as far as it has been read.
    pub fn description(&self) -> Option<Description> {
        let current = self.assembler.current.as_ref();
        current.map(|gathered| Description::up_to(gathered.group.shape))
    }

    /// The bytes read beyond the stream, and the input.
    pub fn into_rest(self) -> (Vec<u8>, R) {
        self.assembler.into_rest()
    }

    /// Whether there was another group.
    fn advance(&mut self) -> Result<bool> {
        let gathered = match self.assembler.next_group() {
            Ok(Some(gathered)) => gathered,
            Ok(None) => return Ok(false),
            Err(Error::Truncated { .. }) if self.salvage => {
                let read = self.description().map_or(0, |stream| stream.payload);
                self.assembler.report.lose(read..u64::MAX);
                return Ok(false);
            }
            Err(error) => return Err(error),
        };
        match gathered.failure.take() {
            Some(error) if !self.salvage => return Err(error),
            _ => self.parts = gathered.known.iter().rev().cloned().collect(),
        }
        Ok(true)
    }
}

impl<R: Read> BufRead for Reader<R> {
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
        Ok(match (self.parts.last(), &self.assembler.current) {
            (Some(part), Some(gathered)) => &gathered.group.payload()[part.clone()],
            _ => &[],
        })
    }

    fn consume(&mut self, count: usize) {
        if let Some(part) = self.parts.last_mut() {
            part.start += count;
        }
    }
}

impl<R: Read> Read for Reader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}
