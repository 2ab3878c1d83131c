//! Reads an input stream by stream, whatever the format of each, and feeds a frame reader.

use super::foreign::{CHUNK, Foreign, Packing, SMALL_CHUNK};
use super::format::{Format, PREFIX_LEN, empty_input, is_skippable};
use super::plain::PLAIN_START;
use super::search::{Next, is_overwritten, search, starts_armor};
use super::{PLAIN_MAGIC, Repairs, Summary};
use crate::frame::{Event, Found, Junk, Reader, RecordFinder};
use crate::pipeline::{Budget, Lookahead, ReadAside};
use crate::{Error, Result, armor};
use std::io::BufRead;

/// Why an input is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Decode,
    /// An input in no known format is passed on unchanged, as `gzip -dcf` does.
    DecodeOrCopy,
    /// Side data is decoded too.
    Test,
    /// For what has just been written, which may be only the end of a file: as `Test`, and all
    /// parity is computed again.
    Audit,
    /// The whole input is searched for records, however it starts.
    Salvage,
}

enum State<R: ReadAside> {
    /// Where a stream of any format may start.
    Between(Lookahead<R>),
    Plain(Lookahead<R>),
    Armored(Box<Armored<R>>),
    Foreign(Box<Foreign<R>>),
    Done,
}

/// The frames inside one protected stream.
struct Armored<R: ReadAside> {
    payload: Lookahead<armor::Reader<Lookahead<R>>>,
    finder: RecordFinder,
    start: u64,
    has_records: bool,
}

pub struct Source<R: ReadAside> {
    state: State<R>,
    purpose: Purpose,
    budget: Budget,
    finder: RecordFinder,
    summary: Summary,
    /// Of the protected streams that are over.
    repairs: Repairs,
    /// How the input starts, for as long as nothing of ours has turned up in it.
    unrecognised: Option<Format>,
    is_tar: bool,
    /// Whether the last stream was another program's.
    follows_foreign: bool,
}

impl<R: ReadAside> Source<R> {
    pub fn new(input: R, budget: Budget, reader: &Reader, purpose: Purpose) -> Self {
        Source {
            state: State::Between(Lookahead::new(input)),
            purpose,
            budget,
            finder: reader.finder(),
            summary: Summary::default(),
            repairs: Repairs::default(),
            unrecognised: None,
            is_tar: false,
            follows_foreign: false,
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
        let mut repairs = self.repairs.clone();
        if let State::Armored(armored) = &self.state {
            repairs.merge(armored.payload.get_ref().report());
        }
        repairs
    }

    /// Reads one record or chunk, for which `reader` has room.
    pub fn feed(&mut self, reader: &mut Reader) -> Result<()> {
        self.state = match std::mem::replace(&mut self.state, State::Done) {
            State::Between(input) => self.between(input, reader)?,
            State::Plain(input) => self.plain(input, reader)?,
            State::Armored(armored) => self.armored(armored, reader)?,
            State::Foreign(stream) => self.foreign(stream, reader)?,
            State::Done => State::Done,
        };
        Ok(())
    }

    fn between(&mut self, mut input: Lookahead<R>, reader: &mut Reader) -> Result<State<R>> {
        let first = input.position() == 0;
        if !first {
            input.skip_zeros()?;
        }
        let mut format = match first {
            true => Format::of(input.peek(PREFIX_LEN)?),
            false => Format::of_next(input.peek(PREFIX_LEN)?),
        };
        let is_thorough = first && self.purpose == Purpose::Salvage;
        if !std::mem::take(&mut self.follows_foreign)
            && let Format::Packed(packing) = format
            && is_overwritten(&mut input, packing, self.budget, is_thorough)?
        {
            format = Format::Unknown;
        }
        if format != Format::Frame {
            reader.finish(input.position());
        }
        let (empty, marked) = (input.buffered().is_empty(), Junk::starting(&input).marked);
        let foreign = match format {
            Format::Gzip => self.packed(Packing::Gzip, input)?,
            Format::Packed(packing) => self.packed(packing, input)?,
            Format::DotZ => {
                self.summary.note_stream("compress");
                Foreign::dot_z(input)
            }
            _ if !first || marked && !empty => return Ok(State::Plain(input)),
            Format::Unknown
                if self.purpose == Purpose::DecodeOrCopy
                    && !starts_armor(&mut input, self.budget)? =>
            {
                Foreign::Copy(input)
            }
            _ if empty => return Err(empty_input()),
            Format::Foreign(..) if self.purpose != Purpose::Salvage => return Err(format.refusal()),
            _ => {
                self.unrecognised = Some(format);
                self.is_tar = input.peek(512)?.get(257..262) == Some(b"ustar");
                return Ok(State::Plain(input));
            }
        };
        self.follows_foreign = true;
        Ok(State::Foreign(Box::new(foreign)))
    }

    fn packed(&mut self, packing: Packing, input: Lookahead<R>) -> Result<Foreign<R>> {
        self.summary.format.get_or_insert(packing.name());
        if !is_skippable(input.buffered()) {
            self.summary.note_stream(packing.name());
        }
        let mut budget = self.budget;
        if self.purpose == Purpose::Salvage {
            // Only one thread tells just where the damage is.
            budget.threads = 1;
        }
        let is_file = input.can_read_aside();
        Foreign::packed(packing, input, budget, is_file)
    }

    fn plain(&mut self, mut input: Lookahead<R>, reader: &mut Reader) -> Result<State<R>> {
        let prefix = input.peek(PREFIX_LEN)?;
        let (is_frame, is_armor) = (
            Format::of(prefix) == Format::Frame,
            armor::starts_here(prefix),
        );
        let has_magic = prefix.starts_with(PLAIN_MAGIC);
        let mut passed = Junk::starting(&input);
        if !is_frame {
            let refusal = self
                .unrecognised
                .filter(|_| self.purpose != Purpose::Salvage);
            let next = match is_armor {
                true => Some(Next::Armor(0)),
                false => search(&mut input, self.budget, refusal.is_none())?,
            };
            passed.length = input.position() - passed.position;
            match (next, refusal) {
                (Some(Next::Armor(at)), _) => {
                    passed.length = passed.length.saturating_add_signed(at);
                    return Ok(self.enter_armor(input, passed, has_magic, reader));
                }
                (None, Some(_)) if self.is_tar => {
                    return Err(not_tuff(
                        "this is a plain tar; use `tuff unpack` or `tuff list`",
                    ));
                }
                (None, Some(format)) => return Err(format.refusal()),
                _ => {}
            }
        }
        let Some(mut found) = self.finder.scan(&mut input)? else {
            return match self.unrecognised {
                Some(Format::Unknown) => Err(not_tuff("no part of one survives in it")),
                Some(format) => Err(format.refusal()),
                None => {
                    reader.finish(input.position());
                    Ok(State::Done)
                }
            };
        };
        if let Found::Junk(junk) = &mut found {
            passed.length += junk.length;
            *junk = passed;
        }
        let ends = matches!(found, Found::End { .. });
        self.hand_over(found, reader);
        Ok(match ends {
            true => State::Between(input),
            false => State::Plain(input),
        })
    }

    fn hand_over(&mut self, found: Found, reader: &mut Reader) {
        match &found {
            Found::Block(block) => self.summary.note_block(&block.header),
            Found::End { .. } => self.summary.note_stream("tuff"),
            _ => {}
        }
        if !matches!(found, Found::Junk(_)) {
            self.unrecognised = None;
        }
        reader.push(found);
    }

    /// The bytes `before` a stream count as inserted into it, unless they may have been a stream.
    fn enter_armor(
        &mut self,
        mut input: Lookahead<R>,
        before: Junk,
        has_magic: bool,
        reader: &mut Reader,
    ) -> State<R> {
        let mut start = before.position;
        if !armor::is_slip(before.length) || before.length > 0 && has_magic {
            reader.push(Found::Junk(before));
            start += before.length;
            input.consume(start.saturating_sub(input.position()) as usize);
        }
        let passed = input.position() - start;
        reader.finish(start);
        self.unrecognised = None;
        let armor = armor::Reader::within(input, passed, self.budget)
            .salvage(self.purpose == Purpose::Salvage)
            .audit(self.purpose == Purpose::Audit)
            .stop_at(PLAIN_START);
        State::Armored(Box::new(Armored {
            payload: Lookahead::new(armor),
            finder: reader.finder(),
            start,
            has_records: false,
        }))
    }

    fn armored(&mut self, mut armored: Box<Armored<R>>, reader: &mut Reader) -> Result<State<R>> {
        let outcome = match armored.finder.scan(&mut armored.payload) {
            Ok(Some(found)) => {
                armored.has_records |= !matches!(found, Found::Junk(_));
                if armored.has_records {
                    self.hand_over(found, reader);
                }
                return Ok(State::Armored(armored));
            }
            // After other streams, a marker without a sector is what is left of one more.
            Err(Error::NotTuff { .. }) if armored.start > 0 => Err(Error::Truncated {
                offset: armored.start,
            }),
            outcome => outcome,
        };
        let length = armored.payload.position();
        let armor = armored.payload.into_inner();
        self.repairs.merge(armor.report());
        self.summary.note_protection(armor.description());
        let lost_some = !armor.report().lost.is_empty();
        if let Err(error) = outcome {
            let state = break_off(reader, error)?;
            if self.purpose != Purpose::Salvage {
                return Ok(state);
            }
        } else if armored.has_records {
            reader.finish(length);
        } else if lost_some {
            let cause = "nothing of a protected stream survives";
            reader.abandon(Error::corrupt(armored.start, cause));
        } else {
            let hint = "it is protected but holds no stream; for a .tpar use `tuff verify PATH`";
            return Err(not_tuff(hint));
        }
        let (rest, mut input) = armor.into_rest();
        input.unread(&rest);
        Ok(match input.position() > armored.start {
            true => State::Between(input),
            false => State::Done,
        })
    }

    fn foreign(&mut self, mut stream: Box<Foreign<R>>, reader: &mut Reader) -> Result<State<R>> {
        let mut chunk = reader.buffers().take();
        let length = match self.purpose {
            Purpose::Salvage => SMALL_CHUNK,
            _ => CHUNK,
        };
        let outcome = stream.read_chunk(&mut chunk, length);
        self.summary.original_len += chunk.len() as u64;
        if !chunk.is_empty() {
            reader.insert(Event::Data(chunk));
        }
        match outcome {
            Ok(true) => Ok(State::Foreign(stream)),
            Ok(false) => {
                reader.insert(Event::End);
                Ok(stream.into_rest().map_or(State::Done, State::Between))
            }
            // Damage to a header may look like a feature, and must not cost the streams before it.
            Err(error @ Error::NotTuff { .. }) if self.summary.original_len > 0 => {
                reader.abandon(error);
                Ok(State::Done)
            }
            Err(error) => break_off(reader, error),
        }
    }
}

/// After damage that its reader cannot pass, the rest of the input is lost.
fn break_off<R: ReadAside>(reader: &mut Reader, error: Error) -> Result<State<R>> {
    match error {
        Error::Corrupt { .. } | Error::Truncated { .. } | Error::Unrepairable { .. } => {
            reader.abandon(error);
            Ok(State::Done)
        }
        other => Err(other),
    }
}

fn not_tuff(hint: &str) -> Error {
    let hint = hint.into();
    Error::NotTuff { hint }
}
