//! A reader that can look ahead and take bytes back, and that counts its position.

use super::{ReadAside, read_up_to};
use std::io::{self, BufRead, Read};

/// Reads no further than it is asked to look, so large reads go straight to their destination.
pub struct Lookahead<R: ?Sized> {
    buffer: Vec<u8>,
    /// The first byte of `buffer` that is not yet consumed.
    start: usize,
    position: u64,
    /// Last, so that its type can be erased.
    inner: R,
}

impl<R: Read> Lookahead<R> {
    /// Starts at position 0.
    pub fn new(inner: R) -> Self {
        Lookahead {
            inner,
            buffer: Vec::new(),
            start: 0,
            position: 0,
        }
    }

    /// The reader beneath. What is buffered is dropped.
    pub fn into_inner(self) -> R {
        self.inner
    }
}

impl<R: Read + ?Sized> Lookahead<R> {
    /// A comfortable amount to look at in one step.
    pub const STEP: usize = 64 << 10;

    /// The number of bytes consumed.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The reader beneath.
    pub fn get_ref(&self) -> &R {
        &self.inner
    }

    /// What has been read but not consumed.
    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// All that is buffered: at least `count` bytes, unless the input ends sooner.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let held = self.buffered().len();
        if held < count {
            self.buffer.drain(..self.start);
            self.buffer.shrink_to(count.max(Self::STEP));
            self.start = 0;
            read_up_to(&mut &mut self.inner, &mut self.buffer, held, count)?;
        }
        Ok(self.buffered())
    }

    /// Takes back the bytes consumed last.
    pub fn unread(&mut self, bytes: &[u8]) {
        let room = self.start.saturating_sub(bytes.len())..self.start;
        self.start = room.start;
        self.buffer.splice(room, bytes.iter().copied());
        self.position = self.position.saturating_sub(bytes.len() as u64);
    }

    /// Consumes zeros up to the next other byte, and counts them.
    pub fn skip_zeros(&mut self) -> io::Result<u64> {
        let start = self.position;
        while self.peek(1)?.first() == Some(&0) {
            let zeros = self.fill_buf()?.iter().take_while(|&&b| b == 0).count();
            self.consume(zeros);
            self.fill_buf()?;
        }
        Ok(self.position - start)
    }
}

impl<R: Read + ?Sized> Read for Lookahead<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = match self.buffered() {
            [] => self.inner.read(out)?,
            mut held => held.read(out).inspect(|count| self.start += count)?,
        };
        self.position += count as u64;
        // A long look ahead must not cost memory for the rest of the input.
        if self.buffered().is_empty() && self.buffer.len() > 64 * Self::STEP {
            (self.buffer, self.start) = (Vec::new(), 0);
        }
        Ok(count)
    }
}

impl<R: ReadAside + ?Sized> ReadAside for Lookahead<R> {
    fn can_read_aside(&self) -> bool {
        self.inner.can_read_aside()
    }

    fn read_aside(&mut self, distance: i64, out: &mut [u8]) -> io::Result<usize> {
        let held = self.buffered().len() as i64;
        self.inner.read_aside(distance - held, out)
    }
}

impl<R: Read + ?Sized> BufRead for Lookahead<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.buffered().is_empty() {
            self.buffer.resize(Self::STEP, 0);
            self.start = self.buffer.len();
            match self.inner.read(&mut self.buffer) {
                Ok(count) => {
                    self.buffer.truncate(count);
                    self.start = 0;
                    break;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(self.buffered())
    }

    fn consume(&mut self, count: usize) {
        let count = count.min(self.buffered().len());
        self.start += count;
        self.position += count as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_taken_back_are_read_again() {
        let mut input = Lookahead::new(&b"\0\0abcdefgh"[..]);
        assert_eq!(input.peek(3).unwrap(), b"\0\0a");
        let mut taken = [0; 6];
        input.read_exact(&mut taken).unwrap();
        input.unread(&taken);
        assert_eq!(input.skip_zeros().unwrap(), 2);
        input.consume(2);
        input.unread(b"b");
        assert_eq!(input.position(), 3);
        assert_eq!(io::read_to_string(&mut input).unwrap(), "bcdefgh");
        assert_eq!(input.position(), 10);
    }
}
