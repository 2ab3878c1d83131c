//! What `verify` and `repair` share: telling where a path's protection is, and going through paths.

mod sets;
mod streams;

pub use streams::Streams;

use super::arguments::budget::BudgetArgs;
use super::files::copies::CopyArgs;
use super::files::sidecar::sidecar_of;
use super::reporting::names::{is_dash, json_name, json_text, label};
use super::reporting::outcome::{Outcome, complain};
use super::reporting::quiet::set_quiet;
use super::reporting::status::Status;
use super::reporting::verdict::Verdict;
use crate::sidecar::{EXTENSION, Sidecar};
use crate::{Error, Result};
use serde_json::json;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct SharedArgs {
    /// A .tuff file, or a file or folder that has a PATH.tpar
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
    /// Report as JSON
    #[arg(long)]
    json: bool,
    /// Show errors only
    #[arg(short, long)]
    quiet: bool,
    /// List every damaged file and lost range, and not just the first few
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    copies: CopyArgs,
    #[command(flatten)]
    budget: BudgetArgs,
}

/// Where the protection of a path is.
pub enum Protected<'a> {
    Beside(Sidecar),
    Inside(Box<Streams<'a>>),
}

impl SharedArgs {
    /// The paths, with each set of volumes once.
    pub fn operands(&self) -> Vec<PathBuf> {
        super::files::sets::each_once(&self.paths, &self.budget.options())
    }

    /// Reports the verdict on each path: on stdout, unless `stdout_is_taken`.
    pub fn for_each(
        &self,
        stdout_is_taken: bool,
        work: impl Fn(&Protected) -> Result<Verdict>,
    ) -> Result<Status> {
        if self.copies.are_given() && self.paths.len() > 1 {
            return Err(Error::Invalid("--with takes one PATH only".into()));
        }
        self.report_each(stdout_is_taken, |path| {
            let protected = self
                .open(path)
                .map_err(|error| (complain(path, None, &error), error))?;
            let sidecar = match &protected {
                Protected::Beside(sidecar) => Some(sidecar.path.as_path()),
                Protected::Inside(_) => None,
            };
            work(&protected).map_err(|error| (complain(path, sidecar, &error), error))
        })
    }

    /// The same for any work on a path, which has told of its error and returns the status with it.
    pub fn report_each<T: Outcome>(
        &self,
        stdout_is_taken: bool,
        work: impl Fn(&Path) -> Result<T, (Status, Error)>,
    ) -> Result<Status> {
        set_quiet(self.quiet);
        let print = |text: &str| match stdout_is_taken {
            true => writeln!(io::stderr(), "{text}"),
            false => writeln!(io::stdout(), "{text}"),
        };
        let (mut worst, mut objects) = (Status::Success, Vec::new());
        for path in &self.operands() {
            let mut object = json!({});
            json_name(&mut object, "name", path.as_os_str().as_encoded_bytes());
            worst = worst.max(match work(path) {
                Ok(outcome) => {
                    if self.json {
                        outcome.add_to(&mut object);
                    } else if !self.quiet {
                        print(&outcome.text(path, self.verbose))?;
                    }
                    outcome.conclude(path)
                }
                Err((status, error)) => {
                    object["status"] = if status == Status::Lost {
                        "lost"
                    } else {
                        "error"
                    }
                    .into();
                    object["error"] = error.cause().into();
                    status
                }
            });
            objects.push(object);
        }
        if self.json {
            print(&json_text(format!("{:#}", json!(objects))))?;
        }
        Ok(worst)
    }

    /// The sidecar of `path`, or the one that `path` is.
    pub fn sidecar(&self, path: &Path) -> Result<Sidecar> {
        let sidecar = sidecar_of(path, self.budget.budget())?;
        let is_one = path
            .extension()
            .is_some_and(|extension| extension == EXTENSION);
        match is_one && !path.is_dir() && sidecar.path.symlink_metadata().is_err() {
            true => sidecar_of(&path.with_extension(""), self.budget.budget()),
            false => Ok(sidecar),
        }
    }

    fn open<'a>(&self, path: &'a Path) -> Result<Protected<'a>> {
        if !is_dash(path) {
            let sidecar = self.sidecar(path)?;
            if sidecar.path.symlink_metadata().is_ok() {
                self.copies.refuse_beside(&sidecar.path)?;
                return Ok(Protected::Beside(sidecar));
            } else if path.is_dir() {
                let advice = format!(
                    "there is no {}; `tuff protect` writes one",
                    label(&sidecar.path)
                );
                return Err(Error::Invalid(advice));
            }
        }
        let mut streams = Streams::open(path, self.budget.options())?;
        (self.copies).draw_on(path, &mut streams.input, &self.budget.options())?;
        Ok(Protected::Inside(Box::new(streams)))
    }
}
