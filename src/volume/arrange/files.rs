//! The files that are named as parts of a set, and whether they are one.

use super::probe::Glance;
use crate::error::words;
use crate::pipeline::Budget;
use crate::volume::joined::Joined;
use crate::volume::label::Label;
use crate::volume::names::{Role, taken};
use crate::volume::part::Part;
use crate::volume::plan::is_volume_len;
use crate::{Error, Result};
use std::path::{Path, PathBuf};

pub struct Files {
    pub base: PathBuf,
    /// The one that the set was asked for by. It breaks a tie between streams.
    pub named: Option<Role>,
    volumes: Vec<(usize, Part, Glance)>,
    /// These are not opened here.
    spares: Vec<(usize, Part)>,
    /// Those that cannot be opened, and why.
    pub(super) closed: Vec<(Role, String)>,
}

impl Files {
    pub fn list(base: &Path, named: Option<Role>) -> Result<Files> {
        let mut files = Files {
            base: base.to_owned(),
            named,
            volumes: Vec::new(),
            spares: Vec::new(),
            closed: Vec::new(),
        };
        for role in taken(base)? {
            let added = Part::find(role.path(base)).and_then(|part| {
                match role {
                    Role::Volume(number) => {
                        let glance = Glance::at(&part)?;
                        files.volumes.push((number, part, glance));
                    }
                    Role::Spare(number) => files.spares.push((number, part)),
                }
                Ok(())
            });
            if let Err(error) = added {
                files.closed.push((role, why_closed(error)?));
            }
        }
        Ok(files)
    }

    pub(super) fn volumes(&self) -> impl Iterator<Item = &(usize, Part, Glance)> + Clone {
        self.volumes.iter()
    }

    pub fn spares(&self) -> impl Iterator<Item = &(usize, Part)> {
        self.spares.iter()
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        (self.volumes.iter().map(|it| &it.1)).chain(self.spares.iter().map(|it| &it.1))
    }

    /// Whether the base says that these are ours, whatever has become of their contents.
    pub fn has_our_name(&self) -> bool {
        crate::disk::has_our_name(&self.base)
    }

    /// Whether the file of this name is among them.
    pub fn has(&self, name: Role) -> bool {
        let path = name.path(&self.base);
        self.parts().any(|it| it.path == path) || self.closed.iter().any(|it| it.0 == name)
    }

    pub(super) fn is_named(&self, part: &Part) -> bool {
        Role::of(&part.path).map(|it| it.1) == self.named
    }

    /// Whether the file at `path` is complete by itself, and was not made as a set.
    pub fn stands_alone(&self, path: &Path, budget: Budget) -> Result<bool> {
        let spare;
        let (part, glance) = match Role::of(path) {
            Some((_, Role::Volume(number))) => {
                match self.volumes.binary_search_by_key(&number, |it| it.0) {
                    Ok(at) => (&self.volumes[at].1, &self.volumes[at].2),
                    Err(_) => return Ok(false),
                }
            }
            _ => match self.spares().find(|it| it.1.path == path) {
                Some((_, part)) => {
                    spare = Glance::at(part)?;
                    (part, &spare)
                }
                None => return Ok(false),
            },
        };
        // A label that is only damaged must not part a volume from its spares.
        if glance.spans && (glance.sector.is_none() || self.spares.is_empty()) {
            return Ok(!has_label(part, glance, budget)?);
        }
        let Some(own) = glance.sector else {
            return Ok(false);
        };
        let goes_on = || {
            let mut sectors = self.volumes().filter_map(|it| it.2.sector);
            sectors.any(|it| it.stream == own.stream && it.start() > own.start() + part.len() / 2)
        };
        let is_mostly_here = glance.stream_len.is_some_and(|it| it / 2 < part.len());
        Ok((glance.spans || is_mostly_here && !goes_on())
            && Label::is_surely_absent(&part.medium()?, budget)?)
    }

    /// `backup.001` may as well be a whole file, one of a series, or another program's.
    pub fn are_a_set(&self, budget: Budget) -> Result<bool> {
        let (named, has_spares) = (self.named, !self.spares.is_empty());
        let shows_ours =
            |(.., glance): &(_, _, Glance)| glance.is_plain() || glance.sector.is_some();
        if self.parts().next().is_none()
            || !(self.has_our_name() || has_spares || self.volumes().any(shows_ours))
        {
            return Ok(false);
        }
        let goes_on = has_spares || self.volumes().any(|it| !it.2.starts);
        let own = self.volumes().find(|it| Some(Role::Volume(it.0)) == named);
        if let Some((_, part, _)) = own
            && self.stands_alone(&part.path, budget)?
        {
            return Ok(false);
        }
        let is_plainly_one = goes_on && (self.has_our_name() || named.is_none());
        match own.or(self.volumes.first()) {
            Some((_, part, glance)) if glance.starts && !is_plainly_one => {
                let may_go_on = goes_on || is_volume_len(part.len());
                Ok(glance.is_cut && may_go_on || has_label(part, glance, budget)?)
            }
            _ => Ok(true),
        }
    }
}

/// Whether a file is a whole set by itself.
pub(super) fn has_label(part: &Part, glance: &Glance, budget: Budget) -> Result<bool> {
    let label = match glance.sector {
        Some(_) => Label::of_protected(&part.medium()?, budget)?,
        None => Label::of_plain(&Joined::new([Some(part.clone())], 0))?,
    };
    Ok(label.is_some())
}

/// The others may make up for a file that is closed to us. Any other error is passed on.
pub(super) fn why_closed(error: Error) -> Result<String> {
    match &error {
        Error::File { source, .. } => Ok(words(source)),
        _ => Err(error),
    }
}
