//! What an archive records about one file, folder or link, and the limits on it.

use std::path::Path;
use std::time::{Duration, SystemTime};

use crate::disk::PathCache;
pub(crate) use crate::disk::Time as Timestamp;
pub(super) use crate::disk::{Xattr, as_path};
use crate::{Error, Result};

/// A stated limit, refused alike when packing and when reading.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    what: &'static str,
    pub(super) most: u64,
}

impl Limit {
    pub(super) const NAME: Self = Self::new("the length of a member's name or link", 1 << 16);
    pub(super) const OWNER_NAME: Self = Self::new("the length of an owner's name", 255);
    pub(super) const PAX_HEADER: Self = Self::new("the size of a pax header", 1 << 24);
    pub(super) const EXTENTS: Self = Self::new("the number of extents in a sparse file", 1 << 22);
    pub(super) const MEMBERS: Self = Self::new("the number of members", 100_000_000);
    pub(super) const SIZE: Self = Self::new("the size of a member", 1 << 62);

    const fn new(what: &'static str, most: u64) -> Self {
        Self { what, most }
    }

    /// Returns `value` if it is within the limit.
    pub(super) fn check(self, value: u64) -> Result<u64> {
        if value > self.most {
            return Err(Error::Limit {
                what: self.what,
                value,
                limit: self.most,
            });
        }
        Ok(value)
    }
}

/// The type of a [`Member`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// A regular file.
    #[default]
    File,
    /// A folder.
    Folder,
    /// A symbolic link.
    Symlink,
    /// A further name for an earlier member.
    HardLink,
    /// A named pipe.
    Fifo,
    /// A character device.
    CharDevice,
    /// A block device.
    BlockDevice,
}

impl Kind {
    /// The tar type flag, which the index uses too.
    pub(super) fn flag(self) -> u8 {
        match self {
            Self::File => b'0',
            Self::HardLink => b'1',
            Self::Symlink => b'2',
            Self::CharDevice => b'3',
            Self::BlockDevice => b'4',
            Self::Folder => b'5',
            Self::Fifo => b'6',
        }
    }

    pub(super) fn from_flag(flag: u8) -> Option<Self> {
        use Kind::*;
        [
            File,
            Folder,
            Symlink,
            HardLink,
            Fifo,
            CharDevice,
            BlockDevice,
        ]
        .into_iter()
        .find(|kind| kind.flag() == flag)
    }

    pub(super) fn is_link(self) -> bool {
        matches!(self, Self::Symlink | Self::HardLink)
    }

    pub(super) fn is_device(self) -> bool {
        matches!(self, Self::CharDevice | Self::BlockDevice)
    }
}

pub(super) const NANOS_PER_SECOND: u32 = 1_000_000_000;

/// A user or a group. The name is empty when it is unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Account {
    pub(crate) id: u32,
    pub(crate) name: Vec<u8>,
}

/// One entry of an archive.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Member {
    /// As stored, less any final slashes.
    pub(crate) name: Vec<u8>,
    pub(super) kind: Kind,
    pub(super) mode: u32,
    pub(crate) user: Account,
    pub(crate) group: Account,
    pub(super) size: u64,
    pub(crate) modified: Timestamp,
    pub(crate) link: Vec<u8>,
    /// Major and minor number.
    pub(crate) device: (u32, u32),
    /// For the name and the link.
    pub(super) paths: [PathCache; 2],
}

impl Member {
    /// The stored name. It is untrusted: it may be absolute, or hold `..` or control characters,
    /// and on Windows a drive or a `\`.
    pub fn name(&self) -> &Path {
        self.paths[0].get(&self.name)
    }

    /// What the member is.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The length of a file, holes included; 0 for any other kind.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The twelve permission bits.
    pub fn mode(&self) -> u32 {
        self.mode
    }

    /// The owner's number.
    pub fn uid(&self) -> u32 {
        self.user.id
    }

    /// The group's number.
    pub fn gid(&self) -> u32 {
        self.group.id
    }

    /// The time of the last modification.
    pub fn modified(&self) -> SystemTime {
        let Timestamp { seconds, nanos } = self.modified;
        let whole = Duration::from_secs(seconds.unsigned_abs());
        // On Unix a `SystemTime` holds any 64-bit count of seconds, so neither step overflows.
        let second = match seconds {
            0.. => SystemTime::UNIX_EPOCH + whole,
            _ => SystemTime::UNIX_EPOCH - whole,
        };
        second + Duration::from_nanos(nanos.into())
    }

    /// What a symbolic or hard link points to.
    pub fn link_target(&self) -> Option<&Path> {
        self.kind.is_link().then(|| self.paths[1].get(&self.link))
    }

    pub(super) fn check_limits(&self) -> Result<()> {
        Limit::NAME.check(self.name.len().max(self.link.len()) as u64)?;
        Limit::OWNER_NAME.check(self.user.name.len().max(self.group.name.len()) as u64)?;
        Limit::SIZE.check(self.size)?;
        Ok(())
    }
}
