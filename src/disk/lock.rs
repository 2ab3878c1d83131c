//! Keeping a second tuff away from a file, until that is closed.
//!
//! NFS gives an exclusive lock only to a descriptor that may write, and under an SMB lock no other
//! descriptor can read or write. So the one that holds the lock is opened for both, and does all
//! the work.

use super::call::Access;
use super::medium::Medium;
use super::system::file;
use std::fs::File;
use std::io;
use std::path::Path;

/// Whether the lock is held. `false` means that the file system keeps none, and says nothing of
/// whether another is at work.
pub fn lock(file: &File) -> io::Result<bool> {
    attempt(file, true)
}

fn attempt(file: &File, is_exclusive: bool) -> io::Result<bool> {
    match file::try_lock(file, is_exclusive) {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Err(busy()),
        outcome => Ok(outcome.is_ok()),
    }
}

/// Closing the file is not enough while a child that another thread has forked still has it open.
pub fn unlock(file: &File) {
    let _ = file::unlock(file);
}

pub fn busy() -> io::Error {
    io::Error::other("another tuff is working on it; wait for that to end")
}

/// Opens a file under its lock, and for mending too if that is allowed. Without locks the work goes
/// on, since no step relies on one to keep data safe.
pub fn open_locked(path: &Path) -> io::Result<Medium<'static>> {
    if let Ok(file) = file::open_for(path, Access::ReadWrite) {
        lock(&file)?;
        return Ok(Medium::new(file).writable());
    }
    let file = file::open(path)?;
    if !lock(&file)? {
        attempt(&file, false)?;
    }
    Ok(Medium::new(file))
}
