//! The calls on an open file.

use super::names::descriptor_path;
use crate::disk::call::{Access, Call, call};
use rustix::fs::{Mode, OFlags, SeekFrom, seek};
use rustix::io::Errno;
use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::fd::{AsFd, IntoRawFd};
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
    File::open(descriptor_path(file))
}

/// The same file for `read_uncached`, whose buffers and offsets must be aligned to sectors.
pub fn open_uncached(file: &File) -> io::Result<File> {
    #[cfg(target_os = "linux")]
    let open = || {
        let flags = OFlags::DIRECT | OFlags::CLOEXEC;
        rustix::fs::open(descriptor_path(file), flags, Mode::empty()).map(File::from)
    };
    #[cfg(not(target_os = "linux"))]
    let open = || Err(Errno::NOTSUP);
    call(Call::OpenUncached, open)
}

/// Makes the next reads come from the medium, and take no page but their own.
/// A refusal leaves them as good as the cache.
pub fn forget_cached(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = call(Call::Forget, || {
        use rustix::fs::{Advice, fadvise};
        fadvise(file, 0, None, Advice::Random)?;
        fadvise(file, 0, None, Advice::DontNeed)
    });
}

/// Whether the medium has failed, as opposed to the request. File systems with checksums report a
/// mismatch as EBADMSG or EUCLEAN, and direct reads pass on the block layer's own errors.
pub fn is_bad_medium(error: &io::Error) -> bool {
    match Errno::from_io_error(error) {
        Some(Errno::IO | Errno::BADMSG | Errno::ILSEQ) => true,
        #[cfg(target_os = "linux")]
        Some(Errno::NODATA | Errno::UCLEAN | Errno::REMOTEIO) => true,
        _ => false,
    }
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
        patiently(|| file.read_at(out, offset))
    })
}

pub fn read_uncached(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    let range = offset..offset + out.len() as u64;
    call(Call::ReadUncached(file, range), || {
        patiently(|| file.read_at(out, offset))
    })
}

pub fn receive(mut file: &File, out: &mut [u8]) -> io::Result<usize> {
    call(Call::Receive(file, out.len()), || file.read(out))
}

pub fn send(mut file: &File, bytes: &[u8]) -> io::Result<()> {
    call(Call::Send(file, bytes.len()), || file.write_all(bytes))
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

pub fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    call(Call::Write(file, offset, bytes), || {
        file.write_all_at(bytes, offset)
    })
}

pub fn set_len(file: &File, length: u64) -> io::Result<()> {
    call(Call::SetLen(file, length), || file.set_len(length))
}

/// Sends a range that has just been written on its way. Its pages are dirty, so they stay cached.
/// A refusal costs only speed.
pub fn start_writing(file: &File, range: Range<u64>) {
    #[cfg(target_os = "linux")]
    if let Some(length) = std::num::NonZeroU64::new(range.end - range.start) {
        let _ = rustix::fs::fadvise(
            file,
            range.start,
            Some(length),
            rustix::fs::Advice::DontNeed,
        );
    }
    let _ = (file, range);
}

/// Waits until the medium has all that was written. One that cannot tell gives `Unsupported`.
pub fn sync(file: &File) -> io::Result<()> {
    call(Call::Sync(file), || file.sync_all()).map_err(|error| {
        let refusals = [Errno::INVAL, Errno::NOSYS, Errno::NOTSUP].map(Some);
        if !refusals.contains(&Errno::from_io_error(&error)) {
            return error;
        }
        let cause = "this file system cannot sync (fsync), so nothing shows that the data has \
                     reached the medium; write to another one, and copy the result";
        io::Error::new(io::ErrorKind::Unsupported, cause)
    })
}

/// Network file systems report a failed write only at a close, and `File`'s drop would discard it.
/// A second descriptor is closed, so that `file` keeps its lock.
#[allow(unsafe_code)]
pub fn flush(file: &File) -> io::Result<()> {
    call(Call::Close, || {
        // SAFETY: `into_raw_fd` hands over the descriptor, so it is closed exactly once.
        match unsafe { libc::close(file.try_clone()?.into_raw_fd()) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    })
}

/// Fails with `WouldBlock` if another has the lock.
pub fn try_lock(file: &File, is_exclusive: bool) -> io::Result<()> {
    call::<_, TryLockError>(Call::Lock(file, is_exclusive), || match is_exclusive {
        true => file.try_lock(),
        false => file.try_lock_shared(),
    })
}

/// A pipe that holds a whole block lets the process at its other end run while we work.
/// A refusal costs only speed.
pub fn widen_pipe(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
}

/// The ranges that the file system holds data for. One that cannot tell has no holes.
pub fn allocated_ranges(file: &File, size: u64) -> impl Iterator<Item = Range<u64>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let start = match (at < size).then(|| seek(file, SeekFrom::Data(at)))? {
            Ok(start) => start.clamp(at, size),
            Err(Errno::NXIO) => return None,
            Err(_) => at,
        };
        let end = seek(file, SeekFrom::Hole(start)).ok();
        at = end
            .filter(|&end| end > start)
            .map_or(size, |end| end.min(size));
        Some(start..at)
    })
}
