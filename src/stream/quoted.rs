//! Random access within long blocks: follows references, and keeps the blocks that they quote.

use super::prefetcher::Prefetcher;
use crate::Result;
use crate::frame::{Decoded, Gathering, Quotes};
use crate::pipeline::{Budget, reserve};
use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::ops::Range;
use std::sync::Arc;

/// The most that is put together at once. However small the cache, a span decodes each source once.
pub const LONGEST_SPAN: u64 = 8 << 20;

/// A long block with its chain undone.
struct Held {
    quotes: Quotes,
    literals: Vec<u8>,
}

/// The long block that is being read, if any, and those read or quoted lately.
pub struct Quoted {
    budget: Budget,
    current: Option<(Range<u64>, Arc<Held>)>,
    cache: Cache,
}

impl Quoted {
    pub fn new(budget: Budget) -> Quoted {
        Quoted {
            budget,
            current: None,
            cache: Cache::default(),
        }
    }

    /// Whether the current block holds `offset`, once any kept block that does has been made current.
    pub fn turn_to(&mut self, offset: u64) -> bool {
        if !(self.current.as_ref()).is_some_and(|(covered, _)| covered.contains(&offset)) {
            self.current = self.cache.holding(offset);
        }
        self.current.is_some()
    }

    /// Makes a block current, and returns a buffer that is spent.
    pub fn enter(&mut self, covered: Range<u64>, quotes: Quotes, literals: Vec<u8>) -> Vec<u8> {
        let (held, spent) = Held::new(quotes, literals);
        self.cache.insert(covered.start, Arc::clone(&held));
        self.current = Some((covered, held));
        spent
    }

    /// Puts up to `wanted` bytes from `offset` on together in `buffer`, and at least one.
    pub fn gather(
        &mut self,
        offset: u64,
        wanted: u64,
        buffer: Vec<u8>,
        blocks: &mut Prefetcher<impl Read + Seek>,
    ) -> Result<Vec<u8>> {
        let (covered, block) = self.current.clone().expect("a block is current");
        let longest = self.fit(&block, blocks.decoders().block_memory());
        let start = offset - covered.start;
        let end = (start + wanted.clamp(1, longest)).min(covered.end - covered.start);
        let span = start as u32..end as u32;
        let mut gathering = Gathering::new(&block.quotes, &block.literals, span, buffer)?;
        let stream_start = covered.start - block.quotes.own.offset;
        let (mut numbers, mut offsets, mut growth) = (Vec::new(), Vec::new(), 0);
        for (number, source) in gathering.wanted() {
            let offset = stream_start + source.offset;
            let Some((_, held)) = self.cache.holding(offset) else {
                numbers.push(number);
                offsets.push(offset);
                growth += u64::from(source.literal_len);
                continue;
            };
            if !gathering.supply(number, Some(&held.quotes), &held.literals) {
                break;
            }
        }
        let cached = self.cache.limit.min(self.cache.memory + growth);
        (blocks.decoders()).set_aside(cached + block.memory() + longest);
        if offsets.is_empty() {
            return gathering.finish();
        }
        let buffers = blocks.decoders().originals().clone();
        blocks.fetch(&offsets, &mut |which, decoded| match decoded {
            Ok(Decoded { bytes, quotes }) => {
                let is_right = gathering.supply(numbers[which], quotes.as_ref(), &bytes);
                if let Some(quotes) = quotes {
                    let (held, spent) = Held::new(quotes, bytes);
                    self.cache
                        .insert(stream_start + held.quotes.own.offset, held);
                    buffers.give(spent);
                }
                is_right
            }
            Err(cause) => {
                gathering.fail(numbers[which], cause);
                false
            }
        });
        gathering.finish()
    }

    /// Shares the budget between one decoder, the cache and a span, and returns the span's part.
    fn fit(&mut self, block: &Held, decoding: u64) -> u64 {
        const LEAST_SPAN: u64 = 64 << 10;
        let spare = self.budget.spare(decoding + block.memory());
        let longest = (spare / 4).clamp(LEAST_SPAN, LONGEST_SPAN);
        // A window's worth holds all that reading in order can quote, but for the blocks' ends.
        let window = block.quotes.window().bytes();
        let useful = window + window / 16 + 2 * decoding;
        self.cache
            .set_limit(useful.min(spare.saturating_sub(longest)));
        longest
    }
}

impl Held {
    /// Also returns the buffer of the literals, if that is too large to keep.
    fn new(quotes: Quotes, mut literals: Vec<u8>) -> (Arc<Held>, Vec<u8>) {
        let (mut exact, length) = (Vec::new(), literals.len());
        if literals.capacity() > length + length / 32 && reserve(&mut exact, length).is_ok() {
            exact.extend_from_slice(&literals);
            std::mem::swap(&mut literals, &mut exact);
        }
        (Arc::new(Held { quotes, literals }), exact)
    }

    fn memory(&self) -> u64 {
        const BOOKKEEPING: u64 = 128;
        self.literals.capacity() as u64 + self.quotes.memory() + BOOKKEEPING
    }
}

/// Drops the blocks that have been of no use for longest.
#[derive(Default)]
struct Cache {
    /// By offset in the whole original, with the time of the last use.
    blocks: BTreeMap<u64, (u64, Arc<Held>)>,
    /// Their offsets by that time.
    uses: BTreeMap<u64, u64>,
    clock: u64,
    memory: u64,
    limit: u64,
}

impl Cache {
    fn holding(&mut self, offset: u64) -> Option<(Range<u64>, Arc<Held>)> {
        let (&start, (used, held)) = self.blocks.range_mut(..=offset).next_back()?;
        let covered = start..start + u64::from(held.quotes.original_len());
        covered.contains(&offset).then(|| {
            self.clock += 1;
            self.uses.remove(&std::mem::replace(used, self.clock));
            self.uses.insert(self.clock, start);
            (covered, Arc::clone(held))
        })
    }

    fn insert(&mut self, start: u64, held: Arc<Held>) {
        self.remove(start);
        self.clock += 1;
        self.memory += held.memory();
        self.uses.insert(self.clock, start);
        self.blocks.insert(start, (self.clock, held));
        self.set_limit(self.limit);
    }

    fn remove(&mut self, start: u64) {
        if let Some((used, held)) = self.blocks.remove(&start) {
            self.uses.remove(&used);
            self.memory -= held.memory();
        }
    }

    /// The latest block stays in any case.
    fn set_limit(&mut self, limit: u64) {
        self.limit = limit;
        while self.memory > limit
            && self.uses.len() > 1
            && let Some((_, &oldest)) = self.uses.first_key_value()
        {
            self.remove(oldest);
        }
    }
}
