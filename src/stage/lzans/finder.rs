//! Finds matches through hash tables with keys of several lengths.
//!
//! Each table keeps the latest few places of each key. Short keys find what is near, and long keys
//! reach past the many short matches to the few long ones.

use super::super::StageError;
use super::super::bits::word_at;
use super::super::repeats::{common_prefix, hash_word};
use super::super::scratch::Scratch;
use super::tokens::MAX_LENGTH;
use crate::simd::prefetch;

/// No key is longer. Places nearer the end than this are not in the tables.
pub const LONGEST_KEY: usize = 32;
/// Buckets are fetched this many places ahead.
const AHEAD: usize = 8;

/// The bits of an entry above its place hold more of the hash, so most misses never touch the input.
pub struct Finder<'a, const TABLES: usize, const WAYS: usize> {
    input: &'a [u8],
    /// The length of each table's keys, in rising order.
    keys: [usize; TABLES],
    buckets: &'a mut [[u32; WAYS]],
    bits: u32,
    place_mask: u32,
    /// The first place that is not in the tables.
    pub inserted: usize,
}

impl<'a, const TABLES: usize, const WAYS: usize> Finder<'a, TABLES, WAYS> {
    /// Tables of at most `entries` each. Those in `scratch` must be from an earlier finder of this
    /// input, which had `inserted` that many places, unless that is 0.
    #[inline(always)]
    pub fn new(
        input: &'a [u8],
        keys: [usize; TABLES],
        entries: usize,
        inserted: usize,
        scratch: &'a mut Scratch,
    ) -> Result<Self, StageError> {
        let bits = (entries.max(4096) / WAYS).ilog2();
        let buckets = scratch.slice::<[u32; WAYS]>(TABLES << bits)?;
        if inserted == 0 {
            buckets.fill([0; WAYS]);
        }
        let place_mask = input.len().next_power_of_two() as u32 - 1;
        Ok(Finder {
            input,
            keys,
            buckets,
            bits,
            place_mask,
            inserted,
        })
    }

    /// The bucket and the tag of a place in each table.
    #[inline(always)]
    fn locate(&self, at: usize) -> [(usize, u32); TABLES] {
        let bytes = &self.input[at..at + LONGEST_KEY];
        let mut found = [(0, 0); TABLES];
        for (table, &key) in self.keys.iter().enumerate() {
            let mut word = word_at(bytes, 0) << (64 - 8 * key.min(8));
            for more in 1..key.div_ceil(8) {
                word = word.wrapping_add(
                    word_at(bytes, (8 * more).min(key - 8)).rotate_left(13 * more as u32),
                );
            }
            let hash = hash_word(word, self.bits + 16);
            found[table] = (
                table << self.bits | hash >> 16,
                (hash as u32) << 16 & !self.place_mask,
            );
        }
        found
    }

    /// Adds a place, and returns for each table what its bucket held, and which of that had the same tag.
    #[inline(always)]
    fn insert(&mut self, at: usize) -> [([u32; WAYS], u32); TABLES] {
        let mut held = [([0; WAYS], 0); TABLES];
        if at + AHEAD + LONGEST_KEY > self.input.len() {
            return held;
        }
        for (bucket, _) in self.locate(at + AHEAD) {
            prefetch(self.buckets, bucket);
        }
        let places = self.locate(at);
        for table in 0..TABLES {
            let (bucket, tag) = places[table];
            let old = self.buckets[bucket];
            let mut new = [tag | at as u32; WAYS];
            new[1..].copy_from_slice(&old[..WAYS - 1]);
            self.buckets[bucket] = new;
            let mut alike = 0;
            for (way, entry) in old.iter().enumerate() {
                alike |= u32::from(entry & !self.place_mask == tag) << way;
            }
            held[table] = (old, alike);
        }
        held
    }

    /// Adds the places before `at`.
    #[inline(always)]
    pub fn skip_to(&mut self, at: usize) {
        for skipped in self.inserted..at {
            self.insert(skipped);
        }
        self.inserted = self.inserted.max(at);
    }

    /// Shows `found` ever longer and farther matches at `at`, each longer than `longest`, that end
    /// by `end`. No place is searched twice.
    #[inline(always)]
    pub fn search(
        &mut self,
        at: usize,
        end: usize,
        mut longest: usize,
        mut found: impl FnMut(usize, u32),
    ) {
        self.skip_to(at);
        self.inserted = at + 1;
        let held = self.insert(at);
        let (input, mut tried) = (self.input, at);
        let here = &input[at..end.min(at + MAX_LENGTH)];
        for (table, &(entries, mut alike)) in held.iter().enumerate() {
            // Any longer match is then in the next table too.
            let handover = self.keys.get(table + 1).map_or(usize::MAX, |key| key - 1);
            while alike != 0 && longest < handover.min(here.len()) {
                let source =
                    (entries[alike.trailing_zeros() as usize % WAYS] & self.place_mask) as usize;
                alike &= alike - 1;
                if source < tried && input[source + longest] == here[longest] {
                    let length = common_prefix(&input[source..], here);
                    if length > longest {
                        (longest, tried) = (length, source);
                        found(length, (at - source) as u32);
                    }
                }
            }
        }
    }
}
