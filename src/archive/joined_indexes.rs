//! The indexes of concatenated archives, read as one.

use std::io::{Read, Seek};
use std::ops::Range;

use super::index::{self, Index, Rows};
use super::member::Member;
use super::tar::Spot;
use crate::{Options, SeekReader};

#[derive(Default)]
pub(super) struct JoinedIndexes {
    /// Each index, with the offset at which its tar stream starts.
    parts: Vec<(u64, Index)>,
    bytes: u64,
}

impl JoinedIndexes {
    /// `None` unless every stream has an index. Fails with the reason why one cannot be used.
    pub(super) fn load(
        reader: &mut SeekReader<impl Read + Seek>,
        options: &Options,
    ) -> Result<Option<Self>, String> {
        let mut indexes = Self::default();
        for (number, stream) in reader.streams().into_iter().enumerate() {
            match reader.side(number, indexes.room(options)) {
                Ok(Some(bytes)) => indexes.add(stream, bytes)?,
                Ok(None) => return Ok(None),
                Err(crate::Error::Corrupt { .. }) => return Err("it is damaged".into()),
                Err(error) => return Err(error.to_string()),
            }
        }
        Ok(Some(indexes))
    }

    /// How large one more index may be.
    pub(super) fn room(&self, options: &Options) -> u64 {
        options
            .budget()
            .memory
            .unwrap_or(u64::MAX)
            .min(index::MOST_BYTES)
            .saturating_sub(self.bytes)
    }

    pub(super) fn add(&mut self, stream: Range<u64>, bytes: Vec<u8>) -> Result<(), String> {
        let size = (bytes.len() + size_of::<(u64, Index)>()) as u64;
        let index = Index::parse(bytes)?;
        if stream.end.checked_sub(stream.start) != Some(index.tar_length) {
            return Err("it describes a stream of another length".into());
        }
        self.parts.push((stream.start, index));
        self.bytes += size;
        Ok(())
    }

    pub(super) fn has_flaws(&self) -> bool {
        self.parts.iter().any(|(_, index)| index.has_flaws())
    }

    /// Whether every byte in this range belongs to a stream whose index is here.
    pub(super) fn cover(&self, range: Range<u64>) -> bool {
        let first = self
            .parts
            .partition_point(|(start, _)| *start <= range.start);
        let mut reached = range.start;
        for (start, index) in &self.parts[first.saturating_sub(1)..] {
            if *start > reached || reached >= range.end {
                break;
            }
            reached = reached.max(start + index.tar_length);
        }
        reached >= range.end
    }

    pub(super) fn rows(&self) -> AllRows<'_> {
        AllRows {
            parts: self.parts.iter(),
            base: 0,
            rows: Rows::default(),
        }
    }
}

pub(super) struct AllRows<'a> {
    parts: std::slice::Iter<'a, (u64, Index)>,
    base: u64,
    rows: Rows<'a>,
}

impl AllRows<'_> {
    /// The next member and its place in the whole of the data.
    pub(super) fn next(&mut self) -> Option<(&Member, Range<u64>)> {
        (self.next_with_spot()).map(|(member, place, _)| (member, place))
    }

    pub(super) fn next_with_spot(&mut self) -> Option<(&Member, Range<u64>, Spot)> {
        while self.rows.is_empty() {
            let (base, index) = self.parts.next()?;
            (self.base, self.rows) = (*base, index.rows());
        }
        let (member, place) = self.rows.next()?;
        let (archive, end) = (self.base, self.base + place.end);
        Some((
            member,
            archive + place.start..end,
            Spot {
                archive,
                end,
                is_doubted: false,
            },
        ))
    }
}
