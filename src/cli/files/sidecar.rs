//! The sidecar of a path, as the command works with it.

use crate::cli::reporting::names::is_dash;
use crate::cli::reporting::progress::Progress;
use crate::disk::process;
use crate::pipeline::Budget;
use crate::sidecar::{Observer, Sidecar};
use crate::{Error, Result};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

/// The sidecar of `path`, which is `file` if that is given.
pub fn sidecar_of(path: &Path, file: Option<&Path>, budget: Budget) -> Result<Sidecar> {
    let sidecar = file.map_or_else(|| Sidecar::of(path), |file| Sidecar::at(path, file))?;
    Ok(watched(sidecar, budget))
}

/// Makes its work show progress, and leave no temporary file behind a signal.
pub fn watched(mut sidecar: Sidecar, budget: Budget) -> Sidecar {
    process::clean_up_on_signals();
    sidecar.budget = budget;
    sidecar.observer = Arc::new(Watch(sidecar.data.clone(), Mutex::default()));
    sidecar
}

/// One file cannot hold the parity of several paths.
pub fn check_count(file: Option<&Path>, paths: &[PathBuf]) -> Result<()> {
    let cause = match file {
        Some(_) if paths.len() > 1 => "--sidecar takes one PATH only",
        Some(file) if is_dash(file) || is_dash(&paths[0]) => {
            "--sidecar needs names, and not stdin or stdout"
        }
        _ => return Ok(()),
    };
    Err(Error::Invalid(cause.into()))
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
