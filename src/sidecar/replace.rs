//! New files that take their name only when they are whole, and old ones that are kept aside.

use super::Sidecar;
use super::data::open_file;
use crate::armor::read_tolerantly;
use crate::{Error, Result};
use std::any::Any;
use std::collections::BTreeSet;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, Seek};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

const KEPT_SUFFIX: &str = ".damaged";
const TEMPORARY_PREFIX: &str = ".tuff-new-";
/// Leaves room for the suffix and a number in the 255 bytes of a name.
const LONGEST_STEM: usize = 236;

/// A temporary file beside its destination. Its name follows from the destination's, so a rerun
/// clears away what a killed run has left.
pub struct Replacement {
    pub temporary: PathBuf,
    _guard: Option<Box<dyn Any>>,
}

impl Replacement {
    pub fn create(sidecar: &Sidecar, destination: &Path, mode: u32) -> Result<(Replacement, File)> {
        let name = destination.file_name().unwrap_or_default();
        let hash = blake3::hash(name.as_bytes()).to_hex();
        let temporary = destination.with_file_name(format!("{TEMPORARY_PREFIX}{}", &hash[..16]));
        if let Ok(left) = open_file(&temporary, false) {
            lock(&left)
                .and_then(|()| fs::remove_file(&temporary))
                .map_err(Error::at(destination))?;
        }
        let _guard = sidecar.observer.guard(&temporary);
        let mut options = File::options();
        let file = options
            .read(true)
            .write(true)
            .create_new(true)
            .mode(mode)
            .open(&temporary);
        let file = file.map_err(Error::at(destination))?;
        lock(&file).map_err(Error::at(destination))?;
        Ok((Replacement { temporary, _guard }, file))
    }

    pub fn commit(mut self, destination: &Path) -> Result<()> {
        fs::rename(&self.temporary, destination).map_err(Error::at(destination))?;
        self.temporary.clear();
        Ok(())
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.temporary);
    }
}

/// A read-only folder that its owner may write to until this is dropped.
pub struct Unlocked(PathBuf, Permissions);

impl Unlocked {
    /// `None` if it is writable already, or not ours to change.
    pub fn new(folder: PathBuf) -> Option<Unlocked> {
        let before = folder.symlink_metadata().ok()?.permissions();
        let writable = Some(before.mode() | 0o200).filter(|&mode| mode != before.mode())?;
        fs::set_permissions(&folder, Permissions::from_mode(writable)).ok()?;
        Some(Unlocked(folder, before))
    }
}

impl Drop for Unlocked {
    fn drop(&mut self) {
        let _ = fs::set_permissions(&self.0, self.1.clone());
    }
}

/// Keeps a second tuff away until the file is closed. A file system without locks goes without.
pub fn lock(file: &File) -> io::Result<()> {
    match file.try_lock() {
        Err(fs::TryLockError::WouldBlock) => Err(io::Error::other(
            "another tuff is working on it; wait for that to end",
        )),
        _ => Ok(()),
    }
}

/// Each step may be refused, as on FAT or for another's file. The data is whole regardless.
pub fn copy_ownership(file: &File, like: &Metadata) {
    let _ = fchown(file, Some(like.uid()), Some(like.gid()));
    let _ = file.set_permissions(like.permissions());
}

/// Makes a rename last. Some folders cannot be opened or synced, which only leaves that to the system.
pub fn sync_folder_of(path: &Path) {
    let _ = File::open(path.with_file_name(".")).and_then(|folder| folder.sync_all());
}

/// Whether a repair has left a file with this name.
pub fn is_ours(name: &[u8]) -> bool {
    let digits = name
        .iter()
        .rev()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let stem = &name[..name.len() - digits];
    let stem = stem.strip_suffix(b".").unwrap_or(stem);
    stem.ends_with(KEPT_SUFFIX.as_bytes()) || name.starts_with(TEMPORARY_PREFIX.as_bytes())
}

/// `NAME.damaged`, or if that is taken `NAME.damaged.2` and so on.
fn free_name(path: &Path, reserved: &BTreeSet<PathBuf>) -> PathBuf {
    let name = path.file_name().unwrap_or_default().as_bytes();
    let stem = std::ffi::OsStr::from_bytes(&name[..name.len().min(LONGEST_STEM)]);
    let with_suffix = |suffix: &str| {
        let mut name = stem.to_owned();
        name.push(suffix);
        path.with_file_name(name)
    };
    let first = with_suffix(KEPT_SUFFIX);
    let others = (2u64..).map(|number| with_suffix(&format!("{KEPT_SUFFIX}.{number}")));
    let mut names = std::iter::once(first.clone()).chain(others);
    names
        .find(|name| name.symlink_metadata().is_err() && !reserved.contains(name))
        .unwrap_or(first)
}

/// Moves whatever is at `path` out of the way.
pub fn move_aside(path: &Path, reserved: &BTreeSet<PathBuf>) -> Result<Option<PathBuf>> {
    if path.symlink_metadata().is_err() {
        return Ok(None);
    }
    let kept = free_name(path, reserved);
    fs::rename(path, &kept).map_err(Error::at(path))?;
    Ok(Some(kept))
}

/// Gives a second name to a file that is about to be replaced. Where there are no hard links, the
/// file is moved.
pub fn keep_previous(path: &Path, reserved: &BTreeSet<PathBuf>) -> Result<Option<PathBuf>> {
    let kept = free_name(path, reserved);
    fs::hard_link(path, &kept)
        .map(|()| Some(kept))
        .or_else(|_| move_aside(path, reserved))
}

/// Copies a file that is about to be changed in place.
pub fn keep_copy(sidecar: &Sidecar, path: &Path, reserved: &BTreeSet<PathBuf>) -> Result<PathBuf> {
    let kept = free_name(path, reserved);
    let (replacement, mut copy) = Replacement::create(sidecar, &kept, 0o600)?;
    let mut fill = || -> io::Result<()> {
        let original = open_file(path, false)?;
        copy_file(&original, &mut copy)?;
        let metadata = original.metadata()?;
        copy_ownership(&copy, &metadata);
        let _ = copy.set_modified(metadata.modified()?);
        copy.sync_all()
    };
    fill().map_err(|error| {
        let cause = crate::error::words(&error);
        let advice = "it may have been edited, so it is not repaired without a copy; make room, or use --no-backup";
        Error::at(path)(io::Error::new(error.kind(), format!("{cause}: {advice}")))
    })?;
    replacement.commit(&kept)?;
    sync_folder_of(&kept);
    Ok(kept)
}

/// The system copies fastest, but stops at a bad sector.
pub fn copy_file(mut from: &File, to: &mut File) -> io::Result<()> {
    if io::copy(&mut from, to).is_err() {
        to.rewind()?;
        io::copy(
            &mut io::BufReader::with_capacity(1 << 20, read_tolerantly(from, 0)),
            to,
        )?;
    }
    Ok(())
}
