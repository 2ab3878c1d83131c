//! Removing a folder that this run has filled, where a later member of its name is no folder.

use std::io;
use std::path::Path;

use super::deferred::Deferred;
use super::ledger::Ledger;
use crate::archive::name;
use crate::disk::{Folders, as_new_leaf, name_bytes};

/// Leaves all as it is unless every entry comes from a member that ends before `end`.
pub(super) fn clear(
    top: &[u8],
    end: u64,
    folders: &mut Folders,
    ledger: &mut Ledger,
    deferred: &mut Deferred,
) -> io::Result<()> {
    let is_earlier = |path: &[u8]| ledger.made_at(path).is_some_and(|made| made < end);
    if !walk(top, folders, |_, path, _| Ok(is_earlier(path)))? {
        return Ok(());
    }
    walk(top, folders, |folders, path, is_folder| {
        let (parent, leaf) = name::split(path);
        match (folders.open(parent)?, is_folder) {
            (parent, true) => parent.remove_folder(&as_new_leaf(leaf))?,
            (parent, false) => parent.remove(&as_new_leaf(leaf))?,
        }
        ledger.note_removed(path);
        deferred.forget(path);
        Ok(true)
    })
    .map(drop)
}

/// Visits all that lies in `top`, each folder after its contents, for as long as `visit` agrees.
/// It does not recurse, since an archive chooses the depth.
fn walk(
    top: &[u8],
    folders: &mut Folders,
    mut visit: impl FnMut(&mut Folders, &[u8], bool) -> io::Result<bool>,
) -> io::Result<bool> {
    let list = |folders: &mut Folders, path: &[u8]| folders.open(path)?.list(Path::new("."));
    let mut path = top.to_vec();
    let mut unvisited = vec![list(folders, &path)?];
    while let Some(entries) = unvisited.last_mut() {
        let is_folder = match entries.pop() {
            Some(entry) => {
                let is_folder = folders.open(&path)?.stat(&entry)?.is_folder();
                name::push(&mut path, name_bytes(&entry));
                if is_folder {
                    unvisited.push(list(folders, &path)?);
                    continue;
                }
                false
            }
            None => unvisited.pop().is_some(),
        };
        if !unvisited.is_empty() && !visit(folders, &path, is_folder)? {
            return Ok(false);
        }
        path.truncate(name::split(&path).0.len());
    }
    Ok(true)
}
