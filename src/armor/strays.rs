//! Sets torn sectors right where they have other damage beside their holes, such as flipped bits.
//!
//! One wrong symbol that is taken for right spoils all that is restored in its column. Finding such
//! symbols is slow, and each costs two of parity, so it is tried only when nothing else has helped.

use super::word::{Gap, Held, Word};
use crate::ecc::stray_errors::{CHUNK, Mismatch};
use crate::ecc::xor_into;
use crate::pipeline::parallel_map;

impl Word {
    /// Corrects the torn ones of `gaps` in every column where that can be done. Returns the most
    /// parity that a column has taken.
    pub(super) fn correct_strays(self, sum: &[u8], gaps: &mut [Gap], parity: &[Held]) -> usize {
        let rows = gaps.iter().filter_map(Gap::row);
        let mut with_torn = sum.to_vec();
        self.add(&mut with_torn, &Vec::from_iter(rows));
        let residue = self.residue(&with_torn, parity);
        let doubted = Vec::from_iter(gaps.iter().map(|gap| gap.index));
        // Errors are looked for only in the data.
        let is_unsure = |&index: &usize| !matches!(parity[index], Held::Whole(_));
        let lacking = Vec::from_iter((0..parity.len()).filter(is_unsure));
        let mut worst = 0;
        for wave in self.runs_for(gaps, &[]).chunks(self.threads) {
            let solved = parallel_map(self.threads, wave.iter(), |_: &mut (), pieces| {
                let bytes = self.columns.bytes(pieces.clone());
                let shards = residue.chunks(self.columns.shard_len);
                let erased = gaps.iter().filter(|gap| gap.lacks(pieces.start));
                Mismatch {
                    code: self.code,
                    shard_len: bytes.len().next_multiple_of(CHUNK),
                    doubted: &doubted,
                    difference: &Vec::from_iter(shards.flat_map(|s| widened(&s[bytes.clone()]))),
                    lacking: &lacking,
                }
                .solve(erased.map(|gap| gap.index).collect())
            });
            for (pieces, errors) in wave.iter().zip(solved) {
                let (Some(errors), bytes) = (errors, self.columns.bytes(pieces.clone())) else {
                    continue;
                };
                let each = errors.shards.chunks(bytes.len().next_multiple_of(CHUNK));
                for (gap, error) in gaps.iter_mut().zip(each) {
                    if let Some(torn) = &mut gap.torn {
                        add_narrowed(&mut torn.shard_mut()[bytes.clone()], error);
                    }
                }
                worst = worst.max(errors.cost);
            }
        }
        worst
    }
}

/// Fills a short last piece up to a whole one, whose high bytes start in its middle.
fn widened(bytes: &[u8]) -> Vec<u8> {
    let (whole, rest) = bytes.split_at(bytes.len() / CHUNK * CHUNK);
    let mut wide = whole.to_vec();
    for half in rest.chunks(rest.len().div_ceil(2).max(1)) {
        wide.extend_from_slice(half);
        wide.resize(wide.len().next_multiple_of(CHUNK / 2), 0);
    }
    wide
}

fn add_narrowed(bytes: &mut [u8], wide: &[u8]) {
    let (whole, rest) = bytes.split_at_mut(bytes.len() / CHUNK * CHUNK);
    xor_into(whole, wide);
    let halves = rest.chunks_mut(rest.len().div_ceil(2).max(1));
    for (half, from) in halves.zip(wide[whole.len()..].chunks(CHUNK / 2)) {
        xor_into(half, from);
    }
}
