//! Listing and unpacking an archive from start to end, or through its index where that is less work.

use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use super::extract::{Choices, Extractor, Target, Tree};
use super::member::Member;
use super::notice::{Cause, Notice, Observer};
use super::select::Selection;
use super::source::{Needed, Source, Wrapping};
use super::{fetch, salvage};
use crate::disk::{Medium, has_our_name};
use crate::{Error, Options, Result};

/// An archive to list or unpack: one made by [`Pack`](super::Pack), or any tar, plain or compressed
/// in a format that a [`Decoder`](crate::Decoder) reads.
///
/// Of several members with one name, a listing has all, and unpacking leaves the last.
#[must_use]
pub struct Archive<'a> {
    source: Source<'a>,
    options: Options,
    patterns: Vec<PathBuf>,
    exclusions: Vec<PathBuf>,
    strip: usize,
    choices: Choices,
    salvage: bool,
    /// The device and inode of each file that the input reads.
    pub(crate) identities: Vec<(u64, u64)>,
}

impl<'a> Archive<'a> {
    /// Listing, and unpacking some members, read only the blocks that they need.
    /// The archive is all of `input`. Of the options, the threads and the memory limit apply.
    pub fn new(mut input: impl Read + Seek + 'a, options: &Options) -> Self {
        // A `File` may be a pipe.
        match input.stream_position() {
            Ok(_) => Self::with_source(Source::seeking(Box::new(input)), options),
            Err(_) => Self::from_stream(input, options),
        }
    }

    /// For an input that cannot seek. It is always read in full.
    pub fn from_stream(input: impl Read + 'a, options: &Options) -> Self {
        Self::with_source(Source::flowing(Box::new(input)), options)
    }

    fn with_source(source: Source<'a>, options: &Options) -> Self {
        Self {
            source,
            options: options.clone(),
            patterns: Vec::new(),
            exclusions: Vec::new(),
            strip: 0,
            choices: Choices::default(),
            salvage: false,
            identities: Vec::new(),
        }
    }

    /// Takes the members with this name, below this folder, or matching this glob, in place of all.
    /// Further calls add more. A pattern that matches nothing gives a notice of failure.
    pub fn select(mut self, pattern: impl Into<PathBuf>) -> Self {
        self.patterns.push(pattern.into());
        self
    }

    /// Leaves out the members whose last parts match this glob, and all below them. With a leading
    /// `./` or `/`, it must match from the start of the name. This outranks [`select`](Self::select).
    pub fn exclude(mut self, pattern: impl Into<PathBuf>) -> Self {
        self.exclusions.push(pattern.into());
        self
    }

    /// Unpacks each member without the first `count` components of its name, and of a hard link's
    /// target. A member with no more than those is left out. Patterns match the whole stored name.
    pub fn strip_components(mut self, count: usize) -> Self {
        self.strip = count;
        self
    }

    /// Whether unpacking gives members their stored owners. By default it does so for root.
    pub fn same_owner(mut self, same_owner: bool) -> Self {
        self.choices.same_owner = Some(same_owner);
        self
    }

    /// Whether unpacking gives members their stored modes, or applies the umask and drops the set-ID
    /// and sticky bits. By default the modes are kept for root, and for an archive in a `.tuff`.
    pub fn same_permissions(mut self, same_permissions: bool) -> Self {
        self.choices.same_permissions = Some(same_permissions);
        self
    }

    /// Whether unpacking sets extended attributes, access control lists among them. By default it does.
    pub fn xattrs(mut self, xattrs: bool) -> Self {
        self.choices.no_xattrs = !xattrs;
        self
    }

    /// Lets unpacking replace files that exist. Otherwise they stay, each with a warning.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.choices.overwrite = overwrite;
        self
    }

    /// Lets unpacking go on past damage. What is lost comes as notices, not as an error.
    pub fn salvage(mut self, salvage: bool) -> Self {
        self.salvage = salvage;
        self
    }

    /// Calls `on_member` with each member in order, until it fails.
    pub fn list(
        self,
        mut on_member: impl FnMut(&Member) -> io::Result<()>,
        mut on_notice: impl FnMut(Notice),
    ) -> Result<()> {
        self.list_observed(&mut on_member, &mut on_notice).map(drop)
    }

    /// Extracts into `destination`, which is made if need be. Nothing outside it is created or
    /// changed, and a file gets its name only when it is whole.
    pub fn unpack(
        self,
        destination: impl AsRef<Path>,
        mut on_notice: impl FnMut(Notice),
    ) -> Result<()> {
        (self.unpack_observed(Destination::Folder(destination.as_ref()), &mut on_notice)).map(drop)
    }

    /// Writes the content of each file to `output` in turn, and makes nothing. As with `tar -O`,
    /// that is every version of a name, and a file's bytes go out before it is known to be whole.
    ///
    /// ```
    /// # let work = tempfile::tempdir()?;
    /// # std::fs::write(work.path().join("note"), "ash")?;
    /// use tuff::archive::{Archive, Pack};
    ///
    /// let options = tuff::Options::new();
    /// let bytes = Pack::new(&options).base(work.path()).write(["note"], Vec::new(), drop)?;
    /// let mut content = Vec::new();
    /// Archive::from_stream(&bytes[..], &options).select("note").unpack_to_writer(&mut content, drop)?;
    /// assert_eq!(content, b"ash");
    /// # Ok::<(), tuff::Error>(())
    /// ```
    pub fn unpack_to_writer(
        self,
        mut output: impl Write,
        mut on_notice: impl FnMut(Notice),
    ) -> Result<()> {
        (self.unpack_observed(Destination::Writer(&mut output), &mut on_notice)).map(drop)
    }

    /// For an input that reads on past bad sectors: `medium` knows where those were.
    pub(crate) fn watching(mut self, medium: Option<Medium<'static>>) -> Self {
        self.source.medium = medium;
        self
    }

    /// Tells the name of the input, which counts only where the content is all zeros.
    pub(crate) fn named(mut self, path: &Path) -> Self {
        self.source.is_named_tuff = has_our_name(path);
        self
    }

    pub(crate) fn list_observed(
        self,
        on_member: &mut dyn FnMut(&Member) -> io::Result<()>,
        observer: &mut dyn Observer,
    ) -> Result<Needed> {
        let (mut source, options) = (self.source, &self.options);
        let mut selection = Selection::new(&self.patterns, &self.exclusions, 0)?;
        let mut show = |member: &Member| match selection.takes(member) {
            true => on_member(member).map_err(Error::from),
            false => Ok(()),
        };
        let listed = source.with_index(options, observer, |reader, indexes, observer| {
            observer.repairs(reader.repairs());
            let mut rows = indexes.rows();
            while let Some((member, _)) = rows.next() {
                show(member)?;
            }
            Ok(Needed::Parts)
        })?;
        let needed = match listed {
            Some(needed) => needed,
            None => {
                let wrapping = source.wrapping(options, observer)?;
                source.stream(wrapping, options, observer, &mut |entry, _, _| {
                    show(&entry.member)
                })?
            }
        };
        selection.report(observer);
        Ok(needed)
    }

    pub(crate) fn unpack_observed(
        self,
        destination: Destination,
        observer: &mut dyn Observer,
    ) -> Result<Needed> {
        let mut selection = Selection::new(&self.patterns, &self.exclusions, self.strip)?;
        let target = match destination {
            Destination::Folder(path) => {
                Target::Tree(Tree::new(path, self.choices, self.identities)?.into())
            }
            Destination::Writer(output) => Target::Stream(output),
        };
        let mut extractor = Extractor::new(target, self.strip);
        let unpack = match self.salvage {
            true => unpack_past_damage,
            false => unpack_whole,
        };
        let outcome = unpack(
            self.source,
            &self.options,
            &mut selection,
            &mut extractor,
            observer,
        );
        let finished = extractor.finish(observer);
        let needed = outcome?;
        selection.report(observer);
        finished.map(|()| needed)
    }
}

pub(crate) enum Destination<'a> {
    Folder(&'a Path),
    Writer(&'a mut dyn Write),
}

fn unpack_whole(
    mut source: Source,
    options: &Options,
    selection: &mut Selection,
    extractor: &mut Extractor,
    observer: &mut dyn Observer,
) -> Result<Needed> {
    if !selection.is_everything() {
        let fetched = source.with_index(options, observer, |reader, indexes, observer| {
            let outcome = fetch::unpack(reader, &indexes, selection, extractor, observer);
            observer.repairs(reader.repairs());
            outcome
        })?;
        if fetched.is_some() {
            return Ok(Needed::Parts);
        }
    }
    let wrapping = source.wrapping(options, observer)?;
    extractor.expect_tuff(wrapping == Wrapping::Tuff);
    let outcome = source.stream(
        wrapping,
        options,
        observer,
        &mut |entry, reader, observer| match selection.takes(&entry.member) {
            true => extractor.extract(entry, reader.spot(), reader, observer),
            false => Ok(()),
        },
    );
    if wrapping == Wrapping::Foreign && matches!(outcome, Err(Error::Corrupt { .. })) {
        observer.notice(Cause::Unchecked.about_archive());
    }
    outcome
}

fn unpack_past_damage(
    mut source: Source,
    options: &Options,
    selection: &mut Selection,
    extractor: &mut Extractor,
    observer: &mut dyn Observer,
) -> Result<Needed> {
    let indexes = source.with_index(options, observer, |_, indexes, _| Ok(indexes))?;
    let wrapping = match indexes {
        Some(_) => Wrapping::Tuff,
        None => source.wrapping(options, observer)?,
    };
    let mut unpack = |source: &mut Source, wrapping, indexes| {
        extractor.expect_tuff(wrapping == Wrapping::Tuff);
        let input = source.survivors(wrapping, options)?;
        salvage::unpack(input, indexes, selection, extractor, observer)
    };
    match unpack(&mut source, wrapping, indexes) {
        // It may be a plain tar that has lost more of its start than was looked at.
        Err(Error::NotTuff { .. }) if wrapping == Wrapping::Tuff && source.has_header()? => {
            unpack(&mut source, Wrapping::None, None)
        }
        outcome => outcome,
    }
    .map(|()| Needed::All)
}
