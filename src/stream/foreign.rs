//! Reads the formats that are not ours: gzip, `.Z`, and bytes to be copied as they are.

use crate::pipeline::{Lookahead, read_up_to};
use crate::stage::dot_z;
use crate::{Error, Result};
use flate2::bufread::GzDecoder;
use std::io::{self, Read};

/// How much data is handed on at a time.
pub const CHUNK: usize = 256 << 10;
/// The same when salvaging, since flate2 drops what a failing read has decoded.
pub const SMALL_CHUNK: usize = 1 << 10;

/// One stream in such a format.
pub enum Foreign<R: Read> {
    Gzip(GzDecoder<Lookahead<R>>),
    DotZ(dot_z::Reader<Lookahead<R>>),
    Copy(Lookahead<R>),
}

impl<R: Read> Foreign<R> {
    /// Replaces `chunk` with the next data, even before an error. Returns whether more may follow.
    pub fn read_chunk(&mut self, chunk: &mut Vec<u8>, length: usize) -> Result<bool> {
        match self {
            Foreign::Gzip(member) => read_up_to(member, chunk, 0, length)
                .map_err(|error| gzip_error(error, member.get_ref().position()))?,
            Foreign::DotZ(codes) => read_up_to(codes, chunk, 0, length)?,
            Foreign::Copy(input) => read_up_to(input, chunk, 0, length)?,
        }
        Ok(chunk.len() == length)
    }

    /// What follows the stream. Only gzip has an end of its own.
    pub fn into_rest(self) -> Option<Lookahead<R>> {
        match self {
            Foreign::Gzip(member) => Some(member.into_inner()),
            Foreign::DotZ(_) | Foreign::Copy(_) => None,
        }
    }
}

/// flate2 reports damage as an I/O error.
fn gzip_error(error: io::Error, offset: u64) -> Error {
    use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    match Error::from(error) {
        Error::Io(error) if error.raw_os_error().is_none() => match error.kind() {
            UnexpectedEof => Error::Truncated { offset },
            InvalidData | InvalidInput => Error::corrupt(offset, error),
            _ => Error::Io(error),
        },
        other => other,
    }
}
