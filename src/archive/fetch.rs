//! Unpacking some members through the index, decoding only the blocks that they lie in.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use super::catalog::Catalog;
use super::extract::Extractor;
use super::member::{Kind, Member};
use super::name;
use super::notice::Observer;
use super::select::Selection;
use super::tar::{Next, Reader};
use crate::{Error, Result, SeekReader};

/// A hard link may be chosen without the member that holds its data. That member is then unpacked
/// under the link's name. This maps its own plain name to the link's name and offset.
type StandIns = HashMap<Vec<u8>, (Vec<u8>, u64)>;

pub(super) fn unpack(
    input: &mut SeekReader<impl Read + Seek>,
    catalog: &Catalog,
    selection: &mut Selection,
    extractor: &mut Extractor,
    observer: &mut dyn Observer,
) -> Result<()> {
    let mut stand_ins = StandIns::new();
    let mut places = Vec::new();
    let mut rows = catalog.rows();
    while let Some((member, place)) = rows.next() {
        if !selection.takes(&member.name) {
            continue;
        }
        if member.kind == Kind::HardLink && !selection.covers(&member.link) {
            stand_ins
                .entry(name::plain(&member.link))
                .or_insert_with(|| (member.name.clone(), place.start));
        }
        places.push(place);
    }
    let stand_in = |name: &[u8]| {
        if stand_ins.is_empty() {
            None
        } else {
            stand_ins.get(&name::plain(name))
        }
    };
    if !stand_ins.is_empty() {
        let mut rows = catalog.rows();
        while let Some((member, place)) = rows.next() {
            if stand_in(&member.name).is_some_and(|(_, link_at)| place.start < *link_at) {
                places.push(place);
            }
        }
        places.sort_by_key(|place| place.start);
    }
    input.plan(places.clone());

    let mut rows = catalog.rows();
    let mut stood_in = HashSet::new();
    let mut places = places.into_iter().peekable();
    while places.peek().is_some()
        && let Some((member, place)) = rows.next()
    {
        if places.next_if_eq(&place).is_none() {
            continue;
        }
        input.seek(SeekFrom::Start(place.start))?;
        let mut reader = Reader::new(&mut *input, place.start);
        let mut entry = match reader.next()? {
            Next::Entry(entry) if entry.member == *member && reader.next_header() == place.end => {
                *entry
            }
            _ => return Err(disagreement(&place)),
        };
        let Member {
            name, link, kind, ..
        } = &mut entry.member;
        if let Some((link_name, link_at)) = stand_in(name) {
            stood_in.insert(link_at);
            name.clone_from(link_name);
        } else if let Some((link_name, link_at)) =
            stand_in(link).filter(|_| *kind == Kind::HardLink)
        {
            if *link_at == place.start && stood_in.contains(link_at) {
                continue;
            }
            link.clone_from(link_name);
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
