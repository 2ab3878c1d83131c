//! Codes a run's length: its bit width in unary, then its lower bits.

use super::super::binary_coder::BitCoder;
use super::History;
use super::mixer::{Term, decide, terms};
use super::recency::SCALES;

const NODES: usize = 64;
const MAX_WIDTH: usize = 29;

pub struct Lengths {
    by_symbol: Box<[Term; NODES << 8]>,
    by_own: Box<[Term; NODES << 8]>,
    by_means: Box<[Term; NODES << 8]>,
    by_lengths: Box<[Term; NODES << 9]>,
    by_activity: Box<[Term; NODES << 8]>,
    by_pair: Box<[Term; 1 << 16]>,
    by_node: Box<[Term; NODES]>,
    weights: [[i32; SCALES]; NODES],
}

impl Lengths {
    pub fn new() -> Lengths {
        Lengths {
            by_symbol: terms(),
            by_own: terms(),
            by_means: terms(),
            by_lengths: terms(),
            by_activity: terms(),
            by_pair: terms(),
            by_node: terms(),
            weights: [[4000; SCALES]; NODES],
        }
    }

    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        history: &History,
        symbol: u8,
        rank: usize,
        shares: [i32; SCALES],
        length: usize,
    ) -> usize {
        let own = history.of[usize::from(symbol)];
        let pair = ((((history.symbols & 255) << 8 | usize::from(symbol)) as u32)
            .wrapping_mul(0x9e3779b1)
            >> 16) as usize;
        let mut decide = |node: usize, bit: bool| {
            let node = node % NODES;
            let terms = [
                &mut self.by_symbol[usize::from(symbol) * NODES + node],
                &mut self.by_own[usize::from(own.lengths) * NODES + node],
                &mut self.by_means
                    [(usize::from(own.length_mean >> 2).min(31) << 3 | rank & 7) * NODES + node],
                &mut self.by_lengths[((history.lengths & 63) << 3 | rank & 7) * NODES + node],
                &mut self.by_activity[((history.length_mean >> 6).min(15) << 4
                    | history.rank_mean >> 7 & 15)
                    * NODES
                    + node],
                &mut self.by_pair[pair ^ node],
                &mut self.by_node[node],
            ];
            decide(
                coder,
                terms,
                [200, 60, 60, 60, 60, 200, 60],
                &mut self.weights[node],
                shares,
                30,
                bit,
            )
        };
        let mut width = 0;
        while width < MAX_WIDTH && decide(width.min(15), length >> (width + 1) != 0) {
            width += 1;
        }
        let mut value = 1;
        for shift in (0..width).rev() {
            let node = match value {
                _ if width <= 4 && value < 8 => 16 + (width - 1) * 8 + value,
                1..4 if width <= 8 => 48 + (width - 5) * 4 + value,
                _ => 16,
            };
            value = value * 2 + usize::from(decide(node, length >> shift & 1 == 1));
        }
        value
    }
}
