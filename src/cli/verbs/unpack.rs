//! `tuff unpack`.

use std::io::{self, BufWriter, IsTerminal};
use std::path::{Path, PathBuf};

use crate::archive::{Archive, Destination, Needed, starts_tar};
use crate::cli::arguments::budget::BudgetArgs;
use crate::cli::arguments::mistakes::is_like_destination;
use crate::cli::files::copies::CopyArgs;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::sets::Done;
use crate::cli::reporting::members::{Names, Reporter};
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::volumes;
use crate::disk::{Medium, process};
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
    /// Leave out members that match GLOB, and all below them; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<PathBuf>,
    /// Show no warnings and no progress
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    copies: CopyArgs,
    #[command(flatten)]
    budget: BudgetArgs,
}

impl ArchiveArgs {
    /// Merging would rearrange any `.tuff` inside a plain tar, and no checksum would show it.
    fn refuse_merging_tars(&self, input: &Input) -> Result<()> {
        let mut head = [0; 512];
        if let Some(medium) = input.medium() {
            medium.fill(&mut head, 0).map_err(Error::at(&self.input))?;
        }
        match starts_tar(&head) {
            true => Err(Error::Invalid(
                "--with merges copies of a .tuff, and this is a plain tar".into(),
            )),
            false => Ok(()),
        }
    }

    /// Runs `work` on the archive, and reports how it went.
    pub fn read(
        &self,
        names: Names,
        show_progress: bool,
        likely_destination: Option<&Path>,
        work: impl FnOnce(Archive, &mut Reporter) -> Result<Needed>,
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
        let unfinished = input
            .leave_out_unfinished(&self.budget.options())
            .map(|bytes| {
                let cause = format_args!(
                    "its last {bytes} bytes are an append that did not finish, and are ignored; \
                 the next `tuff pack --append` clears them away"
                );
                report::warning(path, cause)
            });
        if self.copies.are_given() {
            input.make_seekable()?;
            self.refuse_merging_tars(&input)?;
        }
        (self.copies).draw_on(&self.input, &mut input, &self.budget.options())?;
        if show_progress {
            input.show_progress();
        }
        let (seeks, stats) = (input.size().is_some(), input.stats());
        let medium = input.medium().map(Medium::duplicate).transpose()?;
        let mut archive = match seeks {
            true => Archive::new(&mut input, &self.budget.options()),
            false => Archive::from_stream(&mut input, &self.budget.options()),
        };
        let files = stats.iter().filter(|stat| stat.is_file());
        archive.identities = files.map(|file| file.id).collect();
        let mut reporter = Reporter::new(path, names, Progress::default());
        reporter.likely_destination = likely_destination;
        let archive = members.fold(archive.named(path).watching(medium), Archive::select);
        let outcome = work(
            self.exclude.iter().fold(archive, Archive::exclude),
            &mut reporter,
        );
        // Reading ahead may meet a bad sector that none of the work has needed.
        let is_noticed = reporter.met_damage() || matches!(outcome, Ok(Needed::Parts));
        let readable = report::unreadable(&self.input, input.unreadable(), is_noticed);
        let status = reporter.conclude(readable.and(outcome.map(drop)));
        let status = status.max(unfinished.unwrap_or(status));
        let status = (input.copies.as_ref()).map_or(status, |copies| copies.conclude(status));
        Ok((set.as_ref()).map_or(status, |set| volumes::after_reading(set, status)))
    }
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff unpack src.tuff -C restored
  tuff unpack src.tuff src/main.rs 'src/*.md'
  tuff unpack --strip-components 1 --exclude tests project-1.0.tar.gz
  tuff unpack -O src.tuff src/README | less")]
pub struct Args {
    /// Extract into DIR, which is made if need be
    #[arg(short = 'C', long, value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Write the content of the files to stdout, and make nothing
    #[arg(short = 'O', long)]
    to_stdout: bool,
    /// Drop the first N components of each name
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    /// Restore the stored owners; the default for root
    #[arg(long, overrides_with = "no_same_owner")]
    same_owner: bool,
    /// Make all files your own
    #[arg(long)]
    no_same_owner: bool,
    /// Restore the stored modes; the default for root, and for a .tuff
    #[arg(
        long,
        alias = "preserve-permissions",
        overrides_with = "no_same_permissions"
    )]
    same_permissions: bool,
    /// Apply the umask, and drop set-ID and sticky bits
    #[arg(long)]
    no_same_permissions: bool,
    /// Restore no extended attributes
    #[arg(long)]
    no_xattrs: bool,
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

impl Args {
    fn configure<'a>(&self, archive: Archive<'a>) -> Archive<'a> {
        let mut archive = (archive.overwrite(self.force).salvage(self.salvage))
            .strip_components(self.strip_components)
            .xattrs(!self.no_xattrs);
        if self.same_owner || self.no_same_owner {
            archive = archive.same_owner(self.same_owner);
        }
        if self.same_permissions || self.no_same_permissions {
            archive = archive.same_permissions(self.same_permissions);
        }
        archive
    }
}

pub fn run(args: Args) -> Result<Status> {
    let names = match (args.verbose, args.to_stdout) {
        (false, _) => Names::Hidden,
        (true, false) => Names::OnStdout,
        (true, true) => Names::OnStderr,
    };
    // A bar would be drawn across the content, or across the pager that shows it.
    let show_progress = !args.to_stdout;
    let (folder, members) = (args.directory.as_deref(), &args.archive.members);
    let last = members
        .last()
        .filter(|_| folder.is_none() && !args.to_stdout);
    let last = last.filter(|last| is_like_destination(last, members.len() == 1));
    args.archive.read(
        names,
        show_progress,
        last.map(PathBuf::as_path),
        |archive, reporter| {
            let archive = args.configure(archive);
            if args.to_stdout {
                return write_out(archive, reporter);
            }
            process::clean_up_on_signals();
            archive.unpack_observed(
                Destination::Folder(folder.unwrap_or(Path::new("."))),
                reporter,
            )
        },
    )
}

fn write_out(archive: Archive, reporter: &mut Reporter) -> Result<Needed> {
    let mut output = Output::create(Path::new("-"), false, &[])?;
    let mut buffered = BufWriter::with_capacity(1 << 16, &mut output);
    let outcome = archive.unpack_observed(Destination::Writer(&mut buffered), reporter);
    drop(buffered);
    let committed = output.commit(None, false);
    outcome.and_then(|needed| committed.map(|()| needed))
}
