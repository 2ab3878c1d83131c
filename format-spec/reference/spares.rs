//! volumes.md, "Spares", "The message", "The payload" and "Groups".

use super::input::{Input, little_endian};
use super::sector::{Layout, MAGIC, SPARE_VERSION, scramble_by_step};
use super::volumes::{Mark, is_volume_length};
use super::{Refusal, reed_solomon, require};

pub const HIGHEST_RATE: u64 = 2500;
const SECTOR_SIZE: usize = 4096;
/// By how much the header is longer than the armor's, and so the shard shorter.
const LONGER_HEADER: usize = 16;
const MOST_VOLUMES: usize = 32_768;
const MOST_DATA_SECTORS: usize = 8000;

/// What the label tells of the spares.
#[derive(Clone, Copy, PartialEq)]
pub struct SpareFields {
    /// N.
    pub count: u64,
    pub code: u8,
    pub rate: u64,
}

/// The fields that are the same throughout the spares of a set.
#[derive(Clone, Copy, PartialEq)]
pub struct SetFields {
    pub spares: SpareFields,
    pub volume_length: u64,
    layout: u8,
    identity: u64,
    digest: u64,
    length: u64,
}

struct Sector {
    set: SetFields,
    number: u64,
    place: u64,
    /// Unscrambled.
    shard: Vec<u8>,
}

/// Checks all the spares of a set, at least one, against its undamaged protected whole.
pub fn check(
    spares: &[Vec<u8>],
    volumes: &[Vec<u8>],
    marks: &[Mark],
    whole: &[u8],
    identity: u64,
) -> Result<SetFields, Refusal> {
    require(
        volumes.len() <= MOST_VOLUMES,
        "a set with spares has too many volumes",
    )?;
    let layout = Layout::read(&spares[0])?;
    require(
        layout.size == SECTOR_SIZE,
        "a sector of a spare does not have 4,096 bytes",
    )?;
    let set = read_sector(&mut Input::new(&spares[0]), &layout)?.set;
    require(
        set.spares.count == spares.len() as u64,
        "the number of spares is not the one that they tell",
    )?;
    require(
        (set.layout, set.identity, set.length)
            == (whole[MAGIC.len()], identity, whole.len() as u64),
        "a spare is of another whole",
    )?;
    require(
        set.digest == little_endian(&blake3::hash(marks.as_flattened()).as_bytes()[..8]),
        "a spare's digest is not that of the volumes",
    )?;

    let p = set.volume_length.min(set.length) as usize;
    require(
        volumes[0].len() == p && volumes.len() == whole.len().div_ceil(p),
        "the volumes do not have the spares' volume length",
    )?;
    let listed = (marks.len() as u64).min(set.volume_length / 512);
    let listed_marks = marks[..listed as usize].as_flattened();
    let mut parity = Vec::new();
    for (spare, number) in spares.iter().zip(0..) {
        let mut payload = read_payload(spare, &layout, set, number, listed_marks.len() + p)?;
        require(
            payload.starts_with(listed_marks),
            "a spare's marks are not those of the volumes",
        )?;
        parity.push(payload.split_off(listed_marks.len()));
    }

    let mut filled = whole.to_vec();
    filled.resize(volumes.len() * p, 0);
    let data: Vec<&[u8]> = filled.chunks(p).collect();
    let parity: Vec<&[u8]> = parity.iter().map(Vec::as_slice).collect();
    reed_solomon::check_word(&data, &parity)?;
    Ok(set)
}

/// Checks the sectors and the own parity of one spare, and gives its payload.
fn read_payload(
    spare: &[u8],
    layout: &Layout,
    set: SetFields,
    number: u64,
    payload_length: usize,
) -> Result<Vec<u8>, Refusal> {
    let shards = payload_length.div_ceil(layout.shard_length - LONGER_HEADER);
    let groups = shards.div_ceil(MOST_DATA_SECTORS);
    let d = shards.div_ceil(groups);
    let m = (d * set.spares.rate as usize).div_ceil(10_000) + 1;

    let mut input = Input::new(spare);
    let mut payload = Vec::new();
    for group in 0..groups {
        let mut shards = Vec::new();
        for place in group * (d + m)..(group + 1) * (d + m) {
            let sector = read_sector(&mut input, layout)?;
            let belongs =
                sector.set == set && sector.number == number && sector.place == place as u64;
            require(belongs, "a sector of a spare is out of place")?;
            shards.push(sector.shard);
        }
        let shards: Vec<&[u8]> = shards.iter().map(Vec::as_slice).collect();
        let (data, parity) = shards.split_at(d);
        reed_solomon::check_word(data, parity)?;
        payload.extend(data.concat());
    }
    require(input.is_empty(), "bytes follow a spare")?;
    payload.truncate(payload_length);
    Ok(payload)
}

/// Refuses a volume or a spare that starts with a sector of a newer version.
pub fn refuse_newer_file(file: &[u8]) -> Result<(), Refusal> {
    let message = Layout::read(file).and_then(|it| it.read_any_message(&mut Input::new(file)));
    message.map_or(Ok(()), |message| refuse_newer(message[0]))
}

fn refuse_newer(version: u8) -> Result<(), Refusal> {
    match version {
        ..=SPARE_VERSION => Ok(()),
        _ => Err(Refusal::Newer(format!("sector version {version}"))),
    }
}

fn read_sector(input: &mut Input, layout: &Layout) -> Result<Sector, Refusal> {
    let message = layout.read_any_message(input)?;
    let mut fields = Input::new(&message);
    let version = fields.byte()?;
    refuse_newer(version)?;
    require(version == SPARE_VERSION, "a sector is not one of a spare")?;
    let number = fields.integer(1)?;
    let count = fields.integer(1)?;
    let layout_of_whole = fields.byte()?;
    let set = SetFields {
        spares: SpareFields {
            count,
            code: layout.code_number,
            rate: fields.integer(2)?,
        },
        layout: layout_of_whole,
        identity: fields.integer(6)?,
        digest: fields.integer(8)?,
        volume_length: fields.integer(8)?,
        length: fields.integer(8)?,
    };
    let place = fields.integer(8)?;
    let scrambled = fields.take(layout.shard_length - LONGER_HEADER)?;

    // The other fields are in range if they are those of the set.
    let in_range = set.spares.rate <= HIGHEST_RATE && is_volume_length(set.volume_length);
    require(in_range, "a field of a spare's sector is out of range")?;
    Ok(Sector {
        set,
        number,
        place,
        shard: scramble_by_step(scrambled, set.digest | 1),
    })
}
