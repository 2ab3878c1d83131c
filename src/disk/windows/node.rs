//! Reading and setting the metadata of a file, folder or link.
//!
//! Of a mode, only "read-only" exists here. Of the extended attributes, there are the access control
//! list and tuff's own, which are alternate streams. None goes into an archive or comes out of one.

use super::folder::Folder;
use super::paths::Device;
use super::{handle, rights};
use crate::disk::attributes::Xattr;
use crate::disk::call::{Call, call, disguised};
use crate::disk::stat::{FileId, Kind, Stat, Time};
use std::fs::{self, File, FileTimes};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};
use windows_sys::Win32::Foundation::ERROR_INVALID_HANDLE;
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_OFFLINE,
    FILE_ATTRIBUTE_READONLY, FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS, FILE_ATTRIBUTE_REPARSE_POINT,
    FILE_ATTRIBUTE_SPARSE_FILE, FILE_FLAG_BACKUP_SEMANTICS, FILE_READ_ATTRIBUTES, FILE_TYPE_CHAR,
    FILE_TYPE_PIPE, FILE_WRITE_ATTRIBUTES, FileBasicInfo, FileIdInfo, READ_CONTROL, WRITE_DAC,
};

/// The name under which a file's access control list passes for an extended attribute.
pub const ACCESS_LIST: &[u8] = b"system.ntfs_acl";
const OWN_XATTRS: &[u8] = b"user.tuff.";
const LONGEST_XATTR: u64 = 4096;

/// Times count units of 100 ns since 1601.
const TICKS_PER_SECOND: i64 = 10_000_000;
const SECONDS_BEFORE_1970: i64 = 11_644_473_600;

#[derive(Clone, Copy)]
pub enum Node<'a> {
    Open(&'a File),
    /// By its name in a folder.
    Entry(&'a Folder, &'a Path),
}

/// Who can set an extended attribute on this system, as far as its name tells.
#[allow(dead_code, reason = "the same on every system")]
pub enum XattrUse {
    Anyone,
    Root,
    Nobody,
}

impl XattrUse {
    /// An archive can neither give a right nor hide data in a stream.
    pub fn of(_name: &[u8]) -> XattrUse {
        XattrUse::Nobody
    }
}

pub fn stat_behind(path: &Path) -> io::Result<Stat> {
    Folder::current().following(true).stat(path)
}

/// The mode does not show a list here, so it loses nothing with one.
pub fn own_group_rights(_list: &[u8]) -> u32 {
    0o7
}

fn of_stream(kind: Kind) -> Stat {
    Stat {
        id: (0, kind as u64),
        kind,
        mode: 0o644,
        owners: (0, 0),
        len: 0,
        allocated: 0,
        links: 1,
        device: (0, 0),
        accessed: Time::default(),
        modified: Time::default(),
        changed: Time::default(),
    }
}

fn joined(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

fn time_of(ticks: u64) -> Time {
    Time {
        seconds: (ticks as i64).div_euclid(TICKS_PER_SECOND) - SECONDS_BEFORE_1970,
        nanos: (ticks as i64).rem_euclid(TICKS_PER_SECOND) as u32 * 100,
    }
}

/// To the system, the first tick and those before it are orders and no times.
fn system_time(time: Time) -> io::Result<SystemTime> {
    let whole = Duration::from_secs(time.seconds.unsigned_abs());
    let second = match time.seconds {
        0.. => UNIX_EPOCH.checked_add(whole),
        seconds if seconds > -SECONDS_BEFORE_1970 => UNIX_EPOCH.checked_sub(whole),
        _ => None,
    };
    let time = second.and_then(|it| it.checked_add(Duration::from_nanos(time.nanos.into())));
    time.ok_or(ErrorKind::InvalidInput.into())
}

#[cfg(feature = "internals")]
pub(in crate::disk) fn id_of_file(file: &File) -> io::Result<FileId> {
    id_from(file, &handle::information(file)?)
}

/// ReFS has 128 bits for a file's number, and some shares give every file the same one.
fn id_from(file: &File, found: &BY_HANDLE_FILE_INFORMATION) -> io::Result<FileId> {
    let (hasher, mut long) = (BuildHasherDefault::<DefaultHasher>::default(), [0; 3]);
    let short = joined(found.nFileIndexHigh, found.nFileIndexLow);
    let number = match (handle::query(file, FileIdInfo, &mut long), short) {
        (Ok(()), _) if !matches!(long[2], 0 | u64::MAX) => hasher.hash_one(long),
        (_, 0 | u64::MAX) => hasher.hash_one(handle::path_of(file)?),
        _ => short,
    };
    Ok((found.dwVolumeSerialNumber.into(), number))
}

fn stat_of(file: &File) -> io::Result<Stat> {
    match handle::file_type(file) {
        FILE_TYPE_PIPE => return Ok(of_stream(Kind::Fifo)),
        FILE_TYPE_CHAR => return Ok(of_stream(Kind::CharDevice)),
        _ => {}
    }
    let found = match handle::information(file) {
        // No file system knows it, as with a redirection that Wine passes on. It can still flow.
        Err(error) if handle::is_any(&error, &[ERROR_INVALID_HANDLE]) => {
            return Ok(of_stream(Kind::Fifo));
        }
        found => found?,
    };
    let has = |attribute| found.dwFileAttributes & attribute != 0;
    let (kind, mode) = if has(FILE_ATTRIBUTE_REPARSE_POINT) && file.metadata()?.is_symlink() {
        (Kind::Symlink, 0o777)
    } else if has(FILE_ATTRIBUTE_DIRECTORY) {
        (Kind::Folder, 0o755)
    } else {
        (
            Kind::File,
            if has(FILE_ATTRIBUTE_READONLY) {
                0o444
            } else {
                0o644
            },
        )
    };
    let len = joined(found.nFileSizeHigh, found.nFileSizeLow);
    let [accessed, modified] = [found.ftLastAccessTime, found.ftLastWriteTime]
        .map(|time| time_of(joined(time.dwHighDateTime, time.dwLowDateTime)));
    // What the cloud or a deduplicator holds is sparse too, but its holes are not zeros.
    let elsewhere = FILE_ATTRIBUTE_REPARSE_POINT
        | FILE_ATTRIBUTE_OFFLINE
        | FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS;
    let storage = found.dwFileAttributes & (FILE_ATTRIBUTE_SPARSE_FILE | elsewhere);
    // The fourth time is that of the last change. FAT has none.
    let mut times = [0; 5];
    let _ = handle::query(file, FileBasicInfo, &mut times);
    let changed = Some(times[3]).filter(|&ticks| ticks != 0);
    Ok(Stat {
        id: id_from(file, &found)?,
        mode,
        len,
        allocated: u64::from(storage != FILE_ATTRIBUTE_SPARSE_FILE) * len,
        links: found.nNumberOfLinks.max(1).into(),
        accessed,
        modified,
        changed: changed.map_or(modified, time_of),
        ..of_stream(kind)
    })
}

fn is_program(name: &Path) -> bool {
    let extension = name.extension().unwrap_or_default();
    (["exe", "com", "bat", "cmd"].iter()).any(|known| extension.eq_ignore_ascii_case(known))
}

impl Folder {
    pub fn stat(&self, name: &Path) -> io::Result<Stat> {
        Node::Entry(self, name).stat()
    }
}

impl Node<'_> {
    /// Runs a step on a handle that has this right.
    fn with<T>(self, right: u32, step: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        let access = right | FILE_READ_ATTRIBUTES;
        match self {
            Self::Entry(folder, name) => step(&folder.open_entry(name, access)?),
            Self::Open(file)
                if handle::granted_access(file).is_none_or(|it| it & right == right) =>
            {
                step(file)
            }
            Self::Open(file) => step(&handle::reopened(file, access, FILE_FLAG_BACKUP_SEMANTICS)?),
        }
    }

    pub fn stat(self) -> io::Result<Stat> {
        Ok(disguised(match self {
            Self::Open(file) => stat_of(file)?,
            Self::Entry(folder, name) => match folder.device(name) {
                // Opening a pipe would use up a connection to it.
                Some(Device::Pipe) => of_stream(Kind::Fifo),
                Some(_) => of_stream(Kind::CharDevice),
                None => {
                    let mut stat = stat_of(&folder.open_entry(name, FILE_READ_ATTRIBUTES)?)?;
                    stat.mode |= u32::from(is_program(name)) * 0o111;
                    stat
                }
            },
        }))
    }

    /// Those that an archive keeps.
    pub fn xattrs(self) -> io::Result<Vec<Xattr>> {
        Ok(Vec::new())
    }

    /// The path of the stream that holds one of our own attributes.
    fn stream(self, key: &[u8]) -> io::Result<PathBuf> {
        let name = str::from_utf8(key)
            .ok()
            .filter(|_| key.starts_with(OWN_XATTRS));
        let name = name.ok_or(ErrorKind::Unsupported)?;
        let mut path = self.with(FILE_READ_ATTRIBUTES, |file| {
            match handle::has_streams(file) {
                true => handle::path_of(file),
                false => Err(ErrorKind::Unsupported.into()),
            }
        })?;
        path.as_mut_os_string().push(format!(":{name}"));
        Ok(path)
    }

    pub(in crate::disk) fn xattr(self, key: &[u8]) -> io::Result<Vec<u8>> {
        if key == ACCESS_LIST {
            return self.with(READ_CONTROL, rights::own_list);
        }
        let mut value = Vec::new();
        (File::open(self.stream(key)?)?.take(LONGEST_XATTR)).read_to_end(&mut value)?;
        Ok(value)
    }

    pub(in crate::disk) fn set_xattr(self, key: &[u8], value: &[u8]) -> io::Result<()> {
        if key == ACCESS_LIST {
            return self.with(WRITE_DAC | READ_CONTROL, |file| {
                rights::set_list(file, value)
            });
        }
        // A sync of the file does not cover its other streams.
        let mut stream = File::create(self.stream(key)?)?;
        io::Write::write_all(&mut stream, value)?;
        stream.sync_all()
    }

    /// An access control list cannot be removed.
    pub(in crate::disk) fn remove_xattr(self, key: &[u8]) -> io::Result<()> {
        fs::remove_file(self.stream(key)?)
    }

    /// An owner's number means nothing here.
    pub(in crate::disk) fn set_owners(self, _owners: (u32, u32)) -> io::Result<()> {
        Ok(())
    }

    /// Makes a file read-only or writable. On a folder, that mark has another meaning.
    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        self.with(FILE_WRITE_ATTRIBUTES, |file| {
            let (found, is_read_only) = (file.metadata()?, mode & 0o200 == 0);
            let mut permissions = found.permissions();
            if !found.is_file() || permissions.readonly() == is_read_only {
                return Ok(());
            }
            permissions.set_readonly(is_read_only);
            file.set_permissions(permissions)
        })
    }

    pub fn set_times(self, accessed: Option<Time>, modified: Time) -> io::Result<()> {
        let mut times = FileTimes::new().set_modified(system_time(modified)?);
        if let Some(accessed) = accessed.and_then(|time| system_time(time).ok()) {
            times = times.set_accessed(accessed);
        }
        self.with(FILE_WRITE_ATTRIBUTES, |file| {
            call(Call::SetModified(file, modified), || file.set_times(times))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_comes_back_to_a_tick_or_is_refused() {
        let file = tempfile::tempfile().unwrap();
        let set = |seconds| {
            Node::Open(&file).set_times(
                None,
                Time {
                    seconds,
                    nanos: 199,
                },
            )
        };
        for seconds in [-86_400, 0, 1_700_000_000] {
            set(seconds).unwrap();
            assert_eq!(
                Stat::of(&file).unwrap().modified,
                Time {
                    seconds,
                    nanos: 100
                }
            );
        }
        for seconds in [i64::MIN, -SECONDS_BEFORE_1970, i64::MAX] {
            assert_eq!(set(seconds).unwrap_err().kind(), ErrorKind::InvalidInput);
        }
    }
}
