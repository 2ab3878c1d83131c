//! Members that differ only in ways that the destination's file system ignores, as exFAT does with
//! `Make` and `make`, and APFS with the two ways to write `é`. The second would replace the first.

use super::folding::Folding;
use crate::archive::name::{self, NameSet};

pub(super) struct Aliases {
    /// The folded names of what has been made.
    folded: NameSet,
    /// The same by forms alone, of the names which that changes.
    decomposed: NameSet,
    forms: Twins,
    all: Twins,
}

impl Default for Aliases {
    fn default() -> Self {
        let [forms, all] = [Folding::Forms, Folding::All].map(|folding| Twins {
            folding,
            exact_folders: NameSet::default(),
        });
        let (folded, decomposed) = Default::default();
        Self {
            folded,
            decomposed,
            forms,
            all,
        }
    }
}

impl Aliases {
    pub(super) fn note(&mut self, plain: &[u8]) {
        self.folded.insert(&Folding::All.fold(plain));
        let decomposed = (!plain.is_ascii()).then(|| Folding::Forms.fold(plain));
        if let Some(decomposed) = decomposed.filter(|it| it != plain) {
            self.decomposed.insert(&decomposed);
        }
    }

    /// Whether something made so far could be the same file.
    pub(super) fn may_have(&self, plain: &[u8]) -> bool {
        self.folded.contains(&Folding::All.fold(plain))
    }

    /// For such a name that exists though it was not made: the file's own spelling, if that was.
    /// Forms are tried by themselves, since a folder that tells case apart may ignore them.
    pub(super) fn spelling(
        &mut self,
        plain: &[u8],
        was_made: impl Fn(&[u8]) -> bool,
        mut list: impl FnMut(&[u8]) -> Vec<Vec<u8>>,
    ) -> Option<Vec<u8>> {
        let decomposed = Folding::Forms.fold(plain);
        let has_twin = self.decomposed.contains(&decomposed) || was_made(&decomposed);
        let by_forms = has_twin.then(|| self.forms.spelling(plain, &mut list));
        (by_forms.flatten()).or_else(|| self.all.spelling(plain, &mut list))
    }
}

/// Tells whether the destination has one folding.
struct Twins {
    folding: Folding,
    /// The folders that were found to tell such names apart, which are not listed again.
    exact_folders: NameSet,
}

impl Twins {
    /// The own spelling of a file that has a twin, unless the two are different files. They are if
    /// some folder on the way, as `list` gives it, has both.
    fn spelling(
        &mut self,
        plain: &[u8],
        mut list: impl FnMut(&[u8]) -> Vec<Vec<u8>>,
    ) -> Option<Vec<u8>> {
        let folding = self.folding;
        let mut alike = |folder: &[u8], part: &[u8]| {
            let (mut entries, folded) = (list(folder), folding.fold(part));
            entries.retain(|entry| folding.fold(entry) == folded);
            entries
        };
        // Most often the name's own folder has both, and those above it may be long.
        let (parent, leaf) = name::split(plain);
        if self.exact_folders.contains(parent) || folding.is_disproved_by(&alike(parent, leaf)) {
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
            if folding.is_disproved_by(&entries) {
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
        alias_after(&mut Aliases::default(), made, next, on_disk)
    }

    fn alias_after(
        aliases: &mut Aliases,
        made: &str,
        next: &str,
        on_disk: &[&str],
    ) -> Option<String> {
        aliases.note(made.as_bytes());
        let was_made = |name: &[u8]| name == made.as_bytes();
        let list = |folder: &[u8]| {
            let entries = on_disk.iter().map(|name| name::split(name.as_bytes()));
            let inside = entries.filter(|entry| entry.0 == folder);
            inside.map(|entry| entry.1.to_vec()).collect()
        };
        let found = (aliases.may_have(next.as_bytes()))
            .then(|| aliases.spelling(next.as_bytes(), was_made, list));
        String::from_utf8(found??).ok()
    }

    #[test]
    fn one_entry_for_two_names_is_a_collision() {
        assert_eq!(alias("Make", "make", &["Make"]).unwrap(), "Make");
        assert_eq!(alias("É/x", "é/x", &["É", "É/x"]).unwrap(), "É/x");
        // On Windows, a final dot is kept by a stand-in.
        #[cfg(unix)]
        assert_eq!(alias("a", "a.", &["a"]).unwrap(), "a");
        assert_eq!(alias("a", "A", &["a", "a."]).unwrap(), "a");
        assert_eq!(alias("a", "a.", &["a", "a."]), None);
        assert_eq!(alias("Make", "make", &["Make", "make"]), None);
        assert_eq!(alias("A/x", "a/x", &["A", "a", "A/x", "a/x"]), None);
        assert_eq!(alias("other", "make", &["other", "Make"]), None);
    }

    const COMPOSED: &str = "aé";
    const DECOMPOSED: &str = "ae\u{301}";

    #[test]
    fn two_forms_collide_whichever_of_them_is_listed() {
        for (made, next) in [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)] {
            assert_eq!(alias(made, next, &[made]).unwrap(), made);
            assert_eq!(alias(made, next, &[DECOMPOSED]).unwrap(), DECOMPOSED);
            assert_eq!(alias(made, next, &[made, next]), None);
        }
        assert_eq!(alias("ab", "a\u{200D}b", &["ab"]).unwrap(), "ab");
        assert_eq!(
            alias("a\u{200D}b", "ab", &["a\u{200D}b"]).unwrap(),
            "a\u{200D}b"
        );
    }

    #[test]
    fn a_folder_that_heeds_one_difference_may_ignore_the_other() {
        let (mut aliases, on_disk) = (Aliases::default(), ["Aé", COMPOSED]);
        assert_eq!(alias_after(&mut aliases, "Aé", COMPOSED, &on_disk), None);
        let found = alias_after(&mut aliases, COMPOSED, DECOMPOSED, &on_disk);
        assert_eq!(found.unwrap(), COMPOSED);

        let (mut aliases, on_disk) = (Aliases::default(), [COMPOSED, DECOMPOSED]);
        assert_eq!(
            alias_after(&mut aliases, COMPOSED, DECOMPOSED, &on_disk),
            None
        );
        let found = alias_after(&mut aliases, COMPOSED, "Aé", &on_disk);
        assert_eq!(found.unwrap(), COMPOSED);
    }
}
