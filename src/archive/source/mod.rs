//! The input of `list` and `unpack`: what it is, and the ways to the tar stream in it.

mod decoded;
mod plain;
mod survivors;

use std::io::{self, BufRead, Cursor, Read, Seek, SeekFrom};

use super::joined_indexes::JoinedIndexes;
use super::notice::{Cause, Observer};
use super::tar::{self, BLOCK, Ending, Entry, Input, Reader};
use crate::disk::{Medium, is_zeros};
use crate::pipeline::{Inlet, ReadSeek, read_up_to};
use crate::stream::{Format, Purpose, Salvager};
use crate::{Decoder, Options, Result, SeekReader};
use decoded::Decoded;
use plain::Plain;
pub(super) use survivors::Survivors;

/// How much of an input with an unknown start is looked at before it is taken for a `.tuff`.
const WINDOW: usize = 1 << 20;
/// What tar pads an archive to, unless it is told otherwise.
const RECORD: usize = 20 * BLOCK as usize;

/// What lies around the tar stream.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wrapping {
    None,
    Tuff,
    /// Another program's compression.
    Foreign,
}

/// How much of the input a piece of work has needed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needed {
    All,
    /// Only parts, each of which is known to have been read right.
    Parts,
}

/// Called with each member, and the reader that stands at its data.
type Visit<'a> = dyn FnMut(Entry, &mut Reader, &mut dyn Observer) -> Result<()> + 'a;

/// An input that refuses to seek.
struct Flowing<R>(R);

impl<R: Read> Read for Flowing<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out)
    }
}

impl<R> Seek for Flowing<R> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

pub(super) struct Source<'a> {
    input: Box<dyn ReadSeek + 'a>,
    seeks: bool,
    /// The first bytes, which have been read to tell the format.
    head: Vec<u8>,
    /// For an input that reads on past bad sectors, this knows where they were.
    pub(super) medium: Option<Medium<'static>>,
    /// Zeros alone are then a file that was wiped, and no empty tar.
    pub(super) is_named_tuff: bool,
}

impl<'a> Source<'a> {
    pub(super) fn seeking(input: Box<dyn ReadSeek + 'a>) -> Self {
        Self {
            input,
            seeks: true,
            head: Vec::new(),
            medium: None,
            is_named_tuff: false,
        }
    }

    pub(super) fn flowing(input: Box<dyn Read + 'a>) -> Self {
        Self {
            seeks: false,
            ..Self::seeking(Box::new(Flowing(input)))
        }
    }

    /// At least the first `length` bytes, unless the input is shorter.
    fn head(&mut self, length: usize) -> Result<&[u8]> {
        let held = self.head.len();
        if held < length {
            if self.seeks {
                self.input.seek(SeekFrom::Start(held as u64))?;
            }
            read_up_to(&mut self.input, &mut self.head, held, length)?;
        }
        Ok(&self.head)
    }

    /// Goes back to the start, which an input that cannot seek does only once.
    fn rewind(&mut self) -> Result<()> {
        if self.seeks {
            return Ok(self.input.rewind()?);
        }
        let rest = std::mem::replace(&mut self.input, Box::new(io::empty()));
        let head = Cursor::new(std::mem::take(&mut self.head));
        self.input = Box::new(Flowing(head.chain(rest)));
        Ok(())
    }

    /// What the first block shows. A header's checksum outranks a signature, which a name can spell.
    fn evident_wrapping(&mut self) -> Result<Option<Wrapping>> {
        let head = self.head(BLOCK as usize)?;
        Ok(match Format::of(head) {
            _ if tar::find_aligned_header(head) == Some(0) => Some(Wrapping::None),
            Format::Frame => Some(Wrapping::Tuff),
            Format::Unknown => tar::has_magic(head).then_some(Wrapping::None),
            _ => Some(Wrapping::Foreign),
        })
    }

    /// A `.tuff` masks what it holds, so a header in the open belongs to a plain tar, unless a
    /// protected stream comes before it. Whatever else is unknown may be a damaged `.tuff`.
    pub(super) fn wrapping(
        &mut self,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<Wrapping> {
        if let Some(wrapping) = self.evident_wrapping()? {
            return Ok(wrapping);
        }
        let may_be_empty = !self.is_named_tuff;
        let head = self.head(WINDOW + 1)?;
        let is_empty_tar =
            may_be_empty && !head.is_empty() && head.len() % BLOCK as usize == 0 && is_zeros(head);
        if is_empty_tar && head.len() > RECORD {
            observer.notice(Cause::OnlyZeros.about_archive());
        }
        let is_tar = is_empty_tar
            || tar::find_aligned_header(head).is_some() && !starts_protected(head, options);
        Ok(if is_tar {
            Wrapping::None
        } else {
            Wrapping::Tuff
        })
    }

    /// Whether an input that can seek has a tar header anywhere.
    pub(super) fn has_header(&mut self) -> Result<bool> {
        let mut part = Vec::new();
        if self.seeks {
            self.rewind()?;
            while read_up_to(&mut self.input, &mut part, 0, WINDOW).map(|()| !part.is_empty())? {
                if tar::find_aligned_header(&part).is_some() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Runs `work` if the input is a `.tuff` that can seek and has an index.
    pub(super) fn with_index<T>(
        &mut self,
        options: &Options,
        observer: &mut dyn Observer,
        work: impl FnOnce(
            &mut SeekReader<&mut dyn ReadSeek>,
            JoinedIndexes,
            &mut dyn Observer,
        ) -> Result<T>,
    ) -> Result<Option<T>> {
        if !self.seeks || self.evident_wrapping()? == Some(Wrapping::None) {
            return Ok(None);
        }
        let input = &mut *self.input as &mut dyn ReadSeek;
        // Whatever keeps the index from us, reading in full will report it.
        if let Ok(mut reader) = SeekReader::with_options(input, options) {
            match JoinedIndexes::load(&mut reader, options) {
                Ok(Some(indexes)) => return work(&mut reader, indexes, observer).map(Some),
                Ok(None) => {}
                Err(reason) => observer.notice(Cause::BadIndex(reason).about_archive()),
            }
        }
        Ok(None)
    }

    /// Calls `visit` with every member. Compressed data is read to its end, and so checked.
    pub(super) fn stream(
        &mut self,
        wrapping: Wrapping,
        options: &Options,
        observer: &mut dyn Observer,
        visit: &mut Visit,
    ) -> Result<Needed> {
        self.rewind()?;
        if wrapping == Wrapping::None {
            let mut plain = Plain::new(&mut *self.input, self.medium.as_ref())?;
            let mut reader = Reader::new(&mut plain, 0);
            reader.expect_tar();
            visit_all(reader, observer, visit)?;
            if !self.seeks {
                // The program that feeds the pipe must not find it closed.
                io::copy(&mut plain, &mut io::sink())?;
            }
            return Ok(Needed::Parts);
        }
        let mut decoded = Decoded::new(Decoder::seekable(&mut *self.input as _, options));
        let outcome = visit_all(Reader::new(&mut decoded, 0), observer, visit)
            .and_then(|()| Ok(io::copy(&mut decoded, &mut io::sink())?));
        observer.repairs(decoded.repairs());
        outcome?;
        if decoded.has_guessed() {
            observer.notice(Cause::GuessedJoin.about_archive());
        }
        if let Some(stray) = decoded.stray {
            observer.notice(Cause::Stray(stray).about_archive());
        }
        Ok(Needed::All)
    }

    /// For reading past damage.
    pub(super) fn survivors<'b>(
        &'b mut self,
        wrapping: Wrapping,
        options: &'b Options,
    ) -> Result<Survivors<'b>> {
        self.rewind()?;
        let input = &mut *self.input as &mut dyn ReadSeek;
        let pieces = match wrapping {
            Wrapping::None => survivors::Pieces::Plain(Plain::new(input, self.medium.as_ref())?),
            _ => survivors::Pieces::Decoded(Salvager::new(Inlet::seeking(input), options).into()),
        };
        Ok(Survivors::new(pieces, options))
    }
}

/// A decoder that may copy does so unless a stream starts here, however damaged that is.
fn starts_protected(head: &[u8], options: &Options) -> bool {
    let mut decoder = Decoder::for_purpose(Inlet::flowing(head), options, Purpose::DecodeOrCopy);
    decoder.fill_buf().is_err() || decoder.summary().format.is_some()
}

fn visit_all(mut reader: Reader, observer: &mut dyn Observer, visit: &mut Visit) -> Result<()> {
    while let Some(entry) = reader.next_entry()? {
        visit(entry, &mut reader, observer)?;
    }
    reader.examine_rest()?;
    report_ending(reader.ending, reader.made_by_pack, observer);
    Ok(())
}

pub(super) fn report_ending(ending: Ending, made_by_pack: bool, observer: &mut dyn Observer) {
    let cause = match ending {
        Ending::Marked => return,
        Ending::Unmarked if made_by_pack => Cause::EndMarkerLost,
        Ending::Unmarked => Cause::NoEndMarker,
        Ending::Bytes { .. } => Cause::TrailingBytes,
        Ending::Members => Cause::TrailingMembers,
    };
    observer.notice(cause.about_archive());
}
