//! Compares any file with the content that a sidecar records for an entry.

use super::manifest::Kind;
use super::parity::BLOCKS_PER_READ;
use super::record;
use super::stored::{Records, Stored};
use crate::Result;
use crate::disk::{Folder, Medium};
use std::path::Path;

/// The blocks that are tried, to see whether a file is a damaged form of an entry.
pub const SAMPLES: u64 = 7;
/// Those that are tried before a file is said to have no block in common with an entry.
pub const MANY_SAMPLES: u64 = 64;

/// Equal for equal content: a small file's CRC, or the digest of a large one's digests.
pub type Fingerprint = (u64, u128);

/// How many telling blocks were tried, and how many of them were right or could be made right.
#[derive(Default)]
pub struct Hits {
    pub tried: u32,
    pub right: u32,
    /// Those that hold other content, as opposed to being blank or cut off.
    pub foreign: u32,
}

impl Hits {
    pub fn are_mostly_right(&self) -> bool {
        2 * self.right > self.tried
    }
}

fn is_blank(bytes: &[u8]) -> bool {
    bytes.windows(2).all(|pair| pair[0] == pair[1])
}

fn shortened(hasher: &blake3::Hasher) -> u128 {
    let mut bytes = [0; 16];
    hasher.finalize_xof().fill(&mut bytes);
    u128::from_le_bytes(bytes)
}

fn open(path: &Path) -> Option<Medium<'static>> {
    Folder::current().open_file(path).ok().map(Medium::new)
}

pub fn recorded(stored: &Stored, entry: usize) -> Result<Fingerprint> {
    let (manifest, mut hasher) = (&stored.manifest, blake3::Hasher::new());
    if let Kind::File { crc, length, .. } = manifest.entries[entry].kind
        && manifest.is_small(entry)
    {
        return Ok((length, crc.into()));
    }
    let mut records = Records::default();
    for block in manifest.blocks_of(entry) {
        hasher.update(record::digest(stored.record(&mut records, block)?));
    }
    Ok((manifest.length(entry), shortened(&hasher)))
}

/// That of the file at `path`. `None` if not all of its `length` can be read.
pub fn found(stored: &Stored, path: &Path, length: u64) -> Option<Fingerprint> {
    let (medium, block_len) = (open(path)?, stored.geometry.block_len);
    let (mut hasher, mut crc, mut bytes) = (blake3::Hasher::new(), 0, Vec::new());
    let (step, is_small) = (
        BLOCKS_PER_READ * block_len,
        stored.manifest.counts_as_small(length),
    );
    for offset in (0..length).step_by(step) {
        let count = (length - offset).min(step as u64) as usize;
        bytes.resize(count, 0);
        medium
            .fill(&mut bytes, offset)
            .ok()
            .filter(|&read| read == count)?;
        if is_small {
            crc = crc32fast::hash(&bytes);
            continue;
        }
        bytes.resize(count.next_multiple_of(block_len), 0);
        for block in bytes.chunks(block_len) {
            hasher.update(record::digest(blake3::hash(block).as_bytes()));
        }
    }
    let digest = if is_small {
        crc.into()
    } else {
        shortened(&hasher)
    };
    medium.unreadable().is_empty().then_some((length, digest))
}

/// Tries some of the blocks that lie wholly in the entry, counted from the file's start or its end.
pub fn sample(stored: &Stored, entry: usize, path: &Path, length: u64, most: u64) -> Result<Hits> {
    let (geometry, extent) = (&stored.geometry, stored.manifest.extent(entry));
    let first = extent.start.div_ceil(geometry.bytes(1));
    let count = (extent.end / geometry.bytes(1)).saturating_sub(first);
    let (mut hits, samples) = (Hits::default(), count.min(most));
    let Some(medium) = open(path).filter(|_| samples > 0) else {
        return Ok(hits);
    };
    let (mut records, mut bytes) = (Records::default(), vec![0; geometry.block_len]);
    let growth = length.wrapping_sub(extent.end - extent.start);
    for block in (0..samples).map(|sample| first + sample * (count - 1) / (samples - 1).max(1)) {
        let record = stored.record(&mut records, block)?;
        let mut has_content = false;
        let mut fits = |shift: u64| {
            let offset = (geometry.bytes(block) - extent.start).wrapping_add(shift);
            offset < length && medium.fill(&mut bytes, offset).is_ok() && {
                has_content |= !is_blank(&bytes);
                record::mend(geometry.code, record, &mut bytes).is_some()
            }
        };
        let is_right = fits(0) || growth != 0 && fits(growth);
        // One byte repeated is in many files.
        if !is_right || !is_blank(&bytes) {
            hits.tried += 1;
            hits.right += u32::from(is_right);
            hits.foreign += u32::from(!is_right && has_content);
        }
    }
    Ok(hits)
}
