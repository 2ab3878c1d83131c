//! Decodes blocks in parallel, with as many threads as their size allows.

use super::LARGE_BLOCK;
use super::block::Block;
use crate::Result;
use crate::pipeline::{Budget, Pool, Recycler};
use crate::stage::Workspace;

/// Blocks go in, and their original bytes come out in the same order.
pub struct Decoders {
    pool: Pool<Workspace, Block, Result<Vec<u8>>>,
    budget: Budget,
    payloads: Recycler,
    originals: Recycler,
    /// The greatest need of one block that the threads have been fitted to.
    fitted: u64,
    large: bool,
}

impl Decoders {
    pub fn new(budget: Budget) -> Decoders {
        let (payloads, originals) = (Recycler::default(), Recycler::default());
        let (spent, spare) = (payloads.clone(), originals.clone());
        let decode = move |work: &mut Workspace, mut block: Block| {
            let mut original = spare.take();
            let outcome = block.decode(work, &mut original);
            spent.give(block.stored);
            outcome.map(|()| original)
        };
        Decoders {
            pool: Pool::new(budget.max_threads(), usize::MAX, decode),
            budget,
            payloads,
            originals,
            fitted: 0,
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
        self.large |= header.original_len as usize >= LARGE_BLOCK;
        if header.decode_memory() > self.fitted {
            self.fitted = header.decode_memory();
            let waiting = u64::from(header.original_len) * if self.large { 1 } else { 4 };
            let threads = self.budget.workers(0, self.fitted + waiting);
            self.pool.shrink(threads.unwrap_or(1), usize::MAX);
        }
        self.pool.submit(block);
    }
}

impl Iterator for Decoders {
    type Item = Result<Vec<u8>>;

    /// Waits for the oldest block in flight.
    fn next(&mut self) -> Option<Self::Item> {
        self.pool.next()
    }
}
