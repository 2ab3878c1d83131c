//! The calls on an open file.

use super::host;
use super::sectors::Disk;
use crate::disk::call::{Access, Call, call};
use rustix::fs::{OFlags, SeekFrom, seek, tell};
use rustix::io::Errno;
use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// Opens what the user named for reading, and so follows links.
pub fn open(path: &Path) -> io::Result<File> {
    open_for(path, Access::Read)
}

pub fn open_for(path: &Path, access: Access) -> io::Result<File> {
    use rustix::fs::{CWD, Mode, OFlags, openat};
    let flags = match access {
        Access::Read => OFlags::RDONLY | OFlags::CLOEXEC,
        Access::ReadWrite => OFlags::RDWR | OFlags::CLOEXEC,
    };
    call(Call::Open(path), || {
        let opened = super::reach::reach(CWD, path, |at, path| {
            rustix::io::retry_on_intr(|| openat(at, path, flags, Mode::empty()))
        });
        opened.map(File::from)
    })
}

/// Opens a device, a FIFO or a descriptor for writing.
pub fn open_output(path: &Path, appends: bool) -> io::Result<File> {
    File::options().write(true).append(appends).open(path)
}

pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

pub fn stdout() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

pub fn appends(file: &File) -> bool {
    rustix::fs::fcntl_getfl(file).is_ok_and(|flags| flags.contains(OFlags::APPEND))
}

/// The same file once more, for reading, whatever `file` was opened for.
pub fn reopen(file: &File) -> io::Result<File> {
    host::reopen(file)
}

/// The same file for `read_uncached`, whose buffers and offsets must be aligned to sectors.
pub fn open_uncached(file: &File) -> io::Result<File> {
    call(Call::OpenUncached, || host::open_uncached(file))
}

/// Makes the next reads come from the medium, and take no page but their own.
/// A refusal leaves them as good as the cache.
pub fn forget_cached(file: &File) {
    let _ = call(Call::Forget, || host::forget_cached(file));
}

/// Whether the medium has failed, as opposed to the request.
pub fn is_bad_medium(error: &io::Error) -> bool {
    Errno::from_io_error(error).is_some_and(|errno| host::BAD_MEDIUM.contains(&errno))
}

/// Tries another way if a disk has refused a range for not being whole sectors.
fn or_by_sectors<T>(
    file: &File,
    outcome: io::Result<T>,
    again: impl FnOnce(Disk) -> io::Result<T>,
) -> io::Result<T> {
    outcome.or_else(|error| {
        let is_refusal = Errno::from_io_error(&error) == Some(Errno::INVAL);
        let disk = is_refusal.then(|| host::disk(file)).flatten();
        disk.map_or(Err(error), again)
    })
}

fn read_any_range(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    let outcome = patiently(|| file.read_at(out, offset));
    or_by_sectors(file, outcome, |disk| disk.read_at(file, out, offset))
}

fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match attempt() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

pub fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    let range = offset..offset.saturating_add(out.len() as u64);
    call(Call::Read(file, range), || {
        read_any_range(file, out, offset)
    })
}

pub fn read_uncached(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    let range = offset..offset + out.len() as u64;
    call(Call::ReadUncached(file, range), || {
        read_any_range(file, out, offset)
    })
}

pub fn receive(mut file: &File, out: &mut [u8]) -> io::Result<usize> {
    call(Call::Receive(file, out.len()), || file.read(out))
}

pub fn send(mut file: &File, bytes: &[u8]) -> io::Result<()> {
    call(Call::Send(file, bytes.len()), || {
        // A disk may take the first sectors, move on, and then refuse the rest.
        let Some(Ok(start)) = host::HAS_RAW_DISKS.then(|| tell(file)) else {
            return file.write_all(bytes);
        };
        or_by_sectors(file, file.write_all(bytes), |disk| {
            disk.write_all_at(file, bytes, start)?;
            Ok(seek(file, SeekFrom::Start(start + bytes.len() as u64)).map(drop)?)
        })
    })
}

/// Moves the place of the next `send` on.
pub fn skip(file: &File, length: u64) -> io::Result<()> {
    let length = i64::try_from(length).map_err(|_| Errno::FBIG)?;
    match seek(file, SeekFrom::Current(length)) {
        // The file system has no such place.
        Err(Errno::INVAL) => Err(Errno::FBIG.into()),
        outcome => Ok(outcome.map(drop)?),
    }
}

/// Any file can have holes here.
pub fn expect_hole(_file: &File, _length: u64) {}

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    call(Call::Write(file, offset, bytes), || {
        let outcome = file.write_all_at(bytes, offset);
        or_by_sectors(file, outcome, |disk| disk.write_all_at(file, bytes, offset))
    })
}

pub fn set_len(file: &File, length: u64) -> io::Result<()> {
    call(Call::SetLen(file, length), || file.set_len(length))
}

/// Sends a range that has just been written on its way. Its pages are dirty, so they stay cached.
/// A refusal costs only speed.
pub fn start_writing(file: &File, range: Range<u64>) {
    host::start_writing(file, range);
}

/// Waits until the medium has all that was written. One that cannot tell gives `Unsupported`.
pub fn sync(file: &File) -> io::Result<()> {
    call(Call::Sync(file), || host::sync(file)).map_err(|error| {
        let refusals = [Errno::INVAL, Errno::NOSYS, Errno::NOTSUP, Errno::OPNOTSUPP].map(Some);
        match refusals.contains(&Errno::from_io_error(&error)) {
            true => crate::disk::cannot_sync(),
            false => error,
        }
    })
}

/// Network file systems report a failed write only at a close, and `File`'s drop would discard it.
pub fn flush(file: &File) -> io::Result<()> {
    call(Call::Close, || host::flush(file))
}

/// Fails with `WouldBlock` if another has the lock.
pub fn try_lock(file: &File, is_exclusive: bool) -> io::Result<()> {
    call::<_, TryLockError>(Call::Lock(file, is_exclusive), || match is_exclusive {
        true => file.try_lock(),
        false => file.try_lock_shared(),
    })
}

pub fn unlock(file: &File) -> io::Result<()> {
    file.unlock()
}

/// A pipe that holds a whole block lets the process at its other end run while we work.
/// A refusal costs only speed.
pub fn widen_pipe(file: &File) {
    host::widen_pipe(file);
}

/// The ranges that the file system holds data for. One that cannot tell has no holes.
pub fn allocated_ranges(file: &File, size: u64) -> impl Iterator<Item = Range<u64>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = match (at < size).then(|| seek(file, SeekFrom::Data(at)))? {
            Ok(start) => start.clamp(at, size),
            Err(Errno::NXIO) => size,
            Err(_) => at,
        };
        let is_hole = !host::MAY_TAKE_DATA_FOR_HOLES || reads_as_zeros(file, at..start);
        let start = Some(if is_hole { start } else { at }).filter(|&start| start < size)?;
        let end = seek(file, SeekFrom::Hole(start)).ok();
        at = end
            .filter(|&end| end > start)
            .map_or(size, |end| end.min(size));
        Some(start..at)
    })
}

fn reads_as_zeros(file: &File, range: Range<u64>) -> bool {
    const PART: u64 = 1 << 20;
    let mut buffer = vec![0; (range.end - range.start).min(PART) as usize];
    range.clone().step_by(PART as usize).all(|offset| {
        let part = &mut buffer[..(range.end - offset).min(PART) as usize];
        file.read_exact_at(part, offset).is_ok() && crate::disk::is_zeros(part)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_byte_disproves_a_hole() {
        let (file, byte) = (tempfile::tempfile().unwrap(), 3 << 20);
        file.write_all_at(&[1, 0], byte).unwrap();
        assert!(reads_as_zeros(&file, 5..byte) && reads_as_zeros(&file, byte..byte));
        assert!(!reads_as_zeros(&file, 5..byte + 1));
        assert!(!reads_as_zeros(&file, byte + 1..byte + 3));
    }
}
