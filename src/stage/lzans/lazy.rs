//! The quick parser: the match that saves most, unless the next place has a better one.

use super::super::StageError;
use super::super::bits::word_at;
use super::super::repeats::{common_prefix, common_suffix, differences};
use super::super::scratch::Scratch;
use super::finder::{Finder, LONGEST_KEY};
use super::prices::PER_BIT;
use super::tokens::{MAX_LENGTH, Match, Past, RECENT};
use super::writer::Writer;

/// Matches are written in batches of this many, and each batch corrects the price of a literal.
const BATCH: usize = 64;
/// What it costs to go on at the same distance after a literal, where that is the habit.
const RESUMING: i32 = 4 * PER_BIT as i32;

#[derive(Clone, Copy, Default)]
struct Candidate {
    length: usize,
    distance: u32,
    /// Roughly what it saves over literals.
    worth: i32,
}

/// `WAYS` is 4 or 8: the places kept for each key, and the recent distances tried.
struct Search<'a, const WAYS: usize> {
    input: &'a [u8],
    finder: Finder<'a, 2, WAYS>,
    past: Past,
    literal_price: i32,
}

impl<const WAYS: usize> Search<'_, WAYS> {
    #[inline(always)]
    fn best(&mut self, at: usize) -> Candidate {
        let (input, literal_price) = (self.input, self.literal_price);
        let here = &input[at..input.len().min(at + MAX_LENGTH)];
        let mut best = Candidate::default();
        let consider = |best: &mut Candidate, length: usize, distance: u32, half_bits: i32| {
            let worth = length as i32 * literal_price - half_bits * PER_BIT as i32 / 2;
            if worth > best.worth {
                *best = Candidate {
                    length,
                    distance,
                    worth,
                };
            }
        };
        let (pair, mut agreeing) = (word_at(input, at) as u16, 0u32);
        for (rank, &distance) in self.past.distances.iter().enumerate().take(WAYS) {
            agreeing |= u32::from(word_at(input, at - distance as usize) as u16 == pair) << rank;
        }
        while agreeing != 0 {
            let rank = agreeing.trailing_zeros() as usize % RECENT;
            agreeing &= agreeing - 1;
            let distance = self.past.distances[rank];
            consider(
                &mut best,
                common_prefix(&input[at - distance as usize..], here),
                distance,
                12 + rank as i32 + 3 * i32::from(rank > 0),
            );
        }
        let repeat = best;
        // Within a long match, the places near its start add nothing to those of its source.
        self.finder.inserted = self.finder.inserted.max(at.saturating_sub(2 * WAYS * WAYS));
        self.finder.search(
            at,
            input.len(),
            best.length.max(2),
            #[inline(always)]
            |length, distance| {
                consider(
                    &mut best,
                    length,
                    distance,
                    14 + 5 * distance.ilog2() as i32 / 2,
                );
            },
        );
        // Records differ here and there. Staying at one distance then beats a match that is longer by luck.
        if best.length > repeat.length.max(8) {
            let breaks =
                differences(input, at, self.past.distances[0] as usize, best.length) as i32;
            if best.length as i32 * literal_price - breaks * (literal_price + RESUMING) > best.worth
            {
                return repeat;
            }
        }
        best
    }
}

pub fn parse<const WAYS: usize>(
    input: &[u8],
    writer: &mut Writer,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    crate::simd::vectorised(
        #[inline(always)]
        || {
            let entries = (input.len() / 32 * WAYS).max(input.len().min(1 << 16));
            let finder = Finder::new(input, [4, 12], entries, 0, scratch)?;
            let mut search = Search::<WAYS> {
                input,
                finder,
                past: Past::START,
                literal_price: 0,
            };
            let (mut at, mut covered) = (1, 1);
            let end = input.len().saturating_sub(LONGEST_KEY);
            let mut batch = Vec::with_capacity(BATCH);
            while at < end {
                search.literal_price = writer.mean_literal_price() as i32 * 7 / 8;
                batch.clear();
                while at < end && batch.len() < BATCH {
                    let mut best = search.best(at);
                    if best.length == 0 {
                        at += 1;
                        if at - covered >= 256 {
                            batch.push(Match {
                                literals: (at - covered) as u32,
                                ..Match::default()
                            });
                            covered = at;
                            break;
                        }
                        continue;
                    }
                    while best.length < 4 * WAYS * WAYS && at + 1 < end {
                        let next = search.best(at + 1);
                        if next.worth <= best.worth {
                            break;
                        }
                        (best, at) = (next, at + 1);
                    }
                    let back =
                        common_suffix(&input[..at - best.distance as usize], &input[covered..at])
                            .min(MAX_LENGTH - best.length);
                    batch.push(Match {
                        literals: (at - back - covered) as u32,
                        length: (back + best.length) as u32,
                        distance: best.distance,
                    });
                    search.past.follow(best.length, best.distance);
                    at += best.length;
                    covered = at;
                }
                writer.write(&batch)?;
            }
            Ok(())
        },
    )
}
