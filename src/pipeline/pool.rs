//! Worker threads that return results in the order of their jobs.

use super::SpareCores;
use crossbeam_channel::{Receiver, Sender, bounded};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

type Work<S, J, R> = Arc<dyn Fn(&mut S, J) -> R + Send + Sync>;

/// Maps jobs `J` to results `R` on several threads, each with its own state `S`.
///
/// Threads start only when a second job arrives. With one thread, one job, or a system that refuses
/// threads, the work runs on the caller's. Iterating waits for each result in flight, oldest first.
pub struct Pool<S, J, R> {
    work: Work<S, J, R>,
    threads: usize,
    backlog: usize,
    crew: Option<Crew<J, R>>,
    /// The state for work on the caller's thread.
    own_state: Option<S>,
    /// A job that waits to see whether it is the only one.
    held: Option<(u64, J)>,
    /// A slot for each job in flight, oldest first.
    slots: VecDeque<Option<R>>,
    /// The number of the job in the first slot.
    oldest: u64,
    unfinished: usize,
    spare: SpareCores,
}

struct Crew<J, R> {
    submit: Sender<(u64, J)>,
    jobs: Receiver<(u64, J)>,
    deliver: Sender<(u64, thread::Result<R>)>,
    results: Receiver<(u64, thread::Result<R>)>,
    workers: Vec<JoinHandle<()>>,
}

impl<S: Default + 'static, J: Send + 'static, R: Send + 'static> Pool<S, J, R> {
    /// A pool of up to `threads` workers, with up to `backlog` jobs queued behind the running ones.
    pub fn new(
        threads: usize,
        backlog: usize,
        work: impl Fn(&mut S, J) -> R + Send + Sync + 'static,
    ) -> Self {
        Pool {
            work: Arc::new(work),
            threads: threads.max(1),
            backlog: backlog.min(threads),
            crew: None,
            own_state: None,
            held: None,
            slots: VecDeque::new(),
            oldest: 0,
            unfinished: 0,
            spare: SpareCores::default(),
        }
    }

    /// While the caller waits for a result, the threads without a job are offered to `spare`.
    pub fn lending(mut self, spare: SpareCores) -> Self {
        self.spare = spare;
        self
    }

    /// Lowers the limits, for jobs that turn out larger. Surplus workers free their state.
    pub fn shrink(&mut self, threads: usize, backlog: usize) {
        self.threads = self.threads.min(threads.max(1));
        self.backlog = self.backlog.min(backlog).min(self.threads);
        if self.workers() > self.threads {
            while self.unfinished > 0 {
                self.finish_one();
            }
            self.dismiss_crew();
        }
    }

    /// Adds a job. To keep memory bounded, first call `make_room` until it returns `None`.
    pub fn submit(&mut self, job: J) {
        while self.unfinished >= self.threads + self.backlog {
            self.finish_one();
        }
        let number = self.oldest + self.slots.len() as u64;
        self.slots.push_back(None);
        self.unfinished += 1;
        if self.threads > 1 && self.crew.is_none() && self.held.is_none() {
            self.held = Some((number, job));
            return;
        }
        for job in self.held.take().into_iter().chain([(number, job)]) {
            self.dispatch(job);
        }
    }

    /// Starts a job that waits for a second, for a caller that has work of its own meanwhile.
    pub fn start(&mut self) {
        if let Some(job) = self.held.take() {
            self.dispatch(job);
        }
    }

    /// The oldest result if it is done. Waits only while there is no room for another job.
    pub fn make_room(&mut self) -> Option<R> {
        loop {
            while let Some((number, result)) = self.crew.as_ref().and_then(Crew::poll) {
                self.record(number, result);
            }
            if let Some(result) = self.pop() {
                return Some(result);
            }
            // Finished results may queue behind a slow job, so that it does not idle the others.
            let running = self.threads + self.backlog;
            if self.unfinished < running
                && self.slots.len() < Self::depth(self.threads, self.backlog)
            {
                return None;
            }
            self.finish_one();
        }
    }

    /// The most jobs and results that such a pool holds at once.
    pub fn depth(threads: usize, backlog: usize) -> usize {
        2 * threads + backlog
    }

    /// The most jobs that run at once.
    pub fn threads(&self) -> usize {
        self.threads
    }

    fn workers(&self) -> usize {
        self.crew.as_ref().map_or(0, |crew| crew.workers.len())
    }

    fn dispatch(&mut self, job: (u64, J)) {
        if self.threads > 1 && self.workers() < self.threads.min(self.unfinished) {
            self.own_state = None;
            let capacity = self.threads + self.backlog;
            let crew = self.crew.get_or_insert_with(|| Crew::new(capacity));
            if !crew.hire(Arc::clone(&self.work)) {
                self.threads = crew.workers.len().max(1);
            }
        }
        match &self.crew {
            Some(crew) if !crew.workers.is_empty() => {
                // Cannot fail: the crew holds a receiver.
                let _ = crew.submit.send(job);
            }
            _ => self.run_here(job),
        }
    }

    fn run_here(&mut self, (number, job): (u64, J)) {
        let result = (self.work)(self.own_state.get_or_insert_default(), job);
        self.record(number, Ok(result));
    }

    /// Waits for any one unfinished job.
    fn finish_one(&mut self) {
        if let Some(job) = self.held.take() {
            self.run_here(job);
        } else if let Some(Ok((number, result))) = self.crew.as_ref().map(|c| c.results.recv()) {
            self.record(number, result);
        }
    }

    fn record(&mut self, number: u64, result: thread::Result<R>) {
        let result = result.unwrap_or_else(|panic| resume_unwind(panic));
        self.slots[(number - self.oldest) as usize] = Some(result);
        self.unfinished -= 1;
    }

    fn pop(&mut self) -> Option<R> {
        let result = self.slots.front_mut()?.take()?;
        self.slots.pop_front();
        self.oldest += 1;
        Some(result)
    }
}

impl<S: Default + 'static, J: Send + 'static, R: Send + 'static> Iterator for Pool<S, J, R> {
    type Item = R;

    fn next(&mut self) -> Option<R> {
        while self.slots.front()?.is_none() {
            self.spare
                .offer(self.threads.saturating_sub(self.unfinished));
            self.finish_one();
            self.spare.offer(0);
        }
        self.pop()
    }
}

impl<S, J, R> Pool<S, J, R> {
    /// Abandons queued jobs. Busy workers are not awaited: each ends after its current job.
    fn dismiss_crew(&mut self) {
        let Some(crew) = self.crew.take() else { return };
        drop(crew.submit);
        crew.jobs.try_iter().for_each(drop);
        if self.unfinished == 0 {
            for worker in crew.workers {
                // A worker catches the panics of its jobs, so there is nothing to report.
                let _ = worker.join();
            }
        }
    }
}

impl<S, J, R> Drop for Pool<S, J, R> {
    fn drop(&mut self) {
        self.dismiss_crew();
    }
}

impl<J: Send + 'static, R: Send + 'static> Crew<J, R> {
    fn new(capacity: usize) -> Self {
        let (submit, jobs) = bounded(capacity);
        let (deliver, results) = bounded(capacity);
        Crew {
            submit,
            jobs,
            deliver,
            results,
            workers: Vec::new(),
        }
    }

    fn poll(&self) -> Option<(u64, thread::Result<R>)> {
        self.results.try_recv().ok()
    }

    /// Starts one more worker, if the system allows it.
    fn hire<S: Default + 'static>(&mut self, work: Work<S, J, R>) -> bool {
        let (jobs, deliver) = (self.jobs.clone(), self.deliver.clone());
        let spawned = thread::Builder::new()
            .name("tuff-worker".into())
            .spawn(move || {
                let mut state = S::default();
                for (number, job) in jobs {
                    let result = catch_unwind(AssertUnwindSafe(|| work(&mut state, job)));
                    if deliver.send((number, result)).is_err() {
                        break;
                    }
                }
            });
        spawned.map(|worker| self.workers.push(worker)).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn results_keep_their_order_and_their_number_is_bounded() {
        for (threads, backlog) in [(1, 0), (2, 0), (2, 2), (5, 1)] {
            let mut pool = Pool::new(threads, backlog, |_: &mut (), job: u64| {
                thread::sleep(Duration::from_micros(job * 7919 % 500));
                job
            });
            let mut results = Vec::new();
            for job in 0..100 {
                results.extend(std::iter::from_fn(|| pool.make_room()));
                pool.submit(job);
                assert!(job as usize - results.len() < 2 * threads + backlog);
                if job == 60 {
                    pool.shrink(threads - 1, 0);
                }
            }
            results.extend(&mut pool);
            assert_eq!(results, (0..100).collect::<Vec<_>>());
        }
    }

    #[test]
    fn one_thread_or_one_job_runs_on_the_caller() {
        for (threads, jobs, on_caller) in [(1, 5, 5), (4, 1, 1), (4, 3, 0)] {
            let mut pool = Pool::new(threads, 0, |_: &mut (), ()| thread::current().id());
            (0..jobs).for_each(|_| pool.submit(()));
            assert_eq!(
                pool.filter(|&id| id == thread::current().id()).count(),
                on_caller
            );
        }
    }

    #[test]
    fn dropping_does_not_wait_for_busy_workers() {
        let (release, gate) = bounded::<()>(0);
        let (start, started) = bounded(4);
        let mut pool = Pool::new(2, 2, move |_: &mut (), ()| {
            start.send(()).unwrap();
            let _ = gate.recv();
        });
        (0..4).for_each(|_| pool.submit(()));
        assert_eq!(started.iter().take(2).count(), 2);
        drop(pool);
        drop(release);
        assert_eq!(started.iter().count(), 0, "queued jobs never start");
    }

    #[test]
    #[should_panic = "job failed"]
    fn a_panic_reaches_the_caller() {
        let mut pool = Pool::new(2, 0, |_: &mut (), ()| panic!("job failed"));
        (0..2).for_each(|_| pool.submit(()));
        pool.for_each(|()| {});
    }
}
