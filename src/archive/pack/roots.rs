//! The paths that the user gave, and the names under which they are stored.

use std::path::{Path, PathBuf};

use crate::archive::member::Kind;
use crate::archive::name::{self, NameSet};
use crate::disk::{Folder, as_path, name_bytes};
use crate::{Error, Result};

pub(super) struct Root<'a> {
    pub(super) path: &'a [u8],
    /// What follows any leading `/` and the last `..`, made plain.
    pub(super) name: Vec<u8>,
    /// What came before that.
    pub(super) dropped: Vec<u8>,
    is_folder: bool,
}

impl<'a> Root<'a> {
    fn new(base: &Folder, given: &'a Path) -> Result<Self> {
        let is_folder = base.stat(given).map_err(Error::at(given))?.is_folder();
        let path = name_bytes(given);
        let parts: Vec<_> = name::components(path).collect();
        let kept = parts
            .iter()
            .rposition(|&part| part == b"..")
            .map_or(0, |last| last + 1);
        let mut dropped = parts[..kept].join(&b'/');
        if given.is_absolute() {
            dropped.insert(0, b'/');
        }
        Ok(Self {
            path,
            name: parts[kept..].join(&b'/'),
            dropped,
            is_folder,
        })
    }

    /// Whether walking this root meets `other` as well.
    fn covers(&self, other: &Root, base: &Folder) -> bool {
        let Some(rest) =
            name::below(&self.name, &other.name).filter(|_| self.dropped == other.dropped)
        else {
            return false;
        };
        // The walk follows no link, but the system does on the way to `other`.
        let is_folder = |part: &[u8]| {
            let stat = base.stat(as_path(&[self.path, b"/", part].concat()));
            stat.is_ok_and(|stat| stat.is_folder())
        };
        let mut on_the_way = name::slashes(rest).chain(other.is_folder.then_some(rest.len()));
        (self.is_folder || rest.is_empty() && !other.is_folder)
            && on_the_way.all(|end| is_folder(&rest[..end]))
    }
}

/// In the order of their names, without those that lie in another. A path that is missing is an error.
pub(super) fn sorted<'a>(base: &Folder, paths: &'a [PathBuf]) -> Result<Vec<Root<'a>>> {
    let mut all = paths
        .iter()
        .map(|path| Root::new(base, path))
        .collect::<Result<Vec<_>>>()?;
    all.sort_by(|a, b| name::components(&a.name).cmp(name::components(&b.name)));
    let mut roots: Vec<Root> = Vec::new();
    for root in all {
        if !roots.last().is_some_and(|last| last.covers(&root, base)) {
            roots.push(root);
        }
    }
    Ok(roots)
}

/// Whether two of the sorted roots could give a member the same name.
pub(super) fn may_collide(roots: &[Root]) -> bool {
    roots
        .windows(2)
        .any(|pair| name::below(&pair[0].name, &pair[1].name).is_some())
}

/// The names stored so far, for roots that may collide. Only folders can share one.
#[derive(Default)]
pub(super) struct Stored {
    folders: NameSet,
    others: NameSet,
}

impl Stored {
    pub(super) fn insert(&mut self, name: &[u8], kind: Kind) {
        match kind {
            Kind::Folder => self.folders.insert(name),
            _ => self.others.insert(name),
        }
    }

    /// Whether unpacking this would replace something stored, or lead through it.
    pub(super) fn is_taken(&self, name: &[u8], kind: Kind) -> bool {
        let mut ends = name::slashes(name).chain([name.len()]);
        ends.any(|end| self.others.contains(&name[..end]))
            || kind != Kind::Folder && self.folders.contains(name)
    }
}
