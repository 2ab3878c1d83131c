//! `tuff protect`.

use crate::cli::arguments::budget::BudgetArgs;
use crate::cli::arguments::protection::ProtectionArgs;
use crate::cli::files::sidecar::sidecar_of;
use crate::cli::reporting::names::{is_dash, shown};
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::error::words;
use crate::sidecar::Older;
use crate::{Error, Protection, Result};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff protect photos               writes photos.tpar
  tuff protect --protect=20 disk.img")]
#[command(mut_arg("protected", |flag| flag.hide(true)))]
#[command(mut_arg("ecc", |option| option.help("The code that corrects flipped bits; conv is only for `tuff -p` [default: bch]")))]
#[command(mut_arg("ber", |option| option.help("Choose the cheapest code that survives this bit error rate, such as 1e-3")))]
#[command(mut_arg("group_size", |option| option.help("Code SIZE of data as one word; more than 64M counts as 64M [default: 32M]")))]
pub struct Args {
    /// Files and folders; each gets a PATH.tpar of its own
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Replace an existing PATH.tpar; if the data looks damaged or gone, keep it as PATH.tpar.old
    #[arg(short, long)]
    force: bool,
    /// Read the sidecar back, and compare it with one computed again
    #[arg(long)]
    verify: bool,
    /// Show the size of each sidecar
    #[arg(short, long)]
    verbose: bool,
    /// Show no warnings and no progress
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    protection: ProtectionArgs,
    #[command(flatten)]
    budget: BudgetArgs,
}

pub fn run(args: Args) -> Result<Status> {
    set_quiet(args.quiet);
    let protection = args.protection.protection()?.unwrap_or_default();
    let each = |path: &PathBuf| match protect(&args, path, protection) {
        Ok(status) => status,
        Err(Error::File { path, source }) if source.kind() == ErrorKind::ResourceBusy => {
            let name = crate::cli::reporting::names::label(&path);
            report::line(format_args!(
                "tuff: {name}: {}; no sidecar was written",
                words(&source)
            ));
            Status::Warning
        }
        Err(error) => report::failure(path, &error),
    };
    Ok(args.paths.iter().map(each).max().unwrap_or_default())
}

fn protect(args: &Args, path: &Path, protection: Protection) -> Result<Status> {
    if is_dash(path) {
        let advice =
            "a sidecar needs a file or folder to stand beside; `tuff -p` protects a stream";
        return Err(Error::Invalid(advice.into()));
    }
    let mut sidecar = sidecar_of(path, args.budget.budget())?.overwrite(args.force);
    sidecar.reads_back = args.verify;
    let mut status = Status::Success;
    let (skipped, older) = sidecar.protect_and_tell(protection)?;
    older.inspect(|older| tell_of(path, &sidecar.path, older));
    for skipped in skipped {
        let cause = words(&skipped.cause);
        status = report::warning(&skipped.path, format_args!("{cause}; not protected"));
    }
    if args.verbose {
        let size = sidecar
            .path
            .metadata()
            .map_err(Error::at(&sidecar.path))?
            .len();
        report::note(&sidecar.path, crate::cli::arguments::size::human(size));
    }
    Ok(status)
}

fn tell_of(path: &Path, sidecar: &Path, older: &Older) {
    let (kept, sidecar) = (shown(&older.path), shown(sidecar));
    let found = match older.suspects.as_deref() {
        None | Some([]) => "the older sidecar could not be checked".into(),
        Some([only]) => format!("{} looks damaged or gone", shown(only)),
        Some([first, rest @ ..]) => {
            format!(
                "{} and {} more look damaged or gone",
                shown(first),
                rest.len()
            )
        }
    };
    report::note(
        path,
        format_args!(
            "{found}, and the new sidecar protects what is there now; the older one is kept as \
             {kept}, and to repair with it, swap it with {sidecar}"
        ),
    );
    if let Some(earlier) = &older.earlier {
        report::note(
            path,
            format_args!("the one kept before is now {}", shown(earlier)),
        );
    }
}
