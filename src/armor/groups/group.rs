//! A group's shards in memory, and the outer code across them.

use super::shape::{DIGEST_LEN, Shape};
use crate::Result;
use crate::armor::columns::Columns;
use crate::armor::header::Label;
use crate::armor::sector::seal_all;
use crate::armor::torn::Torn;
use crate::armor::word::{Gap, Held, Word};
use crate::disk::memory::map;
use crate::ecc::reed_solomon::{Accumulator, Batch, Code, Erasures};
use crate::pipeline::{Budget, parallel_map};
use memmap2::MmapMut;
use std::io;
use std::ops::Range;

/// The least data that is worth a thread.
const DATA_PER_THREAD: usize = 256 << 10;
/// The most results to hold before they are copied into the group.
const WAVE: usize = 8 << 20;
const SECTORS_PER_WRITE: usize = 512;
/// The engine's tables, a wave, and the buffers of sectors.
const WORK_SPACE: usize = 24 << 20;

type Compute<'a> = dyn Fn(&Group, Range<usize>, &mut Batch) -> Vec<u8> + Sync + 'a;

pub struct Group {
    pub shape: Shape,
    /// The data shards, end to end. It may be longer than they are.
    pub data: MmapMut,
    parity: MmapMut,
    threads: usize,
}

impl Group {
    /// Takes over `data` if it is long enough, with its contents.
    pub fn new(shape: Shape, data: Option<MmapMut>, budget: Budget) -> Result<Group> {
        let shard_len = shape.stream.layout.shard_len();
        let (data_len, parity_len) = (shape.data() * shard_len, shape.parity() * shard_len);
        budget.check((data_len + parity_len + WORK_SPACE.min(data_len)) as u64)?;
        let data = data.filter(|data| data.len() >= data_len);
        Ok(Group {
            shape,
            data: data.map_or_else(|| map(data_len), Ok)?,
            parity: map(parity_len)?,
            threads: budget.brief_threads().min(1 + data_len / DATA_PER_THREAD),
        })
    }

    fn shard_len(&self) -> usize {
        self.shape.stream.layout.shard_len()
    }

    pub fn payload(&self) -> &[u8] {
        &self.data[..self.shape.length]
    }

    fn shard(&self, place: usize) -> &[u8] {
        let length = self.shard_len();
        match place.checked_sub(self.shape.data()) {
            None => &self.data[place * length..][..length],
            Some(index) => &self.parity[index * length..][..length],
        }
    }

    pub fn shard_mut(&mut self, place: usize) -> &mut [u8] {
        let length = self.shard_len();
        match place.checked_sub(self.shape.data()) {
            None => &mut self.data[place * length..][..length],
            Some(index) => &mut self.parity[index * length..][..length],
        }
    }

    /// The bytes of the data shards after the payload: zeros, then the digest.
    pub fn trailer(&self) -> Range<usize> {
        self.shape.length..self.shape.data() * self.shard_len()
    }

    pub fn write_trailer(&mut self) -> blake3::Hash {
        let (digest, trailer) = (blake3::hash(self.payload()), self.trailer());
        self.data[trailer.clone()].fill(0);
        self.data[trailer.end - DIGEST_LEN..trailer.end].copy_from_slice(digest.as_bytes());
        digest
    }

    pub fn digest_holds(&self) -> bool {
        self.data[self.trailer()].ends_with(blake3::hash(self.payload()).as_bytes())
    }

    /// Whether the parity is that of the data. Afterwards it is.
    pub fn parity_holds(&mut self) -> bool {
        let stored = blake3::hash(&self.parity);
        self.encode();
        stored == blake3::hash(&self.parity)
    }

    /// The places of a stripe's data sectors, and of its parity sectors.
    fn stripe(&self, stripe: usize) -> (Vec<usize>, Vec<usize>) {
        let data = self.shape.data();
        let places = (stripe..self.shape.sectors()).step_by(self.shape.stripes());
        places.partition(|&place| place < data)
    }

    /// Computes every parity shard from the data.
    pub fn encode(&mut self) {
        for stripe in 0..self.shape.stripes() {
            let (data, parity) = self.stripe(stripe);
            if !parity.is_empty() {
                let code = Code::new(data.len(), parity.len(), self.shard_len());
                self.fill(code, &parity, &|group, columns, scratch| {
                    let sum = group.accumulate(code, &data, &columns, scratch, &|_| true);
                    sum.into_parity()
                });
            }
        }
    }

    /// Restores the data shards that a stripe lacks.
    pub fn restore(&mut self, stripe: usize, has: &(dyn Fn(usize) -> bool + Sync)) -> Result<()> {
        let (data, parity) = self.stripe(stripe);
        let lacking =
            |places: &[usize]| Vec::from_iter((0..places.len()).filter(|&i| !has(places[i])));
        let lost = lacking(&data);
        if lost.is_empty() {
            return Ok(());
        }
        let targets: Vec<usize> = lost.iter().map(|&index| data[index]).collect();
        let code = Code::new(data.len(), parity.len(), self.shard_len());
        let erasures = Erasures::new(code, lost, &lacking(&parity))?;
        self.fill(code, &targets, &|group, columns, scratch| {
            let stored =
                |j: usize| has(parity[j]).then(|| &group.shard(parity[j])[columns.clone()]);
            let sum = group.accumulate(code, &data, &columns, scratch, has);
            sum.into_lost(&erasures, scratch, &stored)
        });
        Ok(())
    }

    /// The same for a stripe that has lost too many sectors, from what is left of the torn ones.
    /// Gives the most that any column has lost, if all is restored.
    pub fn restore_torn(
        &mut self,
        stripe: usize,
        has: &dyn Fn(usize) -> bool,
        torn: &mut dyn FnMut(usize) -> Option<Torn>,
    ) -> Option<usize> {
        let (data, parity) = self.stripe(stripe);
        let word = Word {
            code: Code::new(data.len(), parity.len(), self.shard_len()),
            columns: Columns::of(self.shape.stream),
            threads: self.threads,
        };
        let (mut rows, mut gaps) = (Vec::new(), Vec::new());
        for (index, &place) in data.iter().enumerate() {
            match has(place) {
                true => rows.push((index, self.shard(place))),
                false => gaps.push(Gap {
                    index,
                    torn: torn(place),
                }),
            }
        }
        let held = |&place: &usize| match has(place) {
            true => Held::Whole(self.shard(place).to_vec()),
            false => torn(place).map_or(Held::Lost, Held::Torn),
        };
        let parity = Vec::from_iter(parity.iter().map(held));
        let mut sum = vec![0; word.sum_len()];
        word.add(&mut sum, &rows);
        let restored = word.restore(&mut sum, gaps, &parity);
        for (index, shard) in restored.shards {
            self.shard_mut(data[index]).copy_from_slice(&shard);
        }
        restored.worst
    }

    fn accumulate(
        &self,
        code: Code,
        places: &[usize],
        columns: &Range<usize>,
        scratch: &mut Batch,
        has: &dyn Fn(usize) -> bool,
    ) -> Accumulator {
        let (mut sum, length) = (Accumulator::new(code, columns.len()), self.shard_len());
        let part = |place: usize| has(place).then(|| &self.data[place * length..][columns.clone()]);
        for batch in 0..code.batches() {
            sum.add(batch, scratch, &|index| part(places[index]));
        }
        sum
    }

    /// Columns are independent, so threads take ranges of them. `compute` gives such a range of
    /// each shard at `places`, end to end.
    fn fill(&mut self, code: Code, places: &[usize], compute: &Compute) {
        let (width, length) = (code.column_width(), self.shard_len());
        let ranges = (0..length).step_by(width);
        let ranges: Vec<_> = ranges
            .map(|start| start..length.min(start + width))
            .collect();
        for wave in ranges.chunks((WAVE / (width * code.batch_len())).max(2)) {
            let results = parallel_map(self.threads, wave.iter(), |scratch, columns| {
                compute(self, columns.clone(), scratch)
            });
            for (columns, result) in wave.iter().zip(results) {
                for (&place, part) in places.iter().zip(result.chunks(columns.len())) {
                    self.shard_mut(place)[columns.clone()].copy_from_slice(part);
                }
            }
        }
    }

    /// Hands the stored form of these places to `write`, in runs, each with its first place.
    pub fn store(
        &self,
        places: Range<usize>,
        write: &mut dyn FnMut(usize, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let size = self.shape.stream.layout.size;
        let mut buffer = vec![0; places.len().min(SECTORS_PER_WRITE) * size];
        for first in places.clone().step_by(SECTORS_PER_WRITE) {
            let run = &mut buffer[..(places.end - first).min(SECTORS_PER_WRITE) * size];
            seal_all(self.threads, size, run, &|number| {
                let place = first + number;
                (Label::Grouped(self.shape, place), self.shard(place))
            });
            write(first, run)?;
        }
        Ok(())
    }
}
