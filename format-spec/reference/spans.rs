//! spans.md, "Layout", "The header", "Sections", "Stripes" and "Parity".

use super::armor::Armor;
use super::inner::InnerCode;
use super::input::{Input, is_blake3_of};
use super::sector::{Layout, scramble};
use super::{Refusal, reed_solomon, require};

const SECTOR_SIZE: usize = 4096;
const SECTION_SECTORS: u64 = 512;
const DIGEST_LENGTH: usize = 32;
const TRAILER_LENGTH: u64 = 64;
/// The most rows of data in a span, and so where an odd span's data starts in a word.
const MOST_ROWS: u64 = 31_744;

/// The fields that are the same throughout a stream.
#[derive(Clone, Copy, PartialEq)]
struct StreamFields {
    rate: u64,
    identity: u64,
    regular: u64,
}

struct Sector {
    stream: StreamFields,
    serial: u64,
    /// 0 exactly if "last" is not set.
    length: u64,
    /// Unscrambled.
    shard: Vec<u8>,
}

/// What follows from a stream's fields and its length.
struct Shape {
    stream: StreamFields,
    spans: u64,
    /// The data sectors of the last span.
    last_data: u64,
    /// S.
    stripes: u64,
    m: u64,
}

/// The shards of a span.
struct Span {
    data: Vec<Vec<u8>>,
    parity: Vec<Vec<u8>>,
}

/// The shards of a stripe.
#[derive(Clone, Default)]
struct Word<'a> {
    /// For each data shard, the i of its `d[i]`.
    indexes: Vec<usize>,
    data: Vec<&'a [u8]>,
    parity: Vec<&'a [u8]>,
}

/// Takes one undamaged stream from `input`.
pub fn read_stream(input: &mut Input) -> Result<Armor, Refusal> {
    let layout = Layout::read(input.rest())?;
    require(
        layout.size == SECTOR_SIZE,
        "a sector of version 2 does not have 4,096 bytes",
    )?;
    let first_of_last = find_last_section(input.rest(), &layout)?;
    let Sector { stream, length, .. } = first_of_last;
    let shape = Shape::new(stream, length, layout.shard_length as u64);
    require(
        first_of_last.serial == shape.serial_of_last_section(),
        "the last section does not start where the length puts it",
    )?;

    let spans = read_spans(input, &layout, &shape, &first_of_last)?;
    let payload = join_sections(&spans, length)?;
    for number in 0..spans.len() {
        check_parity(&spans, number, &shape, &layout)?;
    }
    Ok(Armor {
        payload,
        inner_code: layout.code_number,
        identity: stream.identity,
    })
}

fn read_sector(input: &mut Input, layout: &Layout) -> Result<Sector, Refusal> {
    let fields = layout.read_fields(input, 2)?;
    let mut fields = Input::new(&fields);
    let last = fields.byte()?;
    let stream = StreamFields {
        rate: fields.integer(2)?,
        identity: fields.integer(6)?,
        regular: fields.integer(4)?,
    };
    let serial = fields.integer(6)?;
    let length = fields.integer(8)?;
    let shard = scramble(fields.take(layout.shard_length)?, stream.identity);

    let in_range = last == u8::from(length != 0)
        && length <= 1 << 56
        && stream.rate <= 10_000
        && stream.regular >= 16;
    require(in_range, "a field of a sector is out of range")?;
    Ok(Sector {
        stream,
        serial,
        length,
        shard,
    })
}

impl StreamFields {
    fn stripes(&self, k: u64) -> u64 {
        let most = MOST_ROWS.min(1024 * 10_000 / self.rate.max(1));
        k.div_ceil(most)
    }

    fn rows(&self, k: u64, stripes: u64) -> u64 {
        (k.div_ceil(stripes) * self.rate).div_ceil(10_000)
    }
}

impl Shape {
    /// The length is at least 1.
    fn new(stream: StreamFields, length: u64, shard_length: u64) -> Self {
        let regular = stream.regular;
        let span_payload =
            regular * shard_length - regular.div_ceil(SECTION_SECTORS) * TRAILER_LENGTH;
        let spans = length.div_ceil(span_payload);
        let last_payload = length - (spans - 1) * span_payload;
        let last_sections = last_payload.div_ceil(SECTION_SECTORS * shard_length - TRAILER_LENGTH);
        let last_data = (last_payload + last_sections * TRAILER_LENGTH).div_ceil(shard_length);

        let is_short = spans == 1 && last_data <= 2048 * stream.stripes(regular);
        let k = if is_short { last_data } else { regular };
        let stripes = stream.stripes(k);
        Self {
            stream,
            spans,
            last_data,
            stripes,
            m: stream.rows(k, stripes),
        }
    }

    fn data_sectors(&self, span: u64) -> u64 {
        if span + 1 == self.spans {
            self.last_data
        } else {
            self.stream.regular
        }
    }

    fn parity_sectors(&self, span: u64) -> u64 {
        self.stream.rows(self.data_sectors(span), self.stripes) * self.stripes
    }

    /// The parity of the last two spans comes after it.
    fn serial_of_last_section(&self) -> u64 {
        (self.spans - 1) * self.stream.regular
            + self.spans.saturating_sub(2) * self.m * self.stripes
            + (self.last_data - 1) / SECTION_SECTORS * SECTION_SECTORS
    }

    /// The row and the stripe of a span's data or parity sector.
    fn row_and_stripe(&self, p: usize) -> (usize, usize) {
        let row = p as u64 / self.stripes;
        let stripe = (p as u64 + turn(row, self.stripes)) % self.stripes;
        (row as usize, stripe as usize)
    }
}

fn turn(row: u64, stripes: u64) -> u64 {
    let a = row.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let b = (a ^ (a >> 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((b >> 32) * stripes) >> 32
}

/// The first sector with "last" set, in the stream that `bytes` start with.
fn find_last_section(bytes: &[u8], layout: &Layout) -> Result<Sector, Refusal> {
    let mut input = Input::new(bytes);
    let mut serial = 0;
    loop {
        let sector = read_sector(&mut input, layout)?;
        require(sector.serial == serial, "a sector is out of place")?;
        if sector.length != 0 {
            return Ok(sector);
        }
        serial += 1;
    }
}

/// Takes all the sectors of a stream from `input`.
fn read_spans(
    input: &mut Input,
    layout: &Layout,
    shape: &Shape,
    first_of_last: &Sector,
) -> Result<Vec<Span>, Refusal> {
    let mut serial = 0;
    let mut read_shards = |count: u64| {
        let mut shards = Vec::new();
        for _ in 0..count {
            let sector = read_sector(input, layout)?;
            let length = if serial < first_of_last.serial {
                0
            } else {
                first_of_last.length
            };
            let belongs =
                sector.stream == shape.stream && sector.serial == serial && sector.length == length;
            require(belongs, "a sector is out of place")?;
            shards.push(sector.shard);
            serial += 1;
        }
        Ok(shards)
    };

    let mut spans = Vec::new();
    let mut data = read_shards(shape.data_sectors(0))?;
    for number in 0..shape.spans {
        // The parity of a span follows the data of the next.
        let mut next_data = Vec::new();
        if number + 1 < shape.spans {
            next_data = read_shards(shape.data_sectors(number + 1))?;
        }
        let parity = read_shards(shape.parity_sectors(number))?;
        spans.push(Span { data, parity });
        data = next_data;
    }
    Ok(spans)
}

/// Checks the trailer of each section, and gives the stream's payload.
fn join_sections(spans: &[Span], length: u64) -> Result<Vec<u8>, Refusal> {
    let mut payload = Vec::new();
    let mut digest_before = vec![0; DIGEST_LENGTH];
    for section in spans
        .iter()
        .flat_map(|span| span.data.chunks(SECTION_SECTORS as usize))
    {
        let joined = section.concat();
        let (room, trailer) = joined.split_at(joined.len() - TRAILER_LENGTH as usize);
        let (previous, digest) = trailer.split_at(DIGEST_LENGTH);
        let part = &room[..room.len().min(length as usize - payload.len())];
        require(
            previous == digest_before,
            "a section does not follow the one before",
        )?;
        require(
            is_blake3_of(digest, &[part, previous].concat()),
            "a section's digest fails",
        )?;
        payload.extend(part);
        digest_before = digest.to_vec();
    }
    Ok(payload)
}

/// Checks the word of each stripe of a span's parity.
fn check_parity(
    spans: &[Span],
    number: usize,
    shape: &Shape,
    layout: &Layout,
) -> Result<(), Refusal> {
    if spans[number].parity.is_empty() {
        return Ok(());
    }
    let mut words = vec![Word::default(); shape.stripes as usize];
    let covered_spans = if number + 2 == spans.len() { 2 } else { 1 };
    for (span, n) in spans[number..][..covered_spans].iter().zip(number..) {
        for (p, shard) in span.data.iter().enumerate() {
            let (row, stripe) = shape.row_and_stripe(p);
            words[stripe].indexes.push(n % 2 * MOST_ROWS as usize + row);
            words[stripe].data.push(shard);
        }
    }
    for (p, shard) in spans[number].parity.iter().enumerate() {
        let (_, stripe) = shape.row_and_stripe(p);
        words[stripe].parity.push(shard);
    }

    let t = shape.m.next_power_of_two() as usize;
    let pieces = reed_solomon::pieces(layout.shard_length, first_piece_length(layout));
    let all = pieces.concat();
    let few = [0, 1, pieces.len() - 1]
        .map(|n| reed_solomon::ends(&pieces[n]))
        .concat();
    for word in words {
        reed_solomon::check_spots(&word.data, &word.parity, &all, &few, |symbols| {
            let d = word.indexes.iter().copied().zip(symbols.iter().copied());
            reed_solomon::sparse_parity(d, t, word.parity.len())
        })?;
    }
    Ok(())
}

fn first_piece_length(layout: &Layout) -> usize {
    let a = match &layout.code {
        InnerCode::None | InnerCode::Hamming(_) => 36,
        InnerCode::Convolutional(_) => 0,
        InnerCode::Bch(bch) => 36 + bch.parity_length(),
    };
    64 - a % 64 / 2 * 2
}

#[cfg(test)]
mod tests {
    use super::super::sector::MAGIC;
    use super::*;

    const LENGTH: u64 = 70_096;

    fn layout() -> Layout {
        Layout::read(&[&MAGIC[..], &[0xd6; 3]].concat()).unwrap()
    }

    fn shape(regular: u64, length: u64) -> Shape {
        let stream = StreamFields {
            rate: 500,
            identity: 0,
            regular,
        };
        Shape::new(stream, length, 3972)
    }

    /// The headers and shards of a payload of sevens, in the shape of the small stream.
    fn small_messages() -> Vec<Vec<u8>> {
        let mut shards = Vec::new();
        let mut previous = [0; 32];
        for (length, sectors) in [(63_488, 16), (6608, 2)] {
            let mut section = vec![7; length];
            let digest = blake3::hash(&[&section[..], &previous].concat()).into();
            section.resize(sectors * 3972 - 64, 0);
            section.extend([previous, digest].concat());
            shards.extend(section.chunks(3972).map(<[u8]>::to_vec));
            previous = digest;
        }
        for first in [0, 16] {
            let mut parity = vec![0; 3972];
            for (low, high) in reed_solomon::pieces(3972, 12).concat() {
                let d = (first..18).map(|p| {
                    let symbol = u16::from_le_bytes([shards[p][low], shards[p][high]]);
                    (p / 16 * 31_744 + p % 16, symbol)
                });
                [parity[low], parity[high]] = reed_solomon::sparse_parity(d, 1, 1)[0].to_le_bytes();
            }
            shards.push(parity);
        }
        let message = |(shard, serial): (&Vec<u8>, u64)| {
            let last = serial >= 16;
            [
                &[2, u8::from(last), 0xf4, 1, 0, 0, 0, 0, 0, 0, 16, 0, 0, 0],
                &serial.to_le_bytes()[..6],
                &(u64::from(last) * LENGTH).to_le_bytes(),
                &scramble(shard, 0),
            ]
            .concat()
        };
        shards.iter().zip(0..).map(message).collect()
    }

    fn payload(messages: &[Vec<u8>]) -> Result<Vec<u8>, Refusal> {
        let with_crc = |bytes: &[u8]| [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
        let code = layout().code;
        let sector = |message: &Vec<u8>| {
            with_crc(&[&MAGIC[..], &[0xd6; 3], &code.body(&with_crc(message), 4084)].concat())
        };
        let stream: Vec<u8> = messages.iter().flat_map(sector).collect();
        read_stream(&mut Input::new(&stream)).map(|armor| armor.payload)
    }

    #[test]
    fn the_example_numbers() {
        assert_eq!(
            [0, 1, 2, 3, 4, 5].map(|row| turn(row, 13)),
            [0, 8, 10, 8, 3, 4]
        );
        assert_eq!(first_piece_length(&layout()), 12);
        let long = shape(1 << 18, 1 << 56);
        assert_eq!((long.stripes, long.m), (13, 1009));
        let of_26_624_sectors = 52 * (512 * 3972 - 64);
        assert_eq!(shape(1 << 18, of_26_624_sectors).stripes, 2);
        assert_eq!(shape(1 << 18, of_26_624_sectors + 1).stripes, 13);
        let small = shape(16, LENGTH);
        assert_eq!((small.spans, small.last_data), (2, 2));
        assert_eq!(small.serial_of_last_section(), 16);
    }

    #[test]
    fn missing_or_wrong_parity_is_refused() {
        let messages = small_messages();
        assert_eq!(payload(&messages).unwrap(), [7; LENGTH as usize]);
        assert!(payload(&messages[..19]).is_err());
        for (serial, at) in [(18, 28), (18, 2000), (19, 40), (19, 3999)] {
            let mut changed = messages.clone();
            changed[serial][at] ^= 1;
            assert!(payload(&changed).is_err(), "byte {at} of sector {serial}");
        }
    }

    #[test]
    fn every_byte_of_the_header_is_checked() {
        let messages = small_messages();
        for serial in [0, 16, 19] {
            for at in 0..28 {
                let mut changed = messages.clone();
                // The next version is that of a spare, and so not newer.
                changed[serial][at] ^= if at == 0 { 4 } else { 1 };
                let refusal = payload(&changed).unwrap_err();
                assert_eq!(matches!(refusal, Refusal::Newer(_)), at == 0);
            }
        }
    }
}
