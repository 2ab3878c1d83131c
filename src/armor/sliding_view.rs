//! A sliding view of a stream, addressed by offsets from its start.

use crate::pipeline::{ReadAside, reserve};
use std::io::{self, Read};

const FIRST_READ: usize = 8 << 10;
const LARGEST_READ: usize = 512 << 10;

pub struct SlidingView<R: ?Sized> {
    buffer: Vec<u8>,
    /// The offset of the buffer's first byte.
    start: u64,
    filled: usize,
    ended: bool,
    /// Bytes from this offset on stay available.
    pub keep_from: u64,
    input: R,
}

impl<R: Read> SlidingView<R> {
    /// For an input that stands at `offset`.
    pub fn new(input: R, offset: u64) -> Self {
        SlidingView {
            input,
            buffer: Vec::new(),
            start: offset,
            filled: 0,
            ended: false,
            keep_from: offset,
        }
    }

    /// The bytes already read from `offset` on, and the input.
    pub fn into_rest(self, offset: u64) -> (Vec<u8>, R) {
        let rest = self.buffer[self.index(offset)..self.filled].to_vec();
        (rest, self.input)
    }
}

impl<R: Read + ?Sized> SlidingView<R> {
    /// The offset after the last byte read.
    pub fn end(&self) -> u64 {
        self.start + self.filled as u64
    }

    /// Whether the bytes from `offset` on are still to be had.
    pub fn has(&self, offset: u64) -> bool {
        offset >= self.start
    }

    /// The `length` bytes at `offset`, or fewer where the input ends.
    pub fn get(&mut self, offset: u64, length: usize) -> io::Result<&[u8]> {
        while self.end() < offset + length as u64 && !self.ended {
            if self.filled == self.buffer.len() {
                self.make_room()?;
            }
            match self.input.read(&mut self.buffer[self.filled..]) {
                Ok(count) => (self.filled, self.ended) = (self.filled + count, count == 0),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        let rest = &self.buffer[self.index(offset)..self.filled];
        Ok(&rest[..length.min(rest.len())])
    }

    fn index(&self, offset: u64) -> usize {
        (offset.clamp(self.start, self.end()) - self.start) as usize
    }

    fn make_room(&mut self) -> io::Result<()> {
        let spent = self.index(self.keep_from);
        if spent > self.filled / 2 {
            self.buffer.copy_within(spent..self.filled, 0);
            (self.start, self.filled) = (self.start + spent as u64, self.filled - spent);
        }
        if self.filled == self.buffer.len() || self.buffer.len() < LARGEST_READ {
            let length = self.buffer.len() + self.buffer.len().clamp(FIRST_READ, LARGEST_READ);
            reserve(&mut self.buffer, length)?;
            self.buffer.resize(length, 0);
        }
        Ok(())
    }
}

impl<R: ReadAside + ?Sized> SlidingView<R> {
    pub fn can_read_again(&self) -> bool {
        self.input.can_read_aside()
    }

    /// Fills `out` from an offset that has been passed, with zeros if the input has shrunk.
    pub fn read_again(&mut self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let distance = offset.wrapping_sub(self.end()) as i64;
        let count = self.input.read_aside(distance, out)?;
        out[count..].fill(0);
        Ok(())
    }
}
