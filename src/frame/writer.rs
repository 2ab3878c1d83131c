//! Cuts a stream into blocks, codes them in parallel and writes their records in order.

use super::LARGE_BLOCK;
use super::block::{Place, seal, seal_long};
use super::header::{BlockHeader, Kind, LONG_OFFSET_BITS, StreamId, shortened, stage_error};
use super::label::{LABEL, LabelDraft};
use super::link::LINK;
use super::long::{self, Draft, Gauge, Sieve, Window};
use super::records::Records;
use super::uncut::Uncut;
use crate::pipeline::{Budget, Pool, Recycler, SpareCores};
use crate::stage::{self, Cutter, Recipe, Workspace};
use crate::{Error, Result};
use std::io::{self, Read, Write};

type Job = (Place, Uncut, Option<Draft>);
type Coded = Result<(BlockHeader, Vec<u8>)>;

/// Writes one stream. After an error it must not be used again.
pub struct Writer<W> {
    records: Records<W>,
    recipe: Recipe,
    budget: Budget,
    cutter: Cutter,
    /// In a long stream, these are the literals.
    uncut: Uncut,
    /// Only while the data of a long stream lasts.
    sieve: Option<Box<Sieve>>,
    is_long: bool,
    gauge: Option<Gauge>,
    pool: Pool<Workspace, Job, Coded>,
    windows: Recycler,
    payloads: Recycler,
    /// Taken from the first block.
    stream: Option<StreamId>,
    kind: Kind,
    offset: u64,
    /// The most uncut bytes that the threads have been fitted to.
    fitted: usize,
}

impl<W: Write> Writer<W> {
    /// With a `window`, the stream is a long one.
    pub fn new(output: W, recipe: Recipe, window: Option<Window>, budget: Budget) -> Self {
        let (windows, payloads) = (Recycler::default(), Recycler::default());
        let (spent, spare) = (windows.clone(), payloads.clone());
        let large = recipe.block_size() >= LARGE_BLOCK;
        let threads = budget.max_threads();
        // A borrowed core builds tables of its own, which a memory limit has no room for.
        let cores = SpareCores::of(budget.memory.map_or(threads, |_| 1));
        let lent = cores.clone();
        let code = move |work: &mut Workspace, (place, block, draft): Job| {
            let (work, mut stored) = (work.borrowing(&lent), spare.take());
            let header = match &draft {
                None => stage::encode(&recipe, block.bytes(), work, &mut stored)
                    .map(|chain| seal(place, block.bytes(), chain, &mut stored)),
                Some(draft) => long::encode(draft, block.bytes(), &recipe, work, &mut stored)
                    .map(|chain| seal_long(place, draft, chain, &mut stored)),
            };
            let header = header.map_err(|error| stage_error(error, place.offset))?;
            if !large {
                spent.give(block.into_buffer());
            }
            Ok((header, stored))
        };
        Writer {
            records: Records::new(output),
            recipe,
            budget,
            cutter: Cutter::new(recipe),
            uncut: Uncut::default(),
            sieve: window.map(|window| Box::new(Sieve::new(window, recipe.block_size()))),
            is_long: window.is_some(),
            gauge: None,
            pool: Pool::new(threads, if large { 0 } else { threads }, code).lending(cores),
            windows,
            payloads,
            stream: None,
            kind: Kind::Data,
            offset: 0,
            fitted: 0,
        }
    }

    /// Samples the data from now on, to tell whether a long stream would have been much shorter.
    pub fn watch_repeats(&mut self) {
        self.gauge = (!self.is_long).then(Gauge::default);
    }

    /// Ends the data, and gives the percentage of it that repeats earlier blocks, if that is much.
    pub fn far_repeats(&mut self) -> Result<Option<u64>> {
        self.begin_side()?;
        Ok(self.gauge.as_ref().and_then(Gauge::clear_gain))
    }

    /// Takes all of `input`, straight into the buffers of its blocks, and counts its bytes.
    /// The inner error is the input's, and does the writer no harm.
    pub fn read_from(&mut self, input: &mut dyn Read) -> Result<io::Result<u64>> {
        let mut total = 0;
        loop {
            match input.read(self.spare()?) {
                Ok(0) => return Ok(Ok(total)),
                Ok(count) => {
                    match &mut self.sieve {
                        Some(sieve) => sieve.advance(count),
                        None => self.uncut.advance(count),
                    }
                    total += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Ok(Err(error)),
            }
        }
    }

    /// Ends the data. What is written from now on is side data.
    pub fn begin_side(&mut self) -> Result<()> {
        if self.kind == Kind::Data {
            self.cut_rest()?;
            (self.kind, self.offset, self.sieve) = (Kind::Side, 0, None);
            self.cutter = Cutter::new(self.recipe);
        }
        Ok(())
    }

    /// Ends the current block early, and writes all that has been taken.
    pub fn flush(&mut self) -> Result<()> {
        self.drain()?;
        Ok(self.records.output.flush()?)
    }

    /// Writes the last blocks, any link or label, the index and the end record. The output is not flushed.
    pub fn finish(mut self, link: Option<u64>, label: Option<&LabelDraft>) -> Result<W> {
        self.drain()?;
        let stream = self.stream.unwrap_or_else(|| identify(&[]));
        if let Some(before) = link {
            self.records
                .store(LINK, stream, self.is_long, &before.to_le_bytes())?;
        }
        if let Some(bytes) = label.map(LabelDraft::bytes) {
            self.records.store(LABEL, stream, self.is_long, &bytes)?;
        }
        self.records.finish(stream, self.is_long)
    }

    /// Some room for input, made by passing on what has been taken.
    fn spare(&mut self) -> Result<&mut [u8]> {
        let wanted = self.cutter.window_len();
        if self.sieve.as_ref().is_some_and(|sieve| sieve.is_full()) {
            self.sift(false)?;
        }
        while self.uncut.bytes().len() >= wanted {
            self.cut_block()?;
        }
        if self.budget.check(self.uncut.bytes().len() as u64).is_err() {
            self.budget.check(self.memory(wanted, 1))?;
        }
        match &mut self.sieve {
            Some(sieve) => sieve.spare(),
            None => self.uncut.spare(wanted),
        }
    }

    /// Takes the repeats out of the sieve's chunk, and cuts the blocks that this fills.
    fn sift(&mut self, is_last: bool) -> Result<()> {
        let wanted = self.cutter.window_len();
        self.fit_threads()?;
        (self.sieve.iter_mut()).try_for_each(|sieve| sieve.search(is_last))?;
        while let Some(sieve) = &mut self.sieve
            && !sieve.pass_on(&mut self.uncut, wanted)?
        {
            match self.uncut.bytes().len() >= wanted {
                true => self.cut_block()?,
                false => self.cut_waiting()?,
            }
        }
        Ok(())
    }

    fn drain(&mut self) -> Result<()> {
        self.cut_rest()?;
        while let Some(coded) = self.pool.next() {
            self.write(coded)?;
        }
        Ok(())
    }

    fn cut_rest(&mut self) -> Result<()> {
        self.sift(true)?;
        self.cut_waiting()
    }

    fn cut_waiting(&mut self) -> Result<()> {
        while !self.uncut.bytes().is_empty() || self.sieve.as_ref().is_some_and(|s| !s.is_drained())
        {
            self.cut_block()?;
        }
        Ok(())
    }

    fn cut_block(&mut self) -> Result<()> {
        self.fit_threads()?;
        let waiting = self.uncut.bytes();
        let length = match waiting {
            [] => 0,
            _ => self.cutter.cut(waiting),
        };
        let draft = (self.sieve.as_mut()).map(|sieve| sieve.cut(self.offset, &waiting[..length]));
        let (length, original_len) = draft.as_ref().map_or((length, length as u32), |draft| {
            (draft.own.literal_len as usize, draft.original_len)
        });
        if draft.is_some() && self.offset >> LONG_OFFSET_BITS > 0 {
            return Err(Error::Limit {
                what: "the offset of a long block",
                value: self.offset,
                limit: (1 << LONG_OFFSET_BITS) - 1,
            });
        }
        let rest = self.uncut.split_off(length, self.windows.take())?;
        let mut block = std::mem::replace(&mut self.uncut, rest);
        if self.recipe.block_size() >= LARGE_BLOCK {
            block.shrink();
        }
        if let (Some(gauge), Kind::Data) = (&mut self.gauge, self.kind) {
            gauge.add(block.bytes());
        }
        let place = Place {
            kind: self.kind,
            stream: *self.stream.get_or_insert_with(|| identify(block.bytes())),
            offset: self.offset,
            is_long: self.is_long,
        };
        self.offset += u64::from(original_len);
        self.pool.submit((place, block, draft));
        // Waiting here, not before the next block, keeps one buffer fewer in memory.
        while let Some(coded) = self.pool.make_room() {
            self.write(coded)?;
        }
        Ok(())
    }

    /// Memory is reckoned from the data, so a tiny input needs little whatever the block size.
    fn fit_threads(&mut self) -> Result<()> {
        let held = self.uncut.bytes().len().max(self.fitted);
        if held == self.fitted && self.sieve.is_none() {
            return Ok(());
        }
        self.fitted = held;
        let shared = self.sieve.as_ref().map_or(0, |sieve| sieve.memory());
        let fits = self.budget.check(shared + self.memory(held, 1));
        if let (Err(_), Some(sieve)) = (&fits, &self.sieve) {
            // The need grows with the data, so the error names one that is enough for any.
            let block = self.memory(self.cutter.window_len(), 1);
            self.budget.check(sieve.full_memory() + block)?;
        }
        fits?;
        let blocks = if held >= LARGE_BLOCK { 2 } else { 3 };
        let threads = self.budget.workers(shared, self.memory(held, blocks));
        self.pool.shrink(threads.unwrap_or(1), usize::MAX);
        Ok(())
    }

    /// What one thread takes with this many blocks in flight, each as input and as output.
    fn memory(&self, uncut: usize, blocks: u64) -> u64 {
        let block = uncut.min(self.recipe.block_size());
        self.recipe.encode_memory(block) as u64 + blocks * (uncut + block) as u64
    }

    fn write(&mut self, coded: Coded) -> Result<()> {
        let (header, payload) = coded?;
        self.records.write(header, &payload)?;
        self.payloads.give(payload);
        Ok(())
    }
}

fn identify(first_block: &[u8]) -> StreamId {
    shortened(blake3::hash(first_block))
}
