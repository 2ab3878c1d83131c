//! Where among the literals each anchor was last seen.
//!
//! The table doubles as literals come, up to a fixed size. Beyond that it takes ever fewer of the
//! anchors, so a larger window costs no more memory than itself, and misses only short repeats.

use super::anchors::SPACING;
use crate::Result;
use crate::pipeline::Pages;
use zerocopy::FromBytes;

const FIRST_BITS: u32 = 10;
const MOST_BITS: u32 = 22;
/// An entry is a tag above the low bits of a position, which suffice within the greatest window.
/// The tag is the bits of the hash after the first `FIRST_BITS`, so it says where to go on doubling.
const POSITION_BITS: u32 = 36;
const POSITION_MASK: u64 = (1 << POSITION_BITS) - 1;

#[derive(Default)]
pub struct Table {
    pages: Pages,
    bits: u32,
    /// An anchor counts only if these bits of its hash are zero.
    thinning: u64,
}

/// The table as it stands between two calls of [`Table::fit`].
pub struct Slots<'a> {
    entries: &'a mut [u64],
    shift: u32,
    pub thinning: u64,
}

impl Table {
    fn bits_for(literals: u64) -> u32 {
        let entries = (2 * literals / SPACING).next_power_of_two();
        entries.ilog2().clamp(FIRST_BITS, MOST_BITS)
    }

    /// What a table for this many literals takes.
    pub fn memory(literals: u64) -> u64 {
        (size_of::<u64>() as u64) << Self::bits_for(literals)
    }

    /// Makes it suit this many literals, which are no fewer than before.
    pub fn fit(&mut self, literals: u64) -> Result<Slots<'_>> {
        self.pages.grow_to(Self::memory(literals) as usize)?;
        self.thinning = literals.div_ceil(SPACING << MOST_BITS).next_power_of_two() - 1;
        let entries = <[u64]>::mut_from_bytes(&mut self.pages).expect("pages are aligned");
        self.bits = self.bits.max(FIRST_BITS);
        while self.bits < Self::bits_for(literals) {
            let next_bit = 63 - (self.bits - FIRST_BITS);
            for slot in (0..1 << self.bits).rev() {
                let entry = entries[slot];
                let side = (entry >> next_bit) as usize & 1;
                entries[2 * slot + side] = entry;
                entries[2 * slot + 1 - side] = 0;
            }
            self.bits += 1;
        }
        Ok(Slots {
            entries,
            shift: 64 - self.bits,
            thinning: self.thinning,
        })
    }
}

impl Slots<'_> {
    /// Loads a slot into the cache. Many such loads in a row overlap.
    #[inline]
    pub fn touch(&self, hash: u64) -> u64 {
        self.entries[(hash >> self.shift) as usize]
    }

    /// The latest position up to `now` that may have this hash.
    #[inline]
    pub fn get(&self, hash: u64, now: u64) -> Option<u64> {
        let entry = self.touch(hash);
        let has_tag = (entry ^ hash << FIRST_BITS) & !POSITION_MASK == 0;
        now.checked_sub(now.wrapping_sub(entry) & POSITION_MASK)
            .filter(|_| has_tag)
    }

    #[inline]
    pub fn set(&mut self, hash: u64, position: u64) {
        let entry = hash << FIRST_BITS & !POSITION_MASK | position & POSITION_MASK;
        self.entries[(hash >> self.shift) as usize] = entry;
    }
}
