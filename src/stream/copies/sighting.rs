//! Sorts the runs of one copy into streams.
//!
//! The identity is not enough: equal streams may be joined, and a disk may repeat or misplace sectors.

use super::scan::{Identity, Place, Run, Scanned, within_streams};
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

/// What all the copies together show of the streams of one identity.
#[derive(Clone, Copy, Default)]
struct Shown {
    /// The shortest that is told.
    len: Option<u64>,
    has_head: bool,
    has_tail: bool,
    /// By how much its parity can be longer than its data.
    extra_parity: u64,
}

impl Shown {
    /// By the numbers of the identities.
    fn by(copies: &[Scanned], identities: &[Identity]) -> Vec<Shown> {
        let unseen = |identity: &Identity| Shown {
            extra_parity: match identity {
                Identity::Protected(stream) => stream.bytes(stream.spare + 1),
                Identity::Plain(_) => 0,
            },
            ..Shown::default()
        };
        let mut all = Vec::from_iter(identities.iter().map(unseen));
        for run in copies.iter().flat_map(|copy| &copy.runs) {
            let shown = &mut all[run.stream];
            let end = run.start.zip(run.stream_len);
            let end = end.map(|(start, len)| start.saturating_add_unsigned(len));
            shown.len = shown.len.into_iter().chain(run.stream_len).min();
            shown.has_head |= run.start == Some(run.bytes.start as i64);
            shown.has_tail |= end == Some(run.bytes.end as i64);
        }
        all
    }

    /// Whether there may be enough of a stream for its parity to restore the rest.
    fn may_suffice(self, sighting: &Sighting) -> bool {
        let len = sighting.len.or(self.len);
        len.is_some_and(|len| len.saturating_sub(self.extra_parity) / 2 <= sighting.weight())
    }
}

/// The streams of each copy, in their order.
pub fn sight<'a>(copies: &'a [Scanned], identities: &[Identity]) -> Result<Vec<Vec<Sighting<'a>>>> {
    let shown = Shown::by(copies, identities);
    let sight_in = |copy: &'a Scanned| {
        let (mut found, mut latest) = (Vec::<Sighting>::new(), HashMap::<usize, usize>::new());
        for run in &copy.runs {
            let index = latest.entry(run.stream).or_insert(found.len());
            if (found.get(*index)).is_none_or(|open| open.ends_before(run, shown[run.stream].len)) {
                *index = found.len();
                found.push(Sighting::new(copy, run));
                within_streams(found.len())?;
            }
            found[*index].add(run);
        }
        Ok(without_strangers(found, copy.len, &shown))
    };
    copies.iter().map(sight_in).collect()
}

/// Drops what has been written over a part of a larger stream.
fn without_strangers<'a>(
    mut found: Vec<Sighting<'a>>,
    copy_len: u64,
    shown: &[Shown],
) -> Vec<Sighting<'a>> {
    let end_of = |sighting: &Sighting| sighting.end(shown[sighting.stream].len);
    let ends: HashSet<i64> = found.iter().map(end_of).chain([0]).collect();
    let starts = found.iter().map(|sighting| sighting.start);
    let starts: HashSet<i64> = starts.chain([copy_len as i64]).collect();
    found.sort_by_cached_key(|sighting| Reverse(sighting.weight()));
    let mut hosts = BTreeMap::<i64, (i64, Range<i64>)>::new();
    found.retain(|sighting| {
        let Range { start, end } = sighting.span;
        let own = shown[sighting.stream];
        if let Some((_, (host_end, proven))) = hosts.range(..=start).next_back()
            && end <= *host_end
        {
            // Bytes that were removed across two streams can leave one where the rest of the other
            // would lie. Unless a copy shows that rest, what a plain read would restore must stay.
            return (start < proven.start || end > proven.end) && own.may_suffice(sighting);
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
        let proven_start = if own.has_head { claim } else { start };
        let proven_end = if own.has_tail { claim_end } else { end };
        hosts.insert(claim, (claim_end, proven_start..proven_end));
        true
    });
    // By the longest run, since a misplaced one may lie anywhere.
    found.sort_by_cached_key(|sighting| {
        let lengths = sighting.runs.iter().map(|run| &run.bytes);
        (lengths.max_by_key(|bytes| bytes.end - bytes.start)).map(|bytes| bytes.start)
    });
    found
}
