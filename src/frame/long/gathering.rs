//! Puts a span of one long block together from its sources, for a reader that seeks.
//!
//! The sources come one at a time and in any order, so none needs to stay in memory.

use super::Source;
use super::block::Quotes;
use super::expander::missing_source;
use super::list::Origin;
use crate::frame::block::WRONG_CHECKSUM;
use crate::pipeline::reserve;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::ops::Range;

/// Bytes from `at` in a source's literals that belong at `to` in the span.
struct Hole {
    to: u32,
    at: u32,
    length: u32,
}

/// A span with holes. It ends before the first that cannot be filled.
pub struct Gathering<'a> {
    quotes: &'a Quotes,
    bytes: Vec<u8>,
    /// By the number of their source, and in the order of the span.
    holes: BTreeMap<u16, Vec<Hole>>,
    /// The earliest hole that stays, and why.
    failure: Option<(u32, Error)>,
}

impl<'a> Gathering<'a> {
    /// Starts on a span that counts from the block's first byte, in the buffer `bytes`.
    pub fn new(
        quotes: &'a Quotes,
        literals: &[u8],
        span: Range<u32>,
        mut bytes: Vec<u8>,
    ) -> Result<Self> {
        bytes.clear();
        reserve(&mut bytes, span.len())?;
        let mut holes: BTreeMap<u16, Vec<Hole>> = BTreeMap::new();
        let mut end = 0;
        for part in quotes.parts() {
            let skipped = span.start.saturating_sub(end);
            end += part.length;
            if end <= span.start {
                continue;
            }
            let to = bytes.len() as u32;
            let length = end.min(span.end) - span.start - to;
            match part.origin {
                Origin::Own { at } => {
                    bytes.extend_from_slice(&literals[(at + skipped) as usize..][..length as usize])
                }
                Origin::Run(byte) => bytes.resize((to + length) as usize, byte),
                Origin::Source { number, at } => {
                    let at = at + skipped;
                    holes
                        .entry(number)
                        .or_default()
                        .push(Hole { to, at, length });
                    bytes.resize((to + length) as usize, 0);
                }
            }
            if end >= span.end {
                break;
            }
        }
        Ok(Gathering {
            quotes,
            bytes,
            holes,
            failure: None,
        })
    }

    /// The sources still wanted, each with its number, in the order of their first holes.
    /// Once one has failed, those after it are of no use.
    pub fn wanted(&self) -> Vec<(u16, Source)> {
        let with_source = |&number| (number, self.quotes.list.sources[usize::from(number)]);
        let mut wanted: Vec<_> = self.holes.keys().map(with_source).collect();
        wanted.sort_unstable_by_key(|(number, _)| self.holes[number][0].to);
        wanted
    }

    /// Fills the holes of a source from the block that was found at its offset, and says
    /// whether that was the right one.
    pub fn supply(&mut self, number: u16, found: Option<&Quotes>, literals: &[u8]) -> bool {
        let source = self.quotes.list.sources[usize::from(number)];
        if found.is_none_or(|found| (found.own, found.window) != (source, self.quotes.window)) {
            self.fail(number, missing_source(self.quotes));
            return false;
        }
        for hole in self.holes.remove(&number).unwrap_or_default() {
            let quoted = &literals[hole.at as usize..][..hole.length as usize];
            self.bytes[hole.to as usize..][..quoted.len()].copy_from_slice(quoted);
        }
        true
    }

    /// Gives up a source.
    pub fn fail(&mut self, number: u16, cause: Error) {
        if let Some([first, ..]) = self.holes.remove(&number).as_deref()
            && self.failure.as_ref().is_none_or(|(to, _)| first.to < *to)
        {
            self.failure = Some((first.to, cause));
        }
    }

    /// As much of the span as is there, once the sources have come or one has failed.
    /// It is never empty.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        let end = self.failure.as_ref().map_or(u32::MAX, |(to, _)| *to);
        assert!(self.holes.values().all(|holes| holes[0].to > end));
        let is_whole = self.bytes.len() == self.quotes.original_len as usize;
        match self.failure {
            Some((0, cause)) => return Err(cause),
            Some((to, _)) => self.bytes.truncate(to as usize),
            None if is_whole && crc32fast::hash(&self.bytes) != self.quotes.original_crc => {
                return Err(Error::corrupt(self.quotes.position, WRONG_CHECKSUM));
            }
            None => {}
        }
        Ok(self.bytes)
    }
}
