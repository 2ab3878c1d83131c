//! Writes a stream of spans in one pass.
//!
//! A section is written when a byte follows it, since the last one must say that it is the last.

use super::catalog::Catalog;
use super::plan::{Plan, SECTION, SECTOR, Section, Spot};
use super::section::{Digest, Shards, State};
use super::shelf::{HEADROOM, Shelf, USUAL_ALLOWANCE, store_within};
use super::sums::{Fetch, STRIPES_PER_SWEEP, Sums};
use crate::armor::header::{Stream, Version};
use crate::armor::layout::{LARGE_PAYLOAD, Layout};
use crate::armor::protection::Protection;
use crate::disk::{Medium, Slab, Store};
use crate::pipeline::Budget;
use crate::{Error, Result};
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

/// What is known of the place that a stream is written to.
#[derive(Clone, Debug, Default)]
pub struct Destination {
    /// A file that it fills from the start, which is read back in place of a large copy.
    pub file: Option<Arc<File>>,
    /// Working space goes beside this.
    pub path: Option<PathBuf>,
}

/// The data of the first span, for as long as its stripes are not settled.
enum Opening {
    Kept(Shelf),
    Written(Arc<File>),
}

pub struct Writer {
    /// Its identity is provisional until the first section is written.
    plan: Plan,
    store: Store,
    threads: usize,
    section: Section,
    shards: Shards,
    filled: usize,
    previous: Digest,
    opening: Option<Opening>,
    /// Of the span that is being written, and of the one before.
    sums: Option<Sums>,
    earlier: Option<Sums>,
}

impl Writer {
    pub fn new(
        protection: Protection,
        span: u64,
        budget: Budget,
        output: Destination,
    ) -> Result<Writer> {
        let stream = Stream {
            version: Version::Spans,
            layout: Layout::choose(protection, LARGE_PAYLOAD),
            identity: [0; 6],
            rate: protection.rate,
            spare: 0,
            regular: span.div_ceil(SECTOR).min(u32::MAX.into()) as usize,
        };
        let plan = Plan::new(stream, None);
        let store = store_within(budget, output.path);
        let rows = plan.opening().min(plan.regular);
        let opening = match output.file {
            Some(file) if rows * SECTOR + HEADROOM > USUAL_ALLOWANCE => Opening::Written(file),
            _ => Opening::Kept(Shelf::new(&store, SECTOR as usize, rows)),
        };
        Ok(Writer {
            section: plan.section(Spot::default()),
            shards: Shards::new(&plan)?,
            plan,
            store,
            threads: budget.brief_threads(),
            filled: 0,
            previous: Digest::default(),
            opening: Some(opening),
            sums: None,
            earlier: None,
        })
    }

    /// Whether there is room for the sums of a long stream.
    pub fn has_room(&self) -> bool {
        let per_stripe = 3 * Slab::LONGEST as u64;
        self.plan.stream.rate == 0 || self.store.has_room_for(self.plan.deal.stripes * per_stripe)
    }

    /// The whole payload so far, if none of it has been written.
    pub fn unwritten(&self) -> Option<&[u8]> {
        (self.section.offset == 0).then(|| &self.shards.bytes[..self.filled])
    }

    /// Takes some of `data`, and counts it.
    pub fn write(&mut self, data: &[u8], out: &mut dyn Write) -> Result<usize> {
        if self.filled == self.section.length && !data.is_empty() {
            self.write_section(out)?;
            let next = self.plan.after(self.section);
            if next.place == 0 {
                self.end_span(next.span - 1, out)?;
            }
            (self.section, self.filled) = (self.plan.section(next), 0);
        }
        let count = data.len().min(self.section.length - self.filled);
        self.shards.bytes[self.filled..][..count].copy_from_slice(&data[..count]);
        self.filled += count;
        Ok(count)
    }

    /// Writes the last section, which must not be empty, and the parity that is still due.
    pub fn finish(mut self, out: &mut dyn Write) -> Result<()> {
        let length = self.section.offset + self.filled as u64;
        self.plan = Plan::new(self.plan.stream, Some(length));
        self.section = self.plan.section(self.section.start);
        self.write_section(out)?;
        if self.plan.stream.rate == 0 {
            return Ok(());
        }
        let span = self.section.start.span;
        let Some(mut sums) = self.sums.take() else {
            return self.write_parity_of_opening(out);
        };
        sums.flush()?;
        if let Some(earlier) = self.earlier.take() {
            self.write_parity(span - 1, earlier, Some(&sums), out)?;
        }
        self.write_parity(span, sums, None, out)
    }

    fn write_section(&mut self, out: &mut dyn Write) -> Result<()> {
        let section = self.section;
        self.previous = self.shards.write_trailer(section, self.previous);
        if section.offset == 0 {
            self.plan.stream = self.plan.stream.named_after(&self.previous);
        }
        self.write_shards(section.start, section.sectors, out)?;
        if self.plan.stream.rate == 0 {
            return Ok(());
        } else if section.places().end > self.plan.opening() {
            self.end_opening(section.start.place)?;
        }
        for (number, place) in section.places().enumerate() {
            let (shard, span) = (self.shards.get(number), section.start.span);
            match (&mut self.sums, &mut self.opening) {
                (Some(sums), _) => sums.push(Spot { span, place }, shard)?,
                (None, Some(Opening::Kept(shelf))) => shelf.put(place, shard)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn write_shards(&mut self, start: Spot, count: usize, out: &mut dyn Write) -> Result<()> {
        let (first, write) = (self.plan.serial(start), &mut |_, run: &[u8]| {
            out.write_all(run)
        });
        (self.shards).store(&self.plan, first, 0..count, self.threads, write)
    }

    fn new_sums(&self) -> Sums {
        Sums::new(&self.plan, &self.store, self.threads)
    }

    /// Sums the first `count` sectors, now that the stream is known to be long.
    fn end_opening(&mut self, count: u64) -> Result<()> {
        let Some(opening) = self.opening.take() else {
            return Ok(());
        };
        let mut sums = self.new_sums();
        match opening {
            Opening::Kept(mut shelf) => sums.drain(&mut shelf, count)?,
            written => {
                for stripes in self.sweeps() {
                    self.read(&written, &mut |fetch| {
                        sums.sweep(0, 0..count, &stripes, fetch)
                    })?;
                }
            }
        }
        self.sums = Some(sums);
        Ok(())
    }

    fn end_span(&mut self, span: u64, out: &mut dyn Write) -> Result<()> {
        if self.plan.stream.rate == 0 {
            return Ok(());
        }
        self.end_opening(self.plan.regular)?;
        let mut done = self.sums.replace(self.new_sums());
        done.iter_mut().try_for_each(Sums::flush)?;
        match std::mem::replace(&mut self.earlier, done) {
            Some(earlier) => self.write_parity(span - 1, earlier, None, out),
            None => Ok(()),
        }
    }

    fn sweeps(&self) -> Vec<Vec<u64>> {
        let all = Vec::from_iter(0..self.plan.deal.stripes);
        all.chunks(STRIPES_PER_SWEEP).map(Vec::from).collect()
    }

    /// Gives `work` the way to the shards of the opening.
    fn read(&self, opening: &Opening, work: &mut dyn FnMut(Fetch) -> Result<()>) -> Result<()> {
        let file = match opening {
            Opening::Written(file) => Medium::lent(file),
            Opening::Kept(shelf) => {
                return work(&mut |places, out| {
                    let shards = places.iter().zip(out.chunks_mut(self.plan.shard_len()));
                    let had = shards.map(|(&place, shard)| shelf.get(place, shard).map(|()| true));
                    had.collect()
                });
            }
        };
        let mut written = Catalog::new(&self.plan, 0, &self.store, false);
        written.add(self.plan.data(0), 0);
        let mut read_at = |at, out: &mut [u8]| Ok(file.fill(out, at).map(drop)?);
        work(&mut |places, out| {
            let states = written.fetch(&self.plan, places, out, self.threads, &mut read_at)?;
            match states.iter().all(|&state| state == State::Whole) {
                true => Ok(vec![true; places.len()]),
                false => Err(Error::Io(io::Error::other(
                    "the output reads back wrong; check the disk and the memory",
                ))),
            }
        })
    }

    /// For a stream that has ended within its opening.
    fn write_parity_of_opening(&mut self, out: &mut dyn Write) -> Result<()> {
        let (mut parity, data) = (self.parity_shelf(0), self.plan.data(0));
        if let Some(opening) = self.opening.take() {
            for stripes in self.sweeps() {
                let mut sums = self.new_sums();
                self.read(&opening, &mut |fetch| {
                    sums.sweep(0, data.clone(), &stripes, fetch)
                })?;
                self.evaluate(0, &stripes, sums, None, &mut parity)?;
            }
        }
        self.write_shelved(0, &parity, out)
    }

    /// Writes the parity of a span, which covers the `later` one too.
    fn write_parity(
        &mut self,
        span: u64,
        sums: Sums,
        later: Option<&Sums>,
        out: &mut dyn Write,
    ) -> Result<()> {
        let mut parity = self.parity_shelf(span);
        self.evaluate(span, &self.sweeps().concat(), sums, later, &mut parity)?;
        self.write_shelved(span, &parity, out)
    }

    /// It holds one stripe after another, so that it grows only as the sums go.
    fn parity_shelf(&self, span: u64) -> Shelf {
        let places = self.plan.parity(span);
        Shelf::urgent(
            &self.store,
            self.plan.shard_len(),
            places.end - places.start,
        )
    }

    fn evaluate(
        &self,
        span: u64,
        stripes: &[u64],
        mut sums: Sums,
        later: Option<&Sums>,
        parity: &mut Shelf,
    ) -> Result<()> {
        let (rows, mut total) = (self.plan.parity_rows(span), vec![0; sums.word.sum_len()]);
        for &stripe in stripes {
            total.fill(0);
            (later.iter()).try_for_each(|later| later.add_to(stripe, &mut total))?;
            sums.add_to(stripe, &mut total)?;
            sums.forget(stripe);
            let shards = sums.word.parity(&total);
            for (row, shard) in (0..rows).zip(shards.chunks(self.plan.shard_len())) {
                parity.put(stripe * rows + row, shard)?;
            }
        }
        Ok(())
    }

    fn write_shelved(&mut self, span: u64, parity: &Shelf, out: &mut dyn Write) -> Result<()> {
        let (places, rows) = (self.plan.parity(span), self.plan.parity_rows(span));
        for place in places.clone().step_by(SECTION as usize) {
            let count = SECTION.min(places.end - place) as usize;
            for (number, nth) in (0..count).zip(place - places.start..) {
                let (stripe, row) = self.plan.deal.locate(nth);
                parity.get(stripe * rows + row, self.shards.get_mut(number..number + 1))?;
            }
            self.write_shards(Spot { span, place }, count, out)?;
        }
        Ok(())
    }
}
