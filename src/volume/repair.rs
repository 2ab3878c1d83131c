//! Sets a set right: first the names, then each volume, then the spares.
//!
//! Nothing is touched unless all the data can be restored. Each step leaves a set that is no worse,
//! so a repair that stops early is finished by the next.

use super::arrange::Files;
use super::examined::Examined;
use super::findings::{Findings, Flaw, Flawed};
use super::names::{Role, taken};
use super::part::Part;
use super::set::Set;
use super::spare::write_spares;
use super::view::View;
use super::writer::Writer;
use crate::armor::{LONGEST_SLIP, runs};
use crate::disk::{Folder, Hiding, Likeness, Mending, Staged, aside, resolved};
use crate::sidecar::{Condition, kept_name};
use crate::stream::with_mender;
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Where what had each name has gone.
type Kept = BTreeMap<PathBuf, PathBuf>;

impl Set {
    /// Restores every volume and spare byte for byte, and under its own name. A foreign file that has
    /// one of those names is kept as `NAME.foreign`. If data is lost, nothing is changed. A file
    /// that a newer release has made is never moved or replaced.
    ///
    /// Find the set again to read it afterwards.
    pub fn repair(&self) -> Result<Findings> {
        self.repair_observed(true, &drop)
    }

    /// Writes the restored set, spares included, under the name `out`, and leaves this one as it is.
    /// If data is lost, nothing is written.
    pub fn repair_to(&self, out: impl AsRef<Path>) -> Result<Findings> {
        self.copy_to_set(out.as_ref(), false, &drop)
    }

    /// Without `keeps_strays`, bytes that were added to a volume are dropped for good.
    pub(crate) fn repair_observed(
        &self,
        keeps_strays: bool,
        advance: &dyn Fn(u64),
    ) -> Result<Findings> {
        let mut examined = self.examine(&self.files, advance)?;
        let mut findings = examined.findings();
        if findings.condition != Condition::Repairable {
            return Ok(findings);
        }
        for Flawed { path, flaw, .. } in &findings.flawed {
            if let Flaw::Unreadable(cause) = flaw {
                let advice = format!("{cause}; `tuff repair -o OUT` restores the set elsewhere");
                return Err(Error::at(path)(io::Error::other(advice)));
            }
        }
        refuse_newer_in_the_way(&findings.flawed)?;
        if examined.view.is_none() && findings.survey.report.is_damaged() {
            let advice = "it cannot be repaired where it is; use -o";
            return Err(Error::Invalid(advice.into()));
        }
        let mut kept = Kept::new();
        if self.rename(&findings.flawed, &mut kept)? && examined.view.is_some() {
            // The named file still breaks a tie, under its right name.
            let moved = findings.flawed.iter().find_map(|it| match &it.flaw {
                Flaw::Misnamed(right) if self.operand() == Some(&it.path) => Role::of(right),
                _ => None,
            });
            let named = moved.map(|it| it.1).or(self.files.named);
            examined = self.examine(&Files::list(self.path(), named)?, advance)?;
            examined.survey.failure.take().map_or(Ok(()), Err)?;
        }
        if let Some(view) = &examined.view {
            let anchor = self.anchor_in(&examined.found);
            let like = Likeness::for_copy(&anchor.open()?, anchor.stat);
            for volume in 0..examined.found.volumes.len() {
                let kept = keeps_strays.then_some(&mut kept);
                self.mend_volume(&examined, view, volume, &like, kept)?;
            }
            self.renew_spares(&examined, view, &like)?;
        }
        (findings.flawed.iter_mut()).for_each(|it| it.kept = kept.remove(&it.path));
        findings.condition = Condition::Repaired;
        Ok(findings)
    }

    /// Whether any file was moved.
    fn rename(&self, flawed: &[Flawed], kept: &mut Kept) -> Result<bool> {
        let move_to = |from: &Path, to: &Path| aside::move_to(from, to).map_err(Error::at(from));
        let mut moves = Vec::new();
        for Flawed { path, flaw, .. } in flawed {
            match flaw {
                Flaw::Misnamed(right) => moves.push((path.clone(), right)),
                Flaw::Foreign => {
                    let free = aside::first_free(aside::with_suffix(path, ".foreign"), |_| false);
                    move_to(path, &free)?;
                    kept.insert(path.clone(), free);
                }
                _ => {}
            }
        }
        let has_moved = !moves.is_empty() || !kept.is_empty();
        let mut has_stepped_aside = false;
        while !moves.is_empty() {
            let (before, mut blocked) = (moves.len(), Vec::new());
            // Each round goes the other way, so that a row of names shifts in two.
            while let Some((from, to)) = moves.pop() {
                match Folder::current().has(to) {
                    true => blocked.push((from, to)),
                    false => move_to(&from, to)?,
                }
            }
            moves = blocked;
            if moves.len() < before {
                has_stepped_aside = false;
            } else if std::mem::replace(&mut has_stepped_aside, true) {
                return Err(crate::disk::changed(moves[0].1));
            } else {
                // Files have each other's names. One takes a free number, under which it is still found.
                let numbers = taken(self.path())?
                    .into_iter()
                    .filter_map(|role| match role {
                        Role::Volume(number) => Some(number + 1),
                        Role::Spare(_) => None,
                    });
                let free = numbers.chain([self.volumes()]).max().unwrap_or(0);
                let free = Role::Volume(free).path(self.path());
                move_to(&moves[0].0, &free)?;
                moves[0].0 = free;
            }
        }
        Ok(has_moved)
    }

    fn mend_volume(
        &self,
        examined: &Examined,
        view: &View,
        volume: usize,
        like: &Likeness,
        kept: Option<&mut Kept>,
    ) -> Result<()> {
        let path = Role::Volume(volume).path(self.path());
        let fill = |new: &mut Staged| view.copy(volume, &mut |_, bytes| Ok(new.write_all(bytes)?));
        match (&examined.found.volumes[volume], examined.damaged.get(&path)) {
            (None, _) => {
                let mut new = staged(&path)?;
                fill(&mut new).map_err(|error| error.naming(&path))?;
                publish(new, &path, like, false)?;
            }
            (Some(part), Some(damage)) => {
                let (real, medium) = (resolved(&path).map_err(Error::at(&path))?, part.medium()?);
                let mut file = Mending::new(&real, &medium, part.stat.stamp(), part.stat.modified)?;
                let patch = |write: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>| {
                    view.copy(volume, &mut |offset, right| {
                        let (mut stored, size) = (vec![0; right.len()], view.kin.layout.size);
                        medium.fill(&mut stored, offset)?;
                        let differs =
                            |at: usize| stored[at * size..][..size] != right[at * size..][..size];
                        for run in runs(right.len() / size, differs) {
                            let start = run.start * size;
                            write(offset + start as u64, &right[start..run.end * size])?;
                        }
                        Ok(())
                    })
                };
                if damage.slips > 0 || !file.in_place(Some(view.len_of(volume)), patch)? {
                    let kept = kept.filter(|_| damage.stray_bytes > LONGEST_SLIP);
                    let name = kept.is_some().then(|| kept_name(&real, |_| false));
                    file.anew(name.as_deref(), fill)?;
                    if let Some((kept, name)) = kept.zip(name) {
                        kept.insert(path.clone(), name);
                    }
                }
            }
            (Some(_), None) => return Ok(()),
        }
        view.put(volume, Part::find(path)?);
        Ok(())
    }

    fn renew_spares(&self, examined: &Examined, view: &View, like: &Likeness) -> Result<()> {
        let Some((family, marks)) = &examined.spares_due else {
            return Ok(());
        };
        let mut due = Vec::new();
        for (number, spare) in examined.found.spares.iter().enumerate() {
            let path = Role::Spare(number).path(self.path());
            let is_newer = |it: &Flawed| it.path == path && matches!(it.flaw, Flaw::Newer(_));
            let is_lacking = spare.is_none() && !examined.found.flawed.iter().any(is_newer);
            if is_lacking || examined.damaged.contains_key(&path) {
                let path = resolved(&path).map_err(Error::at(&path))?;
                let older = spare
                    .as_ref()
                    .map(|spare| spare.sectors.part.open())
                    .transpose()?;
                let older = older.as_ref().map(Likeness::for_successor).transpose()?;
                due.push((number, staged(&path)?, path, older));
            }
        }
        if !due.is_empty() {
            let outputs = due.iter_mut().map(|it| (it.0, it.2.as_path(), &mut it.1));
            let threads = self.options.budget().max_threads();
            let mut read = |volume, offset, out: &mut [u8]| view.read_exactly(volume, offset, out);
            write_spares(*family, marks, outputs.collect(), threads, &mut read)?;
        }
        due.into_iter().try_for_each(|(_, new, path, older)| {
            publish(new, &path, older.as_ref().unwrap_or(like), older.is_some())
        })
    }

    /// Writes the restored volumes as a new set.
    pub(crate) fn copy_to_set(
        &self,
        out: &Path,
        may_replace: bool,
        advance: &dyn Fn(u64),
    ) -> Result<Findings> {
        Writer::refuse_older(out, may_replace, &Vec::from_iter(self.stats()))?;
        let mut examined = self.examine(&self.files, advance)?;
        if examined.survey.failure.is_none() {
            let mut writer =
                Writer::with_plan(out, examined.found.plan, may_replace, &self.options)?;
            writer.check_writes();
            self.copy(&examined, &mut writer)?;
            let like = Likeness::for_copy(&self.anchor.open()?, self.anchor.stat);
            writer.commit(Some(&like), true)?;
        }
        Ok(as_repaired(examined.findings()))
    }

    /// Writes the restored volumes, joined.
    pub(crate) fn copy_joined(
        &self,
        out: &mut dyn Write,
        advance: &dyn Fn(u64),
    ) -> Result<Findings> {
        let mut examined = self.examine(&self.files, advance)?;
        if examined.survey.failure.is_none() {
            self.copy(&examined, out)?;
        }
        Ok(as_repaired(examined.findings()))
    }

    fn copy(&self, examined: &Examined, out: &mut dyn Write) -> Result<()> {
        let Some(view) = &examined.view else {
            let medium = self.joined_medium(&examined.found)?;
            return with_mender(&medium, &self.options, &drop, |it| it.write_to(out)).map(drop);
        };
        (0..examined.found.volumes.len())
            .try_for_each(|volume| view.copy(volume, &mut |_, bytes| Ok(out.write_all(bytes)?)))
    }
}

/// Fails if a newer file has the name of a volume, or one that another file must take.
fn refuse_newer_in_the_way(flawed: &[Flawed]) -> Result<()> {
    let wanted = BTreeSet::from_iter(flawed.iter().filter_map(|it| match &it.flaw {
        Flaw::Misnamed(right) => Some(right),
        _ => None,
    }));
    let mut in_the_way = (flawed.iter()).filter(|it| it.is_harmful() || wanted.contains(&it.path));
    in_the_way.try_for_each(Flawed::refuse_newer)
}

fn as_repaired(mut findings: Findings) -> Findings {
    if findings.condition == Condition::Repairable {
        findings.condition = Condition::Repaired;
    }
    findings
}

fn staged(path: &Path) -> Result<Staged> {
    let mut new = Staged::at(path, Hiding::Claimed, 0o600).map_err(Error::at(path))?;
    new.check_writes();
    Ok(new)
}

fn publish(new: Staged, path: &Path, like: &Likeness, may_replace: bool) -> Result<()> {
    let published = (like.give_to(new.file())).and_then(|()| new.publish_durably(may_replace));
    published.map_err(Error::at(path))
}
