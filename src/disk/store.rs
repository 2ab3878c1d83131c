//! Working space that is memory up to an allowance, and a temporary file beyond it.

use super::scratch::{scratch_beside, scratch_file};
use super::system::{file, memory};
use crate::error::words;
use crate::{Error, Result};
use memmap2::MmapMut;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Hands out [`Slab`]s. Its clones share the allowance and the file.
#[derive(Clone)]
pub struct Store {
    ledger: Arc<Mutex<Ledger>>,
    /// How much of the allowance this handle leaves to the others.
    headroom: u64,
}

struct Ledger {
    /// Beyond this much memory, slabs go to the file.
    allowance: u64,
    /// Where the file fails, they stay in memory up to this much.
    limit: u64,
    used: u64,
    /// What is left of the allowance to work that takes no slabs.
    reserved: u64,
    neighbour: Option<PathBuf>,
    file: Option<Arc<File>>,
    file_len: u64,
    vacant: Vec<u64>,
}

impl Store {
    /// The file goes beside `neighbour` if it can, since the temporary folder may be memory too.
    pub fn new(allowance: u64, limit: u64, neighbour: Option<PathBuf>) -> Store {
        let ledger = Ledger {
            allowance,
            limit,
            used: 0,
            reserved: 0,
            neighbour,
            file: None,
            file_len: 0,
            vacant: Vec::new(),
        };
        Store {
            ledger: Arc::new(Mutex::new(ledger)),
            headroom: 0,
        }
    }

    /// A handle for bulk that is seldom read, which turns to the file this many bytes sooner.
    pub fn leaving(&self, headroom: u64) -> Store {
        let ledger = self.ledger.clone();
        Store { ledger, headroom }
    }

    /// A slab whose contents are undefined until they are written.
    pub fn slab(&self, len: usize) -> Result<Slab> {
        assert!(len <= Slab::LONGEST);
        // The system gives large pages only to a whole number of them.
        let len = if len > Slab::LONGEST / 2 {
            Slab::LONGEST
        } else {
            len
        };
        let mut ledger = self.ledger();
        let fits = ledger.used + ledger.reserved + len as u64 + self.headroom <= ledger.allowance;
        let place = match fits.then(|| ledger.in_memory(len)) {
            Some(Ok(pages)) => Place::Memory(pages),
            _ => match ledger.in_file() {
                Ok(place) => place,
                Err(failure) => Place::Memory(ledger.despite(failure, len)?),
            },
        };
        let store = self.clone();
        Ok(Slab { store, place, len })
    }

    /// From now on, leaves this much of the allowance to other work.
    pub fn reserve(&self, bytes: u64) {
        self.ledger().reserved = bytes;
    }

    /// Whether this many bytes can be had, in memory or in a file.
    pub fn has_room_for(&self, bytes: u64) -> bool {
        let mut ledger = self.ledger();
        bytes <= ledger.limit || ledger.file().is_ok()
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Ledger {
    fn in_memory(&mut self, len: usize) -> Result<MmapMut> {
        memory::map(len).inspect(|_| self.used += len as u64)
    }

    fn file(&mut self) -> Result<Arc<File>> {
        let file = match (self.file.take(), &self.neighbour) {
            (Some(file), _) => file,
            (None, Some(neighbour)) => Arc::new(scratch_beside(neighbour)?),
            (None, None) => Arc::new(scratch_file()?),
        };
        Ok(self.file.insert(file).clone())
    }

    fn in_file(&mut self) -> Result<Place> {
        let file = self.file()?;
        let offset = self.vacant.pop().unwrap_or(self.file_len);
        self.file_len = self.file_len.max(offset + Slab::LONGEST as u64);
        Ok(Place::File(file, offset))
    }

    /// Memory in place of a file that has failed.
    fn despite(&mut self, failure: Error, len: usize) -> Result<MmapMut> {
        let fits = self.used + len as u64 <= self.limit;
        let pages = fits.then(|| self.in_memory(len).ok()).flatten();
        pages.ok_or_else(|| {
            Error::Io(io::Error::other(format!(
                "there is no room for a temporary file ({}), so set TMPDIR to a folder that \
                 has room, or raise --memory",
                words(&failure.into())
            )))
        })
    }
}

/// A few MiB of working space.
pub struct Slab {
    store: Store,
    place: Place,
    len: usize,
}

enum Place {
    Memory(MmapMut),
    File(Arc<File>, u64),
}

impl Slab {
    pub const LONGEST: usize = 4 << 20;

    pub fn write(&mut self, at: usize, bytes: &[u8]) -> Result<()> {
        if let Place::File(file, offset) = &self.place {
            let Err(failure) = file::write_at(file, bytes, offset + at as u64) else {
                return Ok(());
            };
            let mut pages = self.store.ledger().despite(failure.into(), self.len)?;
            let outcome = read_written(file, &mut pages, *offset);
            self.place = Place::Memory(pages);
            outcome?;
        }
        if let Place::Memory(pages) = &mut self.place {
            pages[at..][..bytes.len()].copy_from_slice(bytes);
        }
        Ok(())
    }

    /// These bytes of it, which are read into `buffer` if they are in the file.
    pub fn read<'a>(&'a self, part: Range<usize>, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        match &self.place {
            Place::Memory(pages) => Ok(&pages[part]),
            Place::File(file, offset) => {
                buffer.resize(part.len(), 0);
                read_written(file, buffer, offset + part.start as u64)?;
                Ok(buffer)
            }
        }
    }

    /// Lets `change` work on its first `len` bytes.
    pub fn update(&mut self, len: usize, change: &mut dyn FnMut(&mut [u8])) -> Result<()> {
        if let Place::Memory(pages) = &mut self.place {
            change(&mut pages[..len]);
            return Ok(());
        }
        let mut buffer = Vec::new();
        self.read(0..len, &mut buffer)?;
        change(&mut buffer);
        self.write(0, &buffer)
    }
}

impl Drop for Slab {
    fn drop(&mut self) {
        let mut ledger = self.store.ledger();
        match self.place {
            Place::Memory(_) => ledger.used -= self.len as u64,
            Place::File(_, offset) => ledger.vacant.push(offset),
        }
    }
}

/// The file ends with the last byte that was written, which may be within `out`.
fn read_written(file: &File, mut out: &mut [u8], mut offset: u64) -> io::Result<()> {
    while let count @ 1.. = file::read_at(file, out, offset)? {
        (out, offset) = (&mut out[count..], offset + count as u64);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slabs_beyond_the_allowance_go_to_the_file_and_keep_their_bytes() {
        let store = Store::new(2000, 2000, None);
        let mut slabs = Vec::from_iter((0..4).map(|_| store.slab(1000).unwrap()));
        for (slab, byte) in slabs.iter_mut().zip(1..) {
            slab.write(10, &[byte; 5]).unwrap();
            slab.update(20, &mut |bytes| bytes[12] += 100).unwrap();
        }
        for (slab, byte) in slabs.iter().zip(1..) {
            let is_in_memory = matches!(slab.place, Place::Memory(_));
            assert_eq!(is_in_memory, byte <= 2);
            let found = slab.read(11..14, &mut Vec::new()).unwrap().to_vec();
            assert_eq!(found, [byte, byte + 100, byte]);
        }
        slabs.clear();
        assert!(matches!(store.slab(2000).unwrap().place, Place::Memory(_)));
        assert!(matches!(
            store.leaving(1).slab(2000).unwrap().place,
            Place::File(..)
        ));
    }
}
