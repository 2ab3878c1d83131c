//! The command line: a file for each verb, and the parts that they share.
//!
//! Only the first argument can be a verb. Anything else is the gzip-style command, `filter`.

mod analyze;
mod bench;
mod code;
mod damage;
mod filter;
mod input;
mod list;
mod list_format;
mod manual;
mod mistakes;
mod names;
mod options;
mod output;
mod pack;
mod progress;
mod protect;
mod protected;
mod protection_args;
mod readback;
mod repair;
mod report;
mod size;
mod status;
mod table;
mod undo;
mod unpack;
mod unpack_report;
mod verdict;
mod verify;

use crate::disk::{self, Sink};
use crate::{Error, Result};
use clap::{ArgMatches, Args, Command, FromArgMatches};
use status::Status;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

struct Verb {
    name: &'static str,
    summary: &'static str,
    arguments: fn(Command) -> Command,
    run: fn(&ArgMatches) -> Result<Status>,
}

macro_rules! verb {
    ($name:literal, $module:ident $(:: $inner:ident)?, $summary:literal) => {
        Verb {
            name: $name,
            summary: $summary,
            arguments: $module $(:: $inner)? ::Args::augment_args,
            run: |matches| $module $(:: $inner)? ::run(parsed(matches)?),
        }
    };
}

#[rustfmt::skip]
const VERBS: &[Verb] = &[
    verb!("pack", pack, "Pack files and folders into an archive"),
    verb!("unpack", unpack, "Extract all or some members of an archive"),
    verb!("list", list, "List the members of an archive"),
    verb!("protect", protect, "Write parity beside a file or folder, which stays as it is"),
    verb!("verify", verify, "Check a .tuff, or a path against its .tpar, changing nothing"),
    verb!("repair", repair, "Restore a damaged file or folder byte for byte"),
    verb!("bench", bench, "Compare the levels with gzip and other installed tools"),
    verb!("analyze", analyze, "Show entropy, redundancy and code tables"),
    verb!("damage", damage, "Pass a file through a simulated noisy channel"),
    verb!("code", code, "Work one textbook code on a small input"),
    verb!("completions", manual::completions, "Print a completion script for a shell"),
    verb!("man", manual::man, "Print the manual page"),
];

impl Verb {
    fn command(&self) -> Command {
        (self.arguments)(Command::new(self.name))
            .about(self.summary)
            .args_override_self(true)
    }
}

fn parsed<A: FromArgMatches>(matches: &ArgMatches) -> Result<A> {
    A::from_arg_matches(matches).map_err(|error| Error::Invalid(error.to_string()))
}

/// The gzip-style command alone. Building the verbs too would slow every start.
fn filter_command() -> Command {
    filter::Args::augment_args(Command::new("tuff"))
        .version(env!("CARGO_PKG_VERSION"))
        .args_override_self(true)
}

/// The command with all its verbs, for help, completions and the manual.
fn whole_command() -> Command {
    filter_command()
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
        None => run_filter(arguments),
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
    }
    (verb.run)(&matches)
}

fn run_filter(arguments: &[OsString]) -> Result<Status> {
    mistakes::refuse_glued_percent(arguments)?;
    let args: filter::Args = match filter_command().try_get_matches_from(arguments) {
        Ok(matches) => parsed(&matches)?,
        Err(error) if error.kind() == clap::error::ErrorKind::DisplayHelp => {
            whole_command().print_help()?;
            return Ok(Status::Success);
        }
        Err(error) => return report::usage(&error),
    };
    let is_missing = |path: &Path| filter::is_missing(&args, path);
    if let Some(missing) = args.files.first().filter(|first| is_missing(first)) {
        let verbs = VERBS.iter().map(|verb| verb.name);
        mistakes::refuse_stray_verb(arguments, missing.as_os_str(), verbs)?;
    }
    mistakes::refuse_detached_percent(arguments, is_missing)?;
    filter::run(args)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_verb_has_consistent_arguments() {
        super::whole_command().debug_assert();
    }
}
