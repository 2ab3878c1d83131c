//! Lists a file or folder, to protect it.

use super::findings::Skipped;
use super::manifest::{Entry, Kind, modified};
use crate::{Error, Result};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The entries in the manifest's order, with no CRCs yet, and what could not be listed.
pub fn list(root: &Path) -> Result<(Vec<Entry>, Vec<Skipped>)> {
    let (mut entries, mut skipped) = (Vec::new(), Vec::new());
    // The open folders, each with the names still to visit, last first.
    let mut open: Vec<(usize, PathBuf, Vec<OsString>)> = Vec::new();
    let mut next = Some((0, root.to_owned(), OsString::new()));
    while let Some((parent, path, name)) = next.take() {
        match describe(&path) {
            Ok((Kind::Link(_), ..)) if entries.is_empty() => {
                return Err(Error::at(root)(io::Error::other("is a link to nothing")));
            }
            Ok((kind, mode, names)) => {
                let name = name.into_vec().into();
                open.push((entries.len(), path, names));
                entries.push(Entry {
                    parent,
                    name,
                    mode,
                    kind,
                });
            }
            Err(cause) if entries.is_empty() => return Err(Error::at(root)(cause)),
            Err(cause) => skipped.push(Skipped { path, cause }),
        }
        while open.pop_if(|(_, _, names)| names.is_empty()).is_some() {}
        if let Some((parent, folder, names)) = open.last_mut() {
            next = names.pop().map(|name| (*parent, folder.join(&name), name));
        }
    }
    Ok((entries, skipped))
}

/// The kind, the mode, and the names in a folder from last to first.
fn describe(path: &Path) -> io::Result<(Kind, u16, Vec<OsString>)> {
    let metadata = path.symlink_metadata()?;
    let mut names = Vec::new();
    let kind = if metadata.is_file() {
        File::open(path)?;
        Kind::File {
            length: metadata.len(),
            modified: modified(&metadata),
            crc: 0,
        }
    } else if metadata.is_dir() {
        for child in fs::read_dir(path)? {
            names.push(child?.file_name());
        }
        names.sort_unstable_by(|a, b| b.cmp(a));
        Kind::Folder
    } else if metadata.is_symlink() {
        Kind::Link(fs::read_link(path)?.into_os_string().into_vec().into())
    } else {
        return Err(io::Error::other("is no regular file, folder or link"));
    };
    Ok((kind, (metadata.mode() & 0o777) as u16, names))
}
