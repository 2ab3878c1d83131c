//! Member names as bytes.
//!
//! A *plain* name has no empty or `.` component: `/a/./b//c/` becomes `a/b/c`, and the top of
//! the tree is the empty name.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

pub(super) fn components(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    name.split(|&byte| byte == b'/')
        .filter(|part| !matches!(*part, b"" | b"."))
}

pub(super) fn plain(name: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(name.len());
    components(name).for_each(|part| push(&mut plain, part));
    plain
}

/// The plain name, unless a `..` could lead it out of the destination.
pub(super) fn confined(name: &[u8]) -> Option<Vec<u8>> {
    components(name)
        .all(|part| part != b"..")
        .then(|| plain(name))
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

/// A set of names at 16 bytes each, however long they are.
#[derive(Default)]
pub(super) struct NameSet {
    // The key is secret and the digest has 128 bits, so no archive can aim at a collision.
    key: RandomState,
    digests: HashSet<[u64; 2]>,
}

impl NameSet {
    pub(super) fn insert(&mut self, name: &[u8]) {
        self.digests.insert(self.digest(name));
    }

    pub(super) fn contains(&self, name: &[u8]) -> bool {
        self.digests.contains(&self.digest(name))
    }

    fn digest(&self, name: &[u8]) -> [u64; 2] {
        [0u8, 1].map(|half| self.key.hash_one((half, name)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_names_lose_only_empty_and_dot_components() {
        assert_eq!(plain(b"/a/./b//..c/"), b"a/b/..c");
        assert_eq!(plain(b"./"), b"");
        assert_eq!(confined(b"a/../b"), None);
        assert_eq!(confined(b"/a/.../b"), Some(b"a/.../b".to_vec()));
    }

    #[test]
    fn below_respects_component_boundaries() {
        assert_eq!(below(b"a", b"a/b/c"), Some(&b"b/c"[..]));
        assert_eq!(below(b"a", b"a"), Some(&b""[..]));
        assert_eq!(below(b"", b"a"), Some(&b"a"[..]));
        assert_eq!(below(b"a", b"ab"), None);
    }
}
