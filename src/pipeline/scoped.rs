//! A parallel map over borrowed data, for work that is all in memory or on disk already.

use std::panic::resume_unwind;
use std::sync::{Mutex, PoisonError};
use std::thread;

/// Maps `jobs` on up to `threads` threads, the caller's included, each with its own state `S`.
/// The results keep the order of the jobs.
pub fn parallel_map<S: Default, J, R: Send>(
    threads: usize,
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(&mut S, J) -> R + Sync,
) -> Vec<R> {
    let threads = threads.min(jobs.size_hint().1.unwrap_or(threads));
    let jobs = Mutex::new(jobs.enumerate());
    let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
    let run = || {
        let mut state = S::default();
        let done = std::iter::from_fn(next).map(|(number, job)| (number, work(&mut state, job)));
        done.collect::<Vec<_>>()
    };
    let mut results = thread::scope(|scope| {
        // A thread that the system refuses only leaves more work for the others.
        let hire = |_| thread::Builder::new().spawn_scoped(scope, run).ok();
        let helpers: Vec<_> = (1..threads).map_while(hire).collect();
        let mut results = run();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|&(number, _)| number);
    results.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn results_keep_their_order() {
        for threads in [1, 2, 7] {
            let doubled = super::parallel_map(threads, 0..1000, |_: &mut (), job| 2 * job);
            assert!(doubled.into_iter().eq((0..2000).step_by(2)));
        }
    }
}
