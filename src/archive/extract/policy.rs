//! Which of a member's stored attributes it gets, and what this system cannot give it.

use crate::archive::accounts::Numbers;
use crate::archive::member::{Member, Xattr};
use crate::archive::name;
use crate::archive::notice::{Cause, Observer};
use crate::disk::{self, Attributes, Node, XattrUse};

pub(super) const ROOT: u32 = 0;

/// What the caller has asked for. `None` leaves it to the user and the kind of archive.
#[derive(Clone, Copy, Default)]
pub(in crate::archive) struct Choices {
    pub(in crate::archive) overwrite: bool,
    pub(in crate::archive) same_owner: Option<bool>,
    pub(in crate::archive) same_permissions: Option<bool>,
    pub(in crate::archive) no_xattrs: bool,
}

pub(super) struct Policy {
    pub(super) choices: Choices,
    pub(super) is_tuff: bool,
    pub(super) user: u32,
    umask: u32,
    accounts: Numbers,
    /// The first attribute that was left out unasked, and how many members have had one.
    unfit: Option<(Vec<u8>, u64)>,
    /// The first name that this system cannot have, and how many members have had one.
    renamed: Option<(Vec<u8>, u64)>,
}

impl Policy {
    pub(super) fn new(choices: Choices) -> Self {
        Self {
            choices,
            is_tuff: true,
            user: disk::accounts::own_user(),
            umask: disk::accounts::umask(),
            accounts: Numbers::default(),
            unfit: None,
            renamed: None,
        }
    }

    /// A `.tuff` is mostly one's own backup, and another archive mostly a download.
    pub(super) fn keeps_modes(&self) -> bool {
        (self.choices.same_permissions).unwrap_or(self.is_tuff || self.user == ROOT)
    }

    pub(super) fn attributes(&mut self, member: &Member, xattrs: Vec<Xattr>) -> Attributes {
        let mut attributes = Attributes {
            mode: match self.keeps_modes() {
                true => member.mode,
                false => member.mode & 0o777 & !self.umask,
            },
            owners: self.accounts.owners(member),
            restore_owners: self.choices.same_owner.unwrap_or(self.user == ROOT),
            accessed: None,
            modified: member.modified,
            xattrs,
        };
        let mut unfit = attributes.xattrs.iter().filter(|xattr| !self.fits(xattr));
        if let Some(first) = unfit.next().filter(|_| !self.choices.no_xattrs) {
            self.unfit.get_or_insert_with(|| (first.name.clone(), 0)).1 += 1;
        }
        attributes.keep_xattrs(|xattr| !self.choices.no_xattrs && self.fits(xattr));
        attributes
    }

    /// Other tars put on every member what only their own system, or only root, can set.
    fn fits(&self, xattr: &Xattr) -> bool {
        match XattrUse::of(&xattr.name) {
            XattrUse::Anyone => true,
            XattrUse::Root => self.is_tuff || self.user == ROOT,
            XattrUse::Nobody => false,
        }
    }

    pub(super) fn note_name(&mut self, plain: &[u8]) {
        let is_changed = |part| disk::name_bytes(&*disk::as_new_leaf(part)) != part;
        if name::components(plain).any(is_changed) {
            self.renamed.get_or_insert_with(|| (plain.to_vec(), 0)).1 += 1;
        }
    }

    pub(super) fn report(self, observer: &mut dyn Observer) {
        if let Some((first, members)) = self.renamed {
            observer.notice(Cause::Renamed(members).about(&first));
        }
        if let Some((example, members)) = self.unfit {
            let example = disk::as_path(&example).into();
            observer.notice(Cause::UnfitXattrs { example, members }.about_archive());
        }
    }
}

/// Returns what could not be set.
pub(super) fn give(attributes: &Attributes, node: Node) -> Option<Cause> {
    match attributes.apply(node) {
        Ok(refused) => refused.map(Cause::from),
        Err(error) => Some(Cause::Failed(error)),
    }
}
