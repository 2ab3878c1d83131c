//! Matches the streams of the copies with each other, and refuses a copy whose streams do not fit.

use super::Refusal;
use super::between::{Filling, Gap};
use super::blurred::resembles;
use super::scan::{Identity, Scanned};
use super::sighting::{Edge, Sighting, sight};
use crate::{Error, Result};
use std::collections::{HashMap, HashSet, VecDeque};

/// How many streams of one identity are compared with one of a copy.
const MOST_CANDIDATES: usize = 256;

/// One stream of the file as it was made.
pub struct Slot<'a> {
    pub stream: usize,
    /// In the order of the copies.
    pub sightings: Vec<Sighting<'a>>,
    /// Where it would start in the first copy.
    start: i64,
    /// Where merging it record by record has come to in each copy.
    pub ends: Vec<i64>,
    /// Where that has shown it to start in the first copy.
    pub own_start: Option<i64>,
}

impl<'a> Slot<'a> {
    fn new(sighting: Sighting<'a>, shift: i64) -> Self {
        Slot {
            stream: sighting.stream,
            start: sighting.start.saturating_add(shift),
            sightings: vec![sighting],
            ends: Vec::new(),
            own_start: None,
        }
    }

    /// A stream of which no copy has anything intact.
    pub fn unsighted(stream: usize) -> Self {
        Slot {
            stream,
            sightings: Vec::new(),
            start: 0,
            ends: Vec::new(),
            own_start: None,
        }
    }

    /// Where it ends in a copy, unless only others have some of it.
    pub fn last_edge(&self, number: usize) -> Option<Edge> {
        let reckoned = match &self.sightings[..] {
            [] => None,
            _ => self.in_copy(number)?.last_edge(self.len()),
        };
        let walked = self.ends.get(number).map(|&at| Edge { at, is_seen: false });
        reckoned.filter(|edge| edge.is_seen).or(walked).or(reckoned)
    }

    /// How many bytes seemed to lie before it in the first copy, and were in fact inserted into it.
    pub fn inserted(&self) -> u64 {
        let reckoned = self.in_copy(0).and_then(Sighting::first_edge);
        (reckoned.zip(self.own_start)).map_or(0, |(edge, start)| {
            edge.at.saturating_sub(start).max(0) as u64
        })
    }

    pub fn len(&self) -> Option<u64> {
        self.sightings.iter().find_map(|sighting| sighting.len)
    }

    pub fn in_copy(&self, number: usize) -> Option<&Sighting<'a>> {
        (self.sightings.iter()).find(|sighting| sighting.copy.number == number)
    }

    /// The number of a copy that has it: not the first, if another does.
    pub fn witness(&self) -> usize {
        (self.sightings.last()).map_or(0, |sighting| sighting.copy.number)
    }
}

/// The streams in their order, and how many bytes of the first copy lie where none is known.
pub fn line_up<'a>(copies: &'a [Scanned], identities: &[Identity]) -> Result<(Vec<Slot<'a>>, u64)> {
    let mut waiting: VecDeque<_> = sight(copies, identities)?.into();
    waiting.retain(|sightings| !sightings.is_empty());
    let Some(first) = waiting.pop_front() else {
        let hint = "no copy of it has a protected sector or a stream header".into();
        return Err(Error::NotTuff { hint });
    };
    let model = first[0].copy;
    for blank in copies.iter().filter(|copy| copy.runs.is_empty()) {
        if !resembles(blank, model)? {
            return Err(Refusal::NothingShared.between(blank.number, model.number));
        }
    }
    waiting.push_front(first);
    let attempt = |matching| arrange(copies, waiting.clone(), matching);
    (attempt(Matching::FromStart))
        .or_else(|_| attempt(Matching::FromEnd))
        .or_else(|_| attempt(Matching::InOrder))
}

/// How to tell which of several equal streams a copy has.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Matching {
    /// It lies about as far from the start of the file, or from the last stream in common.
    FromStart,
    FromEnd,
    /// It is the next.
    InOrder,
}

fn arrange<'a>(
    copies: &[Scanned],
    mut waiting: VecDeque<Vec<Sighting<'a>>>,
    matching: Matching,
) -> Result<(Vec<Slot<'a>>, u64)> {
    let first = waiting.pop_front().unwrap_or_default();
    let mut slots: Vec<Slot> = first.into_iter().map(|own| Slot::new(own, 0)).collect();
    while let Some(oldest) = waiting.front() {
        // Two copies that share no stream may each share one with a third.
        let known: HashSet<usize> = slots.iter().map(|slot| slot.stream).collect();
        let shares = |copy: &Vec<Sighting>| copy.iter().any(|one| known.contains(&one.stream));
        let stranger = oldest[0].copy.number;
        let next = (waiting.iter().position(shares)).and_then(|at| waiting.remove(at));
        let next = next.ok_or(Refusal::NothingShared.between(0, stranger))?;
        let (copy, apart) = (next[0].copy, slots.len() + next.len());
        let shift = match matching {
            Matching::FromEnd => copies[0].len as i64 - copy.len as i64,
            _ => 0,
        };
        slots = join(slots, next, matching, shift);
        if slots.len() == apart && copy.len != copies[0].len {
            return Err(Refusal::NothingShared.between(0, copy.number));
        }
    }
    for slot in &mut slots {
        slot.sightings.sort_by_key(|sighting| sighting.copy.number);
        let mut told = slot.sightings.iter().filter(|one| one.len.is_some());
        if let Some(other) = told.find(|one| one.len != slot.len()) {
            return Err(Refusal::OtherVersion.between(0, other.copy.number));
        }
    }
    slots
        .windows(2)
        .try_for_each(|pair| check_twins(&pair[0], &pair[1]))?;
    let surplus = check_room(&slots, &copies[0])?;
    for copy in copies[1..].iter().filter(|copy| adds_streams(&slots, copy)) {
        check_room(&slots, copy)?;
    }
    Ok((slots, surplus))
}

/// Adds the streams of one more copy, which lie `shift` bytes earlier in it than in the first.
fn join<'a>(
    slots: Vec<Slot<'a>>,
    sightings: Vec<Sighting<'a>>,
    matching: Matching,
    mut shift: i64,
) -> Vec<Slot<'a>> {
    let mut ours: HashMap<usize, VecDeque<(usize, i64, Option<u64>)>> = HashMap::new();
    for (index, slot) in slots.iter().enumerate() {
        (ours.entry(slot.stream).or_default()).push_back((index, slot.start, slot.len()));
    }
    let (mut slots, mut passed) = (slots.into_iter(), 0);
    let (mut joined, mut unmatched) = (Vec::new(), Vec::new());
    for sighting in sightings {
        let candidates = ours.entry(sighting.stream).or_default();
        while candidates.front().is_some_and(|slot| slot.0 < passed) {
            candidates.pop_front();
        }
        let expected = sighting.start.saturating_add(shift);
        let is_near = |&&(_, start, len): &&(usize, i64, Option<u64>)| {
            let reach = len.or(sighting.len).map_or(u64::MAX, |len| len / 2);
            matching == Matching::InOrder || start.abs_diff(expected) <= reach
        };
        let near = candidates.iter().take(MOST_CANDIDATES).filter(is_near);
        // Versions of a file have one identity, and most often different lengths.
        let best = near.min_by_key(|(.., len)| len.zip(sighting.len).is_some_and(|(a, b)| a != b));
        let Some(&(index, start, _)) = best else {
            unmatched.push(sighting);
            continue;
        };
        let next_shift = start.saturating_sub(sighting.start);
        let skipped = slots.by_ref().take(index - passed);
        let applied = if passed == 0 { next_shift } else { shift };
        joined.extend(interleaved(skipped, &mut unmatched, applied));
        joined.extend(slots.next().map(|mut slot| {
            slot.sightings.push(sighting);
            slot
        }));
        (passed, shift) = (index + 1, next_shift);
    }
    joined.extend(interleaved(slots, &mut unmatched, shift));
    joined
}

/// Orders the streams that lie between two that the copies share.
fn interleaved<'a>(
    ours: impl Iterator<Item = Slot<'a>>,
    theirs: &mut Vec<Sighting<'a>>,
    shift: i64,
) -> Vec<Slot<'a>> {
    let theirs = theirs.drain(..).map(|sighting| Slot::new(sighting, shift));
    let (mut theirs, mut all) = (theirs.peekable(), Vec::new());
    for slot in ours {
        all.extend(std::iter::from_fn(|| {
            theirs.next_if(|other| other.start < slot.start)
        }));
        all.push(slot);
    }
    all.extend(theirs);
    all
}

/// Two equal streams that overlap in the one copy that has both may be one, with a part repeated.
fn check_twins(first: &Slot, second: &Slot) -> Result<()> {
    let both = |one: &Sighting| Some((one.start, second.in_copy(one.copy.number)?.start));
    let starts = Vec::from_iter(first.sightings.iter().filter_map(both));
    match (&starts[..], first.len()) {
        (&[(one, other)], Some(len))
            if first.stream == second.stream && other.abs_diff(one) < len - len / 16 =>
        {
            let cause = "bytes are repeated, or an equal stream follows one that has lost a part";
            Err(Error::corrupt(other.max(0) as u64, cause))
        }
        _ => Ok(()),
    }
}

/// Whether the copy bears on which streams there are: it has one that the first copy lacks, or it
/// lacks one that may be no more than a repeated part of an equal one.
fn adds_streams(slots: &[Slot], copy: &Scanned) -> bool {
    let (held, lacked): (Vec<&Slot>, Vec<&Slot>) =
        (slots.iter()).partition(|slot| slot.in_copy(copy.number).is_some());
    let is_framed = |slot: &Slot| {
        let first = slot.in_copy(0).and_then(Sighting::first_edge);
        first.zip(slot.last_edge(0)).is_some_and(|(first, last)| {
            first.is_seen && last.is_seen && Some(last.at.abs_diff(first.at)) == slot.len()
        })
    };
    let shared: HashSet<usize> = held.iter().map(|slot| slot.stream).collect();
    let doubled = lacked.iter().map(|slot| slot.stream);
    let doubled: HashSet<usize> = doubled.filter(|stream| shared.contains(stream)).collect();
    held.iter().any(|slot| slot.in_copy(0).is_none())
        || (slots.iter()).any(|slot| doubled.contains(&slot.stream) && !is_framed(slot))
}

/// A copy that lacks a stream must show damage in its place. Otherwise the files were never equal,
/// as when one has been added to. Returns by how much that damage is longer than the streams.
fn check_room(slots: &[Slot], copy: &Scanned) -> Result<u64> {
    let is_lacked = |slot: &Slot| slot.in_copy(copy.number).is_none();
    let (mut next, mut surplus) = (0, 0);
    for group in slots.chunk_by(|one, other| is_lacked(one) == is_lacked(other)) {
        let first = next;
        next += group.len();
        let edges = Gap::edges(copy, slots[..first].last(), slots.get(next));
        let Some((from, to)) = edges.filter(|_| is_lacked(&group[0])) else {
            continue;
        };
        let size = |slot: &Slot| slot.len().unwrap_or_else(|| slot.sightings[0].weight());
        let needed = group.iter().map(size).fold(0, u64::saturating_add);
        let gap = Gap::new(copy, from, to)?;
        let is_cut = match (first == 0, next == slots.len()) {
            (true, _) => to.at < 0 || gap.len() > 0,
            (_, true) => from.at > to.at || gap.filling == Filling::Stump,
            _ => [from, to].iter().all(|edge: &Edge| !edge.is_seen) && from.at > to.at,
        };
        if !is_cut && gap.len() < needed / 4 * 3 || gap.filling == Filling::Foreign {
            let suspect = match copy.number {
                0 => group[0].witness(),
                number => number,
            };
            return Err(Refusal::OtherStreams.between(0, suspect));
        }
        if gap.filling != Filling::Zeros {
            surplus += gap.len().saturating_sub(needed);
        }
    }
    Ok(surplus)
}
