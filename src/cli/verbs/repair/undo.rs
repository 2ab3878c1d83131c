//! `tuff repair --undo`.

use crate::cli::checking::SharedArgs;
use crate::cli::reporting::names::{is_dash, json_path, label, shown};
use crate::cli::reporting::outcome::Outcome;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::verdict::{FEW, first_few};
use crate::error::words;
use crate::sidecar::Undone;
use crate::{Error, Result};
use serde_json::{Value, json};
use std::path::Path;

pub fn run(args: &SharedArgs) -> Result<Status> {
    if args.paths.iter().any(|path| is_dash(path)) {
        return Err(Error::Invalid(
            "--undo needs the name of what was repaired".into(),
        ));
    }
    args.report_each(false, |path| {
        let sidecar = args
            .sidecar(path)
            .map_err(|error| (report::failure(path, &error), error))?;
        sidecar.undo().map_err(|error| {
            let record = sidecar.undo_path();
            if !matches!(error, Error::Corrupt { .. }) {
                return (report::failure(&record, &error), error);
            }
            report::line(format_args!("tuff: {}: {}", label(&record), error.cause()));
            (Status::Lost, error)
        })
    })
}

impl Outcome for Undone {
    fn text(&self, path: &Path, verbose: bool) -> String {
        let headline = match (self.refused.is_empty(), self.files.is_empty()) {
            (true, _) => "the last repair is undone",
            (false, false) => "the last repair is undone in part, and its record stays",
            (false, true) => "the last repair is not undone, and its record stays",
        };
        let mut lines = vec![format!("{}: {headline}", label(path))];
        let files = self
            .files
            .iter()
            .map(|file| format!("{}: as it was", shown(file)));
        lines.extend(first_few(
            files.collect(),
            if verbose { usize::MAX } else { FEW },
        ));
        lines.extend(
            (self.has_earlier).then(|| "another --undo takes back the repair before it".into()),
        );
        lines.join("\n  ")
    }

    fn add_to(&self, object: &mut Value) {
        let file = |path: &Path, error: Option<String>| {
            let mut object = json!({"name": null, "error": error});
            json_path(&mut object, "name", path);
            object
        };
        let refused = self
            .refused
            .iter()
            .map(|it| file(&it.path, Some(words(&it.cause))));
        object["status"] = if self.refused.is_empty() {
            "undone"
        } else {
            "error"
        }
        .into();
        object["error"] = self.refused.first().map(|it| words(&it.cause)).into();
        object["files"] = self
            .files
            .iter()
            .map(|path| file(path, None))
            .chain(refused)
            .collect();
        object["earlier"] = self.has_earlier.into();
    }

    fn conclude(&self, _: &Path) -> Status {
        for file in &self.refused {
            report::line(format_args!(
                "tuff: {}: {}",
                label(&file.path),
                words(&file.cause)
            ));
        }
        match self.refused.is_empty() {
            true => Status::Success,
            false => Status::Failure,
        }
    }
}
