//! An existing sidecar, read through its armor.
//!
//! Parity blocks that the armor cannot restore only count as lost. Without the manifest and the
//! records, nothing can be checked.

use super::Sidecar;
use super::geometry::{Geometry, HEADER_LEN, Header};
use super::manifest::Manifest;
use super::parity::BLOCKS_PER_READ;
use super::upkeep::Home;
use crate::armor::{self, Mender, Seeker};
use crate::disk::{self, Medium, Stat};
use crate::{Error, Result};
use std::io;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

pub struct Stored {
    pub medium: Medium<'static>,
    /// As it was when it was opened.
    pub stat: Stat,
    /// The state of the sidecar's own sectors.
    pub armor: armor::Survey,
    pub geometry: Geometry,
    pub manifest: Manifest,
    /// The manifest as it is stored.
    pub listing: Vec<u8>,
    seeker: Mutex<Seeker>,
}

/// The records that a thread read last.
#[derive(Default)]
pub struct Records {
    blocks: Range<u64>,
    bytes: Vec<u8>,
}

fn open_file(sidecar: &Sidecar, locks: bool) -> Result<(Stat, Medium<'static>)> {
    let open = || {
        if !Stat::behind(&sidecar.path)?.is_file() {
            return Err(io::Error::other("is no regular file"));
        }
        let medium = match locks {
            true => disk::open_locked(&sidecar.path)?,
            false => Medium::new(disk::open(&sidecar.path)?),
        };
        Ok((Stat::of(medium.file())?, medium))
    };
    open().map_err(Error::at(&sidecar.path))
}

fn survey(sidecar: &Sidecar, medium: &Medium, length: u64) -> Result<armor::Survey> {
    sidecar.observer.begin(length);
    let mender = Mender {
        medium,
        plain: None,
        budget: sidecar.budget,
        advance: &|bytes| sidecar.observer.advance(bytes),
    };
    mender.survey()
}

impl Drop for Stored {
    fn drop(&mut self) {
        disk::unlock(self.medium.file());
    }
}

impl Stored {
    /// With `locks`, no other repair of the same data can start until this is dropped.
    pub fn open(sidecar: &Sidecar, locks: bool) -> Result<Stored> {
        let (stat, medium) = open_file(sidecar, locks)?;
        let armor = survey(sidecar, &medium, stat.len)?;
        Stored::read_head(sidecar, stat, medium, armor)
    }

    /// The same without a pass over the file. Whatever is read is still checked, and restored.
    pub fn open_unchecked(sidecar: &Sidecar, locks: bool) -> Result<Stored> {
        let (stat, medium) = open_file(sidecar, locks)?;
        Stored::read_head(sidecar, stat, medium, armor::Survey::default())
    }

    /// Makes up for that pass, which tells the parity that is lost.
    pub fn check_armor(&mut self, sidecar: &Sidecar) -> Result<()> {
        self.armor = survey(sidecar, &self.medium, self.stat.len)?;
        Ok(())
    }

    /// Where the sidecar was written, if its first bytes tell.
    pub fn home(sidecar: &Sidecar) -> Option<Home> {
        let (_, medium) = open_file(sidecar, false).ok()?;
        let (mut source, mut head) = (medium.reader(0), [0; HEADER_LEN + 2]);
        let mut seeker = Seeker::open_what_is_left(&mut source, 0, sidecar.budget).ok()?;
        seeker.read_exact_at(&mut source, 0, &mut head).ok()?;
        Header::parse(&head).ok().filter(Header::has_upkeep)?;
        Home::take(&mut &head[HEADER_LEN..])
    }

    fn read_head(
        sidecar: &Sidecar,
        stat: Stat,
        medium: Medium<'static>,
        mut armor: armor::Survey,
    ) -> Result<Stored> {
        let mut require = |length: u64| {
            let lost_from = armor
                .report
                .lost
                .first()
                .map_or(u64::MAX, |lost| lost.start);
            // Parity can stand in for half of a file at most.
            match length <= lost_from && length / 2 <= stat.len {
                true => Ok(()),
                false => Err(armor
                    .failure
                    .take()
                    .unwrap_or(Error::Truncated { offset: stat.len })),
            }
        };
        require(HEADER_LEN as u64)?;
        let mut source = medium.reader(0);
        let mut seeker = Seeker::open_what_is_left(&mut source, 0, sidecar.budget)?;
        let mut head = [0; HEADER_LEN];
        seeker.read_exact_at(&mut source, 0, &mut head)?;
        let header = Header::parse(&head)?;
        require((HEADER_LEN + header.manifest_len()) as u64)?;
        sidecar.budget.check(header.manifest_len() as u64)?;
        let mut listing = vec![0; header.manifest_len()];
        seeker.read_exact_at(&mut source, HEADER_LEN as u64, &mut listing)?;
        let manifest = Manifest::from_listing(&header, &listing, sidecar.budget)?;
        let geometry = Geometry::from_header(&header, manifest.blocks())?;
        require(geometry.record_offset(geometry.blocks))?;
        if armor.failure.is_none() && seeker.payload_len() != geometry.payload_len() {
            return Err(Error::corrupt(
                0,
                "the sidecar is not as long as its header says",
            ));
        }
        let seeker = Mutex::new(seeker);
        Ok(Stored {
            medium,
            stat,
            armor,
            geometry,
            manifest,
            listing,
            seeker,
        })
    }

    pub fn read(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        let mut seeker = self.seeker.lock().unwrap_or_else(PoisonError::into_inner);
        seeker.read_exact_at(&mut self.medium.reader(0), offset, out)
    }

    pub fn record<'a>(&self, cache: &'a mut Records, block: u64) -> Result<&'a [u8]> {
        let Geometry {
            record_len, blocks, ..
        } = self.geometry;
        if !cache.blocks.contains(&block) {
            let first = block - block % BLOCKS_PER_READ as u64;
            let count = (blocks - first).min(BLOCKS_PER_READ as u64);
            cache.blocks = 0..0;
            cache.bytes.resize(count as usize * record_len, 0);
            self.read(self.geometry.record_offset(first), &mut cache.bytes)?;
            cache.blocks = first..first + count;
        }
        Ok(&cache.bytes[(block - cache.blocks.start) as usize * record_len..][..record_len])
    }

    pub fn has_parity(&self, stripe: usize, index: usize) -> bool {
        let (lost, start) = (
            &self.armor.report.lost,
            self.geometry.parity_offset(stripe, index),
        );
        let next = lost.get(lost.partition_point(|part| part.end <= start));
        next.is_none_or(|part| part.start >= start + self.geometry.bytes(1))
    }

    /// The parity blocks of a stripe, read into `buffer`. Those that are lost are `None`.
    pub fn parity<'a>(
        &self,
        stripe: usize,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Vec<Option<&'a [u8]>>> {
        let Geometry {
            parity, block_len, ..
        } = self.geometry;
        buffer.resize(parity * block_len, 0);
        for run in armor::runs(parity, |index| self.has_parity(stripe, index)) {
            let out = &mut buffer[run.start * block_len..run.end * block_len];
            self.read(self.geometry.parity_offset(stripe, run.start), out)?;
        }
        let blocks = buffer.chunks(block_len).enumerate();
        Ok(blocks
            .map(|(index, block)| self.has_parity(stripe, index).then_some(block))
            .collect())
    }
}
