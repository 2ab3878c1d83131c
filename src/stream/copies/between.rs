//! What lies before, between and after the streams. No checksum covers it.

use super::lineup::Slot;
use super::quilt::Quilt;
use super::scan::Scanned;
use super::sighting::Edge;
use crate::Result;
use crate::armor::{is_slip, starts_here};
use crate::frame::MARKER;
use crate::pipeline::{Lookahead, read_full};
use crate::stream::Format;
use crate::stream::format::PREFIX_LEN;
use std::io::Read;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Filling {
    /// Padding, or nothing.
    Zeros,
    /// A stream of another program.
    Foreign,
    /// What starts as a stream does.
    Stump,
    Junk,
}

/// The bytes of one copy between two streams, or between a stream and an end of the file.
pub struct Gap {
    copy: usize,
    bytes: Range<u64>,
    /// Whether what lies on both sides of it is intact.
    is_seen: bool,
    /// Whether an intact sector or record has strayed into it.
    has_runs: bool,
    pub filling: Filling,
}

impl Gap {
    /// Where `before` ends in the copy and `after` starts, if it tells. `None` is an end of the file.
    pub fn edges(
        copy: &Scanned,
        before: Option<&Slot>,
        after: Option<&Slot>,
    ) -> Option<(Edge, Edge)> {
        let of_file = |at: u64| Edge {
            at: at as i64,
            is_seen: true,
        };
        let from = match before {
            Some(slot) => slot.last_edge(copy.number)?,
            None => of_file(0),
        };
        let to = match after {
            Some(slot) => slot.in_copy(copy.number)?.first_edge()?,
            None => of_file(copy.len),
        };
        Some((from, to))
    }

    pub fn new(copy: &Scanned, from: Edge, to: Edge) -> Result<Gap> {
        let start = from.at.clamp(0, copy.len as i64);
        let bytes = start as u64..to.at.clamp(start, copy.len as i64) as u64;
        let length = bytes.end - bytes.start;
        let mut input = Lookahead::new(copy.medium.reader(bytes.start).take(length));
        let zeros = input.skip_zeros()?;
        let mut head = [0; PREFIX_LEN];
        let count = read_full(&mut input, &mut head)?;
        let head = &head[..count];
        let filling = match Format::of(head) {
            // Padding only ever follows a stream.
            _ if bytes.start == 0 && zeros > 0 => Filling::Junk,
            _ if zeros == length => Filling::Zeros,
            Format::Gzip => Filling::Foreign,
            // At the start of a file, these may have overwritten a stream.
            Format::Packed(_) | Format::DotZ if bytes.start > 0 => Filling::Foreign,
            _ if starts_here(head) || head.iter().zip(&MARKER).all(|(a, b)| a == b) => {
                Filling::Stump
            }
            _ => Filling::Junk,
        };
        Ok(Gap {
            copy: copy.number,
            has_runs: copy.damage_around(start).end < bytes.end,
            bytes,
            is_seen: from.is_seen && to.is_seen,
            filling,
        })
    }

    pub fn len(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }

    fn is_sound(&self) -> bool {
        matches!(self.filling, Filling::Zeros | Filling::Foreign)
    }

    /// Whether it is no more than a few inserted bytes.
    fn is_slip(&self) -> bool {
        self.filling == Filling::Junk && !self.has_runs && is_slip(self.len())
    }
}

/// Adds what belongs between two streams, and returns how many bytes of the first copy that drops.
///
/// Unknown bytes may have been a stream. Unless a copy shows that there was none, they are passed
/// on for the reader to report.
pub fn bridge(
    quilt: &mut Quilt,
    copies: &[Scanned],
    before: Option<&Slot>,
    after: Option<&Slot>,
) -> Result<u64> {
    let mut gaps = Vec::new();
    for copy in copies {
        if let Some((from, to)) = Gap::edges(copy, before, after) {
            gaps.push(Gap::new(copy, from, to)?);
        }
    }
    gaps.retain(|gap| gap.is_seen || gap.len() > 0);
    let own = gaps.first().filter(|gap| gap.copy == 0);
    let sound = || gaps.iter().filter(|gap| gap.is_seen && gap.is_sound());
    let alike = sound().find(|gap| own.is_some_and(|own| own.len() == gap.len()));
    let chosen = match own {
        _ if alike.is_some() => alike,
        Some(own) if own.is_seen && after.is_none() || own.filling == Filling::Foreign => Some(own),
        Some(own) if !own.is_slip() => sound().next().or(Some(own)),
        _ => (sound().next()).or(gaps.iter().find(|gap| !gap.is_slip())),
    };
    // How another copy was padded says nothing of this one.
    let is_padding = |gap: &&Gap| gap.copy > 0 && gap.filling == Filling::Zeros && after.is_none();
    if let Some(gap) = chosen.filter(|gap| alike.is_some() || !is_padding(gap)) {
        quilt.take(gap.copy, gap.bytes.clone())?;
    }
    let is_kept = alike.is_some() || chosen.is_some_and(|gap| gap.copy == 0);
    Ok(own
        .filter(|own| !is_kept && !own.is_sound())
        .map_or(0, Gap::len))
}
