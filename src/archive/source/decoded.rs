//! A tar stream out of a decoder, which tells a joined archive from the left-overs of an older one.
//!
//! Both start with a header after an end marker. A joined archive starts a compressed stream of its
//! own, or else runs on to an end marker. Left-overs break off, and are known by a look ahead
//! before any of them can replace a true member.

use std::io::{self, BufRead, Read};

use crate::archive::tar::{BLOCK, Input, Next, Reader};
use crate::pipeline::ReadSeek;
use crate::stream::{Repairs, read_buffered};
use crate::{Decoder, Error};

/// Left-overs are what a tar's buffer held, which is at most a record.
const FURTHEST_LOOK: usize = 4 << 20;

pub(super) struct Decoded<'a> {
    decoder: Decoder<&'a mut dyn ReadSeek>,
    /// How much of the decoder's current piece has been taken, and how much is left.
    taken: usize,
    left: usize,
    /// What a look ahead has taken, and how much of that has been delivered.
    held: Vec<u8>,
    delivered: usize,
    is_looking: bool,
    has_guessed: bool,
    /// What a look ahead has met, which waits for the bytes before it.
    failure: Option<io::Error>,
    pub(super) stray: Option<Error>,
}

impl<'a> Decoded<'a> {
    pub(super) fn new(decoder: Decoder<&'a mut dyn ReadSeek>) -> Self {
        Self {
            decoder,
            taken: 0,
            left: 0,
            held: Vec::new(),
            delivered: 0,
            is_looking: false,
            has_guessed: false,
            failure: None,
            stray: None,
        }
    }

    pub(super) fn repairs(&self) -> Repairs {
        self.decoder.repairs()
    }

    /// Stray bytes are no part of the tar stream, which just ends where the decoder reports them.
    fn piece(&mut self) -> io::Result<&[u8]> {
        if self.stray.is_some() {
            return Ok(&[]);
        }
        let piece = match self.decoder.fill_buf().map_err(Error::from) {
            Err(stray @ Error::Stray { .. }) => {
                self.stray = Some(stray);
                &[]
            }
            piece => piece?,
        };
        if self.left == 0 {
            self.taken = 0;
        }
        self.left = piece.len();
        Ok(piece)
    }

    fn take_from_piece(&mut self, amount: usize) {
        self.decoder.consume(amount);
        (self.taken, self.left) = (self.taken + amount, self.left - amount);
    }

    /// Never past the end of a block, so that nothing is held when the next archive starts.
    fn hold_more(&mut self) {
        let mut held = std::mem::take(&mut self.held);
        let (before, wanted) = (held.len(), BLOCK as usize - held.len() % BLOCK as usize);
        match self.piece() {
            Ok(piece) => held.extend_from_slice(&piece[..wanted.min(piece.len())]),
            Err(error) => self.failure = Some(error),
        }
        self.take_from_piece(held.len() - before);
        self.held = held;
    }

    /// No piece spans two streams.
    fn header_starts_stream(&self) -> bool {
        let summary = self.decoder.summary();
        // One of ours is counted when it ends, and any other when it starts.
        let has_several = summary.streams > u64::from(summary.format != Some("tuff"));
        has_several && self.taken == BLOCK as usize
    }

    fn reaches_end_marker(&mut self) -> bool {
        let mut reader = Reader::new(self, 0);
        loop {
            match reader.next() {
                Ok(Next::Entry(_)) => {}
                next => return matches!(next, Ok(Next::End)),
            }
        }
    }
}

impl Input for Decoded<'_> {
    fn joins(&mut self, header: &[u8]) -> bool {
        if self.header_starts_stream() {
            return true;
        }
        (self.held, self.delivered, self.is_looking) = (header.to_vec(), 0, true);
        let is_whole = self.reaches_end_marker();
        (self.delivered, self.is_looking) = (header.len(), false);
        // Damage to the compressed stream says nothing about the archive, and will be reported.
        let joins = is_whole || self.failure.is_some() || self.held.len() >= FURTHEST_LOOK;
        self.has_guessed |= joins;
        joins
    }

    fn has_guessed(&self) -> bool {
        self.has_guessed
    }
}

impl BufRead for Decoded<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.delivered == self.held.len() {
            if !self.is_looking {
                return match self.failure.take() {
                    Some(error) => Err(error),
                    None => self.piece(),
                };
            } else if self.failure.is_none() && self.held.len() < FURTHEST_LOOK {
                self.hold_more();
            }
        }
        Ok(&self.held[self.delivered..])
    }

    fn consume(&mut self, amount: usize) {
        match self.delivered < self.held.len() {
            true => self.delivered += amount,
            false => self.take_from_piece(amount),
        }
    }
}

impl Read for Decoded<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}
