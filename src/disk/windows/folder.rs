//! An open folder, and the calls on the names in it. None follows a link at the end of a name, unless
//! the folder is [`following`](Folder::following).

use super::handle::{self, is_any};
use super::names::name_bytes;
use super::paths::{self, Device};
use super::{file, links, replace};
use crate::disk::call::{Access, Call, call};
use crate::disk::stat::Kind;
use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::mem::offset_of;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_CANT_RESOLVE_FILENAME, ERROR_FILE_NOT_FOUND, ERROR_INVALID_FUNCTION,
    ERROR_INVALID_PARAMETER, ERROR_NO_MORE_FILES, ERROR_NOT_SUPPORTED, ERROR_PRIVILEGE_NOT_HELD,
    ERROR_SHARING_VIOLATION, GENERIC_READ,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_REPARSE_POINT, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT,
    FILE_ID_BOTH_DIR_INFO, FILE_READ_ATTRIBUTES, FILE_SHARE_READ, FILE_SHARE_WRITE, FILE_TRAVERSE,
    FILE_WRITE_ATTRIBUTES, FILE_WRITE_DATA, FileIdBothDirectoryInfo,
};
use zerocopy::IntoBytes;

/// Calls go by full paths, which may have 32,767 letters.
#[derive(Clone, Debug)]
pub struct Folder {
    opened: Option<Arc<Opened>>,
    pub(super) follows: bool,
}

#[derive(Debug)]
struct Opened {
    path: PathBuf,
    /// While it is open, neither the folder nor one above it can be renamed or removed, so nobody
    /// can put a link on the path.
    _pin: Option<File>,
    /// Whether the user names what is in it, and may so name any path from here.
    is_named: bool,
}

/// Whether a symbolic link may need [`Folder::settle_symlink`] once its target exists.
pub const LINKS_NEED_SETTLING: bool = true;

/// Whether every user may make symbolic links and FIFOs, so that a refusal is a fault.
pub const HAS_EVERY_KIND: bool = false;

/// Whether a call was refused that needs Developer Mode or an administrator.
pub fn needs_privilege(error: &io::Error) -> bool {
    is_any(error, &[ERROR_PRIVILEGE_NOT_HELD])
}

/// Whether a path has failed for want of anything at its end.
pub fn leads_nowhere(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
        || is_any(error, &[ERROR_CANT_RESOLVE_FILENAME])
}

fn with_access(access: u32) -> OpenOptions {
    File::options().access_mode(access).clone()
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

    /// Opens a folder that the user named, and so follows links.
    pub fn named(path: &Path) -> io::Result<Folder> {
        let folder = Folder::current()
            .following(true)
            .open_to_enter(path, true)?;
        Ok(folder.following(false))
    }

    /// The same, making it and the folders on its way if need be.
    pub fn named_or_made(path: &Path) -> io::Result<Folder> {
        fs::create_dir_all(paths::verbatim(path)?)?;
        Folder::named(path)
    }

    /// The folder that holds `path`, and the name in it.
    pub fn holding(path: &Path) -> io::Result<(Folder, &Path)> {
        let leaf = path.file_name().ok_or(ErrorKind::IsADirectory)?;
        if !name_bytes(path).ends_with(leaf.as_encoded_bytes()) {
            return Err(ErrorKind::NotADirectory.into());
        }
        let folder = match path.parent().filter(|above| *above != Path::new("")) {
            Some(above) => Folder::named(above)?,
            None => Folder::current(),
        };
        Ok((folder, Path::new(leaf)))
    }

    /// What `name` is, if it is a device.
    pub(super) fn device(&self, name: &Path) -> Option<Device> {
        paths::device(name).filter(|_| self.opened.is_none())
    }

    pub(super) fn path_to(&self, name: &Path) -> io::Result<PathBuf> {
        let Some(opened) = &self.opened else {
            return paths::verbatim(name);
        };
        match paths::below(&opened.path, name) {
            Err(error) if opened.is_named && error.kind() != ErrorKind::NotFound => {
                paths::verbatim(&opened.path.join(name))
            }
            path => path.and_then(paths::unless_short_name),
        }
    }

    /// Opens a file, a folder or, unless it is followed, a link itself.
    pub(super) fn open_entry(&self, name: &Path, access: u32) -> io::Result<File> {
        self.open_with(name, with_access(access))
    }

    fn open_with(&self, name: &Path, mut options: OpenOptions) -> io::Result<File> {
        let stays =
            u32::from(!self.follows && paths::ends_in_name(name)) * FILE_FLAG_OPEN_REPARSE_POINT;
        (options.custom_flags(FILE_FLAG_BACKUP_SEMANTICS | stays)).open(self.path_to(name)?)
    }

    /// Opens a file or a folder for its content. Besides links, what the cloud or a deduplicator
    /// holds is a reparse point too, and has its content only when that is followed.
    fn open_content(&self, name: &Path, options: OpenOptions, is_folder: bool) -> io::Result<File> {
        let opened = self.open_with(name, options.clone())?;
        let found = opened.metadata()?;
        if is_folder && !found.is_dir() {
            Err(ErrorKind::NotADirectory.into())
        } else if found.is_symlink() {
            Err(io::Error::other("is a symbolic link"))
        } else if found.file_attributes() & FILE_ATTRIBUTE_REPARSE_POINT != 0 {
            self.clone().following(true).open_with(name, options)
        } else {
            Ok(opened)
        }
    }

    fn open_to_enter(&self, name: &Path, is_named: bool) -> io::Result<Folder> {
        let mut pinning = with_access(FILE_TRAVERSE | FILE_READ_ATTRIBUTES);
        pinning.share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE);
        let path = self.path_to(name)?;
        let pin = match self.open_content(name, pinning, true) {
            // One may work in a folder that one may not open, such as a drop box.
            Err(error)
                if error.kind() == ErrorKind::PermissionDenied
                    || is_any(&error, &[ERROR_SHARING_VIOLATION]) =>
            {
                let found = self.stat(name)?.is_folder();
                found.then_some(None).ok_or(ErrorKind::NotADirectory)?
            }
            opened => Some(opened?),
        };
        let opened = Opened {
            path,
            _pin: pin,
            is_named,
        };
        Ok(Folder {
            opened: Some(Arc::new(opened)),
            follows: self.follows,
        })
    }

    /// Fails with `NotADirectory` at a link or a junction too.
    pub fn enter(&self, name: &Path) -> io::Result<Folder> {
        self.open_to_enter(name, false)
    }

    /// Opens a folder in it, so that its entries and attributes can be read, and set if that is allowed.
    pub fn open_folder(&self, name: &Path) -> io::Result<File> {
        let open = |access| self.open_content(name, with_access(access), true);
        call(Call::Open(name), || {
            open(GENERIC_READ | FILE_WRITE_ATTRIBUTES).or_else(|_| open(GENERIC_READ))
        })
    }

    /// The names in a folder from `open_folder`, in no order and without `.` and `..`.
    pub fn entries(opened: File) -> io::Result<impl Iterator<Item = io::Result<PathBuf>>> {
        let (mut room, mut is_over) = (vec![0u64; 2 << 10], false);
        let batches = std::iter::from_fn(move || {
            let asked =
                (!is_over).then(|| handle::query(&opened, FileIdBothDirectoryInfo, &mut room));
            match asked? {
                Ok(()) => Some(Vec::from_iter(names_in(room.as_bytes()).map(Ok))),
                // The root of an empty drive has not even a `.`.
                Err(error) if is_any(&error, &[ERROR_NO_MORE_FILES, ERROR_FILE_NOT_FOUND]) => None,
                Err(error) => {
                    is_over = true;
                    Some(vec![Err(error)])
                }
            }
        });
        Ok(batches.flatten())
    }

    pub fn open_file(&self, name: &Path) -> io::Result<File> {
        self.open_file_for(name, Access::Read)
    }

    pub(in crate::disk) fn open_file_for(&self, name: &Path, access: Access) -> io::Result<File> {
        let mut options = File::options();
        options.read(true).write(access == Access::ReadWrite);
        call(Call::Open(name), || self.open_content(name, options, false))
    }

    pub fn read_link(&self, name: &Path) -> io::Result<Vec<u8>> {
        links::read(&self.path_to(name)?)
    }

    /// The file gets the rights that its folder passes on.
    pub(in crate::disk) fn make_file(&self, name: &Path, _bits: u32) -> io::Result<File> {
        call(Call::Make(self, name), || {
            File::create_new(self.path_to(name)?)
        })
    }

    /// Every file has a name here.
    pub(in crate::disk) fn make_unnamed(&self, _bits: u32) -> Option<File> {
        None
    }

    pub(in crate::disk) fn name_unnamed(&self, _file: &File, _name: &Path) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn make_folder(&self, name: &Path, _bits: u32) -> io::Result<()> {
        call(Call::Make(self, name), || {
            match fs::create_dir(self.path_to(name)?) {
                // For the root of a drive, the system says that access is denied.
                Err(_) if self.has(name) => Err(ErrorKind::AlreadyExists.into()),
                outcome => outcome,
            }
        })
    }

    pub fn make_symlink(&self, name: &Path, target: &[u8]) -> io::Result<()> {
        call(Call::Make(self, name), || match self.has(name) {
            true => Err(ErrorKind::AlreadyExists.into()),
            false => links::make(&self.path_to(name)?, target),
        })
    }

    /// For a link that was made before its target: makes it one for a folder, if that is one.
    pub fn settle_symlink(&self, name: &Path) -> io::Result<()> {
        let link = self.path_to(name)?;
        match links::has_wrong_kind(&link) {
            true => links::make_anew_for_folder(&link),
            false => Ok(()),
        }
    }

    pub fn make_node(&self, _name: &Path, _kind: Kind, _device: (u32, u32)) -> io::Result<()> {
        let cause = "Windows keeps no FIFO or device in a folder";
        Err(io::Error::new(ErrorKind::Unsupported, cause))
    }

    /// Gives `name` to the file that is `first` in `home` as well.
    pub fn make_hard_link(&self, name: &Path, home: &Folder, first: &Path) -> io::Result<()> {
        call(Call::Link(self, name), || {
            fs::hard_link(home.path_to(first)?, self.path_to(name)?)
        })
    }

    /// Removes anything but a folder.
    pub fn remove(&self, name: &Path) -> io::Result<()> {
        call(Call::Remove(self, name), || {
            replace::remove(&self.path_to(name)?)
        })
    }

    pub fn remove_folder(&self, name: &Path) -> io::Result<()> {
        call(Call::Remove(self, name), || {
            replace::remove_folder(&self.path_to(name)?)
        })
    }

    pub(in crate::disk) fn rename_over(&self, from: &Path, to: &Path) -> io::Result<()> {
        call(Call::Rename(self, from, to), || {
            replace::rename_over(&self.path_to(from)?, &self.path_to(to)?)
        })
    }

    /// Fails with `AlreadyExists` if `to` is taken.
    pub(in crate::disk) fn rename_to_free(&self, from: &Path, to: &Path) -> io::Result<()> {
        call(Call::Rename(self, from, to), || {
            replace::rename_to_free(&self.path_to(from)?, &self.path_to(to)?)
        })
    }

    /// Waits until the medium has every change to its names. Where a folder cannot be synced, as
    /// on a share, nothing else could be done without an administrator.
    pub fn sync(&self) -> io::Result<()> {
        const REFUSALS: [u32; 4] = [
            ERROR_ACCESS_DENIED,
            ERROR_INVALID_FUNCTION,
            ERROR_INVALID_PARAMETER,
            ERROR_NOT_SUPPORTED,
        ];
        let open = |path: &Path| Folder::current().open_entry(&path.join(""), FILE_WRITE_DATA);
        let path = self.path_to(Path::new("."))?;
        let Ok(opened) = open(&path) else {
            return Ok(());
        };
        // FAT, which has no streams, does nothing for a folder other than its root.
        let root = path
            .ancestors()
            .last()
            .filter(|_| !handle::has_streams(&opened));
        let sync_root = |root| open(root).map_or(Ok(()), |root| root.sync_all());
        match file::sync(&opened).and(root.map_or(Ok(()), sync_root)) {
            Err(error) if is_any(&error, &REFUSALS) || error.kind() == ErrorKind::Unsupported => {
                Ok(())
            }
            outcome => outcome,
        }
    }
}

/// The names in a chain of the system's records, each of which starts with the way to the next.
fn names_in(records: &[u8]) -> impl Iterator<Item = PathBuf> {
    let number = |record: &[u8], at: usize| {
        Some(u32::from_le_bytes(*record.get(at..)?.first_chunk()?) as usize)
    };
    let chain = std::iter::successors(Some(records), move |record| {
        record.get(number(record, 0).filter(|&next| next > 0)?..)
    });
    chain.filter_map(move |record| {
        let length = number(record, offset_of!(FILE_ID_BOTH_DIR_INFO, FileNameLength))?;
        let name = record.get(offset_of!(FILE_ID_BOTH_DIR_INFO, FileName)..)?;
        let units = name.get(..length)?.as_chunks().0.iter().copied();
        let name = OsString::from_wide(&Vec::from_iter(units.map(u16::from_le_bytes)));
        (name != "." && name != "..").then(|| name.into())
    })
}
