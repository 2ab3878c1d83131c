//! Lists a file or folder, to protect it or to compare it with a manifest.

use super::Sidecar;
use super::findings::Skipped;
use super::manifest::{Entry, Kind, MAX_DEPTH, Manifest};
use crate::disk::{self, Folder, Node, Stat, Time, name_bytes, plain_mode};
use crate::{Error, Result};
use std::collections::{BTreeMap, HashMap};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// Why each of these paths has failed to read.
pub type Unreadable = BTreeMap<PathBuf, io::Error>;

#[derive(Default)]
pub struct Listing {
    /// In the manifest's order, with no CRCs yet.
    pub entries: Vec<Entry>,
    /// One for each entry.
    pub sightings: Vec<Sighting>,
    /// What could not be listed.
    pub skipped: Vec<Skipped>,
}

#[derive(Clone, Copy)]
pub struct Sighting {
    /// The entry of the same path in the manifest that is known.
    pub namesake: Option<usize>,
    /// When anything about it changed last. `None` for what cannot be looked at, and so is copied
    /// from that manifest.
    pub changed: Option<Time>,
    /// The latest time at which it, or a folder above it, may have been renamed.
    pub renamed: Time,
}

/// A folder with the names still to visit, last first.
struct Open {
    entry: usize,
    depth: u64,
    path: PathBuf,
    names: Vec<PathBuf>,
}

/// The `unreadable` are skipped too, and a sidecar inside its folder is passed over.
pub fn list(
    sidecar: &Sidecar,
    unreadable: &Unreadable,
    known: Option<&Manifest>,
) -> Result<Listing> {
    let (root, own) = (&sidecar.root, sidecar.own_files());
    let recorded = known.map_or(&[][..], |known| &known.entries);
    let by_name: HashMap<(usize, &[u8]), usize> = (recorded.iter().enumerate())
        .map(|(index, entry)| ((entry.parent, &*entry.name), index))
        .collect();
    let (mut listing, mut open) = (Listing::default(), Vec::<Open>::new());
    let mut next = Some((0, 0, root.to_owned(), PathBuf::new()));
    while let Some((parent, depth, path, name)) = next.take() {
        let above = listing
            .sightings
            .get(parent)
            .map_or(Some(0), |it| it.namesake);
        let namesake = above.and_then(|above| by_name.get(&(above, name_bytes(&name))).copied());
        let described = match unreadable.get(&path) {
            Some(cause) => Err(io::Error::new(cause.kind(), cause.to_string())),
            None if depth > MAX_DEPTH => Err(io::Error::other("lies too many folders deep")),
            None => describe(&path, namesake.map(|entry| &recorded[entry])),
        };
        match described {
            Ok((Kind::Link(_), ..)) if depth == 0 => {
                return Err(Error::at(root)(io::Error::other("is a link to nothing")));
            }
            Ok((kind, stat, mut names)) => {
                // What a killed repair has left goes as soon as it is run again.
                let is_leftover =
                    |name: &Path| known.is_some() && disk::is_temporary(name_bytes(name));
                names.retain(|name| !own.has(&path, name) && !is_leftover(name));
                // These two change with the sidecar itself, which no rename of theirs leaves behind.
                let is_fixed = depth == 0 || own.are_in(&path);
                let renamed = match listing.sightings.get(parent) {
                    Some(above) if !is_fixed => above.renamed.max(stat.changed),
                    _ => Time::default(),
                };
                open.push(Open {
                    entry: listing.entries.len(),
                    depth,
                    path,
                    names,
                });
                listing.entries.push(Entry {
                    parent,
                    name: name_bytes(&name).into(),
                    mode: (stat.mode & 0o777) as u16,
                    kind,
                });
                let changed = Some(stat.changed);
                listing.sightings.push(Sighting {
                    namesake,
                    changed,
                    renamed,
                });
            }
            Err(cause) if depth == 0 => return Err(Error::at(root)(cause)),
            Err(cause) => {
                let is_gone = matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::InvalidInput);
                if let Some(namesake) = namesake.filter(|_| !is_gone) {
                    listing.copy_tree(recorded, namesake, parent);
                }
                listing.skipped.push(Skipped { path, cause });
            }
        }
        while open.pop_if(|folder| folder.names.is_empty()).is_some() {}
        if let Some(folder) = open.last_mut() {
            let (entry, depth) = (folder.entry, folder.depth + 1);
            next = (folder.names.pop()).map(|name| (entry, depth, folder.path.join(&name), name));
        }
    }
    Ok(listing)
}

impl Listing {
    /// Adds the recorded entry `top`, with all below it, to the folder `parent`.
    fn copy_tree(&mut self, recorded: &[Entry], top: usize, parent: usize) {
        let first = self.entries.len();
        let is_below = |&index: &usize| index == top || recorded[index].parent >= top;
        for index in (top..recorded.len()).take_while(is_below) {
            let entry = recorded[index].clone();
            let parent = (entry.parent.checked_sub(top)).map_or(parent, |above| first + above);
            self.entries.push(Entry { parent, ..entry });
            self.sightings.push(Sighting {
                namesake: Some(index),
                changed: None,
                renamed: Time::default(),
            });
        }
    }
}

/// The kind, the state with its plain mode, and the names in a folder from last to first.
fn describe(path: &Path, recorded: Option<&Entry>) -> io::Result<(Kind, Stat, Vec<PathBuf>)> {
    let (here, mut stat, mut names) = (Folder::current(), Stat::at(path)?, Vec::new());
    let kind = match stat.kind {
        disk::Kind::File => {
            if recorded.is_none_or(|recorded| u32::from(recorded.mode) != stat.mode & 0o777) {
                stat.mode = plain_mode(Node::Open(&here.open_file(path)?), stat.mode);
            }
            Kind::File {
                length: stat.len,
                modified: stat.modified,
                crc: 0,
            }
        }
        disk::Kind::Folder => {
            let opened = here.open_folder(path)?;
            stat.mode = plain_mode(Node::Open(&opened), stat.mode);
            names = Folder::sorted_entries(opened)?;
            names.reverse();
            Kind::Folder
        }
        disk::Kind::Symlink => Kind::Link(here.read_link(path)?.into()),
        _ => {
            let cause = "is no regular file, folder or link";
            return Err(io::Error::new(ErrorKind::InvalidInput, cause));
        }
    };
    Ok((kind, stat, names))
}
