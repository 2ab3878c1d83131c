//! Rebuilds the lost sectors of a span from its parity, a few stripes at a time.

use super::catalog::{Catalog, ReadAt};
use super::gatherer::Gatherer;
use super::plan::{MAX_ROWS, Plan, SECTOR, Spot, index_of};
use super::section::State;
use super::sums::{STRIPES_PER_SWEEP, Sums};
use crate::Result;
use crate::armor::report::{Harm, Margin, Report};
use crate::armor::word::{Gap, Held, TORN_PER_PARITY, Word};
use std::ops::RangeInclusive;

/// What the torn sectors of a stripe take, with their solutions.
const ROOM_FOR_TORN: u64 = 48 << 20;

/// What is done beyond restoring data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Care {
    None,
    /// Lost parity is computed again.
    Renew,
    /// All parity is, and compared with what is stored.
    Audit,
}

pub struct Restorer<'a> {
    pub gatherer: &'a mut Gatherer,
    pub read_at: ReadAt<'a>,
    pub report: &'a mut Report,
    pub care: Care,
    pub threads: usize,
}

/// What one stripe lacks.
#[derive(Clone, Copy, Default)]
struct Lack {
    data: u64,
    parity: u64,
    torn: u64,
}

impl Restorer<'_> {
    /// Restores what can be of a span whose parity has passed. The last two go together.
    pub fn restore(&mut self, span: u64) -> Result<()> {
        let plan = self.gatherer.plan;
        let covered = match plan.last_span().filter(|_| plan.is_final(span)) {
            Some(last) => last.saturating_sub(1).max(self.gatherer.floor)..=last,
            None => span..=span,
        };
        let (first, last) = covered.clone().into_inner();
        for span in covered.clone() {
            self.gatherer.catalog(span).is_tried = true;
        }
        let parity_start = plan.stored(first, &plan.parity(first)).start;
        if plan.length.is_none()
            && self.gatherer.is_over
            && self.gatherer.furthest * SECTOR <= parity_start
        {
            return Ok(());
        }
        if first < last {
            self.restore_words(last..=last)?;
        }
        let margin = self.restore_words(covered.clone())?;
        if first < last && self.care == Care::Renew {
            self.restore_words(last..=last)?;
        }
        self.report.note_margin(margin);
        for span in covered {
            self.gatherer.catalog(span).margin = Some(margin);
        }
        Ok(())
    }

    /// Works with the parity of the first of these spans, which covers them all.
    fn restore_words(&mut self, covered: RangeInclusive<u64>) -> Result<Margin> {
        let (plan, owner) = (self.gatherer.plan, *covered.start());
        let (stripes, rows) = (plan.deal.stripes, plan.parity_rows(owner));
        let data: u64 = covered.clone().map(|span| plan.data(span).end).sum();
        let catalogs = self.gatherer.spans.range(covered.clone());
        let there: u64 = catalogs.map(|(_, c)| c.count() + c.rebuilt_count()).sum();
        let margin = |lost| Margin {
            lost,
            parity: rows,
            data: plan.data(owner).end.div_ceil(stripes),
        };
        // The work must follow the input, and not what a few sectors claim.
        if there < data / 2 || self.gatherer.found < stripes {
            return Ok(margin(
                rows + data.saturating_sub(there).div_ceil(stripes).max(1),
            ));
        }
        let lacks = self.lacks(covered.clone());
        let mut losses = Vec::from_iter(lacks.iter().map(|lack| lack.data + lack.parity));
        let is_torn = |lack: &Lack| lack.data + lack.parity > rows && lack.torn > 0;
        if lacks.iter().any(is_torn) {
            self.gatherer.store.reserve(ROOM_FOR_TORN);
        }
        let is_due = |&stripe: &u64| match (lacks[stripe as usize], self.care) {
            _ if rows == 0 => false,
            (lack @ Lack { data: 1.., .. }, _) => {
                let lost = lack.data + lack.parity;
                lost <= rows
                    || lost - lack.torn < rows && lack.torn <= TORN_PER_PARITY as u64 * rows
            }
            (lack, Care::Renew) => lack.parity > 0,
            (_, care) => care == Care::Audit,
        };
        let due = Vec::from_iter((0..stripes).filter(is_due));
        for sweep in due.chunks(STRIPES_PER_SWEEP) {
            let mut swept = self.sweep(covered.clone(), sweep)?;
            for &stripe in sweep {
                let mut sum = vec![0; swept.word.sum_len()];
                swept.add_to(stripe, &mut sum)?;
                swept.forget(stripe);
                let worst = self.restore_stripe(covered.clone(), stripe, swept.word, sum)?;
                let loss = &mut losses[stripe as usize];
                *loss = worst.unwrap_or((*loss).max(rows + 1));
            }
        }
        Ok(margin(losses.into_iter().max().unwrap_or(0)))
    }

    fn lacks(&mut self, covered: RangeInclusive<u64>) -> Vec<Lack> {
        let (plan, owner) = (self.gatherer.plan, *covered.start());
        let mut lacks = vec![Lack::default(); plan.deal.stripes as usize];
        let data = covered.map(|span| (span, plan.data(span)));
        for (span, places) in data.chain([(owner, plan.parity(owner))]) {
            let catalog = self.gatherer.catalog(span);
            let lost = catalog.gaps(places.clone()).into_iter().flatten();
            for place in lost.filter(|&place| !catalog.has(place)) {
                let lack = &mut lacks[plan.deal.locate(place - places.start).0 as usize];
                lack.data += u64::from(places.start == 0);
                lack.parity += u64::from(places.start > 0);
                lack.torn += u64::from(catalog.is_torn(place));
            }
        }
        lacks
    }

    /// Sums these stripes of the spans that have no running sums, and completes those that do.
    fn sweep(&mut self, covered: RangeInclusive<u64>, stripes: &[u64]) -> Result<Sums> {
        let (plan, threads) = (self.gatherer.plan, self.threads);
        let mut swept = Sums::new(&plan, &self.gatherer.store, threads);
        for span in covered {
            let (catalog, data) = (self.gatherer.catalog(span), plan.data(span));
            let mut summed = catalog.summed.take();
            let fetch = &mut |places: &[u64], out: &mut [u8]| {
                let states = catalog.fetch(&plan, places, out, threads, self.read_at)?;
                Ok(states
                    .iter()
                    .map(|&state| state != State::Missing)
                    .collect())
            };
            match &mut summed {
                Some((sums, end)) => {
                    let rest = std::mem::replace(end, data.end)..data.end;
                    sums.sweep(span, rest, &Vec::from_iter(0..plan.deal.stripes), fetch)?;
                }
                None => swept.sweep(span, data, stripes, fetch)?,
            }
            catalog.summed = summed;
        }
        Ok(swept)
    }

    /// Gives the most that a column of the stripe had lost, if it is whole now.
    fn restore_stripe(
        &mut self,
        covered: RangeInclusive<u64>,
        stripe: u64,
        word: Word,
        mut sum: Vec<u8>,
    ) -> Result<Option<u64>> {
        let (plan, owner) = (self.gatherer.plan, *covered.start());
        let mut gaps = Vec::new();
        for span in covered.clone() {
            let catalog = self.gatherer.catalog(span);
            if let Some((sums, _)) = &catalog.summed {
                sums.add_to(stripe, &mut sum)?;
            }
            gaps.extend(gaps_of(&plan, span, stripe, catalog, self.read_at)?);
        }
        gaps.sort_unstable_by_key(|gap| gap.index);
        let rows = 0..plan.parity_rows(owner);
        let place = |row| plan.regular + plan.deal.number_at(stripe, row);
        let places = Vec::from_iter(rows.map(place));
        let mut parity = self.stored_parity(owner, &places)?;
        // A short last span has only the first of the code's parity shards.
        parity.resize_with(word.code.parity(), || Held::Lost);
        let mut restored = word.restore(&mut sum, gaps, &parity);
        restored.shards.sort_unstable_by_key(|(index, _)| *index);
        for span in covered {
            let (catalog, first) = (self.gatherer.catalog(span), index_of(span, 0));
            let rows = (restored.shards.iter()).map(|(index, shard)| (*index, &shard[..]));
            let is_its = |index: usize| (first..first + MAX_ROWS as usize).contains(&index);
            let rows = Vec::from_iter(rows.filter(|row| is_its(row.0)));
            for &(index, shard) in &rows {
                catalog.add_rebuilt(plan.deal.number_at(stripe, (index - first) as u64), shard)?;
            }
            // The last span's sums serve again, for the parity that it shares.
            let is_shared = span > 0 && plan.last_span() == Some(span);
            if let Some((sums, _)) = catalog.summed.as_mut().filter(|_| is_shared) {
                sums.add(stripe, &rows)?;
            }
        }
        if restored.worst.is_some() && self.care != Care::None {
            self.tend_parity(owner, &places, &parity, &word.parity(&sum))?;
        }
        let absent = parity.len() - places.len();
        Ok(restored.worst.map(|worst| (worst - absent) as u64))
    }

    fn stored_parity(&mut self, span: u64, places: &[u64]) -> Result<Vec<Held>> {
        let (plan, catalog) = (self.gatherer.plan, self.gatherer.catalog(span));
        let mut shards = vec![0; places.len() * plan.shard_len()];
        let states = catalog.fetch(&plan, places, &mut shards, self.threads, self.read_at)?;
        let held = |((&place, state), shard): ((&u64, State), &[u8])| {
            Ok(match state {
                State::Missing => {
                    (catalog.torn(&plan, place, self.read_at)?).map_or(Held::Lost, Held::Torn)
                }
                _ => Held::Whole(shard.to_vec()),
            })
        };
        let all = places
            .iter()
            .zip(states)
            .zip(shards.chunks(plan.shard_len()));
        all.map(held).collect()
    }

    /// Renews or audits a stripe's parity, given what it should be.
    fn tend_parity(
        &mut self,
        span: u64,
        places: &[u64],
        held: &[Held],
        right: &[u8],
    ) -> Result<()> {
        let plan = self.gatherer.plan;
        for ((&place, held), right) in places.iter().zip(held).zip(right.chunks(plan.shard_len())) {
            match (held, self.care) {
                (Held::Whole(stored), Care::Audit) if stored != right => {
                    let at = plan.serial(Spot { span, place }) * SECTOR;
                    self.report.sectors_lost += 1;
                    self.report.mark(at..at + SECTOR, Harm::Rebuilt);
                }
                (Held::Torn(_) | Held::Lost, Care::Renew) => {
                    self.gatherer.catalog(span).add_rebuilt(place, right)?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// The data sectors that a stripe lacks in one span.
fn gaps_of(
    plan: &Plan,
    span: u64,
    stripe: u64,
    catalog: &Catalog,
    read_at: ReadAt,
) -> Result<Vec<Gap>> {
    let (data, mut gaps) = (plan.data(span), Vec::new());
    for row in 0..data.end.div_ceil(plan.deal.stripes) {
        let place = plan.deal.number_at(stripe, row);
        if data.contains(&place) && !catalog.has(place) {
            let (index, torn) = (index_of(span, row), catalog.torn(plan, place, read_at)?);
            gaps.push(Gap { index, torn });
        }
    }
    Ok(gaps)
}
