//! The calls that are alike on macOS and FreeBSD.

#![allow(unsafe_code)]

use super::fallbacks::unless_refused;
use rustix::fs::{self, OFlags};
use rustix::io::{Errno, Result, retry_on_intr};
use std::ffi::c_ulong;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::path::Path;

pub const UNLINK_OF_FOLDER: Errno = Errno::PERM;
pub const HAS_RAW_DISKS: bool = true;

pub fn last_errno() -> Errno {
    Errno::from_io_error(&io::Error::last_os_error()).unwrap_or(Errno::IO)
}

/// The count that a foreign call has just returned, or its error.
pub fn checked(returned: impl TryInto<usize>) -> Result<usize> {
    returned.try_into().map_err(|_| last_errno())
}

/// Makes the request of the disk driver that has this number, and answers with one integer.
pub fn ask_disk<T: Default + Into<u64>>(file: &File, number: c_ulong) -> Option<u64> {
    const ANSWERS: c_ulong = 0x4000_0000;
    let request = ANSWERS | (size_of::<T>() as c_ulong) << 16 | c_ulong::from(b'd') << 8 | number;
    let mut answer = T::default();
    // SAFETY: the kernel copies out as many bytes as the request states, which is the size of
    // `answer`, an integer.
    checked(unsafe { libc::ioctl(file.as_raw_fd(), request, &raw mut answer) }).ok()?;
    Some(answer.into())
}

/// Has a disk write out its own cache, by the request with this number. Not every disk has one.
pub fn flush_disk(file: &File, number: c_ulong) -> Result<()> {
    const NO_ARGUMENT: c_ulong = 0x2000_0000;
    let request = NO_ARGUMENT | c_ulong::from(b'd') << 8 | number;
    // SAFETY: the request states that it takes no memory.
    let flush = || checked(unsafe { libc::ioctl(file.as_raw_fd(), request, 0usize) }).map(drop);
    unless_refused(retry_on_intr(flush), || Ok(()))
}

/// Whether its driver calls it a disk. Another driver may give the disks' requests another meaning.
pub fn is_disk(file: &File) -> bool {
    const D_DISK: libc::c_int = 2;
    let is_device = fs::fstat(file)
        .is_ok_and(|stat| matches!(stat.st_mode & libc::S_IFMT, libc::S_IFCHR | libc::S_IFBLK));
    let mut kind: libc::c_int = 0;
    // SAFETY: the request writes one `int`.
    is_device
        && unsafe { libc::ioctl(file.as_raw_fd(), libc::FIODTYPE, &raw mut kind) } == 0
        && kind == D_DISK
}

/// Drops a file's pages from the cache, which only `msync` does. Dirty ones are written first.
pub fn evict(file: &File) -> Result<()> {
    /// Address space may be limited.
    const WINDOW: usize = 64 << 20;
    let (length, descriptor) = (fs::fstat(file)?.st_size, file.as_raw_fd());
    for offset in (0..length).step_by(WINDOW) {
        let length = (length - offset).min(WINDOW as i64) as usize;
        let (anywhere, access) = (std::ptr::null_mut(), libc::PROT_READ);
        // SAFETY: the system chooses the address, nothing reads the pages, and exactly what was
        // mapped is unmapped.
        unsafe {
            let pages = libc::mmap(
                anywhere,
                length,
                access,
                libc::MAP_SHARED,
                descriptor,
                offset,
            );
            if pages == libc::MAP_FAILED {
                return Err(last_errno());
            }
            let evicted = checked(libc::msync(
                pages,
                length,
                libc::MS_SYNC | libc::MS_INVALIDATE,
            ));
            libc::munmap(pages, length);
            evicted?;
        }
    }
    Ok(())
}

/// Only the last close reaches the file system, so a file on a server is synced instead.
pub fn flush(file: &File) -> io::Result<()> {
    const LOCAL: u16 = libc::MNT_LOCAL as u16;
    let is_remote = |system: fs::StatFs| system.f_flags as u16 & LOCAL == 0;
    if fs::fstatfs(file).is_ok_and(is_remote) && file.metadata()?.is_file() {
        unless_refused(retry_on_intr(|| fs::fsync(file)), || Ok(()))?;
    }
    Ok(())
}

/// Both systems start on a file that is written in order without being asked.
pub fn start_writing(_: &File, _: Range<u64>) {}

/// Only the system sizes a pipe.
pub fn widen_pipe(_: &File) {}

/// Every file is made with a name.
pub fn unnamed_flag() -> Option<OFlags> {
    None
}

pub fn name_unnamed(_: &File, _: BorrowedFd, _: &Path) -> Result<()> {
    Err(Errno::NOTSUP)
}
