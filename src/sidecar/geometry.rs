//! The header of a sidecar, and how blocks are dealt out to Reed-Solomon words.
//!
//! Blocks go to the stripes in turn, a short run at a time. So every stripe spans all the data, and
//! a burst takes the same share from each.

use super::manifest::{Kind, Manifest};
use super::record;
use crate::armor::{LARGEST_SECTOR, Protection, RATE_UNIT, Reach, SectorCode};
use crate::pipeline::fields;
use crate::{Error, Result};
use zerocopy::little_endian::{U16, U32};

pub const HEADER_LEN: usize = Header::LEN;
pub const MAX_MANIFEST: usize = 1 << 28;
const MAGIC: [u8; 4] = *b"\x89TPR";
/// The version that has a preamble before the entries. Version 1 lacks only that.
const WITH_UPKEEP: u8 = 2;
pub const MAX_WORD: u64 = 1 << 14;
/// This bounds the memory that one stripe takes to code.
const MAX_PARITY: u64 = 1 << 11;
const MAX_RUN: u64 = 16;
/// Up to this many stripes are always coded in one sweep, so they need no runs.
const FEW_STRIPES: u64 = 4;
/// Up to this many stripes, short reads cost little, since the data is likely to be in the cache.
pub const CACHED_STRIPES: usize = 256;
/// The parity that a collection gets beyond what is asked, in percent of that.
const HEADROOM: u32 = 15;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The data stays as it is.
    Snapshot,
    /// It will be updated.
    Collection,
}

fields! {
    pub struct Header {
        magic: [u8; 4],
        version: u8,
        code: u8,
        block_len: U16,
        run: U16,
        parity: U16,
        stripes: U32,
        manifest_len: U32,
    }
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Result<Header> {
        let header = bytes.first_chunk().map(Header::from_bytes);
        let Some(header) = header.filter(|header| header.magic == MAGIC) else {
            let hint = "it is protected, but it is no sidecar".into();
            return Err(Error::NotTuff { hint });
        };
        if !(1..=WITH_UPKEEP).contains(&header.version) {
            let feature = format!("sidecar version {}", header.version);
            return Err(Error::Unsupported { feature });
        }
        match [512, 1024, 2048, 4096].contains(&header.block_len()) {
            true if header.manifest_len() <= MAX_MANIFEST => Ok(header),
            _ => Err(bad_header()),
        }
    }

    pub fn has_upkeep(&self) -> bool {
        self.version == WITH_UPKEEP
    }

    pub fn block_len(&self) -> usize {
        self.block_len.into()
    }

    pub fn manifest_len(&self) -> usize {
        self.manifest_len.get() as usize
    }
}

fn bad_header() -> Error {
    Error::corrupt(0, "a field of the sidecar's header is out of range")
}

/// The parity blocks for a stripe of `word` blocks.
fn parity_for(rate: u64, word: u64, blocks: u64, block_len: usize) -> u64 {
    // Enough to lose a disk's sector, unless that would dwarf the data.
    let least = blocks.div_ceil(2).min((LARGEST_SECTOR / block_len) as u64);
    match (word * rate).div_ceil(RATE_UNIT.into()) {
        0 => 0,
        share => share.max(least).max(2),
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    pub code: SectorCode,
    pub block_len: usize,
    pub blocks: u64,
    pub stripes: usize,
    /// How many blocks in a row go to one stripe. Longer runs mean fewer seeks.
    pub run: usize,
    /// The parity blocks of each stripe.
    pub parity: usize,
    pub record_len: usize,
    manifest_len: usize,
    version: u8,
}

impl Geometry {
    /// `holding` must follow.
    pub fn for_manifest(
        mut protection: Protection,
        code: SectorCode,
        manifest: &Manifest,
        purpose: Purpose,
    ) -> Result<Geometry> {
        if purpose == Purpose::Collection {
            let rate = u32::from(protection.rate) * (100 + HEADROOM) / 100;
            protection.rate = rate.min(RATE_UNIT.into()) as u16;
        }
        let choose = |max_run| {
            Geometry::choose(
                protection,
                code,
                manifest.block_len(),
                manifest.blocks(),
                max_run,
            )
        };
        // Files that are lost here and there fall evenly on the stripes only without runs.
        let even = choose(1)?;
        let is_worth_it = purpose == Purpose::Collection || even.stripes <= CACHED_STRIPES;
        match manifest.entries[0].kind == Kind::Folder && is_worth_it {
            true => Ok(even),
            false => choose(MAX_RUN),
        }
    }

    fn choose(
        protection: Protection,
        code: SectorCode,
        block_len: usize,
        blocks: u64,
        max_run: u64,
    ) -> Result<Geometry> {
        let (rate, unit) = (u64::from(protection.rate), u64::from(RATE_UNIT));
        let asked = protection.group_size / LARGEST_SECTOR as u64;
        let longest = asked.min(MAX_WORD).min(MAX_PARITY * unit / rate.max(1)) / MAX_RUN * MAX_RUN;
        let stripes = blocks.div_ceil(longest).max(1);
        let run = match stripes {
            ..=FEW_STRIPES => 1,
            // A burst may cost one stripe a run more than its share: here 4% of its parity at most.
            _ => 1 << (longest * rate / unit / 25).clamp(1, max_run).ilog2(),
        };
        let parity = parity_for(
            rate,
            blocks.div_ceil(stripes * run) * run,
            blocks,
            block_len,
        );
        let geometry = Geometry {
            code,
            block_len,
            blocks,
            stripes: stripes as usize,
            run: run as usize,
            parity: parity as usize,
            record_len: 0,
            manifest_len: 0,
            version: 1,
        };
        Geometry::from_header(&geometry.header(), blocks)
    }

    /// The same stripes for the blocks of this manifest, which is stored in `manifest_len` bytes.
    pub fn holding(self, manifest: &Manifest, manifest_len: usize) -> Result<Geometry> {
        if manifest_len > MAX_MANIFEST {
            return Err(Error::Invalid(format!(
                "the names take {manifest_len} bytes, above the limit of {MAX_MANIFEST}; protect the folder in parts"
            )));
        }
        let geometry = Geometry {
            manifest_len,
            version: manifest.upkeep.as_ref().map_or(1, |_| WITH_UPKEEP),
            ..self
        };
        // Nothing is written that would not be read.
        Geometry::from_header(&geometry.header(), manifest.blocks())
    }

    /// The rate that was probably asked for, which version 1 does not store.
    pub fn likely_rate(&self) -> u16 {
        let (word, parity) = (self.word_len() as u64, self.parity as u64);
        let whole_percents = (0..=RATE_UNIT).step_by(100);
        let gives_it =
            |&rate: &u16| parity_for(rate.into(), word, self.blocks, self.block_len) == parity;
        let round = [Protection::new().rate]
            .into_iter()
            .chain(whole_percents)
            .find(gives_it);
        let unit = u64::from(RATE_UNIT);
        round.unwrap_or((parity * unit / word.max(1)).clamp(1, unit) as u16)
    }

    pub fn from_header(header: &Header, blocks: u64) -> Result<Geometry> {
        let block_len = header.block_len();
        let code = SectorCode::from_number(header.code).ok_or_else(bad_header)?;
        let geometry = Geometry {
            code,
            block_len,
            blocks,
            stripes: header.stripes.get() as usize,
            run: header.run.into(),
            parity: header.parity.into(),
            record_len: record::CHECKS_AT + code.detached_len(block_len).ok_or_else(bad_header)?,
            manifest_len: header.manifest_len(),
            version: header.version,
        };
        let valid = (1..=1 + blocks / 8).contains(&(geometry.stripes as u64))
            && geometry.parity as u64 <= MAX_PARITY
            && geometry.run.is_power_of_two()
            && geometry.run <= geometry.parity.clamp(1, MAX_RUN as usize)
            && blocks <= geometry.stripes as u64 * MAX_WORD;
        valid.then_some(geometry).ok_or_else(bad_header)
    }

    pub fn header(&self) -> Header {
        Header {
            magic: MAGIC,
            version: self.version,
            code: self.code.number(),
            block_len: (self.block_len as u16).into(),
            run: (self.run as u16).into(),
            parity: (self.parity as u16).into(),
            stripes: (self.stripes as u32).into(),
            manifest_len: (self.manifest_len as u32).into(),
        }
    }

    /// The length of this many blocks.
    pub fn bytes(&self, blocks: u64) -> u64 {
        blocks * self.block_len as u64
    }

    /// The data blocks in each stripe, counting zeros past the end of the data.
    pub fn word_len(&self) -> usize {
        self.blocks.div_ceil(self.stripes as u64 * self.run as u64) as usize * self.run
    }

    pub fn stripe_of(&self, block: u64) -> usize {
        (block / self.run as u64 % self.stripes as u64) as usize
    }

    /// The block at `index` in a stripe.
    pub fn block_at(&self, stripe: usize, index: usize) -> u64 {
        let row = (index / self.run) as u64;
        (row * self.stripes as u64 + stripe as u64) * self.run as u64 + (index % self.run) as u64
    }

    /// Where a block's record starts in the payload.
    pub fn record_offset(&self, block: u64) -> u64 {
        (HEADER_LEN + self.manifest_len) as u64 + block * self.record_len as u64
    }

    /// Where a parity block starts in the payload.
    pub fn parity_offset(&self, stripe: usize, index: usize) -> u64 {
        self.record_offset(self.blocks)
            + self.bytes(stripe as u64 * self.parity as u64 + index as u64)
    }

    pub fn payload_len(&self) -> u64 {
        self.parity_offset(self.stripes, 0)
    }

    /// The armor of the sidecar itself. It follows from the header alone, so that a sidecar can be
    /// made again byte for byte. Its parity costs 0.8% of the data, within bounds.
    pub fn own_protection(&self) -> Protection {
        Protection {
            rate: (self.bytes(self.blocks) / self.payload_len().div_ceil(80)).clamp(400, 2500)
                as u16,
            inner: self.code.as_strong_in_sectors(self.block_len),
            reach: Reach::Group,
            ..Protection::new()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_choice_is_valid_and_deals_each_block_once() {
        for (percent, group) in [
            (0.0, 32 << 20),
            (0.01, 1 << 30),
            (5.0, 32 << 20),
            (30.0, 64 << 10),
            (100.0, 1 << 20),
            (100.0, 1 << 30),
        ] {
            let protection = Protection::new()
                .parity(percent)
                .unwrap()
                .group_size(group)
                .unwrap();
            let code = SectorCode::choose(protection, 4096);
            for blocks in [0, 1, 7, 16, 17, 8192, 8193, 70_001, 1 << 32] {
                let geometry = Geometry::choose(protection, code, 4096, blocks, MAX_RUN).unwrap();
                let word = geometry.word_len();
                assert!(geometry.parity as f64 >= word as f64 * percent / 100.0);
                let mut seen = 0;
                for stripe in (0..geometry.stripes).take_while(|_| blocks < 1 << 20) {
                    for block in (0..word).map(|index| geometry.block_at(stripe, index)) {
                        assert_eq!(geometry.stripe_of(block), stripe);
                        seen += u64::from(block < blocks);
                    }
                }
                assert_eq!(seen, blocks % (1 << 32));
            }
        }
    }
}
