//! The shards of one section in memory, and the digests that end them.

use super::plan::{Plan, SECTION, SECTOR, Section, TRAILER_LEN};
use crate::Result;
use crate::armor::part::WriteAt;
use crate::armor::sector::{Sector, seal_all};
use crate::disk::memory::map;
use memmap2::MmapMut;
use std::ops::Range;

pub type Digest = [u8; TRAILER_LEN / 2];

/// What became of one sector.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Missing,
    /// Its shard is known, but it is not stored as it should be.
    Flawed,
    Whole,
}

impl State {
    /// Copies the shard of a sector that was read.
    pub fn of(sector: &Sector, shard: &mut [u8]) -> State {
        sector.copy_shard(shard);
        match sector.flips {
            0 => State::Whole,
            _ => State::Flawed,
        }
    }
}

/// Room for the shards of a section, or for as many of parity.
pub struct Shards {
    pub bytes: MmapMut,
    shard_len: usize,
    sealed: Vec<u8>,
}

impl Shards {
    pub fn new(plan: &Plan) -> Result<Shards> {
        Ok(Shards {
            bytes: map(SECTION as usize * plan.shard_len())?,
            shard_len: plan.shard_len(),
            sealed: Vec::new(),
        })
    }

    pub fn get(&self, number: usize) -> &[u8] {
        &self.bytes[number * self.shard_len..][..self.shard_len]
    }

    pub fn get_mut(&mut self, numbers: Range<usize>) -> &mut [u8] {
        &mut self.bytes[numbers.start * self.shard_len..numbers.end * self.shard_len]
    }

    fn digest_of(&self, section: Section, previous: &Digest) -> Digest {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&self.bytes[..section.length]);
        hasher.update(previous).finalize().into()
    }

    /// Ends the section whose payload it holds, and gives its digest.
    pub fn write_trailer(&mut self, section: Section, previous: Digest) -> Digest {
        let digest = self.digest_of(section, &previous);
        let rest = &mut self.get_mut(0..section.sectors)[section.length..];
        let (zeros, trailer) = rest.split_at_mut(rest.len() - TRAILER_LEN);
        zeros.fill(0);
        trailer.copy_from_slice([previous, digest].as_flattened());
        digest
    }

    /// The digests of the section before and of this one, if they confirm the payload.
    pub fn confirmed(&self, section: Section) -> Option<(Digest, Digest)> {
        let (rest, digest) = self.get(section.sectors - 1).split_last_chunk()?;
        let previous = rest.last_chunk()?;
        (self.digest_of(section, previous) == *digest).then_some((*previous, *digest))
    }

    /// Writes the sectors of some shards. Shard 0 is that of the sector numbered `first`.
    pub fn store(
        &mut self,
        plan: &Plan,
        first: u64,
        numbers: Range<usize>,
        threads: usize,
        write: WriteAt,
    ) -> Result<()> {
        let mut sealed = std::mem::take(&mut self.sealed);
        sealed.resize(numbers.len() * SECTOR as usize, 0);
        seal_all(threads, SECTOR as usize, &mut sealed, &|number| {
            let number = numbers.start + number;
            (plan.label(first + number as u64), self.get(number))
        });
        write((first + numbers.start as u64) * SECTOR, &sealed)?;
        self.sealed = sealed;
        Ok(())
    }
}
