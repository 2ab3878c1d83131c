//! Ends blocks where the content changes: unlike data sorted together blurs both kinds' statistics,
//! and a filter suits only one of them.

use super::super::repeats::{Sighting, sightings};
use super::super::statistics::{BIT, entropy, log2};
use super::Recipe;

/// A window is judged in this many granules, or fewer for a small block size.
const MAX_GRANULES: usize = 1024;
const MIN_GRANULE: usize = 32 << 10;
/// A granule's statistics come from this many pieces of this length.
const PIECES: usize = 32;
const PIECE: usize = 64;
/// What a cut costs for each byte of the phrases that its sides share. It is more than the byte
/// itself, since sides with long phrases in common have many more short ones, which are not sampled.
const BITS_PER_SHARED_BYTE: u64 = 16;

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
    /// Sampled strings. Found only once a cut is in question.
    strings: Option<Vec<Sighting>>,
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
            strings: None,
        }
    }

    fn counts(&self, from: usize, to: usize) -> Counts {
        std::array::from_fn(|byte| self.before[to][byte] - self.before[from][byte])
    }

    /// The places where the content changes, in order.
    fn changes(mut self) -> Vec<usize> {
        let mut cuts = Vec::new();
        self.split(0, self.before.len() - 1, &mut cuts);
        let mut places: Vec<usize> = cuts.into_iter().map(|cut| self.exact_place(cut)).collect();
        places.sort_unstable();
        places
    }

    /// Cuts these granules where that lowers their entropy most, and then each side again, unless
    /// all those cuts together do not pay. Returns what they save, in bits of order-0 entropy.
    fn split(&mut self, from: usize, to: usize, cuts: &mut Vec<[usize; 3]>) -> u64 {
        let margin = 4;
        let cost = |at: usize| entropy(&self.counts(from, at)) + entropy(&self.counts(at, to));
        let places = from + margin..=to.saturating_sub(margin);
        let Some((least, at)) = places.map(|at| (cost(at), at)).min() else {
            return 0;
        };
        let sampled = entropy(&self.counts(from, to)).saturating_sub(least) / BIT;
        let kept = cuts.len();
        let gain = sampled * (self.granule / (PIECES * PIECE)) as u64
            + self.split(from, at, cuts)
            + self.split(at, to, cuts);
        // The smaller side loses the other's contexts.
        let smaller = ((at - from).min(to - at) * self.granule) as u64;
        let mut net = gain.saturating_sub(smaller / 10 + 30 * 1000);
        if net > 0 {
            net = net.saturating_sub(self.shared_bytes(from, at, to) * BITS_PER_SHARED_BYTE);
        }
        match net {
            0 => cuts.truncate(kept),
            _ => cuts.push([from, at, to]),
        }
        net
    }

    /// About how much content is on both sides of `at`. A cut would store it twice.
    fn shared_bytes(&mut self, from: usize, at: usize, to: usize) -> u64 {
        let spacing = (self.granule / 256).next_power_of_two();
        let strings = self
            .strings
            .get_or_insert_with(|| sightings(self.window, spacing));
        let [from, at, to] = [from, at, to].map(|granules| (granules * self.granule) as u32);
        let shared = strings
            .iter()
            .filter(|[first, last]| (from..at).contains(first) & (at..to).contains(last));
        (shared.count() * spacing) as u64
    }

    /// Within a granule of `at`, the place up to which the earlier statistics fit best.
    fn exact_place(&self, [from, at, to]: [usize; 3]) -> usize {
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
