//! A repair from start to end: the survey, the files, and then the sidecar itself.

use super::Sidecar;
use super::create::stage;
use super::findings::{Condition, Findings};
use super::manifest::Kind;
use super::replace::{self, Replacement};
use super::restore::restore;
use super::stored::Stored;
use super::survey::Survey;
use crate::armor::Mender;
use crate::{Error, Result};
use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// With `out`, the data and the sidecar stay as they are.
pub fn repair(sidecar: &Sidecar, out: Option<&Path>) -> Result<Findings> {
    let stored = Stored::open(sidecar)?;
    match out {
        Some(out) => check_output(sidecar, &stored, out)?,
        None => replace::lock(&stored.file).map_err(Error::at(&sidecar.path))?,
    }
    let survey = Survey::take(sidecar, &stored)?;
    let mut findings = survey.findings();
    let entries: Vec<usize> = match out {
        Some(_) => (0..stored.manifest.entries.len()).collect(),
        None => {
            let damaged = survey.damaged.iter().zip(&findings.damaged);
            damaged
                .filter(|(_, file)| file.lost.is_empty())
                .map(|(&entry, _)| entry)
                .collect()
        }
    };
    let mut kept = restore(&survey, entries, out)?;
    for (entry, file) in survey.damaged.iter().zip(&mut findings.damaged) {
        file.kept = kept.remove(entry);
    }
    if out.is_none() {
        renew(sidecar, &stored, findings.condition != Condition::Lost)?;
    }
    if findings.condition == Condition::Repairable {
        findings.condition = Condition::Repaired;
    }
    Ok(findings)
}

fn check_output(sidecar: &Sidecar, stored: &Stored, out: &Path) -> Result<()> {
    let Ok(existing) = out.metadata().or_else(|_| out.symlink_metadata()) else {
        return Ok(());
    };
    let is_it = |path: &PathBuf| {
        path.metadata()
            .is_ok_and(|it| (it.dev(), it.ino()) == (existing.dev(), existing.ino()))
    };
    let cause = if is_it(&sidecar.root) || is_it(&sidecar.path) {
        "is the input itself; choose another output"
    } else if stored.manifest.entries[0].kind == Kind::Folder || !existing.is_file() {
        "already exists; choose a new name"
    } else if !sidecar.overwrite {
        "already exists; use -f to replace it"
    } else {
        return Ok(());
    };
    Err(Error::at(out)(io::Error::new(
        io::ErrorKind::AlreadyExists,
        cause,
    )))
}

/// Mends the sidecar from its own parity if it can be, and otherwise from data that is now whole.
fn renew(sidecar: &Sidecar, stored: &Stored, data_is_whole: bool) -> Result<()> {
    let Stored { file, armor, .. } = stored;
    let blame = |error: Error| Error::at(&sidecar.path)(error.into());
    let mender = Mender {
        file,
        plain: None,
        budget: sidecar.budget,
        advance: &|_| {},
    };
    let (replacement, new) = match &armor.failure {
        None if !armor.report.is_damaged() => return Ok(()),
        None => {
            if armor.fits_in_place()
                && let Ok(target) = File::options().write(true).open(&sidecar.path)
            {
                return mender.mend_in_place(&target).map_err(blame);
            }
            let (replacement, mut new) = Replacement::create(sidecar, &sidecar.path, 0o600)?;
            mender
                .write_to(&mut new)
                .and_then(|_| Ok(new.sync_all()?))
                .map_err(blame)?;
            (replacement, new)
        }
        Some(_) if data_is_whole => {
            stage(sidecar, &stored.manifest, &stored.listing, &stored.geometry)?
        }
        Some(_) => return Ok(()),
    };
    replace::copy_ownership(&new, &file.metadata()?);
    replacement.commit(&sidecar.path)
}
