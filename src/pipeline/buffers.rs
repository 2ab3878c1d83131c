//! Byte buffers that are reused, and grow only as data arrives.

use crate::Result;
use crate::error::try_reserve;
use crossbeam_channel::{Receiver, Sender};
use std::io::{self, BufRead, Read, Seek};

/// An input that can seek, for code that should not be compiled again for each type of input.
pub trait ReadSeek: Read + Seek {}

impl<R: Read + Seek> ReadSeek for R {}

/// Spare buffers, shared between threads. It holds no more than were in use at once.
#[derive(Clone)]
pub struct Recycler {
    returned: Sender<Vec<u8>>,
    spare: Receiver<Vec<u8>>,
}

impl Default for Recycler {
    fn default() -> Self {
        let (returned, spare) = crossbeam_channel::unbounded();
        Recycler { returned, spare }
    }
}

impl Recycler {
    /// A buffer that keeps its old length and contents, so reading into it needs no zeroing.
    pub fn take(&self) -> Vec<u8> {
        self.spare.try_recv().unwrap_or_default()
    }

    /// Keeps a buffer for a later `take`.
    pub fn give(&self, buffer: Vec<u8>) {
        if buffer.capacity() > 0 {
            // Cannot fail: `self` holds a receiver.
            let _ = self.returned.send(buffer);
        }
    }
}

/// Makes room for `total` bytes in all, or says that the system has none.
pub fn reserve(buffer: &mut Vec<u8>, total: usize) -> Result<()> {
    let more = total.saturating_sub(buffer.len());
    (try_reserve(buffer, more).then_some(())).ok_or_else(|| crate::Error::out_of_memory(total))
}

/// Fills `buffer`, and returns less than its length only at the end of the input.
pub fn read_full(input: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

/// Keeps the first `keep` bytes of `buffer` and reads on until it holds `want` bytes or the input
/// ends. A length claimed by a header therefore costs memory only if the data is there.
pub fn read_up_to(
    input: &mut dyn Read,
    buffer: &mut Vec<u8>,
    keep: usize,
    want: usize,
) -> io::Result<()> {
    const FIRST_STEP: usize = 16 << 10;
    const LARGEST_STEP: usize = 1 << 20;
    let mut filled = keep;
    let mut outcome = Ok(());
    while filled < want {
        if filled == buffer.len() {
            let end = want.min(filled + filled.clamp(FIRST_STEP, LARGEST_STEP));
            if end > buffer.capacity() {
                reserve(buffer, want.min(end * 2))?;
            }
            buffer.resize(end, 0);
        }
        let end = want.min(buffer.len());
        match input.read(&mut buffer[filled..end]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => {
                outcome = Err(error);
                break;
            }
        }
    }
    buffer.truncate(filled);
    outcome
}

/// Shows `visit` all of `input` in the reader's own buffers, and counts the bytes.
pub fn for_each_chunk(
    input: &mut (impl BufRead + ?Sized),
    mut visit: impl FnMut(&[u8]) -> io::Result<()>,
) -> Result<u64> {
    let mut total = 0;
    loop {
        let chunk = input.fill_buf()?;
        let length = chunk.len();
        if length == 0 {
            return Ok(total);
        }
        visit(chunk)?;
        input.consume(length);
        total += length as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dirty_buffer_holds_only_what_was_kept_and_read() {
        let mut buffer = b"ab-stale-".to_vec();
        read_up_to(&mut &b"cd"[..], &mut buffer, 2, 100).unwrap();
        assert_eq!(buffer, b"abcd");
    }

    #[test]
    fn memory_follows_the_data() {
        let mut buffer = Vec::new();
        read_up_to(&mut &[7; 100_000][..], &mut buffer, 0, 1 << 30).unwrap();
        assert_eq!(buffer, [7; 100_000]);
        assert!(buffer.capacity() < 400_000);
    }
}
