//! Command lines that parse, or nearly, and would do something other than what was meant.
//!
//! A word is never doubted after `--`, nor is an operand that names a file.

use super::protection::parse_percent;
use super::size::parse_size;
use crate::cli::reporting::names::shown;
use crate::{Error, Result};
use std::ffi::{OsStr, OsString};
use std::path::Path;

/// The verbs whose misspellings are no likely names of files, as `packs` or `damaged` are.
const DISTINCT_VERBS: [&str; 4] = ["unpack", "protect", "verify", "repair"];

fn before_separator(arguments: &[OsString]) -> impl Iterator<Item = &str> + Clone {
    let words = arguments.iter().skip(1).take_while(|word| *word != "--");
    words.map(|word| word.to_str().unwrap_or_default())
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

/// `-p25` would read as `-p -2 -5`. One digit is a level, as in `-p9`.
pub fn refuse_glued_percent(arguments: &[OsString]) -> Result<()> {
    for word in before_separator(arguments) {
        let digits = word.strip_prefix("-p").unwrap_or_default();
        if digits.len() > 1 && is_percent(digits) {
            return Err(percent_advice(word, digits));
        }
    }
    Ok(())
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
