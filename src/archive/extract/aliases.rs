//! Members that differ only in ways that the destination's file system ignores, as exFAT does with
//! `Make` and `make`. The second would replace the first.

use std::collections::HashSet;

use crate::archive::name::{self, NameSet};

/// Letter case goes, and so do the final dots of a component, which FAT drops.
fn fold(plain: &[u8]) -> Vec<u8> {
    let mut folded = Vec::with_capacity(plain.len());
    for mut part in plain.split(|&byte| byte == b'/') {
        while let Some(shorter) = part.strip_suffix(b".") {
            part = shorter;
        }
        match str::from_utf8(part) {
            Ok(text) if !text.is_ascii() => {
                folded.extend(text.to_uppercase().to_lowercase().bytes())
            }
            _ => folded.extend(part.iter().map(u8::to_ascii_lowercase)),
        }
        folded.push(b'/');
    }
    folded
}

/// Only such twins show that a folder folds nothing. One that keeps `a` and `a.` apart may fold case.
fn differ_in_case(entries: &[Vec<u8>]) -> bool {
    let lowered = HashSet::<_>::from_iter(entries.iter().map(|it| it.to_ascii_lowercase()));
    lowered.len() < entries.len()
}

#[derive(Default)]
pub(super) struct Aliases {
    /// The folded names of what has been made.
    folded: NameSet,
    /// The folders that were found to tell such names apart, which are not listed again.
    exact_folders: NameSet,
}

impl Aliases {
    pub(super) fn note(&mut self, plain: &[u8]) {
        self.folded.insert(&fold(plain));
    }

    /// Whether something made so far could be the same file.
    pub(super) fn may_have(&self, plain: &[u8]) -> bool {
        self.folded.contains(&fold(plain)) && !self.exact_folders.contains(name::split(plain).0)
    }

    /// For such a name that exists though it was not made: the file's own spelling, unless the two
    /// are different files. They are if some folder on the way, as `list` gives it, has both.
    pub(super) fn spelling(
        &mut self,
        plain: &[u8],
        mut list: impl FnMut(&[u8]) -> Vec<Vec<u8>>,
    ) -> Option<Vec<u8>> {
        let mut alike = |folder: &[u8], part: &[u8]| {
            let (mut entries, folded) = (list(folder), fold(part));
            entries.retain(|entry| fold(entry) == folded);
            entries
        };
        // Most often the name's own folder has both, and those above it may be long.
        let (parent, leaf) = name::split(plain);
        if differ_in_case(&alike(parent, leaf)) {
            self.exact_folders.insert(parent);
            return None;
        }
        let (mut spelling, mut has_skipped) = (Vec::new(), false);
        for part in name::components(plain) {
            if self.exact_folders.contains(&spelling) {
                has_skipped = true;
                name::push(&mut spelling, part);
                continue;
            }
            let entries = alike(&spelling, part);
            if differ_in_case(&entries) {
                self.exact_folders.insert(&spelling);
                self.exact_folders.insert(parent);
                return None;
            } else if entries.len() > 1 && entries.iter().any(|entry| entry == part) {
                return None;
            }
            name::push(&mut spelling, entries.first()?);
        }
        if has_skipped && spelling == plain {
            self.exact_folders.insert(parent);
            return None;
        }
        Some(spelling)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alias(made: &str, next: &str, on_disk: &[&str]) -> Option<String> {
        let mut aliases = Aliases::default();
        aliases.note(made.as_bytes());
        let list = |folder: &[u8]| {
            let entries = on_disk.iter().map(|name| name::split(name.as_bytes()));
            let inside = entries.filter(|entry| entry.0 == folder);
            inside.map(|entry| entry.1.to_vec()).collect()
        };
        let found =
            (aliases.may_have(next.as_bytes())).then(|| aliases.spelling(next.as_bytes(), list));
        String::from_utf8(found??).ok()
    }

    #[test]
    fn one_entry_for_two_names_is_a_collision() {
        assert_eq!(alias("Make", "make", &["Make"]).unwrap(), "Make");
        assert_eq!(alias("É/x", "é/x", &["É", "É/x"]).unwrap(), "É/x");
        assert_eq!(alias("a", "a.", &["a"]).unwrap(), "a");
        assert_eq!(alias("a", "A", &["a", "a."]).unwrap(), "a");
        assert_eq!(alias("a", "a.", &["a", "a."]), None);
        assert_eq!(alias("Make", "make", &["Make", "make"]), None);
        assert_eq!(alias("A/x", "a/x", &["A", "a", "A/x", "a/x"]), None);
        assert_eq!(alias("other", "make", &["other", "Make"]), None);
    }
}
