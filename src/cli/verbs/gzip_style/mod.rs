//! The gzip-style command: `tuff FILE`, `-d`, `-t` and `-l`.

mod args;
mod compress;
mod decompress;
mod describe;
mod files;
mod job;

use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::sets::Done;
use crate::cli::reporting::names::is_dash;
use crate::cli::reporting::quiet::set_quiet;
use crate::cli::reporting::report;
use crate::cli::reporting::status::Status;
use crate::cli::reporting::volumes;
use crate::disk::{FileId, Stat};
use crate::{Error, Options, Result};
pub use args::Args;
use args::Mode;
use describe::Listing;
use files::Plan;
pub use files::is_missing;
use job::Job;
use std::collections::HashSet;
use std::io;
use std::path::Path;

pub fn run(mut args: Args) -> Result<Status> {
    args.check()?;
    set_quiet(args.quiet);
    let options = args.compression.options()?;
    if args.files.is_empty() {
        args.files.push("-".into());
    }
    if args.writes_stdout() && matches!(args.mode(), Mode::Compress | Mode::Decompress) {
        // One input's output would otherwise be appended to a later input.
        let inputs: Vec<_> = args
            .files
            .iter()
            .flat_map(|path| Stat::behind(path))
            .collect();
        Output::create(Path::new("-"), false, &inputs)?;
    }
    let mut listing = Listing::new(&args);
    let mut made = HashSet::new();
    let status = files::for_each(&args, |path, found, done| {
        process(&args, &options, path, found, &mut listing, &mut made, done)
    });
    listing.finish()?;
    Ok(status)
}

/// `made` holds the files that this run has written. Not even `-f` replaces those.
fn process(
    args: &Args,
    options: &Options,
    path: &Path,
    found_in_folder: bool,
    listing: &mut Listing,
    made: &mut HashSet<FileId>,
    done: &mut Done,
) -> Result<Status> {
    let destination = match files::plan(args, path, found_in_folder)? {
        Plan::Write(destination) => destination,
        Plan::Skip(reason) => return Ok(report::warning(path, reason)),
        Plan::PassOver => return Ok(Status::Success),
    };
    let identity = |path: &Path| {
        let file = Stat::at(path).ok().filter(Stat::is_file);
        file.filter(|_| !is_dash(path)).map(|file| file.id)
    };
    let older = identity(&destination);
    if older.is_some_and(|older| made.contains(&older)) {
        let cause = "was just made from another input; use -o for this one";
        return Err(Error::at(&destination)(io::Error::other(cause)));
    }
    let mut input = match args.mode() {
        Mode::Compress => Input::open(path)?,
        _ => Input::open_any(path, options)?,
    };
    let set = input.set().cloned();
    set.iter().for_each(|set| done.add_set(set));
    let path = set.as_ref().map_or(path, |set| set.path());
    let job = Job {
        args,
        options,
        path,
        destination,
    };
    job.prepare(&mut input)?;
    let outcome = match args.mode() {
        Mode::Compress => compress::run(&job, input),
        Mode::Decompress => decompress::run(&job, input),
        Mode::Test => decompress::test(&job, input),
        Mode::List => listing.add(&job, input),
    };
    made.extend(identity(&job.destination).filter(|&now| Some(now) != older));
    if args.mode() == Mode::Compress && args.volumes.is_given() && outcome.is_ok() {
        done.add(&job.destination);
    }
    let Some(set) = &set else { return outcome };
    let status = outcome.unwrap_or_else(|error| report::failure(path, &error));
    Ok(volumes::after_reading(set, status))
}
