//! A record of a tree to compare it by, with what Windows keeps of each entry.

use crate::common::{modified, system};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The mode, the time, the number of names, and a hash of the content.
pub type Snapshot = BTreeMap<PathBuf, (u32, Duration, u64, Option<blake3::Hash>)>;

pub fn snapshot(root: &Path) -> Snapshot {
    let (mut all, mut pending) = (Snapshot::new(), vec![PathBuf::new()]);
    while let Some(name) = pending.pop() {
        let path = root.join(&name);
        let content = path
            .is_file()
            .then(|| blake3::hash(&fs::read(&path).unwrap()));
        let links = content.map_or(1, |_| system::links(&path));
        let children = path.read_dir().into_iter().flatten();
        pending.extend(children.map(|entry| name.join(entry.unwrap().file_name())));
        all.insert(name, (system::mode(&path), modified(&path), links, content));
    }
    all
}

#[track_caller]
pub fn assert_same(actual: &Snapshot, expected: &Snapshot) {
    assert_eq!(actual, expected);
}
