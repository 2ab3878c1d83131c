//! Random access to the original.

use super::decoder::read_buffered;
use super::prefetcher::Prefetcher;
use super::quoted::{LONGEST_SPAN, Quoted};
use super::stream_map::StreamMap;
use super::{Options, Repairs};
use crate::frame::Decoded;
use crate::{Error, Result};
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::ops::Range;

/// How much of a long block is put together for a read that follows no other.
const FIRST_SPAN: u64 = 16 << 10;

/// Reads any part of the original from a `.tuff`, decoding only the blocks that hold it.
///
/// Concatenated streams read as one, and protected ones are repaired on the way. Each block that is
/// read is checked, and a damaged one fails only the reads that need it. Once reading runs from one
/// block into the next, the blocks after are decoded ahead on other threads.
///
/// In a stream made with [`Options::long`], a read also decodes the blocks that its bytes are quoted
/// from. Those are kept, up to the window or what the memory limit leaves.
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
    blocks: Prefetcher<R>,
    quoted: Quoted,
    position: u64,
    /// The block decoded last, or a span of a long one, and the offsets that it covers.
    bytes: Vec<u8>,
    covered: Range<u64>,
    is_span: bool,
    spare_span: Vec<u8>,
}

impl<R: Read + Seek> SeekReader<R> {
    /// Finds the streams in all of `input`, which needs no buffering. Each must have its end record.
    pub fn new(input: R) -> Result<Self> {
        Self::with_options(input, &Options::new())
    }

    /// The same within the limits that `options` sets on threads and memory.
    pub fn with_options(input: R, options: &Options) -> Result<Self> {
        let map = StreamMap::open(input, options.budget(), None)?;
        Ok(SeekReader {
            blocks: Prefetcher::new(map, options.budget()),
            quoted: Quoted::new(options.budget()),
            position: 0,
            bytes: Vec::new(),
            covered: 0..0,
            is_span: false,
            spare_span: Vec::new(),
        })
    }

    /// The length of the original.
    pub fn len(&self) -> u64 {
        self.blocks.map().data_len()
    }

    /// Whether the original is empty.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The part of the original that each of the concatenated streams holds.
    pub(crate) fn streams(&self) -> Vec<Range<u64>> {
        self.blocks.map().streams()
    }

    /// A stream's side data, unless it is longer than `limit`.
    pub(crate) fn side(&mut self, stream: usize, limit: u64) -> Result<Option<Vec<u8>>> {
        self.blocks.side(stream, limit)
    }

    /// Decodes ahead the blocks of these ascending ranges, and no others.
    pub(crate) fn plan(&mut self, mut ranges: Vec<Range<u64>>) {
        ranges.retain(|range| !range.is_empty());
        self.blocks.plan(ranges);
    }

    /// The damage repaired so far.
    pub(crate) fn repairs(&self) -> Repairs {
        self.blocks.map().repairs()
    }

    fn load(&mut self) -> Result<()> {
        let runs_on = !self.covered.is_empty() && self.position == self.covered.end;
        let delivered = std::mem::take(&mut self.covered);
        let spent = std::mem::take(&mut self.bytes);
        match std::mem::take(&mut self.is_span) {
            true => self.spare_span = spent,
            false => self.blocks.recycle(spent),
        }
        if !self.quoted.turn_to(self.position) {
            let (covered, Decoded { bytes, quotes }) = self.blocks.load(self.position, runs_on)?;
            let Some(quotes) = quotes else {
                (self.bytes, self.covered) = (bytes, covered);
                return Ok(());
            };
            let spent = self.quoted.enter(covered, quotes, bytes);
            self.blocks.recycle(spent);
        }
        // A span that is too long decodes sources in vain, and many short ones may decode them anew.
        let wanted = match self.blocks.planned_end(self.position, LONGEST_SPAN) {
            Some(end) => end - self.position,
            None if runs_on => FIRST_SPAN.max(4 * (delivered.end - delivered.start)),
            None => FIRST_SPAN,
        };
        let buffer = std::mem::take(&mut self.spare_span);
        self.bytes = (self.quoted).gather(self.position, wanted, buffer, &mut self.blocks)?;
        self.is_span = true;
        self.covered = self.position..self.position + self.bytes.len() as u64;
        Ok(())
    }
}

impl<R: Read + Seek> BufRead for SeekReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.position >= self.len() {
            return Ok(&[]);
        }
        if !self.covered.contains(&self.position) {
            self.load()?;
        }
        Ok(&self.bytes[(self.position - self.covered.start) as usize..])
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
