//! One shard to and from its sector.
//!
//! The seal is a CRC of the stored bytes, so an undamaged sector is known at CRC speed, its checks
//! included. A second CRC, under the inner code, confirms what the decoder makes of a damaged one.

use super::header::{Label, Stream};
use super::layout::{CRC_LEN, HEADER_LEN, LARGEST_SECTOR, Layout, MARKER_LEN};
use crate::Result;
use crate::ecc::{distance, xor_into};
use crate::pipeline::{ReadSeek, parallel_map, read_up_to};
use std::io::SeekFrom;

const SECTORS_PER_JOB: usize = 32;

/// A sector that was read and found right.
pub struct Sector {
    /// Where it starts in the input.
    pub at: u64,
    pub label: Label,
    /// The stored bits that were wrong.
    pub flips: u32,
    message: Vec<u8>,
}

impl Sector {
    /// Reads a sector if it is undamaged.
    pub fn open_whole(layout: Layout, stored: &[u8], at: u64) -> Result<Option<Sector>> {
        if !crc_holds(stored) || stored[..MARKER_LEN] != layout.marker() {
            return Ok(None);
        }
        Sector::from_message(layout, layout.code.extract(body(stored)).into_owned(), at)
    }

    /// Reads a sector if its inner code can correct it.
    pub fn open(layout: Layout, stored: &[u8], at: u64) -> Result<Option<Sector>> {
        if let Some(sector) = Sector::open_whole(layout, stored, at)? {
            return Ok(Some(sector));
        }
        let mut sector = Sector::from_message(layout, layout.code.decode(body(stored)), at)?;
        sector.iter_mut().for_each(|s| s.compare_with(stored));
        Ok(sector)
    }

    /// Counts the bits in which `stored` differs from what a writer makes of the message.
    pub fn compare_with(&mut self, stored: &[u8]) {
        let original = &mut [0; LARGEST_SECTOR][..self.stream().layout.size];
        self.write_to(original);
        self.flips = distance(original, stored);
    }

    fn from_message(layout: Layout, message: Vec<u8>, at: u64) -> Result<Option<Sector>> {
        let header = message.first_chunk::<HEADER_LEN>();
        let Some(header) = header.filter(|_| crc_holds(&message)) else {
            return Ok(None);
        };
        Ok(Label::parse(header, layout)?.map(|label| Sector {
            at,
            label,
            flips: 0,
            message,
        }))
    }

    pub fn copy_shard(&self, shard: &mut [u8]) {
        shard.copy_from_slice(&self.message[HEADER_LEN..][..shard.len()]);
        scramble(self.stream().identity, shard);
    }

    /// Writes it as it was first written.
    pub fn write_to(&self, stored: &mut [u8]) {
        wrap(self.stream().layout, &self.message, stored);
    }

    /// What it shares with all the sectors of its stream.
    pub fn stream(&self) -> Stream {
        self.label.stream()
    }

    /// Where it starts in the undamaged stream.
    pub fn offset(&self) -> u64 {
        self.label.offset()
    }

    /// The length of the undamaged stream, if this sector tells it. Those near the end do.
    pub fn stream_len(&self) -> Option<u64> {
        self.label.stream_len()
    }

    /// Where it ends in the input.
    pub fn end(&self) -> u64 {
        self.at + self.stream().bytes(1)
    }

    /// Where its stream would start in the input, or 0 if that is before the input's start.
    pub fn stream_start(&self) -> u64 {
        self.at.saturating_sub(self.offset())
    }
}

/// Fills `shards` from the sectors at `at`, and counts the bits corrected. `None` unless each is
/// readable and has the label for its number among them.
pub fn read_shards(
    source: &mut dyn ReadSeek,
    at: u64,
    label: &dyn Fn(usize) -> Label,
    shards: &mut [u8],
) -> Result<Option<u64>> {
    let (layout, mut stored, mut flips) = (label(0).stream().layout, Vec::new(), 0);
    let length = shards.len() / layout.shard_len() * layout.size;
    source.seek(SeekFrom::Start(at))?;
    read_up_to(source, &mut stored, 0, length)?;
    let pairs = (stored.chunks_exact(layout.size)).zip(shards.chunks_mut(layout.shard_len()));
    for (number, (stored, shard)) in pairs.enumerate() {
        match Sector::open(layout, stored, at)? {
            Some(sector) if sector.label == label(number) => {
                sector.copy_shard(shard);
                flips += u64::from(sector.flips);
            }
            _ => return Ok(None),
        }
    }
    Ok((stored.len() == length).then_some(flips))
}

/// Writes the sector that holds `shard`.
pub fn seal(label: Label, shard: &[u8], stored: &mut [u8]) {
    let Stream {
        layout, identity, ..
    } = label.stream();
    let message = &mut [0; LARGEST_SECTOR][..layout.message_len()];
    let (header, rest) = message.split_at_mut(HEADER_LEN);
    header.copy_from_slice(&label.to_bytes());
    rest[..shard.len()].copy_from_slice(shard);
    scramble(identity, &mut rest[..shard.len()]);
    end_with_crc(message);
    wrap(layout, message, stored);
}

/// Fills `stored` with sectors of `size` bytes. `content` gives each by its number among them.
pub fn seal_all<'a>(
    threads: usize,
    size: usize,
    stored: &mut [u8],
    content: &(dyn Fn(usize) -> (Label, &'a [u8]) + Sync),
) {
    let jobs = stored.chunks_mut(SECTORS_PER_JOB * size).enumerate();
    parallel_map(threads, jobs, |_: &mut (), (job, sectors)| {
        for (stored, number) in sectors.chunks_mut(size).zip(job * SECTORS_PER_JOB..) {
            let (label, shard) = content(number);
            seal(label, shard, stored);
        }
    });
}

#[cfg(feature = "internals")]
pub fn reseal(layout: Layout, stored: &mut [u8]) {
    let mut message = layout.code.extract(body(stored)).into_owned();
    end_with_crc(&mut message);
    wrap(layout, &message, stored);
}

pub fn wrap(layout: Layout, message: &[u8], stored: &mut [u8]) {
    stored[..MARKER_LEN].copy_from_slice(&layout.marker());
    let body = &mut stored[MARKER_LEN..layout.size - CRC_LEN];
    layout.code.encode(message, body);
    end_with_crc(stored);
}

pub fn body(stored: &[u8]) -> &[u8] {
    &stored[MARKER_LEN..stored.len() - CRC_LEN]
}

pub fn end_with_crc(bytes: &mut [u8]) {
    let (covered, crc) = bytes.split_at_mut(bytes.len() - CRC_LEN);
    crc.copy_from_slice(&crc32fast::hash(covered).to_le_bytes());
}

pub fn crc_holds(bytes: &[u8]) -> bool {
    let (covered, crc) = bytes.split_at(bytes.len() - CRC_LEN);
    crc == crc32fast::hash(covered).to_le_bytes()
}

/// Hides the markers of a protected file that is stored in this one. It is its own inverse.
pub fn scramble(identity: [u8; 6], shard: &mut [u8]) {
    let mut seed = [1, 0, 0, 0, 0, 0, 0, 0];
    seed[2..].copy_from_slice(&identity);
    scramble_by(
        u64::from_le_bytes(seed).wrapping_mul(0x9E37_79B9_7F4A_7C15),
        shard,
    );
}

/// Adds the multiples of `step` to the words of a shard.
pub fn scramble_by(step: u64, shard: &mut [u8]) {
    let mut key = step;
    let (words, rest) = shard.as_chunks_mut();
    for word in words {
        *word = (u64::from_le_bytes(*word) ^ key).to_le_bytes();
        key = key.wrapping_add(step);
    }
    xor_into(rest, &key.to_le_bytes());
}
