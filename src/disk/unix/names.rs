//! File names as bytes, and the names that stand for streams.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn name_bytes(name: &(impl AsRef<OsStr> + ?Sized)) -> &[u8] {
    name.as_ref().as_bytes()
}

/// Whether it ends in `.tuff`, in any letter case, since FAT may change that.
pub fn has_our_name(path: &Path) -> bool {
    (path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case("tuff"))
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
