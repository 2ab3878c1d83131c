//! The latest literals of a stream, up to a window's worth.

use super::Window;
use crate::pipeline::Pages;
use crate::{Error, Result};

/// Literals by their **position**, which counts all the literals before them in the stream.
pub struct Ring {
    pages: Pages,
    capacity: u64,
    end: u64,
}

impl Ring {
    pub fn new(window: Window) -> Ring {
        Ring {
            pages: Pages::default(),
            capacity: window.bytes(),
            end: 0,
        }
    }

    /// The position of the oldest byte held.
    #[inline]
    pub fn start(&self) -> u64 {
        self.end.saturating_sub(self.capacity)
    }

    /// The position of the next byte to come.
    #[inline]
    pub fn end(&self) -> u64 {
        self.end
    }

    /// How many bytes it holds once `more` have been added.
    pub fn held_with(&self, more: u64) -> u64 {
        self.capacity.min(self.end.saturating_add(more))
    }

    pub fn push(&mut self, mut bytes: &[u8]) -> Result<()> {
        let held = self.held_with(bytes.len() as u64);
        if held > self.pages.len() as u64 {
            // Address space may be limited too, so a large ring does not double, unless each step
            // costs a copy of it. Only Linux moves pages without one.
            let mut room = held.next_power_of_two();
            if cfg!(target_os = "linux") {
                room = room.min(held.next_multiple_of(32 << 20));
            }
            let room = room.min(self.capacity);
            let room = usize::try_from(room).map_err(|_| Error::out_of_memory(usize::MAX))?;
            self.pages.grow_to(room)?;
        }
        while !bytes.is_empty() {
            let at = (self.end % self.capacity) as usize;
            let count = bytes.len().min(self.pages.len() - at);
            self.pages[at..at + count].copy_from_slice(&bytes[..count]);
            self.end += count as u64;
            bytes = &bytes[count..];
        }
        Ok(())
    }

    /// The bytes from `position` on, as far as they lie in one piece. None if it is not held.
    #[inline]
    pub fn after(&self, position: u64) -> &[u8] {
        if !(self.start()..self.end).contains(&position) {
            return &[];
        }
        let at = position % self.capacity;
        &self.pages[at as usize..self.capacity.min(at + self.end - position) as usize]
    }

    /// The same for the bytes before `position`, which is held.
    pub fn before(&self, position: u64) -> &[u8] {
        let at = position % self.capacity;
        &self.pages[at.saturating_sub(position - self.start()) as usize..at as usize]
    }
}
