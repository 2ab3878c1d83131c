//! Sorts the runs of one copy into streams.
//!
//! The identity is not enough: equal streams may be joined, and a disk may repeat or misplace sectors.

use super::scan::{Place, Run, Scanned, within_streams};
use crate::Result;
use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

/// What one copy has of one stream.
#[derive(Clone)]
pub struct Sighting<'a> {
    pub copy: &'a Scanned<'a>,
    pub stream: usize,
    /// In the order in which they lie.
    pub runs: Vec<&'a Run>,
    /// Where the stream starts in the copy, by the longest run that tells.
    pub start: i64,
    pub len: Option<u64>,
    /// The length of that run.
    trust: u64,
    span: Range<i64>,
    reached: Place,
}

/// Where a stream starts or ends in a copy.
#[derive(Clone, Copy)]
pub struct Edge {
    pub at: i64,
    /// Whether what lies there is intact. If not, the edge is reckoned from further in.
    pub is_seen: bool,
}

impl<'a> Sighting<'a> {
    fn new(copy: &'a Scanned, run: &Run) -> Self {
        let at = run.bytes.start as i64;
        Sighting {
            copy,
            stream: run.stream,
            runs: Vec::with_capacity(1),
            start: at,
            len: None,
            trust: 0,
            span: at..at,
            reached: Place::default(),
        }
    }

    fn add(&mut self, run: &'a Run) {
        let length = run.bytes.end - run.bytes.start;
        if let Some(start) = run.start.filter(|_| length > self.trust) {
            (self.start, self.trust) = (start, length);
        }
        self.len = self.len.or(run.stream_len);
        self.span.end = run.bytes.end as i64;
        self.reached = self.reached.max(run.places.end);
        self.runs.push(run);
    }

    /// Whether a run of the same identity belongs to a later stream, where this one has this length.
    fn ends_before(&self, run: &Run, len: Option<u64>) -> bool {
        let end = self.end(len);
        let length = end.saturating_sub(self.start).max(1);
        let goes_back = run.places.start < self.reached;
        match run.start.map(|start| start.saturating_sub(self.start)) {
            _ if run.bytes.end as i64 <= end => false,
            Some(jump) if goes_back => jump >= length / 4 * 3,
            Some(jump) => len.is_some() && jump > 0 && jump % length == 0,
            None => goes_back && run.bytes.start as i64 >= end,
        }
    }

    fn end(&self, len: Option<u64>) -> i64 {
        (self.len.or(len)).map_or(self.span.end, |len| self.start.saturating_add_unsigned(len))
    }

    /// The bytes that are intact.
    pub fn weight(&self) -> u64 {
        (self.runs.iter().map(|run| run.bytes.end - run.bytes.start)).sum()
    }

    pub fn first_edge(&self) -> Option<Edge> {
        let at = self.runs.iter().find_map(|run| run.start)?;
        Some(Edge {
            at: at.min(self.span.start),
            is_seen: at == self.span.start,
        })
    }

    /// For a stream of `len` bytes.
    pub fn last_edge(&self, len: Option<u64>) -> Option<Edge> {
        let start = self.runs.iter().rev().find_map(|run| run.start)?;
        let at = start.saturating_add_unsigned(len?);
        Some(Edge {
            at: at.max(self.span.end),
            is_seen: at == self.span.end,
        })
    }
}

/// The streams of each copy, in their order.
pub fn sight<'a>(copies: &'a [Scanned]) -> Result<Vec<Vec<Sighting<'a>>>> {
    let mut shortest: HashMap<usize, u64> = HashMap::new();
    for run in copies.iter().flat_map(|copy| &copy.runs) {
        if let Some(len) = run.stream_len {
            let known = shortest.entry(run.stream).or_insert(len);
            *known = len.min(*known);
        }
    }
    let len_of = |stream: usize| shortest.get(&stream).copied();
    let sight_in = |copy: &'a Scanned| {
        let (mut found, mut latest) = (Vec::<Sighting>::new(), HashMap::<usize, usize>::new());
        for run in &copy.runs {
            let index = latest.entry(run.stream).or_insert(found.len());
            if (found.get(*index)).is_none_or(|open| open.ends_before(run, len_of(run.stream))) {
                *index = found.len();
                found.push(Sighting::new(copy, run));
                within_streams(found.len())?;
            }
            found[*index].add(run);
        }
        Ok(without_strangers(found, copy.len, &len_of))
    };
    copies.iter().map(sight_in).collect()
}

/// Drops what has been written over a part of a larger stream.
fn without_strangers<'a>(
    mut found: Vec<Sighting<'a>>,
    copy_len: u64,
    len_of: &dyn Fn(usize) -> Option<u64>,
) -> Vec<Sighting<'a>> {
    let end_of = |sighting: &Sighting| sighting.end(len_of(sighting.stream));
    let ends: HashSet<i64> = found.iter().map(end_of).chain([0]).collect();
    let starts = found.iter().map(|sighting| sighting.start);
    let starts: HashSet<i64> = starts.chain([copy_len as i64]).collect();
    found.sort_by_cached_key(|sighting| Reverse(sighting.weight()));
    let mut hosts = BTreeMap::new();
    found.retain(|sighting| {
        let Range { start, end } = sighting.span;
        let host = hosts.range(..=start).next_back();
        if host.is_some_and(|(_, &host_end)| end <= host_end) {
            return false;
        }
        // A stream that was cut has no claim to where its lost part would lie.
        let claim = match (sighting.start, ends.contains(&sighting.start)) {
            (first, true) => first,
            (first, false) => first.max(start),
        };
        let claim_end = match end_of(sighting) {
            last if starts.contains(&last) => last,
            last => last.min(end),
        };
        hosts.insert(claim, claim_end);
        true
    });
    // By the longest run, since a misplaced one may lie anywhere.
    found.sort_by_cached_key(|sighting| {
        let lengths = sighting.runs.iter().map(|run| &run.bytes);
        (lengths.max_by_key(|bytes| bytes.end - bytes.start)).map(|bytes| bytes.start)
    });
    found
}
