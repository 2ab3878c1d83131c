//! The streams of an input that can seek, and the way to the bytes of each.

use super::format::{Format, PREFIX_LEN, empty_input};
use super::{Repairs, Summary};
use crate::frame::{Decoders, Layout, ReadAt, skip_zeros};
use crate::{Error, Result};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

/// An input as it is stored.
struct Stored<R> {
    input: R,
    size: u64,
}

impl<R: Read + Seek> ReadAt for Stored<R> {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&mut self, position: u64, out: &mut [u8]) -> Result<()> {
        self.input.seek(SeekFrom::Start(position))?;
        Ok(self.input.read_exact(out)?)
    }
}

struct Stream {
    /// Its part of the whole original.
    data: Range<u64>,
    layout: Layout,
}

pub struct Catalog<R> {
    stored: Stored<R>,
    streams: Vec<Stream>,
}

impl<R: Read + Seek> Catalog<R> {
    /// Finds the streams. With a `summary` to fill, every header is read; otherwise as few as will do.
    pub fn open(mut input: R, summary: Option<&mut Summary>) -> Result<Self> {
        let size = input.seek(SeekFrom::End(0))?;
        if size == 0 {
            return Err(empty_input());
        }
        let mut catalog = Catalog {
            stored: Stored { input, size },
            streams: Vec::new(),
        };
        if summary.is_none()
            && let Some(layouts) = Layout::find_all(&mut catalog.stored)?
        {
            layouts.into_iter().try_for_each(|l| catalog.add(l))?;
        } else {
            catalog.walk(summary.unwrap_or(&mut Summary::default()))?;
        }
        Ok(catalog)
    }

    fn walk(&mut self, summary: &mut Summary) -> Result<()> {
        let mut position = 0;
        while position < self.stored.size {
            let mut prefix = vec![0; (self.stored.size - position).min(PREFIX_LEN as u64) as usize];
            self.stored.read_at(position, &mut prefix)?;
            let format = Format::of(&prefix);
            if position == 0 && format != Format::Frame {
                return Err(format.refusal());
            }
            let layout = Layout::walk(&mut self.stored, position, |h| summary.note_block(h))?;
            summary.note_stream("tuff");
            position = skip_zeros(&mut self.stored, layout.end_position())?;
            self.add(layout)?;
        }
        Ok(())
    }

    fn add(&mut self, layout: Layout) -> Result<()> {
        const LIMIT: u64 = i64::MAX as u64;
        let data = self.data_len()..self.data_len() + layout.data_len();
        if data.end > LIMIT {
            return Err(Error::Limit {
                what: "the length of the original",
                value: data.end,
                limit: LIMIT,
            });
        }
        self.streams.push(Stream { data, layout });
        Ok(())
    }

    pub fn data_len(&self) -> u64 {
        self.streams.last().map_or(0, |stream| stream.data.end)
    }

    pub fn streams(&self) -> Vec<Range<u64>> {
        self.streams.iter().map(|s| s.data.clone()).collect()
    }

    pub fn repairs(&self) -> Repairs {
        Repairs::default()
    }

    /// Hands `decoders` the block that holds `offset`, which is within the original, and returns
    /// the offsets that the block covers.
    pub fn submit(&mut self, offset: u64, decoders: &mut Decoders) -> Result<Range<u64>> {
        let number = self.streams.partition_point(|s| s.data.end <= offset);
        let Stream { data, layout } = &mut self.streams[number];
        let block = layout.submit_data(&mut self.stored, offset - data.start, decoders)?;
        Ok(data.start + block.start..data.start + block.end)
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
        stream.layout.side(&mut self.stored, limit, decoders)
    }
}

impl Summary {
    /// Describes a whole `.tuff` from its headers alone.
    pub fn from_headers(input: impl Read + Seek) -> Result<Summary> {
        let mut summary = Summary::default();
        Catalog::open(input, Some(&mut summary))?;
        Ok(summary)
    }
}
