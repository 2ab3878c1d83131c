//! Ends blocks where the content changes: unlike data sorted together blurs both kinds' statistics,
//! and a filter suits only one of them.

use super::super::repeats;
use super::super::statistics::{BIT, entropy, log2};
use super::Recipe;

/// A window is judged in this many granules, or fewer for a small block size.
const MAX_GRANULES: usize = 256;
const MIN_GRANULE: usize = 32 << 10;
/// A granule's statistics come from this many pieces of this length.
const PIECES: usize = 32;
const PIECE: usize = 64;
const REPEAT_STEP: usize = 128;

type Counts = [u32; 256];

/// Chooses where blocks end, from the content alone.
pub struct Cutter {
    recipe: Recipe,
    /// The lengths of blocks already chosen, the next one last.
    planned: Vec<usize>,
}

impl Cutter {
    /// A cutter at the start of a stream.
    pub fn new(recipe: Recipe) -> Cutter {
        Cutter {
            recipe,
            planned: Vec::new(),
        }
    }

    /// How many uncut bytes `cut` must see. It may exceed the block size, by at most as much again.
    pub fn window_len(&self) -> usize {
        let size = self.recipe.block_size;
        if self.recipe.cuts_by_content {
            size + size / 4
        } else {
            size
        }
    }

    /// The length of the next block, from 1 to `window.len()`. The window starts at the first uncut
    /// byte and holds exactly `window_len` bytes, or fewer (but some) only where the stream ends.
    pub fn cut(&mut self, window: &[u8]) -> usize {
        let size = self.recipe.block_size;
        if self.planned.is_empty() && self.recipe.cuts_by_content {
            self.planned = self.plan(window);
        }
        self.planned.pop().unwrap_or(size).min(window.len())
    }

    fn plan(&self, window: &[u8]) -> Vec<usize> {
        let size = self.recipe.block_size;
        let granule = (self.window_len() / MAX_GRANULES).max(MIN_GRANULE);
        let mut ends = Survey::new(window, granule).changes();
        if window.len() < self.window_len() {
            ends.push(window.len());
        }
        let (mut lengths, mut start) = (Vec::new(), 0);
        for end in ends {
            // Two halves keep two cores busy, where a full block and a scrap would not.
            let half = if end - start > size {
                (end - start) / 2
            } else {
                0
            };
            lengths.extend(
                [half, end - start - half]
                    .into_iter()
                    .filter(|&len| len > 0),
            );
            start = end;
        }
        lengths.reverse();
        lengths
    }
}

struct Survey<'a> {
    window: &'a [u8],
    granule: usize,
    /// Sampled byte counts of everything before each granule.
    before: Vec<Counts>,
    /// Sampled repeats, as the granules of the two copies. Found only once a cut is in question.
    repeats: Option<Vec<(usize, usize)>>,
}

impl<'a> Survey<'a> {
    fn new(window: &'a [u8], granule: usize) -> Self {
        let mut before = vec![[0; 256]];
        for data in window.chunks_exact(granule) {
            let mut counts = before[before.len() - 1];
            for part in data.chunks_exact(granule / PIECES) {
                part[..PIECE]
                    .iter()
                    .for_each(|&byte| counts[usize::from(byte)] += 1);
            }
            before.push(counts);
        }
        Survey {
            window,
            granule,
            before,
            repeats: None,
        }
    }

    fn counts(&self, from: usize, to: usize) -> Counts {
        std::array::from_fn(|byte| self.before[to][byte] - self.before[from][byte])
    }

    /// The places where the content changes, in order.
    fn changes(mut self) -> Vec<usize> {
        let mut changes = Vec::new();
        self.split(0, self.before.len() - 1, &mut changes);
        changes
    }

    /// Splits these granules where that lowers their entropy most, and then each side again.
    fn split(&mut self, from: usize, to: usize, changes: &mut Vec<usize>) {
        let margin = (self.before.len() / 32).max(4);
        let cost = |at: usize| entropy(&self.counts(from, at)) + entropy(&self.counts(at, to));
        let Some((least, at)) = (from + margin..=to.saturating_sub(margin))
            .map(|at| (cost(at), at))
            .min()
        else {
            return;
        };
        let smaller = (at - from).min(to - at);
        let gain_per_byte = entropy(&self.counts(from, to)).saturating_sub(least)
            / (smaller * PIECES * PIECE) as u64;
        if gain_per_byte < BIT * 40 / 100
            || self.repeated_across(from, at, to) > smaller * self.granule / 1000 * 30
        {
            return;
        }
        self.split(from, at, changes);
        changes.push(self.exact_place(from, at, to));
        self.split(at, to, changes);
    }

    /// About how many bytes after `at` repeat bytes before it. A cut would lose them.
    fn repeated_across(&mut self, from: usize, at: usize, to: usize) -> usize {
        let repeats = self.repeats.get_or_insert_with(|| {
            let mut pairs = Vec::new();
            repeats::sample::<4>(self.window, REPEAT_STEP, |first, second| {
                pairs.push((first / self.granule, second / self.granule))
            });
            pairs
        });
        let crossing = repeats
            .iter()
            .filter(|(first, second)| (from..at).contains(first) && (at..to).contains(second));
        crossing.count() * REPEAT_STEP * REPEAT_STEP
    }

    /// Within a granule of `at`, the place up to which the earlier statistics fit best.
    fn exact_place(&self, from: usize, at: usize, to: usize) -> usize {
        let prices = |counts: Counts| {
            let all = log2(counts.iter().sum::<u32>() + 256);
            counts.map(|count| (all - log2(count + 1)) as i64)
        };
        let (earlier, later) = (prices(self.counts(from, at)), prices(self.counts(at, to)));
        let start = (at - 1) * self.granule;
        let (mut saved, mut best) = (0, (0, start));
        for (index, piece) in self.window[start..start + 2 * self.granule]
            .chunks_exact(512)
            .enumerate()
        {
            saved += piece[..PIECE]
                .iter()
                .map(|&byte| later[usize::from(byte)] - earlier[usize::from(byte)])
                .sum::<i64>();
            best = best.max((saved, start + (index + 1) * 512));
        }
        best.1
    }
}
