//! `tuff protect`.

mod update;

use crate::cli::arguments::budget::BudgetArgs;
use crate::cli::arguments::protection::ProtectionArgs;
use crate::cli::files::sidecar::{check_count, sidecar_of};
use crate::cli::reporting::names::{is_dash, shown};
use crate::cli::reporting::outcome::complain;
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::error::words;
use crate::sidecar::{Older, Sidecar};
use crate::{Error, Protection, Result};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff protect photos               writes photos.tpar
  tuff protect --update photos      takes in what has changed since
  tuff protect --sidecar /mnt/stick/parity.tpar /mnt/stick
  tuff protect --protect=20 disk.img")]
#[command(mut_arg("protected", |flag| flag.hide(true)))]
#[command(mut_arg("span", |option| option.hide(true)))]
#[command(mut_arg("ecc", |option| option.help("The code that corrects flipped bits; conv is only for `tuff -p` [default: bch]")))]
#[command(mut_arg("ber", |option| option.help("Choose the cheapest code that survives this bit error rate, such as 1e-3")))]
#[command(mut_arg("group_size", |option| option.help("Code SIZE of data as one word; more than 64M counts as 64M [default: 32M]")))]
pub struct Args {
    /// Files and folders; each gets a PATH.tpar of its own
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Take in new, edited, moved and deleted files, and never damage
    #[arg(long)]
    update: bool,
    /// Keep the parity in FILE, which may be inside the folder, and not in PATH.tpar
    #[arg(long, value_name = "FILE")]
    sidecar: Option<PathBuf>,
    /// Replace an existing PATH.tpar; if the data looks damaged or gone, keep it as PATH.tpar.old.
    /// With --update, go on though most of the folder is gone
    #[arg(short, long)]
    force: bool,
    /// Read the sidecar back, and compare it with one computed again
    #[arg(long)]
    verify: bool,
    /// Show the size of each sidecar, and list every change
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
    check_count(args.sidecar.as_deref(), &args.paths)?;
    let protection = args.protection.protection()?;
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

fn protect(args: &Args, path: &Path, protection: Option<Protection>) -> Result<Status> {
    if is_dash(path) {
        let advice =
            "a sidecar needs a file or folder to stand beside; `tuff -p` protects a stream";
        return Err(Error::Invalid(advice.into()));
    }
    let mut sidecar =
        sidecar_of(path, args.sidecar.as_deref(), args.budget.budget())?.overwrite(args.force);
    sidecar.reads_back = args.verify;
    let is_new = sidecar.path.symlink_metadata().is_err();
    if is_new && args.sidecar.is_none() && sidecar.is_on_other_file_system() {
        let name = shown(&sidecar.path);
        report::note(
            path,
            format_args!(
                "{name} is on another file system, and will not travel with the data; --sidecar FILE puts it elsewhere, also inside the folder"
            ),
        );
    }
    let status = match args.update.then(|| sidecar.update(protection)) {
        Some(Ok(updated)) => update::tell(path, &updated, args.verbose)?,
        Some(Err(error)) if Status::of(&error) == Status::Lost && !is_new => {
            return Ok(complain(path, Some(&sidecar.path), &error));
        }
        Some(Err(error)) => return Err(error),
        None => protect_afresh(path, &sidecar, protection.unwrap_or_default())?,
    };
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

fn protect_afresh(path: &Path, sidecar: &Sidecar, protection: Protection) -> Result<Status> {
    let mut status = Status::Success;
    let (skipped, older) = sidecar.protect_and_tell(protection)?;
    older.inspect(|older| tell_of(path, &sidecar.path, older));
    for skipped in skipped {
        let cause = words(&skipped.cause);
        status = report::warning(&skipped.path, format_args!("{cause}; not protected"));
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
