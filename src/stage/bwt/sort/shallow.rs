//! Sorts valleys by the text itself, a word at a time.
//!
//! Most ties are small, and a comparison sort would spend its time on mispredicted branches. So
//! ties queue by size, and each size has a routine without branches.

use super::lanes::{Lanes, key};
use super::{Effort, GaveUp, Tie, room_for};
use std::borrow::Cow;
use std::hint::select_unpredictable;
use std::ops::Range;
use zerocopy::{FromBytes, IntoBytes};

/// At most this many small ties wait, so that their text is still in the cache.
const BATCH: usize = 128;
/// The depths from which large ties, small ones and pairs are left to the next step.
const LARGE_DEPTH: u32 = 48;
const SMALL_DEPTH: u32 = 64;
const PAIR_DEPTH: u32 = 128;
const PLACE_MASK: u64 = (1 << 24) - 1;

struct Sorter<'a, L> {
    lanes: L,
    text: &'a [u8],
    order: &'a mut [u32],
    /// Ties of up to 2, 4, 8, 16, 32 and 64 suffixes.
    small: [Vec<Tie>; 6],
    /// The small ties that are being sorted.
    turn: Vec<Tie>,
    large: Vec<Tie>,
    deep: Vec<Tie>,
    /// A large tie's suffixes: a few bytes of each, above its place.
    items: &'a mut [u64],
    /// The stretches of `items` that wait, and whether each is in the first half.
    parts: Vec<(Range<usize>, bool)>,
    effort: &'a mut Effort,
    /// Multiplies the depths from which ties are left.
    patience: u32,
}

/// Sorts the buckets at the start of `work`, and uses the rest as it likes. Returns the ties that are
/// left, each with the depth of a valley that its members share.
#[inline(always)]
pub fn sort<L: Lanes>(
    lanes: L,
    text: &[u8],
    work: &mut [u32],
    buckets: &[Tie],
    effort: &mut Effort,
) -> Result<Vec<Tie>, GaveUp> {
    let end = buckets.last().map_or(0, |bucket| bucket.range().end);
    let (order, rest) = work.split_at_mut((end + L::SMALL).next_multiple_of(2));
    order[end..].fill(0);
    let (items, _) = <[u64]>::mut_from_prefix(rest.as_mut_bytes()).map_err(|_| GaveUp)?;
    if buckets
        .iter()
        .any(|bucket| bucket.len as usize > items.len() / 2)
    {
        return Err(GaveUp);
    }
    let mut sorter = Sorter {
        lanes,
        text,
        order,
        small: Default::default(),
        turn: Vec::new(),
        large: Vec::new(),
        // A bound on memory. Past it, ties stay in this step.
        deep: room_for(text.len() / 12 + 4096)?,
        items,
        parts: Vec::new(),
        effort,
        patience: 1,
    };
    let mut ties = Cow::Borrowed(buckets);
    loop {
        for &tie in ties.iter() {
            sorter.push(tie);
            while let Some(tie) = sorter.large.pop() {
                sorter.sort_large(tie)?;
            }
            sorter.sort_small_ties(BATCH)?;
        }
        sorter.sort_small_ties(0)?;
        // The next step ranks every valley, however few are tied. A few are cheaper to follow further.
        let tied: usize = sorter.deep.iter().map(|tie| tie.len as usize).sum();
        if sorter.patience > 1 || tied > end / 48 {
            break;
        }
        (ties, sorter.patience) = (sorter.deep.clone().into(), 8);
        sorter.deep.clear();
    }
    Ok(sorter.deep)
}

/// The offset of a late valley in `prefix` that is one whatever follows.
fn last_valley(prefix: &[u8]) -> Option<u32> {
    let mut rises = false;
    for at in (1..prefix.len()).rev().take(24) {
        if rises && prefix[at - 1] > prefix[at] {
            return Some(at as u32);
        }
        rises |= prefix[at - 1] < prefix[at];
    }
    None
}

impl<L: Lanes> Sorter<'_, L> {
    #[inline(always)]
    fn push(&mut self, tie: Tie) {
        if tie.len > L::SMALL as u32 {
            self.large.push(tie);
        } else if tie.len > 1 {
            self.small[(tie.len - 1).ilog2() as usize].push(tie);
        }
    }

    /// Leaves a tie to the next step, if it is at least this deep.
    #[inline(always)]
    fn defer(&mut self, tie: Tie, limit: u32) -> bool {
        if tie.depth < limit * self.patience || self.deep.len() == self.deep.capacity() {
            return false;
        }
        let suffix = &self.text[self.order[tie.start as usize] as usize..];
        let valley = last_valley(&suffix[..suffix.len().min(tie.depth as usize)]);
        self.deep.extend(valley.map(|depth| Tie { depth, ..tie }));
        valley.is_some()
    }

    #[inline(always)]
    fn sort_small_ties(&mut self, most: usize) -> Result<(), GaveUp> {
        while self.small.iter().map(Vec::len).sum::<usize>() > most {
            if const { L::SMALL > 32 } {
                self.drain::<64>()?;
            }
            self.drain::<32>()?;
            self.drain::<16>()?;
            self.drain::<8>()?;
            self.drain::<4>()?;
            self.drain_pairs()?;
        }
        Ok(())
    }

    #[inline(always)]
    fn drain<const N: usize>(&mut self) -> Result<(), GaveUp> {
        let class = N.ilog2() as usize - 1;
        std::mem::swap(&mut self.turn, &mut self.small[class]);
        self.effort.spend(N * self.turn.len())?;
        for index in 0..self.turn.len() {
            let tie = self.turn[index];
            if !self.defer(tie, SMALL_DEPTH) {
                let tie = self.skip_shared::<N>(tie);
                self.sort_small::<N>(tie);
            }
        }
        self.turn.clear();
        Ok(())
    }

    /// A tie that has lasted a few rounds is likely to be a repeat, and to go on.
    #[inline(always)]
    fn skip_shared<const N: usize>(&self, mut tie: Tie) -> Tie {
        if N == 2 || tie.depth > 10 {
            tie.depth += self
                .lanes
                .shared::<N>(self.text, &self.order[tie.range()], tie.depth);
        }
        tie
    }

    #[inline(always)]
    fn sort_small<const N: usize>(&mut self, tie: Tie) {
        let slots = &mut self.order[tie.start as usize..];
        let mut equals_next =
            self.lanes
                .sort_small::<N>(self.text, slots, tie.len as usize, tie.depth);
        while equals_next != 0 {
            let first = equals_next.trailing_zeros();
            let others = (equals_next >> first).trailing_ones();
            equals_next &= equals_next + (1 << first);
            self.small[others.ilog2() as usize].push(Tie {
                start: tie.start + first,
                len: others + 1,
                depth: tie.depth + 7,
            });
        }
    }

    #[inline(always)]
    fn drain_pairs(&mut self) -> Result<(), GaveUp> {
        let mut pairs = std::mem::take(&mut self.small[0]);
        while !pairs.is_empty() {
            self.effort.spend(4 * pairs.len())?;
            let mut kept = 0;
            for index in 0..pairs.len() {
                let tie = pairs[index];
                if self.defer(tie, PAIR_DEPTH) {
                    continue;
                }
                let tie = self.skip_shared::<2>(tie);
                let slots = &mut self.order[tie.start as usize..][..2];
                let long_key = |at| {
                    u128::from(key(self.text, at, tie.depth)) << 64
                        | u128::from(key(self.text, at, tie.depth + 8))
                };
                let (first, second) = (slots[0], slots[1]);
                let (first_key, second_key) = (long_key(first), long_key(second));
                (slots[0], slots[1]) =
                    select_unpredictable(first_key > second_key, (second, first), (first, second));
                pairs[kept] = Tie {
                    depth: tie.depth + 16,
                    ..tie
                };
                kept += usize::from(first_key == second_key);
            }
            pairs.truncate(kept);
        }
        self.small[0] = pairs;
        Ok(())
    }

    /// Quicksort on the next few bytes, down to parts that are small or all equal.
    #[inline(always)]
    fn sort_large(&mut self, tie: Tie) -> Result<(), GaveUp> {
        if self.defer(tie, LARGE_DEPTH) {
            return Ok(());
        }
        let (items, len) = (std::mem::take(&mut self.items), tie.len as usize);
        let (front, back) = items[..2 * len].split_at_mut(len);
        let text = self.text;
        for (item, &at) in front.iter_mut().zip(&self.order[tie.range()]) {
            *item = key(text, at, tie.depth) & !PLACE_MASK | u64::from(at);
        }
        // Each partition moves its part to the other half of `items`.
        let (mut range, mut in_front) = (0..len, true);
        loop {
            let (from, to) = if in_front {
                (&*front, &mut *back)
            } else {
                (&*back, &mut *front)
            };
            let part = &from[range.clone()];
            self.effort.spend(part.len() / 2)?;
            let mut depth = tie.depth;
            if part.len() > L::SMALL {
                if let Some(low) = split(self.lanes, part, &mut to[range.clone()]) {
                    in_front = !in_front;
                    self.parts.push((range.start + low..range.end, in_front));
                    range.end = range.start + low;
                    continue;
                }
                depth += 5;
            } else {
                let differences = part
                    .iter()
                    .fold(PLACE_MASK, |bits, item| bits | item ^ part[0]);
                depth += differences.leading_zeros() / 8;
            }
            let done = Tie {
                start: tie.start + range.start as u32,
                len: part.len() as u32,
                depth,
            };
            for (slot, item) in self.order[done.range()].iter_mut().zip(part) {
                *slot = (*item & PLACE_MASK) as u32;
            }
            self.push(done);
            let Some(next) = self.parts.pop() else { break };
            (range, in_front) = next;
        }
        self.items = items;
        self.sort_small_ties(BATCH)
    }
}

/// Deals the items into two parts that share no key, and returns the length of the first. Neither
/// is empty. `None` says that all keys are equal.
#[inline(always)]
fn split(lanes: impl Lanes, items: &[u64], out: &mut [u64]) -> Option<usize> {
    let [a, b, c] = [1, 2, 3].map(|quarter| items[items.len() * quarter / 4] & !PLACE_MASK);
    let (mut least, mut most) = (a.min(b).min(c), a.max(b).max(c));
    let pivot = a.min(b).max(a.max(b).min(c));
    if least == most {
        (least, most) = items.iter().fold((least, most), |(least, most), &item| {
            (least.min(item), most.max(item))
        });
        if least ^ most <= PLACE_MASK {
            return None;
        }
    }
    let bound = if least & !PLACE_MASK == pivot {
        pivot | PLACE_MASK
    } else {
        pivot - 1
    };
    Some(lanes.partition(items, bound, out))
}
