//! What is known of an input's end, for adding a stream there.

use super::events::Events;
use super::stream_map::{Ending, StreamMap};
use super::{Decoder, Options, Purpose};
use crate::disk::{Medium, unfinished_from};
use crate::frame::HEADER_LEN;
use crate::pipeline::{Inlet, ReadSeek, for_each_chunk};
use crate::{Error, Result};

impl Ending {
    /// Reads as few headers as will do.
    pub fn of(medium: &Medium, options: &Options) -> Result<Ending> {
        StreamMap::ending(&mut medium.reader(0) as &mut dyn ReadSeek, options.budget())
    }

    /// Whether what follows the whole streams may be one that was never finished. Otherwise it
    /// is damage to one that was.
    pub fn may_be_unfinished(&self, medium: &Medium, options: &Options) -> Result<bool> {
        let (reaches_side, reaches_end) = how_far(medium, self.whole, options)?;
        // After a power cut, a file may be longer than what has arrived of it.
        let mut last = [1; HEADER_LEN];
        medium.fill(&mut last, medium.len()?.saturating_sub(HEADER_LEN as u64))?;
        let is_cut = matches!(self.failure, None | Some(Error::Truncated { .. }));
        Ok(!reaches_end && (is_cut || !reaches_side || last == [0; HEADER_LEN]))
    }
}

/// Whether any stream from `offset` on reaches its side data, and whether any reaches its end record.
fn how_far(medium: &Medium, offset: u64, options: &Options) -> Result<(bool, bool)> {
    let input = Inlet::flowing(medium.reader(offset));
    let mut events = Events::new(input, options, Purpose::Salvage);
    while events.source().summary().streams == 0 {
        match events.next() {
            Ok(Some(_)) => {}
            Ok(None) | Err(Error::NotTuff { .. }) => break,
            Err(error) => return Err(error),
        }
    }
    let summary = events.source().summary();
    Ok((summary.has_side_data, summary.streams > 0))
}

/// Where an append starts that has not finished. The file's mark is not enough, since it outlasts
/// a repair, and a `cp` of a finished copy over the file.
pub fn unfinished_append(medium: &Medium, options: &Options) -> Option<u64> {
    let start = unfinished_from(medium)?;
    let is_whole = || -> Result<bool> {
        let rest = medium.part(start..u64::MAX)?;
        if Ending::of(&rest, options)?.failure.is_some() {
            return Ok(false);
        }
        let mut decoder =
            Decoder::for_purpose(Inlet::seeking(rest.reader(0)), options, Purpose::Audit);
        for_each_chunk(&mut decoder, |_| Ok(()))?;
        Ok(decoder.repairs().sectors_lost == 0)
    };
    (!is_whole().unwrap_or(false)).then_some(start)
}
