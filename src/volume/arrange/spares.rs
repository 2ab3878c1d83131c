//! Which of the files that are spares belong to these volumes.

use super::files::why_closed;
use super::probe::last_sector;
use super::protected::Member;
use super::{Arrangement, Claim, Files};
use crate::volume::findings::Flaw;
use crate::volume::label::Mark;
use crate::volume::names::Role;
use crate::volume::part::Part;
use crate::volume::plan::Plan;
use crate::volume::spare::{Family, Kin, Spare, probe};
use crate::{Error, Options, Result};
use std::collections::BTreeSet;
use std::sync::Arc;

/// A file, after the place that its name gives it.
pub type Named = (Role, Part);

/// A file that is named as a spare, or is one.
struct Candidate {
    name: Role,
    part: Part,
    spare: Option<Arc<Spare>>,
    /// Why it cannot be opened.
    closed: Option<String>,
}

#[derive(Default)]
pub struct Spares {
    candidates: Vec<Candidate>,
    /// Of a file that a newer release has made.
    pub refusal: Option<Error>,
}

/// The spares of one set, and what they say of the volumes.
pub struct Chosen {
    pub family: Family,
    pub marks: Vec<Mark>,
    /// The volumes, by their names, that are not the ones that the spares were made from.
    pub strangers: BTreeSet<usize>,
    matches: usize,
}

impl Spares {
    /// `others` are named as volumes, and are none.
    pub fn open(files: &Files, others: &[Named], options: &Options) -> Result<Spares> {
        let named = files.spares().map(|it| (Role::Spare(it.0), it.1.clone()));
        let (mut spares, threads) = (Spares::default(), options.budget().max_threads());
        for (name, part) in named.chain(others.iter().cloned()) {
            let (header, closed) = match probe(&part) {
                Ok(header) => (header, None),
                Err(error @ Error::Unsupported { .. }) => {
                    spares.refusal = Some(error);
                    (None, None)
                }
                Err(error) => (None, Some(why_closed(error)?)),
            };
            let spare = header.map(|header| Arc::new(Spare::new(part.clone(), header, threads)));
            spares.candidates.push(Candidate {
                name,
                part,
                spare,
                closed,
            });
        }
        Ok(spares)
    }

    fn all(&self) -> impl Iterator<Item = &Arc<Spare>> {
        self.candidates.iter().filter_map(|it| it.spare.as_ref())
    }

    pub fn has(&self, name: Role) -> bool {
        self.candidates.iter().any(|it| it.name == name)
    }

    pub fn of_kin(&self, kin: Kin) -> impl Iterator<Item = &Part> {
        let spares = self.all().filter(move |it| it.header.family.kin == kin);
        spares.map(|spare| &spare.sectors.part)
    }

    pub fn kins(&self) -> impl Iterator<Item = Kin> {
        self.all().map(|spare| spare.header.family.kin)
    }

    /// Two versions of a file that start alike are of one kin, so the marks decide between them.
    pub fn choose(
        &self,
        kin: Kin,
        plan: Option<Plan>,
        length: Option<u64>,
        members: &[Member],
    ) -> Result<Option<Chosen>> {
        let (mut tried, mut best) = (Vec::new(), None::<((usize, usize), Chosen)>);
        for family in self.all().map(|spare| spare.header.family) {
            let fits = family.kin == kin
                && plan.is_none_or(|plan| plan == family.plan)
                && length.is_none_or(|length| length == family.length);
            if !fits || tried.contains(&family) {
                continue;
            }
            tried.push(family);
            let spares = Vec::from_iter(self.all().filter(|it| it.header.family == family));
            let marks = spares.iter().find_map(|spare| spare.marks().transpose());
            let chosen = compare(family, marks.transpose()?.unwrap_or_default(), members)?;
            let rank = (chosen.matches, spares.len());
            if chosen.strangers.len() <= rank.0.max(rank.1)
                && best.as_ref().is_none_or(|best| rank > best.0)
            {
                best = Some((rank, chosen));
            }
        }
        Ok(best.map(|(_, chosen)| chosen))
    }

    /// `volume_in` tells which volume a file holds that is no spare.
    pub(super) fn claims(
        &self,
        family: Option<Family>,
        volume_in: impl Fn(&Part) -> Result<Option<usize>>,
    ) -> Result<Vec<Claim>> {
        let claim = |candidate: &Candidate| {
            let header = candidate.spare.as_ref().map(|spare| spare.header);
            let ours = header.filter(|header| Some(header.family) == family);
            let holds = match (header, &candidate.closed) {
                (None, None) => volume_in(&candidate.part)?.map(Role::Volume),
                _ => ours.map(|header| Role::Spare(header.number)),
            };
            Ok(Claim {
                name: candidate.name,
                part: candidate.part.clone(),
                holds,
            })
        };
        self.candidates.iter().map(claim).collect()
    }

    /// Gives `found` the spares that these files hold.
    pub fn hand_over(self, parts: Vec<Option<Part>>, knows_plan: bool, found: &mut Arrangement) {
        let spare_in = |part: Part| {
            self.all()
                .find(|it| it.sectors.part.path == part.path)
                .cloned()
        };
        found.spares = parts.into_iter().map(|part| spare_in(part?)).collect();
        for Candidate { part, closed, .. } in self.candidates {
            // Only the label could tell that the set has no spare of this name.
            if !knows_plan && matches!(Role::of(&part.path), Some((_, Role::Spare(_)))) {
                let flawed = found.flawed.iter_mut().filter(|it| it.path == part.path);
                let unplaced = flawed.filter(|it| !matches!(it.flaw, Flaw::Misnamed(_)));
                unplaced.for_each(|it| it.flaw = Flaw::Foreign);
            }
            if let Some(cause) = closed
                && let Some(flawed) = found.flawed.iter_mut().find(|it| it.path == part.path)
            {
                flawed.flaw = Flaw::Unreadable(cause);
            }
        }
    }
}

/// Compares the first and the last sector of each volume, where those survive, with its mark.
fn compare(family: Family, marks: Vec<Mark>, members: &[Member]) -> Result<Chosen> {
    let (plan, mut strangers, mut matches) = (family.plan, BTreeSet::new(), 0);
    for Member {
        number,
        part,
        sector,
    } in members
    {
        let volume = (sector.offset / plan.volume_len) as usize;
        let Some(mark) = marks.get(volume) else {
            continue;
        };
        let (start, length) = (plan.start(volume), plan.len_of(volume, family.length));
        let last = last_sector(part, sector.stream)?.filter(|last| last.end() == start + length);
        let head = (sector.offset == start).then(|| sector.samples.0 == mark.head);
        let verdicts = [head, last.map(|last| last.samples.1 == mark.tail)];
        if verdicts.contains(&Some(false)) {
            strangers.insert(*number);
        } else if verdicts.contains(&Some(true)) {
            matches += 1;
        }
    }
    Ok(Chosen {
        family,
        marks,
        strangers,
        matches,
    })
}
