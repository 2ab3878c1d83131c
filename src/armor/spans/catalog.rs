//! What there is of one span's sectors, and where their shards can be had again.

use super::plan::{Plan, SECTOR, Spot};
use super::section::State;
use super::shelf::Shelf;
use super::sums::Sums;
use crate::Result;
use crate::armor::report::Margin;
use crate::armor::sector::Sector;
use crate::armor::torn::Torn;
use crate::disk::Store;
use crate::pipeline::parallel_map;
use std::collections::BTreeMap;
use std::ops::Range;

/// Fills a buffer from an offset of the input.
pub type ReadAt<'a> = &'a mut dyn FnMut(u64, &mut [u8]) -> Result<()>;

/// Sectors that follow each other in the input too.
#[derive(Clone, Copy)]
struct Run {
    end: u64,
    at: u64,
}

pub struct Catalog {
    span: u64,
    /// By their first places.
    found: BTreeMap<u64, Run>,
    found_count: u64,
    /// Where each torn sector lies in the input.
    torn: BTreeMap<u64, u64>,
    /// For an input that cannot be read again: shards and torn sectors, by their places.
    pub kept: Option<Shelf>,
    /// For such an input too: the sums of the data before a place, which is not kept.
    pub summed: Option<(Sums, u64)>,
    /// The row in `rebuilt_shards` of each place that parity has restored.
    rebuilt: BTreeMap<u64, u64>,
    rebuilt_shards: Shelf,
    /// Whether restoring has been tried with what there is now.
    pub is_tried: bool,
    /// The state of its weakest word, once that is known.
    pub margin: Option<Margin>,
}

impl Catalog {
    pub fn new(plan: &Plan, span: u64, store: &Store, keeps: bool) -> Catalog {
        Catalog {
            span,
            found: BTreeMap::new(),
            found_count: 0,
            torn: BTreeMap::new(),
            kept: keeps.then(|| Shelf::new(store, SECTOR as usize, plan.regular)),
            summed: None,
            rebuilt: BTreeMap::new(),
            rebuilt_shards: Shelf::new(store, plan.shard_len(), plan.regular),
            is_tried: false,
            margin: None,
        }
    }

    fn run_with(&self, place: u64) -> Option<(u64, Run)> {
        let (&start, &run) = self.found.range(..=place).next_back()?;
        (place < run.end).then_some((start, run))
    }

    pub fn has_found(&self, place: u64) -> bool {
        self.run_with(place).is_some()
    }

    pub fn has(&self, place: u64) -> bool {
        self.has_found(place) || self.rebuilt.contains_key(&place)
    }

    pub fn is_torn(&self, place: u64) -> bool {
        self.torn.contains_key(&place)
    }

    /// How many of its sectors are there, at least in part.
    pub fn count(&self) -> u64 {
        self.found_count + self.torn.len() as u64
    }

    pub fn rebuilt_count(&self) -> u64 {
        self.rebuilt.len() as u64
    }

    /// Notes sectors that lie from `at` on, and had not been found.
    pub fn add(&mut self, places: Range<u64>, at: u64) {
        self.found_count += places.end - places.start;
        self.torn.remove(&places.start);
        if let Some((start, run)) = self.found.range_mut(..places.start).next_back()
            && run.end == places.start
            && run.at + (run.end - start) * SECTOR == at
        {
            run.end = places.end;
        } else {
            let end = places.end;
            self.found.insert(places.start, Run { end, at });
        }
    }

    pub fn add_torn(&mut self, place: u64, at: u64, stored: &[u8]) -> Result<()> {
        self.torn.insert(place, at);
        self.keep(place, stored)
    }

    /// Keeps the bytes of a place, if the input cannot give them again.
    pub fn keep(&mut self, place: u64, bytes: &[u8]) -> Result<()> {
        (self.kept.iter_mut()).try_for_each(|kept| kept.put(place, bytes))
    }

    /// Gives up what is kept of the data before `spot`.
    pub fn release_before(&mut self, spot: Spot) {
        match &mut self.kept {
            Some(kept) if self.span == spot.span => kept.release_before(spot.place),
            Some(kept) if self.span < spot.span => kept.release_before(u64::MAX),
            _ => return,
        }
        self.summed = None;
    }

    pub fn add_rebuilt(&mut self, place: u64, shard: &[u8]) -> Result<()> {
        let rows = self.rebuilt.len() as u64;
        let row = *self.rebuilt.entry(place).or_insert(rows);
        self.rebuilt_shards.put(row, shard)
    }

    /// Takes a sector that was found as lost after all.
    pub fn forget(&mut self, place: u64) {
        let Some((start, Run { end, at })) = self.run_with(place) else {
            return;
        };
        self.found.remove(&start);
        for part in [start..place, place + 1..end] {
            let (end, at) = (part.end, at + (part.start - start) * SECTOR);
            self.found
                .extend((!part.is_empty()).then_some((part.start, Run { end, at })));
        }
        self.found_count -= 1;
        self.is_tried = false;
    }

    /// The runs of these places that have not been found.
    pub fn gaps(&self, places: Range<u64>) -> Vec<Range<u64>> {
        let mut from = self
            .run_with(places.start)
            .map_or(places.start, |(_, run)| run.end);
        let mut gaps = Vec::new();
        for (&start, run) in self.found.range(places.clone()) {
            gaps.extend((from < start).then_some(from..start));
            from = run.end;
        }
        gaps.extend((from < places.end).then_some(from..places.end));
        gaps
    }

    /// The first of these places whose shard can be had.
    pub fn first_had(&self, places: Range<u64>) -> Option<u64> {
        if self.has_found(places.start) {
            return Some(places.start);
        }
        let found = self.found.range(places.clone()).map(|(&place, _)| place);
        let rebuilt = self.rebuilt.range(places).map(|(&place, _)| place);
        found.take(1).chain(rebuilt.take(1)).min()
    }

    pub fn torn(&self, plan: &Plan, place: u64, read_at: ReadAt) -> Result<Option<Torn>> {
        let Some(&at) = self.torn.get(&place) else {
            return Ok(None);
        };
        let (mut stored, span) = (vec![0; SECTOR as usize], self.span);
        match &self.kept {
            Some(kept) => kept.get(place, &mut stored)?,
            None => read_at(at, &mut stored)?,
        }
        Ok(Torn::new(
            plan.label(plan.serial(Spot { span, place })),
            stored,
        ))
    }

    /// Fills the shards of these places, end to end. A sector that no longer reads is forgotten.
    pub fn fetch(
        &mut self,
        plan: &Plan,
        places: &[u64],
        out: &mut [u8],
        threads: usize,
        read_at: ReadAt,
    ) -> Result<Vec<State>> {
        let mut states = vec![State::Missing; places.len()];
        let mut to_read = Vec::new();
        for (number, shard) in out.chunks_mut(plan.shard_len()).enumerate() {
            let place = places[number];
            match (self.run_with(place), &self.kept, self.rebuilt.get(&place)) {
                (Some((start, run)), None, _) => {
                    to_read.push((run.at + (place - start) * SECTOR, number, shard));
                }
                (Some(_), Some(kept), _) => {
                    states[number] = kept.get(place, shard).map(|()| State::Whole)?;
                }
                (None, _, Some(&row)) => {
                    states[number] = self
                        .rebuilt_shards
                        .get(row, shard)
                        .map(|()| State::Flawed)?;
                }
                (None, _, None) => {}
            }
        }
        let mut stored = vec![0; to_read.len() * SECTOR as usize];
        let mut rest = &mut stored[..];
        for run in to_read.chunk_by(|a, b| a.0 + SECTOR == b.0) {
            let part = rest.split_off_mut(..run.len() * SECTOR as usize);
            read_at(run[0].0, part.unwrap_or_default())?;
        }
        let (span, layout) = (self.span, plan.stream.layout);
        let mut jobs = Vec::from_iter(to_read.into_iter().zip(stored.chunks(SECTOR as usize)));
        let opened = parallel_map(threads, jobs.chunks_mut(32), |_: &mut (), job| {
            Vec::from_iter(job.iter_mut().map(|((at, number, shard), stored)| {
                let place = places[*number];
                let label = plan.label(plan.serial(Spot { span, place }));
                let sector = Sector::open(layout, stored, *at).ok().flatten();
                let sector = sector.filter(|sector| sector.label == label);
                (*number, sector.map(|sector| State::of(&sector, shard)))
            }))
        });
        for (number, state) in opened.into_iter().flatten() {
            match state {
                Some(state) => states[number] = state,
                None => self.forget(places[number]),
            }
        }
        Ok(states)
    }
}
