//! Lists a file or folder, to protect it or to compare it with a manifest.

use super::Sidecar;
use super::findings::Skipped;
use super::manifest::{Entry, Kind, Manifest};
use super::scan::{Unreadable, scan};
use crate::disk::{Time, name_bytes};
use crate::{Error, Result};
use std::io::{self, ErrorKind};
use std::path::PathBuf;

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

/// A folder, with the number of its entries that are still to come.
struct Open {
    entry: usize,
    path: PathBuf,
    left: usize,
}

/// The `unreadable` are skipped too, and a sidecar inside its folder is passed over.
pub fn list(
    sidecar: &Sidecar,
    unreadable: &Unreadable,
    known: Option<&Manifest>,
) -> Result<Listing> {
    let (root, own) = (&sidecar.root, sidecar.own_files());
    let recorded = known.map_or(&[][..], |known| &known.entries);
    let mut levels = scan(sidecar, &own, unreadable, recorded);
    let (mut listing, mut open) = (Listing::default(), Vec::<Open>::new());
    while let Some(seen) = levels[open.len()].next() {
        let (parent, is_root) = (open.last().map_or(0, |it| it.entry), open.is_empty());
        open.last_mut().into_iter().for_each(|it| it.left -= 1);
        let path = || (open.last()).map_or_else(|| root.clone(), |it| it.path.join(&seen.name));
        match seen.outcome {
            Ok(look) if is_root && matches!(look.kind, Kind::Link(_)) => {
                return Err(Error::at(root)(io::Error::other("is a link to nothing")));
            }
            Ok(look) => {
                // These two change with the sidecar itself, which no rename of theirs leaves behind.
                let is_fixed = is_root || look.kind == Kind::Folder && own.are_in(&path());
                let renamed = match is_fixed {
                    true => Time::default(),
                    false => listing.sightings[parent].renamed.max(look.changed),
                };
                if look.children > 0 {
                    open.push(Open {
                        entry: listing.entries.len(),
                        path: path(),
                        left: look.children,
                    });
                }
                listing.entries.push(Entry {
                    parent,
                    name: name_bytes(&seen.name).into(),
                    mode: look.mode,
                    kind: look.kind,
                });
                listing.sightings.push(Sighting {
                    namesake: seen.namesake,
                    changed: Some(look.changed),
                    renamed,
                });
            }
            Err(cause) if is_root => return Err(Error::at(root)(cause)),
            Err(cause) => {
                let is_gone = matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::InvalidInput);
                if let Some(namesake) = seen.namesake.filter(|_| !is_gone) {
                    listing.copy_tree(recorded, namesake, parent);
                }
                let path = path();
                listing.skipped.push(Skipped { path, cause });
            }
        }
        while open.pop_if(|folder| folder.left == 0).is_some() {}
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
