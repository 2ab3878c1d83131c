//! `tuff list`.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::unpack::ArchiveArgs;
use crate::archive::{Archive, Member, Needed};
use crate::cli::reporting::listing::{LongForm, json, plain_name};
use crate::cli::reporting::members::{Names, Reporter};
use crate::cli::reporting::names::json_text;
use crate::cli::reporting::status::Status;
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  tuff list -v src.tuff
  tuff list --json src.tuff '*.rs'")]
pub struct Args {
    /// Show modes, owners, sizes and times (in UTC)
    #[arg(short, long)]
    verbose: bool,
    /// Print an array with an object for each member
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    archive: ArchiveArgs,
}

pub fn run(args: Args) -> Result<Status> {
    (args.archive).read(Names::Hidden, false, None, |archive, reporter| {
        list(&args, archive, reporter)
    })
}

fn list(args: &Args, archive: Archive, reporter: &mut Reporter) -> Result<Needed> {
    let stdout = Path::new("stdout");
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout());
    let mut long_form = LongForm::default();
    let mut is_first = true;
    let mut show = |member: &Member| {
        let opening = if std::mem::take(&mut is_first) {
            "["
        } else {
            ","
        };
        let written = match (args.json, args.verbose) {
            (true, _) => write!(out, "{opening}\n  {}", json_text(json(member).to_string())),
            (_, true) => writeln!(out, "{}", long_form.line(member)),
            _ => writeln!(out, "{}", plain_name(member)),
        };
        written.map_err(Error::io_at(stdout))
    };
    let listed = archive.list_observed(&mut show, reporter);
    // What was listed before an error is still a whole JSON document.
    let closing = match (args.json, is_first) {
        (false, _) => "",
        (true, true) => "[]\n",
        (true, false) => "\n]\n",
    };
    let flushed = out.write_all(closing.as_bytes()).and_then(|()| out.flush());
    listed.and_then(|needed| flushed.map(|()| needed).map_err(Error::at(stdout)))
}
