//! `*` and `?` in operands, which the shells of Windows leave to the program.
//!
//! No file there has either in its name, so quotes play no part. Only operands that name files are
//! expanded: the patterns of `--exclude` and the members of an archive stay as they are.

use crate::disk::Folder;
use clap::Command;
use clap::builder::ValueParser;
use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};

/// The arguments as a Unix shell would pass them. A pattern that matches nothing stays.
pub fn expanded(command: &Command, arguments: &[OsString]) -> Vec<OsString> {
    let mut arguments = arguments.to_vec();
    let parsed = (arguments.iter().any(|word| is_pattern(word)))
        .then(|| command.clone().try_get_matches_from(&arguments));
    let Some(Ok(matches)) = parsed else {
        return arguments;
    };
    // `unpack` reads its archive from here, wherever -C sends the files.
    let base = match command.get_name() {
        "pack" => matches.get_one::<PathBuf>("directory").cloned(),
        _ => None,
    };
    let files = command.get_positionals().filter(|operand| {
        let is_path = operand.get_value_parser().type_id() == ValueParser::path_buf().type_id();
        is_path && operand.get_id() != "members"
    });
    let words = files.filter_map(|operand| matches.get_raw(operand.get_id().as_str()));
    for pattern in words.flatten().filter(|word| is_pattern(word)) {
        let found = matching(base.as_deref().unwrap_or(Path::new("")), pattern.as_ref());
        let place = arguments.iter().rposition(|word| word == pattern);
        if let Some(at) = place.filter(|_| !found.is_empty()) {
            arguments.splice(at..=at, found.into_iter().map(as_operand));
        }
    }
    arguments
}

fn is_pattern(word: &OsStr) -> bool {
    (word.as_encoded_bytes().iter()).any(|byte| matches!(byte, b'*' | b'?'))
}

/// A file's name must not pass for an option or a verb.
fn as_operand(path: PathBuf) -> OsString {
    let is_verb = crate::cli::VERBS.iter().any(|verb| path == *verb.name);
    match is_verb || path.as_os_str().as_encoded_bytes().starts_with(b"-") {
        true => Path::new(".").join(path).into(),
        false => path.into(),
    }
}

fn matching(base: &Path, pattern: &Path) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::new()];
    for part in pattern.components() {
        let longer = |path: PathBuf| match part {
            Component::Normal(part) if is_pattern(part) => {
                let folder = Folder::named(&Path::new(".").join(base).join(&path));
                let names = folder.and_then(|folder| folder.list(Path::new(".")));
                let names = names.into_iter().flatten().filter(|name| fits(part, name));
                names.map(|name| path.join(name)).collect()
            }
            _ => vec![path.join(part)],
        };
        found = found.into_iter().flat_map(longer).collect();
    }
    found.retain(|path| Folder::current().has(&base.join(path)));
    found
}

/// In any letter case. As everywhere on Windows, `*.*` takes names without a dot too.
fn fits(pattern: &OsStr, name: &Path) -> bool {
    let letters = |text: &OsStr| {
        let lowered = |letter: char| letter.to_lowercase().next().unwrap_or(letter);
        Vec::from_iter(text.to_string_lossy().chars().map(lowered))
    };
    let name = letters(name.as_os_str());
    // Whether the pattern so far matches the name's start of each length.
    let mut reached = Vec::from_iter((0..=name.len()).map(|length| length == 0));
    for wanted in letters(pattern) {
        if wanted == '*' {
            (1..=name.len()).for_each(|length| reached[length] |= reached[length - 1]);
        } else {
            for (at, &letter) in name.iter().enumerate().rev() {
                reached[at + 1] = reached[at] && (wanted == '?' || wanted == letter);
            }
            reached[0] = false;
        }
    }
    pattern == "*.*" || reached[name.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_takes_any_letters_and_a_question_mark_one() {
        let fits = |pattern: &str, name: &str| fits(pattern.as_ref(), name.as_ref());
        assert!(fits("*.TXT", ".a.txt") && fits("?[1]*", "É[1]") && fits("é*b*b", "Ébab"));
        assert!(fits("*.*", "Makefile") && !fits("*.txt", "a.txt.bak"));
        assert!(!fits("??", "é") && !fits("a*", "ba"));
    }
}
