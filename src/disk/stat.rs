//! What the system tells of a file, in the same form everywhere.

use super::system::folder::Folder;
use super::system::node::{self, Node};
use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

/// A device and an inode.
pub type FileId = (u64, u64);

/// Time since 1970. The nanoseconds count forward, also when the seconds are negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time {
    pub seconds: i64,
    pub nanos: u32,
}

const NANOS_PER_SECOND: u32 = 1_000_000_000;

impl Time {
    /// Whether this is `finer`, or what a file system or an archive with coarser times makes of it.
    pub fn stands_for(self, finer: Time) -> bool {
        /// Those of NTFS, `utimes`, Java, exFAT, tar and FAT, in nanoseconds.
        const UNITS: [i128; 6] = [
            100,
            1000,
            1_000_000,
            10_000_000,
            1_000_000_000,
            2_000_000_000,
        ];
        let count = |time: Time| {
            i128::from(time.seconds) * i128::from(NANOS_PER_SECOND) + i128::from(time.nanos)
        };
        let is_rounded =
            |&unit: &i128| count(self) % unit == 0 && (count(self) - count(finer)).abs() < unit;
        // Among whole seconds, the next one is more likely an edit, and the one before is FAT's.
        self == finer || (finer.nanos != 0 || self < finer) && UNITS.iter().any(is_rounded)
    }

    /// Files are dated by a clock that moves in ticks. Waits, for two of them at most, until a
    /// change can no longer get this time.
    pub fn wait_until_past(self) {
        const TWO_TICKS: Duration = Duration::from_millis(20);
        let then = Duration::new(self.seconds.max(0) as u64, self.nanos);
        let age = UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .saturating_sub(then);
        std::thread::sleep(TWO_TICKS.saturating_sub(age));
    }

    /// The least step later that NTFS, too, can tell from this.
    pub fn next(self) -> Time {
        let nanos = (self.nanos + 1).next_multiple_of(100);
        Time {
            seconds: (self.seconds).saturating_add((nanos / NANOS_PER_SECOND).into()),
            nanos: nanos % NANOS_PER_SECOND,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File,
    Folder,
    Symlink,
    Fifo,
    CharDevice,
    BlockDevice,
    #[cfg_attr(windows, allow(dead_code, reason = "the same on every system"))]
    Socket,
}

#[derive(Clone, Copy, Debug)]
pub struct Stat {
    pub id: FileId,
    pub kind: Kind,
    /// The twelve permission bits.
    pub mode: u32,
    /// The user and the group.
    pub owners: (u32, u32),
    pub len: u64,
    /// The bytes that it takes on the medium. Fewer than `len` hints at holes.
    pub allocated: u64,
    pub links: u64,
    /// A device's major and minor number.
    pub device: (u32, u32),
    pub accessed: Time,
    pub modified: Time,
    /// When anything about it changed last. No program can set this back.
    pub changed: Time,
}

impl Stat {
    pub fn of(file: &File) -> io::Result<Stat> {
        Node::Open(file).stat()
    }

    /// Of what has this name, be that a link.
    pub fn at(path: &Path) -> io::Result<Stat> {
        Folder::current().stat(path)
    }

    /// Of what this name leads to.
    pub fn behind(path: &Path) -> io::Result<Stat> {
        node::stat_behind(path)
    }

    pub fn is_file(&self) -> bool {
        self.kind == Kind::File
    }

    pub fn is_folder(&self) -> bool {
        self.kind == Kind::Folder
    }

    /// Whether it keeps what is written to it, at offsets that can be read again.
    pub fn stores_data(&self) -> bool {
        matches!(self.kind, Kind::File | Kind::BlockDevice)
    }

    /// Whether `later` shows the marks of a write.
    pub fn is_outdated_by(&self, later: &Stat) -> bool {
        (self.len, self.modified) != (later.len, later.modified)
    }

    pub fn stamp(&self) -> Stamp {
        // Work on another of its names changes a file's `changed` too.
        self.stamp_with(self.links == 1)
    }

    fn stamp_with(&self, is_strict: bool) -> Stamp {
        let state = (self.len, self.modified, is_strict.then_some(self.changed));
        let digest = BuildHasherDefault::<DefaultHasher>::default().hash_one(state);
        Stamp(digest << 1 | u64::from(is_strict))
    }
}

/// A file's state in eight bytes. It shows an edit even if that has set the time back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(u64);

impl Stamp {
    pub fn holds(self, now: &Stat) -> bool {
        now.stamp_with(self.0 & 1 == 1) == self
    }
}
