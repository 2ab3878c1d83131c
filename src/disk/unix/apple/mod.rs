//! The calls that are macOS's own.

#![allow(unsafe_code)]

pub mod xattrs;

pub use super::bsd::calls::{
    HAS_RAW_DISKS, UNLINK_OF_FOLDER, flush, name_unnamed, start_writing, unnamed_flag, widen_pipe,
};
pub use super::bsd::memory;

use super::bsd::calls::{ask_disk, checked, evict, flush_disk, is_disk};
use super::bsd::fallbacks::{reopen_at, unless_refused};
use super::names::{name_bytes, path_of};
use super::sectors::Disk;
use rustix::fs::{self, FileType, Mode, OFlags, RenameFlags};
use rustix::io::{Errno, Result, retry_on_intr};
use std::ffi::{CStr, CString, c_char, c_int, c_ulong, c_void};
use std::fs::File;
use std::io;
use std::mem::transmute;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::path::Path;

pub const BAD_MEDIUM: &[Errno] = &[
    Errno::IO,
    Errno::BADMSG,
    Errno::ILSEQ,
    Errno::from_raw_os_error(libc::EDEVERR),
];
pub const OPEN_OF_LINK: Errno = Errno::LOOP;
/// HFS+ does, for Time Machine.
pub const MAY_LINK_FOLDERS: bool = true;
/// APFS has reported holes where a file had data that was not yet on the medium.
pub const MAY_TAKE_DATA_FOR_HOLES: bool = true;

const DKIOCSYNCHRONIZECACHE: c_ulong = 22;
const DKIOCGETBLOCKSIZE: c_ulong = 24;
const DKIOCGETBLOCKCOUNT: c_ulong = 25;

/// By its path, since a name in `/dev/fd` only duplicates a descriptor.
pub fn reopen(file: &File) -> io::Result<File> {
    Ok(reopen_at(path_of(fs::getpath(file)?.as_bytes()), file)?)
}

/// Its reads add nothing to the cache, but take what is there until `forget_cached`.
pub fn open_uncached(file: &File) -> io::Result<File> {
    let uncached = reopen(file)?;
    fs::fcntl_nocache(&uncached, true)?;
    stop_reading_ahead(&uncached)?;
    Ok(uncached)
}

fn stop_reading_ahead(file: &File) -> Result<()> {
    // SAFETY: takes no pointers.
    checked(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_RDAHEAD, 0) }).map(drop)
}

pub fn forget_cached(file: &File) -> Result<()> {
    stop_reading_ahead(file).and(evict(file))
}

/// A plain `fsync` leaves the data in the drive's cache, but is all that SMB and WebDAV offer.
pub fn sync(file: &File) -> io::Result<()> {
    let plain = || retry_on_intr(|| fs::fsync(file));
    Ok(match is_disk(file) {
        true => plain().and_then(|()| flush_disk(file, DKIOCSYNCHRONIZECACHE)),
        false => unless_refused(retry_on_intr(|| fs::fcntl_fullfsync(file)), plain),
    }?)
}

/// For `/dev/disk2` and `/dev/rdisk2` alike.
pub fn disk(file: &File) -> Option<Disk> {
    let sector = is_disk(file).then(|| ask_disk::<u32>(file, DKIOCGETBLOCKSIZE))??;
    let len = sector.checked_mul(ask_disk::<u64>(file, DKIOCGETBLOCKCOUNT)?)?;
    Some(Disk { sector, len })
}

/// `O_SEARCH` needs no permission to read the folder. It is new in macOS 13, so it comes second.
pub fn open_to_search(at: BorrowedFd, name: &Path, flags: OFlags) -> Result<OwnedFd> {
    const SEARCH: OFlags = OFlags::from_bits_retain(libc::O_SEARCH as u32);
    match fs::openat(at, name, flags, Mode::empty()) {
        Err(Errno::ACCESS) => fs::openat(at, name, flags | SEARCH, Mode::empty()),
        opened => opened,
    }
}

/// A function that is new in macOS 13. Linking it would keep the program from starting on 12.
fn newer_function(name: &CStr) -> Result<*mut c_void> {
    // SAFETY: the name ends with a zero.
    let address = unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) };
    (!address.is_null()).then_some(address).ok_or(Errno::NOTSUP)
}

pub fn make_node(
    at: BorrowedFd,
    name: &Path,
    kind: FileType,
    mode: Mode,
    (major, minor): (u32, u32),
) -> Result<()> {
    type MakeFifo = unsafe extern "C" fn(c_int, *const c_char, libc::mode_t) -> c_int;
    type MakeNode = unsafe extern "C" fn(c_int, *const c_char, libc::mode_t, libc::dev_t) -> c_int;
    let name = CString::new(name_bytes(name)).map_err(|_| Errno::INVAL)?;
    let (at, name, mode) = (at.as_raw_fd(), name.as_ptr(), mode.as_raw_mode());
    let returned = if kind == FileType::Fifo {
        let make = newer_function(c"mkfifoat")?;
        // SAFETY: the type is the function's in `sys/stat.h`, and the name outlives the call.
        unsafe { transmute::<*mut c_void, MakeFifo>(make)(at, name, mode) }
    } else if major < 1 << 8 && minor < 1 << 24 {
        let (make, mode) = (newer_function(c"mknodat")?, mode | kind.as_raw_mode());
        // SAFETY: the type is the function's in `sys/stat.h`, and the name outlives the call.
        unsafe {
            transmute::<*mut c_void, MakeNode>(make)(at, name, mode, fs::makedev(major, minor))
        }
    } else {
        // Cut to their bits, the numbers would name another device.
        return Err(Errno::INVAL);
    };
    checked(returned).map(drop)
}

/// The flag is `RENAME_EXCL` here.
pub fn rename_exclusively(a: BorrowedFd, from: &Path, b: BorrowedFd, to: &Path) -> Result<()> {
    fs::renameat_with(a, from, b, to, RenameFlags::NOREPLACE)
}

/// Only a change tells it.
pub fn umask() -> Option<u32> {
    None
}
