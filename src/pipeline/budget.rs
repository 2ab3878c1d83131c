//! How many threads the cores, the user and the memory limits allow.

use crate::disk::memory;
use crate::{Error, Result};
use std::sync::OnceLock;

/// More threads than this only cost memory.
const MAX_THREADS: usize = 512;
/// Room for a worker's stack and the allocator's slack.
const THREAD_OVERHEAD: u64 = 4 << 20;

/// The user's limits on threads and memory. They never change the bytes produced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Budget {
    /// The most worker threads; 0 means one for each core available.
    pub threads: usize,
    /// The most memory for buffers, in bytes.
    pub memory: Option<u64>,
}

impl Budget {
    /// The threads allowed, memory aside.
    pub fn max_threads(&self) -> usize {
        static CORES: OnceLock<usize> = OnceLock::new();
        match self.threads {
            0 => *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from)),
            asked => asked,
        }
        .min(MAX_THREADS)
    }

    /// Those that are worth starting for a few milliseconds of work, such as a run of sectors.
    pub fn brief_threads(&self) -> usize {
        self.max_threads().min(16)
    }

    /// Refuses work that needs more bytes than the user allows.
    pub fn check(&self, needed: u64) -> Result<()> {
        match self.memory {
            Some(limit) if needed > limit => Err(Error::Memory { needed, limit }),
            _ => Ok(()),
        }
    }

    /// What the user and the system leave beside `taken` bytes, for a cache.
    pub fn spare(&self, taken: u64) -> u64 {
        let limit = self.memory.unwrap_or(u64::MAX).min(system_memory());
        limit.saturating_sub(taken)
    }

    /// How many workers of `per_worker` bytes fit beside `shared` bytes. The system's limits never
    /// refuse the first worker: needs are upper bounds, so it may well fit.
    pub fn workers(&self, shared: u64, per_worker: u64) -> Result<usize> {
        self.check(shared.saturating_add(per_worker))?;
        let fit = |limit: u64, each: u64| limit.saturating_sub(shared) / each.max(1);
        let by_user = fit(self.memory.unwrap_or(u64::MAX), per_worker);
        let by_system = fit(system_memory(), per_worker.saturating_add(THREAD_OVERHEAD));
        Ok(by_user.min(by_system).clamp(1, self.max_threads() as u64) as usize)
    }
}

/// What buffers may take of the tightest limit, leaving room for the program and the other layers.
fn system_memory() -> u64 {
    const PROGRAM: u64 = 24 << 20;
    static BYTES: OnceLock<u64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        let tightest = memory::tightest_limit().unwrap_or(u64::MAX);
        tightest.saturating_sub(PROGRAM) / 3 * 2
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_limit_lowers_the_threads_then_refuses() {
        let budget = |memory| Budget { threads: 8, memory };
        assert_eq!(budget(None).workers(100, 1000).unwrap(), 8);
        assert_eq!(budget(Some(3500)).workers(100, 1000).unwrap(), 3);
        assert!(matches!(
            budget(Some(1099)).workers(100, 1000),
            Err(Error::Memory {
                needed: 1100,
                limit: 1099
            })
        ));
    }
}
