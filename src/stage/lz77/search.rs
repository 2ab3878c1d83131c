//! The match searches.

use super::super::StageError;
use super::super::bits::word_at;
use super::super::repeats::{common_prefix, common_suffix, hash_word};
use super::super::scratch::Scratch;
use super::MIN_MATCH;
use super::section::Section;
use crate::simd::{prefetch, vectorised};

/// A search reads words a little ahead, so it stops this far from the end.
const MARGIN: usize = 16;
/// Without a match for this many bytes, the search takes one longer step.
const PATIENCE: usize = 128;

/// Hash bits for a table that suits the input.
fn table_bits(input: &[u8], most: u32) -> u32 {
    (input.len() | 256).ilog2().min(most)
}

/// Adds the match at `at`, grown backwards over the pending literals. Returns its end.
#[inline(always)]
fn take(input: &[u8], section: &mut Section, at: usize, length: usize, distance: usize) -> usize {
    let back = common_suffix(&input[..at - distance], &input[section.covered..at]);
    section.push(at - back, length + back, distance);
    at + length
}

/// Looks up the latest place with the same eight bytes, else with the same five.
pub fn greedy(
    input: &[u8],
    section: &mut Section,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    let bits = table_bits(input, 16);
    let tables = scratch.slice::<u32>(2 << bits)?;
    tables.fill(0);
    let (long, short) = tables.split_at_mut(1 << bits);
    vectorised(
        #[inline(always)]
        || {
            let mut at = 1;
            while at + MARGIN <= input.len() {
                let word = word_at(input, at);
                let far = std::mem::replace(&mut long[hash_word(word, bits)], at as u32) as usize;
                let near =
                    std::mem::replace(&mut short[hash_word(word << 24, bits)], at as u32) as usize;
                let source = if word_at(input, at + 1 - section.last_distance) as u32
                    == (word >> 8) as u32
                {
                    at += 1;
                    at - section.last_distance
                } else if word_at(input, far) == word {
                    far
                } else if (word_at(input, near) ^ word) << 24 == 0 {
                    let next = word_at(input, at + 1);
                    let later =
                        std::mem::replace(&mut long[hash_word(next, bits)], at as u32 + 1) as usize;
                    let better = word_at(input, later) == next;
                    at += usize::from(better);
                    if better { later } else { near }
                } else {
                    at += 1 + (at - section.covered) / PATIENCE;
                    continue;
                };
                let second = at + 1;
                at = take(
                    input,
                    section,
                    at,
                    common_prefix(&input[source..], &input[at..]),
                    at - source,
                );
                if at + MARGIN <= input.len() {
                    for (for_long, for_short) in [(second, second), (at - 2, at - 1)] {
                        long[hash_word(word_at(input, for_long), bits)] = for_long as u32;
                        short[hash_word(word_at(input, for_short) << 24, bits)] = for_short as u32;
                    }
                }
            }
        },
    );
    Ok(())
}

/// Takes only matches of 12 bytes or more. Where literals are cheap, shorter ones cost more than they save.
pub fn sparse(
    input: &[u8],
    section: &mut Section,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    const SHORTEST: usize = 12;
    let bits = table_bits(input, 17);
    let table = scratch.slice::<u32>(1 << bits)?;
    table.fill(0);
    let slot = |at| {
        hash_word(
            word_at(input, at).wrapping_add(word_at(input, at + SHORTEST - 8).rotate_left(13)),
            bits,
        )
    };
    let mut at = 1;
    while at + MARGIN <= input.len() {
        let source = std::mem::replace(&mut table[slot(at)], at as u32) as usize;
        let length = common_prefix(&input[source..], &input[at..]);
        at = match length {
            ..SHORTEST => at + 1,
            _ => take(input, section, at, length, at - source),
        };
    }
    Ok(())
}

const WAYS: usize = 4;

/// For each hash of five bytes, the latest few places that had it, newest first. The bits of an
/// entry above the place hold more of the hash, so that most misses never touch the input.
struct Buckets<'a> {
    input: &'a [u8],
    table: &'a mut [[u32; WAYS]],
    bits: u32,
    place_mask: u32,
    inserted: usize,
}

#[derive(Clone, Copy, Default)]
struct Candidate {
    length: usize,
    distance: usize,
    /// Roughly the bits saved.
    worth: isize,
}

impl Buckets<'_> {
    /// The bucket and the tag of a place.
    #[inline(always)]
    fn key(&self, at: usize) -> (usize, u32) {
        let hash = hash_word(word_at(self.input, at) << 24, self.bits + 16);
        (hash >> 16, (hash as u32) << 16 & !self.place_mask)
    }

    #[inline(always)]
    fn insert(&mut self, at: usize) -> ([u32; WAYS], u32) {
        prefetch(self.table, self.key(at + 6).0);
        let (bucket, tag) = self.key(at);
        let old = self.table[bucket];
        self.table[bucket] = std::array::from_fn(|way| {
            if way == 0 {
                tag | at as u32
            } else {
                old[way - 1]
            }
        });
        (old, tag)
    }

    #[inline(always)]
    fn best(&mut self, at: usize, last_distance: usize) -> Candidate {
        for skipped in self.inserted.max(at.saturating_sub(64))..at {
            self.insert(skipped);
        }
        self.inserted = at + 1;
        let (entries, tag) = self.insert(at);
        let (input, mut best) = (self.input, Candidate::default());
        let mut consider = |distance: usize, cost: u32| {
            let length = common_prefix(&input[at - distance..], &input[at..]);
            let worth = length as isize * 4 - cost as isize;
            let better = (length >= MIN_MATCH) & (worth > best.worth);
            best = std::hint::select_unpredictable(
                better,
                Candidate {
                    length,
                    distance,
                    worth,
                },
                best,
            );
        };
        consider(last_distance, 0);
        let mut ways = (0..WAYS).fold(0u32, |ways, way| {
            ways | u32::from(entries[way] & !self.place_mask == tag) << way
        });
        while ways != 0 {
            let distance =
                at - (entries[ways.trailing_zeros() as usize % WAYS] & self.place_mask) as usize;
            consider(distance, (distance | 1).ilog2());
            ways &= ways - 1;
        }
        best
    }
}

/// Weighs several candidates at each place, and waits a byte when that finds a better one.
pub fn lazy(input: &[u8], section: &mut Section, scratch: &mut Scratch) -> Result<(), StageError> {
    let bits = table_bits(input, 17) - 1;
    let table = scratch.slice::<[u32; WAYS]>(1 << bits)?;
    table.fill([0; WAYS]);
    let place_mask = input.len().next_power_of_two() as u32 - 1;
    let mut buckets = Buckets {
        input,
        table,
        bits,
        place_mask,
        inserted: 0,
    };
    vectorised(
        #[inline(always)]
        || {
            let mut at = 1;
            while at + MARGIN <= input.len() {
                // Records differ here and there. Going on at the same distance then beats a match
                // that is longer by luck.
                let source = at + 1 - section.last_distance;
                if at == section.covered && word_at(input, source) == word_at(input, at + 1) {
                    let length = common_prefix(&input[source..], &input[at + 1..]);
                    at = take(input, section, at + 1, length, section.last_distance);
                    continue;
                }
                let mut best = buckets.best(at, section.last_distance);
                if best.length == 0 {
                    at += 1 + (at - section.covered) / (2 * PATIENCE);
                    continue;
                }
                while best.length < 32 && at + 1 + MARGIN <= input.len() {
                    let next = buckets.best(at + 1, section.last_distance);
                    if next.worth <= best.worth + 3 {
                        break;
                    }
                    (best, at) = (next, at + 1);
                }
                at = take(input, section, at, best.length, best.distance);
            }
        },
    );
    Ok(())
}
