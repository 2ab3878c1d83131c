//! Finds records in a run of bytes, and finds its way again after damage.

use super::block::Block;
use super::header::{BlockHeader, End, HEADER_LEN, MARKER, Record, find_header};
use crate::pipeline::{Budget, Lookahead, Recycler, read_up_to};
use crate::{Error, Result};
use std::io::{BufRead, Read};

/// What comes next in the input. Each `position` is where it starts.
pub enum Found {
    /// A block whose checksums hold.
    Block(Block),
    /// An intact header whose payload is damaged or cut short.
    Spoiled {
        header: BlockHeader,
        position: u64,
        cause: Error,
    },
    /// An end record.
    End { end: End, position: u64 },
    /// An intact header that breaks a rule, or comes from a newer release.
    Refused(Error),
    /// Bytes that are no record.
    Junk(Junk),
}

/// A run of bytes up to the next intact header or the end of the input.
#[derive(Clone, Copy)]
pub struct Junk {
    pub position: u64,
    pub length: u64,
    /// Whether it starts as a record would.
    pub marked: bool,
}

impl Junk {
    /// An empty run where `input` stands, which has been looked at.
    pub fn starting(input: &Lookahead<dyn Read + '_>) -> Junk {
        Junk {
            position: input.position(),
            length: 0,
            marked: input.buffered().iter().zip(&MARKER).all(|(a, b)| a == b),
        }
    }
}

/// Reads one record after another from one input.
pub struct RecordFinder {
    budget: Budget,
    buffers: Recycler,
    /// Bytes before this position have been read once already, as a payload that failed its check.
    rescan_end: u64,
}

impl RecordFinder {
    /// Payloads are read into `buffers`, once `budget` is known to suffice for them.
    pub fn new(budget: Budget, buffers: Recycler) -> RecordFinder {
        RecordFinder {
            budget,
            buffers,
            rescan_end: 0,
        }
    }

    /// The next thing in `input`, or `None` at its end.
    pub fn scan(&mut self, input: &mut Lookahead<dyn Read + '_>) -> Result<Option<Found>> {
        let position = input.position();
        let bytes = input.peek(HEADER_LEN)?;
        if bytes.is_empty() {
            return Ok(None);
        }
        let Some(record) = Record::parse(bytes, position).transpose() else {
            return skip_junk(input).map(|junk| Some(Found::Junk(junk)));
        };
        input.consume(HEADER_LEN);
        Ok(Some(match record {
            Ok(Record::Block(header)) => self.read_payload(input, header, position)?,
            Ok(Record::End(end)) => Found::End { end, position },
            Err(refusal) => Found::Refused(refusal),
        }))
    }

    fn read_payload(
        &mut self,
        input: &mut Lookahead<dyn Read + '_>,
        header: BlockHeader,
        position: u64,
    ) -> Result<Found> {
        self.budget.check(header.decode_memory())?;
        let length = header.stored_len as usize;
        let mut cause = Error::corrupt(position, "a block fails its checksum");
        // Without this test, a row of headers that each claim a long payload takes quadratic time.
        let seen = &input.buffered()[..length.min(input.buffered().len())];
        if position >= self.rescan_end || find_header(seen).is_none() {
            let mut payload = self.buffers.take();
            read_up_to(&mut &mut *input, &mut payload, 0, length)?;
            let payload = match Block::open(header, position, payload) {
                Ok(block) => return Ok(Found::Block(block)),
                Err(payload) => payload,
            };
            if payload.len() < length && find_header(&payload).is_none() {
                let offset = input.position();
                cause = Error::Truncated { offset };
            }
            // Bytes may have been removed, which puts the next header among these.
            self.rescan_end = self.rescan_end.max(input.position());
            input.unread(&payload);
            self.buffers.give(payload);
        }
        Ok(Found::Spoiled {
            header,
            position,
            cause,
        })
    }
}

fn skip_junk(input: &mut Lookahead<dyn Read + '_>) -> Result<Junk> {
    let mut junk = Junk::starting(input);
    let mut ended = false;
    loop {
        let bytes = input.buffered();
        let found = find_header(bytes).or(ended.then_some(bytes.len()));
        // The last bytes may be the start of a header.
        input.consume(found.unwrap_or(bytes.len().saturating_sub(HEADER_LEN - 1)));
        if found.is_some() {
            junk.length = input.position() - junk.position;
            return Ok(junk);
        }
        ended = input.peek(Lookahead::<dyn Read>::STEP)?.len() < Lookahead::<dyn Read>::STEP;
    }
}
