//! How the check or the repair of one path has ended.

use super::names::{is_dash, label};
use super::report;
use super::status::Status;
use crate::Error;
use crate::error::words;
use crate::sidecar::{EXTENSION, Sidecar};
use serde_json::Value;
use std::io;
use std::path::Path;

/// What `verify`, `repair` or an undo has to say of one path.
pub trait Outcome {
    fn text(&self, path: &Path, verbose: bool) -> String;

    fn add_to(&self, object: &mut Value);

    /// Says on stderr what the user must not miss, and gives the status.
    fn conclude(&self, path: &Path) -> Status;
}

/// Reports an error met while checking `path`, perhaps with a `sidecar`.
pub fn complain(path: &Path, sidecar: Option<&Path>, error: &Error) -> Status {
    match (sidecar, error) {
        (_, Error::File { path, source }) if source.kind() == io::ErrorKind::ResourceBusy => {
            report::line(format_args!("tuff: {}: {}", label(path), words(source)));
            Status::Warning
        }
        (Some(sidecar), Error::Unsupported { .. }) => report::failure(sidecar, error),
        (Some(sidecar), _) if Status::of(error) == Status::Lost => {
            let advice = "the data cannot be checked with it; if the data is right, `tuff protect -f` writes a new one and keeps this";
            report::line(format_args!(
                "tuff: {}: {}; {advice}",
                label(sidecar),
                error.cause()
            ));
            Status::Lost
        }
        (_, Error::NotTuff { .. }) if !is_dash(path) => {
            let hint = protected_ancestor(path)
                .map(|folder| format!("; the folder {} has one", label(folder)))
                .unwrap_or_default();
            report::line(format_args!(
                "tuff: {0}: {error}, and there is no {0}.{EXTENSION}{hint}",
                label(path)
            ));
            Status::Lost
        }
        _ => report::failure(path, error),
    }
}

fn protected_ancestor(path: &Path) -> Option<&Path> {
    let has_sidecar = |folder: &&Path| Sidecar::of(folder).is_ok_and(|found| found.path.is_file());
    path.ancestors().skip(1).find(has_sidecar)
}
