//! `tuff pack`.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::options::CompressionArgs;
use super::output::Output;
use super::progress::Progress;
use super::readback::Checked;
use super::status::Status;
use super::unpack_report::{Names, Reporter};
use super::{names, report};
use crate::archive::Pack;
use crate::{Error, Result};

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
    /// Leave out paths whose last parts match GLOB, such as target or '*.o', and all below them; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<PathBuf>,
    /// Give equal trees equal bytes: drop owners, and clamp times to SOURCE_DATE_EPOCH (or to 0)
    #[arg(long)]
    reproducible: bool,
    /// Decode what was written before reporting success
    #[arg(long)]
    verify: bool,
    /// Replace OUT if it exists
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
}

pub fn run(args: Args) -> Result<Status> {
    report::set_quiet(args.quiet);
    let options = args.compression.options()?;
    let mut pack = args
        .exclude
        .iter()
        .fold(Pack::new(&options).base(&args.directory), Pack::exclude);
    if args.reproducible {
        pack = pack.reproducible(source_date_epoch()?);
    }
    let inputs: Vec<Metadata> = args
        .paths
        .iter()
        .filter_map(|path| args.directory.join(path).metadata().ok())
        .collect();
    let output = Output::create(&args.output, args.force, &inputs.iter().collect::<Vec<_>>())?;
    output.refuse_terminal(args.force)?;
    // Both the file being written and an older one that it will replace.
    // Under another name, the older one is a file like any other.
    let older = args.output.symlink_metadata().ok();
    let older = older.filter(|older| output.is_staged() && older.nlink() == 1);
    let outputs = older.into_iter().chain(output.file().metadata());
    pack = outputs
        .filter(Metadata::is_file)
        .fold(pack, |pack, file| pack.skip_output(&file));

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
        checked.finish(None)?.commit(None, args.verify)
    };
    let outcome = write();
    Ok(reporter.conclude(outcome))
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
