//! Adding to the end of a file, all or nothing.
//!
//! A failure or a signal cuts the file back. A kill or a power cut cannot, so until the addition is
//! whole, an extended attribute of the file says where it began.

use super::aside;
use super::call::Access;
use super::keep::keep_part;
use super::lock::{lock, unlock};
use super::medium::{Medium, PAGE};
use super::stat::{Stat, Time};
use super::system::file;
use super::system::node::Node;
use super::temporary::Pending;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const MARK: &[u8] = b"user.tuff.append";

/// The offset, and a digest of the bytes before it, since a file keeps its attributes when `cp`
/// gives it other content.
fn mark_for(medium: &Medium, offset: u64) -> io::Result<Vec<u8>> {
    let mut before = vec![0; offset.min(PAGE) as usize];
    medium.fill(&mut before, offset.saturating_sub(PAGE))?;
    Ok(format!("{offset} {}", &blake3::hash(&before).to_hex()[..32]).into_bytes())
}

/// Where an addition to this file starts that has not finished.
pub fn unfinished_from(medium: &Medium) -> Option<u64> {
    let mark = Node::Open(medium.file()).xattr(MARK).ok()?;
    let offset = str::from_utf8(&mark)
        .ok()?
        .split(' ')
        .next()?
        .parse()
        .ok()?;
    (offset < medium.len().ok()? && mark_for(medium, offset).ok()? == mark).then_some(offset)
}

/// A file that is open and locked, and not yet changed.
pub struct Appendable {
    path: PathBuf,
    medium: Medium<'static>,
}

impl Appendable {
    pub fn open(path: &Path) -> io::Result<Appendable> {
        if !Stat::behind(path)?.is_file() {
            return Err(io::Error::other("is no regular file"));
        }
        let file = file::open_for(path, Access::ReadWrite)?;
        lock(&file)?;
        Ok(Appendable {
            path: path.to_owned(),
            medium: Medium::new(file),
        })
    }

    pub fn medium(&self) -> &Medium<'static> {
        &self.medium
    }

    /// Copies all from `offset` on to the newest `PATH.partial`, which is returned.
    pub fn keep_from(&self, offset: u64) -> io::Result<PathBuf> {
        let kept = aside::with_suffix(&self.path, ".partial");
        aside::push_back(&kept)?;
        keep_part(&self.medium, offset, &kept).map(|()| kept)
    }

    /// Drops all from `start` on, and adds there.
    pub fn begin(self, start: u64) -> io::Result<Appending> {
        let (file, mark) = (self.medium.file(), mark_for(&self.medium, start)?);
        let stat = Stat::of(file)?;
        // On a file system that cannot sync, this fails before anything has changed.
        file::sync(file)?;
        if stat.len > start {
            file::set_len(file, start)?;
        }
        let handle = file.try_clone()?;
        let pending = Pending::new(move || cut_back(&handle, start, stat.modified));
        // FAT has no attributes. The next run then keeps what it cannot account for.
        let _ = Node::Open(file).set_xattr(MARK, &mark);
        file::sync(file)?;
        Ok(Appending {
            pending,
            target: self,
            start,
            end: start,
        })
    }
}

impl Drop for Appendable {
    fn drop(&mut self) {
        unlock(self.medium.file());
    }
}

/// If this fails, the mark stays.
fn cut_back(file: &File, length: u64, modified: Time) {
    if file::set_len(file, length).is_ok() {
        let _ = Node::Open(file).set_times(None, modified);
        let _ = file::sync(file);
        let _ = Node::Open(file).remove_xattr(MARK);
    }
}

/// Unbuffered. Dropping it without `commit` takes back what was added.
pub struct Appending {
    // First, so that the file is cut back while the lock is held.
    pending: Pending,
    target: Appendable,
    start: u64,
    end: u64,
}

impl Appending {
    pub fn file(&self) -> &File {
        self.target.medium.file()
    }

    /// Syncs what was added, and gives it as the medium holds it.
    pub fn read_back(&self) -> io::Result<Medium<'_>> {
        file::sync(self.file())?;
        let mut medium = Medium::uncached(self.file());
        medium.narrow(self.start..self.end);
        Ok(medium)
    }

    /// Returns when the medium has the addition.
    pub fn commit(self) -> io::Result<()> {
        let file = self.target.medium.file();
        file::flush(file)?;
        file::sync(file)?;
        let node = Node::Open(file);
        if node.xattr(MARK).is_ok() {
            node.remove_xattr(MARK)?;
            file::sync(file)?;
        }
        self.pending.settle();
        Ok(())
    }
}

impl Write for Appending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (self.pending).step(|| file::write_at(self.file(), bytes, self.end))?;
        self.end += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
