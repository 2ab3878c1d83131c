//! An input file or stdin, whose errors carry its name.

use super::names::is_dash;
use super::progress::Progress;
use crate::{Error, Result};
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

/// Unbuffered. Offsets count from where the file stood when it was opened.
pub struct Input {
    path: PathBuf,
    file: File,
    metadata: Metadata,
    origin: u64,
    size: Option<u64>,
    consumed: u64,
    progress: Progress,
}

impl Input {
    /// Opens `path`, or stdin for `-`.
    pub fn open(path: &Path) -> Result<Input> {
        let open = || -> io::Result<Input> {
            let mut file = match is_dash(path) {
                true => File::from(io::stdin().as_fd().try_clone_to_owned()?),
                false => File::open(path)?,
            };
            let metadata = file.metadata()?;
            let (mut origin, mut size) = (0, None);
            if metadata.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            } else if metadata.is_file() {
                origin = file.stream_position().unwrap_or(0);
                size = Some(metadata.len().saturating_sub(origin));
            } else if metadata.file_type().is_block_device() {
                origin = file.stream_position()?;
                size = Some(file.seek(SeekFrom::End(0))?.saturating_sub(origin));
                file.seek(SeekFrom::Start(origin))?;
            }
            widen_pipe(&file, &metadata);
            let (path, progress) = (path.to_owned(), Progress::default());
            Ok(Input {
                path,
                file,
                metadata,
                origin,
                size,
                consumed: 0,
                progress,
            })
        };
        open().map_err(Error::at(path))
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// As it was when the file was opened.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// The length, for an input that can seek.
    pub fn size(&self) -> Option<u64> {
        self.size
    }

    /// The bytes read so far.
    pub fn consumed(&self) -> u64 {
        self.consumed
    }

    /// Lets reading drive a progress bar.
    pub fn show_progress(&mut self) {
        self.progress = Progress::new(&self.path, self.size);
    }

    /// Whether a regular file has been written to since it was opened.
    pub fn has_changed(&self) -> bool {
        let state = |of: &Metadata| (of.len(), of.mtime(), of.mtime_nsec());
        self.metadata.is_file()
            && self
                .file
                .metadata()
                .is_ok_and(|now| state(&now) != state(&self.metadata))
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out).map_err(Error::io_at(&self.path))?;
        self.consumed += count as u64;
        self.progress.advance(count as u64);
        Ok(count)
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let to = match to {
            SeekFrom::Start(offset) => SeekFrom::Start(offset.saturating_add(self.origin)),
            relative => relative,
        };
        let offset = self.file.seek(to).map_err(Error::io_at(&self.path))?;
        Ok(offset.saturating_sub(self.origin))
    }
}

/// A pipe that holds a whole block lets the process at its other end run while we work.
#[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
pub fn widen_pipe(file: &File, metadata: &Metadata) {
    #[cfg(target_os = "linux")]
    if metadata.file_type().is_fifo() {
        // A refusal costs only speed.
        let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
    }
}
