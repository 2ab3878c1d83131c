//! Walking trees depth first, in the byte order of the names in each folder.

use std::collections::HashMap;
use std::ffi::CString;
use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};

use rustix::fs::{
    AtFlags, FileType, Mode, OFlags, Stat, fstat, major, minor, openat, readlinkat, statat,
};
use rustix::io::Errno;

use super::roots::{Root, Stored};
use super::sink::Sink;
use super::{Pack, holes, xattrs};
use crate::Result;
use crate::archive::accounts::Names;
use crate::archive::folders::{self, Folders};
use crate::archive::member::{Kind, Limit, Member, Timestamp};
use crate::archive::name;
use crate::archive::notice::{Cause, Observer};
use crate::archive::select::Exclusions;
use crate::archive::tar::{Entry, Extent};

/// A device and an inode.
pub(super) type FileId = (u64, u64);

/// The names in a folder that are still to visit, last first.
type Children = Vec<CString>;

/// Something about to be packed.
struct Found {
    stat: Stat,
    entry: Entry,
    file: Option<File>,
    children: Children,
}

pub(super) struct Walker<'a> {
    pub(super) settings: &'a Pack,
    pub(super) exclusions: Exclusions,
    pub(super) sink: Sink<'a>,
    pub(super) observer: &'a mut dyn Observer,
    pub(super) accounts: Names,
    /// The first name of each file that has more, and how many more.
    pub(super) linked: HashMap<FileId, (Box<[u8]>, u64)>,
    /// Kept only when the roots could give one name twice.
    pub(super) stored: Option<Stored>,
}

impl Walker<'_> {
    pub(super) fn walk(&mut self, base: BorrowedFd, root: &Root) -> Result<()> {
        let children = self.visit(base, root.path, &root.name)?;
        if children.is_empty() {
            return Ok(());
        }
        let mut folders = match folders::open_readable(base, root.path) {
            Ok(top) => Folders::new(top),
            Err(errno) => {
                self.observer
                    .notice(Cause::Unreadable(errno.into()).about(&root.name));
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
            let folder = folders.open(name::below(&root.name, &name).unwrap_or_default());
            name::push(&mut name, leaf.to_bytes());
            match folder {
                Ok(folder) => pending.push((
                    name.len(),
                    self.visit(folder.as_fd(), leaf.to_bytes(), &name)?,
                )),
                Err(errno) => self
                    .observer
                    .notice(Cause::Unreadable(errno.into()).about(&name)),
            }
        }
        Ok(())
    }

    /// Packs one entry of `folder` as `name`. Only a failure of the output is an error.
    fn visit(&mut self, folder: BorrowedFd, leaf: &[u8], name: &[u8]) -> Result<Children> {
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
        let fault = self.sink.put(&entry, file.as_ref(), self.observer)?;
        if !matches!(fault, Some(Cause::Unreadable(_))) {
            self.remember(&stat, entry.member.kind, name);
        }
        let state = |stat: &Stat| (stat.st_size, modified(stat));
        let changed =
            || file.is_some_and(|file| fstat(file).is_ok_and(|now| state(&now) != state(&stat)));
        if let Some(cause) = fault.or_else(|| changed().then_some(Cause::Changed)) {
            self.observer.notice(cause.about(name));
        }
        Ok(children)
    }

    fn find(&mut self, folder: BorrowedFd, leaf: &[u8], name: &[u8]) -> Result<Found, Cause> {
        let unreadable = |errno: Errno| Cause::Unreadable(errno.into());
        Limit::NAME
            .check(name.len() as u64)
            .map_err(|error| Cause::Unreadable(error.into()))?;
        let stat = statat(folder, leaf, AtFlags::SYMLINK_NOFOLLOW).map_err(unreadable)?;
        if self.settings.outputs.contains(&id(&stat)) {
            return Err(Cause::IsOutput);
        }
        let mut member = self.describe(&stat, name).ok_or(Cause::Socket)?;
        if (self.stored.as_ref()).is_some_and(|stored| stored.is_taken(name, member.kind)) {
            return Err(Cause::NameTaken);
        }
        let (mut file, mut children, mut extents) = (None, Children::new(), Vec::new());
        let xattrs = match (self.linked.get(&id(&stat)), member.kind) {
            (Some((first, _)), kind) if kind != Kind::Folder && stat.st_nlink > 1 => {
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
                // Should a FIFO have taken the name by now, opening it must not wait.
                let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
                let opened =
                    File::from(openat(folder, leaf, flags, Mode::empty()).map_err(unreadable)?);
                extents = self.layout(&opened, &stat);
                xattrs::of_open(file.insert(opened))
            }
            (_, Kind::Folder) => {
                let opened = folders::open_readable(folder, leaf);
                let xattrs = opened.as_ref().map_or(Ok(Vec::new()), xattrs::of_open);
                match opened
                    .and_then(folders::entries)
                    .and_then(Iterator::collect)
                {
                    Ok(names) => children = names,
                    Err(errno) => self.not_kept("contents", errno, name),
                }
                children.sort_unstable_by(|a, b| b.cmp(a));
                xattrs
            }
            (_, kind) => {
                if kind == Kind::Symlink {
                    member.link = readlinkat(folder, leaf, Vec::new())
                        .map_err(unreadable)?
                        .into_bytes();
                }
                xattrs::of_entry(folder, leaf)
            }
        };
        let xattrs = xattrs.unwrap_or_else(|errno| {
            self.not_kept("extended attributes", errno, name);
            Vec::new()
        });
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

    fn not_kept(&mut self, what: &'static str, errno: Errno, name: &[u8]) {
        self.observer.notice(
            Cause::NotKept {
                what,
                source: errno.into(),
            }
            .about(name),
        );
    }

    /// `None` for what tar has no type for.
    #[allow(
        clippy::useless_conversion,
        reason = "the field types differ between systems"
    )]
    fn describe(&mut self, stat: &Stat, name: &[u8]) -> Option<Member> {
        let kind = match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => Kind::File,
            FileType::Directory => Kind::Folder,
            FileType::Symlink => Kind::Symlink,
            FileType::Fifo => Kind::Fifo,
            FileType::CharacterDevice => Kind::CharDevice,
            FileType::BlockDevice => Kind::BlockDevice,
            _ => return None,
        };
        let mut member = Member {
            name: name::or_dot(name).to_vec(),
            kind,
            mode: u32::from(stat.st_mode) & 0o7777,
            size: if kind == Kind::File {
                stat.st_size as u64
            } else {
                0
            },
            modified: modified(stat),
            ..Member::default()
        };
        if kind.is_device() {
            member.device = (major(stat.st_rdev), minor(stat.st_rdev));
        }
        match self.settings.latest {
            Some(seconds) => member.modified = member.modified.min(Timestamp { seconds, nanos: 0 }),
            None => {
                (member.user, member.group) = (
                    self.accounts.user(stat.st_uid),
                    self.accounts.group(stat.st_gid),
                )
            }
        }
        Some(member)
    }

    fn layout(&self, file: &File, stat: &Stat) -> Vec<Extent> {
        let size = stat.st_size as u64;
        let allocated = match (stat.st_blocks as u64) < size.div_ceil(512) {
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
        if kind == Kind::Folder || stat.st_nlink < 2 {
            return;
        }
        let (_, names_left) = self
            .linked
            .entry(id(stat))
            .or_insert_with(|| (name.into(), stat.st_nlink as _));
        *names_left -= 1;
        if *names_left == 0 {
            self.linked.remove(&id(stat));
        }
    }
}

fn id(stat: &Stat) -> FileId {
    (stat.st_dev as _, stat.st_ino as _)
}

fn modified(stat: &Stat) -> Timestamp {
    Timestamp {
        seconds: stat.st_mtime as _,
        nanos: stat.st_mtime_nsec as _,
    }
}
