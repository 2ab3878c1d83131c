//! Random access to the original.

use super::decoder::read_buffered;
use super::stream_map::StreamMap;
use super::{Options, Repairs};
use crate::frame::Decoders;
use crate::{Error, Result};
use std::collections::VecDeque;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::ops::Range;

/// Reads any part of the original from a `.tuff`, decoding only the blocks that hold it.
///
/// Concatenated streams read as one, and protected ones are repaired on the way. Each block that is
/// read is checked, and a damaged one fails only the reads that need it. Once reading runs from one
/// block into the next, the blocks after are decoded ahead on other threads.
///
/// ```
/// use std::io::{Cursor, Read, Seek, SeekFrom};
///
/// let packed = tuff::compress(b"0123456789", &tuff::Options::new())?;
/// let mut reader = tuff::SeekReader::new(Cursor::new(packed))?;
/// assert_eq!(reader.len(), 10);
/// reader.seek(SeekFrom::End(-3))?;
/// let mut digits = [0; 2];
/// reader.read_exact(&mut digits)?;
/// assert_eq!(&digits, b"78");
/// # Ok::<(), tuff::Error>(())
/// ```
pub struct SeekReader<R> {
    map: StreamMap<R>,
    decoders: Decoders,
    position: u64,
    /// The block decoded last, and the offsets that it covers.
    block: Vec<u8>,
    covered: Range<u64>,
    /// The offsets of the blocks with the decoders.
    ahead: VecDeque<Range<u64>>,
    plan: Option<Vec<Range<u64>>>,
}

impl<R: Read + Seek> SeekReader<R> {
    /// Finds the streams in all of `input`, which needs no buffering. Each must have its end record.
    pub fn new(input: R) -> Result<Self> {
        Self::with_options(input, &Options::new())
    }

    /// The same within the limits that `options` sets on threads and memory.
    pub fn with_options(input: R, options: &Options) -> Result<Self> {
        Ok(SeekReader {
            map: StreamMap::open(input, options.budget(), None)?,
            decoders: Decoders::new(options.budget()),
            position: 0,
            block: Vec::new(),
            covered: 0..0,
            ahead: VecDeque::new(),
            plan: None,
        })
    }

    /// The length of the original.
    pub fn len(&self) -> u64 {
        self.map.data_len()
    }

    /// Whether the original is empty.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The part of the original that each of the concatenated streams holds.
    pub(crate) fn streams(&self) -> Vec<Range<u64>> {
        self.map.streams()
    }

    /// A stream's side data, unless it is longer than `limit`.
    pub(crate) fn side(&mut self, stream: usize, limit: u64) -> Result<Option<Vec<u8>>> {
        self.discard_ahead();
        let side = self.map.side(stream, limit, &mut self.decoders);
        self.discard_ahead();
        side
    }

    /// Decodes ahead the blocks of these ascending ranges, and no others.
    pub(crate) fn plan(&mut self, mut ranges: Vec<Range<u64>>) {
        ranges.retain(|range| !range.is_empty());
        self.plan = Some(ranges);
    }

    /// The damage repaired so far.
    pub(crate) fn repairs(&self) -> Repairs {
        self.map.repairs()
    }

    fn discard_ahead(&mut self) {
        self.ahead.clear();
        while let Some(unwanted) = self.decoders.next() {
            self.decoders.originals().give(unwanted.unwrap_or_default());
        }
    }

    fn load_block(&mut self) -> Result<()> {
        let runs_on = !self.covered.is_empty() && self.position == self.covered.end;
        self.covered = 0..0;
        let spent = std::mem::take(&mut self.block);
        self.decoders.originals().give(spent);
        if !self.ahead.iter().any(|next| next.contains(&self.position)) {
            self.discard_ahead();
            self.submit(self.position)?;
        }
        // An error here comes again if that block is ever needed.
        while self.ahead.len() < self.decoders.depth()
            && let Some(offset) = self.next_wanted(runs_on)
            && self.submit(offset).is_ok()
        {}
        while let Some((covered, decoded)) = self.ahead.pop_front().zip(self.decoders.next()) {
            if covered.contains(&self.position) {
                (self.block, self.covered) = (decoded?, covered);
                break;
            }
            self.decoders.originals().give(decoded.unwrap_or_default());
        }
        Ok(())
    }

    /// The first offset past the blocks in flight that is likely to be read.
    fn next_wanted(&self, runs_on: bool) -> Option<u64> {
        let frontier = self.ahead.back()?.end;
        let wanted = match &self.plan {
            Some(plan) => {
                let next = plan.get(plan.partition_point(|range| range.end <= frontier))?;
                next.start.max(frontier)
            }
            None => runs_on.then_some(frontier)?,
        };
        (wanted < self.len()).then_some(wanted)
    }

    fn submit(&mut self, offset: u64) -> Result<()> {
        let covered = self.map.submit(offset, &mut self.decoders)?;
        self.ahead.push_back(covered);
        Ok(())
    }
}

impl<R: Read + Seek> BufRead for SeekReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position >= self.len() {
            return Ok(&[]);
        }
        if !self.covered.contains(&self.position) {
            self.load_block()?;
        }
        Ok(&self.block[(self.position - self.covered.start) as usize..])
    }

    fn consume(&mut self, count: usize) {
        self.position = self.position.saturating_add(count as u64);
    }
}

impl<R: Read + Seek> Read for SeekReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        read_buffered(self, out)
    }
}

impl<R: Read + Seek> Seek for SeekReader<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(distance) => self.len().checked_add_signed(distance),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
        };
        let invalid = || Error::Invalid("cannot seek before the start or past 64 bits".into());
        self.position = position.ok_or_else(invalid)?;
        Ok(self.position)
    }
}

impl<R> std::fmt::Debug for SeekReader<R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("SeekReader");
        fields.field("position", &self.position);
        fields.finish_non_exhaustive()
    }
}
