//! Decides what a row of records amounts to: which data is there, which is lost, what is amiss.

use super::block::Block;
use super::header::{BlockHeader, End, HEADER_LEN, Kind, StreamId, shortened};
use super::link;
use super::record_finder::{Found, Junk};
use crate::Error;
use std::collections::VecDeque;

/// The records of other streams are held, up to these limits, to see whether ours resumes.
const MAX_HELD_BYTES: u64 = 16 << 20;
const MAX_HELD_RECORDS: usize = 256;

/// What the input holds, in order. `B` is a block, first as it is stored and then decoded.
pub enum Event<B = Vec<u8>> {
    /// The next part of the original.
    Data(B),
    /// The next part of the side data.
    Side(B),
    /// This much of the original is missing; `None` is the rest of a stream.
    Lost(Option<u64>, Error),
    /// Something is wrong, though no data is known to be missing.
    Fault(Error),
    /// Bytes that are no part of the data were passed over.
    Stray { position: u64, length: u64 },
    /// A stream is over.
    End,
}

impl<B> Event<B> {
    /// The same event with its block, if it has one, in another form.
    pub fn map<C>(self, convert: impl FnOnce(B) -> C) -> Event<C> {
        match self {
            Event::Data(block) => Event::Data(convert(block)),
            Event::Side(block) => Event::Side(convert(block)),
            Event::Lost(length, cause) => Event::Lost(length, cause),
            Event::Fault(cause) => Event::Fault(cause),
            Event::Stray { position, length } => Event::Stray { position, length },
            Event::End => Event::End,
        }
    }
}

/// Takes what a finder finds, and queues events.
#[derive(Default)]
pub struct Sequence {
    pub events: VecDeque<Event<Block>>,
    open: Option<Open>,
    /// The data of the input's earlier streams, for as long as that is known.
    pub before: Option<u64>,
    /// The first bytes passed over since the last data block. What follows shows what they were.
    junk: Option<Junk>,
    held: Vec<Found>,
    held_bytes: u64,
}

/// A stream whose end record is still to come.
struct Open {
    stream: StreamId,
    start: u64,
    data_len: u64,
    /// `None` once a part of the side data is lost.
    side_len: Option<u64>,
    past_data: bool,
    /// The length of the last record, if that is an index block.
    index_len: u64,
    digest: blake3::Hasher,
    /// Whether damage has been reported, after which the end record's sums cannot hold.
    lost_data: bool,
    skipped_bytes: bool,
}

impl Sequence {
    /// Takes the next thing found.
    pub fn push(&mut self, found: Found) {
        let (stream, resumes) = match (&self.open, identity(&found)) {
            (Some(open), Some((stream, offset))) => {
                (stream == open.stream, offset >= open.data_len)
            }
            _ => (self.held.is_empty(), false),
        };
        if stream && (resumes || self.held.is_empty()) {
            if !self.held.is_empty() {
                self.drop_held();
            }
            return self.accept(found);
        }
        let full = self.held_bytes > MAX_HELD_BYTES || self.held.len() >= MAX_HELD_RECORDS;
        if let Found::Block(block) = &found {
            self.held_bytes += block.header.record_len();
        }
        self.held.push(found);
        if full {
            self.release_held();
        }
    }

    /// The input, or a part of it in one format, ends at `position`.
    pub fn finish(&mut self, position: u64) {
        while !self.held.is_empty() {
            self.release_held();
        }
        let junk = self.junk.take();
        if self.open.is_none() && !junk.is_some_and(|junk| junk.marked) {
            return self.report_stray(junk);
        }
        self.abandon(match junk {
            Some(junk) if !junk.marked || junk.length >= HEADER_LEN as u64 => {
                Error::corrupt(junk.position, "no intact record follows")
            }
            _ => Error::Truncated { offset: position },
        });
    }

    /// The open stream has resumed, so what was held had strayed into it.
    fn drop_held(&mut self) {
        let position = self.held.iter().find_map(|found| match found {
            Found::Block(Block { position, .. })
            | Found::Spoiled { position, .. }
            | Found::End { position, .. } => Some(*position),
            _ => None,
        });
        self.fault(position.unwrap_or(0), "a record belongs to another stream");
        self.held.clear();
        self.held_bytes = 0;
    }

    /// The open stream has not resumed, so what was held is the streams after it.
    fn release_held(&mut self) {
        self.held_bytes = 0;
        let mut held = std::mem::take(&mut self.held).into_iter();
        held.next().into_iter().for_each(|first| self.accept(first));
        held.for_each(|found| self.push(found));
    }

    fn accept(&mut self, found: Found) {
        match found {
            Found::Block(block) => self.block(block.header, block.position, Ok(block)),
            Found::Spoiled {
                header,
                position,
                cause,
            } => self.block(header, position, Err(cause)),
            Found::End { end, position } => self.end(end, position),
            Found::Refused(error) => self.events.push_back(Event::Fault(error)),
            Found::Junk(junk) => self.junk = self.junk.or(Some(junk)),
        }
    }

    /// Takes out the stream that a record belongs to, after closing any other.
    fn enter(&mut self, stream: StreamId, position: u64, restarts: bool) -> Open {
        if let Some(open) = self.open.take_if(|open| open.stream == stream && !restarts) {
            return open;
        }
        if self.open.is_some() {
            let at = self.junk.map_or(position, |junk| junk.position);
            self.abandon(Error::corrupt(at, "a stream breaks off and another starts"));
        } else if let Some(junk) = self.junk
            && (junk.position == 0 || junk.length >= HEADER_LEN as u64)
        {
            // These bytes may have been a whole stream, or another format that holds this one.
            let cause = format!("{} bytes hold no intact record", junk.length);
            self.fault(junk.position, cause);
        }
        Open {
            stream,
            start: position,
            data_len: 0,
            side_len: Some(0),
            past_data: false,
            index_len: 0,
            digest: blake3::Hasher::new(),
            lost_data: false,
            skipped_bytes: false,
        }
    }

    fn block(&mut self, header: BlockHeader, position: u64, block: Result<Block, Error>) {
        // Equal streams have one identity, and the end record between two may have been destroyed.
        let first = header.kind == Kind::Data && header.offset == 0;
        let mut open = self.enter(header.stream, position, first && self.junk.is_some());
        let is_data = header.kind == Kind::Data;
        if std::mem::replace(&mut open.past_data, !is_data) && is_data {
            self.fault(position, "a data block comes after the end of the data");
        }
        open.index_len = match header.kind {
            Kind::Index => header.record_len(),
            _ => 0,
        };
        if !is_data {
            self.other_block(&mut open, header, position, block);
        } else if header.offset < open.data_len {
            self.fault(position, "a block is repeated or out of order");
        } else {
            self.advance_to(&mut open, header.offset, position);
            open.data_len = header.end_offset();
            open.digest.update(&header.to_bytes());
            self.events.push_back(match block {
                Ok(block) => Event::Data(block),
                Err(cause) => Event::Lost(Some(header.original_len.into()), cause),
            });
        }
        self.open = Some(open);
    }

    fn other_block(
        &mut self,
        open: &mut Open,
        header: BlockHeader,
        position: u64,
        block: Result<Block, Error>,
    ) {
        match block {
            Ok(block) if header.kind != Kind::Side => {
                if let Some(Err(broken)) = self.before.map(|it| link::check(&block, it)) {
                    // Every later link would only say the same.
                    self.before = None;
                    self.events.push_back(Event::Fault(broken));
                }
            }
            Ok(block) if open.side_len == Some(header.offset) => {
                open.side_len = Some(header.end_offset());
                self.events.push_back(Event::Side(block));
            }
            Ok(_) => {
                if open.side_len.take().is_some() && self.junk.is_none() {
                    self.fault(position, "a side block is missing or out of order");
                }
            }
            Err(cut @ Error::Truncated { .. }) => self.events.push_back(Event::Fault(cut)),
            Err(_) => self.accept(Found::Junk(Junk {
                position,
                length: header.record_len(),
                marked: true,
            })),
        }
    }

    fn end(&mut self, end: End, position: u64) {
        let mut open = self.enter(end.stream, position, false);
        if end.data_len < open.data_len {
            self.fault(position, "there is more data than the end record counts");
        }
        self.advance_to(&mut open, end.data_len, position);
        let length = position
            .wrapping_sub(open.start)
            .wrapping_add(HEADER_LEN as u64);
        let same_blocks = shortened(open.digest.finalize()) == end.digest;
        let same_layout = (length, open.index_len) == (end.stream_len, end.index_len.into());
        if !open.lost_data && !same_blocks {
            self.fault(position, "the blocks are not those that were written");
        } else if !open.lost_data && !open.skipped_bytes && !same_layout {
            self.fault(
                position,
                "a record after the data is missing or out of place",
            );
        }
        self.before = self.before.map(|it| it.saturating_add(end.data_len));
        self.events.push_back(Event::End);
    }

    /// Accounts for what lies between the data so far and a record that expects `offset` bytes.
    fn advance_to(&mut self, open: &mut Open, offset: u64, position: u64) {
        let junk = self.junk.take();
        open.skipped_bytes |= junk.is_some();
        if offset <= open.data_len {
            return self.report_stray(junk);
        }
        let missing = offset - open.data_len;
        let at = junk.map_or(position, |junk| junk.position);
        let cause = Error::corrupt(at, format!("{missing} bytes of the original are missing"));
        self.events.push_back(Event::Lost(Some(missing), cause));
        open.lost_data = true;
    }

    /// Gives up the rest of the current stream.
    pub fn abandon(&mut self, cause: Error) {
        (self.open, self.before) = (None, None);
        self.events.extend([Event::Lost(None, cause), Event::End]);
    }

    fn report_stray(&mut self, junk: Option<Junk>) {
        let stray = junk.map(|junk| Event::Stray {
            position: junk.position,
            length: junk.length,
        });
        self.events.extend(stray);
    }

    fn fault(&mut self, position: u64, cause: impl ToString) {
        let error = Error::corrupt(position, cause);
        self.events.push_back(Event::Fault(error));
    }
}

/// A record's stream, and how much data at most lies before it.
fn identity(found: &Found) -> Option<(StreamId, u64)> {
    match found {
        Found::Block(Block { header, .. }) | Found::Spoiled { header, .. } => match header.kind {
            Kind::Data => Some((header.stream, header.offset)),
            _ => Some((header.stream, u64::MAX)),
        },
        Found::End { end, .. } => Some((end.stream, end.data_len)),
        _ => None,
    }
}
