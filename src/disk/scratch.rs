//! Room for data that is needed again soon, in files that vanish however the process ends.

use super::medium::Medium;
use super::staged::{Hiding, Staged};
use super::system::file;
use crate::{Error, Result};
use std::env::temp_dir;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

/// If the staged file has a hidden name, that goes as it is dropped.
fn nameless_beside(path: &Path) -> io::Result<File> {
    Staged::at(path, Hiding::Unnamed, 0o600)?.file().try_clone()
}

/// A file without a name, in the system's temporary folder.
pub fn scratch_file() -> Result<File> {
    nameless_beside(&temp_dir().join("scratch")).map_err(Error::at(&temp_dir()))
}

/// The same beside `neighbour`, if one can be made there.
pub(super) fn scratch_beside(neighbour: &Path) -> Result<File> {
    nameless_beside(&neighbour.with_file_name("scratch")).or_else(|_| scratch_file())
}

/// All of `source` in a [`scratch_file`], rewound, and its length.
pub fn scratch_copy(mut source: impl Read) -> Result<(File, u64)> {
    let mut copy = scratch_file()?;
    let length = io::copy(&mut source, &mut copy).map_err(Error::at(&temp_dir()))?;
    copy.rewind()?;
    Ok((copy, length))
}

/// Bytes that are added at the end and read anywhere. The first are in memory, the rest in a file.
pub struct Spool {
    head: Vec<u8>,
    room: usize,
    /// The file goes beside this if it can, since the temporary folder may be memory too.
    neighbour: PathBuf,
    tail: Option<Medium<'static>>,
    len: u64,
}

impl Spool {
    pub fn new(room: usize, neighbour: &Path) -> Spool {
        Spool {
            head: Vec::new(),
            room,
            neighbour: neighbour.to_owned(),
            tail: None,
            len: 0,
        }
    }

    /// For bytes that have no file to lie beside.
    pub fn apart(room: usize) -> Spool {
        Spool::new(room, &temp_dir().join("scratch"))
    }

    /// Returns the offset of these bytes.
    pub fn push(&mut self, bytes: &[u8]) -> Result<u64> {
        let offset = self.len;
        if self.tail.is_none() && self.head.len() + bytes.len() <= self.room {
            self.head.extend_from_slice(bytes);
        } else {
            let tail = match &mut self.tail {
                Some(tail) => tail,
                none => none.insert(Medium::new(scratch_beside(&self.neighbour)?)),
            };
            let written = file::write_at(tail.file(), bytes, offset - self.head.len() as u64);
            written.map_err(Error::at(&self.neighbour))?;
        }
        self.len += bytes.len() as u64;
        Ok(offset)
    }

    /// Reads within what has been added.
    pub fn read(&self, out: &mut [u8], offset: u64) -> io::Result<()> {
        let skipped = offset.min(self.head.len() as u64);
        let mut head = &self.head[skipped as usize..];
        match &self.tail {
            Some(tail) => head
                .chain(tail.strict_reader(offset - skipped))
                .read_exact(out),
            None => head.read_exact(out),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spool_gives_back_what_is_in_memory_and_what_is_not() {
        let work = tempfile::tempdir().unwrap();
        let mut spool = Spool::new(5, &work.path().join("a"));
        let parts = [&b"abc"[..], b"defg", b"h", b"ijkl"];
        for (part, offset) in parts.map(|part| (part, spool.push(part).unwrap())) {
            let mut found = vec![0; part.len()];
            spool.read(&mut found, offset).unwrap();
            assert_eq!(found, part);
        }
        assert_eq!(spool.head, b"abc");
        let mut across = [0; 7];
        spool.read(&mut across, 2).unwrap();
        assert_eq!(&across, b"cdefghi");
    }
}
