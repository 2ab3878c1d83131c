//! The memory that decoding a stream in order takes, reckoned from its headers.

use super::header::BlockHeader;
use super::long::{Ledger, Source};
use crate::Result;
use crate::pipeline::Budget;

/// Takes the headers of one stream in order.
#[derive(Clone, Debug, Default)]
pub struct Needs {
    /// The greatest need of one block. Buffers keep their size, so it lasts.
    block: u64,
    /// Mirrors the decoder's, for a long stream.
    ledger: Option<Ledger>,
}

impl Needs {
    /// Counts the next block.
    pub fn note(&mut self, header: &BlockHeader) {
        self.block = self.block.max(header.decode_memory());
        if let Some(literals) = header.literals {
            let ledger = (self.ledger).get_or_insert_with(|| Ledger::new(literals.window));
            // The decoder's window is that of the first block that decodes, which may be any.
            ledger.widen(literals.window);
            ledger.add(Source {
                offset: header.offset,
                literal_len: literals.length,
                literal_crc: 0,
            });
        }
    }

    /// What is kept of the blocks so far.
    pub fn history(&self) -> u64 {
        self.ledger.as_ref().map_or(0, Ledger::history_memory)
    }

    /// What one thread has needed so far.
    pub fn total(&self) -> u64 {
        self.block + self.history()
    }

    /// Refuses a need beyond the budget. Since it grows, the error names that of a full window.
    pub fn check(&self, budget: Budget) -> Result<()> {
        const FOR_LATER_BLOCKS: u64 = 8 << 20;
        match &self.ledger {
            Some(ledger) if budget.check(self.total()).is_err() => {
                let history = ledger.window().bytes() + ledger.memory();
                budget.check(history + self.block + FOR_LATER_BLOCKS)
            }
            _ => Ok(()),
        }
    }
}
