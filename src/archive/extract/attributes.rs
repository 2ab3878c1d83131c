//! Giving an extracted member its owner, extended attributes, mode and time.
//!
//! The order matters: a change of owner clears set-ID bits and capabilities, and setting an
//! attribute needs the write permission that the mode may take away.

use std::os::fd::BorrowedFd;

use rustix::fs::{self, AtFlags, Gid, Mode, Stat, Timespec, Timestamps, Uid, XattrFlags};
use rustix::io::{Errno, Result};

use crate::archive::folders::entry_path;
use crate::archive::member::{Kind, Timestamp, Xattr};
use crate::archive::notice::Cause;

const SET_USER: u32 = 0o4000;
const SET_GROUP: u32 = 0o2000;

/// What the attributes go on.
#[derive(Clone, Copy)]
pub(super) enum Target<'a> {
    Open(BorrowedFd<'a>),
    /// A link, FIFO or device in a folder. These are never opened.
    Entry(BorrowedFd<'a>, &'a [u8]),
}

impl Target<'_> {
    fn stat(self) -> Result<Stat> {
        match self {
            Self::Open(file) => fs::fstat(file),
            Self::Entry(folder, leaf) => fs::statat(folder, leaf, AtFlags::SYMLINK_NOFOLLOW),
        }
    }

    fn set_owners(self, (user, group): (u32, u32)) -> Result<()> {
        // To the system this number means "leave as it is".
        if user == u32::MAX || group == u32::MAX {
            return Err(Errno::INVAL);
        }
        let (user, group) = (Some(Uid::from_raw(user)), Some(Gid::from_raw(group)));
        match self {
            Self::Open(file) => fs::fchown(file, user, group),
            Self::Entry(folder, leaf) => {
                fs::chownat(folder, leaf, user, group, AtFlags::SYMLINK_NOFOLLOW)
            }
        }
    }

    fn set_xattr(self, Xattr { name, value }: &Xattr) -> Result<()> {
        match self {
            Self::Open(file) => fs::fsetxattr(file, &name[..], value, XattrFlags::empty()),
            Self::Entry(folder, leaf) => fs::lsetxattr(
                &entry_path(folder, leaf)[..],
                &name[..],
                value,
                XattrFlags::empty(),
            ),
        }
    }

    fn set_mode(self, mode: u32) -> Result<()> {
        let mode = Mode::from_raw_mode(mode as _);
        match self {
            Self::Open(file) => fs::fchmod(file, mode),
            Self::Entry(folder, leaf) => fs::chmodat(folder, leaf, mode, AtFlags::empty()),
        }
    }

    fn set_modified(self, time: Timestamp) -> Result<()> {
        let times = Timestamps {
            last_access: Timespec {
                tv_sec: 0,
                tv_nsec: fs::UTIME_OMIT,
            },
            last_modification: Timespec {
                tv_sec: time.seconds,
                tv_nsec: time.nanos as _,
            },
        };
        match self {
            Self::Open(file) => fs::futimens(file, &times),
            Self::Entry(folder, leaf) => {
                fs::utimensat(folder, leaf, &times, AtFlags::SYMLINK_NOFOLLOW)
            }
        }
    }
}

pub(super) struct Attributes {
    pub(super) kind: Kind,
    pub(super) mode: u32,
    /// The user and the group, as numbers of this system.
    pub(super) owners: (u32, u32),
    pub(super) restore_owners: bool,
    pub(super) modified: Timestamp,
    pub(super) xattrs: Vec<Xattr>,
}

impl Attributes {
    /// Sets all that can be set, and returns the first thing that could not.
    #[allow(
        clippy::useless_conversion,
        reason = "the field types differ between systems"
    )]
    pub(super) fn apply(&self, target: Target) -> Option<Cause> {
        let mut fault = None;
        let mut attempt = |what, outcome: Result<()>| {
            if let Err(errno) = outcome {
                fault.get_or_insert(Cause::NotKept {
                    what,
                    source: errno.into(),
                });
            }
            outcome.is_ok()
        };
        let now = match target.stat() {
            Ok(now) => now,
            Err(errno) => return Some(Cause::Failed(errno.into())),
        };
        let mut owners = (now.st_uid, now.st_gid);
        let changes_owners = self.restore_owners && owners != self.owners;
        if changes_owners && attempt("owner", target.set_owners(self.owners)) {
            owners = self.owners;
        }
        for xattr in &self.xattrs {
            attempt("extended attributes", target.set_xattr(xattr));
        }
        let mode = self.mode_for(owners);
        let mode_is_right =
            u32::from(now.st_mode) & 0o7777 == mode && !changes_owners && self.xattrs.is_empty();
        // Setting a link's mode would set that of whatever it points to.
        if !mode_is_right && !fs::FileType::from_raw_mode(now.st_mode).is_symlink() {
            attempt("mode", target.set_mode(mode));
        }
        attempt("time", target.set_modified(self.modified));
        fault
    }

    /// A program must not run with the rights of an owner that it was not stored with.
    fn mode_for(&self, (user, group): (u32, u32)) -> u32 {
        let foreign = u32::from(user != self.owners.0) * SET_USER
            + u32::from(group != self.owners.1) * SET_GROUP;
        if self.kind == Kind::Folder {
            self.mode
        } else {
            self.mode & !foreign
        }
    }

    /// Roughly, the memory held.
    pub(super) fn weight(&self) -> usize {
        let xattrs = self
            .xattrs
            .iter()
            .map(|xattr| size_of::<Xattr>() + xattr.name.len() + xattr.value.len());
        size_of::<Self>() + xattrs.sum::<usize>()
    }
}
