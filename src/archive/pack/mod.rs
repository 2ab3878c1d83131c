//! Packing: a sorted walk, written as a tar stream, then its index as the stream's side data.

pub(super) mod append;
mod holes;
mod lists;
mod roots;
mod sink;
mod walk;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::name;
use super::notice::{Cause, Notice, Observer};
use super::select::Exclusions;
use crate::disk::{FileId, Folder, Stat, as_path};
use crate::{Encoder, Error, Options, Result};
pub use lists::NameList;
use roots::Root;
use sink::Sink;
use walk::Walker;

/// How to pack files and folders. Links are stored as links, unless it is told to follow them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Pack {
    options: Options,
    base: PathBuf,
    exclusions: Vec<PathBuf>,
    exclusion_lists: Vec<NameList>,
    lists: Vec<NameList>,
    follows_links: bool,
    stays_on_device: bool,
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
            exclusion_lists: Vec::new(),
            lists: Vec::new(),
            follows_links: false,
            stays_on_device: false,
            latest: None,
            outputs: Vec::new(),
        }
    }

    pub(crate) fn with_options(mut self, options: &Options) -> Self {
        self.options = options.clone();
        self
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

    /// Takes each line of `patterns` as [`exclude`](Self::exclude) does.
    pub fn exclude_from(mut self, patterns: NameList) -> Self {
        self.exclusion_lists.push(patterns);
        self
    }

    /// Packs these files and folders too. A name that is missing gives a notice of failure.
    ///
    /// ```
    /// use tuff::archive::{NameList, Pack};
    ///
    /// let list = NameList::read("Cargo.toml\r\nmislaid\r\n".as_bytes(), "list")?;
    /// let (pack, mut missing) = (Pack::new(&tuff::Options::new()).files_from(list), Vec::new());
    /// pack.write(None::<&str>, Vec::new(), |notice| missing.push(notice))?;
    /// assert!(missing.len() == 1 && missing[0].to_string().contains("line 2"));
    /// # Ok::<(), tuff::Error>(())
    /// ```
    pub fn files_from(mut self, names: NameList) -> Self {
        self.lists.push(names);
        self
    }

    /// Stores what links lead to in place of the links. A file that is met again becomes a hard link.
    pub fn dereference(mut self, follows_links: bool) -> Self {
        self.follows_links = follows_links;
        self
    }

    /// Stores a folder without its contents if it is on another file system than the path given.
    pub fn one_file_system(mut self, stays_on_device: bool) -> Self {
        self.stays_on_device = stays_on_device;
        self
    }

    /// Makes equal trees give equal bytes: drops owners, and clamps times to `latest`, in seconds since 1970.
    pub fn reproducible(mut self, latest: i64) -> Self {
        self.latest = Some(latest);
        self
    }

    /// Tells which file the archive goes to, so that it is skipped if it lies in a packed folder.
    pub fn skip_output_file(mut self, file: &File) -> Result<Self> {
        self.outputs.push(Stat::of(file)?.id);
        Ok(self)
    }

    /// The same by the file's metadata, which on Windows does not tell one file from another.
    #[cfg(unix)]
    pub fn skip_output(mut self, file: &std::fs::Metadata) -> Self {
        self.outputs.push(crate::disk::id_of(file));
        self
    }

    /// Writes an archive of `paths`, and returns `output`. A path that does not exist is an error.
    pub fn write<W: Write>(
        &self,
        paths: impl IntoIterator<Item: AsRef<Path>>,
        output: W,
        mut on_notice: impl FnMut(Notice),
    ) -> Result<W> {
        self.write_observed(&owned(paths), output, &mut on_notice)
    }

    /// Adds `paths` to the end of the `.tuff` file `archive`, which must exist, without rewriting it.
    /// They get its protection, unless the options have one. On unpacking, the last member of a name wins.
    ///
    /// After an error the archive is as it was. What a killed process leaves, the next call clears away.
    pub fn append(
        &self,
        paths: impl IntoIterator<Item: AsRef<Path>>,
        archive: impl AsRef<Path>,
        mut on_notice: impl FnMut(Notice),
    ) -> Result<()> {
        self.append_observed(&owned(paths), archive.as_ref(), &mut on_notice)
    }

    fn append_observed(
        &self,
        paths: &[PathBuf],
        archive: &Path,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (mut output, options) = append::open(archive, &self.options, observer)?;
        let mut pack = self.clone().with_options(&options);
        pack.outputs.push(Stat::of(output.file())?.id);
        pack.write_observed(paths, &mut output as &mut dyn Write, observer)?;
        output.commit().map_err(Error::at(archive))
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
        let base = Folder::named(&self.base).map_err(Error::at(&self.base))?;
        let exists = |name: &[u8]| base.has(&as_path(name));
        let listed = self
            .exclusion_lists
            .iter()
            .flat_map(|list| list.patterns(&exists));
        let exclusions = Exclusions::new(&Vec::from_iter(listed.chain(self.exclusions.clone())))?;
        let given = paths
            .iter()
            .map(|path| Root::new(&base, path).map_err(Error::at(path)));
        let mut roots = given.collect::<Result<Vec<_>>>()?;
        // As in a walk, what lies in an excluded folder is excluded.
        let is_wanted = |root: &Root| {
            !name::slashes(&root.name).any(|end| exclusions.matches(&root.name[..end]))
        };
        for list in &self.lists {
            roots.extend(
                roots::listed(&base, list, observer)
                    .into_iter()
                    .filter(is_wanted),
            );
        }
        let base = base.following(self.follows_links);
        let roots = roots::sorted(&base, roots, self.stays_on_device);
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
            ancestors: Vec::new(),
            stored: roots::may_collide(&roots).then(Default::default),
        };
        for root in &roots {
            walker.walk(&base, root)?;
        }
        walker.sink.finish()
    }
}

fn owned(paths: impl IntoIterator<Item: AsRef<Path>>) -> Vec<PathBuf> {
    Vec::from_iter(paths.into_iter().map(|path| path.as_ref().to_owned()))
}
