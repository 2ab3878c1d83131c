//! What a sidecar keeps of each block: a digest that confirms it, an anchor that finds it after it
//! has moved, and the checks of the inner code.

use crate::armor::SectorCode;
use crate::ecc::distance;

const DIGEST_LEN: usize = 8;
pub const CHECKS_AT: usize = DIGEST_LEN + 4;
/// A short anchor is likely to be spared by noise, and one over the whole block tells apart blocks
/// that start alike. The digest chooses, so that no pattern in the data can favour either.
pub const SHORT_ANCHOR: usize = 32;

pub fn write(code: SectorCode, block: &[u8], record: &mut [u8]) {
    record[..DIGEST_LEN].copy_from_slice(&blake3::hash(block).as_bytes()[..DIGEST_LEN]);
    let anchored = match record[0] % 2 {
        0 => block,
        _ => &block[..SHORT_ANCHOR],
    };
    record[DIGEST_LEN..CHECKS_AT].copy_from_slice(&crc32fast::hash(anchored).to_le_bytes());
    code.encode_detached(block, &mut record[CHECKS_AT..]);
}

/// Of a record, or of a block's whole BLAKE3.
pub fn digest(record: &[u8]) -> &[u8] {
    &record[..DIGEST_LEN]
}

pub fn anchor(record: &[u8]) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|at| record[DIGEST_LEN + at]))
}

pub fn holds(record: &[u8], block: &[u8]) -> bool {
    blake3::hash(block)
        .as_bytes()
        .starts_with(&record[..DIGEST_LEN])
}

/// Makes the block right if its checks can, and counts the bits flipped. Otherwise it may be spoiled.
pub fn mend(code: SectorCode, record: &[u8], block: &mut [u8]) -> Option<u32> {
    if holds(record, block) {
        return Some(0);
    }
    let found = block.to_vec();
    code.correct_detached(block, &record[CHECKS_AT..]);
    Some(distance(&found, block)).filter(|&flips| flips > 0 && holds(record, block))
}
