//! The volumes of a protected stream, each of whose sectors tells its stream and its offset.

use super::files::has_label;
use super::probe::{Sighting, first_sector, ignoring_newer, last_sector, sight};
use super::spares::{Named, Spares};
use super::{Arrangement, Claim, Files, Hints, commonest, votes};
use crate::armor::Stream;
use crate::volume::names::{MOST_VOLUMES, Role};
use crate::volume::part::Part;
use crate::volume::plan::{LARGEST_VOLUME, Plan, UNIT, is_volume_len};
use crate::volume::spare::Kin;
use crate::{Error, Options, Result};
use std::collections::BTreeMap;

/// How many of the likeliest lengths of a volume are weighed.
const MOST_CANDIDATES: usize = 8;

/// A file with a sector of a protected stream.
pub struct Member<'a> {
    /// By its name.
    pub number: usize,
    pub part: &'a Part,
    pub sector: Sighting,
}

/// The files of one stream.
struct Party<'a> {
    members: Vec<Member<'a>>,
    /// The last sector in any of them.
    last: Sighting,
}

impl Party<'_> {
    fn adds_up(&self) -> bool {
        let stored = self.members.iter().map(|member| member.part.len()).sum();
        self.members[0].number == 0 && self.last.stream_len == Some(stored)
    }
}

/// `None` if no file has a sector, of a stream or of a spare.
pub fn arrange(files: &Files, hints: &Hints, options: &Options) -> Result<Option<Arrangement>> {
    let (parties, others) = parties(files, hints)?;
    // A stream that is all there wins over any number of stale files. But one file adds up wherever
    // it has been copied to, so it has only its vote.
    let mut whole = parties.iter().find(|party| party.adds_up());
    let is_lone = whole.is_some_and(|it| it.members.len() == 1) && files.parts().count() > 1;
    let opens_spares = hints.opens_spares
        || whole.is_none_or(|whole| is_lone || names_an_odd_spare(files, whole))
        || !others.is_empty();
    let mut spares = Spares::default();
    if opens_spares {
        spares = Spares::open(files, &others, options)?;
    }
    let rank = |party: &&Party| {
        let members = party.members.iter().map(|member| member.part);
        votes(files, members.chain(spares.of_kin(party.last.kin)))
    };
    let likeliest = parties.iter().rev().max_by_key(rank);
    let for_kin = |&kin: &Kin| votes(files, spares.of_kin(kin));
    let unseen = spares.kins().max_by_key(for_kin).filter(|kin| {
        (whole.is_none() || is_lone) && Some(for_kin(kin)) > likeliest.as_ref().map(rank)
    });
    if let Some((_, part, glance)) = files.volumes().next().filter(|_| is_lone)
        && (unseen.is_some()
            || likeliest.as_ref().map(rank) > whole.as_ref().map(rank)
            || !has_label(part, glance, options.budget())?)
    {
        whole = None;
    }
    let party = whole.or(likeliest).filter(|_| unseen.is_none());
    let Some(kin) = party.map(|party| party.last.kin).or(unseen) else {
        return spares.refusal.map_or(Ok(None), Err);
    };
    let members = party.map_or(&[][..], |party| &party.members);
    let known_len = hints
        .known
        .map(|known| known.1)
        .or(whole.and_then(|it| it.last.stream_len));
    let chosen = spares.choose(kin, hints.known.map(|known| known.0), known_len, members)?;
    let family = chosen.as_ref().map(|chosen| chosen.family);
    let (plan, length) = match (hints.known, family, party) {
        (Some(known), ..) => known,
        (_, Some(family), _) => (family.plan, family.length),
        (.., Some(party)) => guess(party),
        _ => return Ok(None),
    };
    // Where no sector tells the end, there is more in the last volume or after it.
    let knows_plan = hints.known.is_some() || family.is_some();
    let is_open = !knows_plan && party.is_some_and(|party| party.last.stream_len.is_none());
    let count = plan.count(length + u64::from(is_open));
    if count > MOST_VOLUMES {
        let (what, value, limit) = ("the number of volumes", count as u64, MOST_VOLUMES as u64);
        return Err(Error::Limit { what, value, limit });
    }
    let (marks, strangers) = chosen.map_or_else(Default::default, |it| (it.marks, it.strangers));
    let by_name = BTreeMap::from_iter(members.iter().map(|member| (member.number, member.sector)));
    let stream = party.map(|party| party.last.stream);
    let mut claims = spares.claims(family, |part| match hints.foreign.contains(&part.path) {
        true => Ok(None),
        false => census(part, kin, stream, plan),
    })?;
    for &(number, ref part, _) in files.volumes() {
        let (name, sector) = (Role::Volume(number), by_name.get(&number));
        // Volumes that add up are likelier right than spares that disagree with them.
        let is_foreign = hints.foreign.contains(&part.path)
            || whole.is_none() && strangers.contains(&number)
            || whole.is_some() && sector.is_none();
        let holds = match sector {
            _ if spares.has(name) => continue,
            _ if is_foreign => None,
            Some(sector) if sector.offset / plan.volume_len == number as u64 => Some(number),
            _ if part.len() == 0 => Some(number),
            _ => census(part, kin, stream, plan)?,
        };
        let (part, holds) = (part.clone(), holds.map(Role::Volume));
        claims.push(Claim { name, part, holds });
    }
    let (found, spare_parts) = Arrangement::settle(files, plan, length, count, claims);
    let mut found = Arrangement {
        kin: Some(kin),
        has_opened_spares: opens_spares,
        marks,
        ..found
    };
    spares.hand_over(spare_parts, knows_plan, &mut found);
    Ok(Some(found))
}

/// The files by their streams, and those whose sectors are of another version.
fn parties<'a>(files: &'a Files, hints: &Hints) -> Result<(Vec<Party<'a>>, Vec<Named>)> {
    let (mut parties, mut others) = (Vec::<Party>::new(), Vec::new());
    for &(number, ref part, ref glance) in files.volumes() {
        let sector = match glance
            .sector
            .map_or_else(|| first_sector(part), |it| Ok(Some(it)))
        {
            Ok(Some(sector)) if !hints.foreign.contains(&part.path) => sector,
            Ok(_) => continue,
            Err(Error::Unsupported { .. } | Error::SpareVolume) => {
                others.push((Role::Volume(number), part.clone()));
                continue;
            }
            Err(error) => return Err(error),
        };
        let member = Member {
            number,
            part,
            sector,
        };
        match parties
            .iter_mut()
            .rfind(|it| it.last.stream == sector.stream)
        {
            Some(party) => party.members.push(member),
            None => parties.push(Party {
                members: vec![member],
                last: sector,
            }),
        }
    }
    for party in &mut parties {
        if let Some(last) = party.members.iter().max_by_key(|it| it.sector.offset) {
            party.last = last_sector(last.part, last.sector.stream)?.unwrap_or(last.sector);
        }
    }
    Ok((parties, others))
}

/// Whether the named file is called a spare, and has a length that none of this stream's has.
fn names_an_odd_spare(files: &Files, whole: &Party) -> bool {
    let is_odd = |length: u64| length <= whole.members[0].part.len() || !is_volume_len(length);
    (files.spares()).any(|(_, part)| files.is_named(part) && is_odd(part.len()))
}

/// The plan and the length that fit the files best.
fn guess(party: &Party) -> (Plan, u64) {
    let members = &party.members;
    let nearest = |length: u64| (length + UNIT / 2) / UNIT * UNIT;
    let candidates = members.iter().flat_map(|member| {
        let start = member.sector.start();
        let by_name = start.checked_div(member.number as u64).unwrap_or(0);
        [member.part.len(), nearest(by_name), nearest(start)]
    });
    let fit = |&volume_len: &u64| {
        let points = |Member {
                          number,
                          part,
                          sector,
                      }: &Member| {
            2 * i64::from(sector.offset / volume_len == *number as u64)
                + 3 * i64::from(sector.start() > 0 && sector.start().is_multiple_of(volume_len))
                + 2 * i64::from(part.len() == volume_len)
                - 5 * i64::from(part.len() > volume_len + volume_len / 4)
        };
        (members.iter().map(points).sum::<i64>(), volume_len)
    };
    let longest = members
        .iter()
        .map(|member| member.part.len())
        .max()
        .unwrap_or(0);
    let volume_len = commonest(candidates.filter(|&length| is_volume_len(length)))
        .take(MOST_CANDIDATES)
        .chain([longest.clamp(UNIT, LARGEST_VOLUME).next_multiple_of(UNIT)])
        .max_by_key(fit);
    let length = party.last.stream_len.unwrap_or(party.last.end());
    (Plan::without_spares(volume_len.unwrap_or(UNIT)), length)
}

/// The volume that most of a file's sectors belong in. Its first may have been written to the wrong place.
fn census(part: &Part, kin: Kin, stream: Option<Stream>, plan: Plan) -> Result<Option<usize>> {
    /// A lead of this many sectors is no accident.
    const ENOUGH: usize = 1024;
    let mut counts = BTreeMap::new();
    ignoring_newer(sight(part, 0..u64::MAX, &mut |sector| {
        let is_ours = sector.kin == kin && stream.is_none_or(|stream| stream == sector.stream);
        let volume = (sector.offset / plan.volume_len).min(MOST_VOLUMES as u64) as usize;
        let count = counts.entry(is_ours.then_some(volume)).or_insert(0);
        *count += 1;
        *count < ENOUGH
    }))?;
    let most = counts.into_iter().max_by_key(|&(_, count)| count);
    Ok(most.and_then(|(volume, _)| volume))
}
