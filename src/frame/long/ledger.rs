//! The blocks whose literals are within the window.

use super::{Source, Window};
use std::collections::VecDeque;

/// A block that can be quoted, and the position of its first literal.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub source: Source,
    pub start: u64,
}

impl Entry {
    pub fn end(&self) -> u64 {
        self.start + u64::from(self.source.literal_len)
    }
}

/// Translates between the positions of literals and the offsets of their blocks.
#[derive(Clone, Debug)]
pub struct Ledger {
    window: Window,
    entries: VecDeque<Entry>,
    end: u64,
}

impl Ledger {
    /// A ledger at the start of a stream.
    pub fn new(window: Window) -> Ledger {
        Ledger {
            window,
            entries: VecDeque::new(),
            end: 0,
        }
    }

    /// The window that it covers.
    pub fn window(&self) -> Window {
        self.window
    }

    /// Covers at least this window from now on.
    pub fn widen(&mut self, window: Window) {
        self.window = self.window.max(window);
    }

    /// The position past the last block's literals.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Adds the next block, and drops those that the one after it cannot reach.
    pub fn add(&mut self, source: Source) {
        if source.literal_len > 0 {
            let start = self.end;
            self.entries.push_back(Entry { source, start });
            self.end = start.saturating_add(source.literal_len.into());
        }
        let floor = self.end.saturating_sub(self.window.bytes());
        while (self.entries.front()).is_some_and(|entry| entry.end() <= floor) {
            self.entries.pop_front();
        }
    }

    /// The block that holds `position`, which is within reach. `None` is one yet to be added.
    pub fn holding(&self, position: u64) -> Option<&Entry> {
        let number = self.entries.partition_point(|e| e.end() <= position);
        self.entries.get(number)
    }

    /// The position of a source's first literal, if exactly that block is here.
    pub fn start_of(&self, source: Source) -> Option<u64> {
        let number = (self.entries).partition_point(|e| e.source.offset < source.offset);
        let entry = self.entries.get(number)?;
        (entry.source == source).then_some(entry.start)
    }

    /// What the entries take.
    pub fn memory(&self) -> u64 {
        (self.entries.capacity() * size_of::<Entry>()) as u64
    }

    /// What a decoder holds between blocks: the entries, and the literals themselves.
    pub fn history_memory(&self) -> u64 {
        self.memory() + self.end.min(self.window.bytes())
    }
}
