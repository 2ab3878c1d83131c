//! What `verify` and `repair` share: telling where a path's protection is, and going through paths.

use super::input::Input;
use super::names::{is_dash, json_name, json_text, label};
use super::options::BudgetArgs;
use super::progress::Progress;
use super::status::Status;
use super::verdict::Verdict;
use super::{report, signals};
use crate::armor::{Mender, Survey, read_tolerantly};
use crate::error::words;
use crate::pipeline::Budget;
use crate::sidecar::{EXTENSION, Observer, Sidecar};
use crate::stream::{Salvager, confirm, with_mender};
use crate::{Error, Options, Result};
use serde_json::json;
use std::any::Any;
use std::fs::{File, Metadata};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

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
    budget: BudgetArgs,
}

/// Where the protection of a path is.
pub enum Protected<'a> {
    Beside(Sidecar),
    Inside(Box<Streams<'a>>),
}

/// A file of streams, protected or not.
pub struct Streams<'a> {
    pub path: &'a Path,
    pub file: File,
    pub metadata: Metadata,
    size: u64,
    options: Options,
}

impl SharedArgs {
    /// Reports the verdict on each path: on stdout, unless `stdout_is_taken`.
    pub fn for_each(
        &self,
        stdout_is_taken: bool,
        work: impl Fn(&Protected) -> Result<Verdict>,
    ) -> Result<Status> {
        report::set_quiet(self.quiet);
        let print = |text: &str| match stdout_is_taken {
            true => writeln!(io::stderr(), "{text}"),
            false => writeln!(io::stdout(), "{text}"),
        };
        let (mut worst, mut objects) = (Status::Success, Vec::new());
        for path in &self.paths {
            let mut object = json!({});
            json_name(&mut object, "name", path.as_os_str().as_encoded_bytes());
            let (outcome, protected) = match self.open(path) {
                Ok(protected) => (work(&protected), Some(protected)),
                Err(error) => (Err(error), None),
            };
            worst = worst.max(match outcome {
                Ok(verdict) => {
                    if self.json {
                        verdict.add_to(&mut object);
                    } else if !self.quiet {
                        print(&verdict.text(path, self.verbose))?;
                    }
                    verdict.conclude(path)
                }
                Err(error) => {
                    let status = complain(path, protected, &error);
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

    fn open<'a>(&self, path: &'a Path) -> Result<Protected<'a>> {
        let budget = self.budget.budget();
        if !is_dash(path) {
            let sidecar = sidecar_of(path, budget)?;
            if sidecar.path.symlink_metadata().is_ok() {
                return Ok(Protected::Beside(sidecar));
            } else if path.is_dir() {
                let advice = format!(
                    "there is no {}; `tuff protect` writes one",
                    label(&sidecar.path)
                );
                return Err(Error::Invalid(advice));
            } else if path
                .extension()
                .is_some_and(|extension| extension == EXTENSION)
            {
                return sidecar_of(&path.with_extension(""), budget).map(Protected::Beside);
            }
        }
        let mut input = Input::open(path)?;
        if input.file().is_terminal() {
            return Err(Error::Invalid(
                "is a terminal; name a file, or redirect stdin".into(),
            ));
        }
        // A repair reads its input twice.
        let (file, size) = match input.size() {
            Some(size) if io::Seek::stream_position(&mut input.file())? == 0 => {
                (input.file().try_clone()?, size)
            }
            _ => {
                let mut copy = tempfile::tempfile().map_err(Error::at(&std::env::temp_dir()))?;
                let size =
                    io::copy(&mut input, &mut copy).map_err(Error::at(&std::env::temp_dir()))?;
                (copy, size)
            }
        };
        let (metadata, options) = (input.metadata().clone(), self.budget.options());
        Ok(Protected::Inside(Box::new(Streams {
            path,
            file,
            metadata,
            size,
            options,
        })))
    }
}

fn complain(path: &Path, protected: Option<Protected>, error: &Error) -> Status {
    match (protected, error) {
        (_, Error::File { path, source }) if source.kind() == io::ErrorKind::ResourceBusy => {
            report::line(format_args!("tuff: {}: {}", label(path), words(source)));
            Status::Warning
        }
        (Some(Protected::Beside(sidecar)), Error::Unsupported { .. }) => {
            report::failure(&sidecar.path, error)
        }
        (Some(Protected::Beside(sidecar)), _) if Status::of(error) == Status::Lost => {
            let advice = "the data cannot be checked with it; if the data is right, `tuff protect -f` writes a new one";
            report::line(format_args!(
                "tuff: {}: {}; {advice}",
                label(&sidecar.path),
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

impl Streams<'_> {
    /// Runs one pass over the file, under a progress bar.
    pub fn with_mender<T>(&self, pass: impl FnOnce(Mender) -> Result<T>) -> Result<T> {
        let progress = Progress::new(self.path, Some(self.size));
        let advance = |bytes| progress.advance(bytes);
        with_mender(&self.file, &self.options, &advance, pass)
    }

    pub fn survey(&self) -> Result<Survey> {
        let survey = self.with_mender(|mender| mender.survey())?;
        confirm(survey, &self.file, &self.options)
    }

    /// If data is lost, only decoding tells which parts of the original that is.
    pub fn verdict(&self, survey: Survey) -> Result<Verdict> {
        let mut losses = Vec::new();
        if survey.failure.is_some() {
            let mut salvager = Salvager::new(read_tolerantly(&self.file, 0), &self.options);
            match salvager.write_to(&mut io::sink(), |_, _| Ok(())) {
                Ok(salvaged) => losses = salvaged.losses,
                Err(error) if Status::of(&error) == Status::Lost => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Verdict {
            losses,
            ..survey.into()
        })
    }
}

/// A sidecar whose work shows progress, and leaves no temporary file behind a signal.
pub fn sidecar_of(path: &Path, budget: Budget) -> Result<Sidecar> {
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

    fn guard(&self, temporary: &Path) -> Option<Box<dyn Any>> {
        let temporary = temporary.to_owned();
        Some(Box::new(signals::on_interrupt(move || {
            drop(std::fs::remove_file(&temporary))
        })))
    }
}
