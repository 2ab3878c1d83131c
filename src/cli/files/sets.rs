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
pub struct Done {
    bases: HashSet<PathBuf>,
    /// Whole files among theirs, which have turns of their own.
    bystanders: HashSet<PathBuf>,
}

impl Done {
    /// Takes the name of the whole.
    pub fn add(&mut self, base: &Path) {
        self.bases.insert(base.to_owned());
    }

    pub fn add_set(&mut self, set: &Set) {
        self.add(set.path());
        self.bystanders.extend(set.bystanders().map(Path::to_owned));
    }

    pub fn has(&self, path: &Path) -> bool {
        base_of(path).is_some_and(|base| self.has_whole(base)) && !self.bystanders.contains(path)
    }

    pub fn has_whole(&self, base: &Path) -> bool {
        self.bases.contains(base)
    }
}

/// The operands with each set named once, and by the name of the whole if that means the same.
pub fn each_once(paths: &[PathBuf], options: &Options) -> Vec<PathBuf> {
    each_once_but(paths, options, |_| false)
}

/// The same, but an operand that `is_itself` stands for no set.
pub fn each_once_but(
    paths: &[PathBuf],
    options: &Options,
    is_itself: impl Fn(&Path) -> bool,
) -> Vec<PathBuf> {
    let (mut done, mut operands) = (Done::default(), Vec::new());
    for path in paths {
        if is_itself(path) {
            operands.push(path.clone());
            continue;
        } else if done.has(path) {
            continue;
        }
        // Whoever opens it next reports an error.
        let set = find(path, options).ok().flatten();
        set.iter().for_each(|set| done.add_set(set));
        let whole = set.as_ref().filter(|set| {
            let (whole, is_free) = (set.path(), |path: &Path| Stat::at(path).is_err());
            let is_glob = || (paths.iter()).any(|it| it != path && base_of(it) == Some(whole));
            let is_same = || matches!(find(whole, options), Ok(Some(it)) if it.is_same_as(set));
            is_free(whole)
                && is_free(&with_suffix(whole, ".tpar"))
                && (set.stranger().is_none() || is_glob())
                && (whole == path || is_same())
        });
        operands.push(whole.map_or(path.as_path(), Set::path).to_owned());
    }
    operands
}

/// `--rm`: removes every file of a set, unless any has changed since it was found.
pub fn remove(set: &Set) -> Result<Status> {
    let files = set.own_files()?;
    if let Some(named) = set.operand()
        && !files.iter().any(|it| it.0 == named)
    {
        let advice = "is not among the files that were read, so nothing is removed";
        return Ok(report::warning(named, advice));
    }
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
