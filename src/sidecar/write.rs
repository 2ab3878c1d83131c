//! Writes a sidecar's file: the manifest, then a record for each block, then the parity.

use super::data::{Data, OpenFile};
use super::geometry::Geometry;
use super::manifest::Entry;
use super::parity::{BLOCKS_PER_READ, BLOCKS_PER_WAVE, stripes_per_sweep, sweep};
use super::restored::Restored;
use super::stored::Stored;
use super::survey::Reader;
use super::upkeep::covers;
use super::{Sidecar, place, record};
use crate::Result;
use crate::armor::Writer;
use crate::disk::{Hiding, Medium, Staged, changed};
use crate::ecc::xor_into;
use crate::pipeline::{Outlet, Parts, parallel_map, relay};
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

/// How many bytes may wait before the armor and after it, since it works in bursts.
const LEAD: u64 = 16 << 20;
/// New data up to this size is still in the cache when it is read for the parity.
const CACHED: u64 = 256 << 20;

/// What a new sidecar takes over from an older one.
#[derive(Clone, Copy, Default)]
pub struct Heritage<'a> {
    /// For each entry, the older one whose content it has. Those are never read just as they are.
    pub origins: &'a [Option<usize>],
    /// Gives that content, for a sidecar that is computed anew.
    pub content: Option<&'a Restored<'a>>,
    /// For a sidecar that adds blocks to the older one.
    pub stock: Option<&'a Stock<'a>>,
}

/// The records and the parity of an older sidecar.
pub struct Stock<'a> {
    pub stored: &'a Stored,
    /// The blocks that have lost files since, in rising runs.
    pub vacated: Vec<Range<u64>>,
    /// The new records of those that still hold other files.
    pub shared: BTreeMap<u64, Vec<u8>>,
}

impl Heritage<'_> {
    pub fn origin(&self, entry: usize) -> Option<usize> {
        self.origins.get(entry).copied().flatten()
    }
}

/// All that a sidecar is made from.
pub struct Draft<'a> {
    pub sidecar: &'a Sidecar,
    /// It must have zeros for the inherited files.
    pub data: &'a Data<'a>,
    pub heritage: Heritage<'a>,
    /// The manifest as it is stored.
    pub listing: &'a [u8],
    pub geometry: &'a Geometry,
}

#[derive(Default)]
struct Cursor {
    open: OpenFile,
    older: Reader,
}

impl Draft<'_> {
    /// Writes the sidecar under a temporary name, and syncs it. With `verifies` it is read back, and
    /// compared with one that is computed again.
    pub fn stage(&self, verifies: bool) -> Result<Staged> {
        let path = &self.sidecar.path;
        let write_file = || -> Result<Staged> {
            let mode = mode_for(&self.data.manifest.entries);
            let mut new = Staged::at(path, Hiding::Claimed, mode).map_err(place::with_remedy)?;
            new.write_eagerly();
            self.write(&mut new)?;
            new.sync()?;
            if verifies {
                let (mut written, mut again) = (blake3::Hasher::new(), blake3::Hasher::new());
                written.update_reader(Medium::uncached(new.file()).strict_reader(0))?;
                self.write(&mut again)?;
                if written.finalize() != again.finalize() {
                    let cause = "fails verification; check the disk and the memory";
                    return Err(io::Error::other(cause).into());
                }
            }
            Ok(new)
        };
        write_file().map_err(|error| error.naming(path))
    }

    fn first_new_block(&self) -> u64 {
        (self.heritage.stock).map_or(0, |stock| stock.stored.geometry.blocks)
    }

    /// An update mostly copies. Reading, making the armor and writing then each get a thread.
    fn write(&self, file: &mut dyn Write) -> Result<()> {
        let (sidecar, geometry) = (self.sidecar, self.geometry);
        let lead = match self.heritage.stock.is_some() && sidecar.workers() > 1 {
            true => LEAD.min(sidecar.budget.spare(0) / 32),
            false => 0,
        };
        let parts = |each: u64| (lead / each.max(2 << 20)) as usize;
        let armor = |sectors: Outlet| {
            let mut out = Writer::new(Parts(sectors), geometry.own_protection(), sidecar.budget)?;
            out.promise(geometry.payload_len());
            out.write_all(&geometry.header().to_bytes())?;
            out.write_all(self.listing)?;
            relay(
                parts(geometry.bytes(geometry.parity as u64)),
                &|out| self.write_body(out),
                &mut |part| Ok(out.write_all(&part)?),
            )?;
            out.finish().map(drop)
        };
        relay(parts(0), &armor, &mut |run| Ok(file.write_all(&run)?))
    }

    fn write_body(&self, out: Outlet) -> Result<()> {
        let (sidecar, geometry) = (self.sidecar, self.geometry);
        let has_parity = geometry.parity > 0 && geometry.blocks > 0;
        let to_read = geometry.bytes(geometry.blocks - self.first_new_block());
        let to_copy = (self.heritage.stock).map_or(0, |stock| stock.stored.geometry.payload_len());
        (sidecar.observer).begin((to_read << u8::from(has_parity)) + to_copy);

        // The records and the parity come from two readings, which must have seen the same bytes.
        let tallies = [AtomicU64::new(0), AtomicU64::new(0)];
        (self.heritage.stock.iter()).try_for_each(|stock| self.copy_records(stock, out))?;
        self.write_records(&tallies[0], out)?;
        self.data.check_readable()?;
        if has_parity {
            self.write_parity(&tallies[1], out)?;
            self.data.check_readable()?;
            let [first, second] = tallies.map(AtomicU64::into_inner);
            if first != second {
                return Err(changed(&sidecar.data));
            }
        }
        Ok(())
    }

    fn read(&self, cursor: &mut Cursor, first: u64, out: &mut [u8], sum: &AtomicU64) -> Result<()> {
        self.data.read(&mut cursor.open, first, 0, out)?;
        for piece in self.data.manifest.pieces(first, out.len()) {
            if let Some((older, entry)) =
                self.heritage.content.zip(self.heritage.origin(piece.entry))
            {
                let range = piece.offset..piece.offset + piece.part.len() as u64;
                out[piece.part].copy_from_slice(&older.read(&mut cursor.older, entry, range)?);
            }
        }
        let numbered = (first..self.geometry.blocks).zip(out.chunks(self.geometry.block_len));
        let new = numbered.filter(|&(number, _)| number >= self.first_new_block());
        let tally = new.fold(0, |tally: u64, (number, block)| {
            tally.wrapping_add((2 * number + 1).wrapping_mul(crc32fast::hash(block).into()))
        });
        sum.fetch_add(tally, Ordering::Relaxed);
        Ok(())
    }

    fn copy_records(&self, stock: &Stock, out: Outlet) -> Result<()> {
        let older = &stock.stored.geometry;
        let mut vacant = vec![0; older.record_len];
        record::write(older.code, &vec![0; older.block_len], &mut vacant);
        for wave in (0..older.blocks).step_by(BLOCKS_PER_WAVE) {
            let count = (older.blocks - wave).min(BLOCKS_PER_WAVE as u64);
            let mut records = vec![0; count as usize * older.record_len];
            stock.stored.read(older.record_offset(wave), &mut records)?;
            for (block, record) in (wave..).zip(records.chunks_mut(older.record_len)) {
                if covers(&stock.vacated, block) {
                    record.copy_from_slice(stock.shared.get(&block).unwrap_or(&vacant));
                }
            }
            self.sidecar.observer.advance(records.len() as u64);
            out(records)?;
        }
        Ok(())
    }

    fn write_records(&self, tally: &AtomicU64, out: Outlet) -> Result<()> {
        let geometry = self.geometry;
        for wave in (self.first_new_block()..geometry.blocks).step_by(BLOCKS_PER_WAVE) {
            let count = (geometry.blocks - wave).min(BLOCKS_PER_WAVE as u64);
            let mut records = vec![0; count as usize * geometry.record_len];
            let jobs = records
                .chunks_mut(BLOCKS_PER_READ * geometry.record_len)
                .zip((wave..).step_by(BLOCKS_PER_READ));
            let work = |(cursor, blocks): &mut (Cursor, Vec<u8>),
                        (records, first): (&mut [u8], u64)| {
                blocks.resize(records.len() / geometry.record_len * geometry.block_len, 0);
                self.read(cursor, first, blocks, tally)?;
                let pairs = blocks
                    .chunks(geometry.block_len)
                    .zip(records.chunks_mut(geometry.record_len));
                pairs.for_each(|(block, record)| record::write(geometry.code, block, record));
                Ok(())
            };
            parallel_map(self.sidecar.workers(), jobs, work)
                .into_iter()
                .collect::<Result<()>>()?;
            out(records)?;
            self.sidecar.observer.advance(geometry.bytes(count));
        }
        Ok(())
    }

    /// The code is linear, so the parity of the new blocks is simply added to that of the older ones.
    fn write_parity(&self, tally: &AtomicU64, out: Outlet) -> Result<()> {
        let (sidecar, geometry, from) = (self.sidecar, self.geometry, self.first_new_block());
        let mut step = stripes_per_sweep(sidecar, geometry)?;
        if from > 0 && geometry.bytes(geometry.blocks - from) <= CACHED {
            // Short reads then cost less than sums that outgrow the processor's cache.
            step = step.div_ceil(8);
        }
        let read =
            |cursor: &mut Cursor, first, out: &mut [u8]| self.read(cursor, first, out, tally);
        for first in (0..geometry.stripes).step_by(step) {
            let stripes = first..geometry.stripes.min(first + step);
            let sums = match from < geometry.blocks {
                true => sweep(sidecar, geometry, stripes.clone(), from, read)?,
                false => Vec::new(),
            };
            let mut parities = sums.into_iter().map(|sum| sum.into_parity());
            for stripe in stripes {
                let parity = parities.next().unwrap_or_default();
                let Some(Stock { stored, .. }) = self.heritage.stock else {
                    out(parity)?;
                    continue;
                };
                let mut older = vec![0; geometry.parity * geometry.block_len];
                stored.read(stored.geometry.parity_offset(stripe, 0), &mut older)?;
                xor_into(&mut older, &parity);
                sidecar.observer.advance(older.len() as u64);
                out(older)?;
            }
        }
        Ok(())
    }
}

/// Parity gives data away, so only those who may read every file may read it.
pub fn mode_for(entries: &[Entry]) -> u32 {
    let readers = entries.iter().map(|entry| u32::from(entry.mode) | 0o600);
    readers.fold(0o666, |all, mode| all & mode)
}
