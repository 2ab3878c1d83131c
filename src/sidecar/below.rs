//! Finds all that is protected below a folder.

use super::data::{Data, Troubles};
use super::findings::Skipped;
use super::place::folder_of;
use super::stored::Stored;
use super::upkeep::Home;
use super::{EXTENSION, Sidecar};
use crate::disk::{self, Folder, Stat};
use crate::{Error, Result};
#[cfg(feature = "cli")]
use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// What [`protected_below`] has found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Below {
    /// Those of outer folders come first, since their repair may restore the others.
    pub sidecars: Vec<Sidecar>,
    /// The `.tuff` files that have no sidecar of their own.
    pub streams: Vec<PathBuf>,
    /// The files that are named like the volumes or spares of a `.tuff`.
    pub volumes: Vec<PathBuf>,
    /// The sidecars whose data lies outside the folder.
    pub apart: Vec<PathBuf>,
    /// What could not be searched, and sidecars whose data cannot be told.
    pub skipped: Vec<Skipped>,
}

/// Lists the `.tpar` and `.tuff` files and the volumes below a folder, and the folder's own sidecar. No symbolic link
/// to a folder is followed, and no sidecar is paired with data outside the folder.
///
/// ```
/// # let work = tempfile::tempdir()?;
/// # let disk = work.path();
/// use tuff::sidecar::{Condition, Sidecar, protected_below};
///
/// std::fs::write(disk.join("note"), "meet at 10")?;
/// Sidecar::at(disk, disk.join("parity.tpar"))?.update(None)?;
/// let found = protected_below(disk)?;
/// assert_eq!(found.sidecars[0].protected(), disk);
/// assert_eq!(found.sidecars[0].verify()?.condition, Condition::Whole);
/// # Ok::<(), tuff::Error>(())
/// ```
pub fn protected_below(folder: impl AsRef<Path>) -> Result<Below> {
    let (top, here, mut below) = (folder.as_ref(), Folder::current(), Below::default());
    (below.sidecars).extend(Sidecar::of(top).ok().filter(|own| here.has(&own.path)));
    let mut due = vec![(top.to_owned(), 0)];
    while let Some((folder, depth)) = due.pop() {
        // The folder that was named may be a link.
        let names = match here.list(&folder.join(".")) {
            Ok(names) => names,
            Err(cause) if depth == 0 => return Err(Error::at(top)(cause)),
            Err(cause) => {
                below.skip(folder, cause);
                continue;
            }
        };
        let first_inner = due.len();
        for path in names.into_iter().map(|name| folder.join(name)) {
            match Stat::at(&path).map(|stat| stat.kind) {
                Ok(disk::Kind::Folder) => due.push((path, depth + 1)),
                Ok(kind) => below.take(path, kind, depth),
                Err(cause) => below.skip(path, cause),
            }
        }
        due[first_inner..].reverse();
    }
    Ok(below)
}

impl Below {
    /// Notes a file if its name shows that it is protected. `depth` is that of its folder.
    fn take(&mut self, path: PathBuf, kind: disk::Kind, depth: u64) {
        let extension = path.extension().unwrap_or_default();
        if extension == EXTENSION {
            match data_of(&path, depth) {
                Ok(Some(sidecar)) => self.sidecars.push(sidecar),
                Ok(None) => self.apart.push(path),
                Err(cause) => self.skip(path, cause),
            }
        } else if kind == disk::Kind::File && disk::has_our_name(&path) {
            let has_sidecar = Sidecar::of(&path).is_ok_and(|it| Folder::current().has(&it.path));
            self.streams.extend((!has_sidecar).then_some(path));
        } else if kind != disk::Kind::Folder && is_volume(&path) {
            self.volumes.push(path);
        }
    }

    fn skip(&mut self, path: PathBuf, cause: io::Error) {
        let is_the_systems =
            path.ends_with("lost+found") && cause.kind() == ErrorKind::PermissionDenied;
        if cause.kind() != ErrorKind::NotFound && !is_the_systems {
            self.skipped.push(Skipped { path, cause });
        }
    }
}

fn is_volume(path: &Path) -> bool {
    let ending = path.extension().and_then(|ending| ending.to_str());
    let number = ending.map_or("", |ending| ending.strip_prefix("spare").unwrap_or(ending));
    number.parse::<u32>().is_ok() && disk::has_our_name(&path.with_extension(""))
}

/// Pairs a sidecar with its data. `None` if that is more than `depth` folders above it, or elsewhere.
fn data_of(file: &Path, depth: u64) -> io::Result<Option<Sidecar>> {
    let beside = Sidecar::at(file.with_extension(""), file)?;
    // A link, or a name such as `..`, would lead a repair out of the folder.
    let leads_out = beside.root != beside.data || beside.data.parent() != file.parent();
    let levels = match beside.written_elsewhere() {
        None => return Ok((!leads_out).then_some(beside)),
        Some(Home::Inside(levels)) if levels <= depth => levels,
        Some(_) => return Ok(None),
    };
    let above = folder_of(file).ancestors().nth(levels as usize);
    let around = Sidecar::at(above.unwrap_or(Path::new(".")), file)?;
    // Whoever may write in one folder must not get a repair to write in those above it.
    let [owner, keeper] = [Stat::at(file)?, Stat::behind(&around.root)?].map(|it| it.owners.0);
    let is_trusted = disk::accounts::KNOWS_OWNERS && (owner == keeper || owner == 0);
    if levels == 0 || is_trusted && around.share_in_place() > 0.0 {
        return Ok(Some(around));
    }
    Err(io::Error::other(
        "does not seem to belong to the folder around it; check its data with --sidecar",
    ))
}

impl Sidecar {
    /// Tells each sidecar which of its paths another one has a say in.
    #[cfg(feature = "cli")]
    pub(crate) fn note_overlaps(sidecars: &mut [&mut Sidecar]) {
        let full = |path: &Path| {
            let full = path.canonicalize().or_else(|_| std::path::absolute(path));
            full.unwrap_or_else(|_| path.to_owned())
        };
        let places = Vec::from_iter(sidecars.iter().map(|it| [full(&it.root), full(&it.path)]));
        let mut by_root: HashMap<&Path, Vec<usize>> = HashMap::new();
        for (index, [root, _]) in places.iter().enumerate() {
            by_root.entry(root).or_default().push(index);
        }
        for (inner, paths) in places.iter().enumerate() {
            for (path, is_root) in paths.iter().zip([true, false]) {
                let around = path.ancestors().filter_map(|above| by_root.get(above));
                for &outer in around.flatten().filter(|&&outer| outer != inner) {
                    let below = path.strip_prefix(&places[outer][0]).unwrap_or(path);
                    sidecars[outer].shared.insert(below.to_owned());
                    sidecars[inner].shared.extend(is_root.then(PathBuf::new));
                }
            }
        }
    }

    /// Where this sidecar was written, if not beside its data, and unless it has been put there since.
    pub(super) fn written_elsewhere(&self) -> Option<Home> {
        Stored::home(self).filter(|&home| home != Home::Beside && self.share_in_place() <= 0.5)
    }

    /// Whether it was written with a place of its own, so that its name does not tell its data.
    #[cfg(feature = "cli")]
    pub(crate) fn is_of_other_data(&self) -> bool {
        self.written_elsewhere().is_some()
    }

    /// The share of the recorded names at the top that are there. A sidecar that cannot be read has
    /// them all, so that a check reports it.
    fn share_in_place(&self) -> f64 {
        if !Folder::current().has(&self.root) {
            return 0.0;
        }
        let Ok(Stored { manifest, .. }) = &Stored::open_unchecked(self, false) else {
            return 1.0;
        };
        let is_at_top = |entry: usize| manifest.entries[entry].parent == 0;
        let data = Data::find_some(manifest, &self.root, &Troubles::default(), &is_at_top);
        let first = usize::from(manifest.entries.len() > 1);
        let top = Vec::from_iter((first..manifest.entries.len()).filter(|&it| is_at_top(it)));
        let present = top.iter().filter(|&&entry| !data.is_absent(entry));
        present.count() as f64 / top.len() as f64
    }
}
