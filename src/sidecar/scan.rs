//! Looks at every entry of a tree, a level at a time, on several threads.
//!
//! An update that finds little to do spends its time here, mostly waiting for the system.

use super::Sidecar;
use super::manifest::{Entry, Kind, MAX_DEPTH};
use super::place::OwnFiles;
use crate::disk::{self, Folder, Node, Time, name_bytes, plain_mode};
use crate::pipeline::parallel_map;
use std::collections::{BTreeMap, HashMap};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::vec::IntoIter;

/// Fewer names than this are not worth a thread.
const NAMES_PER_JOB: usize = 256;

/// Why each of these paths has failed to read.
pub type Unreadable = BTreeMap<PathBuf, io::Error>;

/// What was found under one name.
pub struct Seen {
    pub name: PathBuf,
    /// The recorded entry of the same path.
    pub namesake: Option<usize>,
    pub outcome: io::Result<Look>,
}

pub struct Look {
    pub kind: Kind,
    /// Without what an access list adds.
    pub mode: u16,
    pub changed: Time,
    /// How many of the next level's entries lie in it.
    pub children: usize,
}

/// A folder whose entries are to be looked at.
struct Listed {
    path: PathBuf,
    namesake: Option<usize>,
    names: Vec<PathBuf>,
}

struct Scanner<'a> {
    own: &'a OwnFiles,
    unreadable: &'a Unreadable,
    recorded: &'a [Entry],
    by_name: HashMap<(usize, &'a [u8]), usize>,
}

/// The entries at each depth, in the order in which a sorted walk meets them. The root is the first.
pub fn scan(
    sidecar: &Sidecar,
    own: &OwnFiles,
    unreadable: &Unreadable,
    recorded: &[Entry],
) -> Vec<IntoIter<Seen>> {
    let scanner = Scanner {
        own,
        unreadable,
        recorded,
        by_name: (recorded.iter().enumerate())
            .map(|(index, entry)| ((entry.parent, &*entry.name), index))
            .collect(),
    };
    let (root, mut folders) = (&sidecar.root, Vec::new());
    let namesake = (!recorded.is_empty()).then_some(0);
    let outcome = scanner.look(&Folder::current(), root, root, namesake, &mut folders);
    let root = Seen {
        name: PathBuf::new(),
        namesake,
        outcome,
    };
    let mut levels = vec![vec![root].into_iter()];
    while !folders.is_empty() {
        let is_too_deep = levels.len() as u64 > MAX_DEPTH;
        let count: usize = folders.iter().map(|folder| folder.names.len()).sum();
        let threads = sidecar.workers().min(count.div_ceil(NAMES_PER_JOB));
        let jobs = (folders.iter())
            .flat_map(|folder| (folder.names.chunks(NAMES_PER_JOB)).map(move |it| (folder, it)));
        let results = parallel_map(threads, jobs, |_: &mut (), (folder, names)| {
            scanner.look_into(folder, names, is_too_deep)
        });
        let (mut level, mut below) = (Vec::with_capacity(count), Vec::new());
        for (seen, listed) in results {
            level.extend(seen);
            below.extend(listed);
        }
        levels.push(level.into_iter());
        folders = below;
    }
    levels
}

fn copy_of(error: &io::Error) -> io::Error {
    let anew = || io::Error::new(error.kind(), error.to_string());
    (error.raw_os_error()).map_or_else(anew, io::Error::from_raw_os_error)
}

impl Scanner<'_> {
    /// Looks at some of a folder's names, and lists those that are folders.
    fn look_into(
        &self,
        folder: &Listed,
        names: &[PathBuf],
        is_too_deep: bool,
    ) -> (Vec<Seen>, Vec<Listed>) {
        // From here, the system need not follow the whole path for each name.
        let near = match is_too_deep {
            true => Err(io::Error::other("lies too many folders deep")),
            false => Folder::named(&folder.path),
        };
        let (mut below, mut path) = (Vec::new(), PathBuf::new());
        let see = |name: &PathBuf| {
            let find = |above| self.by_name.get(&(above, name_bytes(name))).copied();
            let namesake = folder.namesake.and_then(find);
            path.clone_from(&folder.path);
            path.push(name);
            let near = near.as_ref().map_err(copy_of);
            Seen {
                name: name.clone(),
                namesake,
                outcome: near.and_then(|near| self.look(near, name, &path, namesake, &mut below)),
            }
        };
        (names.iter().map(see).collect(), below)
    }

    /// `name` in `near` is `path`. A folder that has entries is added to `below`.
    fn look(
        &self,
        near: &Folder,
        name: &Path,
        path: &Path,
        namesake: Option<usize>,
        below: &mut Vec<Listed>,
    ) -> io::Result<Look> {
        if let Some(cause) = self.unreadable.get(path) {
            return Err(copy_of(cause));
        }
        let (here, stat) = (Folder::current(), near.stat(name)?);
        let (mut mode, mut children) = (stat.mode, 0);
        let kind = match stat.kind {
            disk::Kind::File => {
                if namesake.is_none_or(|it| u32::from(self.recorded[it].mode) != mode & 0o777) {
                    mode = plain_mode(Node::Open(&here.open_file(path)?), mode);
                }
                Kind::File {
                    length: stat.len,
                    modified: stat.modified,
                    crc: 0,
                }
            }
            disk::Kind::Folder => {
                let opened = here.open_folder(path)?;
                mode = plain_mode(Node::Open(&opened), mode);
                let mut names = Folder::sorted_entries(opened)?;
                // What a killed repair has left goes as soon as it is run again.
                let is_leftover =
                    |name: &Path| !self.recorded.is_empty() && disk::is_temporary(name_bytes(name));
                names.retain(|name| !self.own.has(path, name) && !is_leftover(name));
                children = names.len();
                below.extend((children > 0).then(|| Listed {
                    path: path.to_owned(),
                    namesake,
                    names,
                }));
                Kind::Folder
            }
            disk::Kind::Symlink => Kind::Link(near.read_link(name)?.into()),
            _ => {
                let cause = "is no regular file, folder or link";
                return Err(io::Error::new(ErrorKind::InvalidInput, cause));
            }
        };
        Ok(Look {
            kind,
            mode: (mode & 0o777) as u16,
            changed: stat.changed,
            children,
        })
    }
}
