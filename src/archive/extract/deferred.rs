//! The attributes of folders, held back until their contents are in place.
//!
//! A new entry changes its folder's time, and a read-only folder takes none. On Windows, a link
//! waits too, since it must say whether its target is a folder.

use std::collections::BTreeMap;

use super::policy::give;
use crate::archive::name;
use crate::archive::notice::{Cause, Observer};
use crate::disk::{Attributes, Folder, Folders, Node, as_new_leaf};

/// About a million folders. Past this, those that the archive has left are settled early.
const MOST_BYTES: usize = 128 << 20;

#[derive(Default)]
pub(super) struct Deferred {
    waiting: BTreeMap<Vec<u8>, Attributes>,
    links: Vec<Vec<u8>>,
    bytes: usize,
}

impl Deferred {
    pub(super) fn add(
        &mut self,
        name: Vec<u8>,
        attributes: Attributes,
        folders: &mut Folders,
        observer: &mut dyn Observer,
    ) {
        if self.bytes > MOST_BYTES {
            let mut left = std::mem::take(self);
            for end in name::slashes(&name).chain([0]) {
                if let Some((above, attributes)) = left.waiting.remove_entry(&name[..end]) {
                    let fits = self.bytes < MOST_BYTES / 2;
                    if fits { &mut *self } else { &mut left }.insert(above, attributes);
                }
            }
            left.settle(folders, observer);
        }
        self.insert(name, attributes);
    }

    fn insert(&mut self, name: Vec<u8>, attributes: Attributes) {
        self.bytes += name.len() + attributes.weight();
        self.waiting.insert(name, attributes);
    }

    pub(super) fn add_link(&mut self, name: &[u8]) {
        if self.bytes < MOST_BYTES {
            self.bytes += size_of::<Vec<u8>>() + name.len();
            self.links.push(name.to_vec());
        }
    }

    /// For a folder that a later member has replaced.
    pub(super) fn forget(&mut self, name: &[u8]) {
        self.waiting.remove(name);
    }

    /// Inner folders go first, since an outer one's mode may bar the way to them.
    pub(super) fn settle(self, folders: &mut Folders, observer: &mut dyn Observer) {
        for name in self.links {
            let (parent, leaf) = name::split(&name);
            // A later member may have taken the place of its folder.
            let settle = |parent: Folder| parent.settle_symlink(&as_new_leaf(leaf));
            if let Err(error) = folders.open(parent).map_or(Ok(()), settle) {
                observer.notice(Cause::Failed(error).about(&name));
            }
        }
        for (name, attributes) in self.waiting.into_iter().rev() {
            let (parent, leaf) = name::split(&name);
            let opened = folders
                .open(parent)
                .and_then(|parent| parent.open_folder(&as_new_leaf(name::or_dot(leaf))));
            let fault = match opened {
                Ok(folder) => give(&attributes, Node::Open(&folder)),
                Err(source) => Some(Cause::NotKept {
                    what: "mode and time",
                    source,
                }),
            };
            if let Some(cause) = fault {
                observer.notice(cause.about(&name));
            }
        }
    }
}
