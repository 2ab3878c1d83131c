//! Reading a file or a disk that may have bad sectors.
//!
//! A healthy medium is read through the cache, with one call. But the cache fails in units of up to
//! 2 MiB, and its read-ahead keeps running into the same sector. So after an error, and from then
//! on near it, reads go past the cache. Each page is tried once, and what fails is remembered.

use super::faults::{BadRanges, Faults};
use super::stat::{Kind, Stat};
use super::system::file::{self, is_bad_medium};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// The most that one bad sector costs.
pub const PAGE: u64 = 4096;
/// The smallest unit in which a disk fails.
const SECTOR: u64 = 512;
/// Further than any read-ahead reaches.
const NEAR: u64 = 32 << 20;
const LONGEST_READ: u64 = 1 << 20;
/// Most disks fail a page at a time, so only a file's first bad places are tried by the sector.
const PLACES_TRIED_BY_SECTOR: usize = 16;
/// After this many bad bytes in a row, only a sample of the pages is tried.
const DEAD_ZONE: u64 = 256 << 10;
/// What a [`Reader`] gives for an unreadable byte. Zeros would pass for the padding after a stream.
const FILLER: u8 = 0xA5;

enum Held<'a> {
    Own(File),
    Lent(&'a File),
}

/// Bytes that are put together from several files.
pub trait Patchwork: Send + Sync {
    fn len(&self) -> u64;

    /// Fills `out` from `offset`, all within the length. A byte that is not to be had is `filler`.
    fn fill(&self, out: &mut [u8], offset: u64, filler: u8) -> io::Result<()>;
}

/// A file or a block device, which threads can read at once.
pub struct Medium<'a> {
    file: Held<'a>,
    /// What is read in place of the file's own bytes.
    patchwork: Option<Arc<dyn Patchwork>>,
    is_writable: bool,
    /// The part of the file that this is. Offsets count from its start.
    window: Range<u64>,
    faults: Faults,
    /// This file's number in `faults`.
    number: usize,
    bypasses_cache: bool,
    /// A second descriptor, where the system has one that bypasses the cache.
    direct: OnceLock<Option<File>>,
    direct_is_refused: AtomicBool,
}

impl<'a> Medium<'a> {
    fn holding(file: Held<'a>) -> Self {
        Medium {
            file,
            patchwork: None,
            is_writable: false,
            window: 0..i64::MAX as u64 - LONGEST_READ,
            faults: Faults::default(),
            number: 0,
            bypasses_cache: false,
            direct: OnceLock::new(),
            direct_is_refused: AtomicBool::new(false),
        }
    }

    pub fn new(file: File) -> Self {
        Medium::holding(Held::Own(file))
    }

    pub fn lent(file: &'a File) -> Self {
        Medium::holding(Held::Lent(file))
    }

    /// Reads `patchwork`. Only its name and its metadata are those of `file`.
    pub fn patched(file: File, patchwork: Arc<dyn Patchwork>) -> Self {
        Medium {
            patchwork: Some(patchwork),
            ..Medium::new(file)
        }
    }

    /// Another reader of the same bytes, which shares what is known of the bad sectors.
    pub fn duplicate(&self) -> io::Result<Medium<'static>> {
        let medium = Medium {
            patchwork: self.patchwork.clone(),
            window: self.window.clone(),
            ..Medium::new(self.file().try_clone()?)
        };
        Ok(medium.sharing(&self.faults, self.number))
    }

    /// The same for a part of it.
    pub fn part(&self, range: Range<u64>) -> io::Result<Medium<'static>> {
        let mut part = self.duplicate()?;
        part.narrow(range);
        Ok(part)
    }

    /// Reads what the medium itself holds of a file that has been synced.
    pub fn uncached(file: &'a File) -> Self {
        file::forget_cached(file);
        Medium {
            bypasses_cache: true,
            ..Medium::lent(file)
        }
    }

    /// Shares what is known of its bad sectors, as the file with this number.
    #[must_use]
    pub fn sharing(mut self, faults: &Faults, number: usize) -> Self {
        (self.faults, self.number) = (faults.clone(), number);
        self
    }

    pub(super) fn writable(mut self) -> Self {
        self.is_writable = true;
        self
    }

    pub(super) fn is_writable(&self) -> bool {
        self.is_writable
    }

    /// Makes it only this part of what it is.
    pub fn narrow(&mut self, part: Range<u64>) {
        self.window = self.in_file(part.start)..self.in_file(part.end);
    }

    /// Where an offset lies in the file.
    pub(super) fn in_file(&self, offset: u64) -> u64 {
        (self.window.start.saturating_add(offset)).min(self.window.end)
    }

    pub fn file(&self) -> &File {
        match &self.file {
            Held::Own(file) => file,
            Held::Lent(file) => file,
        }
    }

    fn file_len(&self) -> io::Result<u64> {
        if let Some(patchwork) = &self.patchwork {
            return Ok(patchwork.len());
        }
        match Stat::of(self.file())? {
            Stat { kind, len: 0, .. } if kind != Kind::File => self.file().seek(SeekFrom::End(0)),
            Stat { len, .. } => Ok(len),
        }
    }

    pub fn len(&self) -> io::Result<u64> {
        Ok((self.file_len()?.min(self.window.end)).saturating_sub(self.window.start))
    }

    /// All that has been found unreadable so far. See [`Faults::within`].
    pub fn unreadable(&self) -> Vec<Range<u64>> {
        self.unreadable_in(0..u64::MAX)
    }

    pub fn unreadable_in(&self, range: Range<u64>) -> Vec<Range<u64>> {
        let (range, origin) = (
            self.in_file(range.start)..self.in_file(range.end),
            self.window.start,
        );
        let parts = self.faults.within(self.number, range).into_iter();
        parts
            .map(|bad| bad.start - origin..bad.end - origin)
            .collect()
    }

    /// Fills `out`, with zeros for what cannot be read and past the end. Returns how much of it
    /// lies before the end.
    pub fn fill(&self, out: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < out.len() {
            match self.read_some(&mut out[filled..], offset.saturating_add(filled as u64), 0)? {
                0 => break,
                count => filled += count,
            }
        }
        out[filled..].fill(0);
        Ok(filled)
    }

    /// Shows `visit` a range in parts, each with its offset, as `fill` gives them.
    pub fn for_each_part<E: From<io::Error>>(
        &self,
        range: Range<u64>,
        mut visit: impl FnMut(u64, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut buffer = vec![0; (range.end - range.start).min(LONGEST_READ) as usize];
        for offset in range.clone().step_by(LONGEST_READ as usize) {
            let part = &mut buffer[..(range.end - offset).min(LONGEST_READ) as usize];
            self.fill(part, offset)?;
            visit(offset, part)?;
        }
        Ok(())
    }

    /// Reads from `offset` on, and past bad sectors, for which it gives bytes that no check accepts.
    pub fn reader(&self, offset: u64) -> Reader<'_> {
        Reader {
            medium: self,
            offset,
            is_strict: false,
        }
    }

    /// The same, but a bad sector is an error.
    pub fn strict_reader(&self, offset: u64) -> Reader<'_> {
        Reader {
            is_strict: true,
            ..self.reader(offset)
        }
    }

    fn read_some(&self, out: &mut [u8], offset: u64, filler: u8) -> io::Result<usize> {
        let start = self.in_file(offset);
        let length = (self.window.end - start).min(out.len() as u64);
        let out = &mut out[..length as usize];
        let around = start.saturating_sub(NEAR)..(start + length).saturating_add(NEAR);
        let mut failure = None;
        if length == 0 {
            return Ok(0);
        } else if let Some(patchwork) = &self.patchwork {
            let count = patchwork.len().saturating_sub(start).min(length) as usize;
            if count > 0 {
                patchwork.fill(&mut out[..count], start, filler)?;
            }
            return Ok(count);
        } else if !self.bypasses_cache && !self.faults.is_near(self.number, around) {
            match file::read_at(self.file(), out, start) {
                Err(error) if is_bad_medium(&error) => failure = Some(error),
                outcome => return outcome,
            }
        }
        // A device that has gone away fails for ever, so the filling stops at its known end.
        let file_len = self.file_len()?;
        let end = file_len.min(start + length.min(LONGEST_READ));
        if end <= start {
            return failure.filter(|_| file_len == 0).map_or(Ok(0), Err);
        }
        let mut attempt = Attempt::new(self, start..end, file_len, failure.is_some());
        self.faults.update(self.number, |bad| {
            if failure.is_some() {
                bad.last_failure = Some(start);
            }
            let end = attempt.run(bad)?.clamp(start, end);
            let out = &mut out[..(end - start) as usize];
            out.copy_from_slice(attempt.part(start..end));
            for part in bad.within(start..end) {
                out[(part.start - start) as usize..(part.end - start) as usize].fill(filler);
            }
            Ok(out.len())
        })
    }

    fn direct(&self) -> Option<&File> {
        let open = || {
            let direct = file::open_uncached(self.file());
            direct
                .inspect_err(|_| file::forget_cached(self.file()))
                .ok()
        };
        let direct = self.direct.get_or_init(open).as_ref();
        direct.filter(|_| !self.direct_is_refused.load(Ordering::Relaxed))
    }

    /// `out` and `offset` are aligned to sectors.
    fn read_uncached(&self, out: &mut [u8], offset: u64) -> io::Result<usize> {
        if let Some(direct) = self.direct() {
            match file::read_uncached(direct, out, offset) {
                Err(error) if !is_bad_medium(&error) => file::forget_cached(self.file()),
                outcome => return outcome,
            }
            self.direct_is_refused.store(true, Ordering::Relaxed);
        }
        file::read_at(self.file(), out, offset)
    }
}

/// One read past the cache, of whole pages.
struct Attempt<'a> {
    medium: &'a Medium<'a>,
    pages: Range<u64>,
    file_len: u64,
    /// Whether a longer read has failed, so that each page is tried by itself.
    goes_by_page: bool,
    /// Room for the pages at an aligned address, and for one more as a probe.
    buffer: Vec<u8>,
}

impl<'a> Attempt<'a> {
    fn new(medium: &'a Medium, wanted: Range<u64>, file_len: u64, has_failed: bool) -> Self {
        let pages = wanted.start / PAGE * PAGE..wanted.end.next_multiple_of(PAGE);
        Attempt {
            medium,
            buffer: vec![0; (pages.end - pages.start + 2 * PAGE) as usize],
            pages,
            file_len,
            goes_by_page: has_failed,
        }
    }

    fn part(&mut self, range: Range<u64>) -> &mut [u8] {
        let skip = self.buffer.as_ptr().addr().wrapping_neg() % PAGE as usize;
        let [start, end] = [range.start, range.end].map(|at| (at - self.pages.start) as usize);
        &mut self.buffer[skip..][start..end]
    }

    /// Reads all that is not known to be bad, and returns where that ends.
    fn run(&mut self, bad: &mut BadRanges) -> io::Result<u64> {
        let (mut at, end) = (self.pages.start, self.pages.end);
        while at < end.min(self.file_len) {
            let known = bad.within(at..end).next().unwrap_or(end..end);
            let page_end = (at + 1).next_multiple_of(PAGE);
            let stop = match self.goes_by_page {
                true => known.start.min(page_end),
                false => known.start,
            };
            if stop == at {
                at = known.end;
                continue;
            }
            match self.medium.read_uncached(self.part(at..stop), at) {
                Ok(0) => break,
                Ok(count) => at += count as u64,
                Err(error) if !is_bad_medium(&error) => return Err(error),
                Err(_) if stop > page_end => self.goes_by_page = true,
                Err(_) => {
                    self.note_failure(at..stop, bad);
                    at = stop;
                }
            }
        }
        Ok(at)
    }

    /// Finds how much less, or how much more, than this failed page is bad.
    fn note_failure(&mut self, page: Range<u64>, bad: &mut BadRanges) {
        let run = bad.run_before(page.start);
        if run >= DEAD_ZONE {
            let end = self.end_of_dead_zone(page.end, (run / 4).min(LONGEST_READ));
            return bad.add(page.start..end);
        }
        let is_worth_it = run < PAGE && bad.count() < PLACES_TRIED_BY_SECTOR;
        let Some(direct) = self.medium.direct().filter(|_| is_worth_it) else {
            return bad.add(page);
        };
        let data_end = page.end.min(self.file_len.next_multiple_of(SECTOR));
        let mut is_explained = false;
        for at in (page.start..data_end).step_by(SECTOR as usize) {
            let read = file::read_uncached(direct, self.part(at..at + SECTOR), at);
            if !read.is_ok_and(|count| count as u64 >= SECTOR.min(self.file_len - at)) {
                bad.add(at..at + SECTOR);
                is_explained = true;
            }
        }
        // A bad sector just past the end costs no data, but other programs cannot read the page.
        if !is_explained && data_end < page.end {
            bad.add(data_end..page.end);
        }
    }

    /// Leaps ahead, and reads backwards from there up to the first page that fails.
    fn end_of_dead_zone(&mut self, from: u64, leap: u64) -> u64 {
        let mut end = (from + leap).min(self.file_len).next_multiple_of(PAGE);
        let spare = self.pages.end..self.pages.end + PAGE;
        while end > from
            && (self
                .medium
                .read_uncached(self.part(spare.clone()), end - PAGE))
            .is_ok()
        {
            end -= PAGE;
        }
        end.max(from)
    }
}

/// A place in a [`Medium`], which leaves other readers of it undisturbed.
pub struct Reader<'a> {
    medium: &'a Medium<'a>,
    pub(super) offset: u64,
    is_strict: bool,
}

impl Read for Reader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut count = self.medium.read_some(out, self.offset, FILLER)? as u64;
        if self.is_strict
            && let Some(bad) = (self.medium.unreadable_in(self.offset..self.offset + count)).first()
        {
            count = bad.start - self.offset;
            if count == 0 {
                return Err(unreadable_at(bad.start));
            }
        }
        self.offset += count;
        Ok(count as usize)
    }
}

impl Seek for Reader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.offset.checked_add_signed(step),
            SeekFrom::End(step) => self.medium.len()?.checked_add_signed(step),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}

pub fn unreadable_at(offset: u64) -> io::Error {
    io::Error::other(format!(
        "cannot be read at byte {offset}: Input/output error"
    ))
}
