//! Writing that leaves holes for pages of zeros.

use super::stat::Stat;
use super::system::file;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;

const PAGE: usize = super::PAGE as usize;

/// Writes to a file from its present position, and leaves holes for long runs of zeros.
///
/// Only a regular file that is written at its end can have holes. Anything else gets every byte: a
/// pipe, a device, a file that is being overwritten, or one that is open for appending.
///
/// ```
/// let packed = tuff::compress(&[0; 1 << 20], &tuff::Options::new())?;
/// let mut output = tuff::SparseWriter::new(tempfile::tempfile()?);
/// std::io::copy(&mut tuff::Decoder::new(packed.as_slice()), &mut output)?;
/// assert_eq!(output.finish()?.metadata()?.len(), 1 << 20);
/// # Ok::<(), tuff::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "zeros at the end are written only by `finish` or `flush`"]
pub struct SparseWriter {
    file: File,
    holes: Option<Holes>,
}

impl SparseWriter {
    /// Writes nothing yet. It needs no buffering if it is given some KiB at a time.
    pub fn new(file: File) -> SparseWriter {
        let holes = Holes::of(&file);
        SparseWriter { file, holes }
    }

    /// Gives the file its whole length, which it lacks until then if it ends in zeros.
    pub fn finish(mut self) -> io::Result<File> {
        self.flush().map(|()| self.file)
    }
}

impl Write for SparseWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.holes {
            Some(holes) => holes.send(&self.file, bytes).map(|()| bytes.len()),
            None => self.file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        (self.holes.as_mut()).map_or(Ok(()), |holes| holes.settle(&self.file))
    }
}

/// Moves a descriptor's own position, since others may write through it before and after us.
#[derive(Debug)]
pub(super) struct Holes {
    /// Where the next byte belongs.
    position: u64,
    /// The zeros before it that are not yet skipped.
    owed: u64,
}

impl Holes {
    /// None unless what is skipped in this file will read as zeros. One that appends ignores a skip.
    pub fn of(mut file: &File) -> Option<Holes> {
        let (stat, position) = (Stat::of(file).ok()?, file.stream_position().ok()?);
        (stat.is_file() && !file::appends(file) && position >= stat.len)
            .then_some(Holes { position, owed: 0 })
    }

    pub fn send(&mut self, file: &File, bytes: &[u8]) -> io::Result<()> {
        let mut done = 0;
        for part in data_in(bytes, self.position) {
            self.owed += (part.start - done) as u64;
            done = part.end;
            self.skip_and_send(file, &bytes[part])?;
        }
        self.owed += (bytes.len() - done) as u64;
        self.position += bytes.len() as u64;
        Ok(())
    }

    /// Ends a hole by writing its last byte. Setting the length could cut off another's bytes.
    pub fn settle(&mut self, file: &File) -> io::Result<()> {
        if self.owed == 0 {
            return Ok(());
        }
        self.owed -= 1;
        self.skip_and_send(file, &[0])
    }

    fn skip_and_send(&mut self, file: &File, bytes: &[u8]) -> io::Result<()> {
        if self.owed > 0 {
            file::skip(file, std::mem::take(&mut self.owed))?;
        }
        file::send(file, bytes)
    }
}

/// The parts of `bytes` that must be written, if they belong at `offset` of a file. The others are
/// zeros, and fill as much of a page as `bytes` reach.
pub(super) fn data_in(bytes: &[u8], offset: u64) -> impl Iterator<Item = Range<usize>> {
    let phase = (offset % PAGE as u64) as usize;
    let pass = move |mut at: usize, wants_zeros: bool| {
        while at < bytes.len() {
            let end = bytes.len().min(at + PAGE - (at + phase) % PAGE);
            if is_zeros(&bytes[at..end]) != wants_zeros {
                break;
            }
            at = end;
        }
        at
    };
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = pass(end, true);
        end = pass(start, false);
        (start < end).then_some(start..end)
    })
}

/// The first byte settles most pages, and the rest compiles to vector operations.
pub fn is_zeros(bytes: &[u8]) -> bool {
    let is_clear = |part: &[u8]| part.iter().fold(0, |any, byte| any | byte) == 0;
    bytes.first().is_none_or(|&first| first == 0) && bytes.chunks(256).all(is_clear)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_end_at_the_pages_of_the_file() {
        let mut bytes = vec![0; 4 * PAGE];
        (bytes[10], bytes[3 * PAGE]) = (1, 1);
        let parts = |offset| Vec::from_iter(data_in(&bytes, offset));
        assert_eq!(parts(0), [0..PAGE, 3 * PAGE..4 * PAGE]);
        assert_eq!(parts(100), [0..PAGE - 100, 3 * PAGE - 100..4 * PAGE - 100]);
        assert_eq!(data_in(&bytes[11..3 * PAGE], 11).count(), 0);
    }
}
