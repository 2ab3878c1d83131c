//! How much of the recent past each symbol made up, at several time scales.
//!
//! Old runs fade because each new one weighs a little more than the one before. All weights are
//! scaled down together before they can overflow.

use super::super::statistics::log2;

pub const SCALES: usize = 4;
pub type Weights = [u32; SCALES];
/// The most recent symbols, which are asked about one by one. The first is the last run's.
pub const RECENT: usize = 5;

const FIRST_STEP: u32 = 1 << 10;

pub struct Recency {
    /// A binary tree over the bytes: node 1 is the root, and the leaves start at 256. The recent
    /// symbols count as nothing in it.
    tree: [Weights; 512],
    pub recent: [u8; RECENT],
    recent_weights: [Weights; RECENT],
    step: Weights,
}

#[inline(always)]
fn add(a: Weights, b: Weights) -> Weights {
    std::array::from_fn(|scale| a[scale].wrapping_add(b[scale]))
}

impl Recency {
    pub fn new() -> Recency {
        Recency {
            tree: [[0; SCALES]; 512],
            recent: std::array::from_fn(|rank| rank as u8),
            recent_weights: [[0; SCALES]; RECENT],
            step: [FIRST_STEP; SCALES],
        }
    }

    #[inline(always)]
    fn ratios(&self, first: Weights, second: Weights) -> [i32; SCALES] {
        let floor = [3, 3, 3, 3];
        std::array::from_fn(|scale| {
            let log = |weight: u32| (log2(weight + (self.step[scale] >> floor[scale])) >> 8) as i32;
            log(first[scale]) - log(second[scale])
        })
    }

    /// The recent symbol of this rank against all that come after it.
    #[inline(always)]
    pub fn of_rank(&self, rank: usize) -> [i32; SCALES] {
        self.ratios(
            self.recent_weights[rank],
            self.recent_weights[rank + 1..]
                .iter()
                .copied()
                .fold(self.tree[1], add),
        )
    }

    /// A node's second child against its first.
    #[inline(always)]
    pub fn of_node(&self, node: usize) -> [i32; SCALES] {
        self.ratios(self.tree[(2 * node + 1) % 512], self.tree[2 * node % 512])
    }

    #[inline(always)]
    pub fn share(&self, _symbol: u8) -> [i32; SCALES] {
        self.of_rank(0)
    }

    /// Makes `symbol` the most recent. A `rank` of `RECENT` says that it was not among them.
    #[inline(always)]
    pub fn promote(&mut self, symbol: u8, rank: usize) {
        let last = rank.min(RECENT - 1);
        let mut weights = self.recent_weights[last];
        if rank == RECENT {
            self.add_to_tree(self.recent[last], weights);
            weights = self.tree[256 + usize::from(symbol)];
            self.add_to_tree(symbol, weights.map(u32::wrapping_neg));
        }
        for place in (1..RECENT).rev() {
            let from = place - usize::from(place <= last);
            (self.recent[place], self.recent_weights[place]) =
                (self.recent[from], self.recent_weights[from]);
        }
        (self.recent[0], self.recent_weights[0]) = (symbol, weights);
    }

    #[inline(always)]
    fn add_to_tree(&mut self, symbol: u8, weights: Weights) {
        for level in 0..=8 {
            let node = &mut self.tree[(256 + usize::from(symbol)) >> level];
            *node = add(*node, weights);
        }
    }

    /// Counts a run of the most recent symbol.
    #[inline(always)]
    pub fn note(&mut self, _symbol: u8, length_class: usize) {
        let growth = [3, 5, 7, 9];
        let extra = [2, 2, 0, 0];
        for scale in 0..SCALES {
            let step = &mut self.step[scale];
            self.recent_weights[0][scale] +=
                *step + (*step >> 3) * (length_class as u32 * extra[scale] as u32);
            *step += *step >> growth[scale];
            if *step >= 1 << (27 - growth[scale]) {
                self.scale_down(scale, 17 - growth[scale] as u32);
            }
        }
    }

    #[inline(never)]
    fn scale_down(&mut self, scale: usize, shift: u32) {
        self.step[scale] >>= shift;
        self.recent_weights
            .iter_mut()
            .chain(&mut self.tree[256..])
            .for_each(|weights| weights[scale] >>= shift);
        for node in (1..256).rev() {
            self.tree[node][scale] = self.tree[2 * node][scale] + self.tree[2 * node + 1][scale];
        }
    }
}
