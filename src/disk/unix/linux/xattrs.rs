//! Linux's extended attributes. A call whose answer does not fit fails with ERANGE.

use super::descriptor_path;
use crate::disk::system::folder::Folder;
use crate::disk::system::node::{Node, XattrUse, sized};
use rustix::fs::{self, XattrFlags};
use rustix::io::Result;
use std::path::{Path, PathBuf};

pub fn use_of(key: &[u8]) -> XattrUse {
    match key.split_inclusive(|&byte| byte == b'.').next() {
        Some(b"user." | b"system." | b"btrfs." | b"bcachefs.") => XattrUse::Anyone,
        Some(b"security." | b"trusted.") => XattrUse::Root,
        _ => XattrUse::Nobody,
    }
}

/// These calls take no folder.
fn path_to(folder: &Folder, name: &Path) -> PathBuf {
    match &folder.opened {
        Some(folder) => descriptor_path(folder).join(name),
        None => name.to_owned(),
    }
}

pub fn keys(node: Node) -> Result<Vec<Vec<u8>>> {
    let list = sized(|list| match node {
        Node::Open(file) => fs::flistxattr(file, list),
        Node::Entry(folder, name) => fs::llistxattr(path_to(folder, name), list),
    })?;
    let keys = list.split(|&byte| byte == 0).filter(|key| !key.is_empty());
    Ok(keys.map(<[u8]>::to_vec).collect())
}

pub fn get(node: Node, key: &[u8]) -> Result<Vec<u8>> {
    sized(|value| match node {
        Node::Open(file) => fs::fgetxattr(file, key, value),
        Node::Entry(folder, name) => fs::lgetxattr(path_to(folder, name), key, value),
    })
}

pub fn set(node: Node, key: &[u8], value: &[u8]) -> Result<()> {
    let flags = XattrFlags::empty();
    match node {
        Node::Open(file) => fs::fsetxattr(file, key, value, flags),
        Node::Entry(folder, name) => fs::lsetxattr(path_to(folder, name), key, value, flags),
    }
}

pub fn remove(node: Node, key: &[u8]) -> Result<()> {
    match node {
        Node::Open(file) => fs::fremovexattr(file, key),
        Node::Entry(folder, name) => fs::lremovexattr(path_to(folder, name), key),
    }
}
