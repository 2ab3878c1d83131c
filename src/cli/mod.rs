//! The command line. Only the first argument can be a verb; anything else is the gzip-style command.
//!
//! `verbs` has a file or a folder for each verb. The other folders hold what several of them share.

mod arguments;
mod checking;
mod files;
mod reporting;
mod verbs;

use crate::disk::{self, Sink};
use crate::{Error, Result};
use arguments::mistakes;
use clap::{Args, Command};
use reporting::report;
use reporting::status::Status;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use verbs::{VERBS, Verb, gzip_style, parsed};

/// The gzip-style command alone. Building the verbs too would slow every start.
fn gzip_style_command() -> Command {
    gzip_style::Args::augment_args(Command::new("tuff"))
        .version(env!("CARGO_PKG_VERSION"))
        .args_override_self(true)
}

/// The command with all its verbs, for help, completions and the manual.
fn whole_command() -> Command {
    gzip_style_command()
        .subcommands(VERBS.iter().map(Verb::command))
        .subcommand_help_heading("Verbs")
        .subcommand_value_name("VERB")
        .disable_help_subcommand(true)
        .args_conflicts_with_subcommands(true)
}

/// Runs the `tuff` command on this process's arguments.
pub fn run_command_line() -> ExitCode {
    disk::process::prepare();
    let arguments: Vec<OsString> = std::env::args_os().collect();
    let mut status = dispatch(&arguments).unwrap_or_else(|error| report::fatal(&error));
    if status != Status::Failure
        && let Err(error) = finish_stdout()
    {
        status = status.max(report::fatal(&Error::at(Path::new("stdout"))(error)));
    }
    ExitCode::from(status.code())
}

/// A report that goes to a file may fail as late as its close.
fn finish_stdout() -> io::Result<()> {
    io::stdout().flush()?;
    match Sink::stdout() {
        Ok(stdout) if stdout.stat().is_file() => stdout.finish(false),
        _ => Ok(()),
    }
}

fn dispatch(arguments: &[OsString]) -> Result<Status> {
    let first = arguments.get(1);
    let verb = VERBS
        .iter()
        .find(|verb| first.is_some_and(|word| word == verb.name));
    match verb {
        Some(verb) => run_verb(verb, &arguments[1..]),
        None => run_gzip_style(arguments),
    }
}

fn run_verb(verb: &Verb, arguments: &[OsString]) -> Result<Status> {
    let command = verb.command().bin_name(format!("tuff {}", verb.name));
    let takes_parity = command.get_arguments().any(|arg| arg.get_id() == "protect");
    if takes_parity {
        mistakes::refuse_glued_percent(arguments)?;
    }
    let matches = match command.try_get_matches_from(arguments) {
        Ok(matches) => matches,
        Err(error) => return report::usage(&error),
    };
    if takes_parity {
        // With -C, operands are looked for in that folder.
        let base = matches.try_get_one::<PathBuf>("directory").ok().flatten();
        let base = base.map_or(Path::new(""), PathBuf::as_path);
        let is_missing = |path: &Path| base.join(path).symlink_metadata().is_err();
        mistakes::refuse_detached_percent(arguments, is_missing)?;
        mistakes::refuse_detached_window(arguments, is_missing)?;
    }
    (verb.run)(&matches)
}

fn run_gzip_style(arguments: &[OsString]) -> Result<Status> {
    mistakes::refuse_glued_percent(arguments)?;
    let args: gzip_style::Args = match gzip_style_command().try_get_matches_from(arguments) {
        Ok(matches) => parsed(&matches)?,
        Err(error) if error.kind() == clap::error::ErrorKind::DisplayHelp => {
            whole_command().print_help()?;
            return Ok(Status::Success);
        }
        Err(error) => return report::usage(&error),
    };
    let is_missing = |path: &Path| gzip_style::is_missing(&args, path);
    if let Some(missing) = args.files.first().filter(|first| is_missing(first)) {
        let verbs = VERBS.iter().map(|verb| verb.name);
        mistakes::refuse_stray_verb(arguments, missing.as_os_str(), verbs)?;
    }
    mistakes::refuse_detached_percent(arguments, is_missing)?;
    mistakes::refuse_detached_window(arguments, is_missing)?;
    gzip_style::run(args)
}

/// Panics if clap finds any verb's arguments inconsistent. As a unit test, this would have the whole
/// command compiled a second time.
#[cfg(feature = "internals")]
pub fn assert_consistent_arguments() {
    whole_command().debug_assert();
}
