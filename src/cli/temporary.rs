//! A private file that is removed unless it is given a name.
//!
//! Its path stays relative. The tempfile crate would make it absolute, which fails in a folder
//! whose parents are closed to the user, or that lies very deep.

use rustix::fs::{CWD, RenameFlags, renameat_with};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

pub struct Temporary(PathBuf);

impl Temporary {
    pub fn create(folder: &Path) -> io::Result<(File, Temporary)> {
        let mut options = File::options();
        options.read(true).write(true).create_new(true).mode(0o600);
        let unguessable = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ());
        let path = folder.join(format!(".tuff-{unguessable:016x}"));
        Ok((options.open(&path)?, Temporary(path)))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn rename_over(mut self, name: &Path) -> io::Result<()> {
        fs::rename(&self.0, name).map(|()| self.0.clear())
    }

    /// Some file systems offer no atomic way, and get a check and a rename.
    pub fn rename_to_free(mut self, name: &Path) -> io::Result<()> {
        match renameat_with(CWD, &self.0, CWD, name, RenameFlags::NOREPLACE) {
            Ok(()) => self.0.clear(),
            Err(_) if name.symlink_metadata().is_ok() => Err(io::ErrorKind::AlreadyExists)?,
            Err(_) => self.rename_over(name)?,
        }
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.0.as_os_str().is_empty() {
            let _ = fs::remove_file(&self.0);
        }
    }
}
