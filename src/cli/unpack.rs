//! `tuff unpack`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use super::input::Input;
use super::options::BudgetArgs;
use super::progress::Progress;
use super::status::Status;
use super::unpack_report::{Names, Reporter};
use super::{report, signals};
use crate::archive::Archive;
use crate::{Error, Result};

/// The arguments that `unpack` and `list` share.
#[derive(clap::Args)]
pub struct ArchiveArgs {
    /// The archive, or - for stdin
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Only these members: names, folders or globs
    #[arg(value_name = "MEMBER")]
    members: Vec<PathBuf>,
    /// Show no warnings and no progress
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    budget: BudgetArgs,
}

impl ArchiveArgs {
    pub fn open(&self, show_progress: bool) -> Result<Archive<'static>> {
        report::set_quiet(self.quiet);
        let mut input = Input::open(&self.input)?;
        if input.file().is_terminal() {
            let advice = "an archive is not read from a terminal; name a file, or redirect stdin";
            return Err(Error::at(&self.input)(io::Error::other(advice)));
        }
        if show_progress {
            input.show_progress();
        }
        let archive = match input.size() {
            Some(_) => Archive::new(input, &self.budget.options()),
            None => Archive::from_stream(input, &self.budget.options()),
        };
        Ok(self.members.iter().fold(archive, Archive::select))
    }
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff unpack src.tuff -C restored
  tuff unpack src.tuff src/main.rs 'src/*.md'")]
pub struct Args {
    /// Extract into DIR, which is made if need be
    #[arg(
        short = 'C',
        long,
        value_name = "DIR",
        default_value = ".",
        hide_default_value = true
    )]
    directory: PathBuf,
    /// Replace files that exist
    #[arg(short, long)]
    force: bool,
    /// Go on past damage that cannot be repaired, and name what is lost
    #[arg(long)]
    salvage: bool,
    /// Name each member
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    archive: ArchiveArgs,
}

pub fn run(args: Args) -> Result<Status> {
    let archive = args
        .archive
        .open(true)?
        .overwrite(args.force)
        .salvage(args.salvage);
    let leftover = archive.leftover.clone();
    let _cleanup = signals::on_interrupt(move || leftover.abandon());
    let names = if args.verbose {
        Names::OnStdout
    } else {
        Names::Hidden
    };
    let mut reporter = Reporter::new(&args.archive.input, names, Progress::default());
    let outcome = archive.unpack_observed(&args.directory, &mut reporter);
    Ok(reporter.conclude(outcome))
}
