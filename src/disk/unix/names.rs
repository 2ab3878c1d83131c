//! File names as bytes, and the names that stand for streams.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

// A stored name needs no change to be the name of a file here.
pub use {as_path as as_leaf, as_path as as_new_leaf};

pub(super) fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn as_path(bytes: &[u8]) -> Cow<'_, Path> {
    path_of(bytes).into()
}

pub fn name_bytes(name: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    name.as_ref().as_bytes()
}

/// A path from the user, with `/` between its parts.
pub fn slashed(path: &Path) -> Cow<'_, [u8]> {
    name_bytes(path).into()
}

/// No path starts with a drive here.
pub fn drive_length(_path: &Path) -> usize {
    0
}

/// Lends bytes as a path, which here needs no room.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PathCache(());

impl PathCache {
    pub fn get<'a>(&'a self, bytes: &'a [u8]) -> &'a Path {
        path_of(bytes)
    }
}

pub fn is_stdout(path: &Path) -> bool {
    path == Path::new("/dev/stdout") || path == Path::new("/dev/fd/1")
}

/// Whether an output's name is a link to a file that the shell has opened for us.
pub fn is_descriptor(path: &Path) -> bool {
    starts_with_any(path, ["/dev/fd", "/proc", "/dev/stderr"])
}

/// Whether an input is a device or a descriptor, so that there is no place beside it for an output.
pub fn is_stream(path: &Path) -> bool {
    starts_with_any(path, ["/dev/stdin", "/dev/fd", "/proc/self/fd"])
        || path.starts_with("/dev") && !path.is_file()
}

fn starts_with_any(path: &Path, starts: [&str; 3]) -> bool {
    starts.iter().any(|start| path.starts_with(start))
}
