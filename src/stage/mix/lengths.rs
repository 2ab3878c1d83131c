//! Codes a run's length: its bit width in unary, then its lower bits.

use super::super::binary_coder::BitCoder;
use super::history::History;
use super::mixer::{Evidence, Term, decide, terms};
use super::recency::Lanes;

const NODES: usize = 64;
const MAX_WIDTH: usize = 29;

pub struct Lengths {
    by_symbol: Box<[Term; NODES << 8]>,
    by_means: Box<[Term; NODES << 8]>,
    by_lengths: Box<[Term; NODES << 9]>,
    by_activity: Box<[Term; NODES << 8]>,
    weights: [Lanes; NODES],
}

/// What is known of a run before its length.
#[derive(Clone, Copy)]
pub struct Run {
    pub symbol: u8,
    pub rank_class: usize,
    /// The symbol's recent mass against all the others'.
    pub share: Lanes,
}

impl Lengths {
    pub fn new() -> Lengths {
        Lengths {
            by_symbol: terms(),
            by_means: terms(),
            by_lengths: terms(),
            by_activity: terms(),
            weights: [Lanes([21 << 10; _]); NODES],
        }
    }

    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        history: &History,
        run: Run,
        length: usize,
    ) -> usize {
        let mut width = 0;
        while width < MAX_WIDTH
            && self.decide(
                coder,
                history,
                run,
                width.min(15),
                length >> (width + 1) != 0,
            )
        {
            width += 1;
        }
        let mut value = 1;
        for shift in (0..width).rev() {
            let node = match (width, value) {
                (..=4, ..8) => 16 + (width - 1) * 8 + value,
                (..=8, ..4) => 48 + (width - 5) * 4 + value,
                _ => 16,
            };
            value = value * 2
                + usize::from(self.decide(
                    coder,
                    history,
                    run,
                    node % NODES,
                    length >> shift & 1 == 1,
                ));
        }
        value
    }

    #[inline(always)]
    fn decide(
        &mut self,
        coder: &mut impl BitCoder,
        history: &History,
        run: Run,
        node: usize,
        bit: bool,
    ) -> bool {
        let (symbol, rank) = (usize::from(run.symbol), run.rank_class & 7);
        let own = history.of[symbol];
        let means = usize::from(own.length_mean >> 2).min(31) << 3 | rank;
        let activity = (history.length_mean >> 6).min(15) << 4 | history.rank_mean >> 7 & 15;
        let evidence = Evidence {
            terms: [
                (&mut self.by_symbol[node << 8 | symbol], 195),
                (&mut self.by_means[node << 8 | means], 135),
                (
                    &mut self.by_lengths[node << 9 | (history.lengths & 63) << 3 | rank],
                    40,
                ),
                (&mut self.by_activity[node << 8 | activity], 90),
            ],
            ratios: run.share,
            weights: &mut self.weights[node],
            weight_rate: 36,
        };
        decide(coder, evidence, bit)
    }
}
