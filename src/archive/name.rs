//! Member names as bytes.
//!
//! A *plain* name has no empty or `.` component: `/a/./b//c/` becomes `a/b/c`, and the top of
//! the tree is the empty name.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use crate::disk;

pub(super) fn components(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    name.split(|&byte| byte == b'/')
        .filter(|part| !matches!(*part, b"" | b"."))
}

pub(super) fn plain(name: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(name.len());
    components(name).for_each(|part| push(&mut plain, part));
    plain
}

/// Whether a `..` could lead it out of the destination.
pub(super) fn escapes(name: &[u8]) -> bool {
    components(name).any(|part| part == b"..")
}

/// For a path from the user: what no stored name has, which is its drive, its root and all up to
/// its last `..`; and the plain name that follows.
pub(super) fn split_given(path: &Path) -> (Vec<u8>, Vec<u8>) {
    let whole = disk::slashed(path);
    let (drive, name) = whole.split_at(disk::drive_length(path));
    let root = &b"/"[..usize::from(name.starts_with(b"/"))];
    let parts = Vec::from_iter(components(name));
    let last = parts.iter().rposition(|&part| part == b"..");
    let (dropped, kept) = parts.split_at(last.map_or(0, |last| last + 1));
    (
        [drive, root, &dropped.join(&b'/')].concat(),
        kept.join(&b'/'),
    )
}

/// What follows the first `count` components, unless that is nothing. As in tar, `.` counts.
pub(super) fn stripped(mut name: &[u8], count: usize) -> Option<&[u8]> {
    let is_slash = |byte: &u8| *byte == b'/';
    for _ in 0..count {
        name = &name[name.iter().position(|byte| !is_slash(byte))?..];
        name = &name[name.iter().position(is_slash)?..];
    }
    (count == 0 || !name.iter().all(is_slash)).then_some(name)
}

/// The plain name in the destination. It is empty if stripping leaves nothing.
pub(super) fn placed(stored: &[u8], strip: usize) -> Vec<u8> {
    plain(stripped(stored, strip).unwrap_or_default())
}

pub(super) fn push(name: &mut Vec<u8>, component: &[u8]) {
    if !name.is_empty() {
        name.push(b'/');
    }
    name.extend_from_slice(component);
}

/// Splits a plain name into its folder and its last component.
pub(super) fn split(name: &[u8]) -> (&[u8], &[u8]) {
    match name.iter().rposition(|&byte| byte == b'/') {
        Some(slash) => (&name[..slash], &name[slash + 1..]),
        None => (&[], name),
    }
}

/// What follows `folder` in `name`, if `name` is that folder or lies in it. Both are plain.
pub(super) fn below<'a>(folder: &[u8], name: &'a [u8]) -> Option<&'a [u8]> {
    match name.strip_prefix(folder)? {
        rest if folder.is_empty() || rest.is_empty() => Some(rest),
        rest => rest.strip_prefix(b"/"),
    }
}

pub(super) fn slashes(name: &[u8]) -> impl Iterator<Item = usize> {
    (0..name.len()).filter(|&at| name[at] == b'/')
}

/// A plain name as it is stored and shown.
pub(super) fn or_dot(name: &[u8]) -> &[u8] {
    if name.is_empty() { b"." } else { name }
}

pub(super) fn shared_prefix(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// A map from names, which take 16 bytes each however long they are.
pub(super) struct NameMap<T> {
    // The key is secret and the digest has 128 bits, so no archive can aim at a collision.
    key: RandomState,
    values: HashMap<[u64; 2], T>,
}

impl<T> Default for NameMap<T> {
    fn default() -> Self {
        let (key, values) = Default::default();
        Self { key, values }
    }
}

impl<T> NameMap<T> {
    pub(super) fn insert(&mut self, name: &[u8], value: T) {
        self.values.insert(self.digest(name), value);
    }

    pub(super) fn remove(&mut self, name: &[u8]) {
        self.values.remove(&self.digest(name));
    }

    pub(super) fn get(&self, name: &[u8]) -> Option<&T> {
        self.values.get(&self.digest(name))
    }

    pub(super) fn get_mut(&mut self, name: &[u8]) -> Option<&mut T> {
        self.values.get_mut(&self.digest(name))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    fn digest(&self, name: &[u8]) -> [u64; 2] {
        [0u8, 1].map(|half| self.key.hash_one((half, name)))
    }
}

#[derive(Default)]
pub(super) struct NameSet(NameMap<()>);

impl NameSet {
    pub(super) fn insert(&mut self, name: &[u8]) {
        self.0.insert(name, ());
    }

    pub(super) fn contains(&self, name: &[u8]) -> bool {
        self.0.get(name).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_names_lose_only_empty_and_dot_components() {
        assert_eq!(plain(b"/a/./b//..c/"), b"a/b/..c");
        assert_eq!(plain(b"./"), b"");
        assert!(escapes(b"a/../b"));
        assert!(!escapes(b"/a/.../b"));
    }

    #[test]
    fn stripping_counts_dots_and_not_slashes() {
        let left = |name: &str, count| stripped(name.as_bytes(), count).map(plain);
        assert_eq!(left("./a/b", 1).unwrap(), b"a/b");
        assert_eq!(left("//a//b/c", 2).unwrap(), b"c");
        assert_eq!(left("a/.", 1).unwrap(), b"");
        assert_eq!(left("", 0).unwrap(), b"");
        assert_eq!((left("a//", 1), left("a/b", usize::MAX)), (None, None));
    }

    #[test]
    fn below_respects_component_boundaries() {
        assert_eq!(below(b"a", b"a/b/c"), Some(&b"b/c"[..]));
        assert_eq!(below(b"a", b"a"), Some(&b""[..]));
        assert_eq!(below(b"", b"a"), Some(&b"a"[..]));
        assert_eq!(below(b"a", b"ab"), None);
    }
}
