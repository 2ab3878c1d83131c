//! An input of any kind: a file, a disk, a pipe or a tape.

use super::medium::{Medium, Patchwork, Reader};
use super::stat::{Kind, Stat};
use super::system::file;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// A tape fails a read that is shorter than its block, so every read of a device asks for this much.
const DEVICE_READ: usize = 1 << 20;
/// A pipe takes any length. From this one on, a buffer between would only cost a copy.
const PIPE_READ: usize = 32 << 10;

/// Offsets count from where the file stood when it was opened.
pub struct Source {
    medium: Medium<'static>,
    stat: Stat,
    way: Way,
}

enum Way {
    Seeking {
        offset: u64,
        size: u64,
        is_tolerant: bool,
    },
    Flowing {
        buffer: Vec<u8>,
        unread: Range<usize>,
    },
}

impl Source {
    pub fn open(path: &Path) -> io::Result<Source> {
        Source::new(file::open(path)?)
    }

    pub fn stdin() -> io::Result<Source> {
        Source::new(file::stdin()?)
    }

    pub fn new(file: File) -> io::Result<Source> {
        let stat = Stat::of(&file)?;
        let origin = stat.stores_data().then(|| (&file).stream_position().ok());
        let mut medium = Medium::new(file);
        let way = match (origin.flatten(), stat.kind) {
            (_, Kind::Folder) => return Err(io::ErrorKind::IsADirectory.into()),
            (Some(origin), _) => {
                medium.narrow(origin..u64::MAX);
                let (offset, size, is_tolerant) = (0, medium.len()?, false);
                Way::Seeking {
                    offset,
                    size,
                    is_tolerant,
                }
            }
            (None, kind) => {
                let mut length = DEVICE_READ;
                if kind == Kind::Fifo {
                    file::widen_pipe(medium.file());
                    length = PIPE_READ;
                }
                let (buffer, unread) = (vec![0; length], 0..0);
                Way::Flowing { buffer, unread }
            }
        };
        Ok(Source { medium, stat, way })
    }

    /// Reads `patchwork` from its start, under the name and metadata of this input.
    pub fn patched(&self, patchwork: Arc<dyn Patchwork>) -> io::Result<Source> {
        let way = Way::Seeking {
            offset: 0,
            size: patchwork.len(),
            is_tolerant: true,
        };
        let (medium, stat) = (
            Medium::patched(self.file().try_clone()?, patchwork),
            self.stat,
        );
        Ok(Source { medium, stat, way })
    }

    pub fn file(&self) -> &File {
        self.medium.file()
    }

    /// As it was when it was opened.
    pub fn stat(&self) -> &Stat {
        &self.stat
    }

    /// The length, for an input that can seek.
    pub fn size(&self) -> Option<u64> {
        match self.way {
            Way::Seeking { size, .. } => Some(size),
            Way::Flowing { .. } => None,
        }
    }

    /// For an input that can seek.
    pub fn medium(&self) -> Option<&Medium<'static>> {
        self.size().map(|_| &self.medium)
    }

    /// Ends an input that can seek after this many bytes.
    pub fn cut_at(&mut self, length: u64) {
        if let Way::Seeking { size, .. } = &mut self.way {
            *size = length;
            self.medium.narrow(0..length);
        }
    }

    /// From now on a bad sector is no error. See [`Medium::reader`].
    pub fn tolerate(&mut self) {
        if let Way::Seeking { is_tolerant, .. } = &mut self.way {
            *is_tolerant = true;
        }
    }

    /// How many of its bytes have been found unreadable.
    pub fn unreadable(&self) -> u64 {
        let parts = self.medium.unreadable_in(0..self.size().unwrap_or(0));
        parts.iter().map(|part| part.end - part.start).sum()
    }

    fn with_reader<T>(&mut self, step: impl FnOnce(&mut Reader) -> io::Result<T>) -> io::Result<T> {
        let Way::Seeking {
            offset,
            is_tolerant,
            ..
        } = &mut self.way
        else {
            return Err(io::ErrorKind::NotSeekable.into());
        };
        let mut reader = match is_tolerant {
            true => self.medium.reader(*offset),
            false => self.medium.strict_reader(*offset),
        };
        step(&mut reader).inspect(|_| *offset = reader.offset)
    }
}

impl Read for Source {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let Way::Flowing { buffer, unread } = &mut self.way else {
            return self.with_reader(|reader| reader.read(out));
        };
        if unread.start == unread.end {
            if self.stat.kind == Kind::Fifo && out.len() >= buffer.len() {
                return file::receive(self.medium.file(), out);
            }
            *unread = 0..file::receive(self.medium.file(), buffer).map_err(explain)?;
        }
        let count = (&buffer[unread.clone()]).read(out)?;
        unread.start += count;
        Ok(count)
    }
}

/// A tape driver calls a block that does not fit a lack of memory.
fn explain(error: io::Error) -> io::Error {
    if error.kind() != io::ErrorKind::OutOfMemory {
        return error;
    }
    io::Error::other(
        "the tape's blocks are longer than the 1 MiB that tuff reads at once; \
         pipe it in from `dd bs=SIZE`",
    )
}

impl Seek for Source {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.with_reader(|reader| reader.seek(to))
    }
}

impl Drop for Source {
    /// The next program on the same stdin goes on where this one has stopped.
    fn drop(&mut self) {
        if let Way::Seeking { offset, .. } = self.way {
            let _ = (self.medium.file()).seek(SeekFrom::Start(self.medium.in_file(offset)));
        }
    }
}
