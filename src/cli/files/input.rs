//! An input file or stdin, whose errors carry its name.

use super::copies::Copies;
use crate::cli::reporting::names::is_dash;
use crate::cli::reporting::progress::Progress;
use crate::disk::{Kind, Medium, Patchwork, Source, Stat, scratch_copy};
use crate::stream::{length_on_device, unfinished_append};
use crate::volume::Set;
use crate::{Error, Options, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Offsets count from where the file stood when it was opened.
pub struct Input {
    path: PathBuf,
    source: Source,
    stat: Stat,
    consumed: u64,
    /// How far it has stepped back, to read again what has been counted.
    behind: u64,
    progress: Progress,
    /// Those that it is merged with.
    pub copies: Option<Box<Copies>>,
    set: Option<Arc<Set>>,
}

impl Input {
    /// Opens `path`, or stdin for `-`.
    pub fn open(path: &Path) -> Result<Input> {
        let opened = match is_dash(path) {
            true => Source::stdin(),
            false => Source::open(path),
        };
        let source = opened.map_err(Error::at(path))?;
        Ok(Input {
            path: path.to_owned(),
            stat: *source.stat(),
            source,
            consumed: 0,
            behind: 0,
            progress: Progress::default(),
            copies: None,
            set: None,
        })
    }

    /// The same, but a path that names a set of volumes opens all of that.
    pub fn open_any(path: &Path, options: &Options) -> Result<Input> {
        let Some(set) = super::sets::find(path, options)? else {
            return Input::open(path);
        };
        let mut input = Input::open(set.anchor())?;
        input.read_through(set.patchwork())?;
        (input.path, input.set) = (set.path().to_owned(), Some(Arc::new(set)));
        Ok(input)
    }

    pub fn set(&self) -> Option<&Arc<Set>> {
        self.set.as_ref()
    }

    /// For an input that holds streams, whose checks notice what a bad sector has cost. Reading goes
    /// on past those, and on a disk it ends where the streams do.
    pub fn expect_streams(&mut self, options: &Options) -> Result<()> {
        self.source.tolerate();
        if let Some(medium) = self
            .medium()
            .filter(|_| self.stat.kind == Kind::BlockDevice)
        {
            let length =
                length_on_device(medium, options).map_err(|error| error.naming(&self.path))?;
            self.source.cut_at(length);
        }
        Ok(())
    }

    /// Ends an archive where an append starts that is under way or was killed. Tells what that leaves out.
    pub fn leave_out_unfinished(&mut self, options: &Options) -> Option<u64> {
        let (start, size) = (unfinished_append(self.medium()?, options)?, self.size()?);
        self.source.cut_at(start);
        size.checked_sub(start)
    }

    /// Takes all of an input that cannot seek into a file that can.
    pub fn make_seekable(&mut self) -> Result<()> {
        if self.size().is_none() {
            self.source = Source::new(scratch_copy(&mut *self)?.0)?;
            self.consumed = 0;
        }
        Ok(())
    }

    /// From now on, reads `patchwork` in place of the file.
    pub fn read_through(&mut self, patchwork: Arc<dyn Patchwork>) -> Result<()> {
        self.source = self.source.patched(patchwork)?;
        Ok(())
    }

    pub fn file(&self) -> &File {
        self.source.file()
    }

    /// For an input that can seek.
    pub fn medium(&self) -> Option<&Medium<'static>> {
        self.source.medium()
    }

    /// As it was when the file was opened.
    pub fn stat(&self) -> &Stat {
        &self.stat
    }

    /// Of every file that it reads, none of which an output may replace.
    pub fn stats(&self) -> Vec<Stat> {
        let copies = self.copies.iter().flat_map(|copies| copies.stats());
        let volumes = self.set.iter().flat_map(|set| set.stats());
        copies.chain(volumes).chain([self.stat]).collect()
    }

    /// The length, for an input that can seek.
    pub fn size(&self) -> Option<u64> {
        self.source.size()
    }

    /// The bytes read so far.
    pub fn consumed(&self) -> u64 {
        self.consumed
    }

    /// The bytes that the medium has failed to read.
    pub fn unreadable(&self) -> u64 {
        self.source.unreadable()
    }

    /// Lets reading drive a progress bar.
    pub fn show_progress(&mut self) {
        self.progress = Progress::new(&self.path, self.size());
    }

    /// Whether a regular file has been written to since it was opened.
    pub fn has_changed(&self) -> bool {
        self.stat.is_file() && Stat::of(self.file()).is_ok_and(|now| self.stat.is_outdated_by(&now))
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(out).map_err(Error::io_at(&self.path))?;
        let new = (count as u64).saturating_sub(self.behind);
        self.behind = self.behind.saturating_sub(count as u64);
        self.consumed += new;
        self.progress.advance(new);
        Ok(count)
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.behind = match to {
            SeekFrom::Current(step @ ..0) => step.unsigned_abs(),
            _ => 0,
        };
        self.source.seek(to).map_err(Error::io_at(&self.path))
    }
}
