//! The gzip-style command: `tuff FILE`, `-d`, `-t` and `-l`.

mod args;
mod compress;
mod decompress;
mod describe;
mod files;
mod job;

use super::input::Input;
use super::output::Output;
use super::report;
use super::status::Status;
use crate::{Options, Result};
pub use args::Args;
use args::Mode;
use describe::Listing;
use files::Plan;
use job::Job;
use std::path::Path;

pub fn run(mut args: Args) -> Result<Status> {
    args.check()?;
    report::set_quiet(args.quiet);
    let options = args.compression.options()?;
    if args.files.is_empty() {
        args.files.push("-".into());
    }
    if args.writes_stdout() && matches!(args.mode(), Mode::Compress | Mode::Decompress) {
        // One input's output would otherwise be appended to a later input.
        let inputs: Vec<_> = args.files.iter().flat_map(std::fs::metadata).collect();
        Output::create(Path::new("-"), false, &inputs.iter().collect::<Vec<_>>())?;
    }
    let mut listing = Listing::new(&args);
    let status = files::for_each(&args, |path, found| {
        process(&args, &options, path, found, &mut listing)
    });
    listing.finish()?;
    Ok(status)
}

fn process(
    args: &Args,
    options: &Options,
    path: &Path,
    found_in_folder: bool,
    listing: &mut Listing,
) -> Result<Status> {
    let destination = match files::plan(args, path, found_in_folder)? {
        Plan::Write(destination) => destination,
        Plan::Skip(reason) => return Ok(report::warning(path, reason)),
        Plan::PassOver => return Ok(Status::Success),
    };
    let mut input = Input::open(path)?;
    let job = Job {
        args,
        options,
        path,
        destination,
    };
    job.prepare(&mut input)?;
    match args.mode() {
        Mode::Compress => compress::run(&job, input),
        Mode::Decompress => decompress::run(&job, input),
        Mode::Test => decompress::test(&job, input),
        Mode::List => listing.add(&job, input),
    }
}
