//! Finds sectors in a stream: where they should be, and failing that by their markers.

use super::layout::{LARGEST_SECTOR, Layout, MARKER_LEN, find_marker};
use super::sector::Sector;
use super::sliding_view::SlidingView;
use crate::pipeline::parallel_map;
use crate::{Error, Result};
use std::collections::VecDeque;
use std::io::Read;

const MAX_AHEAD: usize = 256;
const SEARCH_STEP: usize = 4096;
/// Markers that lead to no sector are each worth a decoding. After this many in one step, only
/// undamaged sectors count, so that a flood of markers cannot stall the search.
const DECODINGS_PER_STEP: usize = 8;
/// How much of what a search has passed over stays available in any case.
pub const LOOK_BACK: u64 = 2 << 20;
/// How much of it stays on request.
const MOST_KEPT: u64 = 36 << 20;

/// How a stream of another kind starts: its first bytes, and a test of its whole header.
#[derive(Clone, Copy)]
pub struct PlainStart {
    pub magic: &'static [u8],
    pub confirm: fn(&[u8]) -> bool,
}

impl PlainStart {
    /// Whether these bytes could be all that is left of one.
    pub(super) fn may_begin(self, bytes: &[u8]) -> bool {
        bytes.iter().zip(self.magic).all(|(a, b)| a == b)
    }
}

/// What a search came to first.
pub enum Found {
    Sector(Sector),
    /// A stream of another kind starts here.
    Plain(u64),
    /// The end of the input.
    End(u64),
    /// The search reached its limit.
    Nothing,
}

pub struct SectorFinder<R: ?Sized> {
    threads: usize,
    /// Sectors that were decoded before they were asked for, by offset.
    ahead: VecDeque<(u64, Result<Option<Sector>>)>,
    /// How many to decode at once. It grows while the guess that they follow each other holds.
    stride: usize,
    pub view: SlidingView<R>,
}

impl<R: Read> SectorFinder<R> {
    /// For an input that stands at `offset`.
    pub fn new(input: R, offset: u64, threads: usize) -> Self {
        SectorFinder {
            view: SlidingView::new(input, offset),
            threads,
            ahead: VecDeque::new(),
            stride: 1,
        }
    }
}

impl<R: Read + ?Sized> SectorFinder<R> {
    /// The sector at `at`, whatever has become of its marker. Up to `run` are likely to follow.
    pub fn sector_at(&mut self, layout: Layout, at: u64, run: usize) -> Result<Option<Sector>> {
        while let Some((offset, sector)) = self.ahead.pop_front() {
            if offset == at {
                return sector;
            }
        }
        let stored = self.view.get(at, layout.size)?;
        if stored.len() < layout.size {
            return Ok(None);
        }
        if let Some(sector) = Sector::open_whole(layout, stored, at)? {
            return Ok(Some(sector));
        }
        let stored = self
            .view
            .get(at, self.stride.min(run.max(1)) * layout.size)?;
        let jobs = stored
            .chunks_exact(layout.size)
            .zip((at..).step_by(layout.size));
        self.ahead = parallel_map(self.threads, jobs, |_: &mut (), (stored, at)| {
            (at, Sector::open(layout, stored, at))
        })
        .into();
        let good = self
            .ahead
            .iter()
            .filter(|(_, sector)| matches!(sector, Ok(Some(_))));
        self.stride = (2 * good.count()).clamp(1, MAX_AHEAD);
        self.ahead
            .pop_front()
            .map_or(Ok(None), |(_, sector)| sector)
    }

    /// The first thing that starts from `from` up to `limit`. Unless `keep` holds, the bytes that
    /// are passed over are forgotten.
    pub fn search(
        &mut self,
        mut from: u64,
        limit: u64,
        plain: Option<PlainStart>,
        keep: bool,
    ) -> Result<Found> {
        while from <= limit {
            let kept = from.saturating_sub(if keep { MOST_KEPT } else { LOOK_BACK });
            self.view.keep_from = self.view.keep_from.max(kept);
            let bytes = self.view.get(from, SEARCH_STEP + LARGEST_SECTOR)?;
            let step = bytes.len().min(SEARCH_STEP);
            let plain_at = plain.and_then(|plain| {
                let reach = &bytes[..bytes.len().min(step + plain.magic.len() - 1)];
                memchr::memmem::find_iter(reach, plain.magic)
                    .find(|&at| (plain.confirm)(&bytes[at..]))
            });
            if let Some(sector) =
                first_sector(bytes, plain_at.unwrap_or(step), from, &mut self.ahead)?
            {
                return Ok(Found::Sector(sector));
            } else if let Some(at) = plain_at {
                return Ok(Found::Plain(from + at as u64));
            } else if step < SEARCH_STEP {
                return Ok(Found::End(self.view.end()));
            }
            from += step as u64;
        }
        Ok(Found::Nothing)
    }
}

/// The first sector that starts in the first `span` of `bytes`, which lie at `offset`.
fn first_sector(
    bytes: &[u8],
    span: usize,
    offset: u64,
    ahead: &mut VecDeque<(u64, Result<Option<Sector>>)>,
) -> Result<Option<Sector>> {
    let markers = &bytes[..bytes.len().min(span + MARKER_LEN - 1)];
    let (mut from, mut decodings) = (0, 0..DECODINGS_PER_STEP);
    while let Some((skipped, layout)) = find_marker(&markers[from..]) {
        let at = offset + (from + skipped) as u64;
        let stored = bytes[from + skipped..].get(..layout.size);
        from += skipped + 1;
        while ahead.front().is_some_and(|&(offset, _)| offset < at) {
            ahead.pop_front();
        }
        let sector = match (ahead.front(), stored) {
            (Some((offset, Ok(Some(_)))), _) if *offset == at => {
                ahead.pop_front().map_or(Ok(None), |(_, sector)| sector)?
            }
            (_, Some(stored)) if decodings.next().is_some() => Sector::open(layout, stored, at)?,
            (_, Some(stored)) => Sector::open_whole(layout, stored, at)?,
            (_, None) => None,
        };
        if sector.is_some() {
            return Ok(sector);
        }
    }
    Ok(None)
}

/// Where the stream of the first sector in `bytes` starts, which may be before them. A sector of a
/// spare or of a newer version gives 0, and a reader will then say so.
pub fn find(bytes: &[u8]) -> Option<i64> {
    match SectorFinder::new(&mut { bytes } as &mut dyn Read, 0, 1).search(0, u64::MAX, None, false)
    {
        Ok(Found::Sector(sector)) => Some(sector.at as i64 - sector.offset() as i64),
        Err(Error::Unsupported { .. } | Error::SpareVolume) => Some(0),
        _ => None,
    }
}

/// The first thing of ours that a search has come to.
pub enum Start {
    /// A sector, whose stream would start here.
    Protected(u64),
    /// A record of a stream of another kind, which lies here.
    Plain(u64),
}

/// Searches an input that stands at `from`, for as far as that is worth it.
pub fn locate(input: &mut dyn Read, from: u64, plain: PlainStart) -> Result<Option<Start>> {
    let limit = from + super::SEARCH_LIMIT as u64;
    Ok(
        match SectorFinder::new(input, from, 1).search(from, limit, Some(plain), false)? {
            Found::Sector(sector) => Some(Start::Protected(sector.stream_start())),
            Found::Plain(at) => Some(Start::Plain(at)),
            Found::End(_) | Found::Nothing => None,
        },
    )
}
