//! The seam between tuff and the system, at which tests make calls fail and note their effects.

#![cfg_attr(
    not(feature = "internals"),
    allow(dead_code, reason = "only the stand-in reads a call")
)]

use super::stat::{Stat, Time};
use super::system::folder::Folder;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

#[cfg(feature = "internals")]
use super::faulty::stand_in;

pub enum Call<'a> {
    Open(&'a Path),
    /// A second descriptor, for reads that bypass the cache.
    OpenUncached,
    /// Drops a file's cached pages, and turns read-ahead off.
    Forget,
    Read(&'a File, Range<u64>),
    ReadUncached(&'a File, Range<u64>),
    /// A read or a write of this many bytes, wherever the file stands.
    Receive(&'a File, usize),
    Send(&'a File, usize),
    Write(&'a File, u64, &'a [u8]),
    SetLen(&'a File, u64),
    SetModified(&'a File, Time),
    Sync(&'a File),
    Close,
    /// Whether the lock is exclusive.
    Lock(&'a File, bool),
    /// A new file, folder, link or node.
    Make(&'a Folder, &'a Path),
    #[cfg_attr(windows, allow(dead_code, reason = "only Linux has such files"))]
    MakeUnnamed,
    /// A further name for a file.
    Link(&'a Folder, &'a Path),
    Rename(&'a Folder, &'a Path, &'a Path),
    Remove(&'a Folder, &'a Path),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    ReadWrite,
}

/// Makes the `real` call that `what` describes.
#[inline]
pub fn call<T, E: Into<io::Error>>(
    what: Call,
    real: impl FnOnce() -> Result<T, E>,
) -> io::Result<T> {
    #[cfg(feature = "internals")]
    if let Some(stand_in) = stand_in() {
        stand_in.before(&what)?;
        return real()
            .map_err(Into::into)
            .inspect(|_| stand_in.after(&what));
    }
    let _ = what;
    real().map_err(Into::into)
}

/// Lets the stand-in pass a file off as a device.
#[inline]
pub fn disguised(stat: Stat) -> Stat {
    #[cfg(feature = "internals")]
    if let Some(stand_in) = stand_in() {
        return stand_in.disguise(stat);
    }
    stat
}
