//! Paths longer than the system takes in one call.

use super::host;
use super::names::{name_bytes, path_of};
use rustix::fs::OFlags;
use rustix::io::{Errno, Result};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;

const LONGEST_PATH: usize = libc::PATH_MAX as usize - 1;

pub const FOLDER: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// Makes a call on `path` in `folder`, from a folder far enough along it that the rest is short.
pub fn reach<T>(
    folder: BorrowedFd,
    path: &Path,
    call: impl FnOnce(BorrowedFd, &Path) -> Result<T>,
) -> Result<T> {
    let (mut nearer, mut rest) = (None::<OwnedFd>, name_bytes(path));
    while rest.len() > LONGEST_PATH {
        let is_end = |pair: &[u8]| pair[0] == b'/' && pair[1] != b'/';
        let end = rest[..=LONGEST_PATH].windows(2).rposition(is_end);
        let head;
        (head, rest) = rest.split_at(end.ok_or(Errno::NAMETOOLONG)? + 1);
        let from = nearer.as_ref().map_or(folder, AsFd::as_fd);
        nearer = Some(host::open_to_search(from, path_of(head), FOLDER)?);
    }
    call(nearer.as_ref().map_or(folder, AsFd::as_fd), path_of(rest))
}
