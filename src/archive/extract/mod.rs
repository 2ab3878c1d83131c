//! Making members real below a destination, and nowhere else.
//!
//! A name with `..` is refused, a leading `/` is dropped, and no link is ever followed: not one from
//! the archive, nor one that was there before. Existing files are replaced, never written into.

mod aliases;
mod deferred;

use std::io::{self, ErrorKind};
use std::path::Path;

use super::accounts::Numbers;
use super::member::{Kind, Member, Xattr, as_path};
use super::name::{self, NameSet};
use super::notice::{Cause, Observer};
use super::tar::{Entry, Flaw, Reader};
use crate::disk::{self, Attributes, FileId, Folder, Folders, Hiding, Node, Staged, name_bytes};
use crate::{Error, Result};
use aliases::Aliases;
use deferred::Deferred;

const ROOT: u32 = 0;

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

/// Where a member goes.
struct Place<'a> {
    name: &'a [u8],
    folder: Folder,
    leaf: &'a Path,
    replace: bool,
}

pub(super) struct Extractor {
    folders: Folders,
    deferred: Deferred,
    accounts: Numbers,
    /// What this run has made. A later member may replace it, and a hard link may point to it.
    made: NameSet,
    aliases: Aliases,
    overwrite: bool,
    /// The device and inode of the archive and of its copies, which no member may replace.
    pub(super) inputs: Vec<FileId>,
    user: u32,
    met_absolute_name: bool,
}

impl Extractor {
    /// Makes the destination if it is missing.
    pub(super) fn new(destination: &Path, overwrite: bool) -> Result<Self> {
        let root = Folder::named_or_made(destination).map_err(Error::at(destination))?;
        Ok(Self {
            folders: Folders::new(root),
            deferred: Deferred::default(),
            accounts: Numbers::default(),
            made: NameSet::default(),
            aliases: Aliases::default(),
            overwrite,
            inputs: Vec::new(),
            user: disk::accounts::own_user(),
            met_absolute_name: false,
        })
    }

    /// Extracts the member at which `reader` stands. It is an error only if no other could follow.
    pub(super) fn extract(
        &mut self,
        mut entry: Entry,
        reader: &mut Reader,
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
        reader: &mut Reader,
        observer: &mut dyn Observer,
    ) -> Result<Option<Cause>, Stop> {
        let name = name::confined(&entry.member.name).ok_or(Stop::Member(Cause::Escapes))?;
        let attributes = self.attributes(&entry.member, std::mem::take(&mut entry.xattrs));
        let place = self.place(&name)?;
        self.refuse_alias(&place, entry.member.kind)?;
        let fault = match entry.member.kind {
            Kind::Folder => {
                if self.make_folder(&place)? {
                    self.note_made(&name);
                    self.deferred
                        .add(name, attributes, &mut self.folders, observer);
                }
                return Ok(None);
            }
            _ if name.is_empty() => return Err(io::Error::from(ErrorKind::IsADirectory).into()),
            Kind::File => self.make_file(&place, entry, &attributes, reader)?,
            Kind::HardLink => self
                .make_hard_link(&place, &entry.member.link)
                .map(|()| None)?,
            _ => self.make_node(&place, &entry.member, &attributes)?,
        };
        if place.replace {
            self.deferred.forget(&name);
        }
        self.note_made(&name);
        Ok(fault)
    }

    fn note_made(&mut self, name: &[u8]) {
        self.made.insert(name);
        self.aliases.note(name);
    }

    /// Two folders merge, and lose nothing.
    fn refuse_alias(&mut self, place: &Place, kind: Kind) -> Result<(), Stop> {
        let is_in_the_way = || {
            let found = place.folder.stat(place.leaf);
            found.is_ok_and(|found| !found.is_folder() || kind != Kind::Folder)
        };
        if self.made.contains(place.name) || !self.aliases.may_have(place.name) || !is_in_the_way()
        {
            return Ok(());
        }
        let list = |folder: &[u8]| {
            let names = (self.folders.open(folder)).and_then(|folder| folder.list(Path::new(".")));
            let names = names.into_iter().flatten();
            names.map(|name| name_bytes(&name).to_vec()).collect()
        };
        match self.aliases.spelling(place.name, list) {
            Some(other) => Err(Stop::Member(Cause::SameFile(as_path(&other).into()))),
            None => Ok(()),
        }
    }

    fn attributes(&mut self, member: &Member, xattrs: Vec<Xattr>) -> Attributes {
        Attributes {
            mode: member.mode,
            owners: self.accounts.owners(member),
            restore_owners: self.user == ROOT,
            accessed: None,
            modified: member.modified,
            xattrs,
        }
    }

    fn place<'a>(&mut self, name: &'a [u8]) -> Result<Place<'a>, Stop> {
        let (parent, leaf) = name::split(name);
        let folder = self.folders.open_or_make(parent, |above, missing| {
            match above.make_folder(as_path(name::split(missing).1), 0o777) {
                // Another process was quicker.
                Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
                made => made.map(|()| self.made.insert(missing)),
            }
        });
        let folder = folder.map_err(|error| match error.kind() {
            ErrorKind::NotADirectory => Stop::Member(Cause::Blocked),
            _ => error.into(),
        })?;
        let leaf = as_path(name::or_dot(leaf));
        let is_input = |&input| folder.stat(leaf).is_ok_and(|found| found.id == input);
        if self.overwrite && self.inputs.iter().any(is_input) {
            return Err(Stop::Member(Cause::IsInput));
        }
        Ok(Place {
            name,
            folder,
            leaf,
            replace: self.overwrite || self.made.contains(name),
        })
    }

    /// Whether the folder is to take the member's attributes. One that was there before and has
    /// contents keeps its own, unless it may be replaced.
    fn make_folder(&self, place: &Place) -> Result<bool, Stop> {
        let (folder, leaf) = (&place.folder, place.leaf);
        let make = || folder.make_folder(leaf, 0o700);
        match make() {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            made => return Ok(made.map(|()| true)?),
        }
        let existing = folder.stat(leaf)?;
        if !existing.is_folder() {
            place.refuse_existing()?;
            folder.remove(leaf)?;
            return Ok(make().map(|()| true)?);
        }
        let is_empty = || {
            let names = folder.open_folder(leaf).and_then(Folder::entries);
            names.is_ok_and(|mut names| names.next().is_none())
        };
        let is_ours = [ROOT, existing.owners.0].contains(&self.user);
        let adopt = is_ours && (place.replace || is_empty());
        if adopt && self.user != ROOT && existing.mode & 0o700 != 0o700 {
            Node::Entry(folder, leaf).set_mode(existing.mode | 0o700)?;
        }
        Ok(adopt)
    }

    fn make_file(
        &self,
        place: &Place,
        entry: &Entry,
        attributes: &Attributes,
        reader: &mut Reader,
    ) -> Result<Option<Cause>, Stop> {
        if entry.member.size >= WORTH_ASKING {
            place.refuse_existing()?;
        }
        // The final mode spares a call later.
        let mode = attributes.mode & 0o777 | 0o600;
        let mut staged = match Staged::new(&place.folder, place.leaf, Hiding::Unnamed, mode) {
            Ok(staged) => staged,
            Err(error) => return place.refuse_existing().and(Err(error.into())),
        };
        for extent in &entry.extents {
            let mut at = extent.offset;
            reader.read_data(extent.length, |piece| {
                staged.write_at(piece, at)?;
                at += piece.len() as u64;
                Ok::<_, Stop>(())
            })?;
        }
        let flaw = reader.flaw()?;
        if let Some(Flaw::Unreadable(bytes)) = flaw
            && place.folder.has(place.leaf)
        {
            return Err(Stop::Member(Cause::FilledNotUsed(bytes)));
        }
        if entry.is_sparse() {
            staged.set_len(entry.member.size)?;
        }
        let fault = give(attributes, Node::Open(staged.file()));
        staged.publish(place.replace)?;
        Ok(flaw.map(Cause::from).or(fault))
    }

    /// Only to what this run made: any other file there may be a way to something outside.
    fn make_hard_link(&mut self, place: &Place, link: &[u8]) -> Result<(), Stop> {
        let target = name::confined(link).ok_or(Stop::Member(Cause::Escapes))?;
        place.refuse_existing()?;
        if !self.made.contains(&target) {
            return Err(Stop::Member(Cause::NoTarget));
        } else if target == place.name {
            return Ok(());
        }
        let (parent, first) = name::split(&target);
        let parent = self.folders.open(parent)?;
        Ok(place.fill(|name| place.folder.make_hard_link(name, &parent, as_path(first)))?)
    }

    fn make_node(
        &self,
        place: &Place,
        member: &Member,
        attributes: &Attributes,
    ) -> Result<Option<Cause>, Stop> {
        let folder = &place.folder;
        let made = place.fill(|name| match member.kind {
            Kind::Symlink => folder.make_symlink(name, &member.link),
            Kind::CharDevice => folder.make_node(name, disk::Kind::CharDevice, member.device),
            Kind::BlockDevice => folder.make_node(name, disk::Kind::BlockDevice, member.device),
            _ => folder.make_node(name, disk::Kind::Fifo, member.device),
        });
        match made {
            Err(error) if member.kind.is_device() && disk::needs_privilege(&error) => {
                Err(Stop::Member(Cause::NeedsRoot))
            }
            made => Ok(made.map(|()| give(attributes, Node::Entry(folder, place.leaf)))?),
        }
    }
}

impl Place<'_> {
    fn refuse_existing(&self) -> Result<(), Stop> {
        match !self.replace && self.folder.has(self.leaf) {
            true => Err(Stop::Member(Cause::Exists)),
            false => Ok(()),
        }
    }

    fn fill(&self, create: impl Fn(&Path) -> io::Result<()>) -> io::Result<()> {
        disk::place(&self.folder, self.leaf, self.replace, create)
    }
}

/// Returns what could not be set.
fn give(attributes: &Attributes, node: Node) -> Option<Cause> {
    match attributes.apply(node) {
        Ok(refused) => refused.map(Cause::from),
        Err(error) => Some(Cause::Failed(error)),
    }
}

fn dooms_the_rest(error: &io::Error) -> bool {
    use io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
    matches!(
        error.kind(),
        QuotaExceeded | ReadOnlyFilesystem | StorageFull
    )
}
