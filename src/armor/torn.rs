//! Sectors that have lost a part, and show which.
//!
//! Shards are scrambled, so a long run of one byte is no data. It is a disk's sector that was
//! zeroed, erased or could not be read. The rest is presumed right until the checks confirm it.

use super::columns::{Columns, Pieces};
use super::header::Label;
use super::layout::{CRC_LEN, HEADER_LEN, LARGEST_SECTOR, Layout, MARKER_LEN};
use super::protection::InnerCode;
use super::sector::{Sector, scramble, seal};
use std::ops::Range;

const SHORTEST_HOLE: usize = 32;
/// A hole may reach only a little way into a sector from its neighbour.
const SHORTEST_AT_EDGE: usize = 4;
/// The bits of a seal that are wrong on average, where it was made from a wrong shard.
const SEAL_FLIPS: usize = 16;

pub struct Torn {
    label: Label,
    /// The sector as it was found, with its shard unscrambled.
    stored: Vec<u8>,
    shard: Range<usize>,
    holes: Vec<Range<usize>>,
    pub erased: Pieces,
}

/// What is left of a sector that cannot be read.
#[derive(PartialEq, Eq)]
pub enum Remains {
    Nothing,
    Some,
    /// Bytes that no hole explains.
    Strange,
}

impl Remains {
    pub fn of(layout: Layout, stored: &[u8]) -> Remains {
        let holes = holes_in(stored);
        let is_marked = |first: &Range<usize>| {
            first.start < MARKER_LEN || Layout::from_marker(stored) == Some(layout)
        };
        match holes.iter().map(Range::len).sum::<usize>() {
            lost if lost == stored.len() => Remains::Nothing,
            _ if holes.first().is_some_and(is_marked) => Remains::Some,
            _ => Remains::Strange,
        }
    }
}

impl Torn {
    /// For the bytes that stand where the sector with this label belongs.
    pub fn new(label: Label, mut stored: Vec<u8>) -> Option<Torn> {
        let columns = Columns::of(label.stream());
        let shard = columns.stored_at.map(|at| at..at + columns.shard_len)?;
        let holes = holes_in(&stored);
        let erased = (holes.iter()).fold(0, |all, hole| all | columns.touched_by(hole));
        scramble(label.stream().identity, &mut stored[shard.clone()]);
        Some(Torn {
            label,
            stored,
            shard,
            holes,
            erased,
        })
    }

    pub fn lacks(&self, piece: usize) -> bool {
        self.erased >> piece & 1 == 1
    }

    pub fn shard(&self) -> &[u8] {
        &self.stored[self.shard.clone()]
    }

    /// For filling the erased pieces.
    pub fn shard_mut(&mut self) -> &mut [u8] {
        &mut self.stored[self.shard.clone()]
    }

    /// Whether a check that the holes have spared confirms the shard, after setting right any few
    /// bits that the inner code can.
    pub fn confirm(&mut self) -> bool {
        let layout = self.label.stream().layout;
        let sector = &mut [0; LARGEST_SECTOR][..layout.size];
        seal(self.label, self.shard(), sector);
        let is_spared = |at: &usize| !self.holes.iter().any(|hole| hole.contains(at));
        let mut agrees = true;
        for at in (0..self.shard.start).chain(self.shard.end..layout.size) {
            if is_spared(&at) {
                agrees &= std::mem::replace(&mut sector[at], self.stored[at]) == self.stored[at];
            }
        }
        let has_seal = (layout.size - CRC_LEN..layout.size).all(|at| is_spared(&at));
        // Checks that were made from the shard itself would confirm anything.
        let can_correct = layout.code.family() == InnerCode::Bch
            && (MARKER_LEN..self.shard.start).all(|at| is_spared(&at));
        if agrees || !can_correct {
            return agrees && (has_seal || can_correct);
        }
        // So would a CRC that was, if the inner code has given up. Then about half of its checks
        // are wrong, which is far more bits than they have bytes.
        let most_flips = self.shard.start - HEADER_LEN - MARKER_LEN + SEAL_FLIPS;
        match Sector::open(layout, sector, 0) {
            Ok(Some(found)) if found.label == self.label && found.flips as usize <= most_flips => {
                found.copy_shard(self.shard_mut());
                true
            }
            _ => false,
        }
    }
}

fn holes_in(stored: &[u8]) -> Vec<Range<usize>> {
    let (mut holes, mut start) = (Vec::new(), 0);
    for run in stored.chunk_by(|a, b| a == b) {
        let end = start + run.len();
        let is_at_edge = start == 0 || end == stored.len();
        if run.len() >= SHORTEST_HOLE || is_at_edge && run.len() >= SHORTEST_AT_EDGE {
            holes.push(start..end);
        }
        start = end;
    }
    holes
}
