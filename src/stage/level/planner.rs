//! Looks at samples of a block to see which filter would help.

use super::super::block::Rules;
use super::super::filter::{columns, delta, x86};
use super::super::table::{BWT, COLUMNS, DELTA, RUNS, Stage, X86, sorts};
use super::super::{StageError, Workspace, repeats};

/// Whether much of the block's content comes again, far later.
fn has_copies(block: &[u8]) -> bool {
    let strings = repeats::sightings(block, 512);
    let again = strings
        .iter()
        .filter(|[first, last]| last - first > 64 << 10);
    again.count() * 100 > strings.len() * 25
}

/// Puts a filter in front of a level's stages, if one suits the block.
pub fn add_filters(
    mut stages: Vec<Stage>,
    block: &[u8],
    work: &mut Workspace,
) -> Result<Vec<Stage>, StageError> {
    let for_records = if sorts(&stages) {
        best_for_records(block, work)?
    } else {
        None
    };
    if let Some(filter) = for_records {
        stages.insert(0, filter);
    } else if x86::is_code(block) {
        // The filter makes two copies of a program differ, so `dedup` must see those first.
        stages.insert(usize::from(stages.len() > 1 && has_copies(block)), X86);
    }
    Ok(stages)
}

/// Tries the filters that the statistics suggest on a sample, with the fast sorting chain.
fn best_for_records(block: &[u8], work: &mut Workspace) -> Result<Option<Stage>, StageError> {
    let (record, sample_size) = (columns::record_size(block), delta::sample_size(block));
    let candidates = [record.map(|_| COLUMNS), sample_size.map(|_| DELTA)];
    if candidates.iter().all(Option::is_none) {
        return Ok(None);
    }
    // Pieces that start and end on whole records keep the fields in step.
    let unit = record.unwrap_or(1) * sample_size.unwrap_or(1);
    let piece = (block.len() / 128).max(8 << 10).next_multiple_of(unit);
    let parts = block.chunks(block.len().div_ceil(4).next_multiple_of(unit).max(piece));
    let sample: Vec<u8> = parts
        .flat_map(|part| {
            part.chunks(piece)
                .nth(part.len() / piece / 2)
                .unwrap_or(part)
        })
        .copied()
        .collect();

    let mut coded = Vec::new();
    let mut size_after = |filters: &[Stage]| {
        work.forward(
            &[filters, &[BWT, RUNS]].concat(),
            Rules::Exact,
            &sample,
            &mut coded,
        )
        .map(|_| coded.len())
    };
    // Unfiltered data gains more from a larger block, so a filter must win the sample clearly.
    let mut best = (size_after(&[])? * 90 / 100, None);
    for filter in candidates.into_iter().flatten() {
        let size = size_after(&[filter])?;
        if size < best.0 {
            best = (size, Some(filter));
        }
    }
    Ok(best.1)
}
