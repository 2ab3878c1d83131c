//! Reaching a folder below a root one component at a time, without ever following a link.
//!
//! This is what confines extraction, and what lets names exceed the system's `PATH_MAX`. Names
//! come in tree order, so the folders opened for one mostly serve the next.

use super::system::folder::Folder;
use super::system::names::{as_leaf, as_new_leaf};
use std::borrow::Cow;
use std::collections::VecDeque;
use std::io;
use std::path::Path;

/// A deep tree must not use up the process's descriptors.
const MOST_OPEN: usize = 32;

pub struct Folders {
    root: Folder,
    leaf_of: fn(&[u8]) -> Cow<Path>,
    /// The name last asked for.
    path: Vec<u8>,
    /// The innermost folders on `path`, each with the length of its name.
    open: VecDeque<(usize, Folder)>,
}

impl Folders {
    pub fn new(root: Folder) -> Self {
        Self {
            root,
            leaf_of: as_leaf,
            path: Vec::new(),
            open: VecDeque::new(),
        }
    }

    /// For a tree whose entries are named by [`as_new_leaf`].
    pub fn of_new_tree(root: Folder) -> Self {
        Self {
            leaf_of: as_new_leaf,
            ..Self::new(root)
        }
    }

    /// The folder with this name, whose components are joined by `/` and are neither `.` nor `..`.
    pub fn open(&mut self, path: &[u8]) -> io::Result<Folder> {
        self.open_or_make(path, |_, _| Ok(()))
    }

    /// Calls `make` with the parent and the whole name of each folder that is missing on the way.
    pub fn open_or_make(
        &mut self,
        path: &[u8],
        mut make: impl FnMut(&Folder, &[u8]) -> io::Result<()>,
    ) -> io::Result<Folder> {
        let leads_there = |end: usize| {
            path.starts_with(&self.path[..end]) && path.get(end).is_none_or(|&byte| byte == b'/')
        };
        while self.open.back().is_some_and(|&(end, _)| !leads_there(end)) {
            self.open.pop_back();
        }
        path.clone_into(&mut self.path);
        let (mut end, mut folder) = self.open.back().cloned().unwrap_or((0, self.root.clone()));
        let parts = path[end..].split(|&byte| byte == b'/');
        for part in parts.filter(|part| !part.is_empty()) {
            end += usize::from(end > 0) + part.len();
            let leaf = (self.leaf_of)(part);
            folder = match folder.enter(&leaf) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    make(&folder, &path[..end]).and_then(|()| folder.enter(&leaf))
                }
                entered => entered,
            }?;
            if self.open.len() == MOST_OPEN {
                self.open.pop_front();
            }
            self.open.push_back((end, folder.clone()));
        }
        Ok(folder)
    }
}
