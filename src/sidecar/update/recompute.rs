//! The thorough update: all the data is laid out anew, with parity to spare for later updates.
//!
//! A file that keeps its recorded content is read through the older sidecar, which confirms every
//! byte and restores what is damaged. So the new one is of what the files should hold.

use super::Job;
use crate::Result;
use crate::disk::Staged;
use crate::sidecar::create::{build, lay_out};
use crate::sidecar::data::{Data, Troubles};
use crate::sidecar::findings::Damaged;
use crate::sidecar::geometry::{Geometry, Purpose};
use crate::sidecar::manifest::path_of;
use crate::sidecar::moves::follow;
use crate::sidecar::realign::full_survey;
use crate::sidecar::restored::Restored;
use crate::sidecar::scan::Unreadable;
use crate::sidecar::survey::Survey;
use crate::sidecar::write::Heritage;
use std::collections::BTreeSet;

pub enum Recomputed {
    /// The new sidecar, and whether any file is damaged.
    Staged(Box<Staged>, bool),
    /// New files have failed to read, and the update must start again without them.
    Interrupted,
    /// The recorded content of some of these is not to be had, so there can be no parity of it.
    Blocked(Vec<Damaged>),
}

fn recorded_data<'a>(job: &'a Job) -> Data<'a> {
    let data = Data::find(
        &job.stored.manifest,
        &job.sidecar.root,
        &Troubles::default(),
    );
    let is_file =
        |&(entry, _): &(usize, usize)| job.plan.listing.entries[entry].modified().is_some();
    let pairs = job.plan.pairs().filter(is_file);
    follow(
        data,
        &job.plan.listing,
        pairs.map(|(entry, origin)| (origin, entry)),
    )
}

/// Saves a reading, and fails with `ResourceBusy` at the first file that is damaged.
pub fn expecting_no_damage(job: &Job, unreadable: &mut Unreadable) -> Result<Recomputed> {
    let survey = Survey::unchecked(job.sidecar, job.stored, recorded_data(job))?;
    stage(job, &survey, BTreeSet::new(), unreadable)
}

pub fn after_a_survey(job: &Job, unreadable: &mut Unreadable) -> Result<Recomputed> {
    let survey = full_survey(job.sidecar, job.stored, recorded_data(job))?;
    let heirs = job.plan.heirs(&job.stored.manifest);
    let heir_of_damaged = |origin: usize| {
        heirs[origin].filter(|_| {
            survey.is_damaged(origin) && job.stored.manifest.entries[origin].modified().is_some()
        })
    };
    let damaged = || (survey.damaged.iter()).filter_map(|&it| Some((it, heir_of_damaged(it)?)));
    if damaged().any(|(origin, _)| !survey.lost_parts(origin).is_empty()) {
        let describe = |(origin, entry)| Damaged {
            path: path_of(&job.plan.listing.entries, &job.sidecar.data, entry),
            missing: false,
            moved_to: None,
            ..survey.describe(origin)
        };
        return Ok(Recomputed::Blocked(damaged().map(describe).collect()));
    }
    stage(
        job,
        &survey,
        damaged().map(|(_, entry)| entry).collect(),
        unreadable,
    )
}

fn stage(
    job: &Job,
    survey: &Survey,
    doubted: BTreeSet<usize>,
    unreadable: &mut Unreadable,
) -> Result<Recomputed> {
    let origins = &job.plan.origins;
    let damaged = Vec::from_iter(doubted.iter().filter_map(|&entry| origins[entry]));
    let restored = Restored::new(survey, &damaged, &job.sidecar.path)?;
    let mut manifest = lay_out(job.plan.listing.entries.clone())?;
    manifest.upkeep = Some(job.upkeep(Vec::new(), &doubted));
    let code = job.code(manifest.block_len())?;
    let geometry = Geometry::for_manifest(job.protection, code, &manifest, Purpose::Collection)?;
    let heritage = Heritage {
        origins,
        content: Some(&restored),
        stock: None,
    };
    Ok(
        match build(job.sidecar, &mut manifest, geometry, heritage, unreadable)? {
            Some(new) => Recomputed::Staged(Box::new(new), !doubted.is_empty()),
            None => Recomputed::Interrupted,
        },
    )
}
