//! A progress bar on stderr, for long work and only on a terminal.

use super::{names, quiet};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle, WeakProgressBar};
use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

/// Work that ends sooner shows no bar.
const DELAY: Duration = Duration::from_millis(500);

static SHOWN: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// While one bar covers many pieces of work: the one that the present piece moves.
static PART: Mutex<Option<Progress>> = Mutex::new(None);

/// Counts bytes done. The bar is cleared when the last clone is dropped.
#[derive(Clone, Default)]
pub struct Progress {
    bar: Option<ProgressBar>,
    /// How far it may move the bar.
    end: u64,
}

impl Progress {
    pub fn new(label: &Path, total: Option<u64>) -> Progress {
        if let Some(part) = PART.lock().ok().and_then(|part| part.clone()) {
            return part;
        } else if quiet::is_quiet() || !io::stderr().is_terminal() {
            return Progress::default();
        }
        let template = match total {
            Some(_) => "{msg:.30!} {wide_bar} {percent:>3}% {binary_bytes_per_sec:>13} {eta:>3}",
            None => "{msg:.30!} {binary_bytes} {binary_bytes_per_sec}",
        };
        let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
            .with_style(style)
            .with_message(names::label(label))
            .with_finish(ProgressFinish::AndClear);
        Progress {
            bar: Some(bar),
            end: u64::MAX,
        }
    }

    /// Does `work` as the next `length` of this bar. Whatever would show a bar of its own moves this.
    pub fn part<T>(&self, length: u64, work: impl FnOnce() -> T) -> T {
        let start = self.bar.as_ref().map_or(0, ProgressBar::position);
        let part = Progress {
            bar: self.bar.clone(),
            end: start.saturating_add(length),
        };
        let announce = |now| PART.lock().map(|mut part| *part = now).is_ok();
        announce(Some(part.clone()));
        let outcome = work();
        announce(None);
        part.advance(length);
        outcome
    }

    pub fn advance(&self, bytes: u64) {
        let Some(bar) = &self.bar else { return };
        if bar.is_hidden() && bar.elapsed() >= DELAY {
            bar.set_draw_target(ProgressDrawTarget::stderr());
            if let Ok(mut shown) = SHOWN.lock() {
                *shown = Some(bar.downgrade());
            }
        }
        bar.inc(bytes.min(self.end.saturating_sub(bar.position())));
    }
}

/// Hides the bar, if one is shown, while `print` runs.
pub fn suspend(print: impl FnOnce()) {
    match SHOWN
        .lock()
        .ok()
        .and_then(|shown| shown.as_ref()?.upgrade())
    {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}
