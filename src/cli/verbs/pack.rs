//! `tuff pack`.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use crate::archive::{Archive, Member, NameList, Observer, Pack, open_to_append};
use crate::cli::arguments::compression::CompressionArgs;
use crate::cli::arguments::volumes::VolumeArgs;
use crate::cli::files::input::Input;
use crate::cli::files::output::{Output, is_in_place};
use crate::cli::files::readback::Checked;
use crate::cli::files::sets;
use crate::cli::reporting::members::{Names, Reporter};
use crate::cli::reporting::names;
use crate::cli::reporting::progress::Progress;
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::disk::{Stat, process};
use crate::{Error, Options, Result};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff pack -o src.tuff --exclude target src
  tuff pack -o photos.tuff -p --verify -C ~/Pictures .
  find docs -newer src.tuff -type f | tuff pack -o src.tuff --append --files-from -")]
pub struct Args {
    /// The files and folders to pack
    #[arg(required_unless_present = "files_from", value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Write the archive to OUT, or with - to stdout
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Add to the end of OUT, with its protection unless another is given; the last member of a name wins
    #[arg(long, conflicts_with = "volume_size")]
    append: bool,
    /// Pack the names in FILE too, one to a line, or with - those on stdin; may be repeated
    #[arg(long, value_name = "FILE")]
    files_from: Vec<PathBuf>,
    /// A zero byte ends each name of --files-from, as with find -print0
    #[arg(long, requires = "files_from")]
    null: bool,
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
    /// Take each line of FILE as a GLOB for --exclude; may be repeated
    #[arg(long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
    /// Do not go into folders on other file systems
    #[arg(long)]
    one_file_system: bool,
    /// Store what links lead to, in place of the links
    #[arg(long)]
    dereference: bool,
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
    let mut inputs: Vec<Stat> = args
        .paths
        .iter()
        .filter_map(|path| Stat::behind(&args.directory.join(path)).ok())
        .collect();
    let pack = choose_files(&args, &mut inputs)?;
    let label = if names::is_dash(&args.output) {
        Path::new("stdout")
    } else {
        &args.output
    };
    let names = match (args.verbose, is_in_place(&args.output)) {
        (false, _) => Names::Hidden,
        (true, false) => Names::OnStdout,
        (true, true) => Names::OnStderr,
    };
    let mut reporter = Reporter::new(label, names, Progress::new(label, None));
    let is_appending = args.append && has_archive(&args.output, &options)?;
    let opened = match is_appending {
        true => extend(&args.output, &options, &mut reporter),
        false => Ok(create(&args, &inputs, &options)?),
    };
    let write = || {
        let (output, options, older) = opened?;
        let mut pack = pack.with_options(&options);
        let outputs = older.into_iter().chain(Stat::of(output.file()));
        (pack.outputs).extend(outputs.filter(Stat::is_file).map(|file| file.id));
        let checked = pack.write_observed(
            &args.paths,
            Checked::new(output, args.verify, &options)?,
            &mut reporter,
        )?;
        let mut output = checked.finish(None)?;
        let replaces = output.is_staged() && !is_appending;
        if replaces && is_worse_than_older(&args, &options, &reporter.read_failures) {
            output.spare_older()?;
        }
        output.pad();
        output.commit(None, args.verify)
    };
    let outcome = write();
    Ok(reporter.conclude(outcome))
}

/// All that says what to pack. The lists that it reads join the `inputs`.
fn choose_files(args: &Args, inputs: &mut Vec<Stat>) -> Result<Pack> {
    let lists = args.files_from.iter().chain(&args.exclude_from);
    if lists.filter(|path| names::is_dash(path)).count() > 1 {
        return Err(Error::Invalid("only one list can come from stdin".into()));
    }
    let mut read = |path: &PathBuf| {
        let input = Input::open(path)?;
        inputs.push(*input.stat());
        let label = names::is_dash(path).then_some(Path::new("stdin"));
        NameList::read(input, label.unwrap_or(path))
    };
    let mut pack = (Pack::new(&Options::new()).base(&args.directory))
        .one_file_system(args.one_file_system)
        .dereference(args.dereference);
    for path in &args.files_from {
        pack = pack.files_from(read(path)?.null_separated(args.null));
    }
    for path in &args.exclude_from {
        pack = pack.exclude_from(read(path)?);
    }
    if args.reproducible {
        pack = pack.reproducible(source_date_epoch()?);
    }
    Ok(args.exclude.iter().fold(pack, Pack::exclude))
}

/// An output, the options to write it with, and the files that it will replace.
type Opened = (Output, Options, Vec<Stat>);

fn create(args: &Args, inputs: &[Stat], options: &Options) -> Result<Opened> {
    let volumes = args.volumes.volumes()?;
    // An archive that another append has made meanwhile must not be replaced.
    let force = args.force && !args.append;
    let (output, options) = Output::for_stream(&args.output, force, inputs, volumes, options)?;
    output.refuse_terminal(args.force)?;
    let mut older = match volumes {
        Some(_) => crate::volume::Writer::refuse_older(&args.output, true, &[])?,
        None => Vec::from_iter(Stat::at(&args.output)),
    };
    // Under another name, an older archive is a file like any other.
    older.retain(|older| output.is_staged() && older.links == 1);
    Ok((output, options, older))
}

/// Whether there is something to append to. If not, an archive is made, as by tar.
fn has_archive(path: &Path, options: &Options) -> Result<bool> {
    let cause = if is_in_place(path) {
        "--append takes a regular file; on a pipe or a tape, leave it out, since archives that follow each other read as one"
    } else if sets::find(path, options)?.is_some() {
        "a set of volumes cannot be appended to; pack the new files as another archive"
    } else {
        return Ok(Stat::behind(path).is_ok());
    };
    Err(Error::Invalid(cause.into()))
}

fn extend(path: &Path, options: &Options, observer: &mut dyn Observer) -> Result<Opened> {
    process::clean_up_on_signals();
    let (appending, options) = open_to_append(path, options, observer)?;
    let (output, options) = Output::appending(path, appending, options);
    Ok((output, options, Vec::new()))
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
