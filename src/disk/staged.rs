//! A new file that gets its name only when it is whole, so that a failure, a signal or a power cut
//! leaves any older one intact.

use super::aside;
use super::attributes::Likeness;
use super::call::Access;
use super::lock::{busy, lock, unlock};
use super::stat::Stat;
use super::system::file;
use super::system::folder::Folder;
use super::system::names::name_bytes;
use super::system::node::Node;
use super::temporary::Temporary;
use super::written::Written;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const PREFIX: &str = ".tuff-";
const EAGER_STEP: u64 = 8 << 20;
const CLAIMED_PREFIX: &str = ".tuff-new-";

/// Where a file is until it is whole.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hiding {
    /// Under no name at all where the system can do that, and otherwise as `Random`.
    Unnamed,
    /// Under a hidden name that nobody can guess.
    Random,
    /// Under a hidden name that follows from its own, and locked. So a second run is refused while
    /// the first lives, and clears away what a killed one has left.
    Claimed,
}

/// Unbuffered. Dropping it removes the file.
pub struct Staged {
    // First, so that the name goes while the lock is held.
    temporary: Option<Temporary>,
    file: File,
    folder: Folder,
    leaf: PathBuf,
    /// Where `Write` goes on.
    end: u64,
    written: Option<Written>,
    /// How much the medium has been asked to take ahead of a sync, if it is asked.
    hastened: Option<u64>,
}

/// Whether a run that was killed may have left a file of this name.
pub fn is_temporary(name: &[u8]) -> bool {
    let is_digit = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    (name.strip_prefix(CLAIMED_PREFIX.as_bytes()))
        .is_some_and(|rest| rest.len() == 16 && rest.iter().all(is_digit))
}

fn random_name(prefix: &str) -> PathBuf {
    format!("{prefix}{:016x}", RandomState::new().hash_one(())).into()
}

impl Staged {
    /// For the name `leaf` in `folder`. The umask applies to `mode`.
    pub fn new(folder: &Folder, leaf: &Path, hiding: Hiding, mode: u32) -> io::Result<Staged> {
        let unnamed = (hiding == Hiding::Unnamed).then(|| folder.make_unnamed(mode));
        let (temporary, file) = match (unnamed, hiding) {
            (Some(Some(file)), _) => (None, file),
            (_, Hiding::Claimed) => claim(folder, leaf, mode).map(|(a, b)| (Some(a), b))?,
            _ => {
                let create = |name: &Path| folder.make_file(name, mode & 0o700);
                Temporary::make(folder, random_name(PREFIX), create).map(|(a, b)| (Some(a), b))?
            }
        };
        Ok(Staged {
            temporary,
            file,
            folder: folder.clone(),
            leaf: leaf.to_owned(),
            end: 0,
            written: None,
            hastened: None,
        })
    }

    pub fn at(path: &Path, hiding: Hiding, mode: u32) -> io::Result<Staged> {
        let (folder, leaf) = Folder::holding(path)?;
        Staged::new(&folder, leaf, hiding, mode)
    }

    /// Makes `sync` read back all that is written from now on. No byte may be written twice.
    pub fn check_writes(&mut self) {
        self.written = Some(Written::default());
    }

    /// For a file that is written in order and will be synced: the medium starts on it meanwhile.
    pub fn write_eagerly(&mut self) {
        self.hastened = Some(self.end);
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn write_at(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        file::expect_hole(&self.file, offset.saturating_sub(self.end));
        file::write_at(&self.file, bytes, offset)?;
        (self.written.iter_mut()).for_each(|written| written.note(offset, bytes));
        self.end = offset + bytes.len() as u64;
        if let Some(start) = self.hastened.filter(|start| start + EAGER_STEP <= self.end) {
            file::start_writing(&self.file, start..self.end);
            self.hastened = Some(self.end);
        }
        Ok(())
    }

    /// The same, but whole pages of zeros stay holes. `set_len` must follow.
    pub fn write_sparsely(&mut self, bytes: &[u8], offset: u64) -> io::Result<()> {
        for part in super::sparse::data_in(bytes, offset) {
            self.write_at(&bytes[part.clone()], offset + part.start as u64)?;
        }
        Ok(())
    }

    /// What is added is a hole.
    pub fn set_len(&mut self, length: u64) -> io::Result<()> {
        file::expect_hole(&self.file, length.saturating_sub(self.end));
        self.end = length;
        file::set_len(&self.file, length)
    }

    /// Adds a hole, unless the last write ended at `length`.
    pub fn extend_to(&mut self, length: u64) -> io::Result<()> {
        match self.end < length {
            true => self.set_len(length),
            false => Ok(()),
        }
    }

    /// Waits until the medium has the file.
    pub fn sync(&self) -> io::Result<()> {
        file::flush(&self.file)?;
        match &self.written {
            Some(written) => written.read_back(&self.file),
            None => file::sync(&self.file),
        }
    }

    /// For a file that is known to lack data. If there is an older one at its `path`, that is to
    /// stay, and this one to become `NAME.partial`, which is returned.
    pub fn spare_older(&mut self, path: &Path) -> io::Result<Option<PathBuf>> {
        if !self.folder.has(&self.leaf) {
            return Ok(None);
        }
        let partial = aside::with_suffix(path, ".partial");
        aside::push_back(&partial)?;
        self.leaf = partial.file_name().unwrap_or_default().into();
        Ok(Some(partial))
    }

    /// Gives the file its name, and returns the folder, which a `sync` makes that last.
    /// Fails with `AlreadyExists` if the name is taken and may not be replaced.
    pub fn publish(mut self, may_replace: bool) -> io::Result<Folder> {
        file::flush(&self.file)?;
        match self.temporary.take() {
            Some(temporary) => temporary.rename(&self.leaf, may_replace),
            None => place(&self.folder, &self.leaf, may_replace, |name| {
                self.folder.name_unnamed(&self.file, name)
            }),
        }?;
        unlock(&self.file);
        Ok(self.folder)
    }

    /// The same, such that a power cut leaves the older file or this one, and afterwards this one.
    pub fn publish_durably(self, may_replace: bool) -> io::Result<()> {
        self.sync()?;
        self.publish(may_replace)?.sync()
    }
}

/// A staged file that is closed, so that any number of them can wait for their names.
pub struct Parked(Temporary);

impl Parked {
    /// Closes a file that is staged under a random name.
    pub fn new(mut staged: Staged) -> io::Result<Parked> {
        file::flush(&staged.file)?;
        let temporary = staged.temporary.take();
        Ok(Parked(temporary.ok_or(io::ErrorKind::Unsupported)?))
    }

    /// The name in its folder by which it can be read meanwhile.
    pub fn hidden_name(&self) -> &Path {
        self.0.name()
    }

    /// Waits until the medium has it.
    pub fn sync(&self) -> io::Result<()> {
        file::sync(&self.0.open()?)
    }

    /// Gives it the metadata of `like`, or else the umask's mode. With `syncs`, waits until the
    /// medium has it.
    pub fn complete(&self, like: Option<&Likeness>, syncs: bool) -> io::Result<()> {
        let file = self.0.open()?;
        match like {
            Some(like) => like.give_to(&file)?,
            // FAT refuses, and the data is whole regardless.
            None => drop(Node::Open(&file).set_mode(super::accounts::usual_mode())),
        }
        if syncs { file::sync(&file) } else { Ok(()) }
    }

    /// Fails with `AlreadyExists` if the name `leaf` is taken.
    pub fn publish(self, leaf: &Path) -> io::Result<()> {
        self.0.rename(leaf, false)
    }
}

/// Whether this process is staging a file under this hidden name.
pub fn is_being_staged(leaf: &Path) -> bool {
    name_bytes(leaf).starts_with(PREFIX.as_bytes()) && Temporary::is_live(leaf)
}

impl Write for Staged {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_at(bytes, self.end).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Names anything that `create` makes in one step. What it replaces is never missing.
pub fn place(
    folder: &Folder,
    leaf: &Path,
    may_replace: bool,
    create: impl Fn(&Path) -> io::Result<()>,
) -> io::Result<()> {
    match create(leaf) {
        Err(error) if may_replace && error.kind() == io::ErrorKind::AlreadyExists => {
            let (temporary, ()) = Temporary::make(folder, random_name(PREFIX), create)?;
            temporary.rename(leaf, true)
        }
        created => created,
    }
}

fn claim(folder: &Folder, leaf: &Path, mode: u32) -> io::Result<(Temporary, File)> {
    let hash = blake3::hash(name_bytes(leaf)).to_hex();
    let claimed = PathBuf::from(format!("{CLAIMED_PREFIX}{}", &hash[..16]));
    // Between an open and its lock, another run may have put a file of its own there.
    let lock_by_name = |file: &File, name: &Path| match lock(file)? {
        true if folder.stat(name).map(|stat| stat.id).ok() != Some(Stat::of(file)?.id) => {
            Err(busy())
        }
        is_held => Ok(is_held),
    };
    let name = match folder.open_file_for(&claimed, Access::ReadWrite) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => claimed,
        Err(error) if error.kind() != io::ErrorKind::PermissionDenied => return Err(error),
        Ok(left) if lock_by_name(&left, &claimed)? => folder.remove(&claimed).map(|()| claimed)?,
        // Only a lock that is held shows that the file's writer is gone.
        _ => random_name(CLAIMED_PREFIX),
    };
    let create = |name: &Path| match folder.make_file(name, mode) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(busy()),
        made => made.and_then(|file| Ok((lock_by_name(&file, name)?, file))),
    };
    match Temporary::make(folder, name, create)? {
        (temporary, (true, file)) => Ok((temporary, file)),
        // A run whose locks work would take this file for a leftover.
        (_unlocked, (false, _)) => {
            let (temporary, (_, file)) =
                Temporary::make(folder, random_name(CLAIMED_PREFIX), create)?;
            Ok((temporary, file))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_staging_shows_only_whole_files() {
        for hiding in [Hiding::Unnamed, Hiding::Random, Hiding::Claimed] {
            let work = tempfile::tempdir().unwrap();
            let path = work.path().join("a");
            let staged = |text: &str| {
                let mut staged = Staged::at(&path, hiding, 0o644).unwrap();
                staged.write_all(text.as_bytes()).unwrap();
                staged
            };
            let content = || std::fs::read_to_string(&path).unwrap();
            staged("first").publish(false).unwrap();
            let refusal = staged("refused").publish(false).unwrap_err();
            assert_eq!(refusal.kind(), io::ErrorKind::AlreadyExists);
            drop(staged("dropped"));
            assert_eq!(content(), "first");
            staged("second").publish_durably(true).unwrap();
            assert_eq!(content(), "second");
            assert_eq!(work.path().read_dir().unwrap().count(), 1);
        }
    }

    #[test]
    fn a_claim_is_refused_while_another_lives() {
        let work = tempfile::tempdir().unwrap();
        let claim = || Staged::at(&work.path().join("a"), Hiding::Claimed, 0o600);
        let first = claim().unwrap();
        assert!(claim().is_err_and(|error| error.to_string().contains("another tuff")));
        first.publish(false).unwrap();
        claim().unwrap();
    }

    #[test]
    fn a_sync_finds_bytes_that_differ_from_those_written() {
        let work = tempfile::tempdir().unwrap();
        let mut staged = Staged::at(&work.path().join("a"), Hiding::Random, 0o600).unwrap();
        staged.check_writes();
        let bytes = [vec![1; 5000], vec![0; 20_000], vec![2; 3]].concat();
        staged.write_sparsely(&bytes, 0).unwrap();
        staged.sync().unwrap();
        file::write_at(staged.file(), b"x", 25_001).unwrap();
        assert_eq!(
            staged.sync().unwrap_err().kind(),
            io::ErrorKind::InvalidData
        );
    }
}
