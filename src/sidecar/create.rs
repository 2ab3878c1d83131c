//! Makes a sidecar for a list of entries, and gives it its name.

use super::Sidecar;
use super::data::{Data, Troubles};
use super::findings::Skipped;
use super::geometry::{Geometry, Purpose};
use super::manifest::{Entry, Kind, Manifest};
use super::older::{self, Older};
use super::scan::Unreadable;
use super::survey::Reader;
use super::upkeep::{Home, Upkeep};
use super::walk;
use super::write::{Draft, Heritage};
use crate::armor::{Protection, SectorCode, sector_size_for};
use crate::disk::{Folder, Staged, changed};
use crate::pipeline::parallel_map;
use crate::{Error, Result};
use std::io;

/// A sidecar that has been written.
pub struct Created {
    pub manifest: Manifest,
    /// What it could not cover.
    pub skipped: Vec<Skipped>,
    /// The one that was there, if that is kept.
    pub older: Option<Older>,
}

pub fn protect(sidecar: &Sidecar, protection: Protection, purpose: Purpose) -> Result<Created> {
    choose_code(protection, sector_size_for(u64::MAX))?;
    sidecar.check_place()?;
    let mut unreadable = Unreadable::new();
    // A file that fails to read changes the manifest, so the work starts again without it.
    loop {
        let listing = walk::list(sidecar, &unreadable, None)?;
        if !sidecar.overwrite && Folder::current().has(&sidecar.path) {
            let advice = "already exists; `tuff verify` checks the data against it, \
                          --update takes in what has changed, and -f replaces it";
            let error = io::Error::new(io::ErrorKind::AlreadyExists, advice);
            return Err(Error::at(&sidecar.path)(error));
        }
        let (mut manifest, home) = (lay_out(listing.entries)?, sidecar.home());
        // Version 1 is read by every release, so it is written where it will do.
        manifest.upkeep =
            (purpose == Purpose::Collection || home != Home::Beside).then(|| Upkeep {
                home,
                rate: protection.rate,
                stale: Vec::new(),
                doubted: Vec::new(),
            });
        let code = choose_code(protection, manifest.block_len())?;
        let geometry = Geometry::for_manifest(protection, code, &manifest, purpose)?;
        let heritage = Heritage::default();
        let Some(new) = build(sidecar, &mut manifest, geometry, heritage, &mut unreadable)? else {
            continue;
        };
        let older = match sidecar.overwrite && Folder::current().has(&sidecar.path) {
            true => older::keep_if_needed(sidecar)?,
            false => None,
        };
        publish(sidecar, new, sidecar.overwrite)?;
        return Ok(Created {
            manifest,
            skipped: listing.skipped,
            older,
        });
    }
}

pub fn block_len_for(entries: &[Entry]) -> usize {
    let lengths = entries.iter().map(Entry::length);
    sector_size_for(lengths.fold(0, u64::saturating_add))
}

pub fn lay_out(entries: Vec<Entry>) -> Result<Manifest> {
    let block_len = block_len_for(&entries);
    Manifest::new(entries, block_len)
}

pub fn publish(sidecar: &Sidecar, new: Staged, may_replace: bool) -> Result<()> {
    let published = new.publish(may_replace).and_then(|folder| folder.sync());
    published.map_err(Error::at(&sidecar.path))
}

/// Stages a sidecar. `None` if files have failed to read, which are then among the `unreadable`.
pub fn build(
    sidecar: &Sidecar,
    manifest: &mut Manifest,
    geometry: Geometry,
    heritage: Heritage,
    unreadable: &mut Unreadable,
) -> Result<Option<Staged>> {
    let troubles = Troubles::default();
    let outcome = attempt(sidecar, manifest, geometry, heritage, &troubles);
    let troubled = troubles.entries();
    if troubled.is_empty() {
        return outcome.map(Some);
    }
    let cause = |entry| (manifest.path(&sidecar.root, entry), troubles.cause(entry));
    unreadable.extend(troubled.into_iter().map(cause));
    Ok(None)
}

fn attempt(
    sidecar: &Sidecar,
    manifest: &mut Manifest,
    geometry: Geometry,
    heritage: Heritage,
    troubles: &Troubles,
) -> Result<Staged> {
    note_crcs(sidecar, manifest, heritage, troubles)?;
    let listing = manifest.listing();
    let geometry = geometry.holding(manifest, listing.len())?;
    // A tree beyond the format's limits must fail now, and not when it needs repair.
    *manifest = Manifest::new(Vec::new(), geometry.block_len)?;
    *manifest = Manifest::from_listing(&geometry.header(), &listing, sidecar.budget)?;
    let look = || look_at_new(sidecar, manifest, heritage, troubles);
    let draft = Draft {
        sidecar,
        data: &look()?,
        heritage,
        listing: &listing,
        geometry: &geometry,
    };
    let (new, now) = (draft.stage(sidecar.reads_back)?, look()?);
    match (0..now.found.len()).find(|&entry| now.is_edited(entry)) {
        Some(entry) => Err(changed(&now.path(entry))),
        None => Ok(new),
    }
}

fn look_at_new<'a>(
    sidecar: &'a Sidecar,
    manifest: &'a Manifest,
    heritage: Heritage,
    troubles: &Troubles,
) -> Result<Data<'a>> {
    let is_new = |entry| heritage.origin(entry).is_none();
    Data::find_some(manifest, &sidecar.root, troubles, &is_new).into_exact()
}

pub fn choose_code(protection: Protection, block_len: usize) -> Result<SectorCode> {
    SectorCode::choose_detached(protection, block_len).ok_or_else(|| {
        Error::Invalid(
            "a sidecar cannot use the conv code, which --ecc conv and the highest --ber need: that \
             code replaces the data with its output, and here the data stays as it is; choose another \
             code, or protect a copy with `tuff -p`"
                .into(),
        )
    })
}

fn note_crcs(
    sidecar: &Sidecar,
    manifest: &mut Manifest,
    heritage: Heritage,
    troubles: &Troubles,
) -> Result<()> {
    let data = look_at_new(sidecar, manifest, heritage, troubles)?;
    // An inherited file has its CRC, unless longer blocks have made it small.
    let was_large = |origin| {
        (heritage.content).is_some_and(|older| !older.survey.data.manifest.is_small(origin))
    };
    let lacks_crc =
        |&entry: &usize| manifest.is_small(entry) && heritage.origin(entry).is_none_or(was_large);
    let small: Vec<usize> = manifest.filled().filter(lacks_crc).collect();
    let crc = |&entry: &usize| match heritage.content.zip(heritage.origin(entry)) {
        Some((older, origin)) => {
            let bytes = older.read(&mut Reader::default(), origin, 0..manifest.length(entry))?;
            Ok(crc32fast::hash(&bytes))
        }
        None => data.crc(entry),
    };
    let crcs = parallel_map(
        sidecar.workers(),
        small.chunks(64),
        |_: &mut (), entries| entries.iter().map(crc).collect::<Result<Vec<u32>>>(),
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
