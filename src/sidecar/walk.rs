//! Lists a file or folder, to protect it.

use super::findings::Skipped;
use super::manifest::{Entry, Kind};
use crate::disk::{self, Folder, Node, Stat, name_bytes, plain_mode};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

/// The entries in the manifest's order, with no CRCs yet, and what could not be listed.
/// The `unreadable` are left out too.
pub fn list(
    root: &Path,
    unreadable: &BTreeMap<PathBuf, io::Error>,
) -> Result<(Vec<Entry>, Vec<Skipped>)> {
    let (mut entries, mut skipped) = (Vec::new(), Vec::new());
    // The open folders, each with the names still to visit, last first.
    let mut open: Vec<(usize, PathBuf, Vec<PathBuf>)> = Vec::new();
    let mut next = Some((0, root.to_owned(), PathBuf::new()));
    while let Some((parent, path, name)) = next.take() {
        let known = unreadable
            .get(&path)
            .map(|cause| io::Error::new(cause.kind(), cause.to_string()));
        match known.map_or_else(|| describe(&path), Err) {
            Ok((Kind::Link(_), ..)) if entries.is_empty() => {
                return Err(Error::at(root)(io::Error::other("is a link to nothing")));
            }
            Ok((kind, mode, names)) => {
                let name = name_bytes(&name).into();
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
fn describe(path: &Path) -> io::Result<(Kind, u16, Vec<PathBuf>)> {
    let (here, stat, mut names) = (Folder::current(), Stat::at(path)?, Vec::new());
    let mut mode = stat.mode;
    let kind = match stat.kind {
        disk::Kind::File => {
            mode = plain_mode(Node::Open(&here.open_file(path)?), mode);
            Kind::File {
                length: stat.len,
                modified: stat.modified,
                crc: 0,
            }
        }
        disk::Kind::Folder => {
            let opened = here.open_folder(path)?;
            mode = plain_mode(Node::Open(&opened), mode);
            names = Folder::sorted_entries(opened)?;
            names.reverse();
            Kind::Folder
        }
        disk::Kind::Symlink => Kind::Link(here.read_link(path)?.into()),
        _ => return Err(io::Error::other("is no regular file, folder or link")),
    };
    Ok((kind, (mode & 0o777) as u16, names))
}
