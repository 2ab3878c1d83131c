//! Choosing members by name, by folder and by glob.
//!
//! Globs follow tar: `*` also matches `/`, so `*.txt` finds `a/b.txt`. Every pattern matches its
//! own spelling too, so that `notes[1].txt` and names that are not UTF-8 need no escaping.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use globset::{Candidate, Glob, GlobBuilder, GlobSet};

use super::member::{Kind, Member, as_path};
use super::name::{self, slashes};
use super::notice::{Cause, Observer};
use crate::disk::{self, name_bytes};
use crate::{Error, Result};

/// Patterns that are matched against whole plain names.
struct Patterns {
    /// Each spelling, with its number.
    spellings: HashMap<Vec<u8>, usize>,
    /// The length of the longest spelling.
    longest: usize,
    globs: GlobSet,
    /// For each glob, the number of its spelling.
    glob_numbers: Vec<usize>,
}

impl Patterns {
    /// Each glob stands for its variants, which have one of the `affixes` around it.
    fn new(patterns: &[PathBuf], affixes: &[(&str, &str)]) -> Result<Self> {
        let mut spellings = HashMap::new();
        let mut globs = GlobSet::builder();
        let mut glob_numbers = Vec::new();
        for pattern in patterns {
            if pattern.as_os_str().is_empty() {
                return Err(Error::Invalid("an empty name matches nothing".into()));
            }
            let plain = name::plain(&disk::slashed(pattern));
            let next = spellings.len();
            let number = *spellings.entry(plain.clone()).or_insert(next);
            let text = str::from_utf8(&plain)
                .ok()
                .filter(|text| text.contains(['*', '?', '[', '{', '\\']));
            let variant = |&(before, after): &(&str, &str)| glob(&[before, text?, after].concat());
            for glob in affixes.iter().filter_map(variant) {
                globs.add(glob);
                glob_numbers.push(number);
            }
        }
        let globs = globs
            .build()
            .map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(Self {
            longest: spellings.keys().map(Vec::len).max().unwrap_or(0),
            spellings,
            globs,
            glob_numbers,
        })
    }

    /// Whether one of the spellings is the part of the name from one of `starts` to one of `ends`.
    /// Both ascend.
    fn is_spelt(&self, plain: &[u8], starts: &[usize], ends: &[usize]) -> bool {
        starts.iter().any(|&start| {
            let later = &ends[ends.partition_point(|&end| end < start)..];
            let mut near = later.iter().take_while(|&&end| end - start <= self.longest);
            near.any(|&end| self.spellings.contains_key(&plain[start..end]))
        })
    }

    fn matches(&self, plain: &[u8], starts: &[usize], ends: &[usize]) -> bool {
        !self.spellings.is_empty()
            && (self.is_spelt(plain, starts, ends)
                || self.globs.is_match_candidate(&Candidate::from_bytes(plain)))
    }
}

fn glob(text: &str) -> Option<Glob> {
    GlobBuilder::new(text).backslash_escape(true).build().ok()
}

/// A stored name lacks the drive of its path and all up to the last `..`, and so must a pattern for it.
fn as_stored(pattern: &Path) -> PathBuf {
    match name::split_given(pattern) {
        (dropped, _) if matches!(dropped[..], [] | [b'/']) => {
            as_path(&disk::slashed(pattern)).into()
        }
        (_, kept) => as_path(&[b"/", &kept[..]].concat()).into(),
    }
}

/// What to leave out of an archive. A pattern matches to the end of a name: from its start if the
/// pattern has a leading `./` or `/`, and otherwise from any component.
pub(super) struct Exclusions {
    anchored: Patterns,
    floating: Patterns,
    /// Whether what lies below a match is a match too. A walk never gets there.
    covers_contents: bool,
}

impl Exclusions {
    pub(super) fn new(patterns: &[PathBuf]) -> Result<Self> {
        Self::build(patterns, false)
    }

    fn build(patterns: &[PathBuf], covers_contents: bool) -> Result<Self> {
        let ends = &["", "/*"][..=usize::from(covers_contents)];
        let from = |start| ends.iter().map(move |&end| (start, end));
        let is_anchored =
            |pattern: &PathBuf| matches!(name_bytes(pattern), [b'/', ..] | [b'.', b'/', ..]);
        let (anchored, floating): (Vec<_>, Vec<_>) = patterns
            .iter()
            .map(|it| as_stored(it))
            .partition(is_anchored);
        Ok(Self {
            anchored: Patterns::new(&anchored, &Vec::from_iter(from("")))?,
            floating: Patterns::new(&floating, &Vec::from_iter(from("").chain(from("*/"))))?,
            covers_contents,
        })
    }

    fn is_empty(&self) -> bool {
        self.anchored.spellings.is_empty() && self.floating.spellings.is_empty()
    }

    pub(super) fn matches(&self, plain: &[u8]) -> bool {
        if plain.is_empty() || self.is_empty() {
            return false;
        }
        let starts = Vec::from_iter([0].into_iter().chain(slashes(plain).map(|at| at + 1)));
        let inner_ends = slashes(plain).filter(|_| self.covers_contents);
        let ends = Vec::from_iter(inner_ends.chain([plain.len()]));
        self.anchored.matches(plain, &[0], &ends) || self.floating.matches(plain, &starts, &ends)
    }
}

/// The members asked for. A pattern matches a whole name, and takes all that lies below it.
pub(super) struct Selection<'a> {
    given: &'a [PathBuf],
    patterns: Patterns,
    matched: Vec<bool>,
    exclusions: Exclusions,
    /// A name must have more components than this.
    strip: usize,
    /// How many members other than folders have had too few.
    too_short: u64,
}

impl<'a> Selection<'a> {
    /// No pattern at all selects everything.
    pub(super) fn new(given: &'a [PathBuf], excluded: &[PathBuf], strip: usize) -> Result<Self> {
        let patterns = Patterns::new(given, &[("", ""), ("", "/*")])?;
        Ok(Self {
            given,
            matched: vec![false; patterns.spellings.len()],
            patterns,
            exclusions: Exclusions::build(excluded, true)?,
            strip,
            too_short: 0,
        })
    }

    pub(super) fn is_everything(&self) -> bool {
        self.given.is_empty() && self.exclusions.is_empty()
    }

    /// Whether the member is wanted, by its stored name. Remembers which patterns matched.
    pub(super) fn takes(&mut self, member: &Member) -> bool {
        if !self.is_everything() {
            let plain = name::plain(&member.name);
            let numbers = self.matching(&plain);
            (numbers.iter()).for_each(|&number| self.matched[number] = true);
            if numbers.is_empty() && !self.given.is_empty() || self.exclusions.matches(&plain) {
                return false;
            }
        }
        let is_too_short = name::stripped(&member.name, self.strip).is_none();
        self.too_short += u64::from(is_too_short && member.kind != Kind::Folder);
        !is_too_short
    }

    /// The plain name that a member which is taken gets in the destination.
    pub(super) fn placed(&self, member: &Member) -> Vec<u8> {
        name::placed(&member.name, self.strip)
    }

    fn matching(&self, plain: &[u8]) -> Vec<usize> {
        let Patterns {
            spellings,
            longest,
            globs,
            glob_numbers,
        } = &self.patterns;
        let ends = slashes(plain)
            .chain([0, plain.len()])
            .filter(|&end| end <= *longest);
        let by_spelling = ends.filter_map(|end| spellings.get(&plain[..end]).copied());
        let by_glob = globs
            .matches_candidate(&Candidate::from_bytes(plain))
            .into_iter()
            .map(|glob| glob_numbers[glob]);
        by_spelling.chain(by_glob).collect()
    }

    /// Names the patterns that matched nothing, and counts what stripping has left out.
    pub(super) fn report(&self, observer: &mut dyn Observer) {
        if self.too_short > 0 {
            observer.notice(Cause::TooShort(self.too_short).about_archive());
        }
        for pattern in self.given {
            let spelling = &disk::slashed(pattern);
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
        takes(&[as_path(pattern).into()], &[], name)
    }

    fn takes(given: &[PathBuf], excluded: &[PathBuf], name: &[u8]) -> bool {
        let member = Member {
            name: name.to_vec(),
            ..Member::default()
        };
        Selection::new(given, excluded, 0).unwrap().takes(&member)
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
        // No argument has such a byte on Windows.
        #[cfg(unix)]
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
    fn a_member_below_an_excluded_folder_is_not_taken() {
        let is_left_out = |pattern: &str| !takes(&[], &[pattern.into()], b"./a/bb/c/d");
        for pattern in ["a", "bb", "bb/c", "b?", "./a", "/a/b*", "d", "*b/c/"] {
            assert!(is_left_out(pattern), "{pattern}");
        }
        for pattern in ["b", "./bb", "a/c", "?b/d", "/b*"] {
            assert!(!is_left_out(pattern), "{pattern}");
        }
    }

    #[test]
    fn a_leading_dot_or_slash_anchors_an_exclusion() {
        for pattern in ["./dev", "/dev", "./dev/", "./d?v", "/de*"] {
            assert!(excludes(pattern, "dev"), "{pattern}");
            assert!(!excludes(pattern, "home/me/dev"), "{pattern}");
        }
    }
}
