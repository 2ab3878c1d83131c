//! The protected files on disk, read as one row of blocks.

use super::manifest::{Kind, Manifest, modified};
use crate::armor::{LONGEST_SLIP, read_tolerantly};
use crate::pipeline::read_full;
use crate::{Error, Result};
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// What stands at an entry's path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    /// Nothing, or something else.
    Missing,
    /// The folder, or the link with its target.
    There,
    File {
        length: u64,
        edited: bool,
    },
}

/// The file that a thread read last.
#[derive(Default)]
pub struct OpenFile(Option<(usize, File)>);

pub struct Data<'a> {
    pub manifest: &'a Manifest,
    root: &'a Path,
    pub found: Vec<Presence>,
    /// Whether bytes that are absent or unreadable are an error. Otherwise they read as zeros.
    strict: bool,
}

impl<'a> Data<'a> {
    /// Looks at every entry. Nothing below a folder that has become a link is followed.
    pub fn find(manifest: &'a Manifest, root: &'a Path) -> Result<Self> {
        let mut found = Vec::with_capacity(manifest.entries.len());
        for (index, entry) in manifest.entries.iter().enumerate() {
            let path = manifest.path(root, index);
            found.push(match found.get(entry.parent) {
                Some(Presence::Missing) => Presence::Missing,
                _ => presence(&path, &entry.kind).map_err(Error::at(&path))?,
            });
        }
        Ok(Data {
            manifest,
            root,
            found,
            strict: false,
        })
    }

    /// For data that must be just as the manifest has it.
    pub fn exact(manifest: &'a Manifest, root: &'a Path) -> Result<Self> {
        let data = Data::find(manifest, root)?;
        match (0..data.found.len()).find(|&entry| !data.has_its_length(entry)) {
            Some(entry) => Err(changed(&data.path(entry))),
            None => Ok(Data {
                strict: true,
                ..data
            }),
        }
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

    pub fn read_file(
        &self,
        open: &mut OpenFile,
        entry: usize,
        offset: u64,
        out: &mut [u8],
    ) -> Result<()> {
        if self.found[entry] == Presence::Missing {
            out.fill(0);
            return Ok(());
        }
        let mut read = || {
            let file = match &mut open.0 {
                Some((number, file)) if *number == entry => file,
                other => {
                    &mut other
                        .insert((entry, open_file(&self.path(entry), false)?))
                        .1
                }
            };
            if self.strict {
                return file.read_exact_at(out, offset);
            }
            let count = read_full(&mut read_tolerantly(file, offset), out)?;
            out[count..].fill(0);
            Ok(())
        };
        read().map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof | io::ErrorKind::NotFound => changed(&self.path(entry)),
            _ => Error::at(&self.path(entry))(error),
        })
    }

    /// The CRC of a small file.
    pub fn crc(&self, entry: usize) -> Result<u32> {
        let mut bytes = vec![0; self.manifest.length(entry) as usize];
        self.read_file(&mut OpenFile::default(), entry, 0, &mut bytes)?;
        Ok(crc32fast::hash(&bytes))
    }
}

/// Neither follows a link nor waits on a FIFO that has taken the file's place.
pub fn open_file(path: &Path, write: bool) -> io::Result<File> {
    let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK;
    File::options()
        .read(true)
        .write(write)
        .custom_flags(flags)
        .open(path)
}

pub fn changed(path: &Path) -> Error {
    let cause = "changed while it was read; try again when it is at rest";
    Error::at(path)(io::Error::new(io::ErrorKind::ResourceBusy, cause))
}

fn presence(path: &Path, kind: &Kind) -> io::Result<Presence> {
    let metadata = match path.symlink_metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Presence::Missing),
        outcome => outcome?,
    };
    Ok(match kind {
        Kind::File {
            modified: recorded,
            length,
            ..
        } if metadata.is_file() => Presence::File {
            length: metadata.len(),
            edited: modified(&metadata) != *recorded || metadata.len() > length + LONGEST_SLIP,
        },
        Kind::Folder if metadata.is_dir() => Presence::There,
        Kind::Link(target)
            if metadata.is_symlink()
                && fs::read_link(path)?.as_os_str().as_bytes() == &**target =>
        {
            Presence::There
        }
        _ => Presence::Missing,
    })
}
