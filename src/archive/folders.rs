//! Reaching a folder below a root one component at a time, without ever following a link.
//!
//! This is what confines extraction, and what lets names exceed the system's `PATH_MAX`. Members
//! come in tree order, so the folders opened for one name mostly serve the next.

use std::collections::VecDeque;
use std::ffi::CString;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{Dir, Mode, OFlags, openat};
use rustix::io::Result;
use rustix::path::Arg;

use super::name;

/// A deep tree must not use up the process's descriptors.
const MOST_OPEN: usize = 32;

/// `O_PATH` needs no permission to read the folder.
#[cfg(target_os = "linux")]
const PASS_THROUGH: OFlags = OFlags::PATH;
#[cfg(not(target_os = "linux"))]
const PASS_THROUGH: OFlags = OFlags::RDONLY;

const FOLDER: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

pub(super) type Folder = Arc<OwnedFd>;

pub(super) struct Folders {
    root: Folder,
    /// The name last asked for.
    path: Vec<u8>,
    /// The innermost folders on `path`, each with the length of its name.
    open: VecDeque<(usize, Folder)>,
}

impl Folders {
    pub(super) fn new(root: OwnedFd) -> Self {
        Self {
            root: Arc::new(root),
            path: Vec::new(),
            open: VecDeque::new(),
        }
    }

    /// The folder with this plain name, which has no `..`.
    pub(super) fn open(&mut self, path: &[u8]) -> Result<Folder> {
        self.open_or_make(path, |_, _| Err(rustix::io::Errno::NOENT))
    }

    /// Calls `make` with the parent and the whole name of each folder that is missing on the way.
    pub(super) fn open_or_make(
        &mut self,
        path: &[u8],
        mut make: impl FnMut(BorrowedFd, &[u8]) -> Result<()>,
    ) -> Result<Folder> {
        let shared = name::shared_prefix(&self.path, path);
        let leads_there =
            |end: usize| end <= shared && path.get(end).is_none_or(|&byte| byte == b'/');
        while self.open.back().is_some_and(|&(end, _)| !leads_there(end)) {
            self.open.pop_back();
        }
        path.clone_into(&mut self.path);
        let (mut end, mut folder) = self.open.back().cloned().unwrap_or((0, self.root.clone()));
        for part in name::components(&path[end..]) {
            end += usize::from(end > 0) + part.len();
            let enter = || {
                openat(
                    &folder,
                    part,
                    FOLDER | PASS_THROUGH | OFlags::NOFOLLOW,
                    Mode::empty(),
                )
            };
            folder = Arc::new(match enter() {
                Err(rustix::io::Errno::NOENT) => {
                    make(folder.as_fd(), &path[..end]).and_then(|()| enter())
                }
                entered => entered,
            }?);
            if self.open.len() == MOST_OPEN {
                self.open.pop_front();
            }
            self.open.push_back((end, folder.clone()));
        }
        Ok(folder)
    }
}

/// Opens a folder that the user named, and so follows links.
pub(super) fn open_named(path: impl Arg) -> Result<OwnedFd> {
    rustix::fs::open(path, FOLDER | PASS_THROUGH, Mode::empty())
}

/// Opens a folder so that its entries and attributes can be read.
pub(super) fn open_readable(parent: impl AsFd, leaf: &[u8]) -> Result<OwnedFd> {
    openat(parent, leaf, FOLDER | OFlags::NOFOLLOW, Mode::empty())
}

/// The names in a folder from [`open_readable`], without `.` and `..`.
pub(super) fn entries(folder: OwnedFd) -> Result<impl Iterator<Item = Result<CString>>> {
    let names = Dir::new(folder)?.map(|entry| Ok(entry?.file_name().to_owned()));
    Ok(names.filter(|name: &Result<CString>| {
        !name
            .as_ref()
            .is_ok_and(|name| matches!(name.to_bytes(), b"." | b".."))
    }))
}

/// A path for an open file, for the calls that take no descriptor. It needs Linux's `/proc`.
pub(super) fn descriptor_path(file: impl AsFd) -> Vec<u8> {
    format!("/proc/self/fd/{}", file.as_fd().as_raw_fd()).into_bytes()
}

/// The same for an entry of an open folder.
pub(super) fn entry_path(folder: impl AsFd, leaf: &[u8]) -> Vec<u8> {
    if leaf.starts_with(b"/") {
        return leaf.to_vec();
    }
    [&descriptor_path(folder), &b"/"[..], leaf].concat()
}
