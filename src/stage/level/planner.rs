//! Chooses a block's filter and its coder from the content: by cheap statistics where they are
//! clear, by coding a sample where they are not, and at the thorough levels by coding the block.

use super::super::block::Rules;
use super::super::filter::{arm64, columns, delta, fields, x86};
use super::super::table::{
    ARM64, BWT, COLUMNS, DEDUP, DELTA, FIELDS, LZ77, LZANS, MIX, MIXES, RUNS, Stage, X86,
};
use super::super::{Chain, StageError, Workspace, repeats};
use super::trial::Sample;
use super::{Care, Level};

/// From this length on, sharing a block among cores is worth the bytes that it costs.
const LONG_BLOCK: usize = 1 << 20;

/// Replaces `out` with the block as the level codes it.
pub fn encode(
    level: &Level,
    block: &[u8],
    work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<Option<Chain>, StageError> {
    if level.care == Care::Fastest || !fields::is_delimited(block) {
        return Plan::choose(level, block, false, work)?.carry_out(level, block, work, out);
    }
    // A sample says little about this filter, so the rest is planned on its whole output.
    let mut columns = Vec::new();
    work.forward(&[FIELDS], Rules::Exact, block, &mut columns)?;
    let rest = Plan::choose(level, &columns, true, work)?.carry_out(level, &columns, work, out)?;
    Ok(rest.map(|rest| Chain::of([FIELDS].iter().chain(&rest.stages()))))
}

#[derive(Clone, Copy, PartialEq)]
enum Coder {
    Sorting,
    Lz,
    /// For a table so dense, such as reads of DNA, that the others would be slow and gain little.
    Lz77,
    /// Too close to call from a sample.
    Either,
}

struct Plan {
    /// The filter for each coder.
    for_sorting: Option<Stage>,
    for_lz: Option<Stage>,
    coder: Coder,
}

impl Plan {
    fn choose(
        level: &Level,
        block: &[u8],
        is_table: bool,
        work: &mut Workspace,
    ) -> Result<Plan, StageError> {
        let filter = match is_table {
            false if arm64::is_code(block) => Some(ARM64),
            false if x86::is_code(block) => Some(X86),
            _ => None,
        };
        let mut plan = Plan {
            for_sorting: filter,
            for_lz: filter,
            coder: Coder::Lz,
        };
        if !level.sorting.is_empty() {
            plan.try_on_sample(level, block, is_table, work)?;
        }
        Ok(plan)
    }

    fn try_on_sample(
        &mut self,
        level: &Level,
        block: &[u8],
        is_table: bool,
        work: &mut Workspace,
    ) -> Result<(), StageError> {
        let (record, step) = match is_table {
            true => (None, None),
            false => (columns::record_size(block), delta::sample_size(block)),
        };
        let unit = record.unwrap_or(1) * step.unwrap_or(1);
        let mut sample = Sample::of(block, unit * (4 >> unit.trailing_zeros().min(2)));
        let for_records = [record.map(|_| COLUMNS), step.map(|_| DELTA)];
        let least_resumptions = if matches!(level.care, Care::Thorough(_)) { 12 } else { 20 };
        let lz_may_win = is_table || repeats::resumptions(&sample.bytes) >= least_resumptions;
        self.coder = Coder::Sorting;
        if !lz_may_win && for_records.iter().all(Option::is_none) {
            return Ok(());
        }
        let mut best = sample.size(&[BWT, RUNS], work)?;
        // Unfiltered data gains more from a larger block, so a filter must win the sample clearly.
        let mut bar = best * 90 / 100;
        for filter in for_records.into_iter().flatten() {
            let size = sample.size(&[filter, BWT, RUNS], work)?;
            if size < bar {
                (bar, best, self.for_sorting) = (size, size, Some(filter));
            }
        }
        if lz_may_win {
            let size = sample.size(&[LZANS], work)?;
            // Sorting too gains more from a larger block.
            self.coder = match (level.care, size * 100 / best.max(1)) {
                (Care::Thorough(_), 86..106) => Coder::Either,
                (_, ..97) => Coder::Lz,
                _ => Coder::Sorting,
            };
            best = best.min(size);
        }
        let is_dense_table = is_table && best * 3 > sample.bytes.len();
        if level.care == Care::Hurried
            && is_dense_table
            && sample.size(&[LZ77], work)? * 100 < best * 112
        {
            self.coder = Coder::Lz77;
        }
        Ok(())
    }

    fn carry_out(
        &self,
        level: &Level,
        block: &[u8],
        work: &mut Workspace,
        out: &mut Vec<u8>,
    ) -> Result<Option<Chain>, StageError> {
        let mut code = |stages: Vec<Stage>, out: &mut Vec<u8>| {
            work.forward(&stages, Rules::Adaptive, block, out)
        };
        let chain = match self.coder {
            Coder::Lz => code(self.lz_chain(block, level.lz), out)?,
            Coder::Lz77 => code(vec![LZ77], out)?,
            Coder::Sorting | Coder::Either => code(self.sorting_chain(block, level.sorting), out)?,
        };
        if let (Coder::Either, Care::Thorough(percent)) = (self.coder, level.care) {
            // The optimal parser is ten times slower than the lazy one, which therefore goes first.
            let mut rival = Vec::new();
            code(self.lz_chain(block, LZANS), &mut rival)?;
            if rival.len() / 100 * percent < out.len() {
                let other = code(self.lz_chain(block, level.lz), &mut rival)?;
                if other.is_some() && rival.len() < out.len() {
                    *out = rival;
                    return Ok(other);
                }
            }
        }
        // Dense data is the slowest to decode. It is also where a search by short keys fails.
        let (dense_tenths, slack) = if level.sorting.is_empty() { (4, 0) } else { (7, out.len() / 32) };
        if level.care == Care::Hurried && self.coder != Coder::Lz77 && out.len() > block.len() / 10 * dense_tenths {
            let mut rival = Vec::new();
            let other = code(vec![LZ77], &mut rival)?;
            if rival.len() < out.len() + slack {
                *out = rival;
                return Ok(other);
            }
        }
        Ok(chain)
    }

    fn sorting_chain(&self, block: &[u8], sorting: &[Stage]) -> Vec<Stage> {
        let mut stages = sorting.to_vec();
        if let Some(coder) = stages
            .last_mut()
            .filter(|coder| coder.id == MIX.id && block.len() >= LONG_BLOCK)
        {
            *coder = MIXES;
        }
        put_in_front(self.for_sorting, block, stages)
    }

    fn lz_chain(&self, block: &[u8], lz: Stage) -> Vec<Stage> {
        // The hash tables forget what lies far back, and `dedup` does not.
        let stages = match lz.id == LZANS.id
            && (block.len() > LONG_BLOCK || self.for_lz.is_some_and(|filter| filter.id == X86.id))
            && has_copies(block)
        {
            true => vec![DEDUP, lz],
            false => vec![lz],
        };
        put_in_front(self.for_lz, block, stages)
    }
}

/// The filters for machine code make two copies of a program differ, so `dedup` must see those first.
fn put_in_front(filter: Option<Stage>, block: &[u8], mut stages: Vec<Stage>) -> Vec<Stage> {
    let Some(filter) = filter else { return stages };
    let keeps_copies =
        [X86.id, ARM64.id].contains(&filter.id) && stages[0].id == DEDUP.id && has_copies(block);
    // After `dedup`, instructions are no longer in step.
    if !(keeps_copies && filter.id == ARM64.id) {
        stages.insert(usize::from(keeps_copies), filter);
    }
    stages
}

/// Whether much of the block's content comes again, far later.
fn has_copies(block: &[u8]) -> bool {
    let strings = repeats::sightings(block, 512);
    let again = strings
        .iter()
        .filter(|[first, last]| last - first > 64 << 10);
    again.count() * 100 > strings.len() * 25
}
