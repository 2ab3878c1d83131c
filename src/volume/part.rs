//! One file of a set. It is opened for each read, since a set may have more files than a process
//! has descriptors.

use crate::disk::{self, Faults, Medium, Stat};
use crate::{Error, Result};
use std::fs::File;
use std::io;
use std::path::PathBuf;

#[derive(Clone)]
pub struct Part {
    pub path: PathBuf,
    /// As it was when it was found.
    pub stat: Stat,
    faults: Faults,
    bypasses_cache: bool,
}

impl Part {
    pub fn find(path: PathBuf) -> Result<Part> {
        let stat = Stat::behind(&path).map_err(Error::at(&path))?;
        if !stat.is_file() {
            return Err(Error::at(&path)(io::Error::other("is not a regular file")));
        }
        Ok(Part {
            path,
            stat,
            faults: Faults::default(),
            bypasses_cache: false,
        })
    }

    /// Reads what the medium itself holds of a file that has been synced.
    pub fn uncached(self) -> Part {
        Part {
            bypasses_cache: true,
            ..self
        }
    }

    pub fn len(&self) -> u64 {
        self.stat.len
    }

    pub fn open(&self) -> Result<File> {
        let file = disk::open(&self.path).map_err(Error::at(&self.path))?;
        let now = Stat::of(&file).map_err(Error::at(&self.path))?;
        // FAT may give a file another number once it is closed.
        match now.id == self.stat.id || !self.stat.is_outdated_by(&now) {
            true => Ok(file),
            false => Err(disk::changed(&self.path)),
        }
    }

    pub fn medium(&self) -> Result<Medium<'static>> {
        Ok(Medium::new(self.open()?).sharing(&self.faults, 0))
    }

    /// Fills `out`, with zeros past the end and `filler` for what cannot be read.
    pub fn fill(&self, out: &mut [u8], offset: u64, filler: u8) -> Result<()> {
        let file = self.open()?;
        let medium = match self.bypasses_cache {
            true => Medium::uncached(&file),
            false => Medium::lent(&file),
        };
        let medium = medium.sharing(&self.faults, 0);
        medium.fill(out, offset).map_err(Error::at(&self.path))?;
        for bad in medium.unreadable_in(offset..offset.saturating_add(out.len() as u64)) {
            out[(bad.start - offset) as usize..(bad.end - offset) as usize].fill(filler);
        }
        Ok(())
    }

    /// Up to `length` bytes from `offset`.
    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.len().saturating_sub(offset).min(length as u64) as usize];
        self.fill(&mut bytes, offset, 0).map(|()| bytes)
    }

    /// Up to `length` bytes from its end.
    pub fn read_last(&self, length: usize) -> Result<Vec<u8>> {
        self.read(self.len().saturating_sub(length as u64), length)
    }

    /// Whether a read of it has met a bad sector.
    pub fn has_bad_sectors(&self) -> bool {
        !self.faults.files().is_empty()
    }
}
