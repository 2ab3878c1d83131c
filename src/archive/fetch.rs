//! Unpacking some members through the index, decoding only the blocks that they lie in.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use super::extract::Extractor;
use super::joined_indexes::JoinedIndexes;
use super::member::{Kind, Member};
use super::name;
use super::notice::Observer;
use super::select::Selection;
use super::tar::{Flaw, Next, Reader};
use crate::{Error, Result, SeekReader};

/// A hard link may be chosen without the member that holds its data. That member is then unpacked
/// under the link's name. Members are known here by their offsets.
#[derive(Default)]
struct Plan {
    places: Vec<Range<u64>>,
    /// For a member that stands in for a link, the link's name.
    names: HashMap<u64, Vec<u8>>,
    /// For a further link to such a member, the same name.
    links: HashMap<u64, Vec<u8>>,
}

impl Plan {
    fn new(indexes: &JoinedIndexes, selection: &mut Selection) -> Plan {
        let is_orphan = |selection: &mut Selection, member: &Member| {
            member.kind == Kind::HardLink && !selection.covers(&member.link)
        };
        // A link means the latest member of that name before it.
        let mut latest: HashMap<Vec<u8>, Option<Range<u64>>> = HashMap::new();
        let (mut plan, mut rows) = (Plan::default(), indexes.rows());
        while let Some((member, place)) = rows.next() {
            if selection.takes(&member.name) {
                plan.places.push(place);
                latest.extend(
                    is_orphan(selection, member).then(|| (name::plain(&member.link), None)),
                );
            }
        }
        let mut rows = indexes.rows();
        let mut chosen = plan.places.iter_mut().peekable();
        while !latest.is_empty()
            && let Some((member, place)) = rows.next()
        {
            if let Some(slot) = chosen.next_if(|slot| **slot == place)
                && is_orphan(selection, member)
                && let Some(Some(target)) = latest.get(&name::plain(&member.link))
            {
                match plan.names.get(&target.start) {
                    Some(first) => drop(plan.links.insert(place.start, first.clone())),
                    None => {
                        plan.names.insert(target.start, member.name.clone());
                        *slot = target.clone();
                    }
                }
            }
            if let Some(target) = latest.get_mut(&name::plain(&member.name)) {
                *target = Some(place);
            }
        }
        plan.places.sort_by_key(|place| place.start);
        plan
    }
}

pub(super) fn unpack(
    input: &mut SeekReader<impl Read + Seek>,
    indexes: &JoinedIndexes,
    selection: &mut Selection,
    extractor: &mut Extractor,
    observer: &mut dyn Observer,
) -> Result<()> {
    let mut plan = Plan::new(indexes, selection);
    input.plan(plan.places.clone());
    let mut rows = indexes.rows();
    let mut places = plan.places.into_iter().peekable();
    while places.peek().is_some()
        && let Some((member, place)) = rows.next()
    {
        if places.next_if_eq(&place).is_none() {
            continue;
        }
        input.seek(SeekFrom::Start(place.start))?;
        let mut part = input.take(place.end - place.start);
        let mut reader = Reader::new(&mut part, place.start);
        let next = reader.next().map_err(|error| match error {
            Error::Truncated { .. } => disagreement(&place),
            other => other,
        })?;
        let rest = place.end.checked_sub(reader.next_header());
        let mut entry = match next {
            Next::Entry(entry)
                if entry.member == *member && matches!(rest, Some(0 | Flaw::LEN)) =>
            {
                *entry
            }
            _ => return Err(disagreement(&place)),
        };
        if let Some(name) = plan.names.remove(&place.start) {
            entry.member.name = name;
        } else if let Some(link) = plan.links.remove(&place.start) {
            entry.member.link = link;
        }
        extractor.extract(entry, &mut reader, observer)?;
    }
    Ok(())
}

fn disagreement(place: &Range<u64>) -> Error {
    Error::Corrupt {
        offset: place.start,
        cause: "the member index disagrees with the tar stream".into(),
    }
}
