//! Writes a stream of groups in one pass.
//!
//! A group is written only when a second one is full behind it. What is left at the end, up to two
//! groups' worth, becomes the last group, so that no group is short and weak. If the payload's length
//! is known, the same groups are written as soon as they are full.

use super::group::Group;
use super::shape::{DIGEST_LEN, Shape};
use crate::armor::header::{Stream, Version};
use crate::armor::layout::{LARGE_PAYLOAD, LARGEST_SECTOR, Layout};
use crate::armor::protection::Protection;
use crate::disk::memory::{grow, map};
use crate::pipeline::Budget;
use crate::{Error, Result};
use memmap2::MmapMut;
use std::io::Write;

/// What the digest and the rest of the last shard may add to a payload.
const SLACK: usize = 2 * LARGEST_SECTOR;

pub struct Writer {
    protection: Protection,
    budget: Budget,
    /// Provisional until the first group is written.
    stream: Stream,
    groups: u32,
    buffer: Option<MmapMut>,
    filled: usize,
    /// The least payload that is still to come.
    pub promised: u64,
}

impl Writer {
    pub fn new(protection: Protection, budget: Budget) -> Self {
        let stream = Stream {
            version: Version::Groups,
            layout: Layout::choose(protection, LARGE_PAYLOAD),
            identity: [0; 6],
            rate: protection.rate,
            spare: 0,
            regular: protection.group_size.div_ceil(LARGEST_SECTOR as u64) as usize,
        };
        Writer {
            protection,
            budget,
            stream,
            groups: 0,
            buffer: None,
            filled: 0,
            promised: 0,
        }
    }

    /// Writes the last group.
    pub fn finish(mut self, out: &mut dyn Write) -> Result<()> {
        let mut shape = Shape {
            length: self.filled,
            last: true,
            ..self.stream.group(self.groups)
        };
        if self.groups == 0 && self.filled < LARGE_PAYLOAD {
            shape.stream.layout = Layout::choose(self.protection, self.filled);
            shape.stream.regular = shape.data();
            // Enough to lose a disk's sector wherever it falls, unless that would dwarf the data.
            let mut enough = LARGEST_SECTOR / shape.stream.layout.size;
            if !self.protection.bears_a_sector {
                enough = enough.min(shape.data().div_ceil(2));
            }
            if self.protection.rate > 0 {
                shape.stream.spare = (enough + 1).saturating_sub(shape.parity());
            }
        }
        self.write_group(shape, out)
    }

    fn write_group(&mut self, shape: Shape, out: &mut dyn Write) -> Result<()> {
        let mut group = Group::new(shape, self.buffer.take(), self.budget)?;
        let trailer = group.trailer();
        let overwritten = group.data[trailer.clone()].to_vec();
        let digest = group.write_trailer();
        if self.groups == 0 {
            self.stream = shape.stream.named_after(digest.as_bytes());
            group.shape.stream = self.stream;
        }
        group.encode();
        group.store(0..shape.sectors(), &mut |_, run| out.write_all(run))?;
        group.data[trailer].copy_from_slice(&overwritten);
        group.data.copy_within(shape.length..self.filled, 0);
        self.filled -= shape.length;
        self.buffer = Some(group.data);
        self.groups = self.groups.checked_add(1).ok_or(Error::Limit {
            what: "the number of groups",
            value: 1 << 32,
            limit: u32::MAX.into(),
        })?;
        Ok(())
    }

    /// How much payload waits before a group is written.
    fn limit(&self) -> usize {
        let longest_last = 2 * self.stream.capacity() + DIGEST_LEN;
        match self.filled as u64 + self.promised > longest_last as u64 {
            true => self.stream.capacity(),
            false => longest_last,
        }
    }

    /// Takes some of `data`, and counts it.
    pub fn write(&mut self, data: &[u8], out: &mut dyn Write) -> Result<usize> {
        if self.filled == self.limit() && !data.is_empty() {
            self.write_group(self.stream.group(self.groups), out)?;
        }
        let limit = self.limit();
        let count = data.len().min(limit - self.filled);
        self.budget.check((self.filled + count) as u64)?;
        let buffer = match &mut self.buffer {
            Some(buffer) => buffer,
            none => none.insert(map(SLACK)?),
        };
        let (needed, most) = (self.filled + count + SLACK, limit + SLACK);
        if buffer.len() < needed {
            grow(buffer, needed.next_power_of_two().min(most))?;
        }
        buffer[self.filled..][..count].copy_from_slice(&data[..count]);
        self.filled += count;
        self.promised = self.promised.saturating_sub(count as u64);
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_promised_length_changes_no_byte() {
        let protection = Protection::new().group_size(64 << 10).unwrap();
        let write = |length: usize, promised: usize| {
            let (mut writer, mut out) = (Writer::new(protection, Budget::default()), Vec::new());
            writer.promised = promised as u64;
            let data = Vec::from_iter((0..length).map(|at| (at % 251) as u8));
            for mut part in data.chunks(50_000) {
                while !part.is_empty() {
                    part = &part[writer.write(part, &mut out).unwrap()..];
                }
            }
            writer.finish(&mut out).map(|()| out).unwrap()
        };
        let capacity = Writer::new(protection, Budget::default()).stream.capacity();
        for groups in [1, 2, 3] {
            for length in [0, 1, DIGEST_LEN, DIGEST_LEN + 1].map(|more| groups * capacity + more) {
                let plain = write(length, 0);
                assert!(write(length, length) == plain && write(length, length - 9) == plain);
            }
        }
    }
}
