//! What is the same on every system about names, and about listing them.

use super::system::folder::Folder;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

/// Whether it ends in `.tuff`, in any letter case, since FAT may change that.
pub fn has_our_name(path: &Path) -> bool {
    (path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case("tuff"))
}

impl Folder {
    /// The names in a folder from `open_folder`, in the order of their bytes.
    pub fn sorted_entries(opened: File) -> io::Result<Vec<PathBuf>> {
        let mut names = Folder::entries(opened)?.collect::<io::Result<Vec<_>>>()?;
        names.sort_unstable_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
        Ok(names)
    }

    /// The same for a folder in it.
    pub fn list(&self, name: &Path) -> io::Result<Vec<PathBuf>> {
        Folder::sorted_entries(self.open_folder(name)?)
    }

    pub fn has(&self, name: &Path) -> bool {
        self.stat(name).is_ok()
    }
}
