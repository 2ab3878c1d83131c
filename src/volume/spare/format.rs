//! The sectors of a spare, and how many there are.
//!
//! They have the marker, the inner codes and the two CRCs of armor, and a version of their own. So a
//! release that knows only armor takes them for the work of a newer one, and never for damage.

use crate::armor::{LARGEST_SECTOR, Layout, RATE_UNIT, SPARE_VERSION as VERSION, SectorCode};
use crate::armor::{body, crc_holds, end_with_crc, scramble_by, wrap};
use crate::ecc::distance;
use crate::ecc::reed_solomon::Code;
use crate::frame::shortened;
use crate::pipeline::fields;
use crate::volume::label::Mark;
use crate::volume::plan::Plan;
use crate::{Error, Protection, Result};
use zerocopy::little_endian::{U16, U64};

pub const SECTOR: usize = LARGEST_SECTOR;
const MARKER_LEN: usize = 8;
const CRC_LEN: usize = 4;
/// The most data sectors in a group.
const LARGEST_GROUP: u64 = 8000;
/// With this, a group's parity fits a batch of 2,048 shards.
const HIGHEST_RATE: u16 = 2500;
/// A spare has room for one mark for this many bytes of a volume.
const BYTES_PER_MARK: u64 = 512;

/// How a spare is itself protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Guard {
    pub layout: Layout,
    /// Parity sectors for each `RATE_UNIT` data sectors.
    pub rate: u16,
}

impl Guard {
    pub fn like(protection: Protection) -> Guard {
        let (size, code) = (SECTOR, SectorCode::choose(protection, SECTOR));
        Guard {
            layout: Layout { size, code },
            rate: protection.rate.min(HIGHEST_RATE),
        }
    }

    /// From stored fields, unless they are out of range.
    pub fn checked(code: u8, rate: u16) -> Option<Guard> {
        let (size, code) = (SECTOR, SectorCode::from_number(code)?);
        let layout = Layout { size, code };
        (rate <= HIGHEST_RATE).then_some(Guard { layout, rate })
    }

    pub fn shard_len(self) -> usize {
        (self.layout.message_len() - Fields::LEN - CRC_LEN) & !1
    }

    fn share(self, data: u64) -> u64 {
        (data * u64::from(self.rate)).div_ceil(RATE_UNIT.into())
    }
}

/// A length that no spare exceeds, however many volumes of this length there are. It rises with that.
pub fn longest(guard: Guard, volume_len: u64) -> u64 {
    let marks = (volume_len / BYTES_PER_MARK).min(Code::MAX_SHARDS as u64);
    let data = (marks * Mark::LEN as u64 + volume_len).div_ceil(guard.shard_len() as u64);
    // Each further group may round up its data and its share of parity, and has one sector more.
    let further = data.div_ceil(LARGEST_GROUP) - 1;
    (data + guard.share(data + further) + 1 + 3 * further) * SECTOR as u64
}

/// What every sector of a protected stream shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kin {
    pub layout: Layout,
    pub identity: [u8; 6],
}

/// What all the spares of a set share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Family {
    pub plan: Plan,
    pub guard: Guard,
    pub kin: Kin,
    /// Of all the volumes together.
    pub length: u64,
    /// Of the marks of all the volumes.
    pub digest: [u8; 8],
}

/// The groups of a spare, which are all alike.
#[derive(Clone, Copy)]
pub struct Groups {
    pub count: u64,
    pub data: usize,
    pub parity: usize,
}

impl Groups {
    pub fn sectors_in_each(self) -> u64 {
        (self.data + self.parity) as u64
    }

    /// The place of the sector that holds this shard of the payload.
    pub fn place_of(self, shard: u64) -> u64 {
        shard / self.data as u64 * self.sectors_in_each() + shard % self.data as u64
    }
}

impl Family {
    /// Of the spares for volumes with these marks. `None` if the plan has none.
    pub fn new(plan: Plan, kin: Kin, length: u64, marks: &[Mark]) -> Option<Family> {
        let marks = Vec::from_iter(marks.iter().flat_map(|mark| mark.to_bytes()));
        Some(Family {
            plan,
            guard: plan.guard?,
            kin,
            length,
            digest: shortened(blake3::hash(&marks)),
        })
    }

    pub fn volumes(self) -> usize {
        self.plan.count(self.length)
    }

    /// The length of the parity, which is that of the first volume.
    pub fn parity_len(self) -> u64 {
        self.plan.len_of(0, self.length)
    }

    /// The length of the marks, which come before the parity.
    pub fn marks_len(self) -> u64 {
        (self.volumes() as u64).min(self.plan.volume_len / BYTES_PER_MARK) * Mark::LEN as u64
    }

    pub fn groups(self) -> Groups {
        let shards = (self.marks_len() + self.parity_len()).div_ceil(self.guard.shard_len() as u64);
        let count = shards.div_ceil(LARGEST_GROUP);
        let data = shards.div_ceil(count);
        Groups {
            count,
            data: data as usize,
            parity: self.guard.share(data) as usize + 1,
        }
    }

    /// The length of each spare.
    pub fn file_len(self) -> u64 {
        let groups = self.groups();
        groups.count * groups.sectors_in_each() * SECTOR as u64
    }
}

fields! {
    struct Fields {
        version: u8,
        number: u8,
        spares: u8,
        layout: u8,
        rate: U16,
        identity: [u8; 6],
        digest: [u8; 8],
        volume_len: U64,
        length: U64,
        place: U64,
    }
}

/// What all the sectors of one spare share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub family: Family,
    pub number: usize,
}

impl Header {
    /// The header and the place of a message whose CRC holds, unless it is armor's or out of range.
    pub fn parse(layout: Layout, message: &[u8]) -> Result<Option<(Header, u64)>> {
        match message.first_chunk().map(Fields::from_bytes) {
            Some(fields) if fields.version > VERSION => {
                let feature = format!("sector version {}", fields.version);
                Err(Error::Unsupported { feature })
            }
            Some(fields) if fields.version == VERSION && layout.size == SECTOR => {
                Ok(Header::checked(layout, &fields))
            }
            _ => Ok(None),
        }
    }

    fn checked(layout: Layout, fields: &Fields) -> Option<(Header, u64)> {
        let guard = Guard::checked(layout.code.number(), fields.rate.get())?;
        let plan = Plan::checked(fields.volume_len.get(), fields.spares, Some(guard))?;
        let mut marker = layout.marker();
        marker[MARKER_LEN - 3..].fill(fields.layout);
        let kin = Kin {
            layout: Layout::from_marker(&marker)?,
            identity: fields.identity,
        };
        let (length, place) = (fields.length.get(), fields.place.get());
        let family = Family {
            plan,
            guard,
            kin,
            length,
            digest: fields.digest,
        };
        let is_valid = fields.number < fields.spares
            && (1..=plan.start(Code::MAX_SHARDS)).contains(&length)
            && length.is_multiple_of(kin.layout.size as u64)
            && place < family.file_len() / SECTOR as u64;
        let number = fields.number.into();
        is_valid.then_some((Header { family, number }, place))
    }

    /// Writes the sector that holds `shard`.
    pub fn seal(self, place: u64, shard: &[u8], stored: &mut [u8]) {
        let Header { family, number } = self;
        let fields = Fields {
            version: VERSION,
            number: number as u8,
            spares: family.plan.spares as u8,
            layout: family.kin.layout.marker()[MARKER_LEN - 1],
            rate: family.guard.rate.into(),
            identity: family.kin.identity,
            digest: family.digest,
            volume_len: family.plan.volume_len.into(),
            length: family.length.into(),
            place: place.into(),
        };
        let message = &mut [0; SECTOR][..family.guard.layout.message_len()];
        message[..Fields::LEN].copy_from_slice(&fields.to_bytes());
        message[Fields::LEN..][..shard.len()].copy_from_slice(shard);
        self.scramble(&mut message[Fields::LEN..][..shard.len()]);
        end_with_crc(message);
        wrap(family.guard.layout, message, stored);
    }

    /// Takes the shard out of a sector that is right.
    pub fn copy_shard(self, stored: &[u8], shard: &mut [u8]) {
        let message = self.family.guard.layout.code.extract(body(stored));
        shard.copy_from_slice(&message[Fields::LEN..][..shard.len()]);
        self.scramble(shard);
    }

    /// The parity of an odd number of sectors may have their markers, which a search must not find.
    fn scramble(self, shard: &mut [u8]) {
        scramble_by(u64::from_le_bytes(self.family.digest) | 1, shard);
    }
}

/// Sets a sector right if its inner code can, and gives its message and the bits that were wrong.
pub fn correct(layout: Layout, stored: &mut [u8]) -> Option<(Vec<u8>, u32)> {
    if crc_holds(stored) && stored[..MARKER_LEN] == layout.marker() {
        let message = layout.code.extract(body(stored)).into_owned();
        return crc_holds(&message).then_some((message, 0));
    }
    let message = Some(layout.code.decode(body(stored))).filter(|message| crc_holds(message))?;
    let original = &mut [0; SECTOR][..layout.size];
    wrap(layout, &message, original);
    let flips = distance(original, stored);
    stored.copy_from_slice(original);
    Some((message, flips))
}

/// Makes the checks of each sector agree with its message as it stands, so that a change is believed.
#[cfg(feature = "internals")]
pub fn reseal(spare: &mut [u8]) {
    for stored in spare.chunks_exact_mut(SECTOR) {
        if let Some(layout) = Layout::from_marker(stored).filter(|layout| layout.size == SECTOR) {
            let mut message = layout.code.extract(body(stored)).into_owned();
            end_with_crc(&mut message);
            wrap(layout, &message, stored);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_spare_is_longer_than_is_reckoned() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let guard = Guard::checked(rng.u8(..23), rng.u16(..=HIGHEST_RATE)).unwrap();
            let volume_len = 4096 * (1 + (rng.u64(..1 << 30) >> rng.u32(..30)));
            let plan = Plan::checked(volume_len, 1, Some(guard)).unwrap();
            let (layout, identity) = (guard.layout, [0; 6]);
            let length = 1 + (rng.u64(..plan.start(Code::MAX_SHARDS)) >> rng.u32(..16));
            let family = Family::new(plan, Kin { layout, identity }, length, &[]).unwrap();
            assert!(
                family.file_len() <= longest(guard, volume_len),
                "{family:?}"
            );
        }
    }
}
