//! Codes a run's symbol.

use super::super::binary_coder::BitCoder;
use super::History;
use super::mixer::{Term, decide, terms};
use super::recency::{RECENT, Recency, SCALES};

pub struct Symbols {
    pub recency: Recency,
    by_ranks: Box<[Term; 8 << 9]>,
    by_means: Box<[Term; 8 << 9]>,
    by_own: Box<[Term; 8 << 9]>,
    by_lengths: Box<[Term; 8 << 10]>,
    by_candidate: Box<[Term; 8 << 8]>,
    by_pair: Box<[Term; 1 << 16]>,
    by_triple: Box<[Term; 1 << 16]>,
    by_rank: Box<[Term; 8]>,
    rank_weights: [[i32; SCALES]; 64],
    node: Box<[Term; 256]>,
    node_by_last: Box<[Term; 1 << 16]>,
    node_by_escape: Box<[Term; 1 << 16]>,
    node_by_agreement: Box<[Term; 1 << 12]>,
    node_weights: [[i32; SCALES]; 64],
}

impl Symbols {
    pub fn new() -> Symbols {
        Symbols {
            recency: Recency::new(),
            by_ranks: terms(),
            by_means: terms(),
            by_own: terms(),
            by_lengths: terms(),
            by_candidate: terms(),
            by_pair: terms(),
            by_triple: terms(),
            by_rank: terms(),
            rank_weights: [[14000; SCALES]; 64],
            node: terms(),
            node_by_last: terms(),
            node_by_escape: terms(),
            node_by_agreement: terms(),
            node_weights: [[16000; SCALES]; 64],
        }
    }

    /// Returns the symbol and the class of its rank, from 0 to 7.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        history: &History,
        symbol: u8,
    ) -> (u8, usize) {
        let last = history.symbols & 255;
        let activity = (history.rank_mean >> 8) & 7;
        for rank in 1..RECENT {
            let candidate = self.recency.recent[rank];
            let own = history.of[usize::from(candidate)];
            let c = usize::from(candidate);
            let terms = [
                &mut self.by_ranks[rank << 9 | history.ranks & 511],
                &mut self.by_means[rank << 9
                    | (history.rank_mean >> 7 & 15) << 5
                    | usize::from(own.rank_mean >> 3)],
                &mut self.by_own[rank << 9 | usize::from(own.ranks & 63) << 3 | history.ranks & 7],
                &mut self.by_lengths[rank << 10
                    | usize::from(own.lengths & 15) << 6
                    | (history.lengths & 7) << 3
                    | usize::from(own.length_mean >> 3).min(7)],
                &mut self.by_candidate[c],
                &mut self.by_pair[last << 8 | c],
                &mut self.by_triple[(((history.symbols & 0xffff) as u32).wrapping_mul(0x9e3779b1)
                    >> 16) as usize
                    ^ c],
                &mut self.by_rank[rank],
            ];
            let rates = [60, 60, 60, 60, 200, 200, 200, 60];
            if decide(
                coder,
                terms,
                rates,
                &mut self.rank_weights[rank * 8 + activity],
                self.recency.of_rank(rank),
                100,
                candidate == symbol,
            ) {
                self.recency.promote(candidate, rank);
                return (candidate, rank - 1);
            }
        }
        let mut node = 1;
        let mut surprise = 0;
        let second = usize::from(self.recency.recent[1]);
        for shift in (0..8).rev() {
            let agreement = |other: usize| {
                if (256 + other) >> (shift + 1) == node {
                    1 + (other >> shift & 1)
                } else {
                    0
                }
            };
            let terms = [
                &mut self.node[node & 255],
                &mut self.node_by_last[last << 8 | node & 255],
                &mut self.node_by_escape[second << 8 | node & 255],
                &mut self.node_by_agreement
                    [shift << 9 | agreement(last) << 7 | agreement(second) << 5 | activity],
            ];
            let ratios = self.recency.of_node(node);
            let bit = decide(
                coder,
                terms,
                [60, 200, 60, 60],
                &mut self.node_weights[shift * 8 + activity],
                ratios,
                100,
                symbol >> shift & 1 == 1,
            );
            node = node * 2 + usize::from(bit);
        }
        let symbol = node as u8;
        self.recency.promote(symbol, RECENT);
        let share = self.recency.of_rank(0)[1];
        surprise +=
            usize::from(share < -1000) + usize::from(share < -1400) + usize::from(share < -1800);
        (symbol, 4 + surprise)
    }
}
