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
use arguments::{mistakes, spellings, wildcards};
use clap::error::ErrorKind;
use clap::{Args, Command};
use reporting::report;
use reporting::status::Status;
use std::borrow::Cow;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use verbs::{VERBS, Verb, gzip_style, parsed};

/// The names that a link to the program may have, and the options that each stands for.
const LINKS: [(&str, &str); 2] = [("untuff", "-d"), ("tuffcat", "-dc")];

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
    let program = Path::new(arguments.first().map_or("".as_ref(), OsString::as_os_str));
    let is_called = |name: &str| match cfg!(windows) {
        true => (program.file_stem()).is_some_and(|stem| stem.eq_ignore_ascii_case(name)),
        false => program.file_name() == Some(name.as_ref()),
    };
    let link = LINKS.iter().find(|(name, _)| is_called(name));
    if let Some((_, flags)) = link {
        let mut arguments = arguments.to_vec();
        arguments.insert(1, flags.into());
        return run_gzip_style(&arguments);
    }
    let first = arguments.get(1);
    let verb = VERBS
        .iter()
        .find(|verb| first.is_some_and(|word| word == verb.name));
    match verb {
        Some(verb) => run_verb(verb, &arguments[1..]),
        None => run_gzip_style(arguments),
    }
}

fn as_meant<'a>(command: &Command, arguments: &'a [OsString]) -> Cow<'a, [OsString]> {
    match cfg!(windows) {
        true => wildcards::expanded(command, arguments).into(),
        false => arguments.into(),
    }
}

fn run_verb(verb: &Verb, arguments: &[OsString]) -> Result<Status> {
    let command = verb.command().bin_name(format!("tuff {}", verb.name));
    let arguments = &*as_meant(&command, arguments);
    let has = |id: &str| command.get_arguments().any(|arg| arg.get_id() == id);
    let takes_parity = has("protect");
    if takes_parity {
        mistakes::refuse_glued_percent(arguments, &command)?;
    }
    let long_level = mistakes::long_level(arguments, &command).filter(|_| has("9"));
    let matches = match command.try_get_matches_from(arguments) {
        Ok(matches) => matches,
        Err(error) => return explain(&error, verb.command(), arguments),
    };
    if takes_parity {
        // With -C, operands are looked for in that folder.
        let base = matches.try_get_one::<PathBuf>("directory").ok().flatten();
        let base = base.map_or(Path::new(""), PathBuf::as_path);
        let is_missing = |path: &Path| base.join(path).symlink_metadata().is_err();
        mistakes::refuse_detached_percent(arguments, is_missing)?;
        mistakes::refuse_detached_window(arguments, is_missing)?;
    }
    if !matches!(matches.try_get_one("quiet"), Ok(Some(true))) {
        long_level.into_iter().for_each(remark);
    }
    (verb.run)(&matches)
}

/// Says why `command` has not parsed, or prints the help that was asked for.
fn explain(error: &clap::Error, command: Command, arguments: &[OsString]) -> Result<Status> {
    let name = command.get_name().to_owned();
    if error.kind() == ErrorKind::DisplayHelp {
        let is_stray = mistakes::has_stray_h(arguments, command);
        if is_stray && name == "pack" {
            let advice = "nothing was written, since -h asks for help; to follow symbolic links \
                          as tar's -h does, write --dereference";
            return Err(Error::Invalid(advice.into()));
        }
        match name.as_str() {
            "tuff" => whole_command().print_help()?,
            _ => error.print()?,
        }
        if is_stray {
            remark("nothing was done, since -h asks for help".into());
        }
        return Ok(Status::Success);
    }
    let option = spellings::unknown_option(error);
    if let Some(advice) = option.and_then(|option| spellings::advice(&name, option)) {
        return Err(Error::Invalid(advice));
    }
    let status = report::usage(error)?;
    let owners = option.and_then(|option| spellings::owners(&whole_command(), option));
    owners.into_iter().for_each(remark);
    Ok(status)
}

fn remark(text: String) {
    report::line(format_args!("tuff: {text}"));
}

fn run_gzip_style(arguments: &[OsString]) -> Result<Status> {
    let command = gzip_style_command();
    let arguments = &*as_meant(&command, arguments);
    mistakes::refuse_glued_percent(arguments, &command)?;
    let long_level = mistakes::long_level(arguments, &command);
    let args: gzip_style::Args = match command.try_get_matches_from(arguments) {
        Ok(matches) => parsed(&matches)?,
        Err(error) => return explain(&error, gzip_style_command(), arguments),
    };
    let is_missing = |path: &Path| gzip_style::is_missing(&args, path);
    if let Some(missing) = args.files.first().filter(|first| is_missing(first)) {
        let verbs = VERBS.iter().map(|verb| verb.name);
        mistakes::refuse_stray_verb(arguments, missing.as_os_str(), verbs)?;
    }
    mistakes::refuse_detached_percent(arguments, is_missing)?;
    mistakes::refuse_detached_window(arguments, is_missing)?;
    if args.compresses() && !args.quiet {
        long_level.into_iter().for_each(remark);
    }
    gzip_style::run(args)
}

/// Panics if clap finds any verb's arguments inconsistent. As a unit test, this would have the whole
/// command compiled a second time.
#[cfg(feature = "internals")]
pub fn assert_consistent_arguments() {
    whole_command().debug_assert();
}
