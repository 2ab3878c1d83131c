//! The quick update: the recorded blocks and their parity stay, and new files go to the end.
//!
//! It reads only what is new. Growth thins the parity out and deletions use it up, so this works for as
//! long as the parity that is left is about what was asked for.

use super::Job;
use crate::Result;
use crate::disk::Staged;
use crate::sidecar::create::{block_len_for, build};
use crate::sidecar::data::{Data, Troubles};
use crate::sidecar::geometry::{Geometry, MAX_WORD, Purpose};
use crate::sidecar::manifest::{Kind, Manifest};
use crate::sidecar::record;
use crate::sidecar::scan::Unreadable;
use crate::sidecar::upkeep::merged;
use crate::sidecar::write::{Heritage, Stock};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// The parity that is left may fall short of a fresh sidecar's by this share.
const SHORTFALL: f64 = 0.03;
/// The blocks, and the parity of a collection, may exceed those of a fresh one by this share.
const EXCESS: f64 = 0.05;

pub struct Extension<'a> {
    job: &'a Job<'a>,
    manifest: Manifest,
    vacated: Vec<Range<u64>>,
}

impl<'a> Extension<'a> {
    /// `None` if the recorded layout no longer suits the data.
    pub fn new(job: &'a Job) -> Result<Option<Self>> {
        let (older, plan) = (&job.stored.manifest, job.plan);
        let block_len = older.block_len();
        if block_len != block_len_for(&plan.listing.entries) {
            return Ok(None);
        }
        let fresh = Manifest::new(plan.listing.entries.clone(), block_len)?;
        let mut starts = vec![0; fresh.entries.len()];
        let mut end = older.blocks() * block_len as u64;
        for is_small in [false, true] {
            for entry in fresh.filled().filter(|&it| fresh.is_small(it) == is_small) {
                starts[entry] = match plan.origins[entry] {
                    Some(origin) => older.extent(origin).start,
                    None => {
                        end += fresh.room(entry);
                        end - fresh.room(entry)
                    }
                };
            }
        }
        let heirs = plan.heirs(older);
        let gone = older.filled().filter(|&entry| heirs[entry].is_none());
        let vacated = merged(gone.map(|entry| older.blocks_of(entry)).collect());
        let stale = merged([older.stale(), &vacated].concat());
        let blocks = end.div_ceil(block_len as u64);
        if !suits(job, &fresh, blocks, &stale)? {
            return Ok(None);
        }
        Ok(fresh.placed(starts, blocks).map(|mut manifest| {
            manifest.upkeep = Some(job.upkeep(stale, &plan.doubted));
            Extension {
                job,
                manifest,
                vacated,
            }
        }))
    }

    /// The records of the vacated blocks that still hold small files. `None` if one of those is damaged.
    fn shared_records(&self) -> Result<Option<BTreeMap<u64, Vec<u8>>>> {
        let (manifest, geometry) = (&self.manifest, &self.job.stored.geometry);
        let pieces = |block| manifest.pieces(block, geometry.block_len);
        let blocks = || self.vacated.iter().cloned().flatten();
        let neighbours: BTreeSet<usize> = blocks().flat_map(pieces).map(|it| it.entry).collect();
        let (root, is_needed) = (&self.job.sidecar.root, |entry| neighbours.contains(&entry));
        let data = Data::find_some(manifest, root, &Troubles::default(), &is_needed);
        let mut records = BTreeMap::new();
        for block in blocks().filter(|&block| pieces(block).next().is_some()) {
            let mut bytes = vec![0; geometry.block_len];
            for piece in pieces(block) {
                let file = data.read_small(piece.entry)?;
                let is_right = |crc| crc == crc32fast::hash(&file);
                if !matches!(manifest.entries[piece.entry].kind, Kind::File { crc, .. } if is_right(crc))
                {
                    return Ok(None);
                }
                let part = &file[piece.offset as usize..][..piece.part.len()];
                bytes[piece.part].copy_from_slice(part);
            }
            let record = records.entry(block).or_insert(vec![0; geometry.record_len]);
            record::write(geometry.code, &bytes, record);
        }
        Ok(Some(records))
    }

    /// `None` if it takes more than an extension, or if files have turned out to be `unreadable`.
    pub fn stage(mut self, unreadable: &mut Unreadable) -> Result<Option<Staged>> {
        let Some(shared) = self.shared_records()? else {
            return Ok(None);
        };
        let Job {
            sidecar,
            stored,
            plan,
            ..
        } = self.job;
        let stock = Stock {
            stored,
            vacated: self.vacated,
            shared,
        };
        let heritage = Heritage {
            origins: &plan.origins,
            content: None,
            stock: Some(&stock),
        };
        build(
            sidecar,
            &mut self.manifest,
            stored.geometry,
            heritage,
            unreadable,
        )
    }
}

/// Whether the recorded geometry, with so many blocks, serves as well as a new one for `fresh`.
fn suits(job: &Job, fresh: &Manifest, blocks: u64, stale: &[Range<u64>]) -> Result<bool> {
    let geometry = &job.stored.geometry;
    let code = job.code(geometry.block_len)?;
    let anew = |purpose| Geometry::for_manifest(job.protection, code, fresh, purpose);
    let (least, most) = (anew(Purpose::Snapshot)?, anew(Purpose::Collection)?);
    let mut used = vec![0; geometry.stripes];
    (stale.iter().cloned().flatten()).for_each(|block| used[geometry.stripe_of(block)] += 1);
    let left = geometry
        .parity
        .saturating_sub(used.into_iter().max().unwrap_or(0));
    let total = |it: &Geometry| (it.parity * it.stripes) as f64;
    Ok(code == geometry.code
        && geometry.run <= most.run
        && blocks <= geometry.stripes as u64 * MAX_WORD
        && (left * geometry.stripes) as f64 >= total(&least) * (1.0 - SHORTFALL)
        && total(geometry) <= total(&most) * (1.0 + EXCESS)
        && blocks as f64 <= fresh.blocks() as f64 * (1.0 + EXCESS))
}
