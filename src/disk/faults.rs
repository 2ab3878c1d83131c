//! Which bytes of which files could not be read. They are never asked for again.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Shared by the readers of a set of files, each of which has a number.
#[derive(Clone, Default)]
pub struct Faults(Arc<Shared>);

#[derive(Default)]
struct Shared {
    /// Spares healthy media the lock.
    has_any: AtomicBool,
    files: Mutex<BTreeMap<usize, BadRanges>>,
}

impl Faults {
    /// The numbers of the files that have any.
    pub fn files(&self) -> Vec<usize> {
        let files = self.lock();
        let bad = files.iter().filter(|(_, bad)| !bad.starts.is_empty());
        bad.map(|(&file, _)| file).collect()
    }

    /// The unreadable parts of this range of a file, in order. The last may lie past its end, in
    /// the rest of its last page.
    pub fn within(&self, file: usize, range: Range<u64>) -> Vec<Range<u64>> {
        if !self.0.has_any.load(Ordering::Acquire) {
            return Vec::new();
        }
        (self.lock().get(&file)).map_or(Vec::new(), |bad| bad.within(range).collect())
    }

    /// One thread at a time works on a failing medium.
    pub(super) fn update<T>(&self, file: usize, work: impl FnOnce(&mut BadRanges) -> T) -> T {
        let mut files = self.lock();
        self.0.has_any.store(true, Ordering::Release);
        work(files.entry(file).or_default())
    }

    pub(super) fn is_near(&self, file: usize, range: Range<u64>) -> bool {
        let is_hit = |bad: &BadRanges| {
            bad.last_failure.is_some_and(|at| range.contains(&at))
                || bad.within(range.clone()).next().is_some()
        };
        self.0.has_any.load(Ordering::Acquire) && self.lock().get(&file).is_some_and(is_hit)
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<usize, BadRanges>> {
        self.0.files.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Default)]
pub struct BadRanges {
    /// The start of each range by its end. They neither touch nor overlap.
    starts: BTreeMap<u64, u64>,
    /// Where a read through the cache failed last. The sector to blame may still lie ahead.
    pub last_failure: Option<u64>,
}

impl BadRanges {
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let later = self.starts.range(range.start.saturating_add(1)..);
        let parts = later.map(move |(&end, &start)| start.max(range.start)..end.min(range.end));
        parts.take_while(|part| !part.is_empty())
    }

    /// The length of the range that ends at `offset`, or 0.
    pub fn run_before(&self, offset: u64) -> u64 {
        self.starts.get(&offset).map_or(0, |start| offset - start)
    }

    pub fn count(&self) -> usize {
        self.starts.len()
    }

    pub fn add(&mut self, mut range: Range<u64>) {
        while let Some((&end, &start)) = self.starts.range(range.start..).next()
            && start <= range.end
        {
            self.starts.remove(&end);
            range = start.min(range.start)..end.max(range.end);
        }
        self.starts.insert(range.end, range.start);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_join_and_are_cut_to_the_question() {
        let mut bad = BadRanges::default();
        for range in [10..20, 40..50, 20..25, 60..70, 45..60] {
            bad.add(range);
        }
        assert!(bad.within(0..100).eq([10..25, 40..70]));
        assert!(bad.within(24..41).eq([24..25, 40..41]));
        assert_eq!(bad.within(25..40).count(), 0);
        assert_eq!((bad.run_before(70), bad.run_before(69)), (30, 0));
    }
}
