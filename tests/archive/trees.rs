//! A tree with one of everything, and a record of a tree to compare it by.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, lchown, symlink};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, Timespec, Timestamps};

use super::support::{Work, is_root, skipped};
use crate::common::system::{set_xattr, xattr, xattr_names};
use crate::common::{shell, text};

/// All that an archive keeps of one entry.
#[derive(Clone, Debug, PartialEq)]
pub struct Facts {
    pub mode: u32,
    pub owners: (u32, u32),
    pub modified: (i64, i64),
    pub device: u64,
    /// A hash of a file's bytes or of a link's target.
    pub content: String,
    /// The first name of the same inode.
    pub first_name: PathBuf,
    pub xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
}

pub type Snapshot = BTreeMap<PathBuf, Facts>;

pub fn snapshot(root: &Path) -> Snapshot {
    let (mut all, mut inodes) = (Snapshot::new(), HashMap::new());
    let mut pending = vec![PathBuf::new()];
    while let Some(name) = pending.pop() {
        let path = root.join(&name);
        let stat = path.symlink_metadata().unwrap();
        let mut content = Vec::new();
        if stat.is_dir() {
            let mut children: Vec<_> = path
                .read_dir()
                .unwrap()
                .map(|entry| name.join(entry.unwrap().file_name()))
                .collect();
            children.sort();
            pending.extend(children);
        } else if stat.is_file() {
            content = fs::read(&path).unwrap();
        } else if stat.is_symlink() {
            content = path.read_link().unwrap().as_os_str().as_bytes().into();
        }
        let facts = Facts {
            mode: stat.mode(),
            owners: (stat.uid(), stat.gid()),
            modified: (stat.mtime(), stat.mtime_nsec()),
            device: stat.rdev(),
            content: blake3::hash(&content).to_string(),
            first_name: inodes.entry(stat.ino()).or_insert(name.clone()).clone(),
            xattrs: xattrs(&path),
        };
        all.insert(name, facts);
    }
    all
}

fn xattrs(path: &Path) -> BTreeMap<Vec<u8>, Vec<u8>> {
    let read = |name: &[u8]| (name.to_vec(), xattr(path, name).unwrap());
    xattr_names(path)
        .split(|&byte| byte == 0)
        .filter(|name| name.starts_with(b"user."))
        .map(read)
        .collect()
}

#[track_caller]
pub fn assert_same(actual: &Snapshot, expected: &Snapshot) {
    assert_eq!(
        Vec::from_iter(actual.keys()),
        Vec::from_iter(expected.keys())
    );
    for (name, facts) in expected {
        assert_eq!(&actual[name], facts, "{name:?}");
    }
}

pub fn set_time(path: &Path, tv_sec: i64, tv_nsec: i64) {
    let time = Timespec { tv_sec, tv_nsec };
    let times = Timestamps {
        last_access: time,
        last_modification: time,
    };
    rustix::fs::utimensat(CWD, path, &times, AtFlags::SYMLINK_NOFOLLOW).unwrap();
}

/// What every tar format can hold.
pub fn plain_tree(work: &Work) {
    work.write("t/text", text(20_000, 1));
    work.write("t/empty", "");
    work.write("t/one block", [7; 512]);
    work.write(
        format!("t/{}/{}", "p".repeat(90), "q".repeat(100)),
        "split in two fields",
    );
    work.write(OsStr::from_bytes(b"t/not \xff\xfe text\n\x1b[2J\\"), "odd");
    work.write("t/locked/inner/file", "read-only");
    fs::create_dir(work.path("t/void")).unwrap();
    fs::hard_link(work.path("t/text"), work.path("t/locked/twin")).unwrap();
    symlink("locked", work.path("t/to folder")).unwrap();
    symlink("/no/such/thing", work.path("t/to nothing")).unwrap();
    shell(&work.path("t"), "mkfifo -m 640 fifo").ok();
    if is_root() {
        // A container may refuse either.
        let _ = lchown(work.path("t/empty"), Some(1234), Some(5678));
        let _ = lchown(work.path("t/to nothing"), Some(1), Some(2));
        shell(&work.path("t"), "mknod -m 400 device c 1 3");
    }
    for (name, mode) in [
        ("t/empty", 0o6751),
        ("t/void", 0o1777),
        ("t/locked/inner/file", 0o400),
        ("t/locked/inner", 0o500),
        ("t/locked", 0o555),
    ] {
        work.chmod(name, mode);
    }
}

/// Adds what needs the extensions of GNU or pax.
pub fn rich_tree(work: &Work) {
    plain_tree(work);
    let long = format!("t/{0}/{0}/{0}", "é".repeat(120));
    work.write(&long, "long");
    work.write(
        OsStr::from_bytes(&[b"t/", &[0xfe; 200][..]].concat()),
        "long and not text",
    );
    fs::hard_link(work.path(&long), work.path(format!("{long}2"))).unwrap();
    symlink("z".repeat(500), work.path("t/long link")).unwrap();
    for (name, runs, length) in [
        ("holes", 30, 2 << 20),
        ("ends in data", 2, 0),
        ("only a hole", 0, 1 << 20),
        (&"s".repeat(150), 1, 1 << 20),
    ] {
        let file = File::create(work.path("t").join(name)).unwrap();
        file.set_len(length).unwrap();
        (1..=runs).for_each(|run| file.write_all_at(&text(5000, run), run << 16).unwrap());
    }
    work.write("t/old", "before 1970");
    set_time(&work.path("t/old"), -1000, 250_000_000);
    set_time(&work.path("t/one block"), 1 << 33, 1);
    if is_root() {
        let _ = lchown(work.path("t/old"), Some(3_000_000), Some(4_000_000));
    }
    for (name, key, value) in [
        ("t/text", "user.a=b%25", &b"x\n\0\xff"[..]),
        ("t/text", "user.empty", b""),
        ("t/void", "user.k", &[b'v'; 900]),
    ] {
        if set_xattr(&work.path(name), key, value).is_err() {
            skipped("this file system has no extended attributes");
        }
    }
}
