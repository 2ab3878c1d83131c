//! What survives of a damaged tar stream, as an input that seems to end at each gap.

use std::io::{self, BufRead, Read};

use super::joined_indexes::JoinedIndexes;
use super::tar::{self, BLOCK};
use crate::pipeline::{Inlet, ReadSeek};
use crate::stream::{Loss, Piece, Repairs, Salvager};
use crate::{Error, Options, Result};

pub(super) struct Survivors<'a> {
    salvager: Salvager<&'a mut dyn ReadSeek>,
    options: &'a Options,
    buffer: Vec<u8>,
    consumed: usize,
    /// The offset in the tar stream of the next byte to read.
    position: u64,
    /// The gap that follows the buffer.
    gap: Option<Loss>,
    stream_start: u64,
    side: Vec<u8>,
    /// The indexes that have gone by whole.
    pub(super) indexes: JoinedIndexes,
}

impl<'a> Survivors<'a> {
    pub(super) fn new(input: &'a mut dyn ReadSeek, options: &'a Options) -> Self {
        Self {
            salvager: Salvager::new(Inlet::seeking(input), options),
            options,
            buffer: Vec::new(),
            consumed: 0,
            position: 0,
            gap: None,
            stream_start: 0,
            side: Vec::new(),
            indexes: JoinedIndexes::default(),
        }
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    pub(super) fn repairs(&self) -> Repairs {
        self.salvager.repairs()
    }

    /// The first damage met, which need not have cost any data.
    pub(super) fn take_damage(&mut self) -> Option<Error> {
        self.salvager.take_damage()
    }

    /// Steps over the gap at which reading has stopped, if it has at one.
    pub(super) fn cross_gap(&mut self) -> Option<Loss> {
        let gap = self.gap.take_if(|_| self.consumed == self.buffer.len())?;
        self.position = self.position.saturating_add(gap.length.unwrap_or(0));
        Some(gap)
    }

    /// Whether `offset` was reached before a gap or the end.
    pub(super) fn skip_to(&mut self, offset: u64) -> Result<bool> {
        while !self.fill_buf()?.is_empty() {
            if self.position >= offset {
                return Ok(true);
            }
            self.consume((offset - self.position).min(self.unread().len() as u64) as usize);
        }
        Ok(false)
    }

    /// Moves to the next header and returns it, unless a gap or the end comes first.
    pub(super) fn skip_to_header(&mut self) -> Result<Option<&[u8]>> {
        loop {
            if let Some(at) = tar::find_header(self.unread()) {
                self.consume(at);
                return Ok(Some(&self.unread()[..BLOCK as usize]));
            }
            // A header may straddle two pieces.
            self.consume(self.unread().len().saturating_sub(BLOCK as usize - 1));
            if !self.read_piece()? {
                self.consume(self.unread().len());
                return Ok(None);
            }
        }
    }

    fn unread(&self) -> &[u8] {
        &self.buffer[self.consumed..]
    }

    /// Adds data to the buffer; `false` at a gap or the end.
    fn read_piece(&mut self) -> Result<bool> {
        self.buffer.drain(..std::mem::take(&mut self.consumed));
        while self.gap.is_none() {
            match self.salvager.next_piece()? {
                None => break,
                Some(Piece::Data(data)) => {
                    self.buffer.extend_from_slice(data);
                    return Ok(true);
                }
                Some(Piece::Lost(gap)) => self.gap = Some(gap),
                Some(Piece::Side(part)) => {
                    let room = self
                        .indexes
                        .room(self.options)
                        .saturating_sub(self.side.len() as u64);
                    self.side
                        .extend_from_slice(&part[..room.min(part.len() as u64) as usize]);
                }
                Some(Piece::End) => {
                    let end = self.position.saturating_add(self.buffer.len() as u64);
                    let start = std::mem::replace(&mut self.stream_start, end);
                    // An index that is cut short is refused, and only its names are missed.
                    let _ = self.indexes.add(start..end, std::mem::take(&mut self.side));
                }
            }
        }
        Ok(false)
    }
}

impl BufRead for Survivors<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.unread().is_empty() && self.read_piece()? {}
        Ok(self.unread())
    }

    fn consume(&mut self, amount: usize) {
        self.consumed += amount;
        self.position = self.position.saturating_add(amount as u64);
    }
}

impl Read for Survivors<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}
