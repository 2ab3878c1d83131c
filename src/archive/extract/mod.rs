//! Making members real below a destination, and nowhere else.
//!
//! A name with `..` is refused, a leading `/` is dropped, and no link is ever followed: not one from
//! the archive, nor one that was there before. Existing files are replaced, never written into.

mod attributes;
mod deferred;
mod staging;

pub(crate) use staging::Leftover;

use std::io::{self, BufRead};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustix::fs::{self, AtFlags, FileType, Mode};
use rustix::io::Errno;

use super::accounts::Numbers;
use super::folders::{self, Folder, Folders};
use super::member::{Kind, Member, Xattr, as_path};
use super::name::{self, NameSet};
use super::notice::{Cause, Observer};
use super::tar::{Entry, Reader};
use crate::{Error, Result};
use attributes::{Attributes, Target};
use deferred::Deferred;
use staging::Stager;

/// For a file of this size, asking first whether its name is free costs less than writing it in vain.
const WORTH_ASKING: u64 = 1 << 18;

/// Why a member was not extracted.
enum Stop {
    /// The others may still be.
    Member(Cause),
    /// The archive cannot be read further.
    Archive(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Stop::Archive(error)
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Stop::Member(match error.kind() {
            io::ErrorKind::AlreadyExists => Cause::Exists,
            _ => Cause::Failed(error),
        })
    }
}

impl From<Errno> for Stop {
    fn from(errno: Errno) -> Self {
        io::Error::from(errno).into()
    }
}

/// Where a member goes.
struct Place<'a> {
    name: &'a [u8],
    folder: Folder,
    leaf: &'a [u8],
    replace: bool,
}

pub(super) struct Extractor {
    folders: Folders,
    stager: Stager,
    deferred: Deferred,
    accounts: Numbers,
    /// What this run has made. A later member may replace it, and a hard link may point to it.
    made: NameSet,
    overwrite: bool,
    /// The device and inode of the archive, which no member may replace.
    pub(super) input: Option<(u64, u64)>,
    is_root: bool,
    met_absolute_name: bool,
}

impl Extractor {
    /// Makes the destination if it is missing.
    pub(super) fn new(destination: &Path, overwrite: bool, leftover: Leftover) -> Result<Self> {
        let open = || {
            std::fs::create_dir_all(destination)?;
            let mut folders = Folders::new(folders::open_named(destination)?);
            io::Result::Ok((Stager::new(leftover, &folders.open(b"")?), folders))
        };
        let (stager, folders) = open().map_err(Error::at(destination))?;
        Ok(Self {
            folders,
            stager,
            deferred: Deferred::default(),
            accounts: Numbers::default(),
            made: NameSet::default(),
            overwrite,
            input: None,
            is_root: rustix::process::geteuid().is_root(),
            met_absolute_name: false,
        })
    }

    /// Extracts the member at which `reader` stands. It is an error only if no other could follow.
    pub(super) fn extract(
        &mut self,
        mut entry: Entry,
        reader: &mut Reader<impl BufRead>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        if entry.member.name.starts_with(b"/")
            && !std::mem::replace(&mut self.met_absolute_name, true)
        {
            observer.notice(Cause::PrefixDropped.about_archive());
        }
        let outcome = self.make(&mut entry, reader, observer);
        let name = &entry.member.name;
        let fault = match outcome {
            Ok(fault) => {
                observer.member(&entry.member);
                fault.or(entry.has_acl.then(|| Cause::NotKept {
                    what: "access control list",
                    source: io::Error::other("only tar --acls restores this form"),
                }))
            }
            Err(Stop::Member(Cause::Failed(error))) if dooms_the_rest(&error) => {
                return Err(Error::at(as_path(name))(error));
            }
            Err(Stop::Member(cause)) => Some(cause),
            Err(Stop::Archive(error)) => return Err(error),
        };
        if let Some(cause) = fault {
            observer.notice(cause.about(name));
        }
        Ok(())
    }

    /// Whether this run has made something of this stored name.
    pub(super) fn has_made(&self, stored: &[u8]) -> bool {
        self.made.contains(&name::plain(stored))
    }

    /// Gives the folders their attributes. Call it after an error too.
    pub(super) fn finish(mut self, observer: &mut dyn Observer) {
        self.deferred.settle(&mut self.folders, observer);
    }

    /// On success, returns any attribute that could not be kept.
    fn make(
        &mut self,
        entry: &mut Entry,
        reader: &mut Reader<impl BufRead>,
        observer: &mut dyn Observer,
    ) -> Result<Option<Cause>, Stop> {
        let name = name::confined(&entry.member.name).ok_or(Stop::Member(Cause::Escapes))?;
        let attributes = self.attributes(&entry.member, std::mem::take(&mut entry.xattrs));
        let place = self.place(&name)?;
        let fault = match entry.member.kind {
            Kind::Folder => {
                if self.make_folder(&place)? {
                    self.made.insert(&name);
                    self.deferred
                        .add(name, attributes, &mut self.folders, observer);
                }
                return Ok(None);
            }
            _ if name.is_empty() => return Err(Errno::ISDIR.into()),
            Kind::File => self.make_file(&place, entry, &attributes, reader)?,
            Kind::HardLink => self
                .make_hard_link(&place, &entry.member.link)
                .map(|()| None)?,
            _ => self.make_node(&place, &entry.member, &attributes)?,
        };
        if place.replace {
            self.deferred.forget(&name);
        }
        self.made.insert(&name);
        Ok(fault)
    }

    fn attributes(&mut self, member: &Member, xattrs: Vec<Xattr>) -> Attributes {
        let Member {
            kind,
            mode,
            modified,
            ..
        } = *member;
        Attributes {
            kind,
            mode,
            owners: self.accounts.owners(member),
            restore_owners: self.is_root,
            modified,
            xattrs,
        }
    }

    fn place<'a>(&mut self, name: &'a [u8]) -> Result<Place<'a>, Stop> {
        let (parent, leaf) = name::split(name);
        let folder = self.folders.open_or_make(parent, |above, missing| {
            match fs::mkdirat(above, name::split(missing).1, Mode::from_raw_mode(0o777)) {
                // Another process was quicker.
                Err(Errno::EXIST) => Ok(()),
                made => made.map(|()| self.made.insert(missing)),
            }
        });
        let folder = folder.map_err(|errno| match errno {
            Errno::NOTDIR | Errno::LOOP => Stop::Member(Cause::Blocked),
            other => other.into(),
        })?;
        let is_input = |input| {
            let found = fs::statat(&folder, leaf, AtFlags::SYMLINK_NOFOLLOW);
            found.is_ok_and(|found| (found.st_dev as _, found.st_ino as _) == input)
        };
        if self.overwrite && self.input.is_some_and(is_input) {
            return Err(Stop::Member(Cause::IsInput));
        }
        Ok(Place {
            name,
            folder,
            leaf: name::or_dot(leaf),
            replace: self.overwrite || self.made.contains(name),
        })
    }

    /// Whether the folder is to take the member's attributes. One that was there before and has
    /// contents keeps its own, unless it may be replaced.
    fn make_folder(
        &self,
        Place {
            folder,
            leaf,
            replace,
            ..
        }: &Place,
    ) -> Result<bool, Stop> {
        let make = || fs::mkdirat(folder, *leaf, Mode::RWXU);
        match make() {
            Err(Errno::EXIST) => {}
            made => return Ok(made.map(|()| true)?),
        }
        let existing = fs::statat(folder, *leaf, AtFlags::SYMLINK_NOFOLLOW)?;
        if !FileType::from_raw_mode(existing.st_mode).is_dir() {
            if !replace {
                return Err(Errno::EXIST.into());
            }
            fs::unlinkat(folder, *leaf, AtFlags::empty())?;
            return Ok(make().map(|()| true)?);
        }
        let is_empty = || {
            folders::open_readable(folder, leaf)
                .and_then(folders::entries)
                .is_ok_and(|mut names| names.next().is_none())
        };
        let is_ours = self.is_root || existing.st_uid == rustix::process::geteuid().as_raw();
        let adopt = is_ours && (*replace || is_empty());
        let mode = Mode::from_raw_mode(existing.st_mode);
        if adopt && !self.is_root && !mode.contains(Mode::RWXU) {
            fs::chmodat(folder, *leaf, mode | Mode::RWXU, AtFlags::empty())?;
        }
        Ok(adopt)
    }

    fn make_file(
        &self,
        place: &Place,
        entry: &Entry,
        attributes: &Attributes,
        reader: &mut Reader<impl BufRead>,
    ) -> Result<Option<Cause>, Stop> {
        let Place {
            folder,
            leaf,
            replace,
            ..
        } = place;
        if !replace && entry.member.size >= WORTH_ASKING && staging::exists(folder, leaf) {
            return Err(Errno::EXIST.into());
        }
        let staged = match self.stager.stage(folder, attributes.mode) {
            Err(_) if !replace && staging::exists(folder, leaf) => Err(Errno::EXIST),
            staged => staged,
        }?;
        for extent in &entry.extents {
            let mut at = extent.offset;
            reader.read_data(extent.length, |piece| {
                staged.file.write_all_at(piece, at)?;
                at += piece.len() as u64;
                Ok::<_, Stop>(())
            })?;
        }
        if entry.is_sparse() {
            staged.file.set_len(entry.member.size)?;
        }
        let fault = attributes.apply(Target::Open(staged.file.as_fd()));
        self.stager.publish(staged, folder, leaf, *replace)?;
        Ok(fault)
    }

    /// Only to what this run made: any other file there may be a way to something outside.
    fn make_hard_link(
        &mut self,
        Place {
            name,
            folder,
            leaf,
            replace,
        }: &Place,
        link: &[u8],
    ) -> Result<(), Stop> {
        let target = name::confined(link).ok_or(Stop::Member(Cause::Escapes))?;
        if !replace && staging::exists(folder, leaf) {
            return Err(Errno::EXIST.into());
        } else if !self.made.contains(&target) {
            return Err(Stop::Member(Cause::NoTarget));
        } else if target == *name {
            return Ok(());
        }
        let (parent, first) = name::split(&target);
        let parent = self.folders.open(parent)?;
        let link = |name: &[u8]| fs::linkat(&parent, first, folder, name, AtFlags::empty());
        Ok(self.stager.place(folder, leaf, *replace, link)?)
    }

    fn make_node(
        &self,
        Place {
            folder,
            leaf,
            replace,
            ..
        }: &Place,
        member: &Member,
        attributes: &Attributes,
    ) -> Result<Option<Cause>, Stop> {
        let device = fs::makedev(member.device.0, member.device.1);
        #[cfg(target_vendor = "apple")]
        let node = |_: &[u8], _: FileType| Err(Errno::NOTSUP);
        #[cfg(not(target_vendor = "apple"))]
        let node =
            |name: &[u8], kind| fs::mknodat(folder, name, kind, Mode::RUSR | Mode::WUSR, device);
        let made = self
            .stager
            .place(folder, leaf, *replace, |name| match member.kind {
                Kind::Symlink => fs::symlinkat(&member.link[..], folder, name),
                Kind::CharDevice => node(name, FileType::CharacterDevice),
                Kind::BlockDevice => node(name, FileType::BlockDevice),
                _ => node(name, FileType::Fifo),
            });
        match made {
            Err(Errno::PERM) if member.kind.is_device() => Err(Stop::Member(Cause::NeedsRoot)),
            made => Ok(made.map(|()| attributes.apply(Target::Entry(folder.as_fd(), leaf)))?),
        }
    }
}

fn dooms_the_rest(error: &io::Error) -> bool {
    use io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    matches!(
        error.kind(),
        QuotaExceeded | ReadOnlyFilesystem | StorageFull
    )
}
