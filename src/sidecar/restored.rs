//! The protected files as they should be, to be read at any offset.
//!
//! Lost blocks are rebuilt first, and held in a spool. All else is taken from the damaged files when
//! it is asked for. Every block is confirmed by its digest.

use super::manifest::Kind;
use super::parity::BLOCKS_PER_READ;
use super::states::State;
use super::survey::{Reader, Survey};
use super::{rebuild, record};
use crate::disk::{Spool, changed};
use crate::pipeline::parallel_map;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::path::Path;

/// The reads whose bytes are held at once.
const READS_PER_WAVE: usize = 32;
const SPOOL_MEMORY: u64 = 16 << 20;

pub struct Restored<'a> {
    pub survey: &'a Survey<'a>,
    spool: Spool,
    /// Where each spooled block lies.
    places: BTreeMap<u64, u64>,
}

impl<'a> Restored<'a> {
    /// Prepares the damaged files among `entries`. The spool may go beside `neighbour`.
    pub fn new(survey: &'a Survey, entries: &[usize], neighbour: &Path) -> Result<Self> {
        let allowed = survey.sidecar.budget.memory.unwrap_or(u64::MAX) / 8;
        let mut restored = Restored {
            survey,
            spool: Spool::new(SPOOL_MEMORY.min(allowed) as usize, neighbour),
            places: BTreeMap::new(),
        };
        let (manifest, states) = (survey.data.manifest, &survey.states);
        let mut needs_parity = false;
        for &entry in entries.iter().filter(|&&entry| survey.is_damaged(entry)) {
            needs_parity |=
                (manifest.blocks_of(entry)).any(|block| states.get(block) == State::Lost);
            // The next file may need this block after it has been moved back.
            let last = manifest.blocks_starting_in(entry).next_back();
            if let Some(block) = last.filter(|&block| states.shift(block) != 0) {
                let mut bytes = vec![0; survey.geometry.block_len];
                survey.fetch(&mut Reader::default(), block, &mut bytes)?;
                restored.hold(block, &bytes)?;
            }
        }
        if needs_parity {
            rebuild::lost_blocks(survey, &mut |block, bytes| restored.hold(block, bytes))?;
        }
        let check = |&entry: &usize| restored.check_small(entry);
        entries.iter().try_for_each(check).map(|()| restored)
    }

    /// Small files share blocks, so right blocks do not show that the manifest divides them rightly.
    fn check_small(&self, entry: usize) -> Result<()> {
        let (survey, manifest) = (self.survey, self.survey.data.manifest);
        if let Kind::File { crc, length, .. } = manifest.entries[entry].kind
            && manifest.is_small(entry)
            && survey.is_damaged(entry)
            && survey.lost_parts(entry).is_empty()
            // A file that fails to read does so again when it is written, and stops no other.
            && let Ok(bytes) = self.read(&mut Reader::default(), entry, 0..length)
            && crc32fast::hash(&bytes) != crc
        {
            return Err(Error::corrupt(0, "a restored file fails its checksum"));
        }
        Ok(())
    }

    fn hold(&mut self, block: u64, bytes: &[u8]) -> Result<()> {
        self.places.insert(block, self.spool.push(bytes)?);
        Ok(())
    }

    /// The parts of this range of a file that are wrong or unreadable where they lie.
    pub fn wrong_parts(&self, entry: usize, range: Range<u64>) -> Vec<Range<u64>> {
        let Survey {
            data,
            geometry,
            states,
            ..
        } = self.survey;
        let (extent, block_len) = (data.manifest.extent(entry), geometry.bytes(1));
        let [start, end] =
            [range.start, range.end].map(|at| extent.start.saturating_add(at).min(extent.end));
        let mut parts: Vec<Range<u64>> = Vec::new();
        for block in (start / block_len..end.div_ceil(block_len)).filter(|_| start < end) {
            let span = self.survey.span(block);
            let part = span.start.max(start) - extent.start..span.end.min(end) - extent.start;
            if states.get(block) != State::Whole
                || !data.troubles.unreadable(entry, part.clone()).is_empty()
            {
                match parts.last_mut() {
                    Some(last) if last.end == part.start => last.end = part.end,
                    _ => parts.push(part),
                }
            }
        }
        parts
    }

    /// Shows `visit` these ranges of a file in parts, each with its offset. What is beyond repair
    /// comes as zeros.
    pub fn for_each_part(
        &self,
        entry: usize,
        ranges: impl IntoIterator<Item = Range<u64>>,
        mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>,
    ) -> Result<()> {
        let step = self.survey.geometry.bytes(BLOCKS_PER_READ as u64);
        let split = |range: Range<u64>| {
            let cells = (range.start / step..range.end.div_ceil(step)).map(move |cell| cell * step);
            cells.map(move |at| at.max(range.start)..range.end.min(at + step))
        };
        let mut parts = ranges
            .into_iter()
            .flat_map(split)
            .filter(|part| !part.is_empty())
            .peekable();
        while parts.peek().is_some() {
            let wave: Vec<Range<u64>> = parts.by_ref().take(READS_PER_WAVE).collect();
            let read = parallel_map(
                self.survey.sidecar.workers(),
                wave.iter(),
                |reader, part| self.read(reader, entry, part.clone()),
            );
            for (part, bytes) in wave.iter().zip(read) {
                visit(part.start, &bytes?)?;
            }
        }
        Ok(())
    }

    pub fn read(&self, reader: &mut Reader, entry: usize, part: Range<u64>) -> Result<Vec<u8>> {
        let Survey {
            stored,
            geometry,
            data,
            ..
        } = self.survey;
        // A small file may be whole in a block that is not.
        if let Kind::File { crc, .. } = data.manifest.entries[entry].kind
            && data.manifest.is_small(entry)
            && !self.survey.is_damaged(entry)
        {
            let bytes = data.read_small(entry)?;
            return match crc32fast::hash(&bytes) == crc {
                true => Ok(bytes[part.start as usize..part.end as usize].to_vec()),
                false => Err(changed(&data.path(entry))),
            };
        }
        let (start, length) = (
            data.manifest.extent(entry).start + part.start,
            (part.end - part.start) as usize,
        );
        let (first, skip) = (
            start / geometry.bytes(1),
            (start % geometry.bytes(1)) as usize,
        );
        let mut bytes = vec![0; (skip + length).next_multiple_of(geometry.block_len)];
        data.read(&mut reader.open, first, 0, &mut bytes)?;
        for (number, block) in (first..).zip(bytes.chunks_mut(geometry.block_len)) {
            match self.places.get(&number) {
                Some(&place) => self.spool.read(block, place)?,
                None => self.survey.set_right(reader, number, block)?,
            }
            let record = stored.record(&mut reader.records, number)?;
            if !self.survey.is_gone(number) && !record::holds(record, block) {
                return Err(changed(&data.path(entry)));
            }
        }
        bytes.drain(..skip);
        bytes.truncate(length);
        Ok(bytes)
    }
}
