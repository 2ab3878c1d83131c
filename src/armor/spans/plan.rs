//! The header of version 2, and where every sector of a stream lies.

use crate::armor::header::{Label, Stream, Version};
use crate::armor::layout::{LARGEST_SECTOR, Layout};
use crate::armor::protection::RATE_UNIT;
use crate::pipeline::fields;
use std::ops::Range;
use zerocopy::little_endian::{U16, U32, U64};

pub const SECTOR: u64 = LARGEST_SECTOR as u64;
/// The most sectors in a section.
pub const SECTION: u64 = 512;
/// Two digests end a section: that of the one before, and its own.
pub const TRAILER_LEN: usize = 64;
const MIN_REGULAR: usize = 16;
/// The most parity sectors in a stripe, and the rows that are summed at a time.
pub const BAND: u64 = 1024;
/// The most data sectors that a stripe has in one span. Odd spans count theirs on from here.
pub const MAX_ROWS: u64 = 31 * BAND;
/// A stream with no more rows than this is dealt to fewer stripes, which bear chance losses better.
const OPENING_ROWS: u64 = 2 * BAND;
const MAX_LENGTH: u64 = 1 << 56;
const SERIAL_LEN: usize = 6;

fields! {
    pub struct Header {
        version: u8,
        last: u8,
        rate: U16,
        identity: [u8; 6],
        regular: U32,
        serial: [u8; SERIAL_LEN],
        length: U64,
    }
}

impl Header {
    pub fn new(stream: Stream, serial: u64, length: Option<u64>) -> Header {
        Header {
            version: Version::Spans as u8,
            last: length.is_some().into(),
            rate: stream.rate.into(),
            identity: stream.identity,
            regular: (stream.regular as u32).into(),
            serial: std::array::from_fn(|at| serial.to_le_bytes()[at]),
            length: length.unwrap_or(0).into(),
        }
    }

    /// `None` if the fields contradict each other.
    pub fn parse(&self, layout: Layout) -> Option<Label> {
        let stream = Stream {
            version: Version::Spans,
            layout,
            identity: self.identity,
            rate: self.rate.get(),
            spare: 0,
            regular: self.regular.get() as usize,
        };
        let serial = (self.serial.iter().rev()).fold(0, |high, &byte| high << 8 | u64::from(byte));
        let length = Some(self.length.get()).filter(|&length| length > 0);
        let valid = layout.size == LARGEST_SECTOR
            && stream.rate <= RATE_UNIT
            && stream.regular >= MIN_REGULAR
            && self.last == u8::from(length.is_some())
            && length.is_none_or(|length| {
                length <= MAX_LENGTH && Plan::new(stream, Some(length)).ending().contains(&serial)
            });
        valid.then_some(Label::Spanned(stream, serial, length))
    }
}

/// How sectors are dealt to Reed-Solomon words: a row at a time, one to each stripe.
#[derive(Clone, Copy)]
pub struct Deal {
    pub stripes: u64,
    /// The rows of a full span's data, and of its parity.
    pub rows: u64,
    pub parity_rows: u64,
}

impl Deal {
    fn of(data: u64, rate: u16) -> Deal {
        let most = MAX_ROWS.min(BAND * u64::from(RATE_UNIT) / u64::from(rate.max(1)));
        let stripes = data.div_ceil(most);
        let rows = data.div_ceil(stripes);
        Deal {
            stripes,
            rows,
            parity_rows: share(rows, rate),
        }
    }

    /// Each row starts at another stripe, so that damage with a period does not fall on one.
    fn turn(self, row: u64) -> u64 {
        const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
        let once = row.wrapping_mul(GOLDEN);
        (((once ^ once >> 32).wrapping_mul(GOLDEN) >> 32) * self.stripes) >> 32
    }

    /// The stripe and the row of a span's data sector, or parity sector, with this number.
    pub fn locate(self, number: u64) -> (u64, u64) {
        let row = number / self.stripes;
        ((number + self.turn(row)) % self.stripes, row)
    }

    /// The inverse of `locate`.
    pub fn number_at(self, stripe: u64, row: u64) -> u64 {
        row * self.stripes + (stripe + self.stripes - self.turn(row)) % self.stripes
    }
}

fn share(rows: u64, rate: u16) -> u64 {
    (rows * u64::from(rate)).div_ceil(RATE_UNIT.into())
}

/// The index in its word of the data sector in this row of this span.
pub fn index_of(span: u64, row: u64) -> usize {
    (span % 2 * MAX_ROWS + row) as usize
}

/// A sector of a span. Data has the places from 0, and parity those from `regular`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spot {
    pub span: u64,
    pub place: u64,
}

impl Spot {
    pub fn start_of(span: u64) -> Spot {
        Spot { span, place: 0 }
    }
}

/// Data sectors that one digest confirms.
#[derive(Clone, Copy, Default)]
pub struct Section {
    pub start: Spot,
    pub sectors: usize,
    /// Its part of the payload.
    pub offset: u64,
    pub length: usize,
}

impl Section {
    pub fn places(self) -> Range<u64> {
        self.start.place..self.start.place + self.sectors as u64
    }
}

/// A stream as far as it is known. Without the payload's length, every span counts as full.
#[derive(Clone, Copy)]
pub struct Plan {
    pub stream: Stream,
    pub length: Option<u64>,
    pub regular: u64,
    pub deal: Deal,
    last: Option<Section>,
}

impl Plan {
    pub fn new(stream: Stream, length: Option<u64>) -> Plan {
        let regular = stream.regular as u64;
        let mut plan = Plan {
            stream,
            length,
            regular,
            deal: Deal::of(regular, stream.rate),
            last: None,
        };
        if let Some(length) = length {
            let mut last = plan.section_holding(length - 1);
            last.length = (length - last.offset) as usize;
            last.sectors = (last.length + TRAILER_LEN).div_ceil(plan.shard_len());
            if last.start.span == 0 && last.places().end <= plan.opening() {
                plan.deal = Deal::of(last.places().end, stream.rate);
            }
            plan.last = Some(last);
        }
        plan
    }

    pub fn shard_len(&self) -> usize {
        self.stream.layout.shard_len()
    }

    /// Until the first span has more data sectors than this, the stripes are not settled.
    pub fn opening(&self) -> u64 {
        OPENING_ROWS * Deal::of(self.regular, self.stream.rate).stripes
    }

    pub fn last_span(&self) -> Option<u64> {
        self.last.map(|last| last.start.span)
    }

    /// Whether this is one of the last two spans, whose parity ends the stream.
    pub fn is_final(&self, span: u64) -> bool {
        self.last_span().is_some_and(|last| span + 1 >= last)
    }

    /// The places of a span's data.
    pub fn data(&self, span: u64) -> Range<u64> {
        let last = self.last.filter(|last| last.start.span == span);
        0..last.map_or(self.regular, |last| last.places().end)
    }

    pub fn parity_rows(&self, span: u64) -> u64 {
        let rows = self.data(span).end.div_ceil(self.deal.stripes);
        share(rows, self.stream.rate)
    }

    /// The places of a span's parity.
    pub fn parity(&self, span: u64) -> Range<u64> {
        self.regular..self.regular + self.parity_rows(span) * self.deal.stripes
    }

    pub fn regular_parity(&self) -> u64 {
        self.deal.parity_rows * self.deal.stripes
    }

    /// The number of a sector in the stream.
    pub fn serial(&self, Spot { span, place }: Spot) -> u64 {
        let start =
            |span: u64| span * self.regular + span.saturating_sub(1) * self.regular_parity();
        let end = |span: u64| start(span) + self.data(span).end;
        match place.checked_sub(self.regular) {
            None => start(span) + place,
            Some(number) if self.last_span() != Some(span) => end(span + 1) + number,
            Some(number) => end(span) + span.min(1) * self.regular_parity() + number,
        }
    }

    /// The inverse of `serial`.
    pub fn spot(&self, serial: u64) -> Spot {
        let (regular, parity) = (self.regular, self.regular_parity());
        let span = (serial.checked_sub(regular)).map_or(0, |later| later / (regular + parity) + 1);
        let span = span.min(self.last_span().unwrap_or(span));
        let place = serial - self.serial(Spot::start_of(span));
        let (span, place) = match place.checked_sub(self.data(span).end) {
            None => (span, place),
            Some(number) if span > 0 && number < parity => (span - 1, regular + number),
            Some(number) => (span, regular + number - span.min(1) * parity),
        };
        Spot { span, place }
    }

    /// Where these places lie in the undamaged stream. They are all data or all parity.
    pub fn stored(&self, span: u64, places: &Range<u64>) -> Range<u64> {
        let place = places.start;
        let start = self.serial(Spot { span, place }) * SECTOR;
        start..start + (places.end - place) * SECTOR
    }

    /// The numbers of the sectors that tell the length: the last section and all after it.
    pub fn ending(&self) -> Range<u64> {
        self.last.map_or(u64::MAX..u64::MAX, |last| {
            let span = last.start.span;
            self.serial(last.start)..self.stored(span, &self.parity(span)).end / SECTOR
        })
    }

    pub fn stored_len(&self) -> Option<u64> {
        self.length.map(|_| self.ending().end * SECTOR)
    }

    pub fn label(&self, serial: u64) -> Label {
        let length = self.length.filter(|_| serial >= self.ending().start);
        Label::Spanned(self.stream, serial, length)
    }

    fn capacity_of(&self, sectors: u64) -> u64 {
        sectors * self.shard_len() as u64 - sectors.div_ceil(SECTION) * TRAILER_LEN as u64
    }

    /// The section that has this data sector.
    pub fn section(&self, spot: Spot) -> Section {
        let place = spot.place / SECTION * SECTION;
        let (start, sectors) = (Spot { place, ..spot }, SECTION.min(self.regular - place));
        let last = self.last.filter(|last| last.start == start);
        last.unwrap_or_else(|| Section {
            start,
            sectors: sectors as usize,
            offset: spot.span * self.capacity_of(self.regular) + self.capacity_of(place),
            length: self.capacity_of(sectors) as usize,
        })
    }

    /// The section that has this byte of the payload.
    pub fn section_holding(&self, offset: u64) -> Section {
        let capacity = self.capacity_of(self.regular);
        let place = offset % capacity / self.capacity_of(SECTION) * SECTION;
        let span = offset / capacity;
        self.section(Spot { span, place })
    }

    /// Where the section after this one starts.
    pub fn after(&self, section: Section) -> Spot {
        let (span, place) = (section.start.span, section.places().end);
        match place < self.data(span).end {
            true => Spot { span, place },
            false => Spot::start_of(span + 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Protection;

    fn stream(regular: usize, rate: u16) -> Stream {
        Stream {
            version: Version::Spans,
            layout: Layout::choose(Protection::new(), 1 << 20),
            identity: [0; 6],
            rate,
            spare: 0,
            regular,
        }
    }

    #[test]
    fn every_sector_has_one_spot_and_sections_fill_the_payload() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let rate = [0, 1, 500, 3000, 10_000][rng.usize(..5)];
            let stream = stream(16 + (rng.usize(..5000) >> rng.u8(..8)), rate);
            let length = 1 + rng.u64(..stream.bytes(4 * stream.regular));
            let (plan, endless) = (Plan::new(stream, Some(length)), Plan::new(stream, None));
            let mut sectors = 0;
            for span in 0..=plan.last_span().unwrap() {
                for place in plan.data(span).chain(plan.parity(span)) {
                    let spot = Spot { span, place };
                    let serial = plan.serial(spot);
                    assert!(serial < plan.ending().end && plan.spot(serial) == spot);
                    assert!(serial >= plan.ending().start || endless.spot(serial) == spot);
                    sectors += 1;
                }
            }
            assert_eq!(sectors, plan.ending().end);
            let (mut at, mut offset) = (Spot::default(), 0);
            while at.span <= plan.last_span().unwrap() {
                let section = plan.section(at);
                assert_eq!(
                    (section.offset, plan.section_holding(offset).start),
                    (offset, at)
                );
                (at, offset) = (plan.after(section), offset + section.length as u64);
            }
            assert_eq!(offset, length);
        }
    }

    #[test]
    fn damage_with_any_period_falls_on_all_stripes() {
        let deal = Plan::new(stream(1 << 18, 500), None).deal;
        for period in 25..600 {
            let mut lost = vec![0; deal.stripes as usize];
            for number in (0..1 << 18).filter(|number| number % period < period / 25) {
                let (stripe, row) = deal.locate(number);
                assert_eq!(deal.number_at(stripe, row), number);
                lost[stripe as usize] += 1;
            }
            assert!(lost.iter().all(|&lost| lost < deal.parity_rows), "{period}");
        }
    }
}
