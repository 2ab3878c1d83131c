//! Reading on past the bad sectors of a failing disk. They read as zeros, which no check accepts.

use crate::Error;
use std::io::{self, Read, Seek, SeekFrom};

/// The smallest unit in which a disk fails.
const DISK_SECTOR: u64 = 512;

/// A reader that gives zeros where the medium gives EIO. One that cannot seek still fails.
pub struct Tolerant<R> {
    input: R,
    unreadable: u64,
}

impl<R> Tolerant<R> {
    /// Wraps `input`.
    pub fn new(input: R) -> Self {
        Tolerant {
            input,
            unreadable: 0,
        }
    }

    /// The bytes that were replaced by zeros.
    pub fn unreadable(&self) -> u64 {
        self.unreadable
    }
}

impl<R: Read + Seek> Read for Tolerant<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let error = match self.input.read(out) {
            Err(error) if is_bad_medium(&error) => error,
            outcome => return outcome,
        };
        // A device that has gone away fails for ever, so the zeros stop at its known end.
        let place = |input: &mut R| {
            let at = input.stream_position()?;
            let end = input.seek(SeekFrom::End(0))?;
            input.seek(SeekFrom::Start(at)).map(|at| (at, end))
        };
        let Some((at, end)) = place(&mut self.input).ok().filter(|(at, end)| at < end) else {
            return Err(error);
        };
        let length = (DISK_SECTOR - at % DISK_SECTOR)
            .min(end - at)
            .min(out.len() as u64);
        let sector = &mut out[..length as usize];
        match self.input.read(sector) {
            Err(error) if is_bad_medium(&error) => {
                self.input.seek(SeekFrom::Start(at + length))?;
                self.unreadable += length;
                sector.fill(0);
                Ok(sector.len())
            }
            outcome => outcome,
        }
    }
}

impl<R: Seek> Seek for Tolerant<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.input.seek(to)
    }
}

/// File systems with checksums of their own report a mismatch as EBADMSG.
fn is_bad_medium(error: &io::Error) -> bool {
    let source = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(Error::File { source, .. }) => source,
        _ => error,
    };
    matches!(source.raw_os_error(), Some(libc::EIO | libc::EBADMSG))
}

/// A file that is read at an offset of its own, so that threads can share it.
struct At<'a> {
    file: &'a std::fs::File,
    offset: u64,
}

impl Read for At<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = std::os::unix::fs::FileExt::read_at(self.file, out, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

impl Seek for At<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.offset = match to {
            SeekFrom::Start(offset) => offset,
            SeekFrom::Current(step) => self.offset.saturating_add_signed(step),
            SeekFrom::End(_) => self.file.seek(to)?,
        };
        Ok(self.offset)
    }
}

/// A tolerant reader of `file` from `offset` on, which leaves other readers of it undisturbed.
pub fn read_tolerantly(file: &std::fs::File, offset: u64) -> Tolerant<impl Read + Seek> {
    Tolerant::new(At { file, offset })
}
