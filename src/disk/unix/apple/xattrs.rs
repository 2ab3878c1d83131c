//! The extended attributes of macOS. A resource fork is one of them.

use crate::disk::stat::Kind;
use crate::disk::system::bsd::fallbacks::unless_cut;
use crate::disk::system::bsd::xattr_names::apple::is_ordinary;
use crate::disk::system::node::{Node, XattrUse, sized};
use rustix::fs::{self, Mode, OFlags, XattrFlags};
use rustix::io::{Errno, Result};
use std::os::fd::{AsFd, BorrowedFd};

pub fn use_of(key: &[u8]) -> XattrUse {
    match is_ordinary(key) {
        true => XattrUse::Anyone,
        false => XattrUse::Nobody,
    }
}

/// No call takes a folder and a name, and a whole path could be too long or lead elsewhere. But a
/// link can be opened itself. FIFOs and devices must not be, and so count as having no attributes.
fn with_descriptor<T>(node: Node, call: impl FnOnce(BorrowedFd) -> Result<T>) -> Result<T> {
    let (folder, name) = match node {
        Node::Open(file) => return call(file.as_fd()),
        Node::Entry(folder, name) => (folder, name),
    };
    let is_special = |kind| !matches!(kind, Kind::Symlink | Kind::File | Kind::Folder);
    if node.stat().is_ok_and(|stat| is_special(stat.kind)) {
        return Err(Errno::NOTSUP);
    }
    let flags = OFlags::SYMLINK | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let opened = folder.reach(name, |at, name| fs::openat(at, name, flags, Mode::empty()))?;
    call(opened.as_fd())
}

fn with_key<T>(node: Node, key: &[u8], call: impl FnOnce(BorrowedFd) -> Result<T>) -> Result<T> {
    match is_ordinary(key) {
        true => with_descriptor(node, call),
        false => Err(Errno::NOTSUP),
    }
}

pub fn keys(node: Node) -> Result<Vec<Vec<u8>>> {
    let list = match with_descriptor(node, |file| sized(|list| fs::flistxattr(file, list))) {
        // It is of a kind that has none.
        Err(Errno::PERM) => Vec::new(),
        list => list?,
    };
    let keys = list.split(|&byte| byte == 0).filter(|key| is_ordinary(key));
    Ok(keys.map(<[u8]>::to_vec).collect())
}

/// A resource fork is read like a file, and so is cut without an error.
pub fn get(node: Node, key: &[u8]) -> Result<Vec<u8>> {
    with_key(node, key, |file| {
        sized(|value| unless_cut(fs::fgetxattr(file, key, &mut *value)?, value.len()))
    })
}

pub fn set(node: Node, key: &[u8], value: &[u8]) -> Result<()> {
    let flags = XattrFlags::empty();
    with_key(node, key, |file| fs::fsetxattr(file, key, value, flags))
}

pub fn remove(node: Node, key: &[u8]) -> Result<()> {
    with_key(node, key, |file| fs::fremovexattr(file, key))
}
