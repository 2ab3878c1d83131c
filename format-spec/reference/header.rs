//! frame.md, "Header", "Blocks" and "End record", and long.md, "Kinds" and "Header of a long
//! block": the 48 bytes that start every record.

use super::input::{Input, crc32, ends_in_its_crc};
use super::{Refusal, require, require_version_1, stages};

pub const MARKER: [u8; 4] = [0x89, 0x54, 0x55, 0x46];
pub const HEADER_LENGTH: usize = 48;
pub const LONGEST_BLOCK: u64 = 1 << 28;
const LONGEST_DATA: u64 = (1 << 63) - 1;
const LAST_WINDOW_CODE: u8 = 152;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Data,
    Side,
    Link,
    Extra,
    Index,
}

pub struct Header<'a> {
    pub bytes: &'a [u8],
    pub identity: u64,
    pub record: Record<'a>,
}

pub enum Record<'a> {
    Block(Block),
    End(End<'a>),
}

pub struct Block {
    pub kind: Kind,
    pub offset: u64,
    pub original_length: usize,
    pub stored_length: usize,
    /// Without the zeros that pad it.
    pub chain: Vec<u8>,
    pub form: Form,
    stored_crc: u64,
    mask: [u8; 4],
}

/// The fields in which a long block differs from all others.
#[derive(Clone, Copy)]
pub enum Form {
    Plain { original_crc: u64 },
    Long(Long),
}

#[derive(Clone, Copy)]
pub struct Long {
    pub window: u64,
    pub literal_length: usize,
}

pub struct End<'a> {
    pub data_length: u64,
    pub stream_length: u64,
    pub index_length: u64,
    pub digest: &'a [u8],
}

pub fn is_intact(header: &[u8]) -> bool {
    header.starts_with(&MARKER) && ends_in_its_crc(header)
}

impl<'a> Header<'a> {
    pub fn read(input: &mut Input<'a>) -> Result<Self, Refusal> {
        let bytes = input.take(HEADER_LENGTH)?;
        require(is_intact(bytes), "a header is not intact")?;
        let mut fields = Input::new(&bytes[MARKER.len()..]);
        require_version_1(fields.byte()?, "frame")?;
        let kind = fields.byte()?;
        let identity = fields.integer(6)?;
        let record = match kind {
            b'D' => Record::Block(Block::read(Kind::Data, fields)?),
            b'd' => Record::Block(Block::read_long(fields)?),
            b'S' | b's' => Record::Block(Block::read(Kind::Side, fields)?),
            b'I' | b'i' => Record::Block(Block::read(Kind::Index, fields)?),
            0x81 => Record::Block(Block::read(Kind::Link, fields)?),
            0x80..=0xFF => Record::Block(Block::read(Kind::Extra, fields)?),
            b'E' | b'e' => Record::End(End::read(fields)?),
            _ => return Err(Refusal::Newer(format!("record kind {kind:02X}"))),
        };
        Ok(Self {
            bytes,
            identity,
            record,
        })
    }
}

impl Block {
    fn read(kind: Kind, mut fields: Input) -> Result<Self, Refusal> {
        let offset = fields.integer(8)?;
        let original_length = fields.integer(4)?;
        let stored_length = fields.integer(4)?;
        let chain = stages::read_chain(fields.take(8)?)?;
        let original_crc = fields.integer(4)?;
        let stored_crc = fields.integer(4)?;
        let mask = (fields.integer(4)? as u32).to_le_bytes();

        require(
            (1..=LONGEST_BLOCK).contains(&original_length),
            "an original length is out of range",
        )?;
        require(
            (1..=original_length).contains(&stored_length),
            "a stored length is out of range",
        )?;
        require(
            offset <= LONGEST_DATA - original_length,
            "an offset is out of range",
        )?;
        if chain.is_empty() {
            let same = stored_length == original_length && stored_crc == original_crc;
            require(same, "the lengths or CRCs of a stored block differ")?;
        }
        Ok(Self {
            kind,
            offset,
            original_length: original_length as usize,
            stored_length: stored_length as usize,
            chain,
            form: Form::Plain { original_crc },
            stored_crc,
            mask,
        })
    }

    fn read_long(mut fields: Input) -> Result<Self, Refusal> {
        let offset = fields.integer(7)?;
        let window_code = fields.byte()?;
        let original_length = fields.integer(4)?;
        let stored_length = fields.integer(4)?;
        let chain = stages::read_chain(fields.take(8)?)?;
        let literal_length = fields.integer(4)?;
        let stored_crc = fields.integer(4)?;
        let mask = (fields.integer(4)? as u32).to_le_bytes();

        require(
            window_code <= LAST_WINDOW_CODE,
            "a window code is out of range",
        )?;
        require(
            (1..=LONGEST_BLOCK).contains(&original_length),
            "an original length is out of range",
        )?;
        require(
            literal_length <= original_length,
            "a literal length is out of range",
        )?;
        require(
            (9..=literal_length + (1 << 22)).contains(&stored_length),
            "a stored length is out of range",
        )?;
        require(
            literal_length > 0 || chain.is_empty(),
            "a long block has a chain but no literals",
        )?;
        Ok(Self {
            kind: Kind::Data,
            offset,
            original_length: original_length as usize,
            stored_length: stored_length as usize,
            chain,
            form: Form::Long(Long {
                window: u64::from(8 + window_code % 8) << (13 + window_code / 8),
                literal_length: literal_length as usize,
            }),
            stored_crc,
            mask,
        })
    }

    /// Takes off the mask, and checks the stored CRC.
    pub fn stored_bytes(&self, payload: &[u8]) -> Result<Vec<u8>, Refusal> {
        let stored: Vec<u8> = (0..payload.len())
            .map(|i| payload[i] ^ self.mask[i % 4])
            .collect();
        require(crc32(&stored) == self.stored_crc, "a stored CRC fails")?;
        Ok(stored)
    }

    pub fn decode_plain(&self, payload: &[u8], original_crc: u64) -> Result<Vec<u8>, Refusal> {
        let stored = self.stored_bytes(payload)?;
        let original = stages::undo(&self.chain, stored, self.original_length)?;
        require(
            original.len() == self.original_length,
            "a block does not decode to its original length",
        )?;
        require(crc32(&original) == original_crc, "an original CRC fails")?;
        Ok(original)
    }
}

impl<'a> End<'a> {
    fn read(mut fields: Input<'a>) -> Result<Self, Refusal> {
        Ok(Self {
            data_length: fields.integer(8)?,
            stream_length: fields.integer(8)?,
            index_length: fields.integer(4)?,
            digest: fields.take(12)?,
        })
    }
}
