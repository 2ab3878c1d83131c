//! Reading extended attributes.

use std::os::fd::AsFd;

use rustix::fs::{fgetxattr, flistxattr, lgetxattr, llistxattr};
use rustix::io::{Errno, Result};

use crate::archive::folders::entry_path;
use crate::archive::member::Xattr;

/// A label given by this machine's policy, which means nothing on another.
const SELINUX_LABEL: &[u8] = b"security.selinux";

/// No pax header may hold more.
const LONGEST: usize = 16 << 20;

pub(super) fn of_open(file: impl AsFd) -> Result<Vec<Xattr>> {
    read(
        |names| flistxattr(&file, names),
        |name, value| fgetxattr(&file, name, value),
    )
}

/// For links, FIFOs and devices, which are never opened.
pub(super) fn of_entry(folder: impl AsFd, leaf: &[u8]) -> Result<Vec<Xattr>> {
    let path = entry_path(folder, leaf);
    read(
        |names| llistxattr(&path[..], names),
        |name, value| lgetxattr(&path[..], name, value),
    )
}

/// Sorted by name, since file systems list them in any order.
fn read(
    list: impl Fn(&mut [u8]) -> Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> Result<usize>,
) -> Result<Vec<Xattr>> {
    let names = match sized(list) {
        Err(Errno::NOTSUP | Errno::NOSYS | Errno::NOENT) => Vec::new(),
        names => names?,
    };
    let mut xattrs = Vec::new();
    for name in names
        .split(|&byte| byte == 0)
        .filter(|&name| !name.is_empty() && name != SELINUX_LABEL)
    {
        xattrs.push(Xattr {
            name: name.to_vec(),
            value: sized(|value| get(name, value))?,
        });
    }
    xattrs.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(xattrs)
}

/// Gives a call more room until its answer fits.
fn sized(call: impl Fn(&mut [u8]) -> Result<usize>) -> Result<Vec<u8>> {
    let mut bytes = vec![0; 256];
    loop {
        match call(&mut bytes) {
            Err(Errno::RANGE) if bytes.len() < LONGEST => bytes.resize(16 * bytes.len(), 0),
            outcome => return outcome.map(|length| bytes[..length].to_vec()),
        }
    }
}
