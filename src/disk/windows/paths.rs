//! Paths that Windows takes as they are written.
//!
//! An ordinary path is cut at 260 letters, loses the dots and spaces at the end of each name, and
//! leads to a device if it ends in a name like `aux.c`. One that starts with `\\?\` does none of that.

use super::names::name_bytes;
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf, Prefix};
use windows_sys::Win32::Foundation::INVALID_HANDLE_VALUE;
use windows_sys::Win32::Storage::FileSystem::{FindClose, FindFirstFileW, WIN32_FIND_DATAW};

/// What a path names that is no file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Device {
    Pipe,
    /// `NUL`, the console or a tape.
    Stream,
    Disk,
}

/// A device is named only on purpose: by `NUL` or `CON` alone, or after `\\.\`.
pub fn device(path: &Path) -> Option<Device> {
    let mut parts = path.components();
    let (first, is_alone) = (parts.next()?, parts.all(|it| it == Component::RootDir));
    let is = |name: &OsStr, known| name.eq_ignore_ascii_case(known);
    match first {
        Component::Normal(name) if is_alone && (is(name, "nul") || is(name, "con")) => {
            Some(Device::Stream)
        }
        Component::Prefix(prefix) => match prefix.kind() {
            Prefix::DeviceNS(name) if is(name, "pipe") => Some(Device::Pipe),
            Prefix::DeviceNS(name) if is_alone => {
                let name = name.to_string_lossy().to_ascii_lowercase();
                let is_stream = ["nul", "con", "tape"].iter().any(|it| name.starts_with(it));
                Some(if is_stream {
                    Device::Stream
                } else {
                    Device::Disk
                })
            }
            _ => None,
        },
        _ => None,
    }
}

/// The full form of any path. Only its start is left to the system, which knows the working folders.
pub fn verbatim(path: &Path) -> io::Result<PathBuf> {
    if path.as_os_str().is_empty() {
        return Err(io::ErrorKind::NotFound.into());
    }
    let is_start = |part: &Component| matches!(part, Component::Prefix(_) | Component::RootDir);
    let start = PathBuf::from_iter(path.components().take_while(is_start));
    let start = match start.as_os_str().is_empty() {
        true => std::env::current_dir()?,
        false => std::path::absolute(start)?,
    };
    let (mut root, mut names) = (OsString::from(r"\\?\"), Vec::new());
    for part in (start.components()).chain(path.components().skip_while(is_start)) {
        match part {
            Component::Prefix(prefix) => match prefix.kind() {
                Prefix::Disk(letter) | Prefix::VerbatimDisk(letter) => {
                    root.push(format!("{}:", char::from(letter)));
                }
                Prefix::UNC(server, share) | Prefix::VerbatimUNC(server, share) => {
                    root.push([OsStr::new("UNC"), server, share].join(OsStr::new(r"\")));
                }
                Prefix::Verbatim(name) | Prefix::DeviceNS(name) => root.push(name),
            },
            Component::Normal(name) => names.push(name),
            Component::ParentDir => drop(names.pop()),
            Component::RootDir | Component::CurDir => {}
        }
    }
    root.push(r"\");
    root.push(names.join(OsStr::new(r"\")));
    Ok(root.into())
}

/// What the system is given for a path from the user.
pub fn for_opening(path: &Path) -> io::Result<PathBuf> {
    match device(path) {
        None => verbatim(path),
        Some(Device::Disk) => Err(io::Error::new(
            io::ErrorKind::Unsupported,
            "tuff does not read or write raw disks on Windows; work on an image of it",
        )),
        Some(_) => Ok(path.to_owned()),
    }
}

/// As on Unix, `a\` and `a\.` are the folder that `a` leads to, even if that is a link.
pub fn ends_in_name(path: &Path) -> bool {
    let mut parts = name_bytes(path).rsplit(|byte| matches!(byte, b'/' | b'\\'));
    !matches!(parts.next(), Some(b"" | b"." | b"..")) && path.file_name().is_some()
}

/// Refuses a path whose last part is only the short name of a file, as `GIT~1` may be of `.git`.
#[allow(unsafe_code)]
pub fn unless_short_name(path: PathBuf) -> io::Result<PathBuf> {
    let leaf = path.file_name().unwrap_or_default();
    if !name_bytes(leaf).contains(&b'~') {
        return Ok(path);
    }
    let (whole, mut found) = (terminated(&path)?, WIN32_FIND_DATAW::default());
    // SAFETY: the path ends in a zero, `found` has the type that the call fills, and only a
    // search that has begun is closed.
    unsafe {
        match FindFirstFileW(whole.as_ptr(), &mut found) {
            INVALID_HANDLE_VALUE => return Ok(path),
            search => FindClose(search),
        }
    };
    let upper = |name: &OsStr| name.to_string_lossy().to_uppercase();
    let long = found.cFileName.split(|&unit| unit == 0).next();
    match upper(&OsString::from_wide(long.unwrap_or_default())) == upper(leaf) {
        true => Ok(path),
        false => Err(io::Error::other("is the short name of another file here")),
    }
}

/// The path as a foreign call takes it.
pub fn terminated(path: &Path) -> io::Result<Vec<u16>> {
    match name_bytes(path).contains(&0) {
        true => Err(io::ErrorKind::InvalidFilename.into()),
        false => Ok(path.as_os_str().encode_wide().chain([0]).collect()),
    }
}

/// `name` in a folder whose path is verbatim. It cannot lead out of it, or to a stream of a file.
pub fn below(folder: &Path, name: &Path) -> io::Result<PathBuf> {
    if name.as_os_str().is_empty() {
        return Err(io::ErrorKind::NotFound.into());
    }
    let mut path = folder.as_os_str().to_owned();
    for part in name.components().filter(|part| *part != Component::CurDir) {
        let is_plain = |name: &OsStr| !name.as_encoded_bytes().contains(&b':');
        match part {
            Component::Normal(name) if is_plain(name) => {
                if !path.as_encoded_bytes().ends_with(br"\") {
                    path.push(r"\");
                }
                path.push(name);
            }
            _ => return Err(io::ErrorKind::InvalidFilename.into()),
        }
    }
    Ok(path.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verbatim_path_keeps_every_name_as_written() {
        let full = |path: &str| verbatim(Path::new(path)).unwrap().into_os_string();
        assert_eq!(full(r"C:\a/./b\..\aux.c"), r"\\?\C:\a\aux.c");
        assert_eq!(full(r"C:\a. \.. "), r"\\?\C:\a. \.. ");
        assert_eq!(full(r"C:\..\.."), r"\\?\C:\");
        assert_eq!(full(r"\\host\share\a"), r"\\?\UNC\host\share\a");
        assert_eq!(full(r"\\?\D:\a"), r"\\?\D:\a");
        assert_eq!(full("a/b"), Path::new(&full(".")).join("a").join("b"));
    }

    #[test]
    fn no_name_leads_out_of_its_folder() {
        let below = |name| below(Path::new(r"\\?\C:\top"), Path::new(name)).ok();
        assert_eq!(below("./a").unwrap().as_os_str(), r"\\?\C:\top\a");
        for name in [
            "",
            "..",
            r"a\..\..\b",
            r"\a",
            "D:a",
            r"D:\a",
            "a:stream",
            r"\\host\a",
        ] {
            assert_eq!(below(name), None, "{name}");
        }
    }

    #[test]
    fn a_final_dot_or_separator_means_the_folder_behind_a_link() {
        let ends = |path| ends_in_name(Path::new(path));
        assert_eq!([r"a\b", "a.", r"C:\a"].map(ends), [true; 3]);
        assert_eq!([".", "a/", r"a\.", r"a\..", "C:"].map(ends), [false; 5]);
    }

    #[test]
    fn a_device_is_named_only_on_purpose() {
        let device = |path| device(Path::new(path));
        assert!(device("NUL") == Some(Device::Stream));
        assert!(device(r"\\.\pipe\a") == Some(Device::Pipe));
        assert!(device(r"\\.\PhysicalDrive0") == Some(Device::Disk));
        assert!(device(r"\\.\E:") == Some(Device::Disk));
        assert!([r"a\nul", "nul.txt", r"\\.\E:\a"].map(device) == [None; 3]);
    }
}
