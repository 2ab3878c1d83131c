//! The volumes of a stream without protection. Only its label can tell them apart.

use super::{Arrangement, Claim, Files, commonest, votes};
use crate::Result;
use crate::disk::Patchwork;
use crate::frame::{HEADER_LEN, stream_len_at_end};
use crate::volume::joined::Joined;
use crate::volume::label::{Label, SAMPLE_LEN, Sample, head_sample, tail_sample};
use crate::volume::names::{MOST_VOLUMES, Role};
use crate::volume::part::Part;
use crate::volume::plan::{LARGEST_VOLUME, Plan, UNIT, is_volume_len};
use std::collections::BTreeMap;

/// How many files that end a stream are tried as the last volume.
const MOST_ENDS: usize = 8;

pub fn arrange(files: &Files) -> Result<Arrangement> {
    let parts = Vec::from_iter(files.volumes().map(|it| it.1.clone()));
    let joined = |parts: &[Part]| Joined::new(parts.iter().cloned().map(Some), 0);
    let mut ends = Vec::new();
    for index in 0..parts.len() {
        // The end record may start in the volume before.
        let (pair, mut tail) = (
            joined(&parts[index.saturating_sub(1)..=index]),
            [0; HEADER_LEN],
        );
        pair.fill(&mut tail, pair.len().saturating_sub(HEADER_LEN as u64), 0)?;
        let length = stream_len_at_end(&tail).filter(|_| parts[index].len() > 0);
        ends.extend(length.map(|length| (index, length)));
    }
    let mut best = None::<((bool, usize, bool, bool), Arrangement)>;
    for (index, end) in ends.iter_mut().take(MOST_ENDS) {
        let (index, length) = (*index, *end);
        let moved = [&parts[..index], &parts[index + 1..], &parts[index..=index]].concat();
        let label = match Label::of_plain(&joined(&parts[..=index]))? {
            None => Label::of_plain(&joined(&moved))?,
            label => label,
        };
        let Some(label) = label.filter(|label| label.plan.count(length) <= MOST_VOLUMES) else {
            continue;
        };
        let found = by_label(files, index, length, label)?;
        let ((held, is_named), is_sound) = (votes(files, found.parts()), found.is_sound());
        // One file adds up wherever it has been copied to, so it has only its vote.
        let rank = (is_sound && held > 1, held, is_named, is_sound);
        let is_meant = is_sound || is_named && found.volumes.len() == 1;
        // A label that knows none of several other files is itself the stranger.
        if !is_meant && held == 1 && parts.len() > 2 {
            *end = 0;
        } else if best.as_ref().is_none_or(|best| rank > best.0) {
            best = Some((rank, found));
        }
    }
    Ok(best.map_or_else(|| by_names(files, &ends), |(_, found)| found))
}

fn by_label(files: &Files, last: usize, length: u64, label: Label) -> Result<Arrangement> {
    let (count, mut places) = (label.plan.count(length), BTreeMap::new());
    let keys = |head: Sample, tail: Sample| {
        [
            (Some(head), Some(tail)),
            (Some(head), None),
            (None, Some(tail)),
        ]
    };
    for (number, mark) in label.marks.iter().enumerate() {
        places.extend(keys(mark.head, mark.tail).map(|key| (key, number)));
    }
    let mut claims = Vec::new();
    for (index, &(number, ref part, _)) in files.volumes().enumerate() {
        let head = head_sample(&part.read(0, SAMPLE_LEN)?);
        let found = keys(head, tail_sample(&part.read_last(SAMPLE_LEN)?));
        let own = label
            .marks
            .get(number)
            .map(|mark| keys(mark.head, mark.tail));
        let by_mark = (0..found.len()).find_map(|key| match own {
            Some(own) if own[key] == found[key] => Some(number),
            _ => places.get(&found[key]).copied(),
        });
        let has_no_mark = own.is_none() && number + 1 < count || part.len() == 0;
        let holds = match index == last {
            true => count.checked_sub(1),
            false => by_mark.or(has_no_mark.then_some(number)),
        };
        claims.push(Claim {
            name: Role::Volume(number),
            part: part.clone(),
            holds: holds.map(Role::Volume),
        });
    }
    let plan = Plan::without_spares(label.plan.volume_len);
    let (found, _) = Arrangement::settle(files, plan, length, count, claims);
    let marks = label.marks;
    Ok(Arrangement { marks, ..found })
}

/// Without the label there are only the names and the lengths to go by. `ends` has the files that
/// end a stream, each with the length of that, or with 0 if it is known to be another.
fn by_names(files: &Files, ends: &[(usize, u64)]) -> Arrangement {
    let lengths = files.volumes().map(|it| it.1.len());
    let longest = lengths
        .clone()
        .max()
        .unwrap_or(0)
        .clamp(UNIT, LARGEST_VOLUME);
    let usual = commonest(lengths.filter(|&length| is_volume_len(length))).next();
    let plan = Plan::without_spares(usual.unwrap_or(longest.next_multiple_of(UNIT)));
    let (mut claims, mut length) = (Vec::new(), 1);
    for (index, &(number, ref part, _)) in files.volumes().enumerate() {
        let stream_len = ends
            .binary_search_by_key(&index, |end| end.0)
            .map(|at| ends[at].1);
        let is_last = index + 1 == files.volumes().count();
        let is_ours =
            stream_len.is_err() || is_last && stream_len == Ok(plan.start(number) + part.len());
        length = match stream_len {
            Ok(_) if !is_ours => plan.start(number) + 1,
            Ok(stream_len) => stream_len,
            // Something must follow, in this volume or in the next.
            Err(_) => plan.start(number) + part.len().min(plan.volume_len) + 1,
        };
        let name = Role::Volume(number);
        let (part, holds) = (part.clone(), is_ours.then_some(name));
        claims.push(Claim { name, part, holds });
    }
    Arrangement::settle(files, plan, length, plan.count(length), claims).0
}
