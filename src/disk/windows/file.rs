//! The calls on an open file.

use super::handle::{self, is_any};
use super::paths;
use crate::disk::call::{Access, Call, call};
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::AsHandle;
use std::path::Path;
use windows_sys::Win32::Foundation::{
    ERROR_CRC, ERROR_DATA_CHECKSUM_ERROR, ERROR_DEVICE_HARDWARE_ERROR, ERROR_DISK_CORRUPT,
    ERROR_DISK_OPERATION_FAILED, ERROR_FILE_CORRUPT, ERROR_INVALID_FUNCTION, ERROR_IO_DEVICE,
    ERROR_LOCK_VIOLATION, ERROR_NOT_SUPPORTED, ERROR_PIPE_NOT_CONNECTED, ERROR_READ_FAULT,
    ERROR_SECTOR_NOT_FOUND, ERROR_SWAPERROR, ERROR_WRITE_FAULT, GENERIC_READ,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_APPEND_DATA, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_NO_BUFFERING, FILE_WRITE_DATA,
};

/// A sparse file falls into fragments, and some programs refuse one, so it takes a hole this long.
const WORTH_A_HOLE: u64 = 1 << 20;

/// Opens what the user named for reading, and so follows links.
pub fn open(path: &Path) -> io::Result<File> {
    open_for(path, Access::Read)
}

/// A folder opens too, so that the caller can say what it is.
pub fn open_for(path: &Path, access: Access) -> io::Result<File> {
    call(Call::Open(path), || {
        (File::options().read(true))
            .write(access == Access::ReadWrite)
            .custom_flags(FILE_FLAG_BACKUP_SEMANTICS)
            .open(paths::for_opening(path)?)
    })
}

/// Opens a device or a pipe for writing.
pub fn open_output(path: &Path, appends: bool) -> io::Result<File> {
    (File::options().write(true).append(appends)).open(paths::for_opening(path)?)
}

/// A handle has no text mode, so line ends and Ctrl-Z pass as they are.
pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

pub fn stdout() -> io::Result<File> {
    Ok(io::stdout().as_handle().try_clone_to_owned()?.into())
}

/// Whether every write may go to the end, wherever the file stands.
pub fn appends(file: &File) -> bool {
    let rights = FILE_APPEND_DATA | FILE_WRITE_DATA;
    handle::granted_access(file).is_none_or(|access| access & rights == FILE_APPEND_DATA)
}

/// The same file once more, for reading, whatever `file` was opened for.
pub fn reopen(file: &File) -> io::Result<File> {
    handle::reopened(file, GENERIC_READ, 0)
}

/// The same file for `read_uncached`, whose buffers and offsets must be aligned to sectors.
pub fn open_uncached(file: &File) -> io::Result<File> {
    call(Call::OpenUncached, || {
        handle::reopened(file, GENERIC_READ, FILE_FLAG_NO_BUFFERING)
    })
}

/// No documented call drops a file's cached pages. Only `open_uncached` gets past them.
pub fn forget_cached(_file: &File) {
    let _ = call(Call::Forget, || io::Result::Ok(()));
}

/// Whether the medium has failed, as opposed to the request. A failed read into the cache shows as
/// an error in paging.
pub fn is_bad_medium(error: &io::Error) -> bool {
    let failures = [
        ERROR_CRC,
        ERROR_SECTOR_NOT_FOUND,
        ERROR_READ_FAULT,
        ERROR_WRITE_FAULT,
        ERROR_IO_DEVICE,
        ERROR_DEVICE_HARDWARE_ERROR,
        ERROR_DISK_OPERATION_FAILED,
        ERROR_DATA_CHECKSUM_ERROR,
        ERROR_FILE_CORRUPT,
        ERROR_DISK_CORRUPT,
        ERROR_SWAPERROR,
    ];
    is_any(error, &failures)
}

/// Moves the file's position, as `write_at` does too.
pub fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    let range = offset..offset.saturating_add(out.len() as u64);
    call(Call::Read(file, range), || file.seek_read(out, offset))
}

pub fn read_uncached(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    let range = offset..offset + out.len() as u64;
    call(Call::ReadUncached(file, range), || {
        file.seek_read(out, offset)
    })
}

pub fn receive(mut file: &File, out: &mut [u8]) -> io::Result<usize> {
    call(Call::Receive(file, out.len()), || file.read(out))
}

pub fn send(mut file: &File, bytes: &[u8]) -> io::Result<()> {
    call(Call::Send(file, bytes.len()), || {
        match file.write_all(bytes) {
            Err(error) if is_any(&error, &[ERROR_PIPE_NOT_CONNECTED]) => {
                Err(io::ErrorKind::BrokenPipe.into())
            }
            outcome => outcome,
        }
    })
}

/// Moves the place of the next `send` on.
pub fn skip(mut file: &File, length: u64) -> io::Result<()> {
    expect_hole(file, length);
    file.seek_relative(i64::try_from(length).map_err(|_| io::ErrorKind::FileTooLarge)?)
}

/// Comes before a hole of this length is left. Unless a file is marked as sparse, the system
/// fills the hole with zeros, so a refusal costs only room.
pub fn expect_hole(file: &File, length: u64) {
    if length >= WORTH_A_HOLE {
        let _ = handle::make_sparse(file);
    }
}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    call(Call::Write(file, offset, bytes), || {
        // The system reads the highest offsets as "at the end" and "where the file stands".
        i64::try_from(offset).map_err(|_| io::ErrorKind::FileTooLarge)?;
        let mut done = 0;
        while done < bytes.len() {
            match file.seek_write(&bytes[done..], offset + done as u64)? {
                0 => return Err(io::Error::from(io::ErrorKind::WriteZero)),
                count => done += count,
            }
        }
        Ok(())
    })
}

pub fn set_len(file: &File, length: u64) -> io::Result<()> {
    call(Call::SetLen(file, length), || file.set_len(length))
}

/// The system's own writer starts within a second.
pub fn start_writing(_file: &File, _range: Range<u64>) {}

/// Waits until the medium has all that was written. One that cannot tell gives `Unsupported`.
/// The file must be open for writing.
pub fn sync(file: &File) -> io::Result<()> {
    call(Call::Sync(file), || file.sync_all()).map_err(|error| {
        match is_any(&error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED]) {
            true => crate::disk::cannot_sync(),
            false => error,
        }
    })
}

/// A close reports no failed write here. Only `sync` does.
pub fn flush(_file: &File) -> io::Result<()> {
    call(Call::Close, || io::Result::Ok(()))
}

/// Fails with `WouldBlock` if another has the lock.
pub fn try_lock(file: &File, is_exclusive: bool) -> io::Result<()> {
    call(Call::Lock(file, is_exclusive), || {
        match handle::lock(file, is_exclusive) {
            Err(error) if is_any(&error, &[ERROR_LOCK_VIOLATION]) => {
                Err(io::ErrorKind::WouldBlock.into())
            }
            outcome => outcome,
        }
    })
}

pub fn unlock(file: &File) -> io::Result<()> {
    handle::unlock(file)
}

/// A pipe keeps the size that its maker gave it.
pub fn widen_pipe(_file: &File) {}

/// The ranges that the file system holds data for. One that cannot tell has no holes.
pub fn allocated_ranges(file: &File, size: u64) -> impl Iterator<Item = Range<u64>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let found = match (at < size).then(|| handle::first_allocated(file, at..size))? {
            Ok(None) => return None,
            Ok(Some(found)) if found.end > at && found.start < size => found,
            _ => at..size,
        };
        let range = found.start.max(at)..found.end.min(size);
        at = range.end;
        Some(range)
    })
}
