//! The verbs. Each has its `Args` and its `run`.

mod analyze;
mod bench;
mod code;
mod completions;
mod damage;
pub mod gzip_style;
mod list;
mod man;
mod pack;
mod protect;
mod repair;
mod unpack;
mod verify;

use super::reporting::status::Status;
use crate::{Error, Result};
use clap::{ArgMatches, Args, Command, FromArgMatches};

pub struct Verb {
    pub name: &'static str,
    summary: &'static str,
    arguments: fn(Command) -> Command,
    pub run: fn(&ArgMatches) -> Result<Status>,
}

macro_rules! verb {
    ($name:literal, $module:ident, $summary:literal) => {
        Verb {
            name: $name,
            summary: $summary,
            arguments: $module::Args::augment_args,
            run: |matches| $module::run(parsed(matches)?),
        }
    };
}

#[rustfmt::skip]
pub const VERBS: &[Verb] = &[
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
    verb!("completions", completions, "Print a completion script for a shell"),
    verb!("man", man, "Print the manual page"),
];

impl Verb {
    pub fn command(&self) -> Command {
        (self.arguments)(Command::new(self.name))
            .about(self.summary)
            .args_override_self(true)
    }
}

pub fn parsed<A: FromArgMatches>(matches: &ArgMatches) -> Result<A> {
    A::from_arg_matches(matches).map_err(|error| Error::Invalid(error.to_string()))
}
