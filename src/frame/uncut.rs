//! The bytes that wait to be cut into blocks.

use crate::Result;
use crate::pipeline::reserve;

/// A buffer that grows as data arrives, and that is zeroed once however often it is reused.
#[derive(Default)]
pub struct Uncut {
    buffer: Vec<u8>,
    filled: usize,
}

impl Uncut {
    pub fn into_buffer(self) -> Vec<u8> {
        self.buffer
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.filled]
    }

    /// Some room for more bytes, while it holds fewer than `limit`.
    pub fn spare(&mut self, limit: usize) -> Result<&mut [u8]> {
        const FIRST_STEP: usize = 16 << 10;
        const LARGEST_STEP: usize = 1 << 20;
        if self.filled == self.buffer.len() {
            let end = limit.min(self.filled + self.filled.clamp(FIRST_STEP, LARGEST_STEP));
            if end > self.buffer.capacity() {
                reserve(&mut self.buffer, limit.min(end * 2))?;
            }
            self.buffer.resize(end, 0);
        }
        let end = limit.min(self.buffer.len());
        Ok(&mut self.buffer[self.filled..end])
    }

    /// Counts bytes put at the start of `spare`.
    pub fn advance(&mut self, count: usize) {
        self.filled += count;
    }

    /// Keeps `length` bytes, and moves the others into another, which is made in `buffer`.
    pub fn split_off(&mut self, length: usize, mut buffer: Vec<u8>) -> Result<Uncut> {
        let rest = &self.bytes()[length..];
        let filled = rest.len();
        if let Some(start) = buffer.get_mut(..filled) {
            start.copy_from_slice(rest);
        } else {
            buffer.clear();
            reserve(&mut buffer, filled)?;
            buffer.extend_from_slice(rest);
        }
        self.filled = length;
        Ok(Uncut { buffer, filled })
    }

    /// Drops the first bytes.
    pub fn discard(&mut self, count: usize) {
        self.buffer.copy_within(count..self.filled, 0);
        self.filled -= count;
    }

    /// Gives the memory past the bytes back to the system.
    pub fn shrink(&mut self) {
        self.buffer.truncate(self.filled);
        self.buffer.shrink_to_fit();
    }
}
