//! Sectors that were restored from parity, kept for when they are wanted.

use crate::Result;
use crate::disk::Spool;
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct Stash(Mutex<Kept>);

struct Kept {
    spool: Spool,
    /// Where each lies in the spool.
    offsets: BTreeMap<u64, u64>,
}

impl Stash {
    /// Beyond `room` bytes they go to the temporary folder, since the set's own may be full or failing.
    pub fn new(room: usize) -> Stash {
        Stash(Mutex::new(Kept {
            spool: Spool::apart(room),
            offsets: BTreeMap::new(),
        }))
    }

    fn lock(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn count(&self) -> usize {
        self.lock().offsets.len()
    }

    pub fn put(&self, key: u64, sector: &[u8]) -> Result<()> {
        let mut kept = self.lock();
        if !kept.offsets.contains_key(&key) {
            let offset = kept.spool.push(sector)?;
            kept.offsets.insert(key, offset);
        }
        Ok(())
    }

    /// Whether it has this one, which then fills `out`.
    pub fn get(&self, key: u64, out: &mut [u8]) -> Result<bool> {
        let kept = self.lock();
        let Some(&offset) = kept.offsets.get(&key) else {
            return Ok(false);
        };
        kept.spool.read(out, offset)?;
        Ok(true)
    }
}
