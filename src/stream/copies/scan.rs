//! Reads one copy through, and notes where its intact sectors and records lie.

use crate::armor::{Found, Sector, SectorFinder, Stream};
use crate::disk::Medium;
use crate::frame::{self, BlockHeader, HEADER_LEN, Kind, Record, StreamId};
use crate::pipeline::Budget;
use crate::stream::plain::PLAIN_START;
use crate::{Error, Result};
use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::ops::Range;

/// How much is read at once. It is a multiple of the mask's length and of every sector's.
pub const CHUNK: usize = 256 << 10;
/// In all the copies together. It keeps their list under 100 MiB.
const MOST_RUNS: usize = 1 << 20;
const MOST_STREAMS: usize = 1 << 17;
const SECTORS_AHEAD: usize = 256;

/// What the sectors or records of one stream share. Versions of a file that start alike share it too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Identity {
    Protected(Stream),
    Plain(StreamId),
}

impl Hash for Identity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Identity::Protected(stream) => stream.identity.hash(state),
            Identity::Plain(stream) => stream.hash(state),
        }
    }
}

/// The parts of an unprotected stream, in their order. A protected one is all `Data`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    #[default]
    Data,
    Side,
    Label,
    Index,
    End,
}

/// Where something belongs in its stream: a sector by its stored offset, a block by its original's.
pub type Place = (Part, u64);

/// Sectors or records that follow each other both in a copy and in their stream.
pub struct Run {
    /// The number of its identity.
    pub stream: usize,
    pub bytes: Range<u64>,
    pub places: Range<Place>,
    /// Where its stream would start in the copy, if it tells. That may be before the copy does.
    pub start: Option<i64>,
    pub stream_len: Option<u64>,
    /// Whether it is only the header of a block whose payload is damaged.
    pub is_spoiled: bool,
}

/// One of the files that are merged.
pub struct Scanned<'a> {
    pub number: usize,
    pub medium: &'a Medium<'a>,
    pub len: u64,
    /// In the order in which they lie.
    pub runs: Vec<Run>,
}

impl Scanned<'_> {
    /// The bytes between two runs, around `position` or next after it.
    pub fn damage_around(&self, position: i64) -> Range<u64> {
        let next = (self.runs).partition_point(|run| (run.bytes.start as i64) < position);
        let start = self.runs[..next].last().map_or(0, |run| run.bytes.end);
        let end = self.runs.get(next).map_or(self.len, |run| run.bytes.start);
        start..end.max(start)
    }
}

/// The record at the start of `bytes`, with the places that it covers. One that breaks a rule is none.
pub fn parse(bytes: &[u8]) -> Result<Option<(Record, Range<Place>)>> {
    let header = match Record::parse(bytes, 0) {
        Ok(Some(Record::Block(header))) => header,
        Ok(Some(end)) => return Ok(Some((end, (Part::End, 0)..(Part::End, 1)))),
        Err(newer @ Error::Unsupported { .. }) => return Err(newer),
        Ok(None) | Err(_) => return Ok(None),
    };
    let part = match header.kind {
        Kind::Data => Part::Data,
        Kind::Side => Part::Side,
        Kind::Index => Part::Index,
        // No stream has both.
        frame::LABEL | frame::LINK => Part::Label,
        // Nothing says where it belongs among the others.
        Kind::Extra(kind) => {
            let feature = format!("record kind {kind}");
            return Err(Error::Unsupported { feature });
        }
    };
    let places = (part, header.offset)..(part, header.end_offset());
    Ok(Some((Record::Block(header), places)))
}

pub fn identity_of(record: Record) -> StreamId {
    match record {
        Record::Block(header) => header.stream,
        Record::End(end) => end.stream,
    }
}

/// Whether `next` can come straight after `place`.
pub fn may_follow(place: Place, next: Place) -> bool {
    next == place || next.0 > place.0 && next.1 == 0
}

/// Scans copies, and numbers the identities that it meets in them.
pub struct Scanner<'a> {
    pub identities: Vec<Identity>,
    numbers: HashMap<Identity, usize>,
    runs: usize,
    budget: Budget,
    advance: &'a dyn Fn(u64),
    buffer: Vec<u8>,
}

impl<'a> Scanner<'a> {
    /// `advance` is told of the bytes read.
    pub fn new(budget: Budget, advance: &'a dyn Fn(u64)) -> Self {
        Scanner {
            identities: Vec::new(),
            numbers: HashMap::new(),
            runs: 0,
            budget,
            advance,
            buffer: vec![0; CHUNK + HEADER_LEN - 1],
        }
    }

    pub fn scan<'m>(&mut self, number: usize, medium: &'m Medium) -> Result<Scanned<'m>> {
        let mut copy = Scanned {
            number,
            medium,
            len: medium.len()?,
            runs: Vec::new(),
        };
        let mut position = 0;
        while let Some(record) = self.sectors(&mut copy, position)? {
            position = self.records(&mut copy, record)?;
        }
        Ok(copy)
    }

    /// Notes the sectors from `position` up to the next record, and returns where that is.
    fn sectors(&mut self, copy: &mut Scanned, mut position: u64) -> Result<Option<u64>> {
        let threads = self.budget.brief_threads();
        let mut finder = SectorFinder::new(copy.medium.reader(position), position, threads);
        loop {
            let mut next = match finder.search(position, u64::MAX, Some(PLAIN_START), false)? {
                Found::Sector(sector) => Some(sector),
                Found::Plain(at) => return Ok(Some(at)),
                Found::End(_) | Found::Nothing => return Ok(None),
            };
            while let Some(sector) = next {
                self.note_sector(copy, &sector)?;
                // A sector that has lost its last bytes is still read, so the next may start in it.
                (position, finder.view.keep_from) = (sector.at + 1, sector.at);
                next = finder.sector_at(sector.stream().layout, sector.end(), SECTORS_AHEAD)?;
            }
        }
    }

    fn note_sector(&mut self, copy: &mut Scanned, sector: &Sector) -> Result<()> {
        let offset = sector.offset();
        let run = Run {
            stream: self.number(Identity::Protected(sector.stream()))?,
            bytes: sector.at..sector.end(),
            places: (Part::Data, offset)..(Part::Data, offset + (sector.end() - sector.at)),
            start: Some(sector.at as i64 - offset as i64),
            stream_len: sector.stream_len(),
            is_spoiled: false,
        };
        self.note(copy, run)
    }

    /// Notes the records that follow each other from `at`, and returns where to search on.
    fn records(&mut self, copy: &mut Scanned, first: u64) -> Result<u64> {
        let (mut at, mut bytes) = (first, [0; HEADER_LEN]);
        loop {
            let count = copy.medium.fill(&mut bytes, at)?;
            let Some((record, places)) = parse(&bytes[..count])? else {
                return Ok(at.max(first + 1));
            };
            let mut run = Run {
                stream: self.number(Identity::Plain(identity_of(record)))?,
                bytes: at..at + HEADER_LEN as u64,
                start: (places.start == Place::default()).then_some(at as i64),
                places,
                stream_len: None,
                is_spoiled: false,
            };
            match record {
                Record::Block(header) if self.payload_holds(copy, header, run.bytes.end)? => {
                    run.bytes.end = at + header.record_len();
                }
                Record::Block(_) => run.is_spoiled = true,
                Record::End(end) => {
                    let length = end.stream_len.min(1 << 62);
                    run.start = Some(run.bytes.end as i64 - length as i64);
                    run.stream_len = Some(length);
                }
            }
            at = run.bytes.end;
            self.note(copy, run)?;
        }
    }

    fn payload_holds(&mut self, copy: &Scanned, header: BlockHeader, at: u64) -> Result<bool> {
        let (sealed, length) = (header.to_bytes(), header.stored_len as usize);
        if at + length as u64 > copy.len {
            return Ok(false);
        }
        let mut crc = crc32fast::Hasher::new();
        for done in (0..length).step_by(CHUNK) {
            let seen = &mut self.buffer[..(length - done).min(CHUNK + HEADER_LEN - 1)];
            copy.medium.fill(seen, at + done as u64)?;
            // Without this test, a row of headers that each claim a long payload takes quadratic time.
            if frame::find_header(seen).is_some() {
                return Ok(false);
            }
            let chunk = &mut seen[..(length - done).min(CHUNK)];
            frame::mask(&sealed, chunk);
            crc.update(chunk);
        }
        Ok(crc.finalize() == header.stored_crc)
    }

    pub fn number(&mut self, identity: Identity) -> Result<usize> {
        let number = *(self.numbers.entry(identity)).or_insert(self.identities.len());
        if number == self.identities.len() {
            self.identities.push(identity);
        }
        within_streams(number + 1).map(|()| number)
    }

    fn note(&mut self, copy: &mut Scanned, run: Run) -> Result<()> {
        let reached = copy.runs.last().map_or(0, |last| last.bytes.end);
        (self.advance)(run.bytes.end.saturating_sub(reached));
        if let Some(last) = copy.runs.last_mut()
            && (last.stream, last.bytes.end) == (run.stream, run.bytes.start)
            && !(last.is_spoiled || run.is_spoiled)
            && may_follow(last.places.end, run.places.start)
            && (last.start.zip(run.start)).is_none_or(|(one, other)| one == other)
        {
            (last.bytes.end, last.places.end) = (run.bytes.end, run.places.end);
            last.start = last.start.or(run.start);
            last.stream_len = last.stream_len.or(run.stream_len);
            return Ok(());
        }
        self.runs += 1;
        within("the number of damaged places", self.runs, MOST_RUNS)?;
        self.budget.check((self.runs * size_of::<Run>()) as u64)?;
        copy.runs.push(run);
        Ok(())
    }
}

pub fn within_streams(count: usize) -> Result<()> {
    within("the number of streams to merge", count, MOST_STREAMS)
}

pub fn within(what: &'static str, value: usize, limit: usize) -> Result<()> {
    let (value, limit) = (value as u64, limit as u64);
    match value <= limit {
        true => Ok(()),
        false => Err(Error::Limit { what, value, limit }),
    }
}
