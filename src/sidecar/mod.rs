//! Parity kept beside a file or folder that stays untouched.
//!
//! `PATH.tpar` restores flipped bits, lost sectors, inserted or removed bytes and deleted files, as
//! long as no more is gone than its share of parity.
//!
//! ```
//! use tuff::sidecar::{Condition, Sidecar};
//!
//! # let work = tempfile::tempdir()?;
//! # let notes = work.path().join("notes");
//! std::fs::create_dir(&notes)?;
//! std::fs::write(notes.join("short.txt"), "ash")?;
//! std::fs::write(notes.join("long.txt"), "rock ".repeat(9000))?;
//! let sidecar = Sidecar::of(&notes)?;
//! sidecar.protect(tuff::Protection::new())?;
//!
//! std::fs::remove_file(notes.join("short.txt"))?;
//! assert_eq!(sidecar.verify()?.condition, Condition::Repairable);
//! assert_eq!(sidecar.repair()?.condition, Condition::Repaired);
//! assert_eq!(std::fs::read(notes.join("short.txt"))?, b"ash");
//! # Ok::<(), tuff::Error>(())
//! ```

mod below;
mod columns;
mod create;
mod data;
mod describe;
mod entries;
mod findings;
mod geometry;
mod kept;
mod manifest;
mod moves;
mod number;
mod older;
mod pairing;
mod parity;
mod place;
mod realign;
mod rebuild;
mod record;
mod repair;
mod resemblance;
mod restore;
mod restored;
mod scan;
mod spelling;
mod states;
mod stored;
mod survey;
mod undo;
mod update;
mod upkeep;
mod walk;
mod write;

pub use below::{Below, protected_below};
pub use findings::{Change, Condition, Damaged, Findings, Skipped, Undone, Updated};
pub(crate) use kept::kept_name;
pub(crate) use older::Older;

use crate::armor::Protection;
use crate::pipeline::Budget;
use crate::{Error, Result};
use geometry::Purpose;
use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The extension of a sidecar.
pub(crate) const EXTENSION: &str = "tpar";

/// Follows the work, for a front end.
pub(crate) trait Observer: Send + Sync {
    /// A pass over this many bytes starts.
    fn begin(&self, _bytes: u64) {}

    fn advance(&self, _bytes: u64) {}
}

impl Observer for () {}

/// A file or folder together with its `.tpar`. Either may be missing.
#[derive(Clone)]
pub struct Sidecar {
    /// As the caller named it.
    pub(crate) data: PathBuf,
    /// With a symbolic link at its end resolved. None below it is ever followed.
    root: PathBuf,
    pub(crate) path: PathBuf,
    pub(crate) budget: Budget,
    pub(crate) observer: Arc<dyn Observer>,
    /// Whether an existing sidecar, or the file that a repair is sent to, may be replaced.
    pub(crate) overwrite: bool,
    /// Whether a new sidecar is read back and compared with a second computation.
    pub(crate) reads_back: bool,
    /// Whether a repair keeps what it overwrites.
    keeps_edits: bool,
    /// The paths below the root at and under which another sidecar may have accepted an edit.
    shared: BTreeSet<PathBuf>,
}

impl Sidecar {
    /// The sidecar of `path`, which is `path` with `.tpar` added.
    pub fn of(path: impl AsRef<Path>) -> Result<Sidecar> {
        let data = named(path.as_ref())?;
        let Some(mut name) = data.file_name().map(ToOwned::to_owned) else {
            let cause =
                "the root folder has no place beside it for a sidecar; --sidecar FILE gives it one";
            return Err(Error::Invalid(cause.into()));
        };
        name.push(format!(".{EXTENSION}"));
        Sidecar::at(&data, data.with_file_name(name))
    }

    /// The sidecar of `path` that is kept as `file`: on another disk, say, or inside the folder.
    pub fn at(path: impl AsRef<Path>, file: impl AsRef<Path>) -> Result<Sidecar> {
        let data = named(path.as_ref())?;
        Ok(Sidecar {
            path: file.as_ref().to_owned(),
            root: crate::disk::resolved(&data).unwrap_or_else(|_| data.clone()),
            data,
            budget: Budget::default(),
            observer: Arc::new(()),
            overwrite: false,
            reads_back: false,
            keeps_edits: true,
            shared: BTreeSet::new(),
        })
    }

    /// The file or folder that it protects.
    pub fn protected(&self) -> &Path {
        &self.data
    }

    /// Uses up to this many threads, or with 0 one for each core.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.budget.threads = threads;
        self
    }

    /// Lets [`protect`](Self::protect) replace an existing sidecar. If by that one the data looks
    /// damaged or gone, it is kept as `PATH.tpar.old`. Also lets [`update`](Self::update) take in
    /// that most of a folder is gone.
    #[must_use]
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
        self
    }

    /// Whether [`repair`](Self::repair) keeps what it overwrites, as it does by default.
    #[must_use]
    pub fn backup(mut self, backup: bool) -> Self {
        self.keeps_edits = backup;
        self
    }

    /// Writes the sidecar, and lists what in a folder it could not cover. If the data changes
    /// meanwhile, it fails with [`ErrorKind::ResourceBusy`](std::io::ErrorKind::ResourceBusy) and
    /// writes nothing.
    pub fn protect(&self, protection: Protection) -> Result<Vec<Skipped>> {
        Ok(self.protect_and_tell(protection)?.0)
    }

    /// The same, with the older sidecar if that is kept.
    pub(crate) fn protect_and_tell(
        &self,
        protection: Protection,
    ) -> Result<(Vec<Skipped>, Option<Older>)> {
        let created = create::protect(self, protection, Purpose::Snapshot)?;
        Ok((created.skipped, created.older))
    }

    /// Takes in new, edited, moved and deleted files, or writes the sidecar if there is none. A file
    /// that differs though its time is the same is damaged, and keeps its recorded content. Without
    /// `protection`, the sidecar keeps the one that it has.
    ///
    /// ```
    /// use tuff::sidecar::{Change, Sidecar};
    ///
    /// # let work = tempfile::tempdir()?;
    /// # let photos = work.path().join("photos");
    /// std::fs::create_dir(&photos)?;
    /// std::fs::write(photos.join("1.jpg"), "a cliff")?;
    /// let sidecar = Sidecar::of(&photos)?;
    /// sidecar.update(None)?;
    ///
    /// let (old, new) = (photos.join("1.jpg"), photos.join("cliff.jpg"));
    /// std::fs::rename(&old, &new)?;
    /// let changes = sidecar.update(None)?.changes;
    /// assert!(matches!(&changes[..], [Change::Moved { from, to, .. }] if *from == old && *to == new));
    /// # Ok::<(), tuff::Error>(())
    /// ```
    pub fn update(&self, protection: Option<Protection>) -> Result<Updated> {
        update::update(self, protection)
    }

    /// Checks the data and the sidecar, and changes neither. Damage to the data is no error, but a
    /// sidecar too damaged to check it with is.
    pub fn verify(&self) -> Result<Findings> {
        let stored = stored::Stored::open(self, false)?;
        Ok(moves::survey(self, &stored)?.1.findings())
    }

    /// Restores every file that can be restored whole, and then the sidecar. The others stay as they
    /// are. What is overwritten goes to `PATH.tundo` first, and a file that may have been edited is
    /// also kept as `NAME.damaged`. A file that fails stops no other, and is the error at the end.
    pub fn repair(&self) -> Result<Findings> {
        let mut findings = self.repair_to(None)?;
        let failure = findings.failures.drain(..).next();
        failure.map_or(Ok(findings), Err)
    }

    /// The same with the failures in the findings. With `out`, the restored file or folder is
    /// written there instead, with zeros for what is lost.
    pub(crate) fn repair_to(&self, out: Option<&Path>) -> Result<Findings> {
        repair::repair(self, out)
    }

    /// Puts back what the last repair overwrote, in each file that has not changed since. What that
    /// repair made anew stays.
    ///
    /// ```
    /// # let work = tempfile::tempdir()?;
    /// # let note = work.path().join("note");
    /// std::fs::write(&note, "meet at 10")?;
    /// let sidecar = tuff::sidecar::Sidecar::of(&note)?;
    /// sidecar.protect(tuff::Protection::new())?;
    /// std::fs::write(&note, "meet at 11")?;
    /// sidecar.repair()?;
    /// assert_eq!(std::fs::read(&note)?, b"meet at 10");
    /// assert!(sidecar.undo()?.refused.is_empty());
    /// assert_eq!(std::fs::read(&note)?, b"meet at 11");
    /// # Ok::<(), tuff::Error>(())
    /// ```
    pub fn undo(&self) -> Result<Undone> {
        undo::undo(self)
    }

    pub(crate) fn undo_path(&self) -> PathBuf {
        match self.path.extension().is_some_and(|it| it == EXTENSION) {
            true => self.path.with_extension(undo::EXTENSION),
            false => crate::disk::aside::with_suffix(&self.path, &format!(".{}", undo::EXTENSION)),
        }
    }

    /// More threads than this find nothing to do between two reads.
    fn workers(&self) -> usize {
        self.budget.brief_threads()
    }
}

/// A path that ends in the name of what it leads to, if that has one.
fn named(path: &Path) -> Result<PathBuf> {
    match path.file_name() {
        Some(_) => Ok(path.components().collect()),
        None => path.canonicalize().map_err(Error::at(path)),
    }
}

impl fmt::Debug for Sidecar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sidecar").field(&self.path).finish()
    }
}

/// For fuzzing. A payload has no checksum of its own, so a changed one only needs wrapping.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    use super::geometry::{Geometry, HEADER_LEN, Header};
    use super::manifest::Manifest;
    use crate::armor::{Protection, protect_bytes, recover_bytes};
    use crate::pipeline::Budget;
    use std::path::{Path, PathBuf};

    /// The payload of a `.tpar` file.
    pub fn unwrap(stored: &[u8]) -> crate::Result<Vec<u8>> {
        Ok(recover_bytes(stored, Budget::default())?.0)
    }

    /// A `.tpar` file that holds this payload, with every checksum right.
    pub fn wrap(payload: &[u8]) -> crate::Result<Vec<u8>> {
        let protection = Protection::new().parity(0.0)?.group_size(32 << 20)?;
        protect_bytes(payload, protection, Budget::default())
    }

    /// The paths that a payload names below `root`, if its header and manifest are accepted.
    pub fn parse(payload: &[u8], root: &Path) -> crate::Result<Vec<PathBuf>> {
        let header = Header::parse(payload)?;
        let rest = &payload[HEADER_LEN..];
        let bytes = &rest[..header.manifest_len().min(rest.len())];
        let manifest = Manifest::from_listing(&header, bytes, Budget::default())?;
        Geometry::from_header(&header, manifest.blocks())?;
        let entries = 0..manifest.entries.len();
        Ok(entries.map(|entry| manifest.path(root, entry)).collect())
    }
}
