//! Merges the copies of an unprotected stream, record by record.

use super::headers::{self, Header};
use super::lineup::Slot;
use super::quilt::Quilt;
use super::scan::{Part, Place, Scanned, identity_of, may_follow, parse};
use super::view::{Bearings, Views};
use super::{Refusal, changed, payload};
use crate::Result;
use crate::frame::{End, HEADER_LEN, Kind, Record, StreamId, shortened};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// The next record of a run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Lead {
    place: Place,
    copy: usize,
    is_spoiled: bool,
    at: u64,
    run_end: u64,
    header: Header,
}

struct Merge<'a, 'q> {
    quilt: &'a mut Quilt<'q>,
    copies: &'a [Scanned<'a>],
    identity: StreamId,
    leads: BinaryHeap<Reverse<Lead>>,
    /// Where each copy should have the next record.
    cursors: Vec<i64>,
    /// Where the next record should belong, and the copy that says so.
    reached: (Place, usize),
    /// Where the stream starts in the quilt.
    start: u64,
    /// Where it starts in the first copy, by the first record that that has.
    own_start: Option<i64>,
    end: Option<End>,
    /// Of the headers of the data blocks, and the length of their originals.
    digest: blake3::Hasher,
    data_len: u64,
    /// A copy that has given a record which the first lacks.
    donor: Option<usize>,
}

/// Adds the stream, which each copy should have at its `starts`. Returns whether it is sure that
/// all of it is of one version.
pub fn merge(
    quilt: &mut Quilt,
    copies: &[Scanned],
    slot: &mut Slot,
    identity: StreamId,
    starts: &[i64],
) -> Result<bool> {
    let mut merge = Merge {
        start: quilt.len(),
        own_start: None,
        quilt,
        copies,
        identity,
        leads: BinaryHeap::new(),
        cursors: starts.to_vec(),
        reached: (Place::default(), 0),
        end: None,
        digest: blake3::Hasher::new(),
        data_len: 0,
        donor: None,
    };
    for sighting in &slot.sightings {
        let copy = sighting.copy.number;
        for run in &sighting.runs {
            merge.follow(copy, run.bytes.clone(), run.is_spoiled)?;
            if run.stream_len.is_some()
                && let (_, Record::End(end), _) =
                    merge.read(copy, run.bytes.end - HEADER_LEN as u64)?
            {
                merge.end.get_or_insert(end);
            }
        }
    }
    while merge.next_record()? {}
    let is_confirmed = merge.confirm();
    (slot.ends, slot.own_start) = (merge.cursors, merge.own_start);
    is_confirmed
}

impl Merge<'_, '_> {
    /// A header that the scan has found intact.
    fn read(&self, copy: usize, at: u64) -> Result<(Header, Record, Range<Place>)> {
        let mut header = [0; HEADER_LEN];
        self.copies[copy].medium.fill(&mut header, at)?;
        let (record, places) = parse(&header)?.ok_or_else(changed)?;
        Ok((header, record, places))
    }

    /// Queues the first record in these bytes, if there are any.
    fn follow(&mut self, copy: usize, bytes: Range<u64>, is_spoiled: bool) -> Result<()> {
        if !bytes.is_empty() {
            let (header, _, places) = self.read(copy, bytes.start)?;
            self.leads.push(Reverse(Lead {
                place: places.start,
                copy,
                is_spoiled,
                at: bytes.start,
                run_end: bytes.end,
                header,
            }));
        }
        Ok(())
    }

    /// Takes out the leads to the next place, in the order of the copies.
    fn holders(&mut self) -> Vec<Lead> {
        let mut holders: Vec<Lead> = Vec::new();
        while let Some(&Reverse(lead)) = self.leads.peek()
            && holders.first().is_none_or(|one| one.place == lead.place)
        {
            holders.push(lead);
            self.leads.pop();
        }
        holders
    }

    fn next_record(&mut self) -> Result<bool> {
        let holders = self.holders();
        let (reached, witness) = self.reached;
        let is_next = |lead: &Lead| {
            lead.place == reached
                || may_follow(reached, lead.place) && lead.at as i64 == self.cursors[lead.copy]
        };
        if !holders.iter().any(is_next)
            && let Some(header) = self.mend_header(holders.first().map(|lead| lead.place))?
        {
            self.leads.extend(holders.into_iter().map(Reverse));
            return self.add(header, &[]);
        }
        let Some(&first) = holders.first() else {
            return Ok(false);
        };
        if first.place < reached {
            return Err(Refusal::OtherVersion.between(witness, first.copy));
        } else if let Some(other) = holders.iter().find(|lead| lead.header != first.header) {
            return Err(Refusal::OtherVersion.between(first.copy, other.copy));
        }
        self.keep_distance(first)?;
        if first.copy == 0 {
            let position = (self.quilt.len() - self.start) as i64;
            self.own_start.get_or_insert(first.at as i64 - position);
        }
        self.add(first.header, &holders)
    }

    /// Leaves room for the records that are lost before `next`, so that a reader can still seek.
    fn keep_distance(&mut self, next: Lead) -> Result<()> {
        let (reached, length) = (self.reached.0, self.quilt.len() - self.start);
        let before = |end: End, tail: u64| {
            let position = end.stream_len.saturating_sub(tail + HEADER_LEN as u64);
            position.saturating_sub(length)
        };
        let lost = match (next.place, self.end) {
            (place, _) if place == reached => 0,
            ((Part::End, _), Some(end)) => before(end, 0),
            ((Part::Index, _), Some(end)) => before(end, end.index_len.into()),
            ((Part::Label, _), Some(end)) => match parse(&next.header)? {
                Some((Record::Block(label), _)) => {
                    before(end, u64::from(end.index_len) + label.record_len())
                }
                _ => return Err(changed()),
            },
            ((Part::Side, 0), Some(end)) if end.data_len == self.data_len => 0,
            _ => (next.at as i64)
                .saturating_sub(self.cursors[next.copy])
                .max(0) as u64,
        };
        for cursor in &mut self.cursors {
            *cursor = cursor.saturating_add_unsigned(lost);
        }
        self.quilt.leave_blank(lost)
    }

    /// The header that should come next, though it is intact in no copy. It lies before `limit`.
    fn mend_header(&self, limit: Option<Place>) -> Result<Option<Header>> {
        let fits = |header: &Header| {
            parse(header)
                .ok()
                .flatten()
                .is_some_and(|(record, places)| {
                    identity_of(record) == self.identity
                        && may_follow(self.reached.0, places.start)
                        && limit.is_none_or(|limit| places.end <= limit)
                })
        };
        Ok(headers::guesses(self.copies, &self.cursors)?.find(fits))
    }

    /// Adds a record, which `holders` have, and tells whether another may follow.
    fn add(&mut self, header: Header, holders: &[Lead]) -> Result<bool> {
        let (record, places) = parse(&header)?.ok_or_else(changed)?;
        let length = match record {
            Record::Block(block) => block.record_len(),
            Record::End(_) => HEADER_LEN as u64,
        };
        for lead in holders.iter().rev() {
            self.cursors[lead.copy] = lead.at as i64;
            self.follow(lead.copy, lead.at + length..lead.run_end, false)?;
        }
        let witness = holders
            .first()
            .map_or(self.copies.len() - 1, |lead| lead.copy);
        self.reached = (places.end, witness);
        self.donor = self.donor.or((witness > 0).then_some(witness));
        match holders.iter().find(|lead| !lead.is_spoiled) {
            Some(whole) => self.quilt.take(whole.copy, whole.at..whole.at + length)?,
            None => self.add_damaged(header, record, holders.first())?,
        }
        for cursor in &mut self.cursors {
            *cursor = cursor.saturating_add_unsigned(length);
        }
        match record {
            Record::Block(block) if block.kind == Kind::Data => {
                self.digest.update(&header);
                self.data_len += u64::from(block.original_len);
            }
            Record::Block(_) => {}
            Record::End(end) => self.end = Some(end),
        }
        Ok(places.start.0 != Part::End)
    }

    fn add_damaged(&mut self, header: Header, record: Record, holder: Option<&Lead>) -> Result<()> {
        let next = self.holders();
        let follows = |lead: &&Lead| may_follow(self.reached.0, lead.place);
        let bearings = |skip: i64, is_payload: bool| {
            let next = next.iter().filter(follows).filter(move |_| is_payload);
            (self.copies.iter().zip(&self.cursors)).map(move |(copy, cursor)| {
                let start = cursor.saturating_add(skip);
                let end = next.clone().find(|lead| lead.copy == copy.number);
                Bearings {
                    copy,
                    start: Some((start, start)),
                    end: end.map(|lead| (lead.at as i64, lead.at as i64)),
                }
            })
        };
        let of_header = Views::new(bearings(0, false), HEADER_LEN as u64);
        match holder {
            Some(lead) => self
                .quilt
                .take(lead.copy, lead.at..lead.at + HEADER_LEN as u64)?,
            None => self.quilt.take_mix(&header, &of_header.voters, 0)?,
        }
        if let Record::Block(block) = record {
            let length = u64::from(block.stored_len);
            let views = Views::new(bearings(HEADER_LEN as i64, true), length);
            if !payload::recover(self.quilt, block, &views)? {
                let first = views.voters.first();
                if let Some(view) = first {
                    self.quilt.take(view.copy.number, view.in_copy(0..length))?;
                }
                if !next.is_empty() {
                    self.quilt
                        .leave_blank(length - first.map_or(0, |view| view.held()))?;
                }
            }
        }
        self.leads.extend(next.into_iter().map(Reverse));
        Ok(())
    }

    /// Copies that have no place in common cannot contradict each other, but the end record can.
    fn confirm(&self) -> Result<bool> {
        match (self.donor, self.end) {
            (None, _) => Ok(true),
            (Some(_), None) => Ok(false),
            (Some(_), Some(end)) if self.data_len < end.data_len => Ok(false),
            (Some(_), Some(end)) if shortened(self.digest.finalize()) == end.digest => Ok(true),
            (Some(donor), Some(_)) => Err(Refusal::OtherVersion.between(0, donor)),
        }
    }
}
