//! Giving a file its owner, extended attributes, mode and times.
//!
//! The order matters: a change of owner clears set-ID bits and capabilities, and setting an
//! attribute needs the write permission that the mode may take away.

use super::stat::{Kind, Stat, Time};
use super::system::folder::Folder;
use super::system::node::{ACCESS_LIST, Node, own_group_rights};
use std::fs::File;
use std::io;
use std::path::PathBuf;

const SET_USER: u32 = 0o4000;
const SET_GROUP: u32 = 0o2000;
const GROUP_RIGHTS: u32 = 0o070;
/// No file can have this user or group. To `chown`, it means "leave as it is".
const NO_OWNER: u32 = u32::MAX;

/// An extended attribute.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Xattr {
    pub name: Vec<u8>,
    pub value: Vec<u8>,
}

/// An attribute that could not be set.
#[derive(Debug)]
pub struct NotKept {
    pub what: &'static str,
    pub source: io::Error,
}

pub struct Attributes {
    pub mode: u32,
    /// The user and the group, as numbers of this system.
    pub owners: (u32, u32),
    pub restore_owners: bool,
    pub accessed: Option<Time>,
    pub modified: Time,
    pub xattrs: Vec<Xattr>,
}

impl Attributes {
    /// Sets all that can be set, and returns the first thing that could not.
    pub fn apply(&self, node: Node) -> io::Result<Option<NotKept>> {
        let mut fault = None;
        let mut attempt = |what, outcome: io::Result<()>| {
            let refusal = outcome.err().map(|source| NotKept { what, source });
            let is_done = refusal.is_none();
            fault = fault.take().or(refusal);
            is_done
        };
        let now = node.stat()?;
        let mut owners = now.owners;
        let or_present = |id, present| if id == NO_OWNER { present } else { id };
        let wanted = (
            or_present(self.owners.0, owners.0),
            or_present(self.owners.1, owners.1),
        );
        let changes_owners = self.restore_owners && owners != wanted;
        if changes_owners && attempt("owner", node.set_owners(wanted)) {
            owners = wanted;
        }
        let mut mode = self.mode;
        for Xattr { name, value } in &self.xattrs {
            if !attempt("extended attributes", node.set_xattr(name, value)) && name == ACCESS_LIST {
                mode = without_list(mode, value);
            }
        }
        // A program must not run with the rights of an owner that it was not stored with.
        if !now.is_folder() {
            mode &= !(u32::from(owners.0 != self.owners.0) * SET_USER
                + u32::from(owners.1 != self.owners.1) * SET_GROUP);
        }
        let mode_is_right = now.mode == mode && !changes_owners && self.xattrs.is_empty();
        if !mode_is_right && now.kind != Kind::Symlink {
            attempt("mode", node.set_mode(mode));
        }
        attempt("time", node.set_times(self.accessed, self.modified));
        Ok(fault)
    }

    /// Drops the other extended attributes. Nobody gains a right by the loss of an access list.
    pub fn keep_xattrs(&mut self, is_kept: impl Fn(&Xattr) -> bool) {
        for dropped in self.xattrs.extract_if(.., |xattr| !is_kept(xattr)) {
            if dropped.name == ACCESS_LIST {
                self.mode = without_list(self.mode, &dropped.value);
            }
        }
    }

    /// Roughly, the memory held.
    pub fn weight(&self) -> usize {
        let each = |xattr: &Xattr| size_of::<Xattr>() + xattr.name.len() + xattr.value.len();
        size_of::<Self>() + self.xattrs.iter().map(each).sum::<usize>()
    }
}

/// With an access list, the group's bits are the most that the list gives anyone.
fn without_list(mode: u32, list: &[u8]) -> u32 {
    mode & (!GROUP_RIGHTS | own_group_rights(list) << 3)
}

/// The mode that, with no access list, gives nobody more than this file does.
pub fn plain_mode(node: Node, mode: u32) -> u32 {
    let list = (mode & GROUP_RIGHTS != 0).then(|| node.xattr(ACCESS_LIST).ok());
    list.flatten()
        .map_or(mode, |list| without_list(mode, &list))
}

/// What one file passes on to another that is made from it.
pub struct Likeness {
    pub stat: Stat,
    xattrs: Vec<Xattr>,
    /// Whether the other takes its place, and so must not have a list that it lacks.
    is_successor: bool,
}

impl Likeness {
    /// The owner, mode, times and access list.
    pub fn for_copy(file: &File, stat: Stat) -> Likeness {
        let (name, list) = (ACCESS_LIST.to_vec(), Node::Open(file).xattr(ACCESS_LIST));
        Likeness {
            stat,
            xattrs: Vec::from_iter(list.map(|value| Xattr { name, value })),
            is_successor: false,
        }
    }

    /// Those, and every other extended attribute.
    pub fn for_successor(file: &File) -> io::Result<Likeness> {
        let mut likeness = Likeness::for_copy(file, Stat::of(file)?);
        // Windows does not list the access list among them.
        if let Some(all) = Node::Open(file).xattrs().ok().filter(|all| !all.is_empty()) {
            likeness.xattrs = all;
        }
        likeness.is_successor = true;
        Ok(likeness)
    }

    /// Each step may be refused, as on FAT or for another's file. The data is whole regardless, and
    /// nobody gains a right.
    pub fn give_to(&self, file: &File) -> io::Result<()> {
        let (node, Stat { owners, .. }) = (Node::Open(file), self.stat);
        let mut attributes = Attributes {
            mode: self.stat.mode,
            owners,
            restore_owners: false,
            accessed: Some(self.stat.accessed),
            modified: self.stat.modified,
            xattrs: self.xattrs.clone(),
        };
        if self.is_successor {
            // A new file inherits its folder's list.
            let _ = node.remove_xattr(ACCESS_LIST);
        }
        let now = node.stat()?.owners;
        let is_group_kept = now == owners
            || node.set_owners(owners).is_ok()
            || now.1 == owners.1
            || node.set_owners((now.0, owners.1)).is_ok();
        if !is_group_kept {
            // Another group gets no more than everyone has.
            attributes.xattrs.retain(|xattr| xattr.name != ACCESS_LIST);
            attributes.mode &= !GROUP_RIGHTS | (attributes.mode & 0o7) << 3;
        }
        attributes.apply(node).map(drop)
    }

    /// Gives the file itself back what a write takes away: set-ID bits and capabilities.
    pub(super) fn renew(&self, file: &File) {
        let node = Node::Open(file);
        for Xattr { name, value } in &self.xattrs {
            if node.xattr(name).is_err() {
                let _ = node.set_xattr(name, value);
            }
        }
        if node.stat().is_ok_and(|now| now.mode != self.stat.mode) {
            let _ = node.set_mode(self.stat.mode);
        }
    }
}

/// A read-only folder that its owner may write to until this is dropped.
pub struct Writable(PathBuf, u32);

impl Writable {
    /// `None` if it is writable already, or not ours to change.
    pub fn new(folder: PathBuf) -> Option<Writable> {
        let mode = Stat::at(&folder).ok().filter(Stat::is_folder)?.mode;
        let writable = Some(mode | 0o200).filter(|&writable| writable != mode)?;
        let changed = Node::Entry(&Folder::current(), &folder).set_mode(writable);
        changed.is_ok().then(|| Writable(folder, mode))
    }
}

impl Drop for Writable {
    fn drop(&mut self) {
        // A link that has taken its place would be followed.
        if Stat::at(&self.0).is_ok_and(|now| now.is_folder()) {
            let _ = Node::Entry(&Folder::current(), &self.0).set_mode(self.1);
        }
    }
}
