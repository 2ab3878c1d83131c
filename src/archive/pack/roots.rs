//! The paths that the user gave, and the names under which they are stored.

use std::io;
use std::path::Path;

use super::lists::{NameList, unwrapped};
use crate::archive::member::Kind;
use crate::archive::name::{self, NameSet};
use crate::archive::notice::{Cause, Observer};
use crate::disk::{Folder, as_path, name_bytes};

pub(super) struct Root {
    pub(super) path: Vec<u8>,
    /// What follows any drive, any leading `/` and the last `..`, made plain.
    pub(super) name: Vec<u8>,
    /// What came before that.
    pub(super) dropped: Vec<u8>,
}

impl Root {
    /// A path that is missing is an error.
    pub(super) fn new(base: &Folder, given: &Path) -> io::Result<Self> {
        base.stat(given)?;
        let (dropped, name) = name::split_given(given);
        Ok(Self {
            path: name_bytes(given).to_vec(),
            name,
            dropped,
        })
    }

    /// Whether walking this root meets `other` as well, and all that lies in it.
    fn covers(&self, other: &Root, base: &Folder, stays_on_device: bool) -> bool {
        let Some(rest) =
            name::below(&self.name, &other.name).filter(|_| self.dropped == other.dropped)
        else {
            return false;
        };
        let folder_device = |path: &[u8]| {
            let stat = base.stat(&as_path(path)).ok();
            stat.filter(|stat| stat.is_folder()).map(|stat| stat.id.0)
        };
        let is_folder = folder_device(&other.path).is_some();
        let Some(device) = folder_device(&self.path) else {
            return rest.is_empty() && !is_folder;
        };
        // The walk may stop at a link or a mount, where the system goes on to `other`.
        let is_entered = |part: &[u8]| {
            folder_device(&[&self.path, &b"/"[..], part].concat())
                .is_some_and(|its| its == device || !stays_on_device)
        };
        let mut on_the_way = name::slashes(rest).chain(is_folder.then_some(rest.len()));
        on_the_way.all(|end| is_entered(&rest[..end]))
    }
}

/// The roots that a list names. Each line that names nothing is reported.
pub(super) fn listed(base: &Folder, list: &NameList, observer: &mut dyn Observer) -> Vec<Root> {
    let mut roots = Vec::new();
    list.for_each_line(&|name| base.has(&as_path(name)), &mut |line| {
        let given = line.found.as_deref().unwrap_or(line.exact);
        match Root::new(base, &as_path(given)) {
            Ok(root) => roots.push(root),
            Err(source) => {
                let (list, line) = (list.label().to_owned(), line.number);
                observer.notice(Cause::NotFound { list, line, source }.about(unwrapped(given)));
            }
        }
    });
    if roots.is_empty() {
        observer.notice(Cause::NothingListed.about(name_bytes(list.label())));
    }
    roots
}

/// In the order of their names, without those that lie in another.
pub(super) fn sorted(base: &Folder, mut all: Vec<Root>, stays_on_device: bool) -> Vec<Root> {
    all.sort_by(|a, b| name::components(&a.name).cmp(name::components(&b.name)));
    let (mut roots, mut around) = (Vec::<Root>::new(), Vec::<usize>::new());
    for root in all {
        let is_left = |outer: &mut usize| name::below(&roots[*outer].name, &root.name).is_none();
        while around.pop_if(is_left).is_some() {}
        let covers = |&outer: &usize| roots[outer].covers(&root, base, stays_on_device);
        if !around.iter().rev().any(covers) {
            around.push(roots.len());
            roots.push(root);
        }
    }
    roots
}

/// Whether two of the sorted roots could give a member the same name.
pub(super) fn may_collide(roots: &[Root]) -> bool {
    roots
        .windows(2)
        .any(|pair| name::below(&pair[0].name, &pair[1].name).is_some())
}

/// The names stored so far, for roots that may collide. Only folders can share one.
#[derive(Default)]
pub(super) struct Stored {
    folders: NameSet,
    others: NameSet,
}

impl Stored {
    pub(super) fn insert(&mut self, name: &[u8], kind: Kind) {
        match kind {
            Kind::Folder => self.folders.insert(name),
            _ => self.others.insert(name),
        }
    }

    /// Whether unpacking this would replace something stored, or lead through it.
    pub(super) fn is_taken(&self, name: &[u8], kind: Kind) -> bool {
        let mut ends = name::slashes(name).chain([name.len()]);
        ends.any(|end| self.others.contains(&name[..end]))
            || kind != Kind::Folder && self.folders.contains(name)
    }
}
