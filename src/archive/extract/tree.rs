//! Making members real below a destination, and nowhere else.
//!
//! No link is ever followed: not one from the archive, nor one that was there before. Existing
//! files are replaced, never written into.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::aliases::Aliases;
use super::deferred::Deferred;
use super::ledger::{IMPLIED, Ledger};
use super::policy::{Choices, Policy, ROOT, give};
use super::{Stop, clearing};
use crate::archive::member::{Kind, Member};
use crate::archive::name;
use crate::archive::notice::{Cause, Observer};
use crate::archive::tar::{Entry, Flaw, Reader, Spot};
use crate::disk::{
    self, Attributes, FileId, Folder, Folders, Hiding, Node, Staged, as_new_leaf, as_path,
    name_bytes,
};
use crate::{Error, Result};

/// Set-ID and sticky.
const SPECIAL_BITS: u32 = 0o7000;

/// For a file of this size, asking first whether its name is free costs less than writing it in vain.
const WORTH_ASKING: u64 = 1 << 18;

/// Where a member goes.
struct Place<'a> {
    name: &'a [u8],
    folder: Folder,
    leaf: &'a Path,
    replace: bool,
    /// Whether an earlier member has made something there.
    is_ours: bool,
    /// Where the member ends in the tar stream.
    end: u64,
}

pub(in crate::archive) struct Tree {
    folders: Folders,
    deferred: Deferred,
    aliases: Aliases,
    pub(super) policy: Policy,
    /// The device and inode of the archive and of its copies, which no member may replace.
    inputs: Vec<FileId>,
}

impl Tree {
    /// Makes the destination if it is missing.
    pub(in crate::archive) fn new(
        destination: &Path,
        choices: Choices,
        inputs: Vec<FileId>,
    ) -> Result<Self> {
        let root = Folder::named_or_made(destination).map_err(Error::at(destination))?;
        Ok(Self {
            folders: Folders::of_new_tree(root),
            deferred: Deferred::default(),
            aliases: Aliases::default(),
            policy: Policy::new(choices),
            inputs,
        })
    }

    pub(super) fn finish(mut self, observer: &mut dyn Observer) {
        self.deferred.settle(&mut self.folders, observer);
        self.policy.report(observer);
    }

    /// Makes the member under this plain name. On success, returns what could not be kept.
    pub(super) fn make(
        &mut self,
        name: &[u8],
        entry: &mut Entry,
        spot: Spot,
        ledger: &mut Ledger,
        reader: &mut Reader,
        observer: &mut dyn Observer,
    ) -> Result<Option<Cause>, Stop> {
        let xattrs = std::mem::take(&mut entry.xattrs);
        let mut attributes = self.policy.attributes(&entry.member, xattrs);
        let leaf = as_new_leaf(name::or_dot(name::split(name).1));
        let place = self.place(name, &leaf, spot, ledger)?;
        self.policy.note_name(name);
        self.refuse_alias(&place, entry.member.kind, ledger)?;
        let lacks_acl = (entry.has_acl && !self.policy.choices.no_xattrs).then(|| Cause::NotKept {
            what: "access control list",
            source: io::Error::other("only tar --acls restores this form"),
        });
        let fault = match entry.member.kind {
            Kind::Folder => {
                if self.make_folder(&place)? {
                    if !self.policy.keeps_modes() {
                        // A shared folder passes its set-group-ID bit on to those made in it.
                        attributes.mode |= place.folder.stat(place.leaf)?.mode & SPECIAL_BITS;
                    }
                    ledger.note_made(name, spot.end);
                    self.aliases.note(name);
                    (self.deferred).add(name.to_vec(), attributes, &mut self.folders, observer);
                }
                return Ok(lacks_acl);
            }
            _ if name.is_empty() => return Err(io::Error::from(ErrorKind::IsADirectory).into()),
            Kind::File => self.make_file(&place, entry, &attributes, ledger, reader)?,
            Kind::HardLink => {
                let target = self.make_hard_link(&place, &entry.member.link, ledger)?;
                ledger.release(&target, observer);
                None
            }
            _ => self.make_node(&place, &entry.member, &attributes, ledger)?,
        };
        if place.replace {
            self.deferred.forget(name);
        }
        if disk::LINKS_NEED_SETTLING && entry.member.kind == Kind::Symlink {
            self.deferred.add_link(name);
        }
        self.aliases.note(name);
        Ok(fault.or(lacks_acl))
    }

    /// Two folders merge, and lose nothing.
    fn refuse_alias(&mut self, place: &Place, kind: Kind, ledger: &Ledger) -> Result<(), Stop> {
        let is_in_the_way = || {
            let found = place.folder.stat(place.leaf);
            found.is_ok_and(|found| !found.is_folder() || kind != Kind::Folder)
        };
        if place.is_ours || !self.aliases.may_have(place.name) || !is_in_the_way() {
            return Ok(());
        }
        let list = |folder: &[u8]| {
            let names = (self.folders.open(folder)).and_then(|folder| folder.list(Path::new(".")));
            let names = names.into_iter().flatten();
            names.map(|name| name_bytes(&name).to_vec()).collect()
        };
        match self
            .aliases
            .spelling(place.name, |name| ledger.has(name), list)
        {
            Some(other) => Err(Stop::Member(Cause::SameFile(as_path(&other).into()))),
            None => Ok(()),
        }
    }

    fn place<'a>(
        &mut self,
        name: &'a [u8],
        leaf: &'a Path,
        spot: Spot,
        ledger: &mut Ledger,
    ) -> Result<Place<'a>, Stop> {
        let parent = name::split(name).0;
        let mut folder = self.open_or_make(parent, ledger);
        if (folder.as_ref()).is_err_and(|error| error.kind() == ErrorKind::NotADirectory)
            && self.remove_outdated_file(name, spot, ledger)?
        {
            folder = self.open_or_make(parent, ledger);
        }
        let folder = folder.map_err(|error| match error.kind() {
            ErrorKind::NotADirectory => Stop::Member(Cause::Blocked),
            _ => error.into(),
        })?;
        let is_input = |&input| folder.stat(leaf).is_ok_and(|found| found.id == input);
        let (overwrite, is_ours) = (self.policy.choices.overwrite, ledger.has(name));
        if overwrite && self.inputs.iter().any(is_input) {
            return Err(Stop::Member(Cause::IsInput));
        }
        Ok(Place {
            name,
            folder,
            leaf,
            replace: overwrite || is_ours,
            is_ours,
            end: spot.end,
        })
    }

    fn open_or_make(&mut self, folder: &[u8], ledger: &mut Ledger) -> io::Result<Folder> {
        self.folders.open_or_make(folder, |above, missing| {
            match above.make_folder(&as_new_leaf(name::split(missing).1), 0o777) {
                // Another process was quicker.
                Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
                made => made.map(|()| ledger.note_made(missing, IMPLIED)),
            }
        })
    }

    /// A member below what an earlier archive had as a file shows that this has become a folder.
    /// It shows no such thing of a symbolic link, through which it may have been packed.
    fn remove_outdated_file(
        &mut self,
        name: &[u8],
        spot: Spot,
        ledger: &mut Ledger,
    ) -> io::Result<bool> {
        for above in name::slashes(name).map(|end| &name[..end]) {
            let (parent, leaf) = name::split(above);
            let parent = self.folders.open(parent)?;
            match parent.stat(&as_new_leaf(leaf))?.kind {
                disk::Kind::Folder => {}
                disk::Kind::Symlink => break,
                _ if ledger.made_at(above).is_none_or(|end| end > spot.archive) => break,
                _ => {
                    parent.remove(&as_new_leaf(leaf))?;
                    ledger.note_removed(above);
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Empties a folder of earlier members, so that one which is no folder can take its place.
    fn make_way(&mut self, place: &Place, ledger: &mut Ledger) -> io::Result<()> {
        if !place.is_ours || !(place.folder.stat(place.leaf)).is_ok_and(|found| found.is_folder()) {
            return Ok(());
        }
        let (folders, deferred) = (&mut self.folders, &mut self.deferred);
        let cleared = clearing::clear(place.name, place.end, folders, ledger, deferred);
        // The folder is about to go, and must not stay open for a later member.
        folders.open(name::split(place.name).0).and(cleared)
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
        let is_owned = [ROOT, existing.owners.0].contains(&self.policy.user);
        let adopt = is_owned && (place.replace || is_empty());
        if adopt && self.policy.user != ROOT && existing.mode & 0o700 != 0o700 {
            Node::Entry(folder, leaf).set_mode(existing.mode | 0o700)?;
        }
        Ok(adopt)
    }

    fn make_file(
        &mut self,
        place: &Place,
        entry: &Entry,
        attributes: &Attributes,
        ledger: &mut Ledger,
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
        self.make_way(place, ledger)?;
        staged.publish(place.replace)?;
        Ok(flaw.map(Cause::from).or(fault))
    }

    /// Only to what this run made: any other file there may be a way to something outside.
    /// Returns the name of that.
    fn make_hard_link(
        &mut self,
        place: &Place,
        link: &[u8],
        ledger: &mut Ledger,
    ) -> Result<Vec<u8>, Stop> {
        if name::escapes(link) {
            return Err(Stop::Member(Cause::Escapes));
        }
        place.refuse_existing()?;
        ledger.version(link).ok_or(Stop::Member(Cause::NoTarget))?;
        let target = ledger.placed(link);
        let (parent, first) = name::split(&target);
        let (parent, first) = (
            self.folders.open(parent)?,
            &*as_new_leaf(name::or_dot(first)),
        );
        if place.is_ours {
            let (old, new) = (place.folder.stat(place.leaf), parent.stat(first)?);
            // A rename between two names of one file does nothing, and leaves both.
            if old.is_ok_and(|old| old.id == new.id) {
                return Ok(target);
            } else if !new.is_folder() && name::below(place.name, &target).is_none() {
                self.make_way(place, ledger)?;
            }
        }
        place.fill(|name| place.folder.make_hard_link(name, &parent, first))?;
        Ok(target)
    }

    fn make_node(
        &mut self,
        place: &Place,
        member: &Member,
        attributes: &Attributes,
        ledger: &mut Ledger,
    ) -> Result<Option<Cause>, Stop> {
        self.make_way(place, ledger)?;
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
            Err(error) if !disk::HAS_EVERY_KIND && disk::needs_privilege(&error) => {
                Err(Stop::Member(Cause::NeedsLinkRight))
            }
            Err(error) if !disk::HAS_EVERY_KIND && error.kind() == ErrorKind::Unsupported => {
                Err(Stop::Member(Cause::NotHere(error)))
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
