//! A set as it is found, from any one of its names.

use super::arrange::{Arrangement, Files, Hints, arrange};
use super::findings::{Flaw, Flawed};
use super::names::Role;
use super::part::Part;
use super::reading::Reading;
use crate::disk::{Patchwork, Source, Stat};
use crate::{Error, Options, Result};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The volumes and spares that share a name.
pub struct Set {
    pub(super) files: Arc<Files>,
    pub(super) found: Arrangement,
    pub(super) options: Options,
    /// Any one file, whose metadata stands for the set's.
    pub(super) anchor: Part,
    reading: Option<Arc<Reading>>,
    operand: Option<PathBuf>,
}

impl Set {
    /// The set that `path` names: any volume or spare, or `OUT` if no file has that name.
    /// `None` means that it names no set, as for a whole `.tuff` that is called `backup.001`.
    ///
    /// Only the two ends of each volume are read, and the spares only if the volumes do not add up.
    /// But if a newer release has made one of those files, all the others are read, and the set is
    /// [`Error::Unsupported`] unless they hold all of it.
    pub fn find(path: impl AsRef<Path>, options: &Options) -> Result<Option<Set>> {
        let path = path.as_ref();
        let stat = Stat::behind(path);
        // Whoever opens the path next tells why its folder cannot be listed.
        if stat.is_err()
            && super::any_file_of(path).is_some()
            && let Some(set) = Set::of(path, None, options)?
        {
            return Ok(Some(set));
        }
        match Role::of(path) {
            Some((base, role))
                if stat.map_or_else(|_| super::any_file_of(base).is_some(), |it| it.is_file()) =>
            {
                Set::of(base, Some(role), options)
            }
            _ => Ok(None),
        }
    }

    fn of(base: &Path, named: Option<Role>, options: &Options) -> Result<Option<Set>> {
        let (files, budget) = (Arc::new(Files::list(base, named)?), options.budget());
        let operand = named.map(|role| role.path(base)).filter(|it| it.exists());
        // A number such as that of `backup.2024` is too far from the others to be a volume's.
        let is_apart = operand.is_some() && named.is_some_and(|role| !files.has(role));
        if is_apart || !files.are_a_set(budget)? {
            return Ok(None);
        }
        let found = arrange(&files, &Hints::default(), options)?;
        let mut are_all_alone = found.parts().next().is_some();
        for part in found.parts() {
            are_all_alone = are_all_alone && files.stands_alone(&part.path, budget)?;
        }
        let anchor = found.parts().chain(files.parts()).next().cloned();
        let Some(anchor) = anchor.filter(|_| !are_all_alone) else {
            return Ok(None);
        };
        let set = Set {
            reading: Reading::new(&files, &found, options).map(Arc::new),
            files,
            found,
            options: options.clone(),
            anchor,
            operand,
        };
        let is_meant = match set.stranger() {
            Some(path) => set.files.has_our_name() && !set.files.stands_alone(path, budget)?,
            None => true,
        };
        if is_meant && set.found.has_newer() {
            set.examine(&set.files, &drop)?;
        }
        Ok(is_meant.then_some(set))
    }

    /// The file that the set was asked for by.
    pub(crate) fn operand(&self) -> Option<&Path> {
        self.operand.as_deref()
    }

    /// The same, if it has turned out to be no part of the set.
    pub(crate) fn stranger(&self) -> Option<&Path> {
        let is_spare = matches!(self.files.named, Some(Role::Spare(_)));
        self.operand().filter(|&path| {
            is_spare && self.found.kin.is_none()
                || (self.flawed().iter()).any(|it| it.is_left_out() && it.path == path)
        })
    }

    /// The files that are named like parts of it, and are complete by themselves.
    pub(crate) fn bystanders(&self) -> impl Iterator<Item = &Path> {
        let left_out = self.found.flawed.iter().filter(|it| it.is_left_out());
        // Whoever opens it next reports an error.
        left_out
            .map(|it| it.path.as_path())
            .filter(|path| (self.files.stands_alone(path, self.options.budget())).unwrap_or(false))
    }

    /// Whether both are read from the same files.
    pub(crate) fn is_same_as(&self, other: &Set) -> bool {
        let [own, others] = [self, other].map(|set| set.found.volumes.iter().flatten());
        self.found.kin == other.found.kin && own.map(|it| &it.path).eq(others.map(|it| &it.path))
    }

    /// The name that the whole would have, such as `a.tuff`.
    pub fn path(&self) -> &Path {
        &self.files.base
    }

    /// How many volumes it has, as far as that is known.
    pub fn volumes(&self) -> usize {
        self.found.volumes.len()
    }

    /// How many files are named as its spares.
    pub fn spares(&self) -> usize {
        self.files.spares().count()
    }

    /// The volumes as one `.tuff`, for a [`Decoder`](crate::Decoder), a
    /// [`SeekReader`](crate::SeekReader) or an archive. The spares make up for what is lost.
    pub fn reader(&self) -> Result<impl Read + Seek + use<>> {
        let source = Source::new(self.anchor.open()?).and_then(|it| it.patched(self.patchwork()));
        source.map_err(Error::at(self.path()))
    }

    /// What is wrong with its files, as far as finding and reading it has shown.
    pub fn flawed(&self) -> Vec<Flawed> {
        if let Some(reading) = &self.reading {
            return reading.flawed();
        }
        let failing = self.found.parts().filter(|part| part.has_bad_sectors());
        let damaged = failing.map(|part| Flawed::new(part.path.clone(), Flaw::Damaged));
        self.found.flawed.iter().cloned().chain(damaged).collect()
    }

    pub(crate) fn patchwork(&self) -> Arc<dyn Patchwork> {
        match &self.reading {
            Some(reading) => reading.clone(),
            None => Arc::new(self.found.joined()),
        }
    }

    pub(crate) fn anchor(&self) -> &Path {
        &self.anchor.path
    }

    /// Of every file that is named as a part of it, as they were when it was found.
    pub(crate) fn stats(&self) -> impl Iterator<Item = Stat> {
        self.files.parts().map(|part| part.stat)
    }

    /// The files that are its own, the spares included, as they were when it was found.
    pub(crate) fn own_files(&self) -> Result<Vec<(PathBuf, Stat)>> {
        let hints = Hints {
            opens_spares: true,
            ..Hints::default()
        };
        let found = arrange(&self.files, &hints, &self.options)?;
        Ok(found.parts().map(|it| (it.path.clone(), it.stat)).collect())
    }
}

impl std::fmt::Debug for Set {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (f.debug_struct("Set").field("path", &self.path())).finish_non_exhaustive()
    }
}
