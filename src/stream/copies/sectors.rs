//! Merges the copies of a protected stream, sector by sector.

use super::lineup::Slot;
use super::quilt::Quilt;
use super::scan::{CHUNK, Scanned};
use super::view::{Bearings, Views};
use super::{Refusal, changed, mixing};
use crate::armor::{Reader, Sector, Stream};
use crate::frame::{HEADER_LEN, Kind, Record, shortened};
use crate::pipeline::{Budget, Lookahead};
use crate::{Error, Result};
use std::io::{self, BufRead, Read};
use std::ops::Range;

/// The sectors that one copy has.
struct Track<'a> {
    copy: &'a Scanned<'a>,
    /// Offsets in the stream, in order and apart, each with where it starts in the copy.
    runs: Vec<(Range<u64>, u64)>,
    /// Where the stream should start in the copy, for one that has none of it intact.
    start: i64,
}

impl<'a> Track<'a> {
    fn new(copy: &'a Scanned, slot: &Slot, start: i64) -> Self {
        let found = slot.in_copy(copy.number).map_or(&[][..], |one| &one.runs);
        let offsets = found
            .iter()
            .map(|run| (run.places.start.1..run.places.end.1, run.bytes.start));
        let (mut runs, mut reached) = (Vec::from_iter(offsets), 0);
        runs.sort_by_key(|(offsets, _)| offsets.start);
        runs.retain_mut(|(offsets, at)| {
            let repeated = reached.clamp(offsets.start, offsets.end) - offsets.start;
            (offsets.start, *at) = (offsets.start + repeated, *at + repeated);
            reached = reached.max(offsets.end);
            offsets.start < offsets.end
        });
        Track { copy, runs, start }
    }

    /// The index of the run that holds `offset`, or else of the next.
    fn index(&self, offset: u64) -> usize {
        (self.runs).partition_point(|(offsets, _)| offsets.end <= offset)
    }

    fn position(&self, offset: u64) -> Option<u64> {
        let (offsets, at) = self.runs.get(self.index(offset))?;
        Some(at + offset.checked_sub(offsets.start)?)
    }

    /// The next offset at which it starts or ceases to have sectors.
    fn next_change(&self, offset: u64) -> Option<u64> {
        let (offsets, _) = self.runs.get(self.index(offset))?;
        [offsets.start, offsets.end]
            .into_iter()
            .find(|&at| at > offset)
    }

    /// For a sector that it lacks.
    fn bearings(&self, sector: Range<u64>) -> Bearings<'a> {
        let reckon = |(offsets, at): &(Range<u64>, u64), offset: u64| {
            (*at as i64 - offsets.start as i64).saturating_add_unsigned(offset)
        };
        let next = self.index(sector.start);
        let before = self.runs[..next].last();
        let guess = self.start.saturating_add_unsigned(sector.start);
        Bearings {
            copy: self.copy,
            start: (before.map(|run| (reckon(run, sector.start), reckon(run, run.0.end))))
                .or(self.runs.is_empty().then_some((guess, self.start))),
            end: (self.runs.get(next)).map(|run| (reckon(run, sector.end), run.1 as i64)),
        }
    }

    /// The offset of the first of the damaged bytes that lie before its next run.
    fn damage_before_next(&self, offset: u64) -> Option<u64> {
        let (offsets, at) = self.runs.get(self.index(offset))?;
        let damage = self.copy.damage_around(*at as i64);
        Some(offsets.start.saturating_sub(damage.end - damage.start))
    }
}

struct Merge<'a, 'q> {
    quilt: &'a mut Quilt<'q>,
    stream: Stream,
    tracks: Vec<Track<'a>>,
    /// Whether a sector is still damaged.
    has_losses: bool,
}

/// Adds the stream, which each copy should have at its `starts`. Returns whether it is sure that
/// all of it is of one version.
pub fn merge(
    quilt: &mut Quilt,
    copies: &[Scanned],
    slot: &Slot,
    stream: Stream,
    starts: &[i64],
    budget: Budget,
) -> Result<bool> {
    let (start, taken) = (quilt.len(), quilt.taken.clone());
    let tracks = copies.iter().zip(starts);
    let mut merge = Merge {
        quilt,
        stream,
        tracks: Vec::from_iter(tracks.map(|(copy, &start)| Track::new(copy, slot, start))),
        has_losses: false,
    };
    let mut offset = 0;
    while let Some(change) = (merge
        .tracks
        .iter()
        .filter_map(|track| track.next_change(offset)))
    .min()
    {
        merge.add(offset..change)?;
        offset = change;
    }
    merge.add_damaged(offset, slot.len())?;
    let has_losses = merge.has_losses;
    let Some(donor) = (1..copies.len()).find(|&copy| quilt.taken[copy] > taken[copy]) else {
        return Ok(true);
    };
    // Copies that have no sector in common cannot contradict each other, but the digests can.
    let mut reader = Reader::new(quilt.reader(start), budget).audit(true);
    let outcome = is_of_one_version(&mut reader);
    // With every sector intact, what the reader rebuilds is the parity of other data.
    let has_other_parity = !has_losses && reader.report().sectors_lost > 0;
    match outcome.map(|is_one| is_one && !has_other_parity) {
        Ok(true) => Ok(true),
        Err(Error::Corrupt { .. }) if has_losses => Ok(false),
        Err(Error::Unrepairable { .. } | Error::Truncated { .. }) => Ok(false),
        Ok(false) | Err(Error::Corrupt { .. }) => Err(Refusal::OtherVersion.between(0, donor)),
        Err(error) => Err(error),
    }
}

impl Merge<'_, '_> {
    /// Adds a part in which each copy has all the sectors or none.
    fn add(&mut self, part: Range<u64>) -> Result<()> {
        let holds = |track: &Track| Some((track.copy.number, track.position(part.start)?));
        let holders = Vec::from_iter(self.tracks.iter().filter_map(holds));
        let Some((&first, others)) = holders.split_first() else {
            return self.add_damaged(part.start, Some(part.end));
        };
        for &other in others {
            if !self.agree([first, other], part.end - part.start)? {
                return Err(Refusal::OtherVersion.between(first.0, other.0));
            }
        }
        self.quilt
            .take(first.0, first.1..first.1 + (part.end - part.start))
    }

    /// Whether two copies have the same sectors from these positions on, flipped bits aside.
    fn agree(&self, places: [(usize, u64); 2], length: u64) -> Result<bool> {
        let layout = self.stream.layout;
        let mut buffers = [Vec::new(), Vec::new()];
        let correct = |stored: &mut [u8]| -> Result<()> {
            let sector = Sector::open(layout, stored, 0)?.ok_or_else(changed)?;
            sector.write_to(stored);
            Ok(())
        };
        for done in (0..length).step_by(CHUNK) {
            for (buffer, (copy, at)) in buffers.iter_mut().zip(places) {
                buffer.resize((length - done).min(CHUNK as u64) as usize, 0);
                // As the scan has read it: a sector can survive a few unreadable bytes.
                self.tracks[copy]
                    .copy
                    .medium
                    .reader(at + done)
                    .read_exact(buffer)?;
            }
            let [ours, theirs] = buffers
                .each_mut()
                .map(|all| all.chunks_exact_mut(layout.size));
            for (ours, theirs) in ours.zip(theirs).filter(|(ours, theirs)| ours != theirs) {
                correct(ours)?;
                correct(theirs)?;
                if ours != theirs {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Adds the sectors that no copy has intact, up to `end` or else as far as any copy goes.
    fn add_damaged(&mut self, mut offset: u64, end: Option<u64>) -> Result<()> {
        let size = self.stream.layout.size as u64;
        self.has_losses |= end.is_none();
        while end.is_none_or(|end| offset < end) {
            let bearings = self
                .tracks
                .iter()
                .map(|track| track.bearings(offset..offset + size));
            let views = Views::new(bearings, size);
            if let Some(held) = views.all.iter().map(|view| view.held()).max() {
                let (mut sector, is_whole) = mixing::best_sector(&views, self.stream, offset)?;
                if end.is_none() && !is_whole {
                    sector.truncate(held as usize);
                }
                self.quilt.take_mix(&sector, &views.voters, 0)?;
                self.has_losses |= !is_whole;
                offset += size;
                continue;
            }
            let Some(end) = end else { break };
            let starts = self
                .tracks
                .iter()
                .filter_map(|track| track.damage_before_next(offset));
            let next = starts
                .map(|start| start / size * size)
                .filter(|&start| start > offset);
            let next = next.fold(end, u64::min);
            self.quilt.leave_blank(next - offset)?;
            (offset, self.has_losses) = (next, true);
        }
        Ok(())
    }
}

/// Whether the records in a payload are those that its end records sum up.
fn is_of_one_version(payload: impl Read) -> Result<bool> {
    let (mut payload, mut digest) = (Lookahead::new(payload), blake3::Hasher::new());
    loop {
        payload.skip_zeros()?;
        let bytes = payload.peek(HEADER_LEN)?;
        match Record::parse(bytes, 0)? {
            None => return Ok(bytes.is_empty() && digest.count() == 0),
            Some(Record::End(end)) if shortened(digest.finalize()) != end.digest => {
                return Ok(false);
            }
            Some(Record::End(_)) => {
                digest.reset();
                payload.consume(HEADER_LEN);
            }
            Some(Record::Block(header)) => {
                if header.kind == Kind::Data {
                    digest.update(&bytes[..HEADER_LEN]);
                }
                io::copy(
                    &mut (&mut payload).take(header.record_len()),
                    &mut io::sink(),
                )?;
            }
        }
    }
}
