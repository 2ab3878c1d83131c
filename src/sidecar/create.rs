//! Writes a sidecar: the manifest, then a record for each block, then the parity.

use super::Sidecar;
use super::data::{Data, OpenFile, Troubles};
use super::findings::Skipped;
use super::geometry::Geometry;
use super::manifest::{Entry, Kind, Manifest};
use super::older::{self, Older};
use super::parity::{BLOCKS_PER_READ, BLOCKS_PER_WAVE, stripes_per_sweep, sweep};
use super::{record, walk};
use crate::armor::{Protection, SectorCode, Writer, sector_size_for};
use crate::disk::{Folder, Hiding, Medium, Staged, changed};
use crate::pipeline::parallel_map;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering};

/// Returns what could not be covered, and the sidecar that was there if that is kept.
pub fn protect(sidecar: &Sidecar, protection: Protection) -> Result<(Vec<Skipped>, Option<Older>)> {
    choose_code(protection, sector_size_for(u64::MAX))?;
    let mut unreadable = BTreeMap::new();
    // A file that fails to read changes the manifest, so the work starts again without it.
    loop {
        let (entries, skipped) = walk::list(&sidecar.root, &unreadable)?;
        if !sidecar.overwrite && Folder::current().has(&sidecar.path) {
            let advice =
                "already exists; `tuff verify` checks the data against it, and -f replaces it";
            let error = io::Error::new(io::ErrorKind::AlreadyExists, advice);
            return Err(Error::at(&sidecar.path)(error));
        }
        let (mut manifest, troubles) = (lay_out(entries)?, Troubles::default());
        let outcome = replace(sidecar, protection, &mut manifest, &troubles);
        let troubled = troubles.entries();
        if troubled.is_empty() {
            return Ok((skipped, outcome?));
        }
        let cause = |entry| (manifest.path(&sidecar.root, entry), troubles.cause(entry));
        unreadable.extend(troubled.into_iter().map(cause));
    }
}

fn lay_out(entries: Vec<Entry>) -> Result<Manifest> {
    let total = entries
        .iter()
        .fold(0, |total: u64, entry| match entry.kind {
            Kind::File { length, .. } => total.saturating_add(length),
            _ => total,
        });
    Manifest::new(entries, sector_size_for(total))
}

fn replace(
    sidecar: &Sidecar,
    protection: Protection,
    manifest: &mut Manifest,
    troubles: &Troubles,
) -> Result<Option<Older>> {
    let block_len = manifest.block_len();
    note_crcs(sidecar, manifest, troubles)?;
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
    *manifest = Manifest::new(Vec::new(), block_len)?;
    *manifest = Manifest::parse(&listing, block_len, sidecar.budget)?;
    let look = || Data::exact(manifest, &sidecar.root, troubles);
    let new = stage(sidecar, &look()?, &listing, &geometry, sidecar.reads_back)?;
    let now = look()?;
    if let Some(entry) = (0..now.found.len()).find(|&entry| now.is_edited(entry)) {
        return Err(changed(&now.path(entry)));
    }
    let older = match sidecar.overwrite && Folder::current().has(&sidecar.path) {
        true => older::keep_if_needed(sidecar)?,
        false => None,
    };
    let published = new
        .publish(sidecar.overwrite)
        .and_then(|folder| folder.sync());
    published.map(|()| older).map_err(Error::at(&sidecar.path))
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

fn note_crcs(sidecar: &Sidecar, manifest: &mut Manifest, troubles: &Troubles) -> Result<()> {
    let data = Data::exact(manifest, &sidecar.root, troubles)?;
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
    data.check_readable()?;
    for (entry, value) in small.into_iter().zip(crcs.into_iter().flatten()) {
        if let Kind::File { crc, .. } = &mut manifest.entries[entry].kind {
            *crc = value;
        }
    }
    Ok(())
}

/// Writes the sidecar under a temporary name, and syncs it. `listing` is the stored manifest.
/// With `verifies` it is read back, and compared with one that is computed again.
pub fn stage(
    sidecar: &Sidecar,
    data: &Data,
    listing: &[u8],
    geometry: &Geometry,
    verifies: bool,
) -> Result<Staged> {
    // Parity gives data away, so only those who may read every file may read it.
    let readers = |entry: &Entry| u32::from(entry.mode) | 0o600;
    let mode = data
        .manifest
        .entries
        .iter()
        .map(readers)
        .fold(0o666, |all, mode| all & mode);
    let write_file = || -> Result<Staged> {
        let mut new = Staged::at(&sidecar.path, Hiding::Claimed, mode)?;
        write(sidecar, data, listing, geometry, &mut new)?;
        new.sync()?;
        if verifies {
            let (mut written, mut again) = (blake3::Hasher::new(), blake3::Hasher::new());
            written.update_reader(Medium::uncached(new.file()).strict_reader(0))?;
            write(sidecar, data, listing, geometry, &mut again)?;
            if written.finalize() != again.finalize() {
                let cause = "fails verification; check the disk and the memory";
                return Err(io::Error::other(cause).into());
            }
        }
        Ok(new)
    };
    write_file().map_err(|error| error.naming(&sidecar.path))
}

fn write(
    sidecar: &Sidecar,
    data: &Data,
    listing: &[u8],
    geometry: &Geometry,
    out: impl Write,
) -> Result<()> {
    let mut out = Writer::new(out, geometry.own_protection(), sidecar.budget)?;
    out.write_all(&geometry.header().to_bytes())?;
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
    data.check_readable()?;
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
        data.check_readable()?;
        let [first, second] = tallies.map(AtomicU64::into_inner);
        if first != second {
            return Err(changed(&sidecar.data));
        }
    }
    out.finish().map(drop)
}
