//! `tuff unpack`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use crate::archive::Archive;
use crate::cli::arguments::budget::BudgetArgs;
use crate::cli::files::copies::CopyArgs;
use crate::cli::files::input::Input;
use crate::cli::files::sets::Done;
use crate::cli::reporting::members::{Names, Reporter};
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::volumes;
use crate::disk::process;
use crate::{Error, Result};

/// The arguments that `unpack` and `list` share.
#[derive(clap::Args)]
pub struct ArchiveArgs {
    /// The archive, or - for stdin
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Only these members: names, folders or globs
    #[arg(value_name = "MEMBER")]
    members: Vec<PathBuf>,
    /// Show no warnings and no progress
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    copies: CopyArgs,
    #[command(flatten)]
    budget: BudgetArgs,
}

impl ArchiveArgs {
    /// Runs `work` on the archive, and reports how it went.
    pub fn read(
        &self,
        names: Names,
        show_progress: bool,
        work: impl FnOnce(Archive, &mut Reporter) -> Result<()>,
    ) -> Result<Status> {
        set_quiet(self.quiet);
        let mut input = Input::open_any(&self.input, &self.budget.options())?;
        let (set, mut done) = (input.set().cloned(), Done::default());
        set.iter().for_each(|set| done.add(set.path()));
        let path = set.as_ref().map_or(&*self.input, |set| set.path());
        // A glob that names every volume makes the others look like members.
        let members = self.members.iter().filter(|member| !done.has(member));
        if input.file().is_terminal() {
            let advice = "an archive is not read from a terminal; name a file, or redirect stdin";
            return Err(Error::at(&self.input)(io::Error::other(advice)));
        }
        input.expect_streams(&self.budget.options())?;
        (self.copies).draw_on(&self.input, &mut input, &self.budget.options())?;
        if show_progress {
            input.show_progress();
        }
        let (seeks, stats) = (input.size().is_some(), input.stats());
        let mut archive = match seeks {
            true => Archive::new(&mut input, &self.budget.options()),
            false => Archive::from_stream(&mut input, &self.budget.options()),
        };
        let files = stats.iter().filter(|stat| stat.is_file());
        archive.identities = files.map(|file| file.id).collect();
        let mut reporter = Reporter::new(path, names, Progress::default());
        let outcome = work(members.fold(archive, Archive::select), &mut reporter);
        let readable = report::unreadable(&self.input, input.unreadable(), reporter.met_damage());
        let status = reporter.conclude(readable.and(outcome));
        let status = (input.copies.as_ref()).map_or(status, |copies| copies.conclude(status));
        Ok((set.as_ref()).map_or(status, |set| volumes::after_reading(set, status)))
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
    let names = if args.verbose {
        Names::OnStdout
    } else {
        Names::Hidden
    };
    args.archive.read(names, true, |archive, reporter| {
        process::clean_up_on_signals();
        let archive = archive.overwrite(args.force).salvage(args.salvage);
        archive.unpack_observed(&args.directory, reporter)
    })
}
