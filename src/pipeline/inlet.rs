//! Inputs that are read in order, and may also be read aside without losing their place.

use super::read_full;
use std::io::{self, Read, Seek, SeekFrom};

pub trait ReadAside: Read {
    fn can_read_aside(&self) -> bool;

    /// Reads from `distance` bytes after the next byte, or before it. Returns less than the length
    /// of `out` only at the end of the input.
    fn read_aside(&mut self, distance: i64, out: &mut [u8]) -> io::Result<usize>;
}

/// An input that seeks if it is known that it can.
pub struct Inlet<R> {
    inner: R,
    seek: Option<fn(&mut R, SeekFrom) -> io::Result<u64>>,
}

impl<R: Read> Inlet<R> {
    pub fn flowing(inner: R) -> Self {
        Inlet { inner, seek: None }
    }

    /// A `File` may be a pipe, so it is tried.
    pub fn seeking(mut inner: R) -> Self
    where
        R: Seek,
    {
        let seek = inner.stream_position().is_ok().then_some(R::seek as _);
        Inlet { inner, seek }
    }
}

impl<R: Read> Read for Inlet<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.inner.read(out)
    }
}

impl<R: Read> ReadAside for Inlet<R> {
    fn can_read_aside(&self) -> bool {
        self.seek.is_some()
    }

    fn read_aside(&mut self, distance: i64, out: &mut [u8]) -> io::Result<usize> {
        let seek = self.seek.ok_or(io::ErrorKind::NotSeekable)?;
        let there = seek(&mut self.inner, SeekFrom::Current(distance))?;
        let outcome = read_full(&mut self.inner, out);
        let here = there.wrapping_add_signed(-distance);
        seek(&mut self.inner, SeekFrom::Start(here))?;
        outcome
    }
}

impl ReadAside for &[u8] {
    fn can_read_aside(&self) -> bool {
        false
    }

    fn read_aside(&mut self, _: i64, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}
