//! The steps through the stream: to the end of some data, and to the next header.

use tar::Header;

use super::Reader;
use crate::archive::member::Limit;
use crate::archive::tar::{BLOCK, block};
use crate::disk::is_zeros;
use crate::{Error, Result};

impl Reader<'_> {
    pub(super) fn read_extension(&mut self, size: u64) -> Result<Vec<u8>> {
        self.start_data(size)?;
        let mut bytes = Vec::new();
        self.read_data(size, |piece| {
            bytes.extend_from_slice(piece);
            Ok::<_, Error>(())
        })?;
        Ok(bytes)
    }

    pub(super) fn start_data(&mut self, size: u64) -> Result<()> {
        let padded = Limit::SIZE.check(size)?.next_multiple_of(BLOCK);
        self.next_header = self
            .position
            .checked_add(padded)
            .ok_or_else(|| self.truncated())?;
        self.data_end = self.position + size;
        Ok(())
    }

    /// `None` if the input ends where a header should start, or in the zeros of an end marker.
    pub(super) fn read_header(&mut self) -> Result<Option<Header>> {
        let leapt = self.input.leap(self.next_header - self.position)?;
        self.position += leapt;
        self.pass(self.next_header - self.position, |_| Ok::<_, Error>(()))?;
        if self.position < self.next_header {
            return Err(self.truncated());
        }
        let mut header = Header::new_old();
        let read = self.read_some(header.as_mut_bytes());
        self.next_header = self.position;
        let (bytes, other) = (&header.as_bytes()[..read?], self.other_header.take());
        if bytes.len() < BLOCK as usize {
            return is_zeros(bytes)
                .then_some(None)
                .ok_or_else(|| self.truncated());
        } else if let Some(other) = other
            && !is_zeros(bytes)
            && !block::is_header(&header)
        {
            self.next_header = other;
            return self.read_header();
        }
        Ok(Some(header))
    }

    pub(super) fn read_all(&mut self, buffer: &mut [u8]) -> Result<()> {
        if self.read_some(buffer)? < buffer.len() {
            return Err(self.truncated());
        }
        Ok(())
    }

    /// Fills `buffer`, unless the input ends first.
    pub(super) fn read_some(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        self.pass(buffer.len() as u64, |piece| {
            buffer[filled..][..piece.len()].copy_from_slice(piece);
            filled += piece.len();
            Ok::<_, Error>(())
        })?;
        Ok(filled)
    }

    /// Hands `length` bytes to `sink`, or fewer if the input ends, and returns how many.
    pub(super) fn pass<E: From<Error>>(
        &mut self,
        length: u64,
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<u64, E> {
        let mut left = length;
        while left > 0 {
            let available = self.input.fill_buf().map_err(Error::from)?;
            let taken = left.min(available.len() as u64) as usize;
            if taken == 0 {
                break;
            }
            sink(&available[..taken])?;
            self.input.consume(taken);
            self.position = self.position.saturating_add(taken as u64);
            left -= taken as u64;
        }
        Ok(length - left)
    }
}
