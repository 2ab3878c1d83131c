//! What the two ends of a file, or all of it, tell of where it belongs.

use crate::armor::{LARGEST_SECTOR, Sector, Stream};
use crate::disk::is_zeros;
use crate::frame::{HEADER_LEN, stream_len_at_end};
use crate::stream::Format;
use crate::volume::label::{Sample, head_sample, tail_sample};
use crate::volume::part::Part;
use crate::volume::plan::{UNIT, is_volume_len};
use crate::volume::sectors::{Step, scan};
use crate::volume::spare::Kin;
use crate::{Error, Result};
use std::ops::Range;

const NEAR: u64 = LARGEST_SECTOR as u64;

/// A sector of a protected stream in a file.
#[derive(Clone, Copy)]
pub struct Sighting {
    pub stream: Stream,
    pub kin: Kin,
    /// Where it lies in the file.
    pub at: u64,
    /// Where it belongs in the stream.
    pub offset: u64,
    pub stream_len: Option<u64>,
    /// Of its two ends, as they were written.
    pub samples: (Sample, Sample),
}

impl Sighting {
    /// Where the file starts in the stream, if nothing has moved.
    pub fn start(self) -> u64 {
        self.offset.saturating_sub(self.at)
    }

    pub fn end(self) -> u64 {
        self.offset + self.kin.layout.size as u64
    }
}

/// Shows `visit` each sector that starts in this range, for as long as it asks for more.
/// A sector of a spare or of a newer version ends the search with an error.
pub fn sight(
    part: &Part,
    range: Range<u64>,
    visit: &mut dyn FnMut(Sighting) -> bool,
) -> Result<()> {
    let mut refusal = None;
    scan(part, range, &mut |layout, stored, at| {
        let sector = match Sector::open(layout, stored, at) {
            Ok(Some(sector)) => sector,
            Ok(None) => return Step::Refused,
            Err(error) => {
                refusal = Some(error);
                return Step::Stop;
            }
        };
        if sector.flips > 0 {
            sector.write_to(stored);
        }
        let (stream, identity) = (sector.stream(), sector.stream().identity);
        let sighting = Sighting {
            stream,
            kin: Kin { layout, identity },
            at,
            offset: sector.offset(),
            stream_len: sector.stream_len(),
            samples: (head_sample(stored), tail_sample(stored)),
        };
        if visit(sighting) {
            Step::Taken
        } else {
            Step::Stop
        }
    })?;
    refusal.map_or(Ok(()), Err)
}

/// For a search that need not know why a sector is none of ours.
pub fn ignoring_newer(outcome: Result<()>) -> Result<()> {
    match outcome {
        Err(Error::Unsupported { .. } | Error::SpareVolume) => Ok(()),
        outcome => outcome,
    }
}

pub fn first_sector(part: &Part) -> Result<Option<Sighting>> {
    let mut first = None;
    sight(part, 0..u64::MAX, &mut |sighting| {
        first.replace(sighting).is_some()
    })?;
    Ok(first)
}

/// The last sector that is `wanted` in the last `reach` bytes of a file.
fn last_within(
    part: &Part,
    reach: u64,
    wanted: &dyn Fn(&Sighting) -> bool,
) -> Result<Option<Sighting>> {
    let (mut last, from) = (None, part.len().saturating_sub(reach));
    ignoring_newer(sight(part, from..u64::MAX, &mut |sighting| {
        last = Some(sighting).filter(wanted).or(last);
        true
    }))?;
    Ok(last)
}

/// The last sector of this stream in a file.
pub fn last_sector(part: &Part, stream: Stream) -> Result<Option<Sighting>> {
    let mut reach = NEAR;
    loop {
        let last = last_within(part, reach, &|sighting| sighting.stream == stream)?;
        if last.is_some() || reach >= part.len() {
            return Ok(last);
        }
        reach = reach.saturating_mul(16);
    }
}

/// What a few short reads show of a file.
pub struct Glance {
    /// One near its start, or else near its end.
    pub sector: Option<Sighting>,
    starts_frame: bool,
    ends_frame: bool,
    /// Whether it starts as a whole file does, ours or another program's.
    pub starts: bool,
    /// Whether it stops before the stream that it starts does.
    pub is_cut: bool,
    /// Whether it reaches from about the start of a stream to the end of one.
    pub spans: bool,
    /// Of the stream that its last bytes are of, if they tell.
    pub stream_len: Option<u64>,
}

impl Glance {
    pub fn at(part: &Part) -> Result<Glance> {
        let (format, tail) = (
            Format::of(&part.read(0, HEADER_LEN)?),
            part.read_last(HEADER_LEN)?,
        );
        let mut first = None;
        ignoring_newer(sight(part, 0..NEAR, &mut |it| first.replace(it).is_some()))?;
        let last = last_within(part, NEAR, &|_| true)?;
        let (sector, plain_len) = (first.or(last), stream_len_at_end(&tail));
        let is_open = match last.or(first) {
            Some(sector) => sector.stream_len.is_none_or(|length| length > part.len()),
            None => format == Format::Frame,
        };
        let is_cut = is_open && plain_len.is_none() && !is_zeros(&tail);
        let spans = match (sector, plain_len) {
            // No volume but the first is longer than what comes before it.
            (Some(sector), _) => {
                sector.start() < part.len() / 2
                    && last.is_some_and(|last| last.stream_len == Some(last.end()))
            }
            (None, Some(length)) => {
                length == part.len() || length < part.len() && format != Format::Unknown
            }
            // Any volume may start like a gzip file by chance.
            (None, None) => format != Format::Unknown && !is_cut && !is_volume_len(part.len()),
        };
        Ok(Glance {
            sector,
            spans,
            stream_len: last.or(first).map_or(plain_len, |it| it.stream_len),
            starts_frame: format == Format::Frame,
            ends_frame: plain_len.is_some(),
            starts: match sector {
                Some(sector) => sector.start() < UNIT / 2,
                None => format != Format::Unknown || plain_len == Some(part.len()),
            },
            is_cut,
        })
    }

    /// Whether it starts or ends as a stream without protection does.
    pub fn is_plain(&self) -> bool {
        self.starts_frame || self.ends_frame
    }
}
