//! The protected files on disk, read as one row of blocks.
//!
//! What is absent or cannot be read comes as zeros. A file that fails is noted, and stops no other.

use super::manifest::{Entry, Kind, Manifest};
use super::moves::Moves;
use crate::disk::{self, Faults, Folder, Medium, Stamp, Stat, changed};
use crate::error::words;
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What stands at an entry's path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    /// Nothing, or something else.
    Missing,
    /// The system does not tell.
    Unknown,
    /// The folder, or the link with its target. Also whatever was not to be looked at.
    There,
    File {
        length: u64,
        edited: bool,
        stamp: Stamp,
    },
}

/// The file that a thread read last.
#[derive(Default)]
pub struct OpenFile(Option<(usize, Medium<'static>)>);

/// What could not be read, by entry. It is not tried again.
#[derive(Clone, Default)]
pub struct Troubles {
    faults: Faults,
    closed: Arc<Mutex<BTreeMap<usize, io::Error>>>,
}

impl Troubles {
    fn closed(&self) -> MutexGuard<'_, BTreeMap<usize, io::Error>> {
        self.closed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn entries(&self) -> BTreeSet<usize> {
        let closed = Vec::from_iter(self.closed().keys().copied());
        closed.into_iter().chain(self.faults.files()).collect()
    }

    /// Why an entry cannot be looked at or opened.
    pub fn refusal(&self, entry: usize) -> Option<io::Error> {
        let closed = self.closed();
        (closed.get(&entry)).map(|error| io::Error::new(error.kind(), words(error)))
    }

    /// The bad sectors in this range of a file.
    pub fn unreadable(&self, entry: usize, range: Range<u64>) -> Vec<Range<u64>> {
        self.faults.within(entry, range)
    }

    /// What is wrong with one of `entries`.
    pub fn cause(&self, entry: usize) -> io::Error {
        let first_bad = || {
            self.unreadable(entry, 0..u64::MAX)
                .first()
                .map(|bad| bad.start)
        };
        (self.refusal(entry)).unwrap_or_else(|| disk::unreadable_at(first_bad().unwrap_or(0)))
    }
}

#[derive(Clone)]
pub struct Data<'a> {
    pub manifest: &'a Manifest,
    root: &'a Path,
    /// For a moved file, what stands where it is now.
    pub found: Arc<[Presence]>,
    pub moves: Arc<Moves>,
    pub troubles: Troubles,
    /// Whether a file that has vanished or shrunk is an error.
    is_exact: bool,
}

impl<'a> Data<'a> {
    /// Looks at every entry. Nothing below a folder that has become a link is followed.
    pub fn find(manifest: &'a Manifest, root: &'a Path, troubles: &Troubles) -> Self {
        Data::find_some(manifest, root, troubles, &|_| true)
    }

    /// The same for the entries that are needed. The others read as zeros.
    pub fn find_some(
        manifest: &'a Manifest,
        root: &'a Path,
        troubles: &Troubles,
        is_needed: &dyn Fn(usize) -> bool,
    ) -> Self {
        let mut found: Vec<Presence> = Vec::with_capacity(manifest.entries.len());
        for (index, entry) in manifest.entries.iter().enumerate() {
            found.push(match found.get(entry.parent) {
                _ if !is_needed(index) => Presence::There,
                Some(&above @ (Presence::Missing | Presence::Unknown)) => above,
                _ => presence(&manifest.path(root, index), entry).unwrap_or_else(|error| {
                    troubles.closed().insert(index, error);
                    Presence::Unknown
                }),
            });
        }
        Data {
            manifest,
            root,
            found: found.into(),
            moves: Arc::default(),
            troubles: troubles.clone(),
            is_exact: false,
        }
    }

    pub fn with_moves(self, moves: Moves) -> Self {
        let mut found = self.found.to_vec();
        (moves.occupants.keys()).for_each(|&entry| found[entry] = Presence::Missing);
        for (&entry, source) in &moves.sources {
            let there = presence(&self.root.join(source), &self.manifest.entries[entry]);
            found[entry] = there.unwrap_or(Presence::Missing);
        }
        Data {
            found: found.into(),
            moves: Arc::new(moves),
            ..self
        }
    }

    /// For data that must be just as the manifest has it.
    pub fn into_exact(self) -> Result<Self> {
        self.check_readable()?;
        match (0..self.found.len()).find(|&entry| !self.has_its_length(entry)) {
            Some(entry) => Err(changed(&self.path(entry))),
            None => Ok(Data {
                is_exact: true,
                ..self
            }),
        }
    }

    /// Fails if anything so far could not be read.
    pub fn check_readable(&self) -> Result<()> {
        let failure = |&entry| Error::at(&self.path(entry))(self.troubles.cause(entry));
        self.troubles
            .entries()
            .first()
            .map(failure)
            .map_or(Ok(()), Err)
    }

    pub fn path(&self, entry: usize) -> PathBuf {
        self.manifest.path(self.root, entry)
    }

    /// Whether the entry is there and, if it is a file, as long as it should be.
    pub fn has_its_length(&self, entry: usize) -> bool {
        match self.found[entry] {
            Presence::File { length, .. } => length == self.manifest.length(entry),
            presence => presence == Presence::There,
        }
    }

    pub fn is_edited(&self, entry: usize) -> bool {
        matches!(self.found[entry], Presence::File { edited: true, .. })
    }

    /// Whether the entry is not at its path, be it elsewhere or nowhere.
    pub fn is_absent(&self, entry: usize) -> bool {
        self.found[entry] == Presence::Missing || self.moves.sources.contains_key(&entry)
    }

    /// Whether an absent entry still is, by a new look.
    pub fn is_still_absent(&self, entry: usize) -> bool {
        let now = presence(&self.path(entry), &self.manifest.entries[entry]);
        now.is_ok_and(|now| {
            now == Presence::Missing || self.moves.occupants.get(&entry) == Some(&now)
        })
    }

    /// Fills `out` from the start of `block`. The first file is read `shift` bytes further on.
    pub fn read(
        &self,
        open: &mut OpenFile,
        block: u64,
        mut shift: i64,
        out: &mut [u8],
    ) -> Result<()> {
        let mut done = 0;
        for piece in self.manifest.pieces(block, out.len()) {
            let offset = piece.offset as i64 + std::mem::take(&mut shift);
            let before_start = offset.min(0).unsigned_abs().min(piece.part.len() as u64);
            let part = piece.part.start + before_start as usize..piece.part.end;
            out[done..part.start].fill(0);
            done = part.end;
            self.read_file(open, piece.entry, offset.max(0) as u64, &mut out[part])?;
        }
        out[done..].fill(0);
        Ok(())
    }

    pub fn open(&self, entry: usize) -> io::Result<Medium<'static>> {
        let source = self
            .moves
            .source(entry)
            .map(|source| self.root.join(source));
        let file = Folder::current().open_file(&source.unwrap_or_else(|| self.path(entry)))?;
        Ok(Medium::new(file).sharing(&self.troubles.faults, entry))
    }

    pub fn read_file(
        &self,
        open: &mut OpenFile,
        entry: usize,
        offset: u64,
        out: &mut [u8],
    ) -> Result<()> {
        let is_there = matches!(self.found[entry], Presence::File { .. });
        let outcome = match &open.0 {
            Some((number, medium)) if *number == entry => medium.fill(out, offset),
            _ if !is_there || self.troubles.closed().contains_key(&entry) => {
                out.fill(0);
                return Ok(());
            }
            _ => (self.open(entry)).and_then(|it| open.0.insert((entry, it)).1.fill(out, offset)),
        };
        let has_shrunk = match &outcome {
            Ok(count) => *count < out.len(),
            Err(error) => error.kind() == ErrorKind::NotFound,
        };
        if has_shrunk && self.is_exact {
            return Err(changed(&self.path(entry)));
        } else if let Err(error) = outcome {
            self.troubles.closed().insert(entry, error);
            open.0 = None;
            out.fill(0);
        }
        Ok(())
    }

    /// All of a small file.
    pub fn read_small(&self, entry: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.manifest.length(entry) as usize];
        self.read_file(&mut OpenFile::default(), entry, 0, &mut bytes)?;
        Ok(bytes)
    }

    /// The CRC of a small file.
    pub fn crc(&self, entry: usize) -> Result<u32> {
        Ok(crc32fast::hash(&self.read_small(entry)?))
    }
}

fn presence(path: &Path, entry: &Entry) -> io::Result<Presence> {
    let stat = match Stat::at(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Presence::Missing),
        outcome => outcome?,
    };
    Ok(match (&entry.kind, stat.kind) {
        (Kind::File { .. }, disk::Kind::File) => Presence::File {
            length: stat.len,
            edited: entry.is_edited(stat.modified, stat.len),
            stamp: stat.stamp(),
        },
        (Kind::Folder, disk::Kind::Folder) => Presence::There,
        (Kind::Link(target), disk::Kind::Symlink)
            if Folder::current().read_link(path)? == **target =>
        {
            Presence::There
        }
        _ => Presence::Missing,
    })
}
