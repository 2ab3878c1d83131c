//! A stream that another program, such as `split`, has cut at places of its own.

use super::{Arrangement, Claim, Files};
use crate::Result;
use crate::disk::Patchwork;
use crate::frame::{HEADER_LEN, stream_len_at_end};
use crate::volume::findings::Flaw;
use crate::volume::joined::Joined;
use crate::volume::label::Label;
use crate::volume::names::Role;
use crate::volume::part::Part;
use crate::volume::plan::{LARGEST_VOLUME, Plan, UNIT, is_volume_len};

/// `None` unless the first files add up to a stream, and are not cut as its volumes would be.
pub fn arrange(files: &Files) -> Result<Option<Arrangement>> {
    let (mut parts, mut length, mut told) = (Vec::new(), 0u64, None);
    let mut is_protected = false;
    for (number, part, glance) in files.volumes() {
        if *number != parts.len() || glance.sector.is_some_and(|it| it.start() != length) {
            break;
        }
        is_protected |= glance.sector.is_some();
        length = length.saturating_add(part.len());
        told = glance.stream_len.or(told);
        parts.push(part.clone());
        if told == Some(length) {
            break;
        }
    }
    let [first, between @ .., last] = &parts[..] else {
        return Ok(None);
    };
    let joined = Joined::new(parts.iter().cloned().map(Some), 0);
    if !is_protected {
        // The end record may start in the piece before.
        let mut tail = [0; HEADER_LEN];
        joined.fill(&mut tail, length.saturating_sub(HEADER_LEN as u64), 0)?;
        told = stream_len_at_end(&tail);
    }
    if told != Some(length) || is_protected && files.spares().next().is_some() {
        return Ok(None);
    }
    let is_even = is_volume_len(first.len())
        && between.iter().all(|part| part.len() == first.len())
        && last.len() <= first.len();
    let is_as_planned = |label: Label| label.plan.volume_len == first.len();
    if is_even && (is_protected || Label::of_plain(&joined)?.is_none_or(is_as_planned)) {
        return Ok(None);
    }
    let longest = parts.iter().map(Part::len).max().unwrap_or(0);
    let plan = Plan::without_spares(longest.clamp(UNIT, LARGEST_VOLUME).next_multiple_of(UNIT));
    let claims = files.volumes().map(|(number, part, _)| Claim {
        name: Role::Volume(*number),
        part: part.clone(),
        holds: Some(Role::Volume(*number)),
    });
    let (mut found, _) = Arrangement::settle(files, plan, length, parts.len(), claims.collect());
    found.flawed.retain(|it| it.flaw != Flaw::Short);
    Ok(Some(found))
}
