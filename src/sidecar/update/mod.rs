//! Brings a sidecar up to date with additions, edits, moves and deletions, and never with damage.
//!
//! The sidecar is always written whole under another name, so it is the older or the newer at any
//! moment. Its own time tells which files have changed since.

mod extend;
mod plan;
mod recompute;
mod spoiled;

use super::create::{self, choose_code};
use super::findings::{Change, Condition, Damaged, Updated};
use super::geometry::Purpose;
use super::scan::Unreadable;
use super::stored::Stored;
use super::upkeep::{Home, Upkeep};
use super::{Sidecar, older, walk, write};
use crate::armor::{InnerCode, Protection, SectorCode};
use crate::disk::{Folder, Likeness, Node, Staged, Stat, resolved};
use crate::{Error, Result};
use extend::Extension;
use plan::{Plan, has_contents};
use recompute::Recomputed;
use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::ops::Range;

/// One attempt at an update.
struct Job<'a> {
    sidecar: &'a Sidecar,
    stored: &'a Stored,
    plan: &'a Plan,
    home: Home,
    protection: Protection,
    /// Whether that was given, and not taken from the sidecar.
    is_asked: bool,
}

enum Attempt {
    Done(Updated),
    /// It has met files that cannot be read.
    Again,
    /// It has met damage, which only a survey can deal with.
    NeedsSurvey,
}

pub fn update(sidecar: &Sidecar, protection: Option<Protection>) -> Result<Updated> {
    if !Folder::current().has(&sidecar.path) {
        return first(sidecar, protection.unwrap_or_default());
    }
    sidecar.check_place()?;
    // A link to the sidecar stays a link.
    let target = Sidecar {
        path: resolved(&sidecar.path).map_err(Error::at(&sidecar.path))?,
        ..sidecar.clone()
    };
    let mut updated = take_in(&target, sidecar.home(), protection)?;
    // Only a check of everything tells whether the parity is enough.
    if updated.condition == Condition::Repairable {
        updated.damaged = sidecar.verify()?.damaged;
        updated.condition = condition(&updated.damaged);
    }
    Ok(updated)
}

fn condition(damaged: &[Damaged]) -> Condition {
    match damaged {
        [] => Condition::Whole,
        _ if damaged.iter().all(|file| file.lost.is_empty()) => Condition::Repairable,
        _ => Condition::Lost,
    }
}

fn first(sidecar: &Sidecar, protection: Protection) -> Result<Updated> {
    let is_empty = || (Folder::current().list(&sidecar.root)).is_ok_and(|names| names.is_empty());
    if !sidecar.overwrite && matches!(sidecar.home(), Home::Inside(_)) && is_empty() {
        let cause = "is empty and has no sidecar, as when a disk is not mounted; -f writes one";
        return Err(Error::Invalid(cause.into()));
    }
    let created = create::protect(sidecar, protection, Purpose::Collection)?;
    let entries = &created.manifest.entries;
    let leaves = (0..entries.len()).filter(|&entry| !has_contents(entries, entry));
    let added = |entry| Change::Added(created.manifest.path(&sidecar.data, entry));
    Ok(Updated {
        condition: Condition::Whole,
        changes: leaves.map(added).collect(),
        damaged: Vec::new(),
        skipped: created.skipped,
        is_written: true,
        older: None,
    })
}

fn take_in(sidecar: &Sidecar, home: Home, protection: Option<Protection>) -> Result<Updated> {
    let (mut stored, mut has_surveyed) = match Stored::open_unchecked(sidecar, true) {
        Ok(stored) => (stored, false),
        Err(_) => (Stored::open(sidecar, true)?, true),
    };
    let mut unreadable = Unreadable::new();
    loop {
        let listing = walk::list(sidecar, &unreadable, Some(&stored.manifest))?;
        let plan = Plan::new(sidecar, &stored, listing)?;
        let spoiled = spoiled::spoiled_copies(sidecar, &stored, &plan)?;
        if !spoiled.is_empty() {
            let cause = "looks like a damaged copy of a recorded file (delete it, or `touch` it if it is meant)";
            unreadable.extend(spoiled.into_iter().map(|it| (it, io::Error::other(cause))));
            continue;
        }
        let job = Job {
            sidecar,
            stored: &stored,
            plan: &plan,
            protection: protection.unwrap_or_else(|| recorded_protection(&stored)),
            home,
            is_asked: protection.is_some(),
        };
        match job.attempt(has_surveyed, &mut unreadable)? {
            Attempt::Done(updated) => return Ok(updated),
            Attempt::Again => {}
            Attempt::NeedsSurvey => {
                stored.check_armor(sidecar)?;
                has_surveyed = true;
            }
        }
    }
}

fn recorded_protection(stored: &Stored) -> Protection {
    let (geometry, upkeep) = (&stored.geometry, stored.manifest.upkeep.as_ref());
    let protection = Protection {
        rate: upkeep.map_or_else(|| geometry.likely_rate(), |upkeep| upkeep.rate),
        inner: geometry.code.as_strong_in_sectors(geometry.block_len),
        ..Protection::new()
    };
    match geometry.code.family() {
        InnerCode::Bch => protection,
        family => protection.inner_code(family),
    }
}

impl Job<'_> {
    fn code(&self, block_len: usize) -> Result<SectorCode> {
        match !self.is_asked && block_len == self.stored.geometry.block_len {
            true => Ok(self.stored.geometry.code),
            false => choose_code(self.protection, block_len),
        }
    }

    fn upkeep(&self, stale: Vec<Range<u64>>, doubted: &BTreeSet<usize>) -> Upkeep {
        Upkeep {
            home: self.home,
            rate: self.protection.rate,
            stale,
            doubted: doubted.iter().copied().collect(),
        }
    }

    /// With `is_wary`, the sidecar's own sectors have been checked, and the data is surveyed before
    /// anything is computed from it.
    fn attempt(&self, is_wary: bool, unreadable: &mut Unreadable) -> Result<Attempt> {
        let (plan, recorded) = (self.plan, &self.stored.manifest);
        let has_vanished = self.check_losses()?;
        let mut updated = Updated {
            condition: match plan.doubted.is_empty() {
                true => Condition::Whole,
                false => Condition::Repairable,
            },
            changes: plan.changes(self.sidecar, recorded),
            damaged: Vec::new(),
            skipped: plan.listing.skipped.iter().map(|it| it.copy()).collect(),
            is_written: false,
            older: None,
        };
        let has_healed = |&entry: &usize| !plan.doubted.contains(&entry);
        if updated.changes.is_empty()
            && !recorded.doubted().iter().any(has_healed)
            && (!self.is_asked || self.is_as_asked()?)
        {
            self.note_cleared();
            return Ok(Attempt::Done(updated));
        }
        let known = unreadable.len();
        let extension = Extension::new(self)?.filter(|_| !is_wary);
        let new = match extension.map(|it| it.stage(unreadable)) {
            Some(Ok(Some(new))) => new,
            Some(Ok(None)) if unreadable.len() > known => return Ok(Attempt::Again),
            Some(Err(error @ (Error::Io(_) | Error::File { .. }))) => return Err(error),
            Some(_) => return Ok(Attempt::NeedsSurvey),
            None => match self.recompute(is_wary, unreadable)? {
                None => return Ok(Attempt::NeedsSurvey),
                Some(Recomputed::Interrupted) => return Ok(Attempt::Again),
                Some(Recomputed::Blocked(damaged)) => {
                    (updated.condition, updated.damaged) = (Condition::Lost, damaged);
                    updated.changes.clear();
                    return Ok(Attempt::Done(updated));
                }
                Some(Recomputed::Staged(new, is_damaged)) => {
                    if is_damaged {
                        updated.condition = Condition::Repairable;
                    }
                    *new
                }
            },
        };
        self.pass_on_rights(&new)
            .map_err(Error::at(&self.sidecar.path))?;
        if has_vanished {
            updated.older = Some(older::keep(self.sidecar, Some(&self.stored.medium))?.0);
        }
        create::publish(self.sidecar, new, true)?;
        updated.is_written = true;
        Ok(Attempt::Done(updated))
    }

    fn is_as_asked(&self) -> Result<bool> {
        Ok(
            self.protection.rate == recorded_protection(self.stored).rate
                && self.code(self.stored.geometry.block_len)? == self.stored.geometry.code,
        )
    }

    /// `None` if that takes a survey.
    fn recompute(&self, is_wary: bool, unreadable: &mut Unreadable) -> Result<Option<Recomputed>> {
        if is_wary {
            return recompute::after_a_survey(self, unreadable).map(Some);
        } else if !self.plan.doubted.is_empty() {
            return Ok(None);
        }
        match recompute::expecting_no_damage(self, unreadable) {
            Err(error) if error.is_io(ErrorKind::ResourceBusy) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    /// Whether most of the folder is gone, which is an error unless the sidecar may be overwritten.
    fn check_losses(&self) -> Result<bool> {
        let [gone, all] = self.plan.losses(&self.stored.manifest);
        let has_vanished = (0..2).any(|measure| gone[measure] > all[measure] / 2);
        if has_vanished && !self.sidecar.overwrite {
            return Err(Error::Invalid(format!(
                "most of it is gone ({} of {} files, {}% of the bytes), as when a disk is not mounted; \
                 the sidecar is left as it is, and -f takes the deletions in",
                gone[0],
                all[0],
                u128::from(gone[1]) * 100 / u128::from(all[1].max(1))
            )));
        }
        Ok(has_vanished)
    }

    /// Dates the sidecar after the files that were found right, so that they are not read again.
    /// Where that is refused, they only are.
    fn note_cleared(&self) {
        if let Some(time) = self.plan.cleared.filter(|_| self.plan.doubted.is_empty()) {
            time.wait_until_past();
            let time = time.next().max(self.stored.stat.modified);
            let _ = Node::Open(self.stored.medium.file()).set_times(None, time);
        }
    }

    /// The new sidecar has the older one's owner, and no more readers than either should have.
    fn pass_on_rights(&self, new: &Staged) -> io::Result<()> {
        let mut likeness = Likeness::for_successor(self.stored.medium.file())?;
        likeness.stat.mode &= write::mode_for(&self.plan.listing.entries);
        likeness.stat.modified = Stat::of(new.file())?.modified;
        likeness.give_to(new.file())?;
        new.sync()
    }
}
