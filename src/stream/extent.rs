//! Where the streams on a device end. A device has no length of its own: what it held before goes
//! on behind them, and may be the remains of an older stream.

use super::Options;
use super::format::{Format, PREFIX_LEN};
use super::plain::PLAIN_START;
use crate::armor::{SEARCH_LIMIT, Seeker, Start, locate};
use crate::disk::Medium;
use crate::frame::{Layout, ReadAt};
use crate::pipeline::Lookahead;
use crate::{Error, Result};
use std::io::Read;

/// How much of the device is streams that follow each other from its start. If damage hides the end
/// of one, that is all of it.
pub fn length_on_device(medium: &Medium, options: &Options) -> Result<u64> {
    let (size, mut end) = (medium.len()?, 0);
    loop {
        match end_of_next(medium, size, end, options) {
            Ok(Some(next)) if next > end => end = next,
            Ok(_) if end > 0 => return Ok(end.min(size)),
            Err(error @ (Error::Io(_) | Error::File { .. })) => return Err(error),
            _ => return Ok(size),
        }
    }
}

/// The end of a stream that starts at `from`, or after zeros. It may have lost its first bytes.
fn end_of_next(medium: &Medium, size: u64, from: u64, options: &Options) -> Result<Option<u64>> {
    let mut input = Lookahead::new(medium.reader(from).take(SEARCH_LIMIT as u64));
    let after_zeros = from + input.skip_zeros()?;
    let follows = |start| (from..=after_zeros).contains(&start);
    if Format::of(input.peek(PREFIX_LEN)?) == Format::Gzip {
        return Ok(Some(size));
    }
    Ok(match locate(&mut medium.reader(from), from, PLAIN_START)? {
        Some(Start::Protected(start)) if follows(start) => {
            Some(Seeker::open(&mut medium.reader(0), start, options.budget())?.end())
        }
        Some(Start::Plain(at)) => match Layout::extent_around(&mut Whole(medium, size), at) {
            Ok(extent) => follows(extent.start).then_some(extent.end),
            Err(error) if follows(at) => return Err(error),
            Err(_) => None,
        },
        _ => None,
    })
}

struct Whole<'a>(&'a Medium<'a>, u64);

impl ReadAt for Whole<'_> {
    fn size(&self) -> u64 {
        self.1
    }

    fn read_at(&mut self, position: u64, out: &mut [u8]) -> Result<()> {
        Ok(self.0.reader(position).read_exact(out)?)
    }
}
