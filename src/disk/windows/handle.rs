//! The calls on a handle that the standard library does not make, each behind a safe function.

#![allow(unsafe_code)]

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::PathBuf;
use std::ptr::{null, null_mut};
use windows_sys::Wdk::Storage::FileSystem::{FileAccessInformation, NtQueryInformationFile};
use windows_sys::Win32::Foundation::{ERROR_MORE_DATA, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_INFO_BY_HANDLE_CLASS, FILE_SHARE_DELETE, FILE_SHARE_READ,
    FILE_SHARE_WRITE, GetFileInformationByHandle, GetFileInformationByHandleEx, GetFileType,
    GetFinalPathNameByHandleW, GetVolumeInformationByHandleW, LOCKFILE_EXCLUSIVE_LOCK,
    LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, ReOpenFile, UnlockFile,
};
use windows_sys::Win32::System::IO::{DeviceIoControl, IO_STATUS_BLOCK, OVERLAPPED};
use windows_sys::Win32::System::Ioctl::{FSCTL_QUERY_ALLOCATED_RANGES, FSCTL_SET_SPARSE};
use windows_sys::Win32::System::SystemServices::FILE_NAMED_STREAMS;
use windows_sys::core::BOOL;
use zerocopy::{FromBytes, IntoBytes};

/// A lock bars reads and writes of its range, so ours is on a byte that no file reaches.
const LOCKED_BYTE: [u32; 2] = [u32::MAX - 1, i32::MAX as u32];

pub fn checked(outcome: BOOL) -> io::Result<()> {
    match outcome {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// Whether the error has one of these numbers.
pub fn is_any(error: &io::Error, codes: &[u32]) -> bool {
    (error.raw_os_error()).is_some_and(|code| codes.contains(&(code as u32)))
}

pub fn file_type(file: &File) -> u32 {
    // SAFETY: `file` keeps the handle open, here and in every call below.
    unsafe { GetFileType(file.as_raw_handle()) }
}

pub fn information(file: &File) -> io::Result<BY_HANDLE_FILE_INFORMATION> {
    let mut found = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: `found` has the type that the call fills.
    checked(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut found) })?;
    Ok(found)
}

/// Fills `out`, which is aligned for any class of information.
pub fn query(file: &File, class: FILE_INFO_BY_HANDLE_CLASS, out: &mut [u64]) -> io::Result<()> {
    let (address, length) = (out.as_mut_ptr().cast(), size_of_val(out) as u32);
    // SAFETY: the call writes no more than `length` bytes, and any are valid there.
    checked(unsafe { GetFileInformationByHandleEx(file.as_raw_handle(), class, address, length) })
}

/// The rights with which it was opened.
pub fn granted_access(file: &File) -> Option<u32> {
    let (mut status, mut access) = (IO_STATUS_BLOCK::default(), 0u32);
    let (address, class) = ((&raw mut access).cast(), FileAccessInformation);
    // SAFETY: this class is one `u32`, and its query never stays pending.
    let outcome =
        unsafe { NtQueryInformationFile(file.as_raw_handle(), &mut status, address, 4, class) };
    (outcome == 0).then_some(access)
}

/// The same file with other rights, and with a position of its own.
pub fn reopened(file: &File, access: u32, flags: u32) -> io::Result<File> {
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: the call takes no pointer.
    match unsafe { ReOpenFile(file.as_raw_handle(), access, sharing, flags) } {
        INVALID_HANDLE_VALUE => Err(io::Error::last_os_error()),
        // SAFETY: the handle is new, and has no other owner.
        handle => Ok(unsafe { File::from_raw_handle(handle) }),
    }
}

/// Whether its file system has alternate streams. Another may take `a:b` for an ordinary name.
pub fn has_streams(file: &File) -> bool {
    let (handle, none, mut flags) = (file.as_raw_handle(), null_mut(), 0);
    // SAFETY: only the flags are asked for, and `flags` outlives the call.
    let outcome = unsafe {
        GetVolumeInformationByHandleW(handle, none, 0, null_mut(), null_mut(), &mut flags, none, 0)
    };
    outcome != 0 && flags & FILE_NAMED_STREAMS != 0
}

pub fn path_of(file: &File) -> io::Result<PathBuf> {
    let mut units = vec![0; 1 << 15];
    let (address, room) = (units.as_mut_ptr(), units.len() as u32);
    // SAFETY: the call writes no more than `room` units.
    match unsafe { GetFinalPathNameByHandleW(file.as_raw_handle(), address, room, 0) } {
        0 => Err(io::Error::last_os_error()),
        length if length >= room => Err(io::ErrorKind::InvalidFilename.into()),
        length => Ok(OsString::from_wide(&units[..length as usize]).into()),
    }
}

pub fn lock(file: &File, is_exclusive: bool) -> io::Result<()> {
    let mut place = OVERLAPPED::default();
    place.Anonymous.Anonymous.Offset = LOCKED_BYTE[0];
    place.Anonymous.Anonymous.OffsetHigh = LOCKED_BYTE[1];
    let flags = LOCKFILE_FAIL_IMMEDIATELY | (u32::from(is_exclusive) * LOCKFILE_EXCLUSIVE_LOCK);
    // SAFETY: we lock only handles that we have opened for synchronous calls, so the call is
    // done with `place` when it returns.
    checked(unsafe { LockFileEx(file.as_raw_handle(), flags, 0, 1, 0, &mut place) })
}

pub fn unlock(file: &File) -> io::Result<()> {
    // SAFETY: the call takes no pointer.
    checked(unsafe { UnlockFile(file.as_raw_handle(), LOCKED_BYTE[0], LOCKED_BYTE[1], 1, 0) })
}

/// Returns how much of `out` is filled. An answer that is cut short counts as one.
fn control<T>(file: &File, code: u32, input: &[i64], out: &mut [T]) -> io::Result<usize>
where
    T: FromBytes + IntoBytes,
{
    let from = if input.is_empty() {
        null()
    } else {
        input.as_ptr()
    };
    let to = if out.is_empty() {
        null_mut()
    } else {
        out.as_mut_ptr()
    };
    let (mut filled, lengths) = (0, [size_of_val(input), size_of_val(out)]);
    // SAFETY: each buffer has the length that is given, and any bytes are a valid `T`. Buffers
    // are given only for files that we have opened for synchronous calls, which are done with them on return.
    let outcome = unsafe {
        DeviceIoControl(
            file.as_raw_handle(),
            code,
            from.cast(),
            lengths[0] as u32,
            to.cast(),
            lengths[1] as u32,
            &mut filled,
            null_mut(),
        )
    };
    match checked(outcome) {
        Err(error) if filled == 0 || !is_any(&error, &[ERROR_MORE_DATA]) => Err(error),
        _ => Ok(filled as usize / size_of::<T>()),
    }
}

pub fn make_sparse(file: &File) -> io::Result<()> {
    control::<u8>(file, FSCTL_SET_SPARSE, &[], &mut []).map(drop)
}

/// The first range that holds data and reaches into `within`.
pub fn first_allocated(file: &File, within: Range<u64>) -> io::Result<Option<Range<u64>>> {
    let asked = [within.start as i64, (within.end - within.start) as i64];
    let mut found = [[0u64; 2]];
    let count = control(file, FSCTL_QUERY_ALLOCATED_RANGES, &asked, &mut found)?;
    let [[start, length]] = found;
    Ok((count > 0).then(|| start..start.saturating_add(length)))
}
