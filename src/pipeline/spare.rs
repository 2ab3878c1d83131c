//! Cores that a pool has no job for, lent to the jobs that it is waiting for.

use super::scoped::{map_with, run_on_threads};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

/// A handle on one pool's idle cores. The default has none.
#[derive(Clone, Default)]
pub struct SpareCores(Option<Arc<Shared>>);

struct Shared {
    /// The most threads that one job could ever have.
    threads: usize,
    counts: Mutex<Counts>,
    changed: Condvar,
}

#[derive(Default)]
struct Counts {
    offered: usize,
    taken: usize,
}

impl SpareCores {
    /// For a pool of this many threads.
    pub fn of(threads: usize) -> SpareCores {
        SpareCores((threads > 1).then(|| {
            Arc::new(Shared {
                threads,
                counts: Mutex::default(),
                changed: Condvar::new(),
            })
        }))
    }

    /// Says how many cores are idle from now on.
    pub fn offer(&self, cores: usize) {
        if let Some(shared) = &self.0 {
            shared.change(|counts| counts.offered = cores);
        }
    }

    /// Maps `jobs` on the caller's thread, and on every core that is or falls idle meanwhile. Each
    /// thread has its own state `S`, and takes jobs in their order, which the results keep.
    pub fn map<S: Default, J, R: Send>(
        &self,
        jobs: impl ExactSizeIterator<Item = J> + Send,
        work: impl Fn(&mut S, J) -> R + Sync,
    ) -> Vec<R> {
        let most = jobs.len();
        map_with(jobs, work, &|run| self.run(most, run))
    }

    fn run(&self, most: usize, run: &(dyn Fn() + Sync)) {
        let Some(shared) = &self.0 else { return run() };
        let (caller, is_over) = (thread::current().id(), AtomicBool::new(false));
        run_on_threads(most.min(shared.threads), &|| {
            if thread::current().id() == caller {
                // Also after a panic, or the others would wait for ever.
                let _end = OnDrop(|| shared.change(|_| is_over.store(true, Ordering::Relaxed)));
                run();
            } else if shared.take(&is_over) {
                let _return = OnDrop(|| shared.change(|counts| counts.taken -= 1));
                run();
            }
        });
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change(&self, change: impl FnOnce(&mut Counts)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }

    /// Waits for a core, unless the work is over first.
    fn take(&self, is_over: &AtomicBool) -> bool {
        let is_over = || is_over.load(Ordering::Relaxed);
        let waits = |counts: &mut Counts| counts.taken >= counts.offered && !is_over();
        let waited = self.changed.wait_while(self.lock(), waits);
        let mut counts = waited.unwrap_or_else(PoisonError::into_inner);
        let takes = !is_over();
        counts.taken += usize::from(takes);
        takes
    }
}

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;

    #[test]
    fn without_an_offer_the_caller_does_it_all() {
        let threads = SpareCores::of(4).map(0..100, |_: &mut (), _| thread::current().id());
        assert_eq!(threads, [thread::current().id(); 100]);
    }

    #[test]
    fn a_core_that_falls_idle_joins_in() {
        let (spare, both) = (SpareCores::of(4), Barrier::new(2));
        let results = spare.map(0..2, |_: &mut (), job| {
            spare.offer(1);
            both.wait();
            job
        });
        assert_eq!(results, [0, 1]);
    }
}
