//! Messages on stderr, in the form `tuff: FILE: what happened`.

use super::names::{label, shown};
use super::progress;
use super::quiet::is_quiet;
use super::status::Status;
use crate::stream::Repairs;
use crate::{Error, Result};
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

/// Reports an error met while working on `path`.
pub fn failure(path: &Path, error: &Error) -> Status {
    tell(Some(path), error)
}

/// Reports an error that belongs to no one input.
pub fn fatal(error: &Error) -> Status {
    tell(None, error)
}

/// Reports something skipped.
pub fn warning(path: &Path, message: impl Display) -> Status {
    note(path, message);
    Status::Warning
}

/// Reports something that leaves the status as it is.
pub fn note(path: &Path, message: impl Display) {
    if !is_quiet() {
        line(format_args!("tuff: {}: {message}", label(path)));
    }
}

/// Reports damage that was repaired on the way, if there was any.
pub fn repairs(path: &Path, repairs: Repairs) {
    if repairs.is_damaged() {
        note(
            path,
            format_args!("repaired while reading: {repairs}; `tuff repair` mends the file itself"),
        );
    }
}

/// How many bytes each copy has given.
pub fn shares(shares: &[(PathBuf, u64)]) -> String {
    let share = |(path, bytes): &(PathBuf, u64)| format!("{bytes} bytes from {}", label(path));
    format!(
        "took {}",
        Vec::from_iter(shares.iter().map(share)).join(", ")
    )
}

/// Whether someone is there to read a hint.
pub fn gives_hints() -> bool {
    !is_quiet() && io::stderr().is_terminal()
}

/// Hints that `--long` would have paid.
pub fn far_repeats(path: &Path, percent: u64) {
    note(
        path,
        format_args!("about {percent}% of the data repeats far apart; --long would take that out"),
    );
}

/// Unreadable sectors are an error, unless they were repaired or reported as lost.
pub fn unreadable(path: &Path, bytes: u64, is_noticed: bool) -> Result<()> {
    let cause = format!("{bytes} bytes could not be read (I/O error)");
    match (bytes, is_noticed) {
        (0, _) => {}
        (_, true) => note(path, cause),
        _ => return Err(io::Error::other(format!("{cause}; --salvage recovers the rest")).into()),
    }
    Ok(())
}

/// Reports that an output lacks data, and so has not taken the place of an older one.
pub fn partial(path: &Path, partial: &Path) {
    let (name, partial) = (label(path), shown(partial));
    line(format_args!(
        "tuff: {name}: is kept as it was, since the new one lacks data; that is {partial}"
    ));
}

/// Writes one line to stderr, clear of any progress bar.
pub fn line(text: impl Display) {
    // With stderr gone there is nobody to tell, and the exit code still speaks.
    progress::suspend(|| drop(io::stderr().write_all(format!("{text}\n").as_bytes())));
}

/// Prints a JSON document on stdout.
pub fn json(value: &serde_json::Value) -> Result<()> {
    Ok(writeln!(
        io::stdout(),
        "{}",
        super::names::json_text(format!("{value:#}"))
    )?)
}

/// Prints what the argument parser has to say: help, the version, or a usage error.
pub fn usage(error: &clap::Error) -> Result<Status> {
    if !error.use_stderr() {
        error.print()?;
        return Ok(Status::Success);
    }
    // The parser quotes the offending argument as it is.
    error.to_string().lines().for_each(|text| line(shown(text)));
    Ok(Status::Failure)
}

fn tell(path: Option<&Path>, error: &Error) -> Status {
    let (path, cause) = match error {
        Error::File { path, source } => (Some(path.as_path()), system_cause(source)),
        Error::Io(source) => (path, system_cause(source)),
        other => (path, other.to_string()),
    };
    let status = Status::of(error);
    match path {
        Some(path) if status == Status::Warning => note(path, cause),
        Some(path) => line(format_args!("tuff: {}: {cause}", label(path))),
        None => line(format_args!("tuff: {cause}")),
    }
    status
}

/// A closed pipe ends the run quietly, as `head` expects.
fn system_cause(error: &io::Error) -> String {
    if error.kind() == io::ErrorKind::BrokenPipe {
        crate::disk::process::die_of_closed_pipe();
    }
    crate::error::words(error)
}
