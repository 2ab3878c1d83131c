//! Giving a member its name only when it is whole.
//!
//! On Linux a file is written with no name at all (`O_TMPFILE`) and then linked in, so even
//! `kill -9` leaves nothing behind. Where that is not possible it has a temporary name.

use std::fs::File;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::{Errno, Result};

use crate::archive::folders::{Folder, descriptor_path};

/// The one temporary name in use, shared so that it can be removed when a signal comes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Leftover(Arc<Mutex<Option<(Folder, String)>>>);

impl Leftover {
    /// For a process about to end: removes the name, and lets no other be made.
    pub(crate) fn abandon(&self) {
        let mut held = self.lock();
        remove(held.take());
        std::mem::forget(held);
    }

    fn lock(&self) -> MutexGuard<'_, Option<(Folder, String)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn remove(temporary: Option<(Folder, String)>) {
    if let Some((folder, name)) = temporary {
        // After a rename the name is gone already.
        let _ = fs::unlinkat(folder, name, AtFlags::empty());
    }
}

/// A temporary name, removed when this is dropped.
struct Temporary {
    folder: Folder,
    name: String,
    leftover: Leftover,
}

impl Temporary {
    fn make<T>(
        folder: &Folder,
        leftover: &Leftover,
        create: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<(Self, T)> {
        let name = format!(".tuff-{:032x}", fastrand::u128(..));
        let mut held = leftover.lock();
        let made = create(name.as_bytes())?;
        *held = Some((folder.clone(), name.clone()));
        Ok((
            Self {
                folder: folder.clone(),
                name,
                leftover: leftover.clone(),
            },
            made,
        ))
    }

    /// An empty folder gives way too; one with contents does not.
    fn rename_over(&self, leaf: &[u8]) -> Result<()> {
        let rename = || fs::renameat(&self.folder, &self.name, &self.folder, leaf);
        match rename() {
            Err(Errno::ISDIR) => {
                fs::unlinkat(&self.folder, leaf, AtFlags::REMOVEDIR).and_then(|()| rename())
            }
            renamed => renamed,
        }
    }

    fn rename_to_free(&self, leaf: &[u8]) -> Result<()> {
        match fs::renameat_with(
            &self.folder,
            &self.name,
            &self.folder,
            leaf,
            fs::RenameFlags::NOREPLACE,
        ) {
            // This file system has no atomic way.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) if exists(&self.folder, leaf) => {
                Err(Errno::EXIST)
            }
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => self.rename_over(leaf),
            renamed => renamed,
        }
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut held = self.leftover.lock();
        remove(held.take());
    }
}

pub(super) fn exists(folder: &Folder, leaf: &[u8]) -> bool {
    fs::statat(folder, leaf, AtFlags::SYMLINK_NOFOLLOW).is_ok()
}

/// A file being written.
pub(super) struct Staged {
    pub(super) file: File,
    temporary: Option<Temporary>,
}

pub(super) struct Stager {
    leftover: Leftover,
    /// Whether a file without a name can be given one.
    can_link: bool,
}

impl Stager {
    pub(super) fn new(leftover: Leftover, root: &Folder) -> Self {
        Self {
            leftover,
            can_link: fs::stat(&descriptor_path(root)[..]).is_ok(),
        }
    }

    /// `mode` is a hint that may spare a call later.
    pub(super) fn stage(&self, folder: &Folder, mode: u32) -> Result<Staged> {
        let write = OFlags::WRONLY | OFlags::CLOEXEC;
        #[cfg(target_os = "linux")]
        if self.can_link
            && let Ok(file) = fs::openat(
                folder,
                c".",
                write | OFlags::TMPFILE,
                Mode::from_raw_mode(mode & 0o777 | 0o600),
            )
        {
            return Ok(Staged {
                file: file.into(),
                temporary: None,
            });
        }
        let create = |name: &[u8]| {
            fs::openat(
                folder,
                name,
                write | OFlags::CREATE | OFlags::EXCL,
                Mode::RUSR | Mode::WUSR,
            )
        };
        let (temporary, file) = Temporary::make(folder, &self.leftover, create)?;
        Ok(Staged {
            file: file.into(),
            temporary: Some(temporary),
        })
    }

    /// Fails with `EEXIST` if the name is taken and may not be replaced.
    pub(super) fn publish(
        &self,
        staged: Staged,
        folder: &Folder,
        leaf: &[u8],
        replace: bool,
    ) -> Result<()> {
        let Some(temporary) = staged.temporary else {
            return self.place(folder, leaf, replace, |name| {
                link_unnamed(&staged.file, folder, name)
            });
        };
        // Network file systems report a failed write only here.
        nix::unistd::close(staged.file).map_err(|errno| match errno as i32 {
            0 => Errno::IO,
            known => Errno::from_raw_os_error(known),
        })?;
        if replace {
            temporary.rename_over(leaf)
        } else {
            temporary.rename_to_free(leaf)
        }
    }

    /// The same for anything that `create` makes in one step. What it replaces is never missing.
    pub(super) fn place(
        &self,
        folder: &Folder,
        leaf: &[u8],
        replace: bool,
        create: impl Fn(&[u8]) -> Result<()>,
    ) -> Result<()> {
        match create(leaf) {
            Err(Errno::EXIST) if replace => Temporary::make(folder, &self.leftover, create)?
                .0
                .rename_over(leaf),
            created => created,
        }
    }
}

fn link_unnamed(file: &File, folder: &Folder, name: &[u8]) -> Result<()> {
    // The short way is open to root, and since Linux 6.10 to all.
    #[cfg(target_os = "linux")]
    match fs::linkat(file, c"", folder, name, AtFlags::EMPTY_PATH) {
        Err(Errno::NOENT) => {}
        linked => return linked,
    }
    fs::linkat(
        fs::CWD,
        &descriptor_path(file)[..],
        folder,
        name,
        AtFlags::SYMLINK_FOLLOW,
    )
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::archive::folders::open_named;

    #[test]
    fn either_way_of_staging_shows_only_whole_files() {
        for unnamed in [true, false] {
            let dir = tempfile::tempdir().unwrap();
            let folder = Arc::new(open_named(dir.path()).unwrap());
            let mut stager = Stager::new(Leftover::default(), &folder);
            stager.can_link &= unnamed;
            let staged = |text: &str| {
                let mut staged = stager.stage(&folder, 0o644).unwrap();
                staged.file.write_all(text.as_bytes()).unwrap();
                staged
            };
            let content = || std::fs::read_to_string(dir.path().join("a")).unwrap();
            stager
                .publish(staged("first"), &folder, b"a", false)
                .unwrap();
            assert_eq!(
                stager.publish(staged("refused"), &folder, b"a", false),
                Err(Errno::EXIST)
            );
            drop(staged("dropped"));
            assert_eq!(content(), "first");
            stager
                .publish(staged("second"), &folder, b"a", true)
                .unwrap();
            assert_eq!(content(), "second");
            let interrupted = staged("interrupted");
            stager.leftover.abandon();
            std::mem::forget(interrupted);
            assert_eq!(dir.path().read_dir().unwrap().count(), 1);
        }
    }
}
