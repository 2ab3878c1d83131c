//! Choosing members by name, by folder and by glob.
//!
//! Globs follow tar: `*` also matches `/`, so `*.txt` finds `a/b.txt`. Every pattern matches its
//! own spelling too, so that `notes[1].txt` and names that are not UTF-8 need no escaping.

use std::collections::HashMap;
use std::path::PathBuf;

use globset::{Glob, GlobBuilder, GlobSet};

use super::member::as_path;
use super::name::{self, slashes};
use super::notice::{Cause, Observer};
use crate::disk::name_bytes;
use crate::{Error, Result};

/// Patterns that are matched against whole plain names.
struct Patterns {
    /// Each spelling, with its number.
    spellings: HashMap<Vec<u8>, usize>,
    globs: GlobSet,
    /// For each glob, the number of its spelling.
    glob_numbers: Vec<usize>,
}

impl Patterns {
    /// Each glob also gets the variant that `widen` makes of it.
    fn new(patterns: &[PathBuf], widen: fn(&str) -> String) -> Result<Self> {
        let mut spellings = HashMap::new();
        let mut globs = GlobSet::builder();
        let mut glob_numbers = Vec::new();
        for pattern in patterns {
            if pattern.as_os_str().is_empty() {
                return Err(Error::Invalid("an empty name matches nothing".into()));
            }
            let plain = name::plain(name_bytes(pattern));
            let next = spellings.len();
            let number = *spellings.entry(plain.clone()).or_insert(next);
            let text = str::from_utf8(&plain)
                .ok()
                .filter(|text| text.contains(['*', '?', '[', '{', '\\']));
            for glob in text
                .iter()
                .flat_map(|text| [glob(text), glob(&widen(text))])
                .flatten()
            {
                globs.add(glob);
                glob_numbers.push(number);
            }
        }
        let globs = globs
            .build()
            .map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(Self {
            spellings,
            globs,
            glob_numbers,
        })
    }

    /// Whether a glob matches the name, or a spelling its part from one of `starts` on.
    fn matches(&self, plain: &[u8], mut starts: impl Iterator<Item = usize>) -> bool {
        !self.spellings.is_empty()
            && (starts.any(|start| self.spellings.contains_key(&plain[start..]))
                || self.globs.is_match(as_path(plain)))
    }
}

fn glob(text: &str) -> Option<Glob> {
    GlobBuilder::new(text).backslash_escape(true).build().ok()
}

/// What to leave out of an archive. A pattern matches to the end of a name: from its start if the
/// pattern has a leading `./` or `/`, and otherwise from any component.
pub(super) struct Exclusions {
    anchored: Patterns,
    floating: Patterns,
}

impl Exclusions {
    pub(super) fn new(patterns: &[PathBuf]) -> Result<Self> {
        let is_anchored =
            |pattern: &PathBuf| matches!(name_bytes(pattern), [b'/', ..] | [b'.', b'/', ..]);
        let (anchored, floating): (Vec<_>, Vec<_>) =
            patterns.iter().cloned().partition(is_anchored);
        Ok(Self {
            anchored: Patterns::new(&anchored, str::to_owned)?,
            floating: Patterns::new(&floating, |glob| format!("*/{glob}"))?,
        })
    }

    pub(super) fn matches(&self, plain: &[u8]) -> bool {
        let starts = slashes(plain).map(|slash| slash + 1).chain([0]);
        !plain.is_empty()
            && (self.anchored.matches(plain, [0].into_iter())
                || self.floating.matches(plain, starts))
    }
}

/// The members asked for. A pattern matches a whole name, and takes all that lies below it.
pub(super) struct Selection<'a> {
    given: &'a [PathBuf],
    patterns: Patterns,
    longest: usize,
    matched: Vec<bool>,
}

impl<'a> Selection<'a> {
    /// No pattern at all selects everything.
    pub(super) fn new(given: &'a [PathBuf]) -> Result<Self> {
        let patterns = Patterns::new(given, |glob| format!("{glob}/*"))?;
        let longest = patterns.spellings.keys().map(Vec::len).max().unwrap_or(0);
        let matched = vec![false; patterns.spellings.len()];
        Ok(Self {
            given,
            patterns,
            longest,
            matched,
        })
    }

    pub(super) fn is_everything(&self) -> bool {
        self.given.is_empty()
    }

    /// Whether the member with this stored name is wanted. Remembers which patterns matched.
    pub(super) fn takes(&mut self, stored: &[u8]) -> bool {
        if self.is_everything() {
            return true;
        }
        let numbers = self.matching(stored);
        numbers
            .iter()
            .for_each(|&number| self.matched[number] = true);
        !numbers.is_empty()
    }

    /// Whether a pattern matches this name, which need not be a member's.
    pub(super) fn covers(&self, stored: &[u8]) -> bool {
        !self.matching(stored).is_empty()
    }

    fn matching(&self, stored: &[u8]) -> Vec<usize> {
        let plain = name::plain(stored);
        let Patterns {
            spellings,
            globs,
            glob_numbers,
        } = &self.patterns;
        let ends = slashes(&plain)
            .chain([0, plain.len()])
            .filter(|&end| end <= self.longest);
        let by_spelling = ends.filter_map(|end| spellings.get(&plain[..end]).copied());
        let by_glob = globs
            .matches(as_path(&plain))
            .into_iter()
            .map(|glob| glob_numbers[glob]);
        by_spelling.chain(by_glob).collect()
    }

    pub(super) fn report_unmatched(&self, observer: &mut dyn Observer) {
        for pattern in self.given {
            let spelling = name_bytes(pattern);
            if !self.matched[self.patterns.spellings[&name::plain(spelling)]] {
                observer.notice(Cause::NoMatch.about(spelling));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selects(pattern: &[u8], name: &[u8]) -> bool {
        Selection::new(&[as_path(pattern).into()])
            .unwrap()
            .takes(name)
    }

    fn excludes(pattern: &str, name: &str) -> bool {
        Exclusions::new(&[pattern.into()])
            .unwrap()
            .matches(name.as_bytes())
    }

    #[test]
    fn a_member_is_chosen_by_name_folder_or_glob() {
        assert!(selects(b"a/b", b"./a/b"));
        assert!(selects(b"./a/", b"a/b/c"));
        assert!(selects(b".", b"a"));
        assert!(selects(b"*.txt", b"a/b\n\xff.txt"));
        assert!(selects(b"s?c", b"src/lib.rs"));
        assert!(selects(b"x[1", b"x[1"));
        assert!(selects(b"x[1]", b"x[1]/y"));
        assert!(selects(b"\xff*", b"\xff*"));
        assert!(!selects(b"a", b"ab"));
        assert!(!selects(b"b", b"a/b"));
        assert!(!selects(br"x\[1\]", b"x1"));
    }

    #[test]
    fn an_exclusion_matches_at_any_depth() {
        assert!(excludes("target", "a/b/target"));
        assert!(excludes("b/target/", "a/b/target"));
        assert!(excludes(".*", "a/.git"));
        assert!(excludes("*.o", "a/b.o"));
        assert!(!excludes("target", "a/mytarget"));
        assert!(!excludes("*", ""));
    }

    #[test]
    fn a_leading_dot_or_slash_anchors_an_exclusion() {
        for pattern in ["./dev", "/dev", "./dev/", "./d?v", "/de*"] {
            assert!(excludes(pattern, "dev"), "{pattern}");
            assert!(!excludes(pattern, "home/me/dev"), "{pattern}");
        }
    }
}
