//! Listing and unpacking an archive from start to end, or through its index where that is less work.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::extract::Extractor;
use super::joined_indexes::JoinedIndexes;
use super::member::Member;
use super::notice::{Cause, Notice, Observer};
use super::select::Selection;
use super::tar::{Entry, Reader};
use super::{fetch, salvage};
use crate::pipeline::ReadSeek;
use crate::{Decoder, Error, Options, Result, SeekReader};

enum Source<'a> {
    Seekable(Box<dyn ReadSeek + 'a>),
    Stream(Flowing<'a>),
}

/// An input that refuses to seek.
struct Flowing<'a>(Box<dyn Read + 'a>);

impl Read for Flowing<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out)
    }
}

impl Seek for Flowing<'_> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

impl Source<'_> {
    /// Runs `work` if the input can seek and has an index. Otherwise the input is left at its start.
    fn with_index<T>(
        &mut self,
        options: &Options,
        observer: &mut dyn Observer,
        work: impl FnOnce(
            &mut SeekReader<&mut dyn ReadSeek>,
            JoinedIndexes,
            &mut dyn Observer,
        ) -> Result<T>,
    ) -> Result<Option<T>> {
        let Self::Seekable(input) = self else {
            return Ok(None);
        };
        // Whatever keeps the index from us, reading in full will report it.
        if let Ok(mut reader) = SeekReader::with_options(&mut **input as &mut dyn ReadSeek, options)
        {
            match JoinedIndexes::load(&mut reader, options) {
                Ok(Some(indexes)) => return work(&mut reader, indexes, observer).map(Some),
                Ok(None) => {}
                Err(reason) => observer.notice(Cause::BadIndex(reason).about_archive()),
            }
        }
        Ok(None)
    }

    fn rewound(&mut self) -> Result<&mut dyn ReadSeek> {
        Ok(match self {
            Self::Seekable(input) => input.seek(SeekFrom::Start(0)).map(|_| input)?,
            Self::Stream(input) => input,
        })
    }

    /// Calls `visit` with every member. The input is read to its end, and so checked.
    fn stream(
        &mut self,
        options: &Options,
        observer: &mut dyn Observer,
        mut visit: impl FnMut(Entry, &mut Reader, &mut dyn Observer) -> Result<()>,
    ) -> Result<()> {
        let mut decoder = Decoder::seekable(self.rewound()?, options);
        let mut read_all = || {
            let mut reader = Reader::new(&mut decoder, 0);
            while let Some(entry) = reader.next_entry()? {
                visit(entry, &mut reader, observer)?;
            }
            if reader.trailing_bytes {
                observer.notice(Cause::TrailingBytes.about_archive());
                io::copy(&mut decoder, &mut io::sink())?;
            }
            Ok(())
        };
        let outcome = read_all();
        observer.repairs(decoder.repairs());
        match outcome {
            Err(stray @ Error::Stray { .. }) => {
                observer.notice(Cause::Stray(stray).about_archive())
            }
            outcome => outcome?,
        }
        Ok(())
    }
}

/// An archive to list or unpack: one made by [`Pack`](super::Pack), or any tar stream compressed
/// with tuff, gzip or compress.
#[must_use]
pub struct Archive<'a> {
    source: Source<'a>,
    options: Options,
    patterns: Vec<PathBuf>,
    overwrite: bool,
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
            Ok(_) => Self::with_source(Source::Seekable(Box::new(input)), options),
            Err(_) => Self::from_stream(input, options),
        }
    }

    /// For an input that cannot seek. It is always read in full.
    pub fn from_stream(input: impl Read + 'a, options: &Options) -> Self {
        Self::with_source(Source::Stream(Flowing(Box::new(input))), options)
    }

    fn with_source(source: Source<'a>, options: &Options) -> Self {
        Self {
            source,
            options: options.clone(),
            patterns: Vec::new(),
            overwrite: false,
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

    /// Lets unpacking replace files that exist. Otherwise they stay, each with a warning.
    pub fn overwrite(mut self, overwrite: bool) -> Self {
        self.overwrite = overwrite;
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
        self.list_observed(&mut on_member, &mut on_notice)
    }

    /// Extracts into `destination`, which is made if need be. Nothing outside it is created or
    /// changed, and a file gets its name only when it is whole.
    pub fn unpack(
        self,
        destination: impl AsRef<Path>,
        mut on_notice: impl FnMut(Notice),
    ) -> Result<()> {
        self.unpack_observed(destination.as_ref(), &mut on_notice)
    }

    pub(crate) fn list_observed(
        mut self,
        on_member: &mut dyn FnMut(&Member) -> io::Result<()>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let mut selection = Selection::new(&self.patterns)?;
        let mut show = |member: &Member| match selection.takes(&member.name) {
            true => on_member(member).map_err(Error::from),
            false => Ok(()),
        };
        let listed =
            self.source
                .with_index(&self.options, observer, |reader, indexes, observer| {
                    observer.repairs(reader.repairs());
                    let mut rows = indexes.rows();
                    while let Some((member, _)) = rows.next() {
                        show(member)?;
                    }
                    Ok(())
                })?;
        if listed.is_none() {
            self.source
                .stream(&self.options, observer, |entry, _, _| show(&entry.member))?;
        }
        selection.report_unmatched(observer);
        Ok(())
    }

    pub(crate) fn unpack_observed(
        self,
        destination: &Path,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let Self {
            mut source,
            options,
            patterns,
            overwrite,
            salvage,
            identities,
        } = self;
        let mut selection = Selection::new(&patterns)?;
        let mut extractor = Extractor::new(destination, overwrite)?;
        extractor.inputs = identities;
        let mut unpack = || {
            if salvage {
                let indexes = source.with_index(&options, observer, |_, indexes, _| Ok(indexes))?;
                return salvage::unpack(
                    source.rewound()?,
                    &options,
                    indexes,
                    &mut selection,
                    &mut extractor,
                    observer,
                );
            }
            if !selection.is_everything() {
                let fetched =
                    source.with_index(&options, observer, |reader, indexes, observer| {
                        let outcome = fetch::unpack(
                            reader,
                            &indexes,
                            &mut selection,
                            &mut extractor,
                            observer,
                        );
                        observer.repairs(reader.repairs());
                        outcome
                    })?;
                if fetched.is_some() {
                    return Ok(());
                }
            }
            source.stream(
                &options,
                observer,
                |entry, reader, observer| match selection.takes(&entry.member.name) {
                    true => extractor.extract(entry, reader, observer),
                    false => Ok(()),
                },
            )
        };
        let outcome = unpack();
        extractor.finish(observer);
        outcome.map(|()| selection.report_unmatched(observer))
    }
}
