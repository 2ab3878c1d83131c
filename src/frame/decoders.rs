//! Decodes blocks in parallel, with as many threads as their size allows.

use super::LARGE_BLOCK;
use super::block::{Block, Decoded};
use super::long::list_memory;
use crate::Result;
use crate::pipeline::{Budget, Pool, Recycler, SpareCores};
use crate::stage::Workspace;

/// Blocks go in, and their original bytes come out in the same order.
pub struct Decoders {
    pool: Pool<Workspace, Block, Result<Decoded>>,
    budget: Budget,
    payloads: Recycler,
    originals: Recycler,
    /// The greatest need of one block that the threads have been fitted to.
    fitted: u64,
    /// The same with the blocks that wait for a thread.
    per_thread: u64,
    /// What the caller keeps of earlier blocks.
    kept: u64,
    large: bool,
}

impl Decoders {
    pub fn new(budget: Budget) -> Decoders {
        let (payloads, originals) = (Recycler::default(), Recycler::default());
        let (spent, spare) = (payloads.clone(), originals.clone());
        let cores = SpareCores::of(budget.max_threads());
        let lent = cores.clone();
        let decode = move |work: &mut Workspace, mut block: Block| {
            let outcome = block.decode(work.borrowing(&lent), spare.take());
            spent.give(block.stored);
            outcome
        };
        Decoders {
            pool: Pool::new(budget.max_threads(), usize::MAX, decode).lending(cores),
            budget,
            payloads,
            originals,
            fitted: 0,
            per_thread: 0,
            kept: 0,
            large: false,
        }
    }

    pub fn budget(&self) -> Budget {
        self.budget
    }

    /// The buffers to read payloads into.
    pub fn payloads(&self) -> &Recycler {
        &self.payloads
    }

    /// The buffers that decoded bytes come in. Give each back when it is spent.
    pub fn originals(&self) -> &Recycler {
        &self.originals
    }

    /// The most blocks that are decoded at once.
    pub fn threads(&self) -> usize {
        self.pool.threads()
    }

    /// The greatest need of one block so far.
    pub fn block_memory(&self) -> u64 {
        self.fitted
    }

    /// How many blocks are worth having in flight. One thread gains nothing by reading ahead.
    pub fn depth(&self) -> usize {
        match self.pool.threads() {
            1 => 1,
            threads if self.large => threads + 1,
            threads => 3 * threads,
        }
    }

    /// Adds a block, whose need of memory the budget is known to meet.
    pub fn submit(&mut self, block: Block) {
        let header = &block.header;
        self.large |= header.coded_len() as usize >= LARGE_BLOCK;
        if header.decode_memory() > self.fitted {
            self.fitted = header.decode_memory();
            let list = list_memory(header.original_len - header.coded_len());
            let waiting = (u64::from(header.coded_len()) + list) * if self.large { 1 } else { 4 };
            self.per_thread = self.fitted + waiting;
            self.fit_threads();
        }
        self.pool.submit(block);
    }

    /// Leaves this much of the budget to the caller, for the blocks that later ones quote.
    pub fn set_aside(&mut self, bytes: u64) {
        if bytes > self.kept {
            self.kept = bytes;
            self.fit_threads();
        }
    }

    fn fit_threads(&mut self) {
        let threads = self.budget.workers(self.kept, self.per_thread);
        self.pool.shrink(threads.unwrap_or(1), usize::MAX);
    }
}

impl Iterator for Decoders {
    type Item = Result<Decoded>;

    /// Waits for the oldest block in flight.
    fn next(&mut self) -> Option<Self::Item> {
        self.pool.next()
    }
}
