//! Tests one unprotected stream, for the tools that walk a file stream by stream.

use super::foreign::{CHUNK, Foreign};
use super::format::{Format, PREFIX_LEN};
use super::{Options, PLAIN_MAGIC};
use crate::armor::PlainStart;
use crate::frame::{Event, Found, Reader};
use crate::pipeline::Lookahead;
use crate::{Error, Result};
use std::io::Read;

/// How the armor tells a frame stream from its own damaged tail.
pub const PLAIN_START: PlainStart = PlainStart {
    magic: PLAIN_MAGIC,
    confirm: crate::frame::starts_with_header,
};

/// Whether these bytes start a stream that `check_plain` reads.
pub fn starts_plain(prefix: &[u8]) -> bool {
    matches!(Format::of(prefix), Format::Frame | Format::Gzip)
}

/// Decodes the stream at the start of `input`, and returns its stored length if every byte is right.
pub fn check_plain(input: impl Read, options: &Options) -> Result<u64> {
    let mut input = Lookahead::new(input);
    if Format::of(input.peek(PREFIX_LEN)?) == Format::Gzip {
        let mut member = Foreign::Gzip(flate2::bufread::GzDecoder::new(input));
        let mut chunk = Vec::new();
        while member.read_chunk(&mut chunk, CHUNK)? {}
        return Ok(member.into_rest().map_or(0, |rest| rest.position()));
    }
    let mut reader = Reader::new(options.budget(), true);
    let mut finder = reader.finder();
    let mut ended = false;
    loop {
        while !ended && reader.has_room() {
            let found = finder.scan(&mut input)?;
            ended = matches!(found, None | Some(Found::End { .. }));
            found.into_iter().for_each(|found| reader.push(found));
            if ended {
                reader.finish(input.position());
            }
        }
        match reader.next_event()? {
            Some(Event::Data(bytes) | Event::Side(bytes)) => reader.recycle(bytes),
            Some(Event::End) => return Ok(input.position()),
            Some(Event::Lost(_, cause) | Event::Fault(cause)) => return Err(cause),
            Some(Event::Stray { position, length }) => {
                let cause = format!("the data is whole, but {length} other bytes are not");
                return Err(Error::corrupt(position, cause));
            }
            None if ended => return Err(super::format::empty_input()),
            None => {}
        }
    }
}
