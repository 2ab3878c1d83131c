//! Proof that a medium holds what was written to it.

use super::medium::Medium;
use super::system::file;
use std::fs::File;
use std::io;
use std::ops::Range;

/// Where a file was written, and a checksum of those bytes.
#[derive(Default)]
pub struct Written {
    ranges: Vec<Range<u64>>,
    crc: crc32fast::Hasher,
}

impl Written {
    /// No byte may be noted twice.
    pub fn note(&mut self, offset: u64, bytes: &[u8]) {
        self.crc.update(bytes);
        let end = offset + bytes.len() as u64;
        match self.ranges.last_mut() {
            Some(last) if last.end == offset => last.end = end,
            _ => self.ranges.push(offset..end),
        }
    }

    /// Syncs the file, and reads these bytes back past the cache. Fails with `InvalidData` if they
    /// differ or cannot be read.
    pub fn read_back(&self, file: &File) -> io::Result<()> {
        file::sync(file).and_then(|()| self.compare(file))
    }

    /// The same for a file that has been synced.
    pub fn compare(&self, file: &File) -> io::Result<()> {
        let (medium, mut crc) = (Medium::uncached(file), crc32fast::Hasher::new());
        for range in &self.ranges {
            medium.for_each_part(range.clone(), |_, bytes| {
                crc.update(bytes);
                io::Result::Ok(())
            })?;
        }
        if medium.unreadable().is_empty() && crc.finalize() == self.crc.clone().finalize() {
            return Ok(());
        }
        let cause = "the medium does not give back what was written to it; check the disk";
        Err(io::Error::new(io::ErrorKind::InvalidData, cause))
    }
}

/// For a file system that refuses to sync.
pub fn cannot_sync() -> io::Error {
    let cause = "this file system cannot sync (fsync), so nothing shows that the data has \
                 reached the medium; write to another one, and copy the result";
    io::Error::new(io::ErrorKind::Unsupported, cause)
}
