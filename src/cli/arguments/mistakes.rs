//! Command lines that parse, or nearly, and would do something other than what was meant.
//!
//! A word is never doubted after `--`, nor is an operand that names a file.

use super::protection::parse_percent;
use super::size::parse_size;
use crate::cli::reporting::names::shown;
use crate::{Error, Result};
use clap::{Arg, ArgAction, Command};
use std::ffi::{OsStr, OsString};
use std::path::Path;

/// The verbs whose misspellings are no likely names of files, as `packs` or `damaged` are.
const DISTINCT_VERBS: [&str; 4] = ["unpack", "protect", "verify", "repair"];

fn before_separator(arguments: &[OsString]) -> impl Iterator<Item = &str> + Clone {
    let words = arguments.iter().skip(1).take_while(|word| *word != "--");
    words.map(|word| word.to_str().unwrap_or_default())
}

/// The words of short options, each with its letters up to a value that is glued on.
fn clusters<'a>(arguments: &'a [OsString], command: &Command) -> Vec<(&'a str, &'a str)> {
    let takes_value = |arg: &&Arg| arg.get_action().takes_values() && !arg.is_require_equals_set();
    let valued = || command.get_arguments().filter(takes_value);
    let (mut words, mut found) = (before_separator(arguments), Vec::new());
    while let Some(word) = words.next() {
        let value_follows = if let Some(long) = word.strip_prefix("--") {
            valued().any(|arg| arg.get_long() == Some(long))
        } else if let Some(letters) = word.strip_prefix('-') {
            let at = letters.find(|letter| valued().any(|arg| arg.get_short() == Some(letter)));
            found.push((word, &letters[..at.unwrap_or(letters.len())]));
            at.is_some_and(|at| at + 1 == letters.len())
        } else {
            false
        };
        if value_follows {
            words.next();
        }
    }
    found
}

/// With a sign, as in `-0`, the word is an option.
fn is_percent(word: &str) -> bool {
    !word.starts_with('-') && parse_percent(word).is_ok_and(|number| number <= 100.0)
}

fn percent_advice(typed: &str, percent: &str) -> Error {
    let (typed, percent) = (shown(typed), shown(percent));
    Error::Invalid(format!(
        "`{typed}` sets no percentage; write --protect={percent}"
    ))
}

/// `-p25` would read as `-p -2 -5`. One digit is a level, as in `-p9`, unless an `=` precedes it.
pub fn refuse_glued_percent(arguments: &[OsString], command: &Command) -> Result<()> {
    for (word, letters) in clusters(arguments, command) {
        let glued = letters.split_once('p').map_or("", |(_, glued)| glued);
        let digits = glued.strip_prefix('=').unwrap_or(glued);
        // `-kp25` is released as a level.
        let is_doubted = digits != glued || digits.len() > 1 && word.starts_with("-p");
        if is_doubted && is_percent(digits) {
            return Err(percent_advice(word, digits));
        }
    }
    Ok(())
}

/// `-19` reads as `-1 -9`, of which the last wins. Gives a note if the level was chosen that way.
pub fn long_level(arguments: &[OsString], command: &Command) -> Option<String> {
    let clusters = clusters(arguments, command);
    let numbers = (clusters.iter()).flat_map(|(_, it)| it.split(|c: char| !c.is_ascii_digit()));
    let last = numbers.rev().find(|number| !number.is_empty())?;
    let (_, digit) = last.split_at(last.len() - 1);
    (last.len() > 1).then(|| format!("-{last} is taken as -{digit}; the top level is -9"))
}

/// Whether `-h` stands in a command line that is whole without it, and so was hardly meant to
/// ask for help. In tar it follows links, and in ls it rounds sizes.
pub fn has_stray_h(arguments: &[OsString], command: Command) -> bool {
    let flag = Arg::new("stray").short('h').action(ArgAction::SetTrue);
    let command = command.disable_help_flag(true).arg(flag);
    arguments.len() > 2 && command.try_get_matches_from(arguments).is_ok()
}

/// Whether the last operand of `unpack` may be meant as the folder to unpack into, as with unrar.
pub fn is_like_destination(operand: &Path, is_only_member: bool) -> bool {
    let name = crate::disk::slashed(operand);
    let is_glob = name.iter().any(|byte| b"*?[".contains(byte));
    let is_bare = is_only_member && !is_glob && operand.extension().is_none();
    operand.is_dir() || name.ends_with(b"/") || is_bare
}

/// `--protect 20` would give the default parity, and look for a file named `20`.
pub fn refuse_detached_percent(
    arguments: &[OsString],
    is_missing: impl Fn(&Path) -> bool,
) -> Result<()> {
    let words = before_separator(arguments);
    for (option, value) in words.clone().zip(words.skip(1)) {
        if matches!(option, "-p" | "--protect") && is_percent(value) && is_missing(Path::new(value))
        {
            return Err(percent_advice(&format!("{option} {value}"), value));
        }
    }
    Ok(())
}

/// `--long 1G` would give the default window, and look for a file named `1G`.
pub fn refuse_detached_window(
    arguments: &[OsString],
    is_missing: impl Fn(&Path) -> bool,
) -> Result<()> {
    let words = before_separator(arguments);
    for (option, value) in words.clone().zip(words.skip(1)) {
        if option == "--long" && parse_size(value).is_ok() && is_missing(Path::new(value)) {
            let value = shown(value);
            return Err(Error::Invalid(format!(
                "`--long {value}` sets no window; write --long={value}"
            )));
        }
    }
    Ok(())
}

/// `tuff -f repair FILE` and `tuff repiar FILE` would compress FILE. `missing` is the first
/// operand, which names no file.
pub fn refuse_stray_verb<'a>(
    arguments: &[OsString],
    missing: &OsStr,
    mut verbs: impl Iterator<Item = &'a str>,
) -> Result<()> {
    let Some(word) = before_separator(arguments).find(|&word| word == missing) else {
        return Ok(());
    };
    let is_near = |verb: &&str| strsim::damerau_levenshtein(word, verb) == 1;
    let advice = if verbs.any(|verb| verb == word) {
        format!("a verb goes first, as in `tuff {word} ...`")
    } else if matches!(word, "help" | "version") {
        format!("did you mean `tuff --{word}`?")
    } else if let Some(verb) = DISTINCT_VERBS.into_iter().find(is_near) {
        format!("did you mean `tuff {verb}`?")
    } else {
        return Ok(());
    };
    let word = shown(word);
    Err(Error::Invalid(format!("{word}: no such file; {advice}")))
}
