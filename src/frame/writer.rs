//! Cuts a stream into blocks, codes them in parallel and writes their records in order.

use super::LARGE_BLOCK;
use super::block::{Place, seal};
use super::header::{BlockHeader, End, HEADER_LEN, Kind, StreamId, shortened, stage_error};
use super::index::{Index, Point};
use super::uncut::Uncut;
use crate::Result;
use crate::pipeline::{Budget, Pool, Recycler};
use crate::stage::{self, Chain, Cutter, Recipe, Workspace};
use std::io::{self, Read, Write};

type Coded = Result<(BlockHeader, Vec<u8>)>;

/// Writes one stream. After an error it must not be used again.
pub struct Writer<W> {
    records: Records<W>,
    recipe: Recipe,
    budget: Budget,
    cutter: Cutter,
    uncut: Uncut,
    pool: Pool<Workspace, (Place, Uncut), Coded>,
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
    pub fn new(output: W, recipe: Recipe, budget: Budget) -> Self {
        let (windows, payloads) = (Recycler::default(), Recycler::default());
        let (spent, spare) = (windows.clone(), payloads.clone());
        let large = recipe.block_size() >= LARGE_BLOCK;
        let code = move |work: &mut Workspace, (place, block): (Place, Uncut)| {
            let mut stored = spare.take();
            let chain = stage::encode(&recipe, block.bytes(), work, &mut stored)
                .map_err(|error| stage_error(error, place.offset))?;
            let header = seal(place, block.bytes(), chain, &mut stored);
            if !large {
                spent.give(block.into_buffer());
            }
            Ok((header, stored))
        };
        let threads = budget.max_threads();
        Writer {
            records: Records::new(output),
            recipe,
            budget,
            cutter: Cutter::new(recipe),
            uncut: Uncut::default(),
            pool: Pool::new(threads, if large { 0 } else { threads }, code),
            windows,
            payloads,
            stream: None,
            kind: Kind::Data,
            offset: 0,
            fitted: 0,
        }
    }

    /// Takes all of `input`, straight into the buffers of its blocks, and counts its bytes.
    /// The inner error is the input's, and does the writer no harm.
    pub fn read_from(&mut self, input: &mut dyn Read) -> Result<io::Result<u64>> {
        let mut total = 0;
        loop {
            let wanted = self.cutter.window_len();
            let held = self.uncut.bytes().len();
            if held >= wanted {
                self.cut_block()?;
                continue;
            }
            if self.budget.check(held as u64).is_err() {
                self.budget.check(self.memory(wanted, 1))?;
            }
            match input.read(self.uncut.spare(wanted)?) {
                Ok(0) => return Ok(Ok(total)),
                Ok(count) => {
                    self.uncut.advance(count);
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
            (self.kind, self.offset) = (Kind::Side, 0);
            self.cutter = Cutter::new(self.recipe);
        }
        Ok(())
    }

    /// Ends the current block early, and writes all that has been taken.
    pub fn flush(&mut self) -> Result<()> {
        self.drain()?;
        Ok(self.records.output.flush()?)
    }

    /// Writes the last blocks, the index and the end record. The output is not flushed.
    pub fn finish(mut self) -> Result<W> {
        self.drain()?;
        let stream = self.stream.unwrap_or_else(|| identify(&[]));
        self.records.finish(stream)
    }

    fn drain(&mut self) -> Result<()> {
        self.cut_rest()?;
        while let Some(coded) = self.pool.next() {
            self.write(coded)?;
        }
        Ok(())
    }

    fn cut_rest(&mut self) -> Result<()> {
        while !self.uncut.bytes().is_empty() {
            self.cut_block()?;
        }
        Ok(())
    }

    fn cut_block(&mut self) -> Result<()> {
        self.fit_threads()?;
        let length = self.cutter.cut(self.uncut.bytes());
        let rest = self.uncut.split_off(length, self.windows.take())?;
        let mut block = std::mem::replace(&mut self.uncut, rest);
        if self.recipe.block_size() >= LARGE_BLOCK {
            block.shrink();
        }
        let place = Place {
            kind: self.kind,
            stream: *self.stream.get_or_insert_with(|| identify(block.bytes())),
            offset: self.offset,
        };
        self.offset += length as u64;
        self.pool.submit((place, block));
        // Waiting here, not before the next block, keeps one buffer fewer in memory.
        while let Some(coded) = self.pool.make_room() {
            self.write(coded)?;
        }
        Ok(())
    }

    /// Memory is reckoned from the data, so a tiny input needs little whatever the block size.
    fn fit_threads(&mut self) -> Result<()> {
        let held = self.uncut.bytes().len();
        if held > self.fitted {
            self.fitted = held;
            self.budget.check(self.memory(held, 1))?;
            let blocks = if held >= LARGE_BLOCK { 2 } else { 3 };
            let threads = self.budget.workers(0, self.memory(held, blocks));
            self.pool.shrink(threads.unwrap_or(1), usize::MAX);
        }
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

/// Writes records, and keeps what the index and the end record will say of them.
struct Records<W> {
    output: W,
    position: u64,
    data_len: u64,
    digest: blake3::Hasher,
    index: Index,
}

impl<W: Write> Records<W> {
    fn new(output: W) -> Self {
        Records {
            output,
            position: 0,
            data_len: 0,
            digest: blake3::Hasher::new(),
            index: Index::default(),
        }
    }

    fn write(&mut self, header: BlockHeader, payload: &[u8]) -> Result<()> {
        let bytes = header.to_bytes();
        if header.kind == Kind::Data {
            self.digest.update(&bytes);
            self.data_len = header.end_offset();
            self.index.note(Point {
                offset: header.offset,
                position: self.position,
            });
        }
        self.output.write_all(&bytes)?;
        self.output.write_all(payload)?;
        self.position += header.record_len();
        Ok(())
    }

    fn finish(mut self, stream: StreamId) -> Result<W> {
        let index_start = self.position;
        if let Some(entries) = self.index.payload() {
            let place = Place {
                kind: Kind::Index,
                stream,
                offset: 0,
            };
            let mut payload = entries.to_vec();
            let header = seal(place, entries, Chain::STORE, &mut payload);
            self.write(header, &payload)?;
        }
        let end = End {
            stream,
            data_len: self.data_len,
            stream_len: self.position + HEADER_LEN as u64,
            index_len: (self.position - index_start) as u32,
            digest: shortened(self.digest.finalize()),
        };
        self.output.write_all(&end.to_bytes())?;
        Ok(self.output)
    }
}
