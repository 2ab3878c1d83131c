//! Random access: where the streams of an input lie, and where each one's blocks are.

use super::block::Block;
use super::decoders::Decoders;
use super::header::{BlockHeader, End, HEADER_LEN, Kind, Record, shortened};
use super::index::{Index, MAX_INDEX_LEN, Point};
use super::link;
use crate::pipeline::reserve;
use crate::stage::Chain;
use crate::{Error, Result};
use std::ops::Range;

const HEADER: u64 = HEADER_LEN as u64;
const SEARCH_STEP: u64 = 4096;

/// Bytes that can be read at any position.
pub trait ReadAt {
    /// How many there are.
    fn size(&self) -> u64;
    /// Fills `out` from `position` on. The caller keeps within `size`.
    fn read_at(&mut self, position: u64, out: &mut [u8]) -> Result<()>;
}

/// One whole stream in an input.
pub struct Layout {
    start: u64,
    end: End,
    /// Read when it is first needed. Where there is none, headers rebuild it as they are passed.
    index: Option<Index>,
    /// The block after the one located last.
    cursor: Point,
}

impl Layout {
    /// Where the stream lies that has a record at `position`, going by its end record.
    pub fn extent_around(input: &mut dyn ReadAt, mut position: u64) -> Result<Range<u64>> {
        loop {
            match read_record(input, position)? {
                Record::Block(header) => position += header.record_len(),
                Record::End(end) => {
                    let after = position + HEADER;
                    return Ok(after.saturating_sub(end.stream_len)..after);
                }
            }
        }
    }

    /// Finds every stream from its end record, last to first. `None` unless they fill the input.
    pub fn find_all(input: &mut dyn ReadAt) -> Result<Option<Vec<Layout>>> {
        let mut streams = Vec::new();
        let mut limit = input.size();
        while limit > 0 {
            let Some(layout) = Layout::ending_by(input, limit)? else {
                return Ok(None);
            };
            limit = layout.start;
            streams.push(layout);
        }
        streams.reverse();
        Ok((!streams.is_empty()).then_some(streams))
    }

    /// The stream that only zeros separate from `limit`.
    fn ending_by(input: &mut dyn ReadAt, limit: u64) -> Result<Option<Layout>> {
        let padding = zeros_before(input, limit)?;
        // The record's own last bytes may be zeros.
        let around = padding.saturating_sub(HEADER)..limit.min(padding + HEADER - 1);
        let bytes = read_range(input, around.clone())?;
        Ok((0..bytes.len()).find_map(|at| {
            let Ok(Some(Record::End(end))) = Record::parse(&bytes[at..], 0) else {
                return None;
            };
            let start = (around.start + at as u64 + HEADER).checked_sub(end.stream_len)?;
            (end.stream_len >= HEADER).then(|| Layout::new(start, end, None))
        }))
    }

    /// Follows the headers of the stream at `start` to its end record, and shows each to `visit`.
    pub fn walk(
        input: &mut dyn ReadAt,
        start: u64,
        mut visit: impl FnMut(&BlockHeader),
    ) -> Result<Layout> {
        let (mut index, mut digest) = (Index::default(), blake3::Hasher::new());
        let mut next = Point::default();
        loop {
            let position = start + next.position;
            let header = match read_record(input, position)? {
                Record::Block(header) => header,
                Record::End(end) => {
                    let found = (next.offset, next.position + HEADER);
                    if (end.data_len, end.stream_len) != found
                        || end.digest != shortened(digest.finalize())
                    {
                        return Err(misplaced(position));
                    }
                    return Ok(Layout::new(start, end, Some(index)));
                }
            };
            if header.kind == Kind::Data {
                if header.offset != next.offset {
                    return Err(misplaced(position));
                }
                index.note(next);
                digest.update(&header.to_bytes());
                next.offset = header.end_offset();
            }
            next.position += header.record_len();
            visit(&header);
        }
    }

    fn new(start: u64, end: End, index: Option<Index>) -> Layout {
        Layout {
            start,
            end,
            index,
            cursor: Point::default(),
        }
    }

    /// The length of the original.
    pub fn data_len(&self) -> u64 {
        self.end.data_len
    }

    /// The position just past the end record.
    pub fn end_position(&self) -> u64 {
        self.start + self.end.stream_len
    }

    /// Hands `decoders` the data block that holds `offset`, and returns the offsets that it covers.
    pub fn submit_data(
        &mut self,
        input: &mut dyn ReadAt,
        offset: u64,
        decoders: &mut Decoders,
    ) -> Result<Range<u64>> {
        let (header, position) = self.locate(input, offset)?;
        decoders.submit(read_block(input, header, position, decoders)?);
        Ok(header.offset..header.end_offset())
    }

    /// Decodes the side data, if there is any, on `decoders` that are idle.
    pub fn side(
        &mut self,
        input: &mut dyn ReadAt,
        limit: u64,
        decoders: &mut Decoders,
    ) -> Result<Option<Vec<u8>>> {
        let (blocks, length) = self.side_blocks(input, limit)?;
        decoders.budget().check(length)?;
        let mut side = Vec::new();
        let mut waiting = blocks.iter();
        let mut in_flight = 0;
        loop {
            while in_flight < decoders.depth()
                && let Some(&(header, position)) = waiting.next()
            {
                decoders.submit(read_block(input, header, position, decoders)?);
                in_flight += 1;
            }
            let Some(part) = decoders.next().transpose()? else {
                return Ok((length > 0).then_some(side));
            };
            in_flight -= 1;
            reserve(&mut side, length as usize)?;
            side.extend_from_slice(&part.bytes);
            decoders.originals().give(part.bytes);
        }
    }

    /// Fails if the stream was appended to more than `before` bytes of data. A link that is damaged
    /// tells nothing.
    pub fn check_link(&self, input: &mut dyn ReadAt, before: u64) -> Result<()> {
        let mut read = || {
            let end = self.index_position();
            let position = end
                .checked_sub(link::RECORD_LEN)
                .filter(|&it| it >= self.start)?;
            let header = self.own_header(input, position).ok();
            let header = header.filter(|header| header.record_len() == link::RECORD_LEN)?;
            let payload = read_range(input, position + HEADER..end).ok()?;
            Block::open(header, position, payload).ok()
        };
        read().map_or(Ok(()), |block| link::check(&block, before))
    }

    fn side_blocks(
        &mut self,
        input: &mut dyn ReadAt,
        limit: u64,
    ) -> Result<(Vec<(BlockHeader, u64)>, u64)> {
        let mut position = self.start;
        if let Some(last) = self.end.data_len.checked_sub(1) {
            let (header, at) = self.locate(input, last)?;
            position = at + header.record_len();
        }
        let (mut blocks, mut length) = (Vec::new(), 0);
        while position < self.index_position() {
            let header = self.own_header(input, position)?;
            if header.kind == Kind::Side {
                if header.offset != length {
                    return Err(misplaced(position));
                }
                length = header.end_offset();
                if length > limit {
                    let (what, value) = ("the length of the side data", length);
                    return Err(Error::Limit { what, value, limit });
                }
                blocks.push((header, position));
            }
            position += header.record_len();
        }
        Ok((blocks, length))
    }

    fn locate(&mut self, input: &mut dyn ReadAt, offset: u64) -> Result<(BlockHeader, u64)> {
        if self.index.is_none() {
            self.index = Some(self.read_index(input).unwrap_or_default());
        }
        let mut near = self.index.get_or_insert_default().before(offset);
        if (near.offset..=offset).contains(&self.cursor.offset) {
            near = self.cursor;
        }
        // The index is only a hint: where it misleads, the headers decide.
        self.search(input, near, offset).or_else(|first| {
            let suspect = self.index.take();
            let found = self.search(input, Point::default(), offset);
            if found.is_err() {
                self.index = suspect;
            }
            found.map_err(|_| first)
        })
    }

    fn search(
        &mut self,
        input: &mut dyn ReadAt,
        mut at: Point,
        offset: u64,
    ) -> Result<(BlockHeader, u64)> {
        loop {
            let position = self.start.saturating_add(at.position);
            let header = self.own_header(input, position)?;
            if (header.kind, header.offset) != (Kind::Data, at.offset)
                || header.end_offset() > self.end.data_len
            {
                return Err(misplaced(position));
            }
            self.index.get_or_insert_default().note(at);
            at.offset = header.end_offset();
            at.position += header.record_len();
            if offset < at.offset {
                self.cursor = at;
                return Ok((header, position));
            }
        }
    }

    fn own_header(&self, input: &mut dyn ReadAt, position: u64) -> Result<BlockHeader> {
        match read_record(input, position)? {
            Record::Block(header)
                if header.stream == self.end.stream
                    && position + header.record_len() + HEADER <= self.end_position() =>
            {
                Ok(header)
            }
            _ => Err(misplaced(position)),
        }
    }

    fn index_position(&self) -> u64 {
        (self.end_position() - HEADER).saturating_sub(self.end.index_len.into())
    }

    fn read_index(&self, input: &mut dyn ReadAt) -> Option<Index> {
        let position = self.index_position();
        let header = self.own_header(input, position).ok()?;
        if (header.kind, header.chain) != (Kind::Index, Chain::STORE)
            || header.stored_len as usize > MAX_INDEX_LEN
        {
            return None;
        }
        let payload = read_range(input, position + HEADER..position + header.record_len()).ok()?;
        Index::parse(&Block::open(header, position, payload).ok()?.stored)
    }
}

/// The first position from `position` on that holds no zero, or the end of the input.
pub fn skip_zeros(input: &mut dyn ReadAt, mut position: u64) -> Result<u64> {
    while position < input.size() {
        let end = input.size().min(position + SEARCH_STEP);
        let bytes = read_range(input, position..end)?;
        match bytes.iter().position(|&byte| byte != 0) {
            Some(at) => return Ok(position + at as u64),
            None => position += bytes.len() as u64,
        }
    }
    Ok(position)
}

/// Where the run of zeros that ends at `limit` starts.
fn zeros_before(input: &mut dyn ReadAt, mut limit: u64) -> Result<u64> {
    while limit > 0 {
        let start = limit.saturating_sub(SEARCH_STEP);
        match read_range(input, start..limit)?
            .iter()
            .rposition(|&b| b != 0)
        {
            Some(at) => return Ok(start + at as u64 + 1),
            None => limit = start,
        }
    }
    Ok(0)
}

fn read_range(input: &mut dyn ReadAt, range: Range<u64>) -> Result<Vec<u8>> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    input.read_at(range.start, &mut bytes).map(|()| bytes)
}

fn read_record(input: &mut dyn ReadAt, position: u64) -> Result<Record> {
    let offset = input.size();
    if position.saturating_add(HEADER) > offset {
        return Err(Error::Truncated { offset });
    }
    let mut bytes = [0; HEADER_LEN];
    input.read_at(position, &mut bytes)?;
    Record::parse(&bytes, position)?
        .ok_or_else(|| Error::corrupt(position, "a header fails its checksum"))
}

fn read_block(
    input: &mut dyn ReadAt,
    header: BlockHeader,
    position: u64,
    decoders: &Decoders,
) -> Result<Block> {
    decoders.budget().check(header.decode_memory())?;
    let mut payload = decoders.payloads().take();
    reserve(&mut payload, header.stored_len as usize)?;
    payload.resize(header.stored_len as usize, 0);
    input.read_at(position + HEADER, &mut payload)?;
    Block::open(header, position, payload)
        .map_err(|_| Error::corrupt(position, "a block fails its checksum"))
}

fn misplaced(position: u64) -> Error {
    Error::corrupt(position, "a record is missing or out of place")
}
