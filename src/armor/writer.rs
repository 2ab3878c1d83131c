//! Protects a stream of unknown length in one pass.
//!
//! A group is written only when a second one is full behind it. What is left at the end, up to two
//! groups' worth, becomes the last group, so that no group is short and weak.

use super::group::Group;
use super::header::{DIGEST_LEN, Shape, Stream};
use super::layout::{LARGE_PAYLOAD, LARGEST_SECTOR, Layout};
use super::protection::Protection;
use crate::disk::memory::{grow, map};
use crate::pipeline::Budget;
use crate::{Error, Result};
use memmap2::MmapMut;
use std::io::{self, Write};

/// What the digest and the rest of the last shard may add to a payload.
const SLACK: usize = 2 * LARGEST_SECTOR;

/// Takes a payload and writes its sectors. Without `finish` the stream is left truncated.
pub struct Writer<W> {
    out: W,
    protection: Protection,
    budget: Budget,
    /// Provisional until the first group is written.
    stream: Stream,
    groups: u32,
    /// Gone after a failed write, from which there is no way on.
    buffer: Option<MmapMut>,
    filled: usize,
}

impl<W: Write> Writer<W> {
    /// Starts a stream.
    pub fn new(out: W, protection: Protection, budget: Budget) -> Result<Self> {
        let stream = Stream {
            layout: Layout::choose(protection, LARGE_PAYLOAD),
            identity: [0; 6],
            rate: protection.rate,
            spare: 0,
            regular: protection.group_size.div_ceil(LARGEST_SECTOR as u64) as usize,
        };
        Ok(Writer {
            out,
            protection,
            budget,
            stream,
            groups: 0,
            buffer: Some(map(SLACK)?),
            filled: 0,
        })
    }

    /// Writes the last group, and gives the output back.
    pub fn finish(mut self) -> Result<W> {
        let mut shape = Shape {
            length: self.filled,
            last: true,
            ..self.stream.group(self.groups)
        };
        if self.groups == 0 && self.filled < LARGE_PAYLOAD {
            shape.stream.layout = Layout::choose(self.protection, self.filled);
            shape.stream.regular = shape.data();
            // Enough to lose a disk's sector wherever it falls, unless that would dwarf the data.
            let enough = (LARGEST_SECTOR / shape.stream.layout.size).min(shape.data().div_ceil(2));
            if self.protection.rate > 0 {
                shape.stream.spare = (enough + 1).saturating_sub(shape.parity());
            }
        }
        self.write_group(shape)?;
        Ok(self.out)
    }

    fn write_group(&mut self, shape: Shape) -> Result<()> {
        let buffer = self.buffer.take().ok_or_else(failed_earlier)?;
        let mut group = Group::new(shape, Some(buffer), self.budget)?;
        let trailer = group.trailer();
        let overwritten = group.data[trailer.clone()].to_vec();
        let digest = group.write_trailer();
        if self.groups == 0 {
            self.stream = shape.stream;
            self.stream.identity = identity(shape, digest);
            group.shape.stream = self.stream;
        }
        group.encode();
        group.store(0..shape.sectors(), &mut |_, run| self.out.write_all(run))?;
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
}

/// Equal inputs and settings must give equal bytes, so the identity comes from them.
fn identity(first: Shape, digest: blake3::Hash) -> [u8; 6] {
    let mut hasher = blake3::Hasher::new();
    hasher.update(digest.as_bytes());
    hasher.update(&first.stream.layout.marker());
    let mut identity = [0; 6];
    hasher.finalize_xof().fill(&mut identity);
    identity
}

fn failed_earlier() -> io::Error {
    io::Error::other("an earlier write of this protected stream failed")
}

impl<W: Write> Write for Writer<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let limit = 2 * self.stream.capacity() + DIGEST_LEN;
        if self.filled == limit && !data.is_empty() {
            self.write_group(self.stream.group(self.groups))?;
        }
        let count = data.len().min(limit - self.filled);
        self.budget.check((self.filled + count) as u64)?;
        let buffer = self.buffer.as_mut().ok_or_else(failed_earlier)?;
        let (needed, most) = (self.filled + count + SLACK, limit + SLACK);
        if buffer.len() < needed {
            grow(buffer, needed.next_power_of_two().min(most))?;
        }
        buffer[self.filled..][..count].copy_from_slice(&data[..count]);
        self.filled += count;
        Ok(count)
    }

    /// Flushes the output. Bytes that wait for their group to fill stay behind.
    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
