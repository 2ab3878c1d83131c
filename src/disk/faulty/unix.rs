//! The errors and the descriptors of Unix, for the stand-in.

use rustix::fs::{OFlags, fcntl_getfl};
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;

pub use libc::{EACCES, EBADF, EINVAL, EIO, ENOLCK, ENOMEM, ENOSPC, EPERM};
pub use std::os::fd::RawFd as Descriptor;

/// What a read past the cache gets from a bad sector.
#[cfg(target_os = "linux")]
pub const MEDIUM_ERROR: i32 = libc::ENODATA;
#[cfg(not(target_os = "linux"))]
pub const MEDIUM_ERROR: i32 = EIO;

pub fn error(errno: i32) -> io::Error {
    io::Error::from_raw_os_error(errno)
}

pub fn descriptor(file: &File) -> Descriptor {
    file.as_raw_fd()
}

/// Only Linux tells.
pub fn holds_lock(descriptor: Descriptor) -> bool {
    let info = fs::read_to_string(format!("/proc/self/fdinfo/{descriptor}"));
    info.is_ok_and(|info| info.contains("\nlock:"))
}

pub fn may_write(file: &File) -> bool {
    fcntl_getfl(file).is_ok_and(|flags| flags.contains(OFlags::RDWR))
}
