//! Walking trees depth first, in the byte order of the names in each folder.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::roots::{Root, Stored};
use super::sink::Sink;
use super::{Pack, holes};
use crate::Result;
use crate::archive::accounts::Names;
use crate::archive::member::{Kind, Limit, Member, Timestamp};
use crate::archive::name;
use crate::archive::notice::{Cause, Observer};
use crate::archive::select::Exclusions;
use crate::archive::tar::{Entry, Extent};
use crate::disk::{self, FileId, Folder, Folders, Medium, Node, Stat, as_path, name_bytes};

/// A label given by this machine's policy, which means nothing on another.
const SELINUX_LABEL: &[u8] = b"security.selinux";

/// The names in a folder that are still to visit, last first.
type Children = Vec<PathBuf>;

/// Some servers give several files one number, so the length and the time must agree too.
type Identity = (FileId, u64, Timestamp);

fn identity(stat: &Stat) -> Identity {
    (stat.id, stat.len, stat.modified)
}

/// Something about to be packed.
struct Found {
    stat: Stat,
    entry: Entry,
    file: Option<Medium<'static>>,
    children: Children,
}

pub(super) struct Walker<'a> {
    pub(super) settings: &'a Pack,
    pub(super) exclusions: Exclusions,
    pub(super) sink: Sink<'a>,
    pub(super) observer: &'a mut dyn Observer,
    pub(super) accounts: Names,
    /// The first name of each file that has more, and how many more.
    pub(super) linked: HashMap<Identity, (Box<[u8]>, u64)>,
    /// The folders that are being walked, from the root on.
    pub(super) ancestors: Vec<FileId>,
    /// Kept only when the roots could give one name twice.
    pub(super) stored: Option<Stored>,
}

impl Walker<'_> {
    pub(super) fn walk(&mut self, base: &Folder, root: &Root) -> Result<()> {
        self.ancestors.clear();
        let children = self.visit(base, &as_path(&root.path), &root.name)?;
        if children.is_empty() {
            return Ok(());
        }
        let mut folders = match base.enter(&as_path(&root.path)) {
            Ok(top) => Folders::new(top),
            Err(error) => {
                self.observer
                    .notice(Cause::Unreadable(error).about(&root.name));
                return Ok(());
            }
        };
        let mut name = root.name.clone();
        let mut pending = vec![(name.len(), children)];
        while let Some((folder_length, children)) = pending.last_mut() {
            let Some(leaf) = children.pop() else {
                pending.pop();
                continue;
            };
            name.truncate(*folder_length);
            self.ancestors.truncate(pending.len());
            let folder = folders.open(name::below(&root.name, &name).unwrap_or_default());
            name::push(&mut name, name_bytes(&leaf));
            match folder {
                Ok(folder) => pending.push((name.len(), self.visit(&folder, &leaf, &name)?)),
                Err(error) => self.observer.notice(Cause::Unreadable(error).about(&name)),
            }
        }
        Ok(())
    }

    /// Packs one entry of `folder` as `name`. Only a failure of the output is an error.
    fn visit(&mut self, folder: &Folder, leaf: &Path, name: &[u8]) -> Result<Children> {
        if self.exclusions.matches(name) {
            return Ok(Children::new());
        }
        let Found {
            stat,
            entry,
            file,
            children,
        } = match self.find(folder, leaf, name) {
            Ok(found) => found,
            Err(cause) => {
                self.observer.notice(cause.about(name));
                return Ok(Children::new());
            }
        };
        self.ancestors.push(stat.id);
        let fault = self.sink.put(&entry, file.as_ref(), self.observer)?;
        if !matches!(fault, Some(Cause::Unreadable(_))) {
            self.remember(&stat, entry.member.kind, name);
        }
        let now = || Stat::of(file?.file()).ok();
        let changed = || now().is_some_and(|now| stat.is_outdated_by(&now));
        if let Some(cause) = fault.or_else(|| changed().then_some(Cause::Changed)) {
            self.observer.notice(cause.about(name));
        }
        Ok(children)
    }

    fn find(&mut self, folder: &Folder, leaf: &Path, name: &[u8]) -> Result<Found, Cause> {
        Limit::NAME
            .check(name.len() as u64)
            .map_err(|error| Cause::Unreadable(error.into()))?;
        let stat = self.look(folder, leaf)?;
        if self.settings.outputs.contains(&stat.id) || crate::disk::is_being_staged(leaf) {
            return Err(Cause::IsOutput);
        }
        let mut member = self.describe(&stat, name).ok_or(Cause::Socket)?;
        if (self.stored.as_ref()).is_some_and(|stored| stored.is_taken(name, member.kind)) {
            return Err(Cause::NameTaken);
        }
        let (mut file, mut children, mut extents) = (None, Children::new(), Vec::new());
        let xattrs = match (self.linked.get(&identity(&stat)), member.kind) {
            (Some((first, _)), kind) if kind != Kind::Folder && self.names_of(&stat) > 1 => {
                member = Member {
                    kind: Kind::HardLink,
                    link: first.to_vec(),
                    size: 0,
                    device: (0, 0),
                    ..member
                };
                Ok(Vec::new())
            }
            (_, Kind::File) => {
                let opened = Medium::new(folder.open_file(leaf).map_err(Cause::Unreadable)?);
                extents = self.layout(&opened, &stat);
                Node::Open(file.insert(opened).file()).xattrs()
            }
            (_, Kind::Folder) if self.is_elsewhere(&stat) => Ok(Vec::new()),
            (_, Kind::Folder) => {
                let opened = folder.open_folder(leaf);
                let xattrs = (opened.as_ref()).map_or(Ok(Vec::new()), |it| Node::Open(it).xattrs());
                match opened.and_then(Folder::sorted_entries) {
                    Ok(names) => children = names,
                    Err(error) => self.observer.notice(Cause::Unlisted(error).about(name)),
                }
                children.reverse();
                xattrs
            }
            (_, kind) => {
                if kind == Kind::Symlink {
                    member.link = folder.read_link(leaf).map_err(Cause::Unreadable)?;
                }
                Node::Entry(folder, leaf).xattrs()
            }
        };
        let mut xattrs = xattrs.unwrap_or_else(|source| {
            let what = "extended attributes";
            self.observer
                .notice(Cause::NotKept { what, source }.about(name));
            Vec::new()
        });
        xattrs.retain(|xattr| xattr.name != SELINUX_LABEL);
        Ok(Found {
            stat,
            entry: Entry {
                member,
                xattrs,
                has_acl: false,
                extents,
            },
            file,
            children,
        })
    }

    fn look(&self, folder: &Folder, leaf: &Path) -> Result<Stat, Cause> {
        let is_link = || folder.read_link(leaf).is_ok();
        match folder.stat(leaf) {
            Ok(stat) if self.settings.follows_links && self.ancestors.contains(&stat.id) => {
                Err(Cause::Circle)
            }
            Err(error) if disk::leads_nowhere(&error) && is_link() => Err(Cause::Dangling),
            looked => looked.map_err(Cause::Unreadable),
        }
    }

    /// Whether the walk must not enter this folder. It is not even opened, since that may mount it.
    fn is_elsewhere(&self, folder: &Stat) -> bool {
        let root = self.ancestors.first();
        self.settings.stays_on_device && root.is_some_and(|root| root.0 != folder.id.0)
    }

    /// How often a file may be met.
    fn names_of(&self, stat: &Stat) -> u64 {
        match self.settings.follows_links {
            true => u64::MAX,
            false => stat.links,
        }
    }

    /// `None` for what tar has no type for.
    fn describe(&mut self, stat: &Stat, name: &[u8]) -> Option<Member> {
        let kind = match stat.kind {
            disk::Kind::File => Kind::File,
            disk::Kind::Folder => Kind::Folder,
            disk::Kind::Symlink => Kind::Symlink,
            disk::Kind::Fifo => Kind::Fifo,
            disk::Kind::CharDevice => Kind::CharDevice,
            disk::Kind::BlockDevice => Kind::BlockDevice,
            disk::Kind::Socket => return None,
        };
        let mut member = Member {
            name: name::or_dot(name).to_vec(),
            kind,
            mode: stat.mode,
            size: if kind == Kind::File { stat.len } else { 0 },
            modified: stat.modified,
            ..Member::default()
        };
        if kind.is_device() {
            member.device = stat.device;
        }
        match self.settings.latest {
            Some(seconds) => member.modified = member.modified.min(Timestamp { seconds, nanos: 0 }),
            None => {
                (member.user, member.group) = (
                    self.accounts.user(stat.owners.0),
                    self.accounts.group(stat.owners.1),
                )
            }
        }
        Some(member)
    }

    fn layout(&self, file: &Medium, stat: &Stat) -> Vec<Extent> {
        let size = stat.len;
        let allocated = match stat.allocated < size {
            true => holes::allocated(file, size),
            false => Extent::whole(size),
        };
        match self.settings.latest {
            // The copy will meet the same read error, and report it.
            Some(_) => holes::by_content(file, size, &allocated).unwrap_or(allocated),
            None => allocated,
        }
    }

    fn remember(&mut self, stat: &Stat, kind: Kind, name: &[u8]) {
        if let Some(stored) = &mut self.stored {
            stored.insert(name, kind);
        }
        let names = self.names_of(stat);
        if kind == Kind::Folder || names < 2 {
            return;
        }
        let (_, names_left) = self
            .linked
            .entry(identity(stat))
            .or_insert_with(|| (name.into(), names));
        *names_left -= 1;
        if *names_left == 0 {
            self.linked.remove(&identity(stat));
        }
    }
}
