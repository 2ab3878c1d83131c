//! armor.md, "Reading an undamaged stream" and "Groups".

use super::input::{Input, is_blake3_of};
use super::sector::{GroupFields, Layout, Sector, StreamFields};
use super::{Refusal, reed_solomon, require};

const DIGEST_LENGTH: u64 = 32;

pub struct Armor {
    pub payload: Vec<u8>,
    pub inner_code: u8,
    pub identity: u64,
}

/// How many of each a group has.
struct Counts {
    data: usize,
    stripes: usize,
    sectors: usize,
}

/// Takes one undamaged stream from `input`.
pub fn read_stream(input: &mut Input) -> Result<Armor, Refusal> {
    let layout = Layout::read(input.rest())?;
    let mut first_sector = layout.read_sector(input)?;
    let stream = first_sector.stream;
    let mut payload = Vec::new();
    for number in 0.. {
        let group = first_sector.group;
        require(
            first_sector.stream == stream && group.number == number,
            "a group is missing",
        )?;
        payload.extend(read_group(input, &layout, first_sector)?);
        if group.last {
            break;
        }
        first_sector = layout.read_sector(input)?;
    }
    Ok(Armor {
        payload,
        inner_code: layout.code_number,
        identity: stream.identity,
    })
}

/// Takes the other sectors of a group from `input`, and gives the group's payload.
fn read_group(input: &mut Input, layout: &Layout, first: Sector) -> Result<Vec<u8>, Refusal> {
    let Sector { stream, group, .. } = first;
    let counts = count(stream, group, layout.shard_length as u64)?;
    require(first.place == 0, "a group lacks its first sector")?;
    let mut shards = vec![first.shard];
    for place in 1..counts.sectors as u64 {
        let sector = layout.read_sector(input)?;
        let belongs = sector.stream == stream && sector.group == group && sector.place == place;
        require(belongs, "a sector is out of place")?;
        shards.push(sector.shard);
    }

    let joined = shards[..counts.data].concat();
    let payload = &joined[..group.length as usize];
    let digest = &joined[joined.len() - DIGEST_LENGTH as usize..];
    require(is_blake3_of(digest, payload), "a group's digest fails")?;

    for stripe in 0..counts.stripes {
        let shards_of_stripe = |places: std::ops::Range<usize>| -> Vec<&[u8]> {
            let places = places.filter(|place| place % counts.stripes == stripe);
            places.map(|place| &shards[place][..]).collect()
        };
        let data = shards_of_stripe(0..counts.data);
        let parity = shards_of_stripe(counts.data..counts.sectors);
        reed_solomon::check_word(&data, &parity)?;
    }
    Ok(payload.to_vec())
}

fn count(stream: StreamFields, group: GroupFields, shard_length: u64) -> Result<Counts, Refusal> {
    let capacity = stream.regular * shard_length - DIGEST_LENGTH;
    let length_is_in_range = if group.last {
        group.length <= 2 * capacity + DIGEST_LENGTH
    } else {
        group.length == capacity
    };
    require(length_is_in_range, "a group's length is out of range")?;

    let data = (group.length + DIGEST_LENGTH).div_ceil(shard_length);
    let stripes = data.div_ceil(16_384);
    let m = (data.div_ceil(stripes) * stream.rate).div_ceil(10_000) + stream.spare;
    Ok(Counts {
        data: data as usize,
        stripes: stripes as usize,
        sectors: (data + stripes * m) as usize,
    })
}

#[cfg(test)]
mod tests {
    use super::super::hex;
    use super::super::inner::InnerCode;
    use super::super::sector::scramble;
    use super::*;

    fn with_crc(bytes: &[u8]) -> Vec<u8> {
        [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
    }

    fn tiny_sector(version: u8, place: u32, shard: &[u8]) -> Vec<u8> {
        let fields = hex("01 f4 01 01 00 64 75 15 f6 c0 7b 01 00 00 00 00 00 00 00 06 00 00 00");
        let scrambled = scramble(shard, 0x7bc0_f615_7564);
        let message = [&[version], &fields[..], &place.to_le_bytes(), &scrambled].concat();
        let body = InnerCode::new(7).unwrap().body(&with_crc(&message), 500);
        with_crc(&[hex("d7 74 66 a9 1b 07 07 07"), body].concat())
    }

    fn tiny_sectors(version: u8) -> [Vec<u8>; 3] {
        let data = [
            &b"hello\n"[..],
            &[0; 408],
            blake3::hash(b"hello\n").as_bytes(),
        ]
        .concat();
        let parity = reed_solomon::parity_shards(&data, 2);
        [(0, &data), (1, &parity[0]), (2, &parity[1])]
            .map(|(place, shard)| tiny_sector(version, place, shard))
    }

    fn payload(sectors: &[Vec<u8>]) -> Result<Vec<u8>, Refusal> {
        read_stream(&mut Input::new(&sectors.concat())).map(|armor| armor.payload)
    }

    #[test]
    fn the_tiny_stream_says_hello() {
        let sectors = tiny_sectors(1);
        for (at, bytes) in [
            (
                8,
                "fe 34 e5 83 e7 2d b8 fe f4 34 e3 ce d0 3a d5 2b 3c 3b 12 b3 e7 18",
            ),
            (58, "7d 19 12 fc 2f 93 f2 1c 2a f8 fc 20 81 32 e5 39"),
            (472, "c9 ad 25 ab b6 31 a0 ea de 57"),
            (504, "17 f1 84 06 23 f6 c8 37"),
        ] {
            assert!(sectors[0][at..].starts_with(&hex(bytes)), "at {at}");
        }
        assert_eq!(payload(&sectors).unwrap(), b"hello\n");
    }

    #[test]
    fn a_version_above_that_of_spares_is_newer() {
        assert!(matches!(
            payload(&tiny_sectors(2)),
            Err(Refusal::Damaged(_))
        ));
        let of_a_spare = payload(&tiny_sectors(3)).unwrap_err();
        assert!(matches!(of_a_spare, Refusal::Damaged(reason) if reason.contains("spare")));
        assert!(matches!(payload(&tiny_sectors(4)), Err(Refusal::Newer(_))));
    }

    #[test]
    fn missing_or_wrong_parity_is_refused() {
        let mut sectors = tiny_sectors(1);
        assert!(payload(&sectors[..2]).is_err());
        sectors[2] = tiny_sector(1, 2, &[0; 446]);
        assert!(payload(&sectors).is_err());
    }
}
