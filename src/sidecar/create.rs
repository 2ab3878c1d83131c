//! Writes a sidecar: the manifest, then a record for each block, then the parity.

use super::Sidecar;
use super::data::{Data, OpenFile, Presence, changed};
use super::findings::Skipped;
use super::geometry::Geometry;
use super::manifest::{Entry, Kind, Manifest};
use super::parity::{BLOCKS_PER_READ, stripes_per_sweep, sweep};
use super::replace::{Replacement, sync_folder_of};
use super::{record, walk};
use crate::armor::{Protection, SectorCode, Writer, sector_size_for};
use crate::pipeline::parallel_map;
use crate::{Error, Result};
use std::fs::File;
use std::io::{self, Seek, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use zerocopy::IntoBytes;

/// The blocks whose results are gathered before they are written or tallied.
pub const BLOCKS_PER_WAVE: usize = 8192;

pub fn protect(sidecar: &Sidecar, protection: Protection) -> Result<Vec<Skipped>> {
    choose_code(protection, sector_size_for(u64::MAX))?;
    let (entries, skipped) = walk::list(&sidecar.root)?;
    if !sidecar.overwrite && sidecar.path.symlink_metadata().is_ok() {
        let advice = "already exists; `tuff verify` checks the data against it, and -f replaces it";
        return Err(Error::at(&sidecar.path)(io::Error::new(
            io::ErrorKind::AlreadyExists,
            advice,
        )));
    }
    let total = entries
        .iter()
        .fold(0, |total: u64, entry| match entry.kind {
            Kind::File { length, .. } => total.saturating_add(length),
            _ => total,
        });
    let block_len = sector_size_for(total);
    let mut manifest = Manifest::new(entries, block_len)?;
    note_crcs(sidecar, &mut manifest)?;
    let code = choose_code(protection, block_len)?;
    let listing = manifest.to_bytes();
    let geometry = Geometry::choose(
        protection,
        code,
        block_len,
        manifest.blocks(),
        listing.len(),
    )?;
    // A tree beyond the format's limits must fail now, and not when it needs repair.
    drop(manifest);
    let manifest = Manifest::parse(&listing, block_len, sidecar.budget)?;
    let (replacement, _lock) = stage(sidecar, &manifest, &listing, &geometry)?;
    let now = Data::exact(&manifest, &sidecar.root)?;
    let is_edited = |found: &Presence| matches!(found, Presence::File { edited: true, .. });
    if let Some(entry) = now.found.iter().position(is_edited) {
        return Err(changed(&now.path(entry)));
    }
    replacement.commit(&sidecar.path)?;
    sync_folder_of(&sidecar.path);
    Ok(skipped)
}

fn choose_code(protection: Protection, block_len: usize) -> Result<SectorCode> {
    SectorCode::choose_detached(protection, block_len).ok_or_else(|| {
        Error::Invalid(
            "a sidecar cannot use the conv code, which --ecc conv and the highest --ber need: that \
             code replaces the data with its output, and here the data stays as it is; choose another \
             code, or protect a copy with `tuff -p`"
                .into(),
        )
    })
}

fn note_crcs(sidecar: &Sidecar, manifest: &mut Manifest) -> Result<()> {
    let data = Data::exact(manifest, &sidecar.root)?;
    let has_crc = |&entry: &usize| manifest.length(entry) > 0 && manifest.is_small(entry);
    let small: Vec<usize> = (0..manifest.entries.len()).filter(has_crc).collect();
    let crcs = parallel_map(
        sidecar.workers(),
        small.chunks(64),
        |_: &mut (), entries| {
            entries
                .iter()
                .map(|&entry| data.crc(entry))
                .collect::<Result<Vec<u32>>>()
        },
    );
    let crcs = crcs.into_iter().collect::<Result<Vec<_>>>()?;
    for (entry, value) in small.into_iter().zip(crcs.into_iter().flatten()) {
        if let Kind::File { crc, .. } = &mut manifest.entries[entry].kind {
            *crc = value;
        }
    }
    Ok(())
}

/// Writes the sidecar under a temporary name, and syncs it. `listing` is the stored manifest.
pub fn stage(
    sidecar: &Sidecar,
    manifest: &Manifest,
    listing: &[u8],
    geometry: &Geometry,
) -> Result<(Replacement, File)> {
    let data = Data::exact(manifest, &sidecar.root)?;
    // Parity gives data away, so only those who may read every file may read it.
    let readers = |entry: &Entry| u32::from(entry.mode) | 0o600;
    let mode = manifest
        .entries
        .iter()
        .map(readers)
        .fold(0o666, |all, mode| all & mode);
    let (replacement, mut file) = Replacement::create(sidecar, &sidecar.path, mode)?;
    let blame = |error| match error {
        Error::Io(error) => Error::at(&sidecar.path)(error),
        other => other,
    };
    write(sidecar, &data, listing, geometry, &file).map_err(blame)?;
    file.sync_all().map_err(Error::at(&sidecar.path))?;
    if sidecar.reads_back {
        // A refusal leaves the check as good as the cache.
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed);
        let (mut written, mut again) = (blake3::Hasher::new(), blake3::Hasher::new());
        let read = file
            .rewind()
            .and_then(|()| written.update_reader(&file).map(drop));
        read.map_err(Error::at(&sidecar.path))?;
        write(sidecar, &data, listing, geometry, &mut again)?;
        if written.finalize() != again.finalize() {
            let cause = "fails verification; check the disk and the memory";
            return Err(Error::at(&sidecar.path)(io::Error::other(cause)));
        }
    }
    Ok((replacement, file))
}

fn write(
    sidecar: &Sidecar,
    data: &Data,
    listing: &[u8],
    geometry: &Geometry,
    out: impl Write,
) -> Result<()> {
    let mut out = Writer::new(out, geometry.own_protection(), sidecar.budget)?;
    out.write_all(geometry.header().as_bytes())?;
    out.write_all(listing)?;
    let has_parity = geometry.parity > 0 && geometry.blocks > 0;
    sidecar
        .observer
        .begin(geometry.bytes(geometry.blocks) << u8::from(has_parity));

    // The records and the parity come from two readings, which must have seen the same bytes.
    let tallies = [AtomicU64::new(0), AtomicU64::new(0)];
    let read = |reading: usize, open: &mut OpenFile, first: u64, blocks: &mut [u8]| {
        data.read(open, first, 0, blocks)?;
        let numbered = (first..geometry.blocks).zip(blocks.chunks(geometry.block_len));
        let tally = numbered.fold(0, |tally: u64, (number, block)| {
            tally.wrapping_add((2 * number + 1).wrapping_mul(crc32fast::hash(block).into()))
        });
        tallies[reading].fetch_add(tally, Ordering::Relaxed);
        Ok(())
    };
    let mut records = Vec::new();
    for wave in (0..geometry.blocks).step_by(BLOCKS_PER_WAVE) {
        let count = (geometry.blocks - wave).min(BLOCKS_PER_WAVE as u64);
        records.resize(count as usize * geometry.record_len, 0);
        let jobs = records
            .chunks_mut(BLOCKS_PER_READ * geometry.record_len)
            .zip((wave..).step_by(BLOCKS_PER_READ));
        let work = |(open, blocks): &mut (OpenFile, Vec<u8>),
                    (records, first): (&mut [u8], u64)| {
            blocks.resize(records.len() / geometry.record_len * geometry.block_len, 0);
            read(0, open, first, blocks)?;
            let pairs = blocks
                .chunks(geometry.block_len)
                .zip(records.chunks_mut(geometry.record_len));
            pairs.for_each(|(block, record)| record::write(geometry.code, block, record));
            Ok(())
        };
        parallel_map(sidecar.workers(), jobs, work)
            .into_iter()
            .collect::<Result<()>>()?;
        out.write_all(&records)?;
        sidecar.observer.advance(geometry.bytes(count));
    }
    if has_parity {
        let step = stripes_per_sweep(sidecar, geometry)?;
        for first in (0..geometry.stripes).step_by(step) {
            let stripes = first..geometry.stripes.min(first + step);
            for sum in sweep(sidecar, geometry, stripes, |open, first, blocks| {
                read(1, open, first, blocks)
            })? {
                out.write_all(&sum.into_parity())?;
            }
        }
        let [first, second] = tallies.map(AtomicU64::into_inner);
        if first != second {
            return Err(changed(&sidecar.data));
        }
    }
    out.finish().map(drop)
}
