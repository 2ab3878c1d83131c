//! Running sums of the stripes' data, from which their parity follows.

use super::plan::{BAND, Deal, MAX_ROWS, Plan, SECTION, Spot, index_of};
use super::shelf::Shelf;
use crate::Result;
use crate::armor::columns::Columns;
use crate::armor::word::{Row, Word};
use crate::disk::{Slab, Store};
use crate::ecc::reed_solomon::Code;
use crate::ecc::xor_into;
use std::collections::BTreeMap;
use std::ops::Range;

/// How many stripes are summed in one sweep over data that can be read again. Each takes 8 MiB.
pub const STRIPES_PER_SWEEP: usize = 14;

/// Fills shards, end to end, from these rising places, and tells which it has.
pub type Fetch<'a> = &'a mut dyn FnMut(&[u64], &mut [u8]) -> Result<Vec<bool>>;

pub struct Sums {
    pub word: Word,
    deal: Deal,
    store: Store,
    stripes: BTreeMap<u64, Stripe>,
}

#[derive(Default)]
struct Stripe {
    sum: Option<Slab>,
    /// The transform takes a whole batch at once, so shards wait here until their band is over.
    waiting: Option<Slab>,
    indices: Vec<usize>,
}

impl Sums {
    /// For a plan that has parity.
    pub fn new(plan: &Plan, store: &Store, threads: usize) -> Sums {
        Sums {
            word: Word {
                code: Code::wide(2 * MAX_ROWS as usize, plan.deal.parity_rows as usize),
                columns: Columns::of(plan.stream),
                threads,
            },
            deal: plan.deal,
            store: store.clone(),
            stripes: BTreeMap::new(),
        }
    }

    /// Takes a data shard. The places of one span must rise.
    pub fn push(&mut self, Spot { span, place }: Spot, shard: &[u8]) -> Result<()> {
        let (number, row) = self.deal.locate(place);
        let (index, stripe) = (index_of(span, row), self.stripes.entry(number).or_default());
        let band = |index: &usize| index / BAND as usize;
        if (stripe.indices.last()).is_some_and(|last| band(last) != band(&index)) {
            stripe.flush(self.word, &self.store)?;
        }
        let waiting = match &mut stripe.waiting {
            Some(waiting) => waiting,
            none => {
                none.insert((self.store).slab(BAND.min(self.deal.rows) as usize * shard.len())?)
            }
        };
        waiting.write(stripe.indices.len() * shard.len(), shard)?;
        stripe.indices.push(index);
        Ok(())
    }

    /// Takes the first `count` shards of the first span, and frees their space as it goes.
    pub fn drain(&mut self, shelf: &mut Shelf, count: u64) -> Result<()> {
        let mut shard = vec![0; self.word.columns.shard_len];
        for place in 0..count {
            shelf.get(place, &mut shard)?;
            self.push(Spot { span: 0, place }, &shard)?;
            if place % SECTION == 0 {
                shelf.release_before(place);
            }
        }
        shelf.release_before(count);
        Ok(())
    }

    /// Takes all that these stripes have at these places of a span, in one pass.
    pub fn sweep(
        &mut self,
        span: u64,
        places: Range<u64>,
        stripes: &[u64],
        fetch: Fetch,
    ) -> Result<()> {
        let (deal, length) = (self.deal, self.word.columns.shard_len);
        let rows = places.start / deal.stripes..places.end.div_ceil(deal.stripes);
        let step = SECTION.div_ceil(stripes.len().max(1) as u64);
        let mut shards = Vec::new();
        for first in rows.clone().step_by(step as usize) {
            let of_row = |row| stripes.iter().map(move |&s| deal.number_at(s, row));
            let wanted = (first..rows.end.min(first + step)).flat_map(of_row);
            let mut wanted = Vec::from_iter(wanted.filter(|place| places.contains(place)));
            wanted.sort_unstable();
            shards.resize(wanted.len() * length, 0);
            let had = fetch(&wanted, &mut shards)?;
            for ((&place, shard), is_had) in wanted.iter().zip(shards.chunks(length)).zip(had) {
                if is_had {
                    self.push(Spot { span, place }, shard)?;
                }
            }
        }
        self.flush()
    }

    /// Adds the shards that wait, and frees their space.
    pub fn flush(&mut self) -> Result<()> {
        for stripe in self.stripes.values_mut() {
            stripe.flush(self.word, &self.store)?;
            stripe.waiting = None;
        }
        Ok(())
    }

    /// Adds shards of one stripe at once. Their indices must rise.
    pub fn add(&mut self, stripe: u64, rows: &[Row]) -> Result<()> {
        let sum = &mut self.stripes.entry(stripe).or_default().sum;
        add(sum, rows, self.word, &self.store)
    }

    /// After `flush`: adds a stripe's sum to `total`.
    pub fn add_to(&self, stripe: u64, total: &mut [u8]) -> Result<()> {
        if let Some(sum) = self.stripes.get(&stripe).and_then(|s| s.sum.as_ref()) {
            xor_into(total, sum.read(0..total.len(), &mut Vec::new())?);
        }
        Ok(())
    }

    pub fn forget(&mut self, stripe: u64) {
        self.stripes.remove(&stripe);
    }
}

impl Stripe {
    fn flush(&mut self, word: Word, store: &Store) -> Result<()> {
        let Some(waiting) = self.waiting.as_ref().filter(|_| !self.indices.is_empty()) else {
            return Ok(());
        };
        let (length, buffer) = (word.columns.shard_len, &mut Vec::new());
        let shards = waiting.read(0..self.indices.len() * length, buffer)?;
        let rows = Vec::from_iter(self.indices.drain(..).zip(shards.chunks(length)));
        add(&mut self.sum, &rows, word, store)
    }
}

fn add(sum: &mut Option<Slab>, rows: &[Row], word: Word, store: &Store) -> Result<()> {
    let is_new = sum.is_none();
    let sum = match sum {
        Some(sum) => sum,
        none => none.insert(store.slab(word.sum_len())?),
    };
    sum.update(word.sum_len(), &mut |sum| {
        if is_new {
            sum.fill(0);
        }
        word.add(sum, rows);
    })
}
