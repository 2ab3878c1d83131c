//! The errors and the handles of Windows, for the stand-in. Faults are described by Linux's numbers.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use windows_sys::Win32::Foundation as codes;

pub type Descriptor = usize;

pub const EPERM: i32 = 1;
pub const EIO: i32 = 5;
pub const EBADF: i32 = 9;
pub const ENOMEM: i32 = 12;
pub const EACCES: i32 = 13;
pub const EINVAL: i32 = 22;
pub const ENOSPC: i32 = 28;
pub const ENOLCK: i32 = 37;
/// What a read past the cache gets from a bad sector.
pub const MEDIUM_ERROR: i32 = 61;
const EDQUOT: i32 = 122;

pub fn error(errno: i32) -> io::Error {
    io::Error::from_raw_os_error(match errno {
        EIO => codes::ERROR_IO_DEVICE,
        MEDIUM_ERROR => codes::ERROR_CRC,
        EACCES | EBADF => codes::ERROR_ACCESS_DENIED,
        ENOMEM => codes::ERROR_NOT_ENOUGH_MEMORY,
        ENOSPC => codes::ERROR_DISK_FULL,
        EDQUOT => codes::ERROR_DISK_QUOTA_EXCEEDED,
        _ => codes::ERROR_INVALID_FUNCTION,
    } as i32)
}

pub fn descriptor(file: &File) -> Descriptor {
    file.as_raw_handle().addr()
}

/// Our lock covers no byte of the file, so it bars no other handle.
pub fn holds_lock(_descriptor: Descriptor) -> bool {
    false
}

/// Any handle may take a lock.
pub fn may_write(_file: &File) -> bool {
    true
}
