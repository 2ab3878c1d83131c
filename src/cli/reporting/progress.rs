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

/// Counts bytes done. The bar is cleared when the last clone is dropped.
#[derive(Clone, Default)]
pub struct Progress(Option<ProgressBar>);

impl Progress {
    pub fn new(label: &Path, total: Option<u64>) -> Progress {
        if quiet::is_quiet() || !io::stderr().is_terminal() {
            return Progress(None);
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
        Progress(Some(bar))
    }

    pub fn advance(&self, bytes: u64) {
        let Some(bar) = &self.0 else { return };
        if bar.is_hidden() && bar.elapsed() >= DELAY {
            bar.set_draw_target(ProgressDrawTarget::stderr());
            if let Ok(mut shown) = SHOWN.lock() {
                *shown = Some(bar.downgrade());
            }
        }
        bar.inc(bytes);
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
