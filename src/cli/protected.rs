//! What `verify` and `repair` share: telling where a path's protection is, and going through paths.

use super::input::Input;
use super::names::{is_dash, json_name, json_text, label};
use super::options::BudgetArgs;
use super::progress::Progress;
use super::report;
use super::status::Status;
use super::verdict::Verdict;
use crate::armor::{LONGEST_SLIP, Mender, Survey};
use crate::disk::{Medium, process};
use crate::error::words;
use crate::pipeline::Budget;
use crate::sidecar::{EXTENSION, Observer, Sidecar};
use crate::stream::{Format, Salvager, confirm, with_mender};
use crate::{Error, Options, Result};
use serde_json::{Value, json};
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
    pub input: Input,
    options: Options,
}

/// What `verify`, `repair` or an undo has to say of one path.
pub trait Outcome {
    fn text(&self, path: &Path, verbose: bool) -> String;

    fn add_to(&self, object: &mut Value);

    /// Says on stderr what the user must not miss, and gives the status.
    fn conclude(&self, path: &Path) -> Status;
}

impl SharedArgs {
    /// Reports the verdict on each path: on stdout, unless `stdout_is_taken`.
    pub fn for_each(
        &self,
        stdout_is_taken: bool,
        work: impl Fn(&Protected) -> Result<Verdict>,
    ) -> Result<Status> {
        self.report_each(stdout_is_taken, |path| {
            let protected = self
                .open(path)
                .map_err(|error| (complain(path, None, &error), error))?;
            work(&protected).map_err(|error| (complain(path, Some(&protected), &error), error))
        })
    }

    /// The same for any work on a path, which has told of its error and returns the status with it.
    pub fn report_each<T: Outcome>(
        &self,
        stdout_is_taken: bool,
        work: impl Fn(&Path) -> Result<T, (Status, Error)>,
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
                return Ok(Protected::Beside(sidecar));
            } else if path.is_dir() {
                let advice = format!(
                    "there is no {}; `tuff protect` writes one",
                    label(&sidecar.path)
                );
                return Err(Error::Invalid(advice));
            }
        }
        let mut input = Input::open(path)?;
        if input.file().is_terminal() {
            return Err(Error::Invalid(
                "is a terminal; name a file, or redirect stdin".into(),
            ));
        }
        let options = self.budget.options();
        // A repair reads its input twice.
        input.make_seekable()?;
        input.expect_streams(&options)?;
        Ok(Protected::Inside(Box::new(Streams {
            path,
            input,
            options,
        })))
    }
}

pub fn complain(path: &Path, protected: Option<&Protected>, error: &Error) -> Status {
    match (protected, error) {
        (_, Error::File { path, source }) if source.kind() == io::ErrorKind::ResourceBusy => {
            report::line(format_args!("tuff: {}: {}", label(path), words(source)));
            Status::Warning
        }
        (Some(Protected::Beside(sidecar)), Error::Unsupported { .. }) => {
            report::failure(&sidecar.path, error)
        }
        (Some(Protected::Beside(sidecar)), _) if Status::of(error) == Status::Lost => {
            let advice = "the data cannot be checked with it; if the data is right, `tuff protect -f` writes a new one and keeps this";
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
    pub fn medium(&self) -> Result<&Medium<'static>> {
        Ok(self
            .input
            .medium()
            .ok_or(io::Error::from(io::ErrorKind::NotSeekable))?)
    }

    /// Runs one pass over the file, under a progress bar.
    pub fn with_mender<T>(&self, pass: impl FnOnce(Mender) -> Result<T>) -> Result<T> {
        let progress = Progress::new(self.path, self.input.size());
        let advance = |bytes| progress.advance(bytes);
        with_mender(self.medium()?, &self.options, &advance, pass)
    }

    pub fn survey(&self) -> Result<Survey> {
        let survey = self.with_mender(|mender| mender.survey())?;
        confirm(survey, self.medium()?, &self.options)
    }

    /// Under another name, the file may be of some other format that only holds ours.
    pub fn has_our_name(&self) -> bool {
        (self.path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case("tuff"))
    }

    /// Fails if what surrounds the streams is no damage but another file, which a repair in its
    /// place would destroy.
    pub fn refuse_carving(&self, survey: &Survey) -> Result<()> {
        let mut head = [0; 512];
        self.medium()?.fill(&mut head, 0)?;
        let is_foreign =
            crate::archive::starts_tar(&head) || matches!(Format::of(&head), Format::Foreign(..));
        let is_ours = self.has_our_name() || is_dash(self.path);
        let has_long_tail = survey.has_stray_tail && survey.stray_bytes > LONGEST_SLIP;
        if survey.has_stray_head && (is_foreign || !is_ours) || has_long_tail && !is_ours {
            let hint = "it only holds protected data among other bytes, which `tuff repair -o OUT` copies out";
            return Err(Error::NotTuff { hint: hint.into() });
        }
        Ok(())
    }

    /// If data is lost, only decoding tells which parts of the original that is.
    pub fn verdict(&self, survey: Survey) -> Result<Verdict> {
        let mut losses = Vec::new();
        if survey.failure.is_some() {
            let mut salvager = Salvager::new(self.medium()?.reader(0), &self.options);
            match salvager.write_to(&mut io::sink(), |_, _| Ok(())) {
                Ok(salvaged) => losses = salvaged.losses,
                Err(error) if Status::of(&error) == Status::Lost => {}
                Err(error) => return Err(error),
            }
        }
        Ok(Verdict {
            losses,
            unreadable: self.input.unreadable(),
            ..survey.into()
        })
    }
}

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
