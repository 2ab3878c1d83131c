//! Reads the formats that are not ours: gzip, xz, zstd, bzip2, `.Z`, and bytes to be copied as they are.
//!
//! A format whose streams have an end is a [`Codec`](codec::Codec), which a `Pump` feeds.

#[cfg(feature = "foreign")]
mod bzip2;
mod codec;
mod gzip;
mod pump;
#[cfg(feature = "foreign")]
mod xz;
#[cfg(feature = "foreign")]
mod zstd;

use crate::pipeline::{Budget, Lookahead, read_up_to};
use crate::stage::dot_z;
use crate::{Error, Result};
pub use codec::Packing;
use pump::Pump;
use std::io::Read;

/// The most data that is handed on at a time.
pub const CHUNK: usize = 512 << 10;
/// The same when salvaging, since a codec may drop what a failing call has decoded.
pub const SMALL_CHUNK: usize = 1 << 10;

/// One stream in such a format.
pub enum Foreign<R: Read> {
    Packed(Pump<R>),
    /// With the place in the input where it starts.
    DotZ(dot_z::Reader<Lookahead<R>>, u64),
    Copy(Lookahead<R>),
}

impl<R: Read> Foreign<R> {
    /// For the stream whose first bytes `input` has buffered. Only a file is sure not to keep a
    /// reader waiting that asks for more than it needs.
    pub fn packed(
        packing: Packing,
        input: Lookahead<R>,
        budget: Budget,
        is_file: bool,
    ) -> Result<Self> {
        let codec = packing.open(input.buffered(), budget)?;
        let pump = Pump::new(packing, codec, input, budget, is_file);
        Ok(Foreign::Packed(pump))
    }

    pub fn dot_z(input: Lookahead<R>) -> Self {
        let start = input.position();
        Foreign::DotZ(dot_z::Reader::new(input), start)
    }

    /// Replaces `chunk` with up to `length` bytes of the next data, even before an error. Returns
    /// whether more may follow.
    pub fn read_chunk(&mut self, chunk: &mut Vec<u8>, length: usize) -> Result<bool> {
        match self {
            Foreign::Packed(pump) => return pump.read_chunk(chunk, length),
            Foreign::DotZ(codes, start) => read_up_to(codes, chunk, 0, length)
                .map_err(|error| moved_on(error.into(), *start))?,
            Foreign::Copy(input) => read_up_to(input, chunk, 0, length)?,
        }
        Ok(chunk.len() == length)
    }

    /// Decodes all the rest, and drops it.
    pub fn check(&mut self) -> Result<()> {
        let mut chunk = Vec::new();
        while self.read_chunk(&mut chunk, CHUNK)? {}
        Ok(())
    }

    /// What follows the stream, if that has an end of its own.
    pub fn into_rest(self) -> Option<Lookahead<R>> {
        match self {
            Foreign::Packed(pump) => Some(pump.into_input()),
            Foreign::DotZ(..) | Foreign::Copy(_) => None,
        }
    }
}

/// Turns a place in a stream into a place in the input.
fn moved_on(mut error: Error, start: u64) -> Error {
    if let Error::Corrupt { offset, .. } | Error::Truncated { offset } = &mut error {
        *offset += start;
    }
    error
}

/// Whether the stream that `bytes` start with is damaged within them.
pub fn is_damaged_within(packing: Packing, bytes: &[u8], budget: Budget) -> bool {
    let decode = || {
        let mut input = Lookahead::new(bytes);
        input.peek(super::format::PREFIX_LEN)?;
        Foreign::packed(packing, input, budget, true)?.check()
    };
    matches!(decode(), Err(Error::Corrupt { .. } | Error::NotTuff { .. }))
}
