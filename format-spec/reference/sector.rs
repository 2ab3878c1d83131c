//! armor.md, "Sectors", "The message" and "Scrambling".

use super::inner::InnerCode;
use super::input::{Input, ends_in_its_crc};
use super::{Refusal, damaged, require};

pub const MAGIC: [u8; 5] = [0xD7, 0x74, 0x66, 0xA9, 0x1B];
pub const SPARE_VERSION: u8 = 3;
const MARKER_LENGTH: usize = 8;
const SEAL_LENGTH: usize = 4;

/// What a marker tells.
pub struct Layout {
    marker: Vec<u8>,
    pub size: usize,
    pub code: InnerCode,
    pub code_number: u8,
    pub shard_length: usize,
}

/// The fields that are the same throughout a stream.
#[derive(Clone, Copy, PartialEq)]
pub struct StreamFields {
    pub rate: u64,
    pub spare: u64,
    pub identity: u64,
    pub regular: u64,
}

/// The fields that are the same throughout a group.
#[derive(Clone, Copy, PartialEq)]
pub struct GroupFields {
    pub last: bool,
    pub number: u64,
    pub length: u64,
}

pub struct Sector {
    pub stream: StreamFields,
    pub group: GroupFields,
    pub place: u64,
    /// Unscrambled.
    pub shard: Vec<u8>,
}

impl Layout {
    /// Reads the marker that `bytes` start with.
    pub fn read(bytes: &[u8]) -> Result<Self, Refusal> {
        let marker = Input::new(bytes).take(MARKER_LENGTH)?;
        let (magic, copies) = marker.split_at(MAGIC.len());
        let layout = copies[0];
        require(
            magic == MAGIC && copies == [layout; 3],
            "a sector's marker is wrong",
        )?;
        let size = 512 << (layout / 64);
        let code_number = layout % 64;
        let code = InnerCode::new(code_number)?;
        let message_length = code.message_length(size - MARKER_LENGTH - SEAL_LENGTH);
        let shard_length = message_length.saturating_sub(32) / 2 * 2;
        require(shard_length >= 64, "a layout has shards under 64 bytes")?;
        Ok(Self {
            marker: marker.to_vec(),
            size,
            code,
            code_number,
            shard_length,
        })
    }

    /// Takes a sector of any version from `input`, and gives its message.
    pub fn read_any_message(&self, input: &mut Input) -> Result<Vec<u8>, Refusal> {
        let sector = input.take(self.size)?;
        require(ends_in_its_crc(sector), "a sector's seal fails")?;
        require(
            sector.starts_with(&self.marker),
            "a sector has another marker than its stream",
        )?;
        let message = self
            .code
            .message(&sector[MARKER_LENGTH..self.size - SEAL_LENGTH])?;
        require(ends_in_its_crc(&message), "a message CRC fails")?;
        Ok(message)
    }

    /// Takes a sector of any known version of the armor from `input`, and gives its message.
    fn read_message(&self, input: &mut Input) -> Result<Vec<u8>, Refusal> {
        let message = self.read_any_message(input)?;
        match message[0] {
            1 | 2 => Ok(message),
            SPARE_VERSION => Err(damaged("a sector is one of a spare volume")),
            version => Err(Refusal::Newer(format!("armor version {version}"))),
        }
    }

    /// Takes a sector of this version from `input`, and gives its message after the version byte.
    pub fn read_fields(&self, input: &mut Input, version: u8) -> Result<Vec<u8>, Refusal> {
        let mut message = self.read_message(input)?;
        require(
            message[0] == version,
            "a sector has another version than its stream",
        )?;
        Ok(message.split_off(1))
    }

    /// Takes a sector of version 1 from `input`.
    pub fn read_sector(&self, input: &mut Input) -> Result<Sector, Refusal> {
        let fields = self.read_fields(input, 1)?;
        let mut fields = Input::new(&fields);
        let last = fields.byte()?;
        let stream = StreamFields {
            rate: fields.integer(2)?,
            spare: fields.integer(2)?,
            identity: fields.integer(6)?,
            regular: fields.integer(4)?,
        };
        let group = GroupFields {
            last: last == 1,
            number: fields.integer(4)?,
            length: fields.integer(4)?,
        };
        let place = fields.integer(4)?;
        let shard = scramble(fields.take(self.shard_length)?, stream.identity);

        let in_range = last <= 1
            && stream.rate <= 10_000
            && stream.spare <= 255
            && (1..=1 << 18).contains(&stream.regular)
            && (group.last || group.number < u64::from(u32::MAX));
        require(in_range, "a field of a sector is out of range")?;
        Ok(Sector {
            stream,
            group,
            place,
            shard,
        })
    }
}

/// The version of the sector that `bytes` start with: 1 or 2.
pub fn version(bytes: &[u8]) -> Result<u8, Refusal> {
    Ok(Layout::read(bytes)?.read_message(&mut Input::new(bytes))?[0])
}

/// Its own inverse.
pub fn scramble(shard: &[u8], identity: u64) -> Vec<u8> {
    let step = (1 + 65_536 * identity).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    scramble_by_step(shard, step)
}

pub fn scramble_by_step(shard: &[u8], step: u64) -> Vec<u8> {
    let key = |k: usize| (k as u64 + 1).wrapping_mul(step).to_le_bytes();
    (0..shard.len())
        .map(|i| shard[i] ^ key(i / 8)[i % 8])
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shard_length(layout: u8) -> Option<usize> {
        let marker = [&MAGIC[..], &[layout; 3]].concat();
        Layout::read(&marker).ok().map(|layout| layout.shard_length)
    }

    #[test]
    fn the_table_of_shard_lengths() {
        for (code, length) in [(0, 4052), (1, 3596), (2, 2300), (3, 1924), (22, 3972)] {
            assert_eq!(shard_length(64 * 3 + code), Some(length));
        }
    }

    #[test]
    fn short_shards_and_unknown_codes_are_no_layout() {
        for layout in [41, 59, 64 * 3 + 60] {
            assert_eq!(shard_length(layout), None);
        }
    }
}
