//! Settles long ties without reading the text. The members of a tie agree up to a later valley,
//! `depth` bytes on, so they are in the order of those valleys.
//!
//! Ties are taken from the end of the text backwards, so that most later valleys are settled
//! already, and one round undoes a repeat of any length. Where they are not, depths add up.

use super::{Effort, GaveUp, Tie, room_for};
use crate::simd::prefetch;

/// What a look at one suffix costs here, in steps.
const COST: usize = 12;

/// `ranks` has room for every second place of the text, since no two valleys are neighbours.
pub fn settle(
    order: &mut [u32],
    mut ties: Vec<Tie>,
    ranks: &mut [u32],
    effort: &mut Effort,
) -> Result<(), GaveUp> {
    if ties.is_empty() {
        return Ok(());
    }
    for (rank, &at) in order.iter().enumerate() {
        ranks[at as usize / 2] = rank as u32;
    }
    // The depth of the tie that starts at each rank; two ties are at least two ranks apart.
    let mut depths = room_for(order.len() / 2 + 1)?;
    depths.resize(order.len() / 2 + 1, 0);
    for tie in &ties {
        depths[tie.start as usize / 2] = tie.depth;
        order[tie.range()]
            .iter()
            .for_each(|&at| ranks[at as usize / 2] = tie.start);
    }
    let longest = ties.iter().map(|tie| tie.len as usize).max().unwrap_or(0);
    let mut keyed: Vec<u64> = room_for(longest)?;
    while !ties.is_empty() {
        // The whole round is paid for first, so that a hopeless one is not begun.
        let members = ties.iter().map(|tie| tie.len as usize).sum::<usize>();
        effort.spend(COST * members)?;
        let (mut turns, mut left) = (room_for(ties.len())?, room_for(members / 2)?);
        turns.extend(ties.iter().zip(0..).map(|(tie, index)| {
            u64::from(order[tie.range()].iter().fold(0, |last, &at| at.max(last))) << 32 | index
        }));
        turns.sort_unstable();
        let tie_of = |turn: usize| ties[turns[turn] as u32 as usize];
        for turn in (0..turns.len()).rev() {
            prefetch(&ties, turns[turn.saturating_sub(12)] as u32 as usize);
            prefetch(order, tie_of(turn.saturating_sub(6)).start as usize);
            let tie = tie_of(turn);
            keyed.clear();
            keyed.extend(
                order[tie.range()].iter().map(|&at| {
                    u64::from(ranks[(at + tie.depth) as usize / 2]) << 32 | u64::from(at)
                }),
            );
            keyed.sort_unstable_by_key(|item| item >> 32);
            let mut start = tie.start;
            for equals in keyed.chunk_by(|a, b| a >> 32 == b >> 32) {
                let len = equals.len() as u32;
                for (slot, &item) in order[start as usize..].iter_mut().zip(equals) {
                    *slot = item as u32;
                    ranks[item as u32 as usize / 2] = start;
                }
                if len > 1 {
                    let rank = (equals[0] >> 32) as u32;
                    let further = if rank == tie.start {
                        tie.depth
                    } else {
                        depths[rank as usize / 2]
                    };
                    let depth = tie.depth + further;
                    depths[start as usize / 2] = depth;
                    left.push(Tie { start, len, depth });
                }
                start += len;
            }
        }
        ties = left;
    }
    Ok(())
}
