//! A sector's size and inner code, and the marker that announces them.
//!
//! A sector is a marker, a coded body and a seal. The marker is five fixed bytes and the layout
//! byte three times, so it can be read at any error rate that a body survives.

use super::code::SectorCode;
use super::protection::Protection;
use crate::ecc::distance;

/// The bytes that `starts_here` looks at.
pub const MARKER_LEN: usize = 8;
pub const HEADER_LEN: usize = 28;
pub const CRC_LEN: usize = 4;
pub const LARGEST_SECTOR: usize = 4096;
/// The payload from which sectors have their largest size.
pub const LARGE_PAYLOAD: usize = 1 << 20;
const SMALLEST_SECTOR: usize = 512;
const SMALLEST_SHARD: usize = 64;

const MAGIC: [u8; 5] = [0xD7, 0x74, 0x66, 0xA9, 0x1B];
/// Random bytes pass for the magic about once in 20 MB.
const MAX_FLIPS: u32 = 4;
const MIN_EXACT_BYTES: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The bytes in a sector.
    pub size: usize,
    pub code: SectorCode,
}

impl Layout {
    pub fn choose(protection: Protection, payload_len: usize) -> Layout {
        let size = sector_size_for(payload_len as u64);
        let code = SectorCode::choose(protection, size);
        Layout { size, code }
    }

    /// The layout that the marker at the start of `bytes` names, if it is one.
    pub fn from_marker(bytes: &[u8]) -> Option<Layout> {
        let &[ref magic @ .., a, b, c] = bytes.first_chunk::<MARKER_LEN>()?;
        if exact_bytes(magic) < MIN_EXACT_BYTES || distance(magic, &MAGIC) > MAX_FLIPS {
            return None;
        }
        let majority = a & b | a & c | b & c;
        let layout = Layout {
            size: SMALLEST_SECTOR << (majority >> 6),
            code: SectorCode::from_number(majority & 0x3F)?,
        };
        (layout.shard_len() >= SMALLEST_SHARD).then_some(layout)
    }

    pub fn marker(self) -> [u8; MARKER_LEN] {
        let size_bits = (self.size / SMALLEST_SECTOR).ilog2() as u8;
        let mut marker = [size_bits << 6 | self.code.number(); MARKER_LEN];
        marker[..MAGIC.len()].copy_from_slice(&MAGIC);
        marker
    }

    /// The bytes under the inner code: header, shard, perhaps one of padding, and CRC.
    pub fn message_len(self) -> usize {
        self.code.message_len(self.size - MARKER_LEN - CRC_LEN)
    }

    /// Even, since a Reed-Solomon symbol is two bytes.
    pub fn shard_len(self) -> usize {
        self.message_len().saturating_sub(HEADER_LEN + CRC_LEN) & !1
    }
}

/// Little data gets small sectors, so that a few parity sectors cost little.
pub fn sector_size_for(length: u64) -> usize {
    match length.min(LARGE_PAYLOAD as u64) as usize {
        LARGE_PAYLOAD => LARGEST_SECTOR,
        0x4_0000.. => 2048,
        0x1_0000.. => 1024,
        _ => SMALLEST_SECTOR,
    }
}

/// Whether these bytes start with the marker of a sector, a few flipped bits aside.
pub fn starts_here(head: &[u8]) -> bool {
    Layout::from_marker(head).is_some()
}

#[inline]
fn exact_bytes(bytes: &[u8]) -> u8 {
    bytes
        .iter()
        .zip(MAGIC)
        .map(|(&a, b)| u8::from(a == b))
        .sum()
}

/// The first whole marker in `bytes`.
pub fn find_marker(bytes: &[u8]) -> Option<(usize, Layout)> {
    const RUN: usize = 64;
    // Without branches, so that it compiles to vector comparisons.
    let may_hold_one = |run: &[u8; RUN + MAGIC.len()]| {
        let count = |at: usize| exact_bytes(&run[at..at + MAGIC.len()]);
        (0..RUN).map(count).fold(0, u8::max) >= MIN_EXACT_BYTES
    };
    (0..bytes.len())
        .step_by(RUN)
        .filter(|&start| bytes[start..].first_chunk().is_none_or(may_hold_one))
        .flat_map(|start| start..bytes.len().min(start + RUN))
        .find_map(|at| Some((at, Layout::from_marker(&bytes[at..])?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_marker_is_found_at_any_offset_with_flipped_bits() {
        let layout = Layout::choose(Protection::new(), LARGE_PAYLOAD);
        assert_eq!(layout.shard_len(), 3972);
        let flips = [0x81, 0, 0x10, 0, 0x02, 0x01, 0x40, 0x08];
        for at in 0..=200 - MARKER_LEN {
            let mut bytes = [0; 200];
            bytes[at..][..MARKER_LEN].copy_from_slice(&layout.marker());
            crate::ecc::xor_into(&mut bytes[at..], &flips);
            assert_eq!(find_marker(&bytes), Some((at, layout)));
            bytes[at] ^= 0x02;
            assert_eq!(find_marker(&bytes), None);
        }
    }

    #[test]
    fn every_choice_is_a_valid_layout() {
        for rate in (0..=35).map(|thousandths| f64::from(thousandths) / 1000.0) {
            for percent in [0.0, 5.0] {
                let protection = Protection::new().parity(percent).unwrap();
                for length in [0, 1 << 16, 1 << 18, 1 << 20] {
                    let layout = Layout::choose(protection.bit_error_rate(rate).unwrap(), length);
                    assert_eq!(Layout::from_marker(&layout.marker()), Some(layout));
                }
            }
        }
    }
}
