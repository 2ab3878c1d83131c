//! Tests one unprotected stream, for the tools that walk a file stream by stream.

use super::foreign::{Foreign, Packing};
use super::format::{Format, PREFIX_LEN};
use super::{Options, PLAIN_MAGIC};
use crate::armor::PlainStart;
use crate::frame::{Event, Found, Reader};
use crate::pipeline::Lookahead;
use crate::stage::dot_z;
use crate::{Error, Result};
use std::io::Read;

/// How the armor tells a frame stream from its own damaged tail.
pub const PLAIN_START: PlainStart = PlainStart {
    magic: PLAIN_MAGIC,
    confirm: crate::frame::starts_with_header,
};

/// Tells which bytes start a stream for `check_plain`, in a file that starts with `head`.
///
/// A file that starts as xz, zstd, bzip2 or `.Z` may be one of ours whose start was overwritten.
/// In any other, such a stream was joined on, and a repair must keep it.
pub fn plain_starts(head: &[u8]) -> fn(&[u8]) -> bool {
    match Format::of(head) {
        Format::Packed(_) | Format::DotZ => {
            |prefix| matches!(Format::of(prefix), Format::Frame | Format::Gzip)
        }
        _ => |prefix| match Format::of(prefix) {
            Format::Frame | Format::Gzip | Format::Packed(_) => true,
            Format::DotZ => dot_z::starts_with_header(prefix),
            Format::Foreign(..) | Format::Unknown => false,
        },
    }
}

/// Decodes the stream at the start of `input`, and returns its stored length if every byte is right.
pub fn check_plain(input: impl Read, options: &Options) -> Result<u64> {
    let mut input = Lookahead::new(input);
    let packing = match Format::of(input.peek(PREFIX_LEN)?) {
        Format::Gzip => Some(Packing::Gzip),
        Format::Packed(packing) => Some(packing),
        Format::DotZ => {
            Foreign::dot_z(Lookahead::new(&mut input)).check()?;
            return Ok(input.position());
        }
        _ => None,
    };
    if let Some(packing) = packing {
        let mut stream = Foreign::packed(packing, input, options.budget(), true)?;
        stream.check()?;
        return Ok(stream.into_rest().map_or(0, |rest| rest.position()));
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
