//! Packing: a sorted walk, written as a tar stream, then its index as the stream's side data.

mod holes;
mod roots;
mod sink;
mod walk;

use std::fs::Metadata;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::notice::{Cause, Notice, Observer};
use super::select::Exclusions;
use crate::disk::{FileId, Folder, id_of};
use crate::{Encoder, Error, Options, Result};
use sink::Sink;
use walk::Walker;

/// How to pack files and folders. Links are stored as links, never followed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Pack {
    options: Options,
    base: PathBuf,
    exclusions: Vec<PathBuf>,
    /// Set for a reproducible archive: the time to which later ones are clamped.
    latest: Option<i64>,
    pub(crate) outputs: Vec<FileId>,
}

impl Pack {
    /// Packs with these options for compression and protection.
    pub fn new(options: &Options) -> Self {
        Self {
            options: options.clone(),
            base: ".".into(),
            exclusions: Vec::new(),
            latest: None,
            outputs: Vec::new(),
        }
    }

    /// Looks for relative paths in this folder, in place of the current one.
    pub fn base(mut self, folder: impl Into<PathBuf>) -> Self {
        self.base = folder.into();
        self
    }

    /// Leaves out whatever has a name that ends in this name or glob, and all that lies below it.
    /// With a leading `./` or `/`, the pattern must match the whole name.
    pub fn exclude(mut self, pattern: impl Into<PathBuf>) -> Self {
        self.exclusions.push(pattern.into());
        self
    }

    /// Makes equal trees give equal bytes: drops owners, and clamps times to `latest`, in seconds since 1970.
    pub fn reproducible(mut self, latest: i64) -> Self {
        self.latest = Some(latest);
        self
    }

    /// Tells which file the archive goes to, so that it is skipped if it lies in a packed folder.
    pub fn skip_output(mut self, file: &Metadata) -> Self {
        self.outputs.push(id_of(file));
        self
    }

    /// Writes an archive of `paths`, and returns `output`. A path that does not exist is an error.
    pub fn write<W: Write>(
        &self,
        paths: impl IntoIterator<Item: AsRef<Path>>,
        output: W,
        mut on_notice: impl FnMut(Notice),
    ) -> Result<W> {
        let paths: Vec<PathBuf> = paths
            .into_iter()
            .map(|path| path.as_ref().to_owned())
            .collect();
        self.write_observed(&paths, output, &mut on_notice)
    }

    /// The same for the command, which follows the work more closely.
    pub(crate) fn write_observed<W: Write>(
        &self,
        paths: &[PathBuf],
        output: W,
        observer: &mut dyn Observer,
    ) -> Result<W> {
        let mut encoder = Encoder::new(output, &self.options)?;
        let index = self.write_tar(paths, &mut encoder, observer)?;
        let far_repeats = encoder.far_repeats()?;
        if let Some(index) = index {
            encoder.begin_side()?;
            encoder.write_all(&index)?;
        }
        let output = encoder.finish()?;
        if let Some(percent) = far_repeats {
            observer.far_repeats(percent);
        }
        Ok(output)
    }

    /// Returns the index.
    fn write_tar(
        &self,
        paths: &[PathBuf],
        output: &mut dyn Write,
        observer: &mut dyn Observer,
    ) -> Result<Option<Vec<u8>>> {
        let exclusions = Exclusions::new(&self.exclusions)?;
        let base = Folder::named(&self.base).map_err(Error::at(&self.base))?;
        let roots = roots::sorted(&base, paths)?;
        if roots.iter().any(|root| !root.dropped.is_empty()) {
            observer.notice(Cause::PrefixDropped.about_archive());
        }
        let mut walker = Walker {
            settings: self,
            exclusions,
            sink: Sink::new(output),
            observer,
            accounts: Default::default(),
            linked: Default::default(),
            stored: roots::may_collide(&roots).then(Default::default),
        };
        for root in &roots {
            walker.walk(&base, root)?;
        }
        walker.sink.finish()
    }
}
