//! A repair from start to end: the survey, the files, and then the sidecar itself.

use super::Sidecar;
use super::data::{Data, Presence, Troubles};
use super::findings::{Condition, Findings};
use super::manifest::Kind;
use super::moves;
use super::realign::full_survey;
use super::restore::{Restorer, restorable};
use super::restored::Restored;
use super::stored::Stored;
use super::survey::Survey;
use super::write::Draft;
use crate::armor::Mender;
use crate::disk::{Likeness, Mending, Stat, resolved};
use crate::error::words;
use crate::{Error, Result};
use std::io;
use std::path::{Path, PathBuf};

/// A sector that fails or a file that changes after a survey spoils what is rebuilt from it.
const MOST_SURVEYS: usize = 3;

/// With `out`, the data and the sidecar stay as they are. What befalls single files is in the
/// findings' `failures`.
pub fn repair(sidecar: &Sidecar, out: Option<&Path>) -> Result<Findings> {
    let stored = Stored::open(sidecar, out.is_none())?;
    out.map_or(Ok(()), |out| check_output(sidecar, &stored, out))?;
    // Every survey goes by this one look, so a file that changes meanwhile is never written.
    let (data, first) = moves::survey(sidecar, &stored)?;
    let (mut first, mut surveys) = (Some(first), 1);
    let mut findings = loop {
        let again = || full_survey(sidecar, &stored, data.clone());
        match restore(&first.take().map_or_else(again, Ok)?, out) {
            Err(Error::Corrupt { .. }) if surveys < MOST_SURVEYS => surveys += 1,
            Err(error) if error.is_io(io::ErrorKind::ResourceBusy) && surveys < MOST_SURVEYS => {
                surveys += 1
            }
            outcome => break outcome?,
        }
    };
    let is_whole = findings.condition != Condition::Lost && findings.failures.is_empty();
    if out.is_none() {
        let renewed = renew(sidecar, &stored, is_whole);
        (findings.failures).extend(renewed.err().map(|error| error.naming(&sidecar.path)));
    }
    if findings.condition == Condition::Repairable && findings.failures.is_empty() {
        findings.condition = Condition::Repaired;
    }
    Ok(findings)
}

/// An error means that nothing has been written.
fn restore(survey: &Survey, out: Option<&Path>) -> Result<Findings> {
    let (data, mut findings) = (&survey.data, survey.findings());
    let mut entries = match out {
        Some(_) => (0..data.manifest.entries.len()).collect(),
        None => restorable(survey),
    };
    for &entry in survey.damaged.iter().filter(|_| out.is_none()) {
        findings
            .failures
            .extend(data.troubles.refusal(entry).map(|error| {
                let advice = "it is left as it is, and `tuff repair -o` restores a copy";
                let message = format!("{}; {advice}", words(&error));
                Error::at(&data.path(entry))(io::Error::new(error.kind(), message))
            }));
    }
    entries.retain(|&entry| {
        let is_left = out.is_none() && may_be_accepted_elsewhere(survey, entry);
        findings.failures.extend(is_left.then(|| {
            let message = format!(
                "looks edited, and sidecars overlap here, so it is left as it is; if the edit is \
                 meant, {:?} needs `tuff protect --update`, and if not, repair without -r",
                survey.sidecar.path
            );
            Error::at(&data.path(entry))(io::Error::other(message))
        }));
        !is_left
    });
    let restored = Restored::new(survey, &entries, out.unwrap_or(&survey.sidecar.path))?;
    Restorer::new(&restored, &mut findings, out).run(&entries);
    Ok(findings)
}

/// Whether what stands at an entry's path may be an edit that another sidecar has taken in.
fn may_be_accepted_elsewhere(survey: &Survey, entry: usize) -> bool {
    let (data, shared) = (&survey.data, &survey.sidecar.shared);
    let there = data
        .moves
        .occupants
        .get(&entry)
        .unwrap_or(&data.found[entry]);
    matches!(there, Presence::File { edited: true, .. })
        && (data.manifest.path(Path::new(""), entry).ancestors()).any(|it| shared.contains(it))
}

fn check_output(sidecar: &Sidecar, stored: &Stored, out: &Path) -> Result<()> {
    let Ok(existing) = Stat::behind(out).or_else(|_| Stat::at(out)) else {
        return Ok(());
    };
    let is_it = |path: &PathBuf| Stat::behind(path).is_ok_and(|it| it.id == existing.id);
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
    let Stored {
        medium,
        stat,
        armor,
        ..
    } = stored;
    match &armor.failure {
        None if armor.report.is_damaged() => {
            let path = resolved(&sidecar.path)?;
            let mender = Mender {
                medium,
                plain: None,
                budget: sidecar.budget,
                advance: &|_| {},
            };
            mender.mend(
                armor,
                Mending::new(&path, medium, stat.stamp(), stat.modified)?,
                None,
            )
        }
        Some(_) if data_is_whole => {
            let data =
                Data::find(&stored.manifest, &sidecar.root, &Troubles::default()).into_exact()?;
            // The new parity must be that of the recorded bytes, and of no later edit.
            if (0..data.found.len()).any(|entry| data.is_edited(entry))
                && !Survey::glance(sidecar, stored, data.clone())?
                    .damaged
                    .is_empty()
            {
                return Err(crate::disk::changed(&sidecar.data));
            }
            let draft = Draft {
                sidecar,
                data: &data,
                heritage: Default::default(),
                listing: &stored.listing,
                geometry: &stored.geometry,
            };
            let new = draft.stage(true)?;
            Likeness::for_successor(medium.file())?.give_to(new.file())?;
            Ok(new.publish(true)?.sync()?)
        }
        _ => Ok(()),
    }
}
