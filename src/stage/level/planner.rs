//! Looks at samples of a block to see whether it can shrink, and which filter would help.

use super::super::block::Rules;
use super::super::filter::{columns, delta, x86};
use super::super::table::{BWT, COLUMNS, DELTA, RUNS, Stage, X86};
use super::super::{StageError, Workspace, repeats};

/// Whether the block is so like noise that trying to shrink it would waste time.
pub fn looks_random(block: &[u8]) -> bool {
    const STRETCH: usize = 32 << 10;
    const SAMPLE: usize = 2 << 10;
    let stretches = block.len() / STRETCH;
    let samples = block
        .chunks_exact(STRETCH)
        .map(|stretch| &stretch[STRETCH - SAMPLE..]);
    stretches >= 2
        && samples
            .filter(|sample| !is_flat(sample))
            .nth(stretches / 64)
            .is_none()
        && !repeats::noise_repeats(block)
}

/// Whether the bytes, and their differences, collide hardly more often than random ones do.
fn is_flat(sample: &[u8]) -> bool {
    let mut counts = [[0u32; 256]; 2];
    for pair in sample.windows(2) {
        counts[0][usize::from(pair[0])] += 1;
        counts[1][usize::from(pair[1].wrapping_sub(pair[0]))] += 1;
    }
    let expected = sample.len() * sample.len() / 256 + sample.len();
    counts.iter().all(|counts| {
        counts.iter().map(|count| count * count).sum::<u32>() as usize <= expected + expected / 12
    })
}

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
    let for_records = if super::sorts(&stages) {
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
