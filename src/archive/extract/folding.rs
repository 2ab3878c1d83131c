//! The differences between names that some file system ignores.
//!
//! `É.`, with one character for the letter, is `E\u{301}.` by [`Folding::Forms`], and `e\u{301}` by
//! [`Folding::All`]. Each goes as far as any file system does, since only a listing decides.

use crate::disk::{as_new_leaf, name_bytes};
use std::collections::HashSet;
use unicode_normalization::UnicodeNormalization;

#[derive(Clone, Copy)]
pub(super) enum Folding {
    /// The ways to write one text in Unicode. APFS, HFS+ and ZFS can ignore them and yet heed case.
    Forms,
    /// Those, letter case, and the final dots of a component, which FAT drops.
    All,
}

/// HFS+ passes over these marks of joining, direction and byte order.
fn is_ignored(character: char) -> bool {
    matches!(character as u32, 0x200C..=0x200F | 0x202A..=0x202E | 0x206A..=0x206F | 0xFEFF)
}

/// A component stays one, though `℀` is `a/c`, and though all of it may be ignored.
fn decomposed(text: &str) -> String {
    let characters = text.chars().filter(|&it| !is_ignored(it)).nfkd();
    let decomposed = String::from_iter(characters.map(|it| if it == '/' { '⁄' } else { it }));
    match decomposed.is_empty() {
        true => text.to_owned(),
        false => decomposed,
    }
}

impl Folding {
    pub(super) fn fold(self, plain: &[u8]) -> Vec<u8> {
        let mut folded = Vec::with_capacity(plain.len() + 1);
        for part in plain.split(|&byte| byte == b'/') {
            let local = as_new_leaf(part);
            let part = name_bytes(&*local);
            let text = str::from_utf8(part).ok().filter(|text| !text.is_ascii());
            match (self, text.map(decomposed)) {
                (Folding::Forms, None) => folded.extend(part),
                (Folding::Forms, Some(text)) => folded.extend(text.bytes()),
                (Folding::All, None) => folded.extend(part.iter().map(u8::to_ascii_lowercase)),
                (Folding::All, Some(text)) => {
                    // `ẞ` reaches `ss` only by way of `ß` and `SS`.
                    let lowered = text.to_lowercase().to_uppercase().to_lowercase();
                    folded.extend(decomposed(&lowered).bytes());
                }
            }
            while matches!(self, Folding::All) && folded.pop_if(|byte| *byte == b'.').is_some() {}
            folded.push(b'/');
        }
        folded.pop();
        folded
    }

    /// Whether a folder with these entries is free of it. Only the closest twins show that: one
    /// that keeps `a` and `a.` apart may fold case, and one with `①` and `1` may fold `é`.
    pub(super) fn is_disproved_by(self, entries: &[Vec<u8>]) -> bool {
        let key = |entry: &Vec<u8>| match (self, str::from_utf8(entry)) {
            (Folding::Forms, Ok(text)) => String::from_iter(text.nfd()).into_bytes(),
            (Folding::Forms, Err(_)) => entry.clone(),
            (Folding::All, _) => entry.to_ascii_lowercase(),
        };
        HashSet::<_>::from_iter(entries.iter().map(key)).len() < entries.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_folding_joins_its_own_twins_and_no_others() {
        for (a, b, by_forms, by_all) in [
            ("é/x", "e\u{301}/x", true, true),
            ("한", "\u{1112}\u{1161}\u{11AB}", true, true),
            ("q\u{323}\u{307}", "q\u{307}\u{323}", true, true),
            (".g\u{200C}it", ".git", true, true),
            ("\u{212A}", "K", true, true),
            ("É", "e\u{301}", false, true),
            ("a.", "a", false, cfg!(unix)),
            ("aux.c", "_aux.c", cfg!(windows), cfg!(windows)),
            ("ẞ", "ss", false, true),
            ("é", "e", false, false),
            ("℀", "a/c", false, false),
            ("\u{FEFF}", "", false, false),
        ] {
            let joins = |it: Folding| it.fold(a.as_bytes()) == it.fold(b.as_bytes());
            assert_eq!(
                [Folding::Forms, Folding::All].map(joins),
                [by_forms, by_all],
                "{a}"
            );
        }
    }
}
