//! Random access to the payload of one protected stream, of either version.

use super::assembler::no_sector;
use super::description::Description;
use super::header::Label;
use super::layout::LARGEST_SECTOR;
use super::protection::Protection;
use super::report::Report;
use super::sector_finder::{Found, SectorFinder};
use super::{groups, spans};
use crate::pipeline::{Budget, ReadSeek};
use crate::{Error, Result};
use std::io::{Read, SeekFrom};

/// Every call takes the source that `open` was given.
pub struct Seeker(Way);

enum Way {
    Groups(Box<groups::Seeker>),
    Spans(Box<spans::Seeker>),
}

impl Seeker {
    /// Opens the stream that starts at `start`, reading only a few of its sectors.
    pub fn open(source: &mut dyn ReadSeek, start: u64, budget: Budget) -> Result<Seeker> {
        match Seeker::open_what_is_left(source, start, budget)? {
            Seeker(Way::Groups(groups)) if !groups.last.last => {
                Err(Error::Truncated { offset: groups.end })
            }
            seeker => Ok(seeker),
        }
    }

    /// The same, but a stream whose last groups are gone ends with the last one that is there.
    pub fn open_what_is_left(
        source: &mut dyn ReadSeek,
        start: u64,
        budget: Budget,
    ) -> Result<Seeker> {
        source.seek(SeekFrom::Start(start))?;
        let mut finder = SectorFinder::new(source as &mut dyn Read, start, 1);
        let Found::Sector(first) = finder.search(start, u64::MAX, None, false)? else {
            return Err(no_sector());
        };
        Ok(Seeker(match first.label {
            Label::Grouped(shape, place) => {
                let first = groups::Probed::new(first.at, shape, place);
                Way::Groups(Box::new(groups::Seeker::open(
                    source, start, first, budget,
                )?))
            }
            Label::Spanned(..) => {
                Way::Spans(Box::new(spans::Seeker::open(source, start, first, budget)?))
            }
        }))
    }

    /// The length of the payload.
    pub fn payload_len(&self) -> u64 {
        self.description().payload
    }

    /// The offset in the source after the stream.
    pub fn end(&self) -> u64 {
        match &self.0 {
            Way::Groups(groups) => groups.end,
            Way::Spans(spans) => spans.end,
        }
    }

    /// What the stream survives.
    pub fn description(&self) -> Description {
        match &self.0 {
            Way::Groups(groups) => Description::of_groups(groups.last),
            Way::Spans(spans) => spans.description(),
        }
    }

    /// What gives another stream, of any length, as much protection as this one has.
    pub fn protection(&self) -> Protection {
        let (stream, has_groups) = match &self.0 {
            Way::Groups(groups) => (groups.last.stream, true),
            Way::Spans(spans) => (spans.stream(), false),
        };
        let (usual, reach) = (Protection::new(), stream.bytes(stream.regular));
        let alike = Protection {
            rate: stream.rate,
            inner: stream.layout.code.choice(stream.rate, stream.layout.size),
            ..usual
        };
        match has_groups {
            // A small stream is one group, whatever was asked for.
            true if stream.layout.size < LARGEST_SECTOR => alike,
            true => alike.group_size(reach).unwrap_or(alike),
            false if Some(reach) == usual.span_len() => alike,
            false => alike.span(reach).unwrap_or(alike),
        }
    }

    /// The damage met so far.
    pub fn report(&self) -> &Report {
        match &self.0 {
            Way::Groups(groups) => &groups.report,
            Way::Spans(spans) => &spans.report,
        }
    }

    /// Fills `out` from `offset` in the payload.
    pub fn read_exact_at(
        &mut self,
        source: &mut dyn ReadSeek,
        mut offset: u64,
        mut out: &mut [u8],
    ) -> Result<()> {
        if offset.saturating_add(out.len() as u64) > self.payload_len() {
            return Err(Error::Truncated { offset: self.end() });
        }
        while !out.is_empty() {
            let count = match &mut self.0 {
                Way::Groups(groups) => groups.read_at(source, offset, out)?,
                Way::Spans(spans) => spans.read_at(source, offset, out)?,
            };
            (offset, out) = (offset + count as u64, &mut out[count..]);
        }
        Ok(())
    }
}
