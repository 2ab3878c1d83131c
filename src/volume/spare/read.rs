//! The payload of a spare, repaired on the way as far as its own parity goes.

use super::accumulate;
use super::format::{Header, SECTOR, correct};
use crate::Result;
use crate::armor::Layout;
use crate::ecc::reed_solomon::{Batch, Code, Erasures};
use crate::volume::label::Mark;
use crate::volume::part::Part;
use crate::volume::sectors::{Owner, PIECE, Sectors};
use crate::volume::stash::Stash;
use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

const STASH_ROOM: usize = 128 << 10;

impl Owner for Header {
    fn layout(&self) -> Layout {
        self.family.guard.layout
    }

    fn correct(&self, stored: &mut [u8]) -> Option<(u64, u32)> {
        let (message, flips) = correct(self.layout(), stored)?;
        let (header, place) = Header::parse(self.layout(), &message).ok()??;
        (header == *self).then_some((place * SECTOR as u64, flips))
    }
}

pub struct Spare {
    pub header: Header,
    pub sectors: Sectors,
    /// Shards by their places.
    restored: Stash,
    /// The groups that have had all restored that can be.
    tried: Mutex<BTreeSet<u64>>,
}

impl Spare {
    pub fn new(part: Part, header: Header, threads: usize) -> Spare {
        Spare {
            header,
            sectors: Sectors::new(part, Box::new(header), header.family.file_len(), threads),
            restored: Stash::new(STASH_ROOM),
            tried: Mutex::default(),
        }
    }

    /// Those of the first volumes, unless some are lost.
    pub fn marks(&self) -> Result<Option<Vec<Mark>>> {
        let mut bytes = vec![0; self.header.family.marks_len() as usize];
        let is_whole = !self.read_payload(0, &mut bytes)?.contains(&false);
        Ok(is_whole.then(|| Mark::parse_all(&bytes)))
    }

    /// Fills `out` with the parity at this offset of the volumes, and tells which pieces are known.
    pub fn read_parity(&self, offset: u64, out: &mut [u8]) -> Result<Vec<bool>> {
        self.read_payload(self.header.family.marks_len() + offset, out)
    }

    fn read_payload(&self, offset: u64, out: &mut [u8]) -> Result<Vec<bool>> {
        let family = self.header.family;
        let (groups, shard_len) = (family.groups(), family.guard.shard_len());
        let (first, skip) = (
            offset / shard_len as u64,
            (offset % shard_len as u64) as usize,
        );
        let mut shards = vec![0; (skip + out.len()).next_multiple_of(shard_len)];
        let mut is_known = Vec::new();
        while is_known.len() * shard_len < shards.len() {
            let next = first + is_known.len() as u64;
            let room = groups.data - (next % groups.data as u64) as usize;
            let rest = &mut shards[is_known.len() * shard_len..];
            let length = rest.len().min(room * shard_len);
            let (place, run) = (groups.place_of(next), &mut rest[..length]);
            let found = self.read_shards(place, run)?;
            if found.contains(&false) {
                self.restore(next / groups.data as u64)?;
            }
            for ((shard, is_found), place) in run.chunks_mut(shard_len).zip(found).zip(place..) {
                is_known.push(is_found || self.restored.get(place, shard)?);
            }
        }
        out.copy_from_slice(&shards[skip..][..out.len()]);
        let piece_is_known = |start: usize| {
            let last = (start + PIECE).min(skip + out.len()) - 1;
            is_known[start / shard_len] && is_known[last / shard_len]
        };
        Ok((skip..skip + out.len())
            .step_by(PIECE)
            .map(piece_is_known)
            .collect())
    }

    /// Fills `shards` from `place` on, with zeros for the lost ones, and tells which were found.
    fn read_shards(&self, place: u64, shards: &mut [u8]) -> Result<Vec<bool>> {
        let shard_len = self.header.family.guard.shard_len();
        let mut stored = vec![0; shards.len() / shard_len * SECTOR];
        let flips = self.sectors.read(place * SECTOR as u64, &mut stored)?;
        let pairs = stored.chunks(SECTOR).zip(shards.chunks_mut(shard_len));
        for ((stored, shard), flips) in pairs.zip(&flips) {
            match flips {
                Some(_) => self.header.copy_shard(stored, shard),
                None => shard.fill(0),
            }
        }
        Ok(flips.iter().map(Option::is_some).collect())
    }

    fn restore(&self, group: u64) -> Result<()> {
        let mut tried = self.tried.lock().unwrap_or_else(PoisonError::into_inner);
        if !tried.insert(group) {
            return Ok(());
        }
        let family = self.header.family;
        let (groups, shard_len) = (family.groups(), family.guard.shard_len());
        let start = group * groups.sectors_in_each();
        let (code, mut has_data) = (Code::new(groups.data, groups.parity, shard_len), Vec::new());
        let sum = accumulate(code, groups.data, shard_len, &mut |first, shards| {
            has_data.extend(self.read_shards(start + first as u64, shards)?);
            Ok(())
        })?;
        let mut parity = vec![0; groups.parity * shard_len];
        let has_parity = self.read_shards(start + groups.data as u64, &mut parity)?;
        let lacking = |has: &[bool]| Vec::from_iter((0..has.len()).filter(|&index| !has[index]));
        let lost = lacking(&has_data);
        let Ok(erasures) = Erasures::new(code, lost.clone(), &lacking(&has_parity)) else {
            return Ok(());
        };
        let stored = |j: usize| has_parity[j].then(|| &parity[j * shard_len..][..shard_len]);
        let shards = sum.into_lost(&erasures, &mut Batch::default(), &stored);
        (lost.iter().zip(shards.chunks(shard_len)))
            .try_for_each(|(&index, shard)| self.restored.put(start + index as u64, shard))
    }
}
