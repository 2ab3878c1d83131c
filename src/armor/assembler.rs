//! Gathers the sectors of one stream into groups, restores each, and finds where the stream ends.
//!
//! The end needs care. A stream that has lost its tail may be followed by another, which must not
//! be taken for the damaged tail. And a stranger's sector, written to the wrong place on a disk,
//! must not end a stream that goes on after it. Nor may a repeated sector of a small stream, which
//! can hold all of its data, pass for a second copy of that stream.

use super::group::Group;
use super::header::{Shape, Stream};
use super::report::{Harm, Margin, Report};
use super::sector::Sector;
use super::sector_finder::{Found, PlainStart, SectorFinder};
use crate::pipeline::Budget;
use crate::{Error, Result};
use std::io::Read;
use std::ops::Range;

/// How far beyond its expected end the last parity sectors are looked for.
const TAIL_SLACK: u64 = 1 << 20;
/// How far a group is looked for past a stranger, however little of it has been found.
const FREE_REACH: u64 = 4 << 20;

/// What became of one place in a group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Lost,
    Corrected,
    Whole,
}

/// A group as it was read.
pub struct Gathered {
    pub group: Group,
    pub places: Vec<Place>,
    /// The parts of the payload that are right, unless a failure says that the digest is not.
    pub known: Vec<Range<usize>>,
    /// Why the payload is not whole, or does not follow that of the group before.
    pub failure: Option<Error>,
    /// The sectors that each stripe lacks.
    lacking: Vec<usize>,
    highest: usize,
}

impl Gathered {
    fn is_restorable(&self) -> bool {
        let parity = self.group.shape.parity_per_stripe();
        self.lacking.iter().all(|&lacking| lacking <= parity)
    }

    /// Whether the stream's data is safe even if nothing more of it comes.
    fn may_end(&self) -> bool {
        self.group.shape.last && self.is_restorable()
    }

    fn wants(&self, sector: &Sector) -> bool {
        sector.shape == self.group.shape
            && self.places[sector.place] == Place::Lost
            && (sector.place > self.highest || !self.is_restorable())
    }

    fn precedes(&self, sector: &Sector) -> bool {
        let shape = self.group.shape;
        !shape.last && sector.shape.stream == shape.stream && sector.shape.number > shape.number
    }
}

pub struct Assembler<R: ?Sized> {
    budget: Budget,
    pub plain: Option<PlainStart>,
    /// Whether checks and parity are computed again, even where their CRCs hold.
    pub audit: bool,
    pub report: Report,
    /// The group that was returned last.
    pub current: Option<Gathered>,
    /// The stream that is wanted, if not just the first that is found.
    stream: Option<Stream>,
    next_group: u32,
    /// The first sector of the next group.
    pending: Option<Sector>,
    /// Where the stream starts in the input.
    start: u64,
    /// Where the last sector taken lies in the input.
    taken: Range<u64>,
    /// Where that sector ends in the undamaged stream.
    nominal: u64,
    /// Where the stream ends in the input, once that is known.
    end: Option<u64>,
    /// Last, so that the type of the input can be erased.
    finder: SectorFinder<R>,
}

impl<R: Read> Assembler<R> {
    /// For the first stream in an input that stands at `offset`.
    pub fn new(input: R, offset: u64, budget: Budget) -> Self {
        Assembler {
            finder: SectorFinder::new(input, offset, budget.max_threads().min(16)),
            budget,
            plain: None,
            audit: false,
            report: Report::default(),
            current: None,
            stream: None,
            next_group: 0,
            pending: None,
            start: offset,
            taken: offset..offset,
            nominal: 0,
            end: None,
        }
    }

    /// Passes over everything before this group of this stream.
    pub fn starting_at(mut self, stream: Stream, group: u32) -> Self {
        (self.stream, self.next_group) = (Some(stream), group);
        self
    }

    /// The bytes read beyond `position`, and the input.
    pub fn into_rest(self) -> (Vec<u8>, R) {
        let position = self.position();
        self.finder.view.into_rest(position)
    }

    /// The next group, restored as far as it can be. `None` follows the last one.
    pub fn next_group(&mut self) -> Result<Option<&mut Gathered>> {
        Assembler::<dyn Read>::gather(self)
    }
}

impl<R: ?Sized> Assembler<R> {
    /// The offset after all that has been taken as this stream's.
    pub fn position(&self) -> u64 {
        self.end.unwrap_or(self.taken.end)
    }
}

/// The work is compiled once, for inputs of every type.
impl Assembler<dyn Read + '_> {
    fn gather(&mut self) -> Result<Option<&mut Gathered>> {
        let first = match (self.pending.take(), &self.current) {
            (Some(sector), _) => sector,
            (None, None) => self.first_sector()?,
            (None, Some(done)) if done.may_end() => {
                return self.pass_echoes(done.group.shape).map(|()| None);
            }
            (None, Some(done)) if done.group.shape.last => return Ok(None),
            (None, Some(_)) => {
                let offset = self.position();
                return Err(Error::Truncated { offset });
            }
        };
        let shape = first.shape;
        let buffer = self.current.take().map(|done| done.group.data);
        let per_stripe = |stripe: usize| (shape.sectors() - stripe).div_ceil(shape.stripes());
        let mut gathered = Gathered {
            group: Group::new(shape, buffer, self.budget)?,
            places: vec![Place::Lost; shape.sectors()],
            known: Vec::new(),
            failure: self.note_missing_groups(shape),
            lacking: (0..shape.stripes()).map(per_stripe).collect(),
            highest: 0,
        };
        let mut next = Some(first);
        while let Some(mut sector) = next.take_if(|sector| sector.shape == shape) {
            if self.audit {
                let stored = self.finder.view.get(sector.at, shape.stream.layout.size)?;
                sector = sector.compared_with(stored);
            }
            let expected_end = sector.group_end();
            self.take(sector, &mut gathered);
            next = self.next_sector(&gathered, expected_end)?;
        }
        self.pending = next;
        self.restore(&mut gathered)?;
        Ok(Some(self.current.insert(gathered)))
    }

    fn first_sector(&mut self) -> Result<Sector> {
        let mut from = self.taken.end;
        while let Found::Sector(sector) = self.finder.search(from, u64::MAX, None, false)? {
            let is_wanted = self
                .stream
                .is_none_or(|stream| stream == sector.shape.stream);
            if is_wanted && sector.shape.number >= self.next_group {
                self.start = self.start.max(sector.stream_start());
                return Ok(sector);
            }
            from = sector.end();
        }
        let offset = *self.end.insert(self.finder.view.end());
        Err(match self.stream {
            Some(_) => Error::Truncated { offset },
            None => Error::NotTuff {
                hint: "no protected sector can be read in it".into(),
            },
        })
    }

    /// Passes over sectors of this stream that follow its end too soon to belong to a second copy.
    fn pass_echoes(&mut self, last: Shape) -> Result<()> {
        let (end, length) = (self.position(), last.stored_end());
        let (mut from, mut is_doubtful) = (end, false);
        while let Found::Sector(sector) =
            (self.finder).search(from, from + length.min(TAIL_SLACK), self.plain, true)?
            && sector.shape.stream == last.stream
        {
            if sector.stream_start() >= self.start + length / 4 * 3 {
                is_doubtful = self.is_too_short_for_a_copy(&sector, last)?;
                break;
            }
            from = sector.end();
            self.finder.view.keep_from = sector.at;
        }
        if from > end {
            self.end = Some(from);
            self.report.note_slip(length - 1);
            is_doubtful |= from > self.start + length + last.stream.bytes(1) / 2;
        }
        // Only a file of streams can hold a second copy.
        if is_doubtful && self.plain.is_some() {
            let cause = "sectors are repeated, or an equal stream follows that has lost a part";
            return Err(Error::corrupt(end, cause));
        }
        Ok(())
    }

    /// Whether what starts with `first` could restore the stream once more, though the input is not
    /// twice the stream's length. A few stray sectors can do that where parity is plentiful.
    fn is_too_short_for_a_copy(&mut self, first: &Sector, last: Shape) -> Result<bool> {
        let length = last.stored_end();
        if length > TAIL_SLACK || 4 * last.data() >= 3 * last.sectors() {
            return Ok(false);
        }
        let needed = self.start + 2 * length - last.stream.bytes(1) / 2;
        let mut from = first.end();
        loop {
            match self.finder.search(from, needed, self.plain, true)? {
                Found::Sector(sector) if sector.shape.stream == last.stream => from = sector.end(),
                Found::Sector(sector) => return Ok(sector.at < needed),
                Found::Plain(at) | Found::End(at) => return Ok(at < needed),
                Found::Nothing => return Ok(false),
            }
        }
    }

    fn note_missing_groups(&mut self, found: Shape) -> Option<Error> {
        let expected = found.stream.group(self.next_group);
        let missing = found.number - self.next_group;
        self.next_group = found.number.saturating_add(1);
        (missing > 0).then(|| {
            self.report
                .lose(expected.payload_offset()..found.payload_offset());
            self.report.sectors_lost += u64::from(missing) * expected.sectors() as u64;
            self.report.data_harmed = true;
            self.report.mark(
                expected.stored_offset(0)..found.stored_offset(0),
                Harm::Lost,
            );
            self.report.note_margin(margin(
                expected,
                expected.sectors().div_ceil(expected.stripes()),
            ))
        })
    }

    fn take(&mut self, sector: Sector, gathered: &mut Gathered) {
        let nominal = sector.shape.stored_offset(sector.place);
        if sector.at.wrapping_sub(self.taken.end) != nominal.wrapping_sub(self.nominal) {
            self.report.note_slip(nominal);
        }
        self.taken = sector.at..sector.end();
        self.nominal = nominal + sector.shape.stream.bytes(1);
        self.finder.view.keep_from = sector.at;
        sector.copy_shard(gathered.group.shard_mut(sector.place));
        gathered.places[sector.place] = Place::Whole;
        if sector.flips > 0 {
            gathered.places[sector.place] = Place::Corrected;
            self.report.bits_corrected += u64::from(sector.flips);
            self.report.mark(nominal..self.nominal, Harm::Corrected);
        }
        let stripe = sector.place % gathered.lacking.len();
        gathered.lacking[stripe] -= 1;
        gathered.highest = gathered.highest.max(sector.place);
    }

    /// The next sector of this group or the first of a later one. `None` sets the stream's end.
    fn next_sector(&mut self, gathered: &Gathered, expected_end: u64) -> Result<Option<Sector>> {
        let shape = gathered.group.shape;
        let (at, size) = (self.taken.end, shape.stream.bytes(1));
        let may_end = gathered.may_end();
        if may_end && gathered.highest + 1 == shape.sectors() {
            self.end = Some(at);
            return Ok(None);
        }
        let run = ((expected_end - at) / size) as usize;
        let limit = if may_end {
            expected_end + TAIL_SLACK
        } else {
            u64::MAX
        };
        let found = match self.finder.sector_at(shape.stream.layout, at, run)? {
            Some(sector) => Found::Sector(sector),
            None => (self.finder).search(self.taken.start + 1, limit, self.plain, may_end)?,
        };
        let (other_at, other_start) = match found {
            Found::Sector(sector) if gathered.wants(&sector) => return Ok(Some(sector)),
            Found::Sector(sector) if gathered.precedes(&sector) && gathered.is_restorable() => {
                return Ok(Some(sector));
            }
            Found::Sector(ref sector) => (sector.at, sector.stream_start()),
            Found::Plain(at) | Found::End(at) => (at, at),
            Found::Nothing => (limit, limit),
        };
        let input_ends = matches!(found, Found::End(_));
        if matches!(found, Found::Sector(_) | Found::Plain(_)) {
            if let Some(sector) = self.look_past(other_at, gathered, expected_end)? {
                return Ok(Some(sector));
            }
            if let Found::Sector(sector) = found
                && gathered.precedes(&sector)
            {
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
        gathered: &Gathered,
        expected_end: u64,
    ) -> Result<Option<Sector>> {
        let shape = gathered.group.shape;
        // A lone sector that claims a large group must not buy a long search.
        let found = shape.sectors() - gathered.lacking.iter().sum::<usize>();
        let reach = shape
            .reach()
            .min(FREE_REACH + shape.stream.bytes(4 * found));
        let (mut from, limit) = (other_at + 1, other_at + reach);
        while let Found::Sector(sector) = self.finder.search(from, limit, None, true)? {
            // A second copy of our stream has sectors like ours, but not where ours would be.
            let in_place = sector.group_end().abs_diff(expected_end) < shape.stream.bytes(1) / 2;
            if (gathered.wants(&sector) && (in_place || !gathered.may_end()))
                || (gathered.precedes(&sector) && gathered.is_restorable())
            {
                return Ok(Some(sector));
            }
            from = sector.end();
        }
        Ok(None)
    }

    fn restore(&mut self, gathered: &mut Gathered) -> Result<()> {
        let Gathered {
            group,
            places,
            lacking,
            ..
        } = gathered;
        let shape = group.shape;
        let (parity, shard_len) = (shape.parity_per_stripe(), shape.stream.layout.shard_len());
        let has = |place: usize| places[place] != Place::Lost;
        for stripe in (0..lacking.len()).filter(|&stripe| lacking[stripe] <= parity) {
            group.restore(stripe, &has)?;
        }
        let is_known = |place: usize| has(place) || lacking[place % lacking.len()] <= parity;
        let payload = |places: Range<usize>| {
            (places.start * shard_len).min(shape.length)..(places.end * shard_len).min(shape.length)
        };
        let in_stream = |part: Range<usize>| {
            shape.payload_offset() + part.start as u64..shape.payload_offset() + part.end as u64
        };
        let stored =
            |run: &Range<usize>| shape.stored_offset(run.start)..shape.stored_offset(run.end);
        for run in runs(shape.sectors(), |place| !has(place)) {
            self.report.sectors_lost += run.len() as u64;
            self.report.mark(stored(&run), Harm::Rebuilt);
        }
        self.report.data_harmed |= places[..shape.data()].iter().any(|&p| p != Place::Whole);
        self.report.stored = shape.stored_end();
        gathered.known = runs(shape.data(), is_known).map(payload).collect();
        let worst = lacking.iter().copied().max().unwrap_or(0);
        let beyond_repair = self.report.note_margin(margin(shape, worst));
        if worst > parity {
            for run in runs(shape.data(), |place| !is_known(place)) {
                self.report.mark(stored(&run), Harm::Lost);
                self.report.lose(in_stream(payload(run)));
            }
            gathered.failure = Some(beyond_repair);
        } else if !group.digest_holds() {
            self.report.mark(stored(&(0..shape.data())), Harm::Lost);
            self.report.lose(in_stream(0..shape.length));
            gathered.failure = Some(Error::Corrupt {
                offset: shape.stored_offset(0),
                cause: format!("group {} does not match its BLAKE3 digest", shape.number),
            });
        } else if self.audit && worst == 0 && !group.parity_holds() {
            self.report.sectors_lost += shape.parity() as u64;
            self.report
                .mark(stored(&(shape.data()..shape.sectors())), Harm::Rebuilt);
        }
        Ok(())
    }
}

fn margin(shape: Shape, lost: usize) -> Margin {
    Margin {
        lost: lost as u64,
        parity: shape.parity_per_stripe() as u64,
        data: shape.data().div_ceil(shape.stripes()) as u64,
    }
}

/// The longest runs of numbers below `count` for which `holds` is true.
pub fn runs(count: usize, holds: impl Fn(usize) -> bool) -> impl Iterator<Item = Range<usize>> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let start = (from..count).find(|&number| holds(number))?;
        from = (start..count)
            .find(|&number| !holds(number))
            .unwrap_or(count);
        Some(start..from)
    })
}
