//! `tuff pack`.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use crate::archive::{Archive, Member, Pack};
use crate::cli::arguments::compression::CompressionArgs;
use crate::cli::arguments::volumes::VolumeArgs;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::readback::Checked;
use crate::cli::reporting::members::{Names, Reporter};
use crate::cli::reporting::names;
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::disk::Stat;
use crate::{Error, Options, Result};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff pack -o src.tuff --exclude target src
  tuff pack -o photos.tuff -p --verify -C ~/Pictures .")]
pub struct Args {
    /// The files and folders to pack
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Write the archive to OUT, or with - to stdout
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Look for each PATH in DIR
    #[arg(
        short = 'C',
        long,
        value_name = "DIR",
        default_value = ".",
        hide_default_value = true
    )]
    directory: PathBuf,
    /// Leave out paths whose last parts match GLOB, such as target or '*.o', and all below them; ./GLOB must match the whole name; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<PathBuf>,
    /// Give equal trees equal bytes: drop owners, and clamp times to SOURCE_DATE_EPOCH (or to 0)
    #[arg(long)]
    reproducible: bool,
    /// Decode what was written before reporting success
    #[arg(long)]
    verify: bool,
    /// Replace OUT if it exists; if a file fails to read, OUT stays and OUT.partial is written
    #[arg(short, long)]
    force: bool,
    /// Name each member
    #[arg(short, long)]
    verbose: bool,
    /// Show no warnings and no progress
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    compression: CompressionArgs,
    #[command(flatten)]
    volumes: VolumeArgs,
}

pub fn run(args: Args) -> Result<Status> {
    set_quiet(args.quiet);
    let options = args.compression.options()?;
    let options = options.watching_repeats(report::gives_hints());
    let inputs: Vec<Stat> = args
        .paths
        .iter()
        .filter_map(|path| Stat::behind(&args.directory.join(path)).ok())
        .collect();
    let volumes = args.volumes.volumes()?;
    let (output, options) =
        Output::for_stream(&args.output, args.force, &inputs, volumes, &options)?;
    output.refuse_terminal(args.force)?;
    let mut pack = args
        .exclude
        .iter()
        .fold(Pack::new(&options).base(&args.directory), Pack::exclude);
    if args.reproducible {
        pack = pack.reproducible(source_date_epoch()?);
    }
    // Both the file being written and an older one that it will replace.
    // Under another name, the older one is a file like any other.
    let older = match volumes {
        Some(_) => crate::volume::Writer::refuse_older(&args.output, true, &[])?,
        None => Vec::from_iter(Stat::at(&args.output)),
    };
    let older = (older.into_iter()).filter(|older| output.is_staged() && older.links == 1);
    let outputs = older.chain(Stat::of(output.file()));
    pack.outputs
        .extend(outputs.filter(Stat::is_file).map(|file| file.id));

    let label = if names::is_dash(&args.output) {
        Path::new("stdout")
    } else {
        &args.output
    };
    let names = match (args.verbose, output.is_staged()) {
        (false, _) => Names::Hidden,
        (true, true) => Names::OnStdout,
        (true, false) => Names::OnStderr,
    };
    let mut reporter = Reporter::new(label, names, Progress::new(label, None));
    let write = || {
        let checked = pack.write_observed(
            &args.paths,
            Checked::new(output, args.verify, &options)?,
            &mut reporter,
        )?;
        let mut output = checked.finish(None)?;
        if output.is_staged() && is_worse_than_older(&args, &options, &reporter.read_failures) {
            output.spare_older()?;
        }
        output.pad();
        output.commit(None, args.verify)
    };
    let outcome = write();
    Ok(reporter.conclude(outcome))
}

/// Whether an older archive may hold what this one has failed to read. A file that is closed to the
/// user is so every night, and must not block every new archive. So the older one is asked for it.
fn is_worse_than_older(args: &Args, options: &Options, failures: &[(PathBuf, ErrorKind)]) -> bool {
    let plain = |path: &Path| -> PathBuf {
        let parts = path
            .components()
            .rev()
            .take_while(|part| *part != Component::ParentDir);
        let names: Vec<_> = parts
            .filter(|part| matches!(part, Component::Normal(_)))
            .collect();
        names.into_iter().rev().collect()
    };
    let closed: HashSet<PathBuf> = failures.iter().map(|(name, _)| plain(name)).collect();
    if failures.is_empty() {
        return false;
    } else if failures
        .iter()
        .any(|(_, kind)| *kind != ErrorKind::PermissionDenied)
        || args.paths.iter().any(|path| closed.contains(&plain(path)))
    {
        return true;
    }
    let mut holds_any = false;
    let look = |member: &Member| {
        // A closed folder is itself a member of both.
        let (name, skipped) = (
            plain(member.name()),
            usize::from(member.kind() == crate::archive::Kind::Folder),
        );
        holds_any |= name
            .ancestors()
            .skip(skipped)
            .any(|above| closed.contains(above));
        Ok(())
    };
    let listed = Input::open_any(&args.output, options)
        .and_then(|older| Archive::new(older, options).list(look, drop));
    holds_any || listed.is_err()
}

fn source_date_epoch() -> Result<i64> {
    let Some(value) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty())
    else {
        return Ok(0);
    };
    value
        .to_str()
        .and_then(|text| text.parse().ok())
        .ok_or_else(|| {
            Error::Invalid(format!(
                "SOURCE_DATE_EPOCH is '{}'; it must be a whole number of seconds since 1970",
                names::shown(&value)
            ))
        })
}
