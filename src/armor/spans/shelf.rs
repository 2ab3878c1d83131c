//! Rows of one length, in working space that grows as they are put there.

use crate::Result;
use crate::disk::{Slab, Store};
use crate::pipeline::Budget;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::PathBuf;

/// Enough for the default protection: the sums of two spans, and the rows that wait to be added.
pub const USUAL_ALLOWANCE: u64 = 160 << 20;
/// What is left to the sums, which are read again and again.
pub const HEADROOM: u64 = 48 << 20;
/// The most memory to take unasked where no temporary file can be had.
const LAST_RESORT: u64 = 1 << 30;

/// Working space within this budget, which must also cover the other layers.
pub fn store_within(budget: Budget, neighbour: Option<PathBuf>) -> Store {
    let spare = budget.spare(0);
    let (allowance, limit) = match budget.memory {
        Some(_) => (spare.saturating_sub(256 << 20), spare),
        None => (0, spare.min(LAST_RESORT)),
    };
    let usual = USUAL_ALLOWANCE.min(spare / 8 * 5);
    Store::new(allowance.max(usual), limit, neighbour)
}

pub struct Shelf {
    store: Store,
    row_len: usize,
    rows_per_slab: u64,
    slabs: BTreeMap<u64, Slab>,
}

impl Shelf {
    /// For about `rows` rows at most, which leave some memory to the sums.
    pub fn new(store: &Store, row_len: usize, rows: u64) -> Shelf {
        Shelf::urgent(&store.leaving(HEADROOM), row_len, rows)
    }

    /// The same for rows that take the place of sums.
    pub fn urgent(store: &Store, row_len: usize, rows: u64) -> Shelf {
        Shelf {
            store: store.clone(),
            row_len,
            rows_per_slab: rows.clamp(1, (Slab::LONGEST / row_len) as u64),
            slabs: BTreeMap::new(),
        }
    }

    fn offset(&self, row: u64) -> usize {
        (row % self.rows_per_slab) as usize * self.row_len
    }

    /// Writes the start of a row.
    pub fn put(&mut self, row: u64, bytes: &[u8]) -> Result<()> {
        let (at, len) = (self.offset(row), self.rows_per_slab as usize * self.row_len);
        match self.slabs.entry(row / self.rows_per_slab) {
            Entry::Occupied(slab) => slab.into_mut().write(at, bytes),
            Entry::Vacant(free) => free.insert(self.store.slab(len)?).write(at, bytes),
        }
    }

    /// Reads the start of a row that was put.
    pub fn get(&self, row: u64, out: &mut [u8]) -> Result<()> {
        if let Some(slab) = self.slabs.get(&(row / self.rows_per_slab)) {
            let at = self.offset(row);
            out.copy_from_slice(slab.read(at..at + out.len(), &mut Vec::new())?);
        }
        Ok(())
    }

    /// Gives up the space of the rows before this one.
    pub fn release_before(&mut self, row: u64) {
        self.slabs = self.slabs.split_off(&(row / self.rows_per_slab));
    }
}
