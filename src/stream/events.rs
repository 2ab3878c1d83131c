//! Keeps the decoding threads fed from the input, and hands on their results in order.

use super::Options;
use super::source::{Purpose, Source};
use crate::frame::{Event, Reader};
use crate::pipeline::Inlet;
use crate::{Error, Result};
use std::io::Read;

/// All that an input holds, damage included.
pub struct Events<R: Read> {
    source: Source<Inlet<R>>,
    reader: Reader,
    bytes: Vec<u8>,
    /// An error met while reading ahead, which waits for the blocks before it.
    failure: Option<Error>,
}

impl<R: Read> Events<R> {
    pub fn new(input: Inlet<R>, options: &Options, purpose: Purpose) -> Self {
        let wants_side = matches!(purpose, Purpose::Test | Purpose::Audit | Purpose::Salvage);
        let mut reader = Reader::new(options.budget(), wants_side);
        if purpose != Purpose::Audit {
            reader.check_links();
        }
        Events {
            source: Source::new(input, options.budget(), &reader, purpose),
            reader,
            bytes: Vec::new(),
            failure: None,
        }
    }

    pub fn source(&self) -> &Source<Inlet<R>> {
        &self.source
    }

    /// The bytes of the last event, if that was data or side data.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn next(&mut self) -> Result<Option<Event<()>>> {
        self.reader.recycle(std::mem::take(&mut self.bytes));
        loop {
            while !self.source.is_done() && self.reader.has_room() {
                self.failure = self.source.feed(&mut self.reader).err();
            }
            match self.reader.next_event()? {
                Some(event) => return Ok(Some(event.map(|bytes| self.bytes = bytes))),
                None if self.source.is_done() => return self.failure.take().map_or(Ok(None), Err),
                None => {}
            }
        }
    }
}
