//! Codes a run's symbol: is it one of the recent ones, and if not, its bits from the top.

use super::super::binary_coder::BitCoder;
use super::history::History;
use super::mixer::{Evidence, Term, decide, terms};
use super::recency::{Lanes, RECENT, Recency};

pub struct Symbols {
    by_ranks: Box<[Term; RECENT << 9]>,
    by_own: Box<[Term; RECENT << 9]>,
    by_lengths: Box<[Term; RECENT << 10]>,
    by_pair: Box<[Term; 1 << 16]>,
    rank_weights: [Lanes; RECENT * 8],
    node: Box<[Term; 1 << 8]>,
    node_by_last: Box<[Term; 1 << 16]>,
    node_by_second: Box<[Term; 1 << 16]>,
    node_by_agreement: Box<[Term; 1 << 12]>,
    node_weights: [Lanes; 8 * 8],
}

impl Symbols {
    pub fn new() -> Symbols {
        Symbols {
            by_ranks: terms(),
            by_own: terms(),
            by_lengths: terms(),
            by_pair: terms(),
            rank_weights: [Lanes([112 << 10; _]); _],
            node: terms(),
            node_by_last: terms(),
            node_by_second: terms(),
            node_by_agreement: terms(),
            node_weights: [Lanes([85 << 10; _]); _],
        }
    }

    /// Returns the symbol and its rank, which is `RECENT` for all that are not recent.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        history: &History,
        recency: &Recency,
        symbol: u8,
    ) -> (u8, usize) {
        let last = usize::from(recency.recent[0]);
        let activity = history.rank_mean >> 8 & 7;
        for rank in 1..RECENT {
            let candidate = usize::from(recency.recent[rank]);
            let own = history.of[candidate];
            let lengths = usize::from(own.last_length & 15) << 6
                | (history.lengths & 7) << 3
                | usize::from(own.length_mean >> 3).min(7);
            let evidence = Evidence {
                terms: [
                    (&mut self.by_ranks[rank << 9 | history.ranks & 511], 26),
                    (
                        &mut self.by_own
                            [rank << 9 | usize::from(own.ranks & 63) << 3 | history.ranks & 7],
                        40,
                    ),
                    (&mut self.by_lengths[rank << 10 | lengths], 60),
                    (&mut self.by_pair[last << 8 | candidate], 300),
                ],
                ratios: recency.of_rank(rank),
                weights: &mut self.rank_weights[rank * 8 + activity],
                weight_rate: 42,
            };
            if decide(coder, evidence, candidate == usize::from(symbol)) {
                return (candidate as u8, rank);
            }
        }
        let (mut node, second) = (1, usize::from(recency.recent[1]));
        for shift in (0..8).rev() {
            // 0 once the bits so far differ from the other symbol's; else one more than its next bit.
            let agreement = |other: usize| {
                usize::from((256 + other) >> (shift + 1) == node) << (other >> shift & 1)
            };
            let evidence = Evidence {
                terms: [
                    (&mut self.node[node & 255], 40),
                    (&mut self.node_by_last[last << 8 | node & 255], 200),
                    (&mut self.node_by_second[second << 8 | node & 255], 90),
                    (
                        &mut self.node_by_agreement
                            [shift << 7 | agreement(last) << 5 | agreement(second) << 3 | activity],
                        60,
                    ),
                ],
                ratios: recency.of_node(node),
                weights: &mut self.node_weights[shift * 8 + activity],
                weight_rate: 96,
            };
            node = node * 2 + usize::from(decide(coder, evidence, symbol >> shift & 1 == 1));
        }
        (node as u8, RECENT)
    }
}
