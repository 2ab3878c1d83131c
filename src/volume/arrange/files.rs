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
    volumes: Vec<(usize, Part, Glance)>,
    /// These are not opened here.
    spares: Vec<(usize, Part)>,
    /// Those that cannot be opened, and why.
    pub(super) closed: Vec<(Role, String)>,
}

impl Files {
    pub fn list(base: &Path) -> Result<Files> {
        let mut files = Files {
            base: base.to_owned(),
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
        (self.base.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case("tuff"))
    }

    /// `backup.001` may as well be a whole file, one of a series, or another program's.
    pub fn are_a_set(&self, named: Option<Role>, budget: Budget) -> Result<bool> {
        let has_spares = !self.spares.is_empty();
        let shows_ours =
            |(.., glance): &(_, _, Glance)| glance.is_plain() || glance.sector.is_some();
        if self.parts().next().is_none()
            || !(self.has_our_name() || has_spares || self.volumes().any(shows_ours))
        {
            return Ok(false);
        }
        let goes_on = has_spares || self.volumes().any(|it| !it.2.starts);
        let own = self.volumes().find(|it| Some(Role::Volume(it.0)) == named);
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
