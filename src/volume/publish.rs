//! Gives the files of a new set their names.
//!
//! No system renames many files in one step. So an older set first moves aside, all of it, to
//! `NAME.old`, and goes only when the new one is named. The two never mix, and one is always there.

use super::names::{Role, taken};
use crate::disk::{Folder, Likeness, Parked, aside, uninterrupted};
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// Under a name that is not ours, such as `log.404`, a number far beyond the others is another file.
const WIDEST_GAP: usize = 16;

/// The files that a new set of `count` volumes replaces.
pub fn older_files(base: &Path, count: usize) -> Result<Vec<PathBuf>> {
    let is_ours = crate::disk::has_our_name(base);
    let (mut roles, mut reach) = (taken(base)?, count + WIDEST_GAP);
    roles.retain(|role| match *role {
        Role::Volume(number) if number >= reach => is_ours,
        Role::Volume(number) => {
            reach = reach.max(number + WIDEST_GAP);
            true
        }
        Role::Spare(_) => true,
    });
    Ok(roles.into_iter().map(|role| role.path(base)).collect())
}

pub fn publish(
    base: &Path,
    files: Vec<(Role, Parked)>,
    like: Option<&Likeness>,
    may_replace: bool,
    is_durable: bool,
) -> Result<()> {
    let older = if may_replace {
        older_files(base, files.len())?
    } else {
        Vec::new()
    };
    let is_durable = is_durable || !older.is_empty();
    for (role, file) in &files {
        let completed = file.complete(like, is_durable);
        completed.map_err(Error::at(&role.path(base)))?;
    }
    uninterrupted(|| swap(base, older, files, is_durable))
}

fn swap(base: &Path, older: Vec<PathBuf>, files: Vec<(Role, Parked)>, syncs: bool) -> Result<()> {
    let (folder, _) = Folder::holding(base).map_err(Error::at(base))?;
    let (mut moved, mut named) = (Vec::new(), Vec::new());
    let rename_all = || {
        for path in older.into_iter().rev() {
            let kept = aside::first_free(aside::with_suffix(&path, ".old"), |_| false);
            let outcome = aside::move_to(&path, &kept).map_err(Error::at(&path));
            // The sync may fail after the move.
            moved.push((path, kept));
            outcome?;
        }
        for (role, file) in files {
            let path = role.path(base);
            let leaf = Path::new(path.file_name().unwrap_or_default());
            file.publish(leaf).map_err(Error::at(&path))?;
            named.push(path);
        }
        match syncs {
            true => folder.sync().map_err(Error::at(base)),
            false => Ok(()),
        }
    };
    let (outcome, here) = (rename_all(), Folder::current());
    if outcome.is_err() {
        // The older files go back only if none of them would lie among new ones.
        if named.iter().rev().all(|path| here.remove(path).is_ok()) {
            (moved.iter().rev()).for_each(|(path, kept)| drop(aside::move_to(kept, path)));
        }
        return outcome;
    }
    (moved.iter()).try_for_each(|(_, kept)| here.remove(kept).map_err(Error::at(kept)))
}
