//! Copies in which no sector and no header is intact, and which so do not say what they are.

use super::headers::guesses;
use super::scan::{CHUNK, Identity, Scanned, identity_of, parse};
use super::view::{Bearings, Strand, Views};
use crate::Result;
use crate::armor::{Found, SectorFinder};
use std::collections::HashSet;

/// Two copies are compared in this many places, and at their ends.
const SAMPLES: u64 = 8;
const SAMPLE_LEN: u64 = 64 << 10;
/// Each stream is masked or scrambled in its own way, so others have next to no words in common.
const WORD: usize = 8;
const WORDS_IN_COMMON: usize = 8;

/// Whether a copy has bytes that can only have come from the same stream as the other's.
pub fn resembles(one: &Scanned, other: &Scanned) -> Result<bool> {
    let words = |copy: &Scanned, at: u64| -> Result<HashSet<Vec<u8>>> {
        let mut bytes = vec![0; copy.len.min(SAMPLE_LEN) as usize];
        copy.medium.fill(&mut bytes, at)?;
        // The small numbers in headers are alike everywhere.
        let is_telling = |word: &&[u8]| word.iter().filter(|&&byte| byte == 0).count() < 2;
        Ok(bytes
            .windows(WORD)
            .filter(is_telling)
            .map(Vec::from)
            .collect())
    };
    let step = (one.len.min(other.len) / SAMPLES).max(SAMPLE_LEN);
    let ends = [one, other].map(|copy| copy.len.saturating_sub(SAMPLE_LEN));
    let starts = (0..one.len.min(other.len)).step_by(step as usize);
    for [ours, theirs] in starts.map(|at| [at; 2]).chain([ends]) {
        let (ours, theirs) = (words(one, ours)?, words(other, theirs)?);
        if ours.intersection(&theirs).count() >= WORDS_IN_COMMON {
            return Ok(true);
        }
    }
    Ok(false)
}

/// If all the copies are such, the stream that they start with when they are put together.
pub fn common_start(copies: &[Scanned]) -> Result<Option<Identity>> {
    if copies.iter().any(|copy| !copy.runs.is_empty()) {
        return Ok(None);
    }
    let record = guesses(copies, &vec![0; copies.len()])?.find_map(|header| parse(&header).ok()?);
    if let Some((record, _)) = record {
        return Ok(Some(Identity::Plain(identity_of(record))));
    }
    let bearings = copies.iter().map(|copy| Bearings {
        copy,
        start: Some((0, 0)),
        end: None,
    });
    let mut vote = vec![0; CHUNK];
    Views::new(bearings, CHUNK as u64).votes()[0].read(&mut vote, 0)?;
    let found = SectorFinder::new(&vote[..], 0, 1).search(0, u64::MAX, None, false)?;
    Ok(match found {
        Found::Sector(sector) if sector.at == sector.offset() => {
            Some(Identity::Protected(sector.stream()))
        }
        _ => None,
    })
}
