//! Unpacking some members through the index, decoding only the blocks that they lie in.
//!
//! A hard link may be chosen without the member that holds its data, its *source*. The source is
//! then unpacked under the link's name. Members are known here by their places in the tar stream.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use super::extract::Extractor;
use super::joined_indexes::JoinedIndexes;
use super::member::{Kind, Member};
use super::name::{self, NameMap};
use super::notice::Observer;
use super::select::Selection;
use super::tar::{Flaw, Next, Reader, Spot};
use crate::{Error, Result, SeekReader};

type Place = Range<u64>;

/// What a hard link leads to.
#[derive(Clone)]
struct Link {
    /// The end of the latest member before it that has the name which it gives.
    target: u64,
    source: Place,
}

#[derive(Default)]
struct Plan {
    places: Vec<Place>,
    /// By the start of each chosen link.
    links: HashMap<u64, Link>,
    /// By the start of a source, the link that it is unpacked for when reading comes by it.
    early: HashMap<u64, (Vec<u8>, Spot)>,
}

impl Plan {
    /// Where a later member `replaces` an earlier one, the earlier is not read at all.
    fn new(indexes: &JoinedIndexes, selection: &mut Selection, replaces: bool) -> Plan {
        let (mut chosen, mut last, mut has_links) = (Vec::new(), NameMap::default(), false);
        let mut rows = indexes.rows();
        while let Some((member, place)) = rows.next() {
            if selection.takes(member) {
                let is_folder = member.kind == Kind::Folder;
                last.insert(&selection.placed(member), (place.start, is_folder));
                has_links |= member.kind == Kind::HardLink;
                chosen.push(place.start);
            }
        }
        let mut targets: NameMap<Option<Link>> = NameMap::default();
        let mut rows = indexes.rows();
        while has_links && let Some((member, _)) = rows.next() {
            if member.kind == Kind::HardLink {
                targets.insert(&name::plain(&member.link), None);
            }
        }
        // A member with a flaw does not replace its elder.
        let skips_elders = replaces && !indexes.has_flaws();
        let (mut plan, mut is_order_free) = (Plan::default(), replaces);
        let (mut rows, mut chosen) = (indexes.rows(), chosen.into_iter().peekable());
        while chosen.peek().is_some()
            && let Some((member, place, spot)) = rows.next_with_spot()
        {
            let link = (has_links && member.kind == Kind::HardLink)
                .then(|| targets.get(&name::plain(&member.link))?.clone())
                .flatten();
            if has_links && let Some(version) = targets.get_mut(&name::plain(&member.name)) {
                let source = link.as_ref().map_or(&place, |link| &link.source).clone();
                let target = place.end;
                *version = Some(Link { target, source });
            }
            if chosen.next_if_eq(&place.start).is_none() {
                continue;
            }
            let later = last.get(&selection.placed(member));
            if let Some(&(_, later_is_folder)) = later.filter(|later| later.0 != place.start) {
                match (member.kind == Kind::Folder, later_is_folder) {
                    (false, false) if skips_elders => continue,
                    (true, true) => {}
                    _ => is_order_free = false,
                }
            }
            if let Some(link) = link {
                let source = link.source.start;
                if (plan
                    .places
                    .binary_search_by_key(&source, |place| place.start))
                .is_err()
                {
                    (plan.early.entry(source)).or_insert_with(|| (member.name.clone(), spot));
                }
                plan.links.insert(place.start, link);
            }
            plan.places.push(place);
        }
        match is_order_free {
            true => plan.put_sources_in_order(),
            false => plan.early.clear(),
        }
        plan
    }

    /// Going back for each source would decode its block again and again.
    fn put_sources_in_order(&mut self) {
        for place in &mut self.places {
            if let Some(Link { source, .. }) = self.links.get(&place.start)
                && (self.early.get(&source.start)).is_some_and(|(_, spot)| spot.end == place.end)
            {
                *place = source.clone();
            }
        }
        self.places.sort_by_key(|place| place.start);
    }
}

/// A source, and the name and the end of the member as which it was unpacked last.
struct Holder {
    source: Member,
    name: Vec<u8>,
    end: u64,
}

pub(super) fn unpack(
    input: &mut SeekReader<impl Read + Seek>,
    indexes: &JoinedIndexes,
    selection: &mut Selection,
    extractor: &mut Extractor,
    observer: &mut dyn Observer,
) -> Result<()> {
    let mut plan = Plan::new(indexes, selection, extractor.replaces());
    input.plan(plan.places.clone());
    let sources = plan.links.values().map(|link| (link.source.start, None));
    let mut holders: HashMap<u64, Option<Holder>> = sources.collect();
    let mut rows = indexes.rows();
    let mut places = plan.places.into_iter().peekable();
    while places.peek().is_some()
        && let Some((member, place, spot)) = rows.next_with_spot()
    {
        let (is_chosen, is_source) = (places.next_if_eq(&place), holders.get_mut(&place.start));
        if is_chosen.is_none() && is_source.is_none() {
            continue;
        }
        let early = plan.early.remove(&place.start);
        let (name, spot) = early.unwrap_or_else(|| (member.name.clone(), spot));
        if let Some(holder) = is_source {
            let (source, name, end) = (member.clone(), name.clone(), spot.end);
            *holder = Some(Holder { source, name, end });
        }
        if is_chosen.is_none() {
            continue;
        }
        let (mut stored, mut place, mut link_to) = (member, &place, None);
        if let Some(link) = plan.links.get(&place.start)
            && extractor.version(&member.link) != Some(link.target)
            && let Some(Some(holder)) = holders.get_mut(&link.source.start)
        {
            if extractor.version(&holder.name) == Some(holder.end) {
                link_to = Some(holder.name.clone());
            } else {
                (holder.name, holder.end) = (name.clone(), spot.end);
                (stored, place) = (&holder.source, &link.source);
            }
        }
        input.seek(SeekFrom::Start(place.start))?;
        let mut part = input.take(place.end - place.start);
        let mut reader = Reader::new(&mut part, place.start);
        let next = reader.next().map_err(|error| match error {
            Error::Truncated { .. } => disagreement(place),
            other => other,
        })?;
        let rest = place.end.checked_sub(reader.spot().end);
        let mut entry = match next {
            Next::Entry(entry)
                if entry.member == *stored && matches!(rest, Some(0 | Flaw::LEN)) =>
            {
                *entry
            }
            _ => return Err(disagreement(place)),
        };
        entry.member.name = name;
        entry.member.link = link_to.unwrap_or(entry.member.link);
        extractor.extract(entry, spot, &mut reader, observer)?;
    }
    Ok(())
}

fn disagreement(place: &Place) -> Error {
    Error::corrupt(
        place.start,
        "the member index disagrees with the tar stream",
    )
}
