//! Which file holds which volume. The contents decide, and the names only break ties.

mod files;
mod newer;
mod pieces;
mod plain;
mod probe;
mod protected;
mod spares;

pub use files::Files;
pub use probe::first_sector;

use super::findings::{Flaw, Flawed};
use super::joined::Joined;
use super::label::Mark;
use super::names::Role;
use super::part::Part;
use super::plan::Plan;
use super::spare::{Kin, Spare};
use crate::{Error, Options, Result};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

/// What is known beside the files themselves.
#[derive(Clone, Default)]
pub struct Hints {
    /// Otherwise the spares are opened only if the volumes do not add up.
    pub opens_spares: bool,
    /// The plan in the label, and the length of the stream.
    pub known: Option<(Plan, u64)>,
    /// Files that pass for volumes of this set, and are of one that starts alike.
    pub foreign: Vec<PathBuf>,
}

#[derive(Clone)]
pub struct Arrangement {
    pub plan: Plan,
    /// `None` for a set without protection.
    pub kin: Option<Kin>,
    /// Of the stream. Where its end is lost, this is a guess.
    pub length: u64,
    pub volumes: Vec<Option<Part>>,
    pub spares: Vec<Option<Arc<Spare>>>,
    pub has_opened_spares: bool,
    /// Of the first volumes, by the label or a spare.
    pub marks: Vec<Mark>,
    pub flawed: Vec<Flawed>,
}

/// A file, the place that its name gives it, and the place that its contents do.
struct Claim {
    name: Role,
    part: Part,
    holds: Option<Role>,
}

pub fn arrange(files: &Files, hints: &Hints, options: &Options) -> Result<Arrangement> {
    let mut found = likeliest(files, hints, options)?;
    newer::mark(files, &mut found)?;
    Ok(found)
}

fn likeliest(files: &Files, hints: &Hints, options: &Options) -> Result<Arrangement> {
    if let Some(found) = pieces::arrange(files)? {
        return Ok(found);
    }
    let protected = files.volumes().filter(|it| it.2.sector.is_some()).count();
    let is_likely = 2 * protected <= files.volumes().count();
    let has_spares = files.spares().next().is_some();
    let may_be_plain =
        (files.volumes()).any(|it| it.2.is_plain() && (is_likely || files.is_named(&it.1)));
    if !may_be_plain {
        return protected::arrange(files, hints, options)?
            .map_or_else(|| plain::arrange(files), Ok);
    }
    let plain = plain::arrange(files)?;
    if plain.is_sound() && plain.volumes.len() > 1 || protected == 0 && !has_spares {
        return Ok(plain);
    }
    let rival = match protected::arrange(files, hints, options) {
        Err(Error::Unsupported { .. }) if plain.is_sound() || !has_spares => None,
        outcome => outcome?,
    };
    // Without its label, a plain stream claims files by their names alone.
    let with_sectors = files.volumes().filter(|it| it.2.sector.is_some());
    let with_sectors = BTreeSet::from_iter(with_sectors.map(|it| &it.1.path));
    let own = plain.parts().filter(|it| !with_sectors.contains(&it.path));
    let for_plain = votes(files, own);
    let wins = |rival: &Arrangement| {
        has_spares && !plain.is_sound() || votes(files, rival.parts()) > for_plain
    };
    Ok(rival.filter(wins).unwrap_or(plain))
}

/// How many files there are for a stream, and whether the named one is among them.
fn votes<'a>(files: &Files, parts: impl Iterator<Item = &'a Part>) -> (usize, bool) {
    parts.fold((0, false), |(count, is_named), part| {
        (count + 1, is_named || files.is_named(part))
    })
}

impl Arrangement {
    /// Gives each of `count` volumes, and any spares of the plan, a file that claims it.
    /// Returns the files of the spares too.
    fn settle(
        files: &Files,
        plan: Plan,
        length: u64,
        count: usize,
        mut claims: Vec<Claim>,
    ) -> (Arrangement, Vec<Option<Part>>) {
        let exists = |role: &Role| match *role {
            Role::Volume(number) => number < count,
            Role::Spare(number) => number < plan.spares,
        };
        let (mut holders, mut flaws) = (BTreeMap::new(), BTreeMap::new());
        claims.sort_by_key(|claim| claim.holds != Some(claim.name));
        for Claim { name, part, holds } in claims {
            match holds.filter(|role| exists(role) && !holders.contains_key(role)) {
                Some(role) => {
                    let is_short = matches!(role, Role::Volume(number)
                        if part.len() < plan.len_of(number, length));
                    if role != name {
                        flaws.insert((name, 0), Flaw::Misnamed(role.path(&files.base)));
                    } else if is_short {
                        flaws.insert((name, 1), Flaw::Short);
                    }
                    holders.insert(role, part);
                }
                None if exists(&name) => drop(flaws.insert((name, 1), Flaw::Foreign)),
                None => drop(flaws.insert((name, 1), Flaw::Surplus)),
            }
        }
        for (name, cause) in &files.closed {
            let flaw = exists(name).then(|| Flaw::Unreadable(cause.clone()));
            flaws.insert((*name, 1), flaw.unwrap_or(Flaw::Surplus));
        }
        let mut holder = |role| {
            let part = holders.remove(&role);
            if part.is_none() {
                flaws.entry((role, 1)).or_insert(Flaw::Missing);
            }
            part
        };
        let volumes = (0..count).map(Role::Volume).map(&mut holder).collect();
        let spares = (0..plan.spares).map(Role::Spare).map(holder).collect();
        let named =
            |((role, _), flaw): ((Role, u8), Flaw)| Flawed::new(role.path(&files.base), flaw);
        let found = Arrangement {
            plan,
            kin: None,
            length,
            volumes,
            spares: Vec::new(),
            has_opened_spares: false,
            marks: Vec::new(),
            flawed: flaws.into_iter().map(named).collect(),
        };
        (found, spares)
    }

    /// Whether every volume is there under its name, and as long as it should be.
    pub fn is_sound(&self) -> bool {
        !self.flawed.iter().any(Flawed::is_harmful)
    }

    /// The files that are parts of the set.
    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        let spares = self.spares.iter().flatten();
        (self.volumes.iter().flatten()).chain(spares.map(|spare| &spare.sectors.part))
    }

    /// Whether so much is gone that no parity could make up for it. Then nothing stands in for the
    /// gaps, since a few bytes can claim any length.
    pub fn is_hopeless(&self) -> bool {
        self.length / 16 > self.parts().map(Part::len).sum::<u64>() + (1 << 20)
    }

    pub fn joined(&self) -> Joined {
        let end = self.volumes.iter().rposition(Option::is_some);
        let gap = self.plan.volume_len * u64::from(!self.is_hopeless());
        let volumes = &self.volumes[..end.map_or(0, |last| last + 1)];
        Joined::new(volumes.iter().cloned(), gap)
    }
}

/// The values that come most often, and among equals the largest, first.
fn commonest(values: impl Iterator<Item = u64>) -> impl Iterator<Item = u64> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0usize) += 1);
    let mut ranked = Vec::from_iter(counts.into_iter().map(|(value, count)| (count, value)));
    ranked.sort_unstable();
    ranked.into_iter().rev().map(|(_, value)| value)
}
