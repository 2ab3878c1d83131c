//! The streams of an input that can seek, and the way to the bytes of each.

use super::format::{Format, PREFIX_LEN, empty_input};
use super::search::starts_armor;
use super::{Options, PLAIN_MAGIC, Repairs, Summary};
use crate::armor::Seeker;
use crate::frame::{Decoders, Layout, ReadAt, skip_zeros};
use crate::pipeline::{Budget, Inlet, Lookahead, ReadSeek};
use crate::{Error, Protection, Result, armor};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

/// Bytes that hold frames: the input itself, or the payload of a protected stream in it.
struct View<'a, R> {
    input: &'a mut R,
    size: u64,
    armor: Option<&'a mut Seeker>,
}

impl<R: Read + Seek> ReadAt for View<'_, R> {
    fn size(&self) -> u64 {
        self.armor.as_ref().map_or(self.size, |a| a.payload_len())
    }

    fn read_at(&mut self, position: u64, out: &mut [u8]) -> Result<()> {
        if let Some(armor) = &mut self.armor {
            return armor.read_exact_at(self.input, position, out);
        }
        self.input.seek(SeekFrom::Start(position))?;
        Ok(self.input.read_exact(out)?)
    }
}

struct Stored<R> {
    input: R,
    size: u64,
    armors: Vec<Seeker>,
}

impl<R> Stored<R> {
    fn view(&mut self, armor: Option<usize>) -> View<'_, R> {
        View {
            input: &mut self.input,
            size: self.size,
            armor: armor.map(|number| &mut self.armors[number]),
        }
    }
}

struct Stream {
    /// Its part of the whole original.
    data: Range<u64>,
    layout: Layout,
    /// The number of the protected stream that it lies in.
    armor: Option<usize>,
}

/// How far an input's streams go, and what a further one must know of them.
pub struct Ending {
    /// How much of the input is streams that have their ends, and zeros between them.
    pub whole: u64,
    /// Why what follows is not.
    pub failure: Option<Error>,
    /// That of the first protected stream.
    pub protection: Option<Protection>,
    /// The length of their originals.
    pub data_len: u64,
    /// Whether the little that was read had damage, which its protection has made up for.
    pub needs_repair: bool,
}

pub struct StreamMap<R> {
    stored: Stored<R>,
    streams: Vec<Stream>,
    budget: Budget,
    /// How far into the input the streams found so far go.
    whole: u64,
}

impl<R: Read + Seek> StreamMap<R> {
    /// Finds the streams. With a `summary` to fill, every header is read; otherwise as few as will do.
    pub fn open(input: R, budget: Budget, summary: Option<&mut Summary>) -> Result<Self> {
        let mut map = StreamMap::empty(input, budget)?;
        if map.stored.size == 0 {
            return Err(empty_input());
        }
        map.find_streams(None, summary)?;
        for stream in &map.streams {
            (stream.layout).check_link(&mut map.stored.view(stream.armor), stream.data.start)?;
        }
        Ok(map)
    }

    /// Finds the streams for as far as they go.
    pub fn ending(input: R, budget: Budget) -> Result<Ending> {
        let mut map = StreamMap::empty(input, budget)?;
        let failure = match map.find_streams(None, None) {
            Ok(()) => None,
            Err(error @ (Error::Corrupt { .. } | Error::Truncated { .. })) => Some(error),
            Err(error @ (Error::NotTuff { .. } | Error::Unrepairable { .. })) => Some(error),
            Err(error) => return Err(error),
        };
        let whole = map.whole;
        map.stored.armors.retain(|armor| armor.end() <= whole);
        Ok(Ending {
            whole,
            failure,
            protection: map.stored.armors.first().map(Seeker::protection),
            data_len: map.data_len(),
            needs_repair: map.repairs().is_damaged(),
        })
    }

    fn empty(mut input: R, budget: Budget) -> Result<Self> {
        let (size, armors) = (input.seek(SeekFrom::End(0))?, Vec::new());
        Ok(StreamMap {
            stored: Stored {
                input,
                size,
                armors,
            },
            streams: Vec::new(),
            budget,
            whole: 0,
        })
    }

    /// Lists the streams of the input itself, or of one protected stream's payload.
    fn find_streams(
        &mut self,
        armor: Option<usize>,
        mut summary: Option<&mut Summary>,
    ) -> Result<()> {
        if summary.is_none()
            && let Some(layouts) = Layout::find_all(&mut self.stored.view(armor))?
        {
            if armor.is_none() {
                self.whole = self.stored.size;
            }
            return layouts.into_iter().try_for_each(|l| self.add(l, armor));
        }
        let size = self.stored.view(armor).size();
        let mut position = 0;
        while position < size {
            let mut view = self.stored.view(armor);
            let mut prefix = vec![0; (size - position).min(PREFIX_LEN as u64) as usize];
            view.read_at(position, &mut prefix)?;
            let format = Format::of(&prefix);
            let end = if format == Format::Frame {
                let note = |header: &_| summary.iter_mut().for_each(|s| s.note_block(header));
                let layout = Layout::walk(&mut view, position, note)?;
                summary.iter_mut().for_each(|s| s.note_stream("tuff"));
                let end = layout.end_position();
                self.add(layout, armor).map(|()| end)?
            } else if armor.is_none() && self.has_armor(position, &prefix, format)? {
                self.open_armor(position, summary.as_deref_mut())?
            } else if position == 0 && !prefix.starts_with(PLAIN_MAGIC) {
                return Err(format.refusal());
            } else {
                return Err(Error::corrupt(position, "no stream starts here"));
            };
            position = skip_zeros(&mut self.stored.view(armor), end)?;
            if armor.is_none() {
                self.whole = position;
            }
        }
        Ok(())
    }

    fn has_armor(&mut self, position: u64, prefix: &[u8], format: Format) -> Result<bool> {
        if format != Format::Unknown || prefix.starts_with(PLAIN_MAGIC) {
            return Ok(false);
        } else if armor::starts_here(prefix) {
            return Ok(true);
        }
        self.stored.input.seek(SeekFrom::Start(position))?;
        let input = Inlet::seeking(&mut self.stored.input as &mut dyn ReadSeek);
        starts_armor(&mut Lookahead::new(input), self.budget)
    }

    /// Returns the position just past the protected stream.
    fn open_armor(&mut self, position: u64, mut summary: Option<&mut Summary>) -> Result<u64> {
        let seeker = Seeker::open(&mut self.stored.input, position, self.budget)?;
        let end = seeker.end().max(position + 1);
        if let Some(summary) = &mut summary {
            summary.note_protection(Some(seeker.description()));
        }
        self.stored.armors.push(seeker);
        self.find_streams(Some(self.stored.armors.len() - 1), summary)?;
        Ok(end)
    }

    fn add(&mut self, layout: Layout, armor: Option<usize>) -> Result<()> {
        const LIMIT: u64 = i64::MAX as u64;
        let data = self.data_len()..self.data_len() + layout.data_len();
        if data.end > LIMIT {
            return Err(Error::Limit {
                what: "the length of the original",
                value: data.end,
                limit: LIMIT,
            });
        }
        self.streams.push(Stream {
            data,
            layout,
            armor,
        });
        Ok(())
    }

    pub fn data_len(&self) -> u64 {
        self.streams.last().map_or(0, |stream| stream.data.end)
    }

    pub fn streams(&self) -> Vec<Range<u64>> {
        self.streams.iter().map(|s| s.data.clone()).collect()
    }

    pub fn repairs(&self) -> Repairs {
        let mut repairs = Repairs::default();
        (self.stored.armors.iter()).for_each(|armor| repairs.merge(armor.report()));
        repairs
    }

    /// Hands `decoders` the block that holds `offset`, which is within the original, and returns
    /// the offsets that the block covers.
    pub fn submit(&mut self, offset: u64, decoders: &mut Decoders) -> Result<Range<u64>> {
        let number = self.streams.partition_point(|s| s.data.end <= offset);
        let stream = &mut self.streams[number];
        let (mut view, start) = (self.stored.view(stream.armor), stream.data.start);
        let block = stream
            .layout
            .submit_data(&mut view, offset - start, decoders)?;
        Ok(start + block.start..start + block.end)
    }

    /// Decodes one stream's side data on `decoders` that are idle.
    pub fn side(
        &mut self,
        number: usize,
        limit: u64,
        decoders: &mut Decoders,
    ) -> Result<Option<Vec<u8>>> {
        let Some(stream) = self.streams.get_mut(number) else {
            return Ok(None);
        };
        stream
            .layout
            .side(&mut self.stored.view(stream.armor), limit, decoders)
    }
}

impl Summary {
    /// Describes a whole `.tuff` from its headers alone.
    pub fn from_headers(input: impl Read + Seek, options: &Options) -> Result<Summary> {
        let mut summary = Summary::default();
        StreamMap::open(input, options.budget(), Some(&mut summary))?;
        Ok(summary)
    }
}
