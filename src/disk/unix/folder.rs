//! An open folder, and the calls on the names in it. None follows a link at the end of a name, unless
//! the folder is [`following`](Folder::following).

use super::names::path_of;
use super::reach::{FOLDER, reach};
use super::{file, host};
use crate::disk::call::{Access, Call, call};
use crate::disk::stat::Kind;
use rustix::fs::{self, AtFlags, CWD, Dir, FileType, Mode, OFlags};
use rustix::io::Errno;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Names are relative to it, so they work where its own path is closed to the user or too long.
#[derive(Clone, Debug)]
pub struct Folder {
    pub(super) opened: Option<Arc<OwnedFd>>,
    pub(super) follows: bool,
}

fn mode(bits: u32) -> Mode {
    Mode::from_raw_mode(bits as _)
}

/// Whether a symbolic link may need [`Folder::settle_symlink`] once its target exists.
pub const LINKS_NEED_SETTLING: bool = false;

/// Whether every user may make symbolic links and FIFOs, so that a refusal is a fault.
pub const HAS_EVERY_KIND: bool = true;

/// Whether a call was refused that only root may make, as opposed to one that a mode forbids.
pub fn needs_privilege(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::PERM)
}

/// Whether a path has failed for want of anything at its end.
pub fn leads_nowhere(error: &io::Error) -> bool {
    let errno = Errno::from_io_error(error);
    matches!(errno, Some(Errno::NOENT | Errno::NOTDIR | Errno::LOOP))
}

impl Folder {
    /// The working folder, in which a name may be any path, however long.
    pub fn current() -> Folder {
        Folder {
            opened: None,
            follows: false,
        }
    }

    /// With `follows`, opening and `stat` go through links, here and in the folders entered from here.
    pub fn following(self, follows: bool) -> Folder {
        Folder { follows, ..self }
    }

    fn at(&self, opened: OwnedFd) -> Folder {
        Folder {
            opened: Some(Arc::new(opened)),
            follows: self.follows,
        }
    }

    /// Opens a folder that the user named, and so follows links.
    pub fn named(path: &Path) -> io::Result<Folder> {
        let opened = reach(CWD, path, |at, path| host::open_to_search(at, path, FOLDER))?;
        Ok(Folder::current().at(opened))
    }

    /// The same, making it and the folders on its way if need be.
    pub fn named_or_made(path: &Path) -> io::Result<Folder> {
        std::fs::create_dir_all(path)?;
        Folder::named(path)
    }

    /// The folder that holds `path`, and the name in it.
    pub fn holding(path: &Path) -> io::Result<(Folder, &Path)> {
        let leaf = path.file_name().ok_or(Errno::ISDIR)?;
        if !super::names::name_bytes(path).ends_with(leaf.as_encoded_bytes()) {
            return Err(Errno::NOTDIR.into());
        }
        let folder = match path.parent().filter(|above| *above != Path::new("")) {
            Some(above) => Folder::named(above)?,
            None => Folder::current(),
        };
        Ok((folder, Path::new(leaf)))
    }

    pub(super) fn descriptor(&self) -> BorrowedFd<'_> {
        self.opened.as_ref().map_or(CWD, AsFd::as_fd)
    }

    pub(super) fn reach<T>(
        &self,
        name: &Path,
        call: impl FnOnce(BorrowedFd, &Path) -> rustix::io::Result<T>,
    ) -> rustix::io::Result<T> {
        reach(self.descriptor(), name, call)
    }

    fn flags_for(&self, mut flags: OFlags) -> OFlags {
        flags.set(OFlags::NOFOLLOW, !self.follows);
        flags | OFlags::CLOEXEC
    }

    fn open_with(&self, name: &Path, flags: OFlags, bits: u32) -> rustix::io::Result<File> {
        let flags = self.flags_for(flags);
        match self.reach(name, |at, name| fs::openat(at, name, flags, mode(bits))) {
            Err(host::OPEN_OF_LINK) => Err(Errno::LOOP),
            opened => opened.map(File::from),
        }
    }

    /// Fails with `NotADirectory` at a link too.
    pub fn enter(&self, name: &Path) -> io::Result<Folder> {
        let flags = self.flags_for(FOLDER);
        match self.reach(name, |at, name| host::open_to_search(at, name, flags)) {
            Err(errno) if [Errno::LOOP, host::OPEN_OF_LINK].contains(&errno) => {
                Err(Errno::NOTDIR.into())
            }
            opened => Ok(self.at(opened?)),
        }
    }

    /// Opens a folder in it, so that its entries and attributes can be read and set.
    pub fn open_folder(&self, name: &Path) -> io::Result<File> {
        call(Call::Open(name), || self.open_with(name, FOLDER, 0))
    }

    /// The names in a folder from `open_folder`, in no order and without `.` and `..`.
    pub fn entries(opened: File) -> io::Result<impl Iterator<Item = io::Result<PathBuf>>> {
        let name = |entry: rustix::io::Result<fs::DirEntry>| match entry {
            Ok(entry) if matches!(entry.file_name().to_bytes(), b"." | b"..") => None,
            Ok(entry) => Some(Ok(path_of(entry.file_name().to_bytes()).to_owned())),
            Err(errno) => Some(Err(errno.into())),
        };
        Ok(Dir::new(opened)?.filter_map(name))
    }

    fn has_folder(&self, name: &Path) -> bool {
        let stat = self.clone().following(false).stat(name);
        stat.is_ok_and(|stat| stat.is_folder())
    }

    pub fn open_file(&self, name: &Path) -> io::Result<File> {
        self.open_file_for(name, Access::Read)
    }

    /// Does not wait on a FIFO that has taken the file's place.
    pub(in crate::disk) fn open_file_for(&self, name: &Path, access: Access) -> io::Result<File> {
        let flags = match access {
            Access::Read => OFlags::RDONLY,
            Access::ReadWrite => OFlags::RDWR,
        };
        call(Call::Open(name), || {
            self.open_with(name, flags | OFlags::NONBLOCK | OFlags::NOCTTY, 0)
        })
    }

    pub fn read_link(&self, name: &Path) -> io::Result<Vec<u8>> {
        let target = self.reach(name, |at, name| fs::readlinkat(at, name, Vec::new()))?;
        Ok(target.into_bytes())
    }

    pub(in crate::disk) fn make_file(&self, name: &Path, bits: u32) -> io::Result<File> {
        call(Call::Make(self, name), || {
            self.open_with(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, bits)
        })
    }

    /// A file that even `kill -9` does not leave behind, if `name_unnamed` can work here.
    pub(in crate::disk) fn make_unnamed(&self, bits: u32) -> Option<File> {
        let flags = OFlags::RDWR | host::unnamed_flag()?;
        let make = || self.open_with(Path::new("."), flags, bits);
        call(Call::MakeUnnamed, make).ok()
    }

    pub(in crate::disk) fn name_unnamed(&self, file: &File, name: &Path) -> io::Result<()> {
        call(Call::Link(self, name), || {
            host::name_unnamed(file, self.descriptor(), name)
        })
    }

    pub fn make_folder(&self, name: &Path, bits: u32) -> io::Result<()> {
        call(Call::Make(self, name), || {
            self.reach(name, |at, name| fs::mkdirat(at, name, mode(bits)))
        })
    }

    pub fn make_symlink(&self, name: &Path, target: &[u8]) -> io::Result<()> {
        call(Call::Make(self, name), || {
            self.reach(name, |at, name| fs::symlinkat(target, at, name))
        })
    }

    /// A FIFO or a device, for its owner alone.
    pub fn make_node(&self, name: &Path, kind: Kind, device: (u32, u32)) -> io::Result<()> {
        let kind = match kind {
            Kind::CharDevice => FileType::CharacterDevice,
            Kind::BlockDevice => FileType::BlockDevice,
            _ => FileType::Fifo,
        };
        call(Call::Make(self, name), || {
            host::make_node(self.descriptor(), name, kind, mode(0o600), device)
        })
    }

    /// A link is the same here whatever its target turns out to be.
    pub fn settle_symlink(&self, _name: &Path) -> io::Result<()> {
        Ok(())
    }

    /// Gives `name` to the file that is `first` in `home` as well.
    pub fn make_hard_link(&self, name: &Path, home: &Folder, first: &Path) -> io::Result<()> {
        call(Call::Link(self, name), || {
            if host::MAY_LINK_FOLDERS && home.has_folder(first) {
                return Err(Errno::PERM);
            }
            home.reach(first, |from, first| {
                self.reach(name, |to, name| {
                    fs::linkat(from, first, to, name, AtFlags::empty())
                })
            })
        })
    }

    /// Removes anything but a folder.
    pub fn remove(&self, name: &Path) -> io::Result<()> {
        self.unlink(name, AtFlags::empty())
    }

    pub fn remove_folder(&self, name: &Path) -> io::Result<()> {
        self.unlink(name, AtFlags::REMOVEDIR)
    }

    fn unlink(&self, name: &Path, flags: AtFlags) -> io::Result<()> {
        call(Call::Remove(self, name), || {
            match self.reach(name, |at, name| fs::unlinkat(at, name, flags)) {
                Err(host::UNLINK_OF_FOLDER) if flags.is_empty() && self.has_folder(name) => {
                    Err(Errno::ISDIR)
                }
                outcome => outcome,
            }
        })
    }

    pub(in crate::disk) fn rename_over(&self, from: &Path, to: &Path) -> io::Result<()> {
        call(Call::Rename(self, from, to), || {
            fs::renameat(self.descriptor(), from, self.descriptor(), to)
        })
    }

    /// Fails with `AlreadyExists` if `to` is taken.
    pub(in crate::disk) fn rename_to_free(&self, from: &Path, to: &Path) -> io::Result<()> {
        let rename = |a: BorrowedFd, from: &Path, b: BorrowedFd, name: &Path| {
            match host::rename_exclusively(a, from, b, name) {
                Ok(()) => Ok(()),
                // Some file systems offer no atomic way, and get a check and a rename.
                Err(_) if self.has(to) => Err(Errno::EXIST),
                Err(_) => fs::renameat(a, from, b, name),
            }
        };
        call(Call::Rename(self, from, to), || {
            self.reach(from, |a, from| {
                self.reach(to, |b, to| rename(a, from, b, to))
            })
        })
    }

    /// Waits until the medium has every change to its names.
    pub fn sync(&self) -> io::Result<()> {
        use io::ErrorKind::{PermissionDenied, Unsupported};
        match (self.open_folder(Path::new("."))).and_then(|opened| file::sync(&opened)) {
            // A drop-box folder cannot be opened, and some file systems cannot sync one.
            Err(error) if matches!(error.kind(), PermissionDenied | Unsupported) => {
                fs::sync();
                Ok(())
            }
            outcome => outcome,
        }
    }
}
