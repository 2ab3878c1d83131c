//! One Reed-Solomon word whose data need not be at hand: a running sum stands for it.
//!
//! Threads take runs of columns, since those are independent.

use super::columns::{Columns, Pieces};
use super::torn::Torn;
use crate::ecc::reed_solomon::{Accumulator, Batch, Code, Erasures};
use crate::ecc::xor_into;
use crate::pipeline::parallel_map;
use std::collections::BTreeMap;
use std::ops::Range;

/// Each round confirms the torn sectors that the one before has brought within reach. The second
/// looks for errors outside the holes.
const MAX_ROUNDS: usize = 4;
/// A hole is seldom less than an eighth of a sector, so more torn sectors than this many for each
/// parity sector are beyond repair.
pub const TORN_PER_PARITY: usize = 8;

/// A data shard, and its index in the word.
pub type Row<'a> = (usize, &'a [u8]);
type Shard = (usize, Vec<u8>);

/// What there is of a parity sector.
pub enum Held {
    Whole(Vec<u8>),
    Torn(Torn),
    Lost,
}

/// A data sector that is not in the sum.
pub struct Gap {
    pub index: usize,
    pub torn: Option<Torn>,
}

impl Gap {
    /// What it is presumed to hold, outside its holes.
    pub(super) fn row(&self) -> Option<Row<'_>> {
        Some((self.index, self.torn.as_ref()?.shard()))
    }

    pub(super) fn lacks(&self, piece: usize) -> bool {
        self.torn.as_ref().is_none_or(|torn| torn.lacks(piece))
    }
}

#[derive(Default)]
pub struct Restored {
    /// In no order. They have been added to the sum.
    pub shards: Vec<Shard>,
    /// If no gap is left: the most that any column had lost.
    pub worst: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Word {
    pub code: Code,
    pub columns: Columns,
    pub threads: usize,
}

impl Word {
    /// The length of a sum, which starts as zeros. The XOR of two sums is that of all their data.
    pub fn sum_len(self) -> usize {
        self.code.sum_len(64 * self.columns.count())
    }

    fn part_of_sum(self, pieces: &Range<usize>) -> Range<usize> {
        self.code.sum_len(64 * pieces.start)..self.code.sum_len(64 * pieces.end)
    }

    /// Adds shards, whose indices must rise.
    pub fn add(self, mut sum: &mut [u8], rows: &[Row]) {
        let runs = self.columns.runs(0).into_iter();
        let jobs = runs.map(|pieces| {
            let part = sum.split_off_mut(..self.part_of_sum(&pieces).len());
            (self.columns.bytes(pieces), part.unwrap_or_default())
        });
        parallel_map(self.threads, jobs, |scratch, (bytes, part)| {
            self.accumulate(rows, bytes, scratch).add_to(part)
        });
    }

    fn accumulate(self, rows: &[Row], bytes: Range<usize>, scratch: &mut Batch) -> Accumulator {
        let (mut sum, size) = (
            Accumulator::new(self.code, bytes.len()),
            self.code.batch_len(),
        );
        let mut slots = vec![None; size];
        for batch in rows.chunk_by(|a, b| a.0 / size == b.0 / size) {
            slots.fill(None);
            for (index, shard) in batch {
                slots[index % size] = Some(&shard[bytes.clone()]);
            }
            sum.add(batch[0].0 / size, scratch, &|index| slots[index % size]);
        }
        sum
    }

    /// The parity shards of the data in `sum`, end to end.
    pub fn parity(self, sum: &[u8]) -> Vec<u8> {
        let (runs, length) = (self.columns.runs(0), self.columns.shard_len);
        let parts = parallel_map(self.threads, runs.iter(), |_: &mut (), pieces| {
            let fresh = Accumulator::new(self.code, self.columns.bytes(pieces.clone()).len());
            fresh.resume(&sum[self.part_of_sum(pieces)]).into_parity()
        });
        let mut parity = vec![0; self.code.parity() * length];
        for (pieces, part) in runs.into_iter().zip(parts) {
            let bytes = self.columns.bytes(pieces);
            for (shard, part) in parity.chunks_mut(length).zip(part.chunks(bytes.len())) {
                shard[bytes.clone()].copy_from_slice(part);
            }
        }
        parity
    }

    /// Restores what it can of `gaps`, whose indices must rise. `parity` has an entry for each
    /// parity shard of the code.
    pub fn restore(self, sum: &mut [u8], mut gaps: Vec<Gap>, parity: &[Held]) -> Restored {
        let is_unsure = |held: &&Held| !matches!(held, Held::Whole(_));
        let unsure = parity.iter().filter(is_unsure).count();
        let (mut restored, mut worst) = (Restored::default(), None);
        for round in 0..MAX_ROUNDS {
            if gaps.len() + unsure <= parity.len() || gaps.iter().all(|gap| gap.torn.is_none()) {
                break;
            }
            let most = match round {
                1 => self.correct_strays(sum, &mut gaps, parity),
                _ => self.solve_columns(sum, &mut gaps, parity).0,
            };
            worst = worst.max(Some(most.min(parity.len())));
            let confirmed = parallel_map(self.threads, gaps.iter_mut(), |_: &mut (), gap| {
                let torn = gap.torn.take_if(|torn| torn.confirm())?;
                Some((gap.index, torn.shard().to_vec()))
            });
            let mut fates = confirmed.iter();
            gaps.retain(|_| fates.next().is_some_and(Option::is_none));
            let confirmed = confirmed.into_iter().flatten().collect();
            if !self.take_in(sum, confirmed, &mut restored) && round > 0 {
                break;
            }
        }
        if gaps.is_empty() || gaps.len() + unsure <= parity.len() {
            restored.worst = worst.or(Some(gaps.len() + unsure));
            let shards = self.solve_whole(sum, &gaps, parity);
            self.take_in(sum, shards, &mut restored);
        } else if parity.iter().any(|held| held.torn().is_some()) {
            // Torn parity cannot be confirmed before the data is known, so here only a digest can.
            gaps.iter_mut().for_each(|gap| gap.torn = None);
            let (most, shards) = self.solve_columns(sum, &mut gaps, parity);
            if most <= parity.len() {
                restored.worst = worst.max(Some(most));
                self.take_in(sum, shards, &mut restored);
            }
        }
        restored
    }

    /// Returns whether there was any.
    fn take_in(self, sum: &mut [u8], new: Vec<Shard>, all: &mut Restored) -> bool {
        let rows = Vec::from_iter(new.iter().map(|(index, shard)| (*index, &shard[..])));
        let is_any = !rows.is_empty();
        if is_any {
            self.add(sum, &rows);
        }
        all.shards.extend(new);
        is_any
    }

    /// How each parity shard differs from what the data in `sum` makes of it.
    pub(super) fn residue(self, sum: &[u8], parity: &[Held]) -> Vec<u8> {
        let mut residue = self.parity(sum);
        for (shard, held) in residue.chunks_mut(self.columns.shard_len).zip(parity) {
            match held {
                Held::Whole(stored) => xor_into(shard, stored),
                Held::Torn(torn) => xor_into(shard, torn.shard()),
                Held::Lost => {}
            }
        }
        residue
    }

    /// These bytes of the data shards that `erasures` lists, end to end. `rows` are known, but
    /// were not in the sum.
    fn solve(self, problem: &Problem, rows: &[Row], bytes: Range<usize>) -> Vec<u8> {
        let (scratch, length) = (&mut Batch::default(), self.columns.shard_len);
        let sum = self.accumulate(rows, bytes.clone(), scratch);
        sum.into_lost(&problem.erasures, scratch, &|index| {
            let is_known = problem.lost_parity.binary_search(&index).is_err();
            is_known.then(|| &problem.residue[index * length..][bytes.clone()])
        })
    }

    /// Takes every sector that is not whole as lost.
    fn solve_whole(self, sum: &[u8], gaps: &[Gap], parity: &[Held]) -> Vec<Shard> {
        if gaps.is_empty() {
            return Vec::new();
        }
        let residue = self.residue(sum, parity);
        let Some(problem) = Problem::new(self.code, &residue, gaps, parity, &|_| true) else {
            return Vec::new();
        };
        let runs = self.columns.runs(0).into_iter();
        let parts = parallel_map(self.threads, runs, |_: &mut (), pieces| {
            let bytes = self.columns.bytes(pieces);
            (bytes.len(), self.solve(&problem, &[], bytes))
        });
        let shard = |(row, gap): (usize, &Gap)| {
            let of_row = parts.iter().map(|(len, part)| &part[row * len..][..*len]);
            (gap.index, Vec::from_iter(of_row).concat())
        };
        gaps.iter().enumerate().map(shard).collect()
    }

    /// Runs of pieces, within each of which the same sectors have holes.
    pub(super) fn runs_for(self, gaps: &[Gap], parity: &[Held]) -> Vec<Range<usize>> {
        let torn_parity = parity.iter().filter_map(Held::torn);
        let all_torn = gaps.iter().flat_map(|gap| &gap.torn).chain(torn_parity);
        let cuts: Pieces = all_torn.fold(0, |cuts, torn| cuts | torn.erased ^ torn.erased << 1);
        self.columns.runs(cuts)
    }

    /// Fills the holes of torn sectors, column by column. Returns the most that a column has lost,
    /// and what the columns make of the other gaps.
    fn solve_columns(self, sum: &[u8], gaps: &mut [Gap], parity: &[Held]) -> (usize, Vec<Shard>) {
        let residue = self.residue(sum, parity);
        let runs = self.runs_for(gaps, parity);
        let solved = parallel_map(self.threads, runs.iter(), |_: &mut (), pieces| {
            let is_erased = |torn: &Torn| torn.lacks(pieces.start);
            let problem = Problem::new(self.code, &residue, gaps, parity, &is_erased)?;
            let known = gaps.iter().filter(|gap| !gap.lacks(pieces.start));
            let rows = Vec::from_iter(known.filter_map(Gap::row));
            let lost = gaps.len() - rows.len() + problem.lost_parity.len();
            let bytes = self.columns.bytes(pieces.clone());
            Some((lost, self.solve(&problem, &rows, bytes)))
        });
        let (mut worst, mut others) = (0, BTreeMap::new());
        for (pieces, outcome) in runs.into_iter().zip(solved) {
            let (lost, found) = outcome.unwrap_or((usize::MAX, Vec::new()));
            let erased = gaps.iter_mut().filter(|gap| gap.lacks(pieces.start));
            let bytes = self.columns.bytes(pieces.clone());
            for (gap, part) in erased.zip(found.chunks(bytes.len())) {
                let new = || vec![0; self.columns.shard_len];
                let shard = match &mut gap.torn {
                    Some(torn) => torn.shard_mut(),
                    None => others.entry(gap.index).or_insert_with(new),
                };
                shard[bytes.clone()].copy_from_slice(part);
            }
            worst = worst.max(lost);
        }
        (worst, others.into_iter().collect())
    }
}

impl Held {
    fn torn(&self) -> Option<&Torn> {
        match self {
            Held::Torn(torn) => Some(torn),
            _ => None,
        }
    }
}

/// What is unknown in some columns, and what they are solved from.
struct Problem<'a> {
    erasures: Erasures,
    lost_parity: Vec<usize>,
    residue: &'a [u8],
}

impl<'a> Problem<'a> {
    /// `None` if too much is unknown.
    fn new(
        code: Code,
        residue: &'a [u8],
        gaps: &[Gap],
        parity: &[Held],
        is_erased: &dyn Fn(&Torn) -> bool,
    ) -> Option<Problem<'a>> {
        let lost = (gaps.iter()).filter(|gap| gap.torn.as_ref().is_none_or(is_erased));
        let lost_parity = Vec::from_iter((0..parity.len()).filter(|&index| match &parity[index] {
            Held::Whole(_) => false,
            held => held.torn().is_none_or(is_erased),
        }));
        let erasures = Erasures::new(code, lost.map(|gap| gap.index).collect(), &lost_parity);
        Some(Problem {
            erasures: erasures.ok()?,
            lost_parity,
            residue,
        })
    }
}
