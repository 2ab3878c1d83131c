//! The sidecar of a path, as the command works with it.

use crate::Result;
use crate::cli::reporting::progress::Progress;
use crate::disk::process;
use crate::pipeline::Budget;
use crate::sidecar::{Observer, Sidecar};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

/// A sidecar whose work shows progress, and leaves no temporary file behind a signal.
pub fn sidecar_of(path: &Path, budget: Budget) -> Result<Sidecar> {
    process::clean_up_on_signals();
    let mut sidecar = Sidecar::of(path)?;
    sidecar.budget = budget;
    sidecar.observer = Arc::new(Watch(path.to_owned(), Mutex::default()));
    Ok(sidecar)
}

struct Watch(PathBuf, Mutex<Progress>);

impl Observer for Watch {
    fn begin(&self, bytes: u64) {
        if let Ok(mut progress) = self.1.lock() {
            *progress = Progress::new(&self.0, Some(bytes));
        }
    }

    fn advance(&self, bytes: u64) {
        if let Ok(progress) = self.1.lock() {
            progress.advance(bytes);
        }
    }
}
