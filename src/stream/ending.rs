//! What is known of an input's end, for adding a stream there.

use super::events::Events;
use super::stream_map::StreamMap;
use super::{Options, Purpose};
use crate::disk::Medium;
use crate::pipeline::{Inlet, ReadSeek};
use crate::{Error, Protection, Result};

pub struct Ending {
    /// How much of the input is streams that have their ends, and zeros between them. It is more
    /// than the input if the last stream lacks only some of its parity.
    pub whole: u64,
    /// Why what follows is not.
    pub failure: Option<Error>,
    /// That of the first protected stream.
    pub protection: Option<Protection>,
    /// Whether the little that was read had damage, which its protection has made up for.
    pub needs_repair: bool,
}

impl Ending {
    /// Reads as few headers as will do.
    pub fn of(input: &mut dyn ReadSeek, options: &Options) -> Result<Ending> {
        StreamMap::ending(input, options.budget())
    }
}

/// Whether any stream from `offset` on reaches its end record, whatever damage lies before that.
pub fn holds_a_whole_stream(medium: &Medium, offset: u64, options: &Options) -> Result<bool> {
    let input = Inlet::flowing(medium.reader(offset));
    let mut events = Events::new(input, options, Purpose::Salvage);
    while events.source().summary().streams == 0 {
        match events.next() {
            Ok(Some(_)) => {}
            Ok(None) | Err(Error::NotTuff { .. }) => break,
            Err(error) => return Err(error),
        }
    }
    Ok(events.source().summary().streams > 0)
}
