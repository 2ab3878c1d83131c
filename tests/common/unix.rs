//! What the tests need of a Unix system. `windows.rs` has the part that exists there too.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};

pub use super::local_shell as shell;
pub use libc::{EDQUOT, EINVAL, EIO};
/// The words for `EIO`.
pub const IO_ERROR: &str = "Input/output error";

pub fn in_own_words(message: &str) -> String {
    message.into()
}

pub fn spawn(command: &mut Command) -> Child {
    command.spawn().unwrap()
}

/// Death by a signal has the code that a shell would give it.
pub fn code_of(status: ExitStatus) -> i32 {
    let signal = status.signal().map(|signal| 128 + signal);
    status.code().or(signal).unwrap()
}

pub fn inode(path: &Path) -> u64 {
    path.metadata().unwrap().ino()
}

pub fn links(path: &Path) -> u64 {
    path.metadata().unwrap().nlink()
}

pub fn mode(path: &Path) -> u32 {
    path.symlink_metadata().unwrap().mode() & 0o7777
}

/// The bytes that a file takes on the medium.
pub fn allocated(path: &Path) -> u64 {
    path.metadata().unwrap().blocks() * 512
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

pub fn can_make_symlinks() -> bool {
    true
}

/// The attributes' own calls. FreeBSD has others, and its tests skip what needs them.
#[cfg(not(target_os = "freebsd"))]
mod xattrs {
    use super::*;

    pub fn set_xattr(path: &Path, key: &str, value: &[u8]) -> io::Result<()> {
        let flags = rustix::fs::XattrFlags::empty();
        Ok(rustix::fs::setxattr(path, key, value, flags)?)
    }

    pub fn xattr(path: &Path, key: &[u8]) -> Option<Vec<u8>> {
        let mut value = [0; 1024];
        let length = rustix::fs::lgetxattr(path, key, &mut value[..]).ok()?;
        Some(value[..length].to_vec())
    }

    /// Each name ends in a zero.
    pub fn xattr_names(path: &Path) -> Vec<u8> {
        let mut names = [0; 1024];
        let length = rustix::fs::llistxattr(path, &mut names[..]).unwrap_or(0);
        names[..length].to_vec()
    }
}

#[cfg(target_os = "freebsd")]
mod xattrs {
    use super::*;

    pub fn set_xattr(_path: &Path, _key: &str, _value: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn xattr(_path: &Path, _key: &[u8]) -> Option<Vec<u8>> {
        None
    }

    pub fn xattr_names(_path: &Path) -> Vec<u8> {
        Vec::new()
    }
}

#[allow(unused_imports, reason = "each test binary uses its own part")]
pub use xattrs::*;
