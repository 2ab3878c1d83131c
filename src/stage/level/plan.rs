//! Chooses a block's filter and its coder: by cheap statistics where they are clear, and by coding
//! a sample where they are not.

use super::super::filter::{arm64, columns, delta, x86};
use super::super::table::{
    ARM64, BWT, COLUMNS, DEDUP, DELTA, LZ77, LZANS, MIX, MIXES, RUNS, Stage, X86,
};
use super::super::{StageError, Workspace, repeats};
use super::trial::Sample;
use super::{Care, Level};
use std::cell::OnceCell;

/// From this length on, sharing a block among cores is worth the bytes that it costs.
const LONG_BLOCK: usize = 1 << 20;

/// What is known of a block beforehand.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Unknown,
    /// The output of `fields`.
    Table,
    /// Perhaps sampled numbers, for which the plan is the rival.
    Samples,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Coder {
    Sorting,
    Lz,
    /// For a table so dense, such as reads of DNA, that the others would be slow and gain little.
    Lz77,
    /// Sorting or LZ: too close to call from a sample.
    Either,
}

pub struct Plan {
    pub coder: Coder,
    /// The block's size, going by the sample. It is 0 if none was coded.
    pub estimate: u64,
    /// For `Either`, what the level's LZ saves over the lazy one on the sample, in thousandths.
    pub gain: usize,
    /// The filter for each coder.
    for_sorting: Option<Stage>,
    for_lz: Option<Stage>,
    /// Found only when it is asked for, since that reads the whole block.
    has_copies: OnceCell<bool>,
}

impl Plan {
    pub fn choose(
        level: &Level,
        block: &[u8],
        content: Content,
        work: &mut Workspace,
    ) -> Result<Plan, StageError> {
        let filter = match content {
            Content::Table => None,
            _ if arm64::is_code(block) => Some(ARM64),
            _ => x86::is_code(block).then_some(X86),
        };
        let mut plan = Plan {
            coder: Coder::Lz,
            estimate: 0,
            gain: 0,
            for_sorting: filter,
            for_lz: filter,
            has_copies: OnceCell::new(),
        };
        if !level.sorting.is_empty() {
            plan.try_on_sample(level, block, content, work)?;
        } else if content == Content::Samples {
            let mut sample = Sample::of(block, 1);
            let size = sample.size(&[LZ77], work)?;
            plan.estimate = sample.scale_up(size);
        }
        Ok(plan)
    }

    fn try_on_sample(
        &mut self,
        level: &Level,
        block: &[u8],
        content: Content,
        work: &mut Workspace,
    ) -> Result<(), StageError> {
        let (record, step) = match content {
            Content::Table => (None, None),
            _ => (columns::record_size(block), delta::sample_size(block)),
        };
        let unit = record.unwrap_or(1) * step.unwrap_or(1);
        let mut sample = Sample::of(block, unit * (4 >> unit.trailing_zeros().min(2)));
        let for_records = [record.map(|_| COLUMNS), step.map(|_| DELTA)];
        let checks = level.care.checks();
        let lz_may_win = content == Content::Table
            || repeats::resumptions(&sample.bytes) >= if checks { 12 } else { 20 };
        self.coder = Coder::Sorting;
        if content == Content::Unknown && !lz_may_win && for_records.iter().all(Option::is_none) {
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
            self.coder = match size * 100 / best.max(1) {
                86..106 if checks => Coder::Either,
                ..97 => Coder::Lz,
                _ => Coder::Sorting,
            };
            if self.coder == Coder::Either {
                self.gain = 1000usize.saturating_sub(sample.size(&[level.lz], work)? * 1000 / size);
            }
            best = best.min(size);
        }
        let is_dense_table = content == Content::Table && best * 3 > sample.bytes.len();
        if level.care == Care::Hurried
            && is_dense_table
            && sample.size(&[LZ77], work)? * 100 < best * 112
        {
            self.coder = Coder::Lz77;
        }
        self.estimate = sample.scale_up(best);
        Ok(())
    }

    pub fn sorting_chain(&self, block: &[u8], sorting: &[Stage]) -> Vec<Stage> {
        let in_parts = |&stage: &Stage| match stage.id == MIX.id && block.len() >= LONG_BLOCK {
            true => MIXES,
            false => stage,
        };
        self.put_in_front(
            self.for_sorting,
            block,
            sorting.iter().map(in_parts).collect(),
        )
    }

    pub fn lz_chain(&self, block: &[u8], lz: Stage) -> Vec<Stage> {
        // The hash tables forget what lies far back, and the filter hides copies.
        let may_miss =
            block.len() > 8 * LONG_BLOCK || self.for_lz.is_some_and(|filter| filter.id == X86.id);
        let stages = match lz.id == LZANS.id && may_miss && self.has_copies(block) {
            true => vec![DEDUP, lz],
            false => vec![lz],
        };
        self.put_in_front(self.for_lz, block, stages)
    }

    /// The filters for machine code make two copies of a program differ, so `dedup` must see those first.
    fn put_in_front(
        &self,
        filter: Option<Stage>,
        block: &[u8],
        mut stages: Vec<Stage>,
    ) -> Vec<Stage> {
        let Some(filter) = filter else { return stages };
        let keeps_copies = [X86.id, ARM64.id].contains(&filter.id)
            && stages[0].id == DEDUP.id
            && self.has_copies(block);
        // After `dedup`, instructions are no longer in step.
        if !(keeps_copies && filter.id == ARM64.id) {
            stages.insert(usize::from(keeps_copies), filter);
        }
        stages
    }

    /// Whether much of the block's content comes again, far later.
    pub fn has_copies(&self, block: &[u8]) -> bool {
        *self.has_copies.get_or_init(|| {
            let strings = repeats::sightings(block, 512);
            let again = strings
                .iter()
                .filter(|[first, last]| last - first > 64 << 10);
            again.count() * 100 > strings.len() * 25
        })
    }
}
