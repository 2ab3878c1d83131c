//! FreeBSD's own calls. `O_PATH` and `O_EMPTY_PATH` need release 13.1.

pub mod xattrs;

pub use super::bsd::calls::{
    HAS_RAW_DISKS, UNLINK_OF_FOLDER, flush, name_unnamed, start_writing, unnamed_flag, widen_pipe,
};
pub use super::bsd::fallbacks::rename_by_link as rename_exclusively;
pub use super::bsd::memory;

use super::bsd::calls::{ask_disk, checked, evict, flush_disk, is_disk};
use super::sectors::Disk;
use rustix::fs::{self, Advice, FileType, Mode, OFlags};
use rustix::io::{Errno, Result};
use std::ffi::c_ulong;
use std::fs::File;
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::path::Path;

pub const BAD_MEDIUM: &[Errno] = &[
    Errno::IO,
    Errno::BADMSG,
    Errno::ILSEQ,
    Errno::from_raw_os_error(libc::EINTEGRITY),
];
pub const OPEN_OF_LINK: Errno = Errno::MLINK;
pub const MAY_LINK_FOLDERS: bool = false;
pub const MAY_TAKE_DATA_FOR_HOLES: bool = false;

const DIOCGSECTORSIZE: c_ulong = 128;
const DIOCGMEDIASIZE: c_ulong = 129;
const DIOCGFLUSH: c_ulong = 135;

/// No name is looked up, so this is the same file. One in `/dev/fd` only duplicates a descriptor.
fn reopen_with(file: &File, flags: OFlags) -> io::Result<File> {
    let flags = flags | OFlags::EMPTY_PATH | OFlags::CLOEXEC;
    Ok(fs::openat(file, c"", flags, Mode::empty())?.into())
}

pub fn reopen(file: &File) -> io::Result<File> {
    reopen_with(file, OFlags::RDONLY)
}

/// `O_DIRECT` is only a wish here: a read may still take what is cached, and read ahead.
pub fn open_uncached(file: &File) -> io::Result<File> {
    let uncached = reopen_with(file, OFlags::DIRECT)?;
    let _ = fs::fadvise(&uncached, 0, None, Advice::Random);
    Ok(uncached)
}

/// The advice releases the file's buffers, but leaves their pages valid.
pub fn forget_cached(file: &File) -> Result<()> {
    fs::fadvise(file, 0, None, Advice::Random)?;
    fs::fadvise(file, 0, None, Advice::DontNeed)?;
    evict(file)
}

pub fn sync(file: &File) -> io::Result<()> {
    match is_disk(file) {
        // The system caches nothing of a disk.
        true => Ok(flush_disk(file, DIOCGFLUSH)?),
        false => file.sync_all(),
    }
}

pub fn disk(file: &File) -> Option<Disk> {
    let sector = is_disk(file).then(|| ask_disk::<u32>(file, DIOCGSECTORSIZE))??;
    let len = ask_disk::<u64>(file, DIOCGMEDIASIZE)?;
    Some(Disk { sector, len })
}

/// `O_PATH` needs no permission to read the folder.
pub fn open_to_search(at: BorrowedFd, name: &Path, flags: OFlags) -> Result<OwnedFd> {
    fs::openat(at, name, flags | OFlags::PATH, Mode::empty())
}

pub fn make_node(
    at: BorrowedFd,
    name: &Path,
    kind: FileType,
    mode: Mode,
    (major, minor): (u32, u32),
) -> Result<()> {
    let device = match kind {
        // With any other number it is refused.
        FileType::Fifo => 0,
        _ => fs::makedev(major, minor),
    };
    fs::mknodat(at, name, kind, mode, device)
}

#[allow(unsafe_code)]
pub fn umask() -> Option<u32> {
    let process = rustix::process::getpid().as_raw_nonzero().get();
    let name = [
        libc::CTL_KERN,
        libc::KERN_PROC,
        libc::KERN_PROC_UMASK,
        process,
    ];
    let (mut mask, mut size) = (0u16, size_of::<u16>());
    let (answer, no_change) = ((&raw mut mask).cast(), std::ptr::null());
    // SAFETY: each pointer is to a local, whose length goes with it.
    let told = unsafe {
        libc::sysctl(
            name.as_ptr(),
            name.len() as _,
            answer,
            &mut size,
            no_change,
            0,
        )
    };
    checked(told).ok().map(|_| mask.into())
}
