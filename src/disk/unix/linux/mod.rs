//! Linux's own calls.

pub mod memory;
pub mod xattrs;

use super::sectors::Disk;
use rustix::fs::{self, Advice, AtFlags, CWD, FileType, Mode, OFlags, RenameFlags};
use rustix::io::{Errno, Result};
use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, IntoRawFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// File systems with checksums report a mismatch as EBADMSG or EUCLEAN, and direct reads pass on
/// the block layer's own errors.
pub const BAD_MEDIUM: &[Errno] = &[
    Errno::IO,
    Errno::BADMSG,
    Errno::ILSEQ,
    Errno::NODATA,
    Errno::UCLEAN,
    Errno::REMOTEIO,
];
/// What `O_NOFOLLOW` gives at a link.
pub const OPEN_OF_LINK: Errno = Errno::LOOP;
pub const UNLINK_OF_FOLDER: Errno = Errno::ISDIR;
pub const MAY_LINK_FOLDERS: bool = false;
pub const MAY_TAKE_DATA_FOR_HOLES: bool = false;
/// Whether there are disks that take only whole sectors.
pub const HAS_RAW_DISKS: bool = false;

/// A path for an open file, for the calls that take no descriptor.
fn descriptor_path(file: impl AsFd) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_fd().as_raw_fd()).into()
}

pub fn reopen(file: &File) -> io::Result<File> {
    File::open(descriptor_path(file))
}

pub fn open_uncached(file: &File) -> io::Result<File> {
    let flags = OFlags::DIRECT | OFlags::CLOEXEC;
    Ok(fs::open(descriptor_path(file), flags, Mode::empty())?.into())
}

pub fn forget_cached(file: &File) -> Result<()> {
    fs::fadvise(file, 0, None, Advice::Random)?;
    fs::fadvise(file, 0, None, Advice::DontNeed)
}

pub fn start_writing(file: &File, range: Range<u64>) {
    if let Some(length) = NonZeroU64::new(range.end - range.start) {
        let _ = fs::fadvise(file, range.start, Some(length), Advice::DontNeed);
    }
}

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Every close reports. That of a second descriptor leaves `file` its lock.
#[allow(unsafe_code)]
pub fn flush(file: &File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` hands over the descriptor, so it is closed exactly once.
    match unsafe { libc::close(file.try_clone()?.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

pub fn widen_pipe(file: &File) {
    let _ = rustix::pipe::fcntl_setpipe_size(file, 1 << 20);
}

/// A disk needs no help here: it is a block device, takes any range, and can seek to its end.
pub fn disk(_: &File) -> Option<Disk> {
    None
}

/// `O_PATH` needs no permission to read the folder.
pub fn open_to_search(at: BorrowedFd, name: &Path, flags: OFlags) -> Result<OwnedFd> {
    fs::openat(at, name, flags | OFlags::PATH, Mode::empty())
}

/// The flag that makes a file without a name, if `name_unnamed` can work.
pub fn unnamed_flag() -> Option<OFlags> {
    static HAS_PROC: OnceLock<bool> = OnceLock::new();
    (HAS_PROC.get_or_init(|| fs::stat("/proc/self/fd").is_ok())).then_some(OFlags::TMPFILE)
}

pub fn name_unnamed(file: &File, at: BorrowedFd, name: &Path) -> Result<()> {
    // The short way is open to root, and since Linux 6.10 to all.
    match fs::linkat(file, c"", at, name, AtFlags::EMPTY_PATH) {
        Err(Errno::NOENT) => {}
        linked => return linked,
    }
    let follow = AtFlags::SYMLINK_FOLLOW;
    fs::linkat(CWD, descriptor_path(file), at, name, follow)
}

pub fn make_node(
    at: BorrowedFd,
    name: &Path,
    kind: FileType,
    mode: Mode,
    (major, minor): (u32, u32),
) -> Result<()> {
    fs::mknodat(at, name, kind, mode, fs::makedev(major, minor))
}

pub fn rename_exclusively(a: BorrowedFd, from: &Path, b: BorrowedFd, to: &Path) -> Result<()> {
    fs::renameat_with(a, from, b, to, RenameFlags::NOREPLACE)
}

/// If the system tells it without a change.
pub fn umask() -> Option<u32> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let digits = status.lines().find_map(|it| it.strip_prefix("Umask:"))?;
    u32::from_str_radix(digits.trim(), 8).ok()
}
