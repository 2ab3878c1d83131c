//! FreeBSD's extended attributes. Its calls cut an answer that does not fit, as `read` does.

#![allow(unsafe_code)]

use crate::disk::system::bsd::calls::checked;
use crate::disk::system::bsd::fallbacks::unless_cut;
use crate::disk::system::bsd::xattr_names::freebsd::{Space, keys_in, split};
use crate::disk::system::node::{Node, XattrUse, sized};
use rustix::fs::{self, Mode, OFlags};
use rustix::io::{Errno, Result};
use std::ffi::{CStr, CString, c_int};
use std::os::fd::{AsRawFd, RawFd};

const _: () = assert!(Space::User as c_int == libc::EXTATTR_NAMESPACE_USER);
const _: () = assert!(Space::System as c_int == libc::EXTATTR_NAMESPACE_SYSTEM);

pub fn use_of(key: &[u8]) -> XattrUse {
    match split(key) {
        Some((Space::User, _)) => XattrUse::Anyone,
        Some((Space::System, _)) => XattrUse::Root,
        None => XattrUse::Nobody,
    }
}

/// No call takes a folder and a name. `O_PATH` holds a link itself, and opens no FIFO or device.
fn with_descriptor<T>(node: Node, call: impl FnOnce(RawFd) -> Result<T>) -> Result<T> {
    let (folder, name) = match node {
        Node::Open(file) => return call(file.as_raw_fd()),
        Node::Entry(folder, name) => (folder, name),
    };
    let flags = OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let held = folder.reach(name, |at, name| fs::openat(at, name, flags, Mode::empty()));
    match held.and_then(|held| call(held.as_raw_fd())) {
        // An older release has no such use for `O_PATH`.
        Err(Errno::BADF | Errno::MLINK) => Err(Errno::NOTSUP),
        outcome => outcome,
    }
}

fn with_key<T>(
    node: Node,
    key: &[u8],
    call: impl FnOnce(RawFd, c_int, &CStr) -> Result<T>,
) -> Result<T> {
    let (space, name) = split(key).ok_or(Errno::NOTSUP)?;
    let name = CString::new(name).map_err(|_| Errno::INVAL)?;
    with_descriptor(node, |file| call(file, space as c_int, &name))
}

fn list(file: RawFd, space: Space) -> Result<Vec<u8>> {
    sized(|list| {
        let (start, room) = (list.as_mut_ptr().cast(), list.len());
        // SAFETY: the pointer and the length are those of one slice.
        let count = checked(unsafe { libc::extattr_list_fd(file, space as c_int, start, room) })?;
        unless_cut(count, room)
    })
}

pub fn keys(node: Node) -> Result<Vec<Vec<u8>>> {
    with_descriptor(node, |file| {
        let user = list(file, Space::User)?;
        let system = match list(file, Space::System) {
            // Only root sees these, and NFS has none.
            Err(Errno::PERM | Errno::ACCESS | Errno::NOTSUP) => Vec::new(),
            system => system?,
        };
        Ok((keys_in(Space::User, &user).chain(keys_in(Space::System, &system))).collect())
    })
}

pub fn get(node: Node, key: &[u8]) -> Result<Vec<u8>> {
    with_key(node, key, |file, space, name| {
        sized(|value| {
            let (start, room) = (value.as_mut_ptr().cast(), value.len());
            // SAFETY: the name ends with a zero, and the pointer and the length are of one slice.
            let count = unsafe { libc::extattr_get_fd(file, space, name.as_ptr(), start, room) };
            unless_cut(checked(count)?, room)
        })
    })
}

pub fn set(node: Node, key: &[u8], value: &[u8]) -> Result<()> {
    with_key(node, key, |file, space, name| {
        let (start, length) = (value.as_ptr().cast(), value.len());
        // SAFETY: the name ends with a zero, and the pointer and the length are of one slice.
        let count = unsafe { libc::extattr_set_fd(file, space, name.as_ptr(), start, length) };
        (checked(count)? == length)
            .then_some(())
            .ok_or(Errno::NOSPC)
    })
}

pub fn remove(node: Node, key: &[u8]) -> Result<()> {
    with_key(node, key, |file, space, name| {
        // SAFETY: the name ends with a zero.
        checked(unsafe { libc::extattr_delete_fd(file, space, name.as_ptr()) }).map(drop)
    })
}
