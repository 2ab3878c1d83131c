//! Gets lost blocks back from the parity, a few stripes at a time.

use super::columns::Holes;
use super::parity::{Sum, stripes_per_sweep, sweep};
use super::record;
use super::states::State;
use super::stored::Records;
use super::survey::Survey;
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The stripes that lack parity for whole blocks and yet can be restored, each with the parity that
/// it takes. Only decoding them tells.
pub fn try_columns(survey: &Survey) -> Result<BTreeMap<usize, usize>> {
    let (mut due, mut costs) = (Vec::new(), BTreeMap::new());
    for stripe in 0..survey.geometry.stripes {
        let is_short = !survey.is_restorable(stripe) && survey.parity_left(stripe) > 0;
        if is_short && Holes::read(survey, stripe)?.has_hope() {
            due.push(stripe);
        }
    }
    for_each_sum(survey, &due, &mut |stripe, sum, parity| {
        if let Some((blocks, cost)) = Holes::read(survey, stripe)?.fill(sum, parity)
            && confirm(survey, stripe, blocks, &mut |_, _| Ok(()))?
        {
            costs.insert(stripe, cost);
        }
        Ok(())
    })?;
    Ok(costs)
}

/// Is given a block that was lost, with its number.
type Hold<'a> = &'a mut dyn FnMut(u64, &[u8]) -> Result<()>;

/// Restores the lost blocks of every stripe that can be restored.
pub fn lost_blocks(survey: &Survey, hold: Hold) -> Result<()> {
    let geometry = survey.geometry;
    let due = Vec::from_iter((0..geometry.stripes).filter(|&it| survey.needs_rebuilding(it)));
    for_each_sum(survey, &due, &mut |stripe, sum, parity| {
        let blocks = match survey.by_columns.contains_key(&stripe) {
            true => Holes::read(survey, stripe)?
                .fill(sum, parity)
                .map(|it| it.0),
            false => Some(sum.into_lost(survey.unknown_in(stripe), parity)?),
        };
        if blocks.map_or(Ok(false), |blocks| confirm(survey, stripe, blocks, hold))? {
            return Ok(());
        }
        let cause = "a block that the parity gives fails its digest";
        Err(Error::corrupt(geometry.parity_offset(stripe, 0), cause))
    })
}

/// Passes on the lost ones among the unknown `blocks` of a stripe, for as long as they are right.
fn confirm(survey: &Survey, stripe: usize, mut blocks: Vec<u8>, hold: Hold) -> Result<bool> {
    let (geometry, mut records) = (survey.geometry, Records::default());
    let numbers = (survey.unknown_in(stripe).into_iter()).map(|it| geometry.block_at(stripe, it));
    for (number, block) in numbers.zip(blocks.chunks_mut(geometry.block_len)) {
        if survey.states.get(number) == State::Lost {
            // In a stale block, the parity still has the files that are gone.
            survey.data.manifest.clear_gaps(number, block);
            if !record::holds(survey.stored.record(&mut records, number)?, block) {
                return Ok(false);
            }
            hold(number, block)?;
        }
    }
    Ok(true)
}

/// Is given a stripe, its sum with zeros for the lost blocks, and its stored parity.
type Visit<'a> = &'a mut dyn FnMut(usize, Sum, &[Option<&[u8]>]) -> Result<()>;

fn for_each_sum(survey: &Survey, mut due: &[usize], visit: Visit) -> Result<()> {
    let Survey {
        sidecar, geometry, ..
    } = survey;
    if due.is_empty() {
        return Ok(());
    }
    (sidecar.observer).begin(geometry.bytes((due.len() * geometry.word_len()) as u64));
    let (most, mut buffer) = (stripes_per_sweep(sidecar, geometry)?, Vec::new());
    while let Some(&first) = due.first() {
        let (now, later) = due.split_at(due.partition_point(|&stripe| stripe < first + most));
        let stripes = first..now[now.len() - 1] + 1;
        let sums = sweep(
            sidecar,
            geometry,
            stripes.clone(),
            0,
            |reader, first, out| survey.fetch(reader, first, out),
        )?;
        for (stripe, sum) in stripes.zip(sums).filter(|(it, _)| now.contains(it)) {
            visit(stripe, sum, &survey.stored.parity(stripe, &mut buffer)?)?;
        }
        due = later;
    }
    Ok(())
}
