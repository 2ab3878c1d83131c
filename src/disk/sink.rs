//! An output that exists already, and is written where it is: stdout, a disk, a FIFO or a tape.

use super::medium::Medium;
use super::sparse::Holes;
use super::stat::{Kind, Stat};
use super::system::file;
use super::written::Written;
use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::path::Path;

/// A tape keeps each write as one block, so a device gets writes of this one length.
const RECORD: usize = 64 << 10;

pub struct Sink {
    file: File,
    stat: Stat,
    /// Where the first byte goes, in an output that stores data.
    origin: Option<u64>,
    written: u64,
    /// For a device, the bytes that wait for their record to fill.
    record: Option<Vec<u8>>,
    /// A descriptor for `read_back`.
    readable: Option<File>,
    checked: Option<Written>,
    holes: Option<Holes>,
}

impl Sink {
    pub fn open(path: &Path, appends: bool) -> io::Result<Sink> {
        Sink::new(file::open_output(path, appends)?)
    }

    pub fn stdout() -> io::Result<Sink> {
        Sink::new(file::stdout()?)
    }

    fn new(mut file: File) -> io::Result<Sink> {
        let stat = Stat::of(&file)?;
        if stat.kind == Kind::Fifo {
            file::widen_pipe(&file);
        }
        let origin = match stat.kind {
            Kind::File if file::appends(&file) => Some(stat.len),
            Kind::File | Kind::BlockDevice => file.stream_position().ok(),
            _ => None,
        };
        Ok(Sink {
            record: (stat.kind == Kind::CharDevice && !file.is_terminal()).then(Vec::new),
            file,
            stat,
            origin,
            written: 0,
            readable: None,
            checked: None,
            holes: None,
        })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn stat(&self) -> &Stat {
        &self.stat
    }

    /// From now on zeros are left as holes, if this output can have them.
    pub fn leave_holes(&mut self) {
        self.holes = Holes::of(&self.file);
    }

    /// Whether `read_back` will work.
    pub fn can_read_back(&mut self) -> bool {
        if self.origin.is_some() && self.readable.is_none() {
            self.readable = file::reopen(&self.file).ok();
        }
        self.readable.is_some()
    }

    /// Makes `finish` read back all that is written from now on, where that can be done.
    pub fn check_writes(&mut self) {
        self.checked = self.can_read_back().then(Written::default);
    }

    /// Syncs all that was written, and gives it as the medium holds it.
    pub fn read_back(&mut self) -> io::Result<Medium<'_>> {
        self.send_rest()?;
        let found = self.readable.as_ref().zip(self.origin);
        let (readable, origin) = found.ok_or(io::ErrorKind::Unsupported)?;
        file::sync(&self.file)?;
        let mut medium = Medium::uncached(readable);
        medium.narrow(origin..origin + self.written);
        Ok(medium)
    }

    /// Fills a device's last record with zeros, which a drive with blocks of a fixed size needs.
    pub fn pad(&mut self) {
        if let Some(record) = self.record.as_mut().filter(|record| !record.is_empty()) {
            record.resize(RECORD, 0);
        }
    }

    /// Succeeds only if no write has failed, however late the system tells. With `is_durable`, or
    /// on a disk, that includes a sync.
    pub fn finish(mut self, is_durable: bool) -> io::Result<()> {
        self.send_rest()?;
        if self.stat.kind == Kind::BlockDevice || is_durable && self.stat.is_file() {
            file::sync(&self.file)?;
        }
        if let Some((checked, readable)) = self.checked.as_ref().zip(self.readable.as_ref()) {
            file::sync(&self.file)?;
            checked.compare(readable)?;
        }
        file::flush(&self.file)
    }

    fn send_rest(&mut self) -> io::Result<()> {
        match &mut self.holes {
            Some(holes) => holes.settle(&self.file),
            None => self.send_record(),
        }
    }

    fn send_record(&mut self) -> io::Result<()> {
        let Some(record) = self.record.as_mut().filter(|record| !record.is_empty()) else {
            return Ok(());
        };
        let sent = file::send(&self.file, record);
        record.clear();
        sent
    }
}

impl Write for Sink {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<usize> {
        match &mut self.record {
            Some(record) if !record.is_empty() || bytes.len() < RECORD => {
                bytes = &bytes[..bytes.len().min(RECORD - record.len())];
                record.extend_from_slice(bytes);
                if record.len() == RECORD {
                    self.send_record()?;
                }
            }
            Some(_) => {
                bytes = &bytes[..RECORD];
                file::send(&self.file, bytes)?;
            }
            None => match &mut self.holes {
                Some(holes) => holes.send(&self.file, bytes)?,
                None => file::send(&self.file, bytes)?,
            },
        }
        if let Some((checked, origin)) = self.checked.as_mut().zip(self.origin) {
            checked.note(origin + self.written, bytes);
        }
        self.written += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Sink {
    /// What came before an error is right, and is passed on as it would be to a pipe.
    fn drop(&mut self) {
        let _ = self.send_rest();
    }
}
