//! What `verify` and `repair` share: telling where a path's protection is, and going through paths.

mod sets;
mod streams;
mod tour;

pub use streams::Streams;

use super::arguments::budget::BudgetArgs;
use super::files::copies::CopyArgs;
use super::files::sidecar::{check_count, sidecar_of};
use super::reporting::names::{is_dash, json_path, json_text, label};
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
    /// Go through every .tuff file and every sidecar below these folders
    #[arg(short, long, conflicts_with = "sidecar")]
    pub recursive: bool,
    /// The parity is in FILE, and not in PATH.tpar
    #[arg(long, value_name = "FILE")]
    sidecar: Option<PathBuf>,
    /// Report as JSON
    #[arg(long)]
    json: bool,
    /// Show errors only; with -r, also what needs attention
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

impl Protected<'_> {
    /// Does the work, and tells of its error.
    fn submit_to(
        &self,
        path: &Path,
        work: &dyn Fn(&Protected) -> Result<Verdict>,
    ) -> Result<Verdict, (Status, Error)> {
        let sidecar = match self {
            Protected::Beside(sidecar) => Some(sidecar.path.as_path()),
            Protected::Inside(_) => None,
        };
        work(self).map_err(|error| (complain(path, sidecar, &error), error))
    }
}

/// Fills in the JSON object of a path that could not be checked.
fn note_error(object: &mut serde_json::Value, status: Status, error: &Error) -> Status {
    object["status"] = if status == Status::Lost {
        "lost"
    } else {
        "error"
    }
    .into();
    object["error"] = error.cause().into();
    status
}

impl SharedArgs {
    /// The paths, with each set of volumes once. A file that has a sidecar means itself.
    pub fn operands(&self) -> Vec<PathBuf> {
        let has_sidecar = |path: &Path| {
            let beside = super::reporting::names::with_suffix(path, ".tpar");
            self.sidecar.is_some() || beside.symlink_metadata().is_ok()
        };
        super::files::sets::each_once_but(&self.paths, &self.budget.options(), has_sidecar)
    }

    /// Reports the verdict on each path: on stdout, unless `stdout_is_taken`.
    pub fn for_each(
        &self,
        stdout_is_taken: bool,
        work: impl Fn(&Protected) -> Result<Verdict>,
    ) -> Result<Status> {
        if self.copies.are_given() && (self.paths.len() > 1 || self.recursive) {
            return Err(Error::Invalid("--with takes one PATH only".into()));
        } else if self.recursive {
            return self.tour(&work);
        }
        self.report_each(stdout_is_taken, |path| {
            let protected = self
                .open(path)
                .map_err(|error| (complain(path, None, &error), error))?;
            protected.submit_to(path, &work)
        })
    }

    /// The same for any work on a path, which has told of its error and returns the status with it.
    pub fn report_each<T: Outcome>(
        &self,
        stdout_is_taken: bool,
        work: impl Fn(&Path) -> Result<T, (Status, Error)>,
    ) -> Result<Status> {
        set_quiet(self.quiet);
        check_count(self.sidecar.as_deref(), &self.paths)?;
        let print = |text: &str| match stdout_is_taken {
            true => writeln!(io::stderr(), "{text}"),
            false => writeln!(io::stdout(), "{text}"),
        };
        let (mut worst, mut objects) = (Status::Success, Vec::new());
        for path in &self.operands() {
            let mut object = json!({});
            json_path(&mut object, "name", path);
            worst = worst.max(match work(path) {
                Ok(outcome) => {
                    if self.json {
                        outcome.add_to(&mut object);
                    } else if !self.quiet {
                        print(&outcome.text(path, self.verbose))?;
                    }
                    outcome.conclude(path)
                }
                Err((status, error)) => note_error(&mut object, status, &error),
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
        let sidecar = sidecar_of(path, self.sidecar.as_deref(), self.budget.budget())?;
        let is_one = path
            .extension()
            .is_some_and(|extension| extension == EXTENSION);
        if self.sidecar.is_some()
            || !is_one
            || path.is_dir()
            || sidecar.path.symlink_metadata().is_ok()
        {
            return Ok(sidecar);
        }
        let named = sidecar_of(&path.with_extension(""), None, self.budget.budget())?;
        match named.is_of_other_data() {
            true => Err(Error::Invalid(
                "is the sidecar of data elsewhere; name that data, and this with --sidecar".into(),
            )),
            false => Ok(named),
        }
    }

    fn open<'a>(&self, path: &'a Path) -> Result<Protected<'a>> {
        if !is_dash(path) {
            let sidecar = self.sidecar(path)?;
            if self.sidecar.is_some() || sidecar.path.symlink_metadata().is_ok() {
                self.copies.refuse_beside(&sidecar.path)?;
                return Ok(Protected::Beside(sidecar));
            } else if path.is_dir() {
                let advice = format!(
                    "there is no {}; `tuff protect` writes one, --sidecar names one elsewhere, and -r checks what is protected below",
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
