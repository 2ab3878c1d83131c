//! Puts together a sector that is damaged in every copy, with its own codes as the judge.

use super::splice::{AGREEMENT, Stretch, splice};
use super::view::{Strand, Views};
use crate::Result;
use crate::armor::{Sector, Stream, starts_here};
use std::collections::HashSet;
use std::io;

/// The unit in which a disk fails.
const PIECE: usize = 512;
/// A try costs a decoding. Up to this many disputes, every combination gets one.
const ALL_TRIED: usize = 6;
/// Among more, a few random ones do, since the inner code forgives some wrong choices.
const RANDOM_TRIES: u64 = 24;
const MOST_DISPUTES: usize = 160;

/// The sector at `offset` and `true`, or else the best guess at it. A hole that no copy fills stays
/// one repeated byte.
pub fn best_sector(views: &Views, stream: Stream, offset: u64) -> Result<(Vec<u8>, bool)> {
    let votes = views.votes();
    let guess = bytes_of(&votes[0])?;
    let mut judge = Judge {
        stream,
        offset,
        tried: HashSet::new(),
    };
    let mut candidates = vec![guess.clone(), bytes_of(&votes[1])?];
    for view in &views.all {
        candidates.push(bytes_of(view)?);
    }
    // Wide stretches of noise are not worth more than a glance.
    let is_promising = candidates.iter().any(|bytes| starts_here(bytes));
    candidates.truncate(if is_promising { usize::MAX } else { 1 });
    let mut found = judge.first_right(candidates)?;
    let voted: [&dyn Strand; 2] = [&votes[0], &votes[1]];
    let pairs = views
        .pairs()
        .map(|[one, other]| [one as &dyn Strand, other]);
    for pair in std::iter::once(voted).chain(pairs).filter(|_| is_promising) {
        if found.is_some() {
            break;
        }
        let sides = [bytes_of(pair[0])?, bytes_of(pair[1])?];
        if let Some(stretches) = splice(pair, AGREEMENT, MOST_DISPUTES)? {
            found = judge.first_right(combinations(&sides, &stretches).chain(crossings(&sides)))?;
        }
    }
    Ok(found.map_or((guess, false), |sector| (sector, true)))
}

fn bytes_of(strand: &dyn Strand) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; strand.len() as usize];
    strand.read(&mut bytes, 0).map(|()| bytes)
}

fn combinations(sides: &[Vec<u8>; 2], stretches: &[Stretch]) -> impl Iterator<Item = Vec<u8>> {
    let disputes = stretches.iter().filter(|one| one.side.is_none()).count();
    let tries_all = disputes <= ALL_TRIED;
    let tries = if tries_all {
        1 << disputes
    } else {
        RANDOM_TRIES
    };
    (0..tries).map(move |number| {
        let (mut picks, mut rng) = (number, fastrand::Rng::with_seed(number));
        let mut pick = || {
            let side = if tries_all { picks & 1 } else { rng.u64(..2) };
            picks >>= 1;
            side as usize
        };
        let mut bytes = Vec::new();
        for stretch in stretches {
            let side = stretch.side.unwrap_or_else(&mut pick);
            let part = &stretch.parts[side];
            bytes.extend_from_slice(&sides[side][part.start as usize..part.end as usize]);
        }
        bytes
    })
}

/// The first pieces of either with the rest of the other, for damage that meets and so is one dispute.
fn crossings([one, other]: &[Vec<u8>; 2]) -> impl Iterator<Item = Vec<u8>> {
    let cuts = (PIECE..one.len().min(other.len())).step_by(PIECE);
    cuts.flat_map(move |cut| {
        [(one, other), (other, one)].map(|(head, tail)| [&head[..cut], &tail[cut..]].concat())
    })
}

struct Judge {
    stream: Stream,
    offset: u64,
    tried: HashSet<Vec<u8>>,
}

impl Judge {
    /// The sector as it was written, from the first candidate that gives it.
    fn first_right(&mut self, all: impl IntoIterator<Item = Vec<u8>>) -> Result<Option<Vec<u8>>> {
        let layout = self.stream.layout;
        for mut bytes in all {
            if bytes.len() == layout.size
                && self.tried.insert(bytes.clone())
                && let Some(sector) = Sector::open(layout, &bytes, 0)?
                && (sector.stream(), sector.offset()) == (self.stream, self.offset)
            {
                sector.write_to(&mut bytes);
                return Ok(Some(bytes));
            }
        }
        Ok(None)
    }
}
