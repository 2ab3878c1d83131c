//! Reading and setting the metadata of a file, folder, link or device.

use super::folder::Folder;
use super::host;
use crate::disk::attributes::Xattr;
use crate::disk::call::{Call, call, disguised};
use crate::disk::stat::{FileId, Kind, Stat, Time};
use rustix::fs::{self, AtFlags, FileType, Gid, Mode, Timespec, Timestamps, Uid};
use rustix::io::Errno;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// The extended attribute that holds a file's access control list.
pub const ACCESS_LIST: &[u8] = b"system.posix_acl_access";

/// No system keeps a longer attribute, nor may a pax header hold one.
const LONGEST_XATTR: usize = 16 << 20;

#[derive(Clone, Copy)]
pub enum Node<'a> {
    Open(&'a File),
    /// By its name in a folder. Links, FIFOs and devices are never opened.
    Entry(&'a Folder, &'a Path),
}

/// Who can set an extended attribute on this system, as far as its name tells.
#[cfg_attr(target_os = "macos", expect(dead_code, reason = "no name is for root"))]
pub enum XattrUse {
    Anyone,
    Root,
    /// It is another system's, as `com.apple.provenance` is on Linux.
    Nobody,
}

impl XattrUse {
    pub fn of(name: &[u8]) -> XattrUse {
        host::xattrs::use_of(name)
    }
}

pub fn id_of(metadata: &Metadata) -> FileId {
    (metadata.dev(), metadata.ino())
}

#[cfg(feature = "internals")]
pub(in crate::disk) fn id_of_file(file: &File) -> io::Result<FileId> {
    Ok(id_of(&file.metadata()?))
}

pub fn stat_behind(path: &Path) -> io::Result<Stat> {
    let stat = super::reach::reach(fs::CWD, path, |at, path| {
        fs::statat(at, path, fs::AtFlags::empty())
    });
    Ok(portable(stat?))
}

fn portable(stat: fs::Stat) -> Stat {
    let time = |seconds, nanos| Time {
        seconds: seconds as _,
        nanos: nanos as _,
    };
    disguised(Stat {
        id: (stat.st_dev as _, stat.st_ino as _),
        kind: match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => Kind::File,
            FileType::Directory => Kind::Folder,
            FileType::Symlink => Kind::Symlink,
            FileType::Fifo => Kind::Fifo,
            FileType::CharacterDevice => Kind::CharDevice,
            FileType::BlockDevice => Kind::BlockDevice,
            _ => Kind::Socket,
        },
        mode: (stat.st_mode & 0o7777) as _,
        owners: (stat.st_uid, stat.st_gid),
        len: stat.st_size as _,
        allocated: (stat.st_blocks as u64).saturating_mul(512),
        links: stat.st_nlink as _,
        device: (fs::major(stat.st_rdev), fs::minor(stat.st_rdev)),
        accessed: time(stat.st_atime, stat.st_atime_nsec),
        modified: time(stat.st_mtime, stat.st_mtime_nsec),
        changed: time(stat.st_ctime, stat.st_ctime_nsec),
    })
}

/// The three bits that an access list gives the file's own group. The mode shows the list's mask
/// in their place. A list is a version, then eight bytes for each rule: tag, rights and number.
pub fn own_group_rights(list: &[u8]) -> u32 {
    const OWN_GROUP: u8 = 4;
    let mut rules = list.get(4..).unwrap_or_default().chunks_exact(8);
    let rule = rules.find(|rule| rule[..2] == [OWN_GROUP, 0]);
    rule.map_or(0, |rule| u32::from(rule[2] & 7))
}

impl Folder {
    pub fn stat(&self, name: &Path) -> io::Result<Stat> {
        Node::Entry(self, name).stat()
    }
}

impl Node<'_> {
    /// An open disk is a block device, whatever the system calls it. It has its length where the
    /// system has a call for that.
    pub fn stat(self) -> io::Result<Stat> {
        let stat = portable(match self {
            Self::Open(file) => fs::fstat(file),
            Self::Entry(folder, name) => folder.reach(name, |at, name| {
                let mut flags = AtFlags::empty();
                flags.set(AtFlags::SYMLINK_NOFOLLOW, !folder.follows);
                fs::statat(at, name, flags)
            }),
        }?);
        let disk = match (self, stat.kind) {
            (Self::Open(file), Kind::CharDevice | Kind::BlockDevice) => host::disk(file),
            _ => None,
        };
        Ok(disk.map_or(stat, |disk| Stat {
            kind: Kind::BlockDevice,
            len: disk.len,
            ..stat
        }))
    }

    /// Sorted by name, since file systems list them in any order.
    pub fn xattrs(self) -> io::Result<Vec<Xattr>> {
        let mut names = match host::xattrs::keys(self) {
            Err(Errno::NOTSUP | Errno::NOSYS | Errno::NOENT) => Vec::new(),
            names => names?,
        };
        names.sort();
        let with_value = |name: Vec<u8>| self.xattr(&name).map(|value| Xattr { name, value });
        names.into_iter().map(with_value).collect()
    }

    pub(in crate::disk) fn xattr(self, key: &[u8]) -> io::Result<Vec<u8>> {
        Ok(host::xattrs::get(self, key)?)
    }

    /// Only Linux takes its `ACCESS_LIST`.
    pub(in crate::disk) fn set_xattr(self, key: &[u8], value: &[u8]) -> io::Result<()> {
        Ok(host::xattrs::set(self, key, value)?)
    }

    pub(in crate::disk) fn remove_xattr(self, key: &[u8]) -> io::Result<()> {
        Ok(host::xattrs::remove(self, key)?)
    }

    pub(in crate::disk) fn set_owners(self, (user, group): (u32, u32)) -> io::Result<()> {
        // To the system this number means "leave as it is".
        if user == u32::MAX || group == u32::MAX {
            return Err(Errno::INVAL.into());
        }
        let (user, group) = (Some(Uid::from_raw(user)), Some(Gid::from_raw(group)));
        Ok(match self {
            Self::Open(file) => fs::fchown(file, user, group),
            Self::Entry(folder, name) => {
                let flags = AtFlags::SYMLINK_NOFOLLOW;
                fs::chownat(folder.descriptor(), name, user, group, flags)
            }
        }?)
    }

    /// On a link, it sets the mode of whatever that points to.
    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        let mode = Mode::from_raw_mode(mode as _);
        Ok(match self {
            Self::Open(file) => fs::fchmod(file, mode),
            Self::Entry(folder, name) => folder.reach(name, |at, name| {
                fs::chmodat(at, name, mode, AtFlags::empty())
            }),
        }?)
    }

    pub fn set_times(self, accessed: Option<Time>, modified: Time) -> io::Result<()> {
        let spec = |time: Option<Time>| Timespec {
            tv_sec: time.map_or(0, |time| time.seconds),
            tv_nsec: time.map_or(fs::UTIME_OMIT, |time| time.nanos as _),
        };
        let times = Timestamps {
            last_access: spec(accessed),
            last_modification: spec(Some(modified)),
        };
        match self {
            Self::Open(file) => call(Call::SetModified(file, modified), || {
                fs::futimens(file, &times)
            }),
            Self::Entry(folder, name) => {
                let flags = AtFlags::SYMLINK_NOFOLLOW;
                Ok(fs::utimensat(folder.descriptor(), name, &times, flags)?)
            }
        }
    }
}

/// Gives a call more room until its answer fits.
pub(super) fn sized(
    call: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
) -> rustix::io::Result<Vec<u8>> {
    let mut bytes = vec![0; 256];
    loop {
        match call(&mut bytes) {
            Err(Errno::RANGE) if bytes.len() < LONGEST_XATTR => bytes.resize(16 * bytes.len(), 0),
            outcome => return outcome.map(|length| bytes[..length].to_vec()),
        }
    }
}
