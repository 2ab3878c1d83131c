//! Where a sidecar lies: beside its data, inside it, or apart.

use super::Sidecar;
use super::manifest::MAX_DEPTH;
use super::spelling;
use super::upkeep::Home;
use crate::disk::{self, Stat, aside, name_bytes};
use crate::error::words;
use crate::{Error, Result};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// The files that a sidecar keeps in the folder that it protects, and which are no part of the data.
pub struct OwnFiles {
    folder: Option<PathBuf>,
    /// Each may also have a number after it.
    names: [PathBuf; 3],
}

impl OwnFiles {
    pub fn are_in(&self, folder: &Path) -> bool {
        self.folder.as_deref() == Some(folder)
    }

    /// `folder` starts with the sidecar's root.
    pub fn has(&self, folder: &Path, name: &Path) -> bool {
        let is_named = |own: &PathBuf| name_bytes(name) == name_bytes(own);
        let is_numbered = |own: &PathBuf| {
            let rest = name_bytes(name).strip_prefix(name_bytes(own));
            let digits = rest.and_then(|rest| rest.strip_prefix(b"."));
            digits.is_some_and(|it| !it.is_empty() && it.iter().all(u8::is_ascii_digit))
        };
        self.are_in(folder)
            && (self.names.iter().any(is_named)
                || self.names[1..].iter().any(is_numbered)
                || disk::is_temporary(name_bytes(name)))
    }
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    let above = path.parent().filter(|above| *above != Path::new(""));
    above.unwrap_or(Path::new("."))
}

impl Sidecar {
    /// The path from the protected folder to the one that holds the sidecar, if that is inside.
    fn way_inside(&self) -> Option<PathBuf> {
        let [holder, root] = [folder_of(&self.path), &self.root].map(|it| it.canonicalize().ok());
        Some(holder?.strip_prefix(root?).ok()?.to_owned())
    }

    pub(super) fn own_files(&self) -> OwnFiles {
        let paths = [self.path.clone(), self.older_path(), self.undo_path()];
        let folder = self.way_inside().map(|way| self.root.join(way));
        let names = paths.map(|path| {
            let name = path.file_name().unwrap_or_default().into();
            match &folder {
                Some(folder) => spelling::as_listed(folder, name),
                None => name,
            }
        });
        OwnFiles { folder, names }
    }

    pub(super) fn older_path(&self) -> PathBuf {
        aside::with_suffix(&self.path, ".old")
    }

    pub(super) fn home(&self) -> Home {
        let place = |path: &Path| {
            let folder = Stat::behind(folder_of(path)).ok()?.id;
            Some((folder, path.file_name()?.to_owned()))
        };
        let usual = Sidecar::of(&self.data).ok();
        if usual.is_some_and(|usual| place(&usual.path) == place(&self.path)) {
            return Home::Beside;
        }
        let depth = self.way_inside().map(|way| way.components().count() as u64);
        (depth.filter(|&depth| depth <= MAX_DEPTH)).map_or(Home::Apart, Home::Inside)
    }

    /// Whether the data is the root of a file system, or a link to another one.
    #[cfg(feature = "cli")]
    pub(crate) fn is_on_other_file_system(&self) -> bool {
        let device = |path: &Path| Stat::behind(path).map(|stat| stat.id.0).ok();
        // In an overlay, a file has the device of its layer.
        let data = match Stat::behind(&self.root).is_ok_and(|stat| stat.is_folder()) {
            true => &self.root,
            false => folder_of(&self.root),
        };
        matches!([device(data), device(folder_of(&self.path))], [Some(a), Some(b)] if a != b)
    }

    /// Fails if writing the sidecar would replace the data, or a folder.
    pub(super) fn check_place(&self) -> Result<()> {
        let cause = match (Stat::behind(&self.path), Stat::behind(&self.root)) {
            (Ok(it), Ok(data)) if it.id == data.id => "is the data itself",
            (Ok(it), _) if it.is_folder() => "is a folder",
            _ => return Ok(()),
        };
        let advice = format!("{cause}; give --sidecar the name of a file for the parity");
        Err(Error::at(&self.path)(io::Error::other(advice)))
    }
}

/// Adds the remedy to an error in making a sidecar's file, if the place is to blame.
pub fn with_remedy(error: io::Error) -> io::Error {
    use ErrorKind::{InvalidFilename, PermissionDenied, ReadOnlyFilesystem};
    if !matches!(
        error.kind(),
        PermissionDenied | ReadOnlyFilesystem | InvalidFilename
    ) {
        return error;
    }
    let advice = format!(
        "cannot be written ({}); --sidecar FILE puts the parity elsewhere",
        words(&error)
    );
    io::Error::new(error.kind(), advice)
}
