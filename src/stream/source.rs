//! Reads an input stream by stream, whatever the format of each, and feeds a frame reader.

use super::format::{Format, PREFIX_LEN, empty_input};
use super::{Repairs, Summary};
use crate::frame::{Event, Found, MARKER, Reader, Scanner, find_header};
use crate::pipeline::{Lookahead, read_up_to};
use crate::stage::dot_z;
use crate::{Error, Result};
use flate2::bufread::GzDecoder;
use std::io::{self, Read};

/// How much data of another format is handed on at a time.
const CHUNK: usize = 256 << 10;
/// How far a header is looked for in an input that does not start with one.
const SEARCH: usize = 2 << 20;

/// Why an input is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Decode,
    /// An input in no known format is passed on unchanged, as `gzip -dcf` does.
    DecodeOrCopy,
    /// Side data is decoded too.
    Test,
    /// The whole input is searched for records, however it starts.
    Salvage,
}

enum State<R: Read> {
    /// Where a stream of any format may start.
    Between(Lookahead<R>),
    Frames(Lookahead<R>),
    Gzip(Box<GzDecoder<Lookahead<R>>>),
    DotZ(Box<dot_z::Reader<Lookahead<R>>>),
    Copy(Lookahead<R>),
    Done,
}

pub struct Source<R: Read> {
    state: State<R>,
    purpose: Purpose,
    scanner: Scanner,
    summary: Summary,
    /// What the input is taken for if nothing of ours turns up in it.
    unrecognised: Option<Format>,
}

impl<R: Read> Source<R> {
    pub fn new(input: R, reader: &Reader, purpose: Purpose) -> Self {
        Source {
            state: State::Between(Lookahead::new(input)),
            purpose,
            scanner: reader.scanner(),
            summary: Summary::default(),
            unrecognised: None,
        }
    }

    /// Whether the input has ended or failed.
    pub fn is_done(&self) -> bool {
        matches!(self.state, State::Done)
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub fn repairs(&self) -> Repairs {
        Repairs::default()
    }

    /// Reads one record or chunk, for which `reader` has room.
    pub fn feed(&mut self, reader: &mut Reader) -> Result<()> {
        self.state = match std::mem::replace(&mut self.state, State::Done) {
            State::Between(input) => self.recognise(input, reader)?,
            State::Frames(input) => self.frames(input, reader)?,
            State::Gzip(member) => self.gzip(member, reader)?,
            State::DotZ(mut codes) => match self.pass_on(&mut codes, reader).map_err(Error::from) {
                Ok(true) => State::DotZ(codes),
                Ok(false) => State::Done,
                Err(cause @ (Error::Corrupt { .. } | Error::Truncated { .. })) => {
                    break_off(reader, cause)
                }
                Err(error) => return Err(error),
            },
            State::Copy(mut input) => match self.pass_on(&mut input, reader)? {
                true => State::Copy(input),
                false => State::Done,
            },
            State::Done => State::Done,
        };
        Ok(())
    }

    fn recognise(&mut self, mut input: Lookahead<R>, reader: &mut Reader) -> Result<State<R>> {
        let first = input.position() == 0;
        if !first {
            input.skip_zeros()?;
        }
        let format = Format::of(input.peek(PREFIX_LEN)?);
        if format != Format::Frame {
            reader.finish(input.position());
        }
        Ok(match format {
            Format::Frame => State::Frames(input),
            Format::Gzip => {
                self.summary.note_stream("gzip");
                State::Gzip(Box::new(GzDecoder::new(input)))
            }
            Format::DotZ if first => {
                self.summary.note_stream("compress");
                State::DotZ(Box::new(dot_z::Reader::new(input)))
            }
            _ if first => self.unknown_start(input, format)?,
            _ => State::Frames(input),
        })
    }

    fn unknown_start(&mut self, mut input: Lookahead<R>, format: Format) -> Result<State<R>> {
        let start = input.buffered();
        let marked = !start.is_empty() && start.iter().zip(MARKER).all(|(&a, b)| a == b);
        let unknown = format == Format::Unknown;
        if marked || unknown && find_header(input.peek(SEARCH)?).is_some() {
            return Ok(State::Frames(input));
        }
        match self.purpose {
            Purpose::DecodeOrCopy if unknown => Ok(State::Copy(input)),
            _ if input.buffered().is_empty() => Err(empty_input()),
            Purpose::Salvage => {
                self.unrecognised = Some(format);
                Ok(State::Frames(input))
            }
            _ => Err(format.refusal()),
        }
    }

    fn frames(&mut self, mut input: Lookahead<R>, reader: &mut Reader) -> Result<State<R>> {
        let Some(found) = self.scanner.scan(&mut input)? else {
            match self.unrecognised {
                Some(Format::Unknown) => {
                    let hint = "no part of one survives in it".into();
                    return Err(Error::NotTuff { hint });
                }
                Some(format) => return Err(format.refusal()),
                None => reader.finish(input.position()),
            }
            return Ok(State::Done);
        };
        Ok(match self.hand_over(found, reader) {
            true => State::Between(input),
            false => State::Frames(input),
        })
    }

    /// Returns whether that was an end record.
    fn hand_over(&mut self, found: Found, reader: &mut Reader) -> bool {
        match &found {
            Found::Block(block) => self.summary.note_block(&block.header),
            Found::End { .. } => self.summary.note_stream("tuff"),
            _ => {}
        }
        if !matches!(found, Found::Junk(_)) {
            self.unrecognised = None;
        }
        let ends = matches!(found, Found::End { .. });
        reader.push(found);
        ends
    }

    fn gzip(
        &mut self,
        mut member: Box<GzDecoder<Lookahead<R>>>,
        reader: &mut Reader,
    ) -> Result<State<R>> {
        use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        let outcome = self.pass_on(&mut member, reader).map_err(Error::from);
        let offset = member.get_ref().position();
        Ok(match outcome {
            Ok(true) => State::Gzip(member),
            Ok(false) => {
                reader.insert(Event::End);
                State::Between(member.into_inner())
            }
            Err(Error::Io(error)) if error.raw_os_error().is_none() => match error.kind() {
                UnexpectedEof => break_off(reader, Error::Truncated { offset }),
                InvalidData | InvalidInput => break_off(reader, Error::corrupt(offset, error)),
                _ => return Err(Error::Io(error)),
            },
            Err(error) => return Err(error),
        })
    }

    /// Hands on one chunk of finished data, and returns whether more may follow.
    fn pass_on(&mut self, data: &mut impl Read, reader: &mut Reader) -> io::Result<bool> {
        let mut chunk = reader.buffers().take();
        let outcome = read_up_to(data, &mut chunk, 0, CHUNK);
        let length = chunk.len();
        self.summary.original_len += length as u64;
        if length > 0 {
            reader.insert(Event::Data(chunk));
        }
        outcome.map(|()| length == CHUNK)
    }
}

/// A format without blocks has no way back in after damage.
fn break_off<R: Read>(reader: &mut Reader, cause: Error) -> State<R> {
    reader.insert(Event::Lost(None, cause));
    reader.insert(Event::End);
    State::Done
}
