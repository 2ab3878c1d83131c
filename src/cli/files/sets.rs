//! Sets of volumes among the operands.

use crate::cli::reporting::names::{is_dash, with_suffix};
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::disk::{Folder, Stat};
use crate::volume::{Set, base_of};
use crate::{Error, Options, Result};
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// The set that an operand names, if it names one.
pub fn find(path: &Path, options: &Options) -> Result<Option<Set>> {
    match is_dash(path) {
        true => Ok(None),
        false => Set::find(path, options),
    }
}

/// The sets that have had their turn. A glob names every file of a set, and means it once.
#[derive(Default)]
pub struct Done(HashSet<PathBuf>);

impl Done {
    /// Takes the name of the whole.
    pub fn add(&mut self, base: &Path) {
        self.0.insert(base.to_owned());
    }

    pub fn has(&self, path: &Path) -> bool {
        base_of(path).is_some_and(|base| self.0.contains(base))
    }
}

/// The operands with each set named once, and by the name of the whole if no file has that.
pub fn each_once(paths: &[PathBuf], options: &Options) -> Vec<PathBuf> {
    let (mut done, mut operands) = (Done::default(), Vec::new());
    for path in paths {
        if done.has(path) {
            continue;
        }
        // Whoever opens it next reports an error.
        let set = find(path, options).ok().flatten();
        set.iter().for_each(|set| done.add(set.path()));
        let whole = set.as_ref().map(Set::path).filter(|whole| {
            let is_free = |path: &Path| Stat::at(path).is_err();
            is_free(whole) && is_free(&with_suffix(whole, ".tpar"))
        });
        operands.push(whole.unwrap_or(path).to_owned());
    }
    operands
}

/// `--rm`: removes every file of a set, unless any has changed since it was found.
pub fn remove(set: &Set) -> Result<Status> {
    let files = set.own_files()?;
    for (path, then) in &files {
        if !then
            .stamp()
            .holds(&Stat::behind(path).map_err(Error::at(path))?)
        {
            let advice = "changed while it was read, and the set is kept";
            return Ok(report::warning(path, advice));
        }
    }
    for (path, _) in files {
        Folder::current().remove(&path).map_err(Error::at(&path))?;
    }
    Ok(Status::Success)
}
