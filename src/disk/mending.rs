//! Setting a damaged file right: in place if the medium takes that, and otherwise anew.
//!
//! Either way the file is looked at again just before it is touched, keeps its metadata, and counts
//! as mended only when the medium has given the new bytes back.

use super::aside;
use super::attributes::Likeness;
use super::call::Access;
use super::keep::keep_as;
use super::medium::{Medium, PAGE};
use super::staged::{Hiding, Staged};
use super::stat::{Stamp, Stat, Time};
use super::system::file::{self, is_bad_medium};
use super::system::folder::Folder;
use super::system::node::Node;
use super::written::Written;
use crate::{Error, Result};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

/// For a file that is not as it was a moment ago. Its kind is `ResourceBusy`.
pub fn changed(path: &Path) -> Error {
    let cause = "changed while it was read; try again when it is at rest";
    Error::at(path)(io::Error::new(io::ErrorKind::ResourceBusy, cause))
}

/// The path with a link at its end resolved.
pub fn resolved(path: &Path) -> io::Result<PathBuf> {
    match path.is_symlink() {
        true => path.canonicalize(),
        false => Ok(path.to_owned()),
    }
}

pub struct Mending<'a> {
    path: &'a Path,
    medium: &'a Medium<'a>,
    stamp: Stamp,
    likeness: Likeness,
}

impl<'a> Mending<'a> {
    /// For the file at `path`, which is no link, is open as `medium`, and had `stamp` when its
    /// damage was found. It is to have the time `modified`.
    pub fn new(path: &'a Path, medium: &'a Medium, stamp: Stamp, modified: Time) -> Result<Self> {
        let mut likeness = Likeness::for_successor(medium.file()).map_err(Error::at(path))?;
        likeness.stat.modified = modified;
        let mending = Mending {
            path,
            medium,
            stamp,
            likeness,
        };
        mending.look_again().map(|()| mending)
    }

    fn look_again(&self) -> Result<()> {
        let is_as_seen = |now: Stat| {
            now.id == self.likeness.stat.id && (!now.is_file() || self.stamp.holds(&now))
        };
        match Stat::at(self.path).map(is_as_seen) {
            Ok(true) => Ok(()),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                Err(Error::at(self.path)(error))
            }
            _ => Err(changed(self.path)),
        }
    }

    /// Has `patch` write the right bytes over the wrong ones, each once, and sets any new length.
    /// `false` means that the file may not be written, or that the medium does not keep the bytes.
    pub fn in_place(
        &mut self,
        length: Option<u64>,
        patch: impl FnOnce(&mut dyn FnMut(u64, &[u8]) -> io::Result<()>) -> Result<()>,
    ) -> Result<bool> {
        let opened = match self.medium.is_writable() {
            true => self.medium.file().try_clone(),
            false => Folder::current().open_file_for(self.path, Access::ReadWrite),
        };
        let Ok(target) = opened else {
            return Ok(false);
        };
        if Stat::of(&target)?.id != self.likeness.stat.id {
            return Err(changed(self.path));
        }
        self.look_again()?;
        let mut written = Written::default();
        let patched = patch(&mut |offset, bytes| {
            // The repair may have had much to read since the last look, or the last write.
            self.look_again()?;
            let outcome = self.overwrite(&target, offset, bytes);
            written.note(self.medium.in_file(offset), bytes);
            self.note_own_change(&target).and(outcome)
        });
        let outcome = patched.and_then(|()| self.conclude(&target, length, &written));
        match outcome {
            Err(Error::Io(error)) if is_bad_medium(&error) => Ok(false),
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::InvalidData => Ok(false),
            Err(Error::Io(error)) => Err(Error::at(self.path)(error)),
            outcome => outcome,
        }
    }

    /// The system reads a page before it writes a part of it, which a bad sector forbids. So where
    /// one lies in the first or the last page, the rest of that page is written too.
    fn overwrite(&self, target: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (medium, end) = (self.medium, offset + bytes.len() as u64);
        let is_bad = |range| !medium.unreadable_in(range).is_empty();
        let page_start = offset.saturating_sub(medium.in_file(offset) % PAGE);
        let page_end = end + medium.in_file(end).wrapping_neg() % PAGE;
        if !is_bad(offset..end) || is_bad(page_start..offset) || is_bad(end..page_end) {
            return file::write_at(target, bytes, medium.in_file(offset));
        }
        let mut pages = vec![0; (page_end - page_start) as usize];
        let (head, rest) = pages.split_at_mut((offset - page_start) as usize);
        let (middle, tail) = rest.split_at_mut(bytes.len());
        medium.fill(head, page_start)?;
        middle.copy_from_slice(bytes);
        let length = head.len() + middle.len() + medium.fill(tail, end)?;
        file::write_at(target, &pages[..length], medium.in_file(page_start))
    }

    /// Without its time, a rerun after an interruption would take the write for an edit.
    /// A file that is not ours to date keeps the new one.
    fn note_own_change(&mut self, target: &File) -> io::Result<()> {
        if self.likeness.stat.is_file() {
            self.likeness.renew(target);
            let _ = Node::Open(target).set_times(None, self.likeness.stat.modified);
        }
        self.stamp = Stat::of(target)?.stamp();
        Ok(())
    }

    fn conclude(&mut self, target: &File, length: Option<u64>, written: &Written) -> Result<bool> {
        self.look_again()?;
        let resized = length.map_or(Ok(()), |length| file::set_len(target, length));
        self.note_own_change(target).and(resized)?;
        written.read_back(target)?;
        file::flush(target)?;
        // A place that could not be read must be readable now, written or not.
        let now = Medium::uncached(target);
        for bad in self.medium.unreadable() {
            let pages = self.medium.in_file(bad.start) / PAGE * PAGE..self.medium.in_file(bad.end);
            now.for_each_part(pages, |_, _| io::Result::Ok(()))?;
        }
        Ok(now.unreadable().is_empty())
    }

    /// Has `fill` write a new file, which takes the place of this one. That is kept as `kept`, if
    /// there is such a name. Its other names stay as they are.
    pub fn anew(
        self,
        kept: Option<&Path>,
        fill: impl FnOnce(&mut Staged) -> Result<()>,
    ) -> Result<()> {
        let write = || -> Result<()> {
            if !self.likeness.stat.is_file() {
                let advice = "it cannot be repaired where it is; use -o";
                return Err(io::Error::other(advice).into());
            }
            let mut new = Staged::at(self.path, Hiding::Claimed, 0o600)?;
            new.check_writes();
            fill(&mut new)?;
            self.likeness.give_to(new.file())?;
            new.sync()?;
            self.look_again()?;
            if let Some(kept) = kept {
                keep_as(self.path, kept, Some(self.medium))?;
            }
            // If it was moved, it goes back. Otherwise its name is taken, and this does nothing.
            let put_back = |_: &io::Error| drop(kept.map(|kept| aside::move_to(kept, self.path)));
            Ok(new.publish(true).inspect_err(put_back)?.sync()?)
        };
        write().map_err(|error| error.naming(self.path))
    }
}
