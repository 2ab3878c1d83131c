//! What survives of a damaged tar stream, as an input that seems to end at each gap.

use std::io::{self, BufRead, Read};

use super::plain::Plain;
use crate::archive::joined_indexes::JoinedIndexes;
use crate::archive::tar::{self, BLOCK};
use crate::pipeline::ReadSeek;
use crate::stream::{Loss, Piece, Repairs, Salvager, read_buffered};
use crate::{Error, Options, Result};

pub(super) enum Pieces<'a> {
    Decoded(Box<Salvager<&'a mut dyn ReadSeek>>),
    Plain(Plain<'a>),
}

pub(in crate::archive) struct Survivors<'a> {
    pieces: Pieces<'a>,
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
    pub(in crate::archive) indexes: JoinedIndexes,
    /// Whether members have been taken that tar would not reach, after zeros in a plain tar.
    pub(in crate::archive) has_passed_end: bool,
}

impl<'a> Survivors<'a> {
    pub(super) fn new(pieces: Pieces<'a>, options: &'a Options) -> Self {
        Self {
            pieces,
            options,
            buffer: Vec::new(),
            consumed: 0,
            position: 0,
            gap: None,
            stream_start: 0,
            side: Vec::new(),
            indexes: JoinedIndexes::default(),
            has_passed_end: false,
        }
    }

    pub(in crate::archive) fn position(&self) -> u64 {
        self.position
    }

    pub(in crate::archive) fn repairs(&self) -> Repairs {
        match &self.pieces {
            Pieces::Decoded(salvager) => salvager.repairs(),
            Pieces::Plain(_) => Repairs::default(),
        }
    }

    /// Whether no checksum covers the bytes, so that zeros among them may be damage.
    pub(in crate::archive) fn is_plain(&self) -> bool {
        matches!(self.pieces, Pieces::Plain(_))
    }

    /// Whether it is compressed by another program, whose checks come only after the data.
    pub(in crate::archive) fn is_foreign(&self) -> bool {
        matches!(&self.pieces, Pieces::Decoded(it) if it.format().is_some_and(|it| it != "tuff"))
    }

    /// The first damage met, which need not have cost any data.
    pub(in crate::archive) fn take_damage(&mut self) -> Option<Error> {
        match &mut self.pieces {
            Pieces::Decoded(salvager) => salvager.take_damage(),
            Pieces::Plain(_) => None,
        }
    }

    /// Steps over the gap at which reading has stopped, if it has at one.
    pub(in crate::archive) fn cross_gap(&mut self) -> Option<Loss> {
        let gap = self.gap.take_if(|_| self.consumed == self.buffer.len())?;
        self.position = self.position.saturating_add(gap.length.unwrap_or(0));
        Some(gap)
    }

    /// Whether `offset` was reached before a gap or the end.
    pub(in crate::archive) fn skip_to(&mut self, offset: u64) -> Result<bool> {
        while !self.fill_buf()?.is_empty() {
            if self.position >= offset {
                return Ok(true);
            }
            self.consume((offset - self.position).min(self.unread().len() as u64) as usize);
        }
        Ok(false)
    }

    /// Moves to the next header and returns it, unless a gap or the end comes first. One of V7
    /// has no magic, and is looked for only on request and at the start of a block.
    pub(in crate::archive) fn skip_to_header(&mut self, takes_v7: bool) -> Result<Option<&[u8]>> {
        loop {
            let aligned = (self.position.wrapping_neg() % BLOCK) as usize;
            let old = (self.unread().get(aligned..).filter(|_| takes_v7))
                .and_then(|blocks| Some(aligned + tar::find_aligned_header(blocks)?));
            let before_old = old.map_or(self.unread(), |at| &self.unread()[..at]);
            if let Some(at) = tar::find_header(before_old).or(old) {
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
            let piece = match &mut self.pieces {
                Pieces::Decoded(salvager) => salvager.next_piece()?,
                Pieces::Plain(plain) => plain.next_piece()?,
            };
            match piece {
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

impl tar::Input for Survivors<'_> {
    fn joins(&mut self, _: &[u8]) -> bool {
        self.has_passed_end |= self.is_plain();
        true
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
        read_buffered(self, out)
    }
}
