//! Gathers a stream into chunks for the matcher, and hands out the literals that it leaves.

use super::Window;
use super::backlog::{Backlog, Draft};
use super::matcher::{Matcher, Repeat};
use crate::Result;
use crate::frame::uncut::Uncut;

/// Stands between the input and the bytes that wait to be cut into blocks.
///
/// Chunks end where the data and the flushes say, so the sizes of reads make no difference.
pub struct Sieve {
    matcher: Matcher,
    backlog: Backlog,
    chunk: Uncut,
    /// Those of the chunk's repeats that are still to be passed on, the next one last.
    repeats: Vec<Repeat>,
    /// How much of the chunk has been passed on, and how much can be.
    passed: usize,
    decided: usize,
}

impl Sieve {
    /// A sieve at the start of a stream whose blocks hold up to `block_size` literals.
    pub fn new(window: Window, block_size: usize) -> Sieve {
        Sieve {
            matcher: Matcher::new(window, block_size),
            backlog: Backlog::new(window, block_size),
            chunk: Uncut::default(),
            repeats: Vec::new(),
            passed: 0,
            decided: 0,
        }
    }

    /// What it takes once the chunk has been searched.
    pub fn memory(&self) -> u64 {
        self.memory_with(self.chunk.bytes().len() as u64)
    }

    /// What it takes when its window is full.
    pub fn full_memory(&self) -> u64 {
        self.memory_with(u64::MAX) + self.backlog.most_memory()
    }

    fn memory_with(&self, more: u64) -> u64 {
        let chunk = more.min(Matcher::CHUNK as u64);
        self.matcher.memory_with(more) + self.backlog.memory() + chunk
    }

    /// Whether the chunk must be searched before it takes more.
    pub fn is_full(&self) -> bool {
        self.chunk.bytes().len() == Matcher::CHUNK
    }

    /// Some room for input.
    pub fn spare(&mut self) -> Result<&mut [u8]> {
        self.chunk.spare(Matcher::CHUNK)
    }

    /// Counts bytes put at the start of `spare`.
    pub fn advance(&mut self, count: usize) {
        self.chunk.advance(count);
    }

    /// Searches the chunk. With `is_last`, none of it is kept back for the next.
    pub fn search(&mut self, is_last: bool) -> Result<()> {
        self.decided = (self.matcher).search(self.chunk.bytes(), is_last, &mut self.repeats)?;
        self.repeats.reverse();
        Ok(())
    }

    /// Moves what was searched to `literals`, which may hold up to `wanted` bytes, and to the
    /// backlog. `false` means that a block must be cut before the rest can follow.
    pub fn pass_on(&mut self, literals: &mut Uncut, wanted: usize) -> Result<bool> {
        while self.passed < self.decided {
            if self.backlog.room() == 0 || literals.bytes().len() >= wanted {
                return Ok(false);
            }
            let rest = &self.chunk.bytes()[self.passed..self.decided];
            self.passed += match self.repeats.last_mut() {
                Some(repeat) if repeat.start == self.passed => {
                    let count = self.backlog.add_repeat(&rest[..repeat.length], repeat.of);
                    repeat.start += count;
                    repeat.length -= count;
                    repeat.of = repeat.of.after(count);
                    self.repeats.pop_if(|repeat| repeat.length == 0);
                    count
                }
                next => {
                    let gap = next.map_or(rest.len(), |repeat| repeat.start - self.passed);
                    let spare = literals.spare(wanted)?;
                    let count = gap.min(spare.len()).min(self.backlog.room());
                    spare[..count].copy_from_slice(&rest[..count]);
                    literals.advance(count);
                    self.backlog.add_literals(count);
                    count
                }
            };
        }
        self.chunk.discard(self.decided);
        (self.passed, self.decided) = (0, 0);
        Ok(true)
    }

    /// Whether all that was passed on has been cut.
    pub fn is_drained(&self) -> bool {
        self.backlog.is_empty()
    }

    /// Makes the block at `offset` of the first of the waiting literals, or of fewer than these.
    pub fn cut(&mut self, offset: u64, literals: &[u8]) -> Draft {
        self.backlog.cut(offset, literals)
    }
}
