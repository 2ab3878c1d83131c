//! A parallel map and a relay over borrowed data, for work that is all in memory or on disk already.

use crate::Result;
use std::io;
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
    map_with(jobs, work, &|run| run_on_threads(threads, run))
}

/// Takes a part of some output.
pub type Outlet<'a> = &'a mut dyn FnMut(Vec<u8>) -> Result<()>;

/// Passes each write on as a part.
pub struct Parts<'a>(pub Outlet<'a>);

impl io::Write for Parts<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(bytes.to_vec())?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs `produce` on a thread of its own, up to `lead` parts ahead of `consume`. With 0, on this one.
pub fn relay(
    lead: usize,
    produce: &(dyn Fn(Outlet) -> Result<()> + Sync),
    consume: Outlet,
) -> Result<()> {
    thread::scope(|scope| {
        let (sender, parts) = crossbeam_channel::bounded(lead);
        // A send fails only after `consume` has, and that error is the one to be returned.
        let gone = |_| io::Error::from(io::ErrorKind::BrokenPipe).into();
        let work = move || produce(&mut |part| sender.send(part).map_err(gone));
        let hire = || thread::Builder::new().spawn_scoped(scope, work).ok();
        let Some(helper) = (lead > 0).then(hire).flatten() else {
            return produce(consume);
        };
        let consumed = parts.into_iter().try_for_each(consume);
        consumed.and(helper.join().unwrap_or_else(|panic| resume_unwind(panic)))
    })
}

/// Runs a function on some threads at once, and waits for them all.
type Spread<'a> = &'a dyn Fn(&(dyn Fn() + Sync));

pub(super) fn map_with<S: Default, J, R: Send>(
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(&mut S, J) -> R + Sync,
    spread: Spread,
) -> Vec<R> {
    // Each job that is handed out gets the next slot for its result.
    let shared = Mutex::new((jobs, Vec::new()));
    let lock = || shared.lock().unwrap_or_else(PoisonError::into_inner);
    spread(&|| {
        let (mut state, mut held) = (S::default(), lock());
        while let Some(job) = held.0.next() {
            let slot = held.1.len();
            held.1.push(None);
            drop(held);
            let result = work(&mut state, job);
            held = lock();
            held.1[slot] = Some(result);
        }
    });
    let slots = std::mem::take(&mut lock().1);
    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        results.push(slot.expect("every thread has finished its jobs"));
    }
    results
}

/// Not generic, since the code that starts a thread is long and there are many maps.
pub(super) fn run_on_threads(threads: usize, run: &(dyn Fn() + Sync)) {
    thread::scope(|scope| {
        // A thread that the system refuses only leaves more work for the others.
        let hire = |_| thread::Builder::new().spawn_scoped(scope, run).ok();
        let helpers: Vec<_> = (1..threads).map_while(hire).collect();
        run();
        for helper in helpers {
            helper.join().unwrap_or_else(|panic| resume_unwind(panic));
        }
    });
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
