//! Follows the sectors of one stream through an input, and finds where the stream ends.
//!
//! The end needs care. A stream that has lost its tail may be followed by another, which must not
//! be taken for the damaged tail. And a stranger's sector, written to the wrong place on a disk,
//! must not end a stream that goes on after it. Nor may a repeated sector of a small stream, which
//! can hold all of its data, pass for a second copy of that stream.

use super::header::{Stream, Version};
use super::report::{Harm, Report};
use super::sector::Sector;
use super::sector_finder::{Found, LOOK_BACK, PlainStart, SectorFinder};
use super::torn::Remains;
use crate::pipeline::{Budget, ReadAside};
use crate::{Error, Result};
use std::ops::Range;

/// How far beyond its expected end the last parity sectors are looked for.
const TAIL_SLACK: u64 = 1 << 20;
/// How far a stream is looked for past a stranger, however little of it has been found.
const FREE_REACH: u64 = 4 << 20;
/// The most that is held in memory during that search.
pub const KEPT_REACH: u64 = 32 << 20;
/// The longest start of a stream that may be repeated, and still count as a slip.
const LONGEST_FALSE_START: u64 = 1 << 20;

/// What is awaited of a stream, by whoever gathers its sectors.
pub trait Outlook {
    fn stream(&self) -> Stream;
    /// Whether this sector is of use now.
    fn wants(&self, sector: &Sector) -> bool;
    /// Whether it comes later in the stream than all that is.
    fn precedes(&self, sector: &Sector) -> bool;
    /// Whether what is being gathered can do without more sectors.
    fn is_restorable(&self) -> bool;
    /// Whether the stream's data is safe even if nothing more of it comes.
    fn may_end(&self) -> bool;
    /// Where the furthest sector found ends in the undamaged stream.
    fn furthest(&self) -> u64;
    /// Where what is being gathered ends in the undamaged stream.
    fn horizon(&self) -> u64;
    /// How many of its sectors have been found, and how many it could lose.
    fn found_and_parity(&self) -> (u64, u64);
}

/// An unreadable sector that has a hole, and may be right otherwise.
pub struct Suspect {
    /// Where it starts in the input, and in the undamaged stream.
    pub at: u64,
    pub offset: u64,
    pub stored: Vec<u8>,
}

pub struct Tracker<R: ?Sized> {
    pub plain: Option<PlainStart>,
    /// Whether checks and parity are computed again, even where their CRCs hold.
    pub audit: bool,
    /// Whether what follows a broken stream must stay available, which limits the search for it.
    pub keeps_rest: bool,
    pub report: Report,
    /// Where the stream starts in the input.
    start: u64,
    /// Where the last sector taken lies in the input.
    taken: Range<u64>,
    /// Where that sector ends in the undamaged stream.
    nominal: u64,
    was_whole: bool,
    /// Where the stream ends in the input, once that is known.
    end: Option<u64>,
    /// Last, so that the type of the input can be erased.
    finder: SectorFinder<R>,
}

/// The work is compiled once, for inputs of every type.
pub type AnyTracker<'a> = Tracker<dyn ReadAside + 'a>;

impl<R: ReadAside> Tracker<R> {
    /// For an input that stands at `offset`.
    pub fn new(input: R, offset: u64, budget: Budget) -> Self {
        Tracker {
            finder: SectorFinder::new(input, offset, budget.brief_threads()),
            plain: None,
            audit: false,
            keeps_rest: false,
            report: Report::default(),
            start: offset,
            taken: offset..offset,
            nominal: 0,
            was_whole: false,
            end: None,
        }
    }

    /// The bytes read beyond `position`, and the input.
    pub fn into_rest(self) -> (Vec<u8>, R) {
        let position = self.position();
        self.finder.view.into_rest(position)
    }
}

impl<R: ?Sized> Tracker<R> {
    /// The offset after all that has been taken as this stream's.
    pub fn position(&self) -> u64 {
        self.end.unwrap_or(self.taken.end)
    }

    /// For an input that stands this far into the undamaged stream.
    pub fn set_nominal(&mut self, offset: u64) {
        (self.nominal, self.start) = (offset, self.taken.end.saturating_sub(offset));
    }

    /// Passes over the input up to `at` as no part of the stream.
    pub fn set_start(&mut self, at: u64) {
        self.taken = at..at;
    }

    /// Whether the last sector taken was undamaged, and ends here in the undamaged stream.
    pub fn has_whole_sector_before(&self, offset: u64) -> bool {
        self.nominal == offset && self.was_whole
    }
}

impl AnyTracker<'_> {
    pub fn can_read_again(&self) -> bool {
        self.finder.view.can_read_again()
    }

    pub fn read_again(&mut self, at: u64, out: &mut [u8]) -> Result<()> {
        Ok(self.finder.view.read_again(at, out)?)
    }

    /// The first sector that `is_wanted`, or `None` at the end of the input.
    pub fn first_sector(&mut self, is_wanted: &dyn Fn(&Sector) -> bool) -> Result<Option<Sector>> {
        let mut from = self.taken.end;
        while let Found::Sector(sector) = self.finder.search(from, u64::MAX, None, false)? {
            if is_wanted(&sector) {
                self.start = self.start.max(sector.stream_start());
                return Ok(Some(sector));
            }
            from = sector.end();
        }
        self.end = Some(self.finder.view.end());
        Ok(None)
    }

    /// Counts a sector as the stream's next, and gives what is left of those just before it.
    pub fn take(&mut self, sector: &mut Sector) -> Result<Vec<Suspect>> {
        let (nominal, size) = (sector.offset(), sector.stream().bytes(1));
        if self.audit {
            sector.compare_with(self.finder.view.get(sector.at, size as usize)?);
        }
        let mut suspects = Vec::new();
        if sector.at.wrapping_sub(self.taken.end) != nominal.wrapping_sub(self.nominal) {
            self.report.note_slip(nominal);
        } else if sector.at > self.taken.end && sector.at - self.taken.end <= LOOK_BACK {
            suspects = self.suspects_before(sector)?;
        }
        self.taken = sector.at..sector.end();
        (self.nominal, self.was_whole) = (nominal + size, sector.flips == 0);
        self.finder.view.keep_from = sector.at;
        if sector.flips > 0 {
            self.report.bits_corrected += u64::from(sector.flips);
            self.report.mark(nominal..self.nominal, Harm::Corrected);
        }
        Ok(suspects)
    }

    /// One sector that holes do not explain shows other damage here, which may be in any of them.
    fn suspects_before(&mut self, next: &Sector) -> Result<Vec<Suspect>> {
        let (layout, from) = (next.stream().layout, self.taken.end);
        let mut suspects = Vec::new();
        if layout.code.message_at().is_none() || !self.finder.view.has(from) {
            return Ok(suspects);
        }
        let between = self.finder.view.get(from, (next.at - from) as usize)?;
        for (stored, ahead) in between
            .chunks_exact(layout.size)
            .zip((0..).step_by(layout.size))
        {
            match Remains::of(layout, stored) {
                Remains::Nothing => {}
                Remains::Some => suspects.push(Suspect {
                    at: from + ahead,
                    offset: self.nominal + ahead,
                    stored: stored.to_vec(),
                }),
                Remains::Strange => return Ok(Vec::new()),
            }
        }
        Ok(suspects)
    }

    /// The next sector that is wanted, or the first of a later part. `None` sets the stream's end.
    pub fn next_sector(&mut self, outlook: &dyn Outlook) -> Result<Option<Sector>> {
        let stream = outlook.stream();
        let (at, size) = (self.taken.end, stream.bytes(1));
        let (may_end, horizon) = (outlook.may_end(), outlook.horizon());
        if may_end && outlook.furthest() == horizon {
            self.end = Some(at);
            return Ok(None);
        }
        let expected_end = at + horizon.saturating_sub(self.nominal);
        let run = usize::try_from((expected_end - at) / size).unwrap_or(usize::MAX);
        let limit = match may_end {
            true => expected_end + TAIL_SLACK,
            false => u64::MAX,
        };
        let found = match self.finder.sector_at(stream.layout, at, run)? {
            Some(sector) => Found::Sector(sector),
            None => (self.finder).search(self.taken.start + 1, limit, self.plain, may_end)?,
        };
        let (other_at, other_start) = match found {
            Found::Sector(sector) if outlook.wants(&sector) => return Ok(Some(sector)),
            Found::Sector(sector) if outlook.precedes(&sector) && outlook.is_restorable() => {
                return Ok(Some(sector));
            }
            Found::Sector(ref sector) => (sector.at, sector.stream_start()),
            Found::Plain(at) | Found::End(at) => (at, at),
            Found::Nothing => (limit, limit),
        };
        let input_ends = matches!(found, Found::End(_));
        if matches!(found, Found::Sector(_) | Found::Plain(_)) {
            let is_later = matches!(&found, Found::Sector(sector) if outlook.precedes(sector));
            // Spans judge hopefully, so only there does a stream that may not end surely fail.
            let is_doomed = stream.version == Version::Spans && !may_end && !is_later;
            let keeps = self.keeps_rest || !is_doomed;
            if let Some(sector) = self.look_past(other_at, outlook, keeps)? {
                return Ok(Some(sector));
            } else if is_later && let Found::Sector(sector) = found {
                return Ok(Some(sector));
            }
        }
        let end = match may_end {
            // Up to a sector more than expected was inserted in our last one.
            true if other_start <= expected_end + size => other_start.max(at),
            true => expected_end,
            false => other_at.max(at),
        };
        let is_cut_short = end < expected_end && input_ends;
        if end != expected_end && !is_cut_short {
            self.report.note_slip(self.nominal);
        }
        self.end = Some(end);
        Ok(None)
    }

    /// Looks for our stream beyond something else that starts at `other_at`.
    fn look_past(
        &mut self,
        other_at: u64,
        outlook: &dyn Outlook,
        keeps: bool,
    ) -> Result<Option<Sector>> {
        let (size, (found, parity)) = (outlook.stream().bytes(1), outlook.found_and_parity());
        // A lone sector that claims much parity must not buy a long search.
        let earned = FREE_REACH + 4 * found * size;
        let most = if keeps { KEPT_REACH } else { u64::MAX };
        let reach = ((parity + 16) * size).min(earned).min(most);
        let (mut from, limit) = (other_at + 1, other_at + reach);
        let shift = self.taken.end.wrapping_sub(self.nominal);
        while let Found::Sector(sector) = self.finder.search(from, limit, None, keeps)? {
            // A second copy of our stream has sectors like ours, but not where ours would be.
            let drift = sector.at.wrapping_sub(sector.offset()).wrapping_sub(shift);
            let in_place = (drift as i64).unsigned_abs() < size / 2;
            // A stream that broke off may be followed by one that starts alike, and so has its identity.
            let starts_anew = outlook.stream() == sector.stream()
                && sector.stream().version == Version::Spans
                && sector.offset() >= self.nominal
                && self.nominal > LONGEST_FALSE_START
                && sector.stream_start() + size > self.taken.end;
            if starts_anew && !in_place {
                break;
            } else if (outlook.wants(&sector) && (in_place || !outlook.may_end()))
                || (outlook.precedes(&sector) && outlook.is_restorable())
            {
                return Ok(Some(sector));
            }
            from = sector.end();
        }
        Ok(None)
    }

    /// Passes over sectors of this stream that follow its end too soon to belong to a second copy.
    /// The stream is `length` bytes long, of which `data` are not parity.
    pub fn pass_echoes(&mut self, stream: Stream, length: u64, data: u64) -> Result<()> {
        let end = self.position();
        let (mut from, mut is_doubtful) = (end, false);
        while let Found::Sector(sector) =
            (self.finder).search(from, from + length.min(TAIL_SLACK), self.plain, true)?
            && sector.stream() == stream
        {
            if sector.stream_start() >= self.start + length / 4 * 3 {
                is_doubtful = length <= TAIL_SLACK
                    && 4 * data < 3 * length
                    && self.is_too_short_for_a_copy(&sector, length)?;
                break;
            }
            from = sector.end();
            self.finder.view.keep_from = sector.at;
        }
        if from > end {
            self.end = Some(from);
            self.report.note_slip(length - 1);
            is_doubtful |= from > self.start + length + stream.bytes(1) / 2;
        }
        // Only a file of streams can hold a second copy.
        if is_doubtful && self.plain.is_some() {
            let cause = "sectors are repeated, or an equal stream follows that has lost a part";
            return Err(Error::corrupt(end, cause));
        }
        Ok(())
    }

    /// Whether the input is not twice the stream's length, though a second copy seems to start with
    /// `first`. Where parity is plentiful, a few stray sectors can restore the stream once more.
    fn is_too_short_for_a_copy(&mut self, first: &Sector, length: u64) -> Result<bool> {
        let needed = self.start + 2 * length - first.stream().bytes(1) / 2;
        let mut from = first.end();
        loop {
            match self.finder.search(from, needed, self.plain, true)? {
                Found::Sector(sector) if sector.stream() == first.stream() => from = sector.end(),
                Found::Sector(sector) => return Ok(sector.at < needed),
                Found::Plain(at) | Found::End(at) => return Ok(at < needed),
                Found::Nothing => return Ok(false),
            }
        }
    }
}
