//! Codes a block as a level does: by its plan, and where that leaves a doubt, in two ways.

use super::super::block::Rules;
use super::super::filter::fields;
use super::super::noise::looks_random;
use super::super::repeats::noise_repeats;
use super::super::table::{DEDUP, FIELDS, LZ77, LZANS, SPARSE_LZ77, Stage};
use super::super::{Chain, StageError, Workspace, samples};
use super::plan::{Coder, Content, Plan};
use super::trial::Sample;
use super::{Care, Level};

/// Replaces `out` with the coded block. `None` says that it is best stored.
pub fn encode(
    level: &Level,
    block: &[u8],
    work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<Option<Chain>, StageError> {
    let mut contest = Contest {
        level,
        block,
        work,
        out,
        chain: None,
    };
    // Loud sound can look like noise, so this comes first.
    if let Some(estimate) = samples::estimate(block) {
        contest.as_samples(estimate as u64)?;
    } else if looks_random(block) {
        return Ok(None);
    } else if level.care != Care::Fastest && fields::is_delimited(block) {
        return as_table(contest);
    } else {
        let plan = Plan::choose(level, block, Content::Unknown, contest.work)?;
        contest.follow(&plan)?;
    }
    Ok(contest.chain)
}

/// A sample says little about `fields`, so the rest is planned on the filter's whole output.
fn as_table(contest: Contest) -> Result<Option<Chain>, StageError> {
    let mut columns = Vec::new();
    contest
        .work
        .forward(&[FIELDS], Rules::Exact, contest.block, &mut columns)?;
    let mut contest = Contest {
        block: &columns,
        ..contest
    };
    let plan = Plan::choose(contest.level, &columns, Content::Table, contest.work)?;
    contest.follow(&plan)?;
    Ok(contest
        .chain
        .map(|rest| Chain::of([FIELDS].iter().chain(&rest.stages()))))
}

/// The best coding of a block so far.
struct Contest<'a> {
    level: &'a Level,
    block: &'a [u8],
    work: &'a mut Workspace,
    out: &'a mut Vec<u8>,
    /// What made `out`, if anything has.
    chain: Option<Chain>,
}

impl Contest<'_> {
    /// Codes the block with `stages`, which win unless they are `slack` bytes worse than the best.
    /// Returns their size.
    fn enter(&mut self, stages: &[Stage], slack: usize) -> Result<usize, StageError> {
        if self.chain.is_none() {
            self.chain = self
                .work
                .forward(stages, Rules::Adaptive, self.block, self.out)?;
            return Ok(self.out.len());
        }
        let mut rival = Vec::new();
        let chain = self
            .work
            .forward(stages, Rules::Adaptive, self.block, &mut rival)?;
        let size = rival.len();
        if chain.is_some() && size < self.out.len() + slack {
            (*self.out, self.chain) = (rival, chain);
        }
        Ok(size)
    }

    fn as_samples(&mut self, estimate: u64) -> Result<(), StageError> {
        let (level, block) = (self.level, self.block);
        let plan = Plan::choose(level, block, Content::Samples, self.work)?;
        let percent = estimate * 100 / plan.estimate.max(1);
        // The other coders do better on the block than on its sample, unless they find nothing at all.
        let is_clear = percent < 85 || percent < 98 && plan.estimate > block.len() as u64 / 10 * 9;
        // Nor does a sample show what comes again later in the block.
        let repeats = match level.care {
            Care::Fastest => noise_repeats(block, 25),
            _ => plan.has_copies(block),
        };
        if percent < 105 {
            self.enter(&[DEDUP, level.samples][usize::from(!repeats)..], 0)?;
        }
        if is_clear && !repeats {
            Ok(())
        } else {
            self.follow(&plan)
        }
    }

    fn follow(&mut self, plan: &Plan) -> Result<(), StageError> {
        let (level, block) = (self.level, self.block);
        let first = match plan.coder {
            Coder::Lz => plan.lz_chain(block, level.lz),
            Coder::Lz77 => vec![LZ77],
            Coder::Sorting | Coder::Either => plan.sorting_chain(block, level.sorting),
        };
        self.enter(&first, 0)?;
        // In dense data a sample misses the few repeats that there are.
        let is_dense = self.out.len() > block.len() / 5 * 2;
        match (level.care, plan.coder) {
            (_, Coder::Either) => self.try_lz(plan)?,
            (care, Coder::Sorting) if care.checks() && is_dense => self.try_lz(plan)?,
            (Care::Hurried, _) if level.sorting.is_empty() => {
                // The longer search can lose: on dense data with few symbols, and on very regular records.
                let mut sample = Sample::of(block, 1);
                if is_dense
                    || sample.size(&[LZ77], self.work)? < sample.size(&[level.lz], self.work)?
                {
                    self.enter(&[LZ77], 0)?;
                }
            }
            // What barely shrinks is the slowest to decode, for the least gain.
            (Care::Hurried, Coder::Lz | Coder::Sorting)
                if self.out.len() > block.len() / 10 * 7 =>
            {
                self.enter(&[LZ77], self.out.len() / 32)?;
            }
            (_, Coder::Lz77) => drop(self.enter(&[SPARSE_LZ77], 0)?),
            _ => {}
        }
        Ok(())
    }

    /// The optimal parser is ten times slower than the lazy one, which therefore goes first.
    fn try_lz(&mut self, plan: &Plan) -> Result<(), StageError> {
        let (level, block, best) = (self.level, self.block, self.out.len());
        let lazy = self.enter(&plan.lz_chain(block, LZANS), 0)?;
        let least_gain = match level.care {
            Care::Thorough { least_gain } => least_gain,
            _ if lazy < best + best / 12 => 0,
            _ => return Ok(()),
        };
        // A block offers more choices than a sample, and the parser gains about twice as much on it.
        let expected = lazy - lazy / 1000 * (plan.gain * 9 / 4).clamp(least_gain, 1000);
        if expected < best - best / 100 {
            self.enter(&plan.lz_chain(block, level.lz), 0)?;
        }
        Ok(())
    }
}
