//! The 48-byte header that starts every record.

use super::long::{self, Expander, Window};
use crate::pipeline::fields;
use crate::stage::{Chain, MAX_BLOCK, MAX_STAGES, StageError};
use crate::{Error, Result};
use zerocopy::little_endian::{U32, U64};

/// The first bytes of every record.
pub const MARKER: [u8; 4] = *b"\x89TUF";
/// The version of the format that this release writes and reads.
pub const VERSION: u8 = 1;
/// The length of every header.
pub const HEADER_LEN: usize = 48;
/// Offsets and lengths fit a signed 64-bit number.
const MAX_OFFSET: u64 = i64::MAX as u64;

/// A long block gives the top byte of its offset to the window.
pub const LONG_OFFSET_BITS: u32 = 56;

const END: u8 = b'E';

/// Tells one stream's records from another's.
pub type StreamId = [u8; 6];
/// Sums up the headers of a stream's data blocks.
pub type Digest = [u8; 12];

/// The leading bytes of a BLAKE3 hash.
pub fn shortened<const N: usize>(hash: blake3::Hash) -> [u8; N] {
    std::array::from_fn(|at| hash.as_bytes()[at])
}

fields! {
    struct Envelope {
        marker: [u8; 4],
        version: u8,
        kind: u8,
        stream: StreamId,
        fields: [u8; 32],
        crc: U32,
    }
}

fields! {
    struct BlockFields {
        offset: U64,
        original_len: U32,
        stored_len: U32,
        chain: [u8; MAX_STAGES],
        original_crc: U32,
        stored_crc: U32,
    }
}

fields! {
    struct EndFields {
        data_len: U64,
        stream_len: U64,
        index_len: U32,
        digest: Digest,
    }
}

/// What a block holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Part of the original.
    Data,
    /// Part of the side data, such as an archive's member index.
    Side,
    /// The seek index.
    Index,
    /// Something that a later release may add and this one passes over; the byte is 128 or more.
    Extra(u8),
}

/// Describes the payload that follows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockHeader {
    /// What the block holds.
    pub kind: Kind,
    /// The stream that it belongs to.
    pub stream: StreamId,
    /// The original length of all the earlier blocks of its kind.
    pub offset: u64,
    /// Its length when decoded.
    pub original_len: u32,
    /// The length of the payload.
    pub stored_len: u32,
    /// The stages that made the payload.
    pub chain: Chain,
    /// The CRC-32 of the decoded bytes, or 0 for a long block, whose payload has it.
    pub original_crc: u32,
    /// The CRC-32 of the payload without its mask.
    pub stored_crc: u32,
    /// Whether its kind is in lower case, as in a long stream.
    pub is_long: bool,
    /// What only a long data block has.
    pub literals: Option<Literals>,
}

/// The part of a long block that went through its chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Literals {
    /// How many bytes that is.
    pub length: u32,
    /// How many of the stream's earlier literals the block may quote.
    pub window: Window,
}

/// Closes a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End {
    /// The stream that it closes.
    pub stream: StreamId,
    /// The length of the original.
    pub data_len: u64,
    /// The length of all the stream's records, this one included.
    pub stream_len: u64,
    /// The length of the index record just before this one, or 0.
    pub index_len: u32,
    /// Of the headers of the data blocks.
    pub digest: Digest,
    /// Whether its kind is in lower case, as in a long stream.
    pub is_long: bool,
}

/// A header of either shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Record {
    /// A payload follows.
    Block(BlockHeader),
    /// The stream is over.
    End(End),
}

impl Record {
    /// Reads the header at the start of `bytes`, which lie at `position`. `None` means that there
    /// is none, or a damaged one; an error, that it is intact but must be refused.
    pub fn parse(bytes: &[u8], position: u64) -> Result<Option<Record>> {
        let Some(bytes) = sealed(bytes) else {
            return Ok(None);
        };
        let envelope = Envelope::from_bytes(bytes);
        let unknown = |feature| Err(Error::Unsupported { feature });
        if envelope.version != VERSION {
            return unknown(format!("frame version {}", envelope.version));
        }
        let kind = match envelope.kind.to_ascii_uppercase() {
            END => return End::parse(&envelope).map(|end| Some(Record::End(end))),
            b'D' => Kind::Data,
            b'S' => Kind::Side,
            b'I' => Kind::Index,
            extra @ 128.. => Kind::Extra(extra),
            _ => return unknown(format!("record kind {}", envelope.kind)),
        };
        BlockHeader::parse(kind, &envelope, position).map(|header| Some(Record::Block(header)))
    }
}

impl BlockHeader {
    fn parse(kind: Kind, envelope: &Envelope, position: u64) -> Result<BlockHeader> {
        let fields = BlockFields::from_bytes(&envelope.fields);
        let mut header = BlockHeader {
            kind,
            stream: envelope.stream,
            offset: fields.offset.get(),
            original_len: fields.original_len.get(),
            stored_len: fields.stored_len.get(),
            chain: Chain::from_ids(fields.chain).map_err(|error| stage_error(error, position))?,
            original_crc: fields.original_crc.get(),
            stored_crc: fields.stored_crc.get(),
            is_long: envelope.kind.is_ascii_lowercase(),
            literals: None,
        };
        if header.is_long && kind == Kind::Data {
            let window = Window::from_code((header.offset >> LONG_OFFSET_BITS) as u8)
                .ok_or_else(|| Error::corrupt(position, "a block's window is out of range"))?;
            let length = std::mem::take(&mut header.original_crc);
            header.literals = Some(Literals { length, window });
            header.offset &= (1 << LONG_OFFSET_BITS) - 1;
        }
        let length = u64::from(header.original_len);
        within("a block's length", length, MAX_BLOCK as u64)?;
        within("a block's offset", header.offset, MAX_OFFSET - length)?;
        let consistent = match (header.literals, header.chain) {
            (Some(Literals { length, .. }), chain) => {
                (header.original_len >= length.max(1) && (length > 0 || chain == Chain::STORE))
                    && (long::LEAST_STORED..=length + long::MOST_LISTED)
                        .contains(&header.stored_len)
            }
            (None, Chain::STORE) => {
                (header.stored_len, header.stored_crc) == (header.original_len, header.original_crc)
            }
            _ => header.stored_len <= header.original_len,
        };
        if header.stored_len == 0 || !consistent {
            let cause = format!("a block claims {length} bytes from {}", header.stored_len);
            return Err(Error::corrupt(position, cause));
        }
        Ok(header)
    }

    /// The header as it is stored.
    pub fn to_bytes(self) -> [u8; HEADER_LEN] {
        let kind = match self.kind {
            Kind::Data => b'D',
            Kind::Side => b'S',
            Kind::Index => b'I',
            Kind::Extra(byte) => byte,
        };
        let (offset, original_crc) = match self.literals {
            Some(Literals { length, window }) => (
                self.offset | u64::from(window.code()) << LONG_OFFSET_BITS,
                length,
            ),
            None => (self.offset, self.original_crc),
        };
        let fields = BlockFields {
            offset: offset.into(),
            original_len: self.original_len.into(),
            stored_len: self.stored_len.into(),
            chain: self.chain.ids(),
            original_crc: original_crc.into(),
            stored_crc: self.stored_crc.into(),
        };
        seal(kind, self.is_long, self.stream, fields.to_bytes())
    }

    /// The offset just past this block.
    pub fn end_offset(&self) -> u64 {
        self.offset + u64::from(self.original_len)
    }

    /// The length of the header and its payload.
    pub fn record_len(&self) -> u64 {
        HEADER_LEN as u64 + u64::from(self.stored_len)
    }

    /// The length of what went through its chain.
    pub fn coded_len(&self) -> u32 {
        (self.literals).map_or(self.original_len, |literals| literals.length)
    }

    /// The memory that decoding this block takes, beside that of any blocks that it quotes.
    pub fn decode_memory(&self) -> u64 {
        let (coded, quoted) = (self.coded_len(), self.original_len - self.coded_len());
        let work = self.chain.decode_memory(coded as usize) as u64;
        let quoting = long::list_memory(quoted) + Expander::piece_memory(quoted);
        work + u64::from(self.stored_len) + u64::from(coded) + quoting
    }
}

impl End {
    fn parse(envelope: &Envelope) -> Result<End> {
        let fields = EndFields::from_bytes(&envelope.fields);
        within("a stream's length", fields.data_len.get(), MAX_OFFSET)?;
        Ok(End {
            stream: envelope.stream,
            data_len: fields.data_len.get(),
            stream_len: fields.stream_len.get(),
            index_len: fields.index_len.get(),
            digest: fields.digest,
            is_long: envelope.kind.is_ascii_lowercase(),
        })
    }

    /// The record as it is stored.
    pub fn to_bytes(self) -> [u8; HEADER_LEN] {
        let fields = EndFields {
            data_len: self.data_len.into(),
            stream_len: self.stream_len.into(),
            index_len: self.index_len.into(),
            digest: self.digest,
        };
        seal(END, self.is_long, self.stream, fields.to_bytes())
    }
}

/// No record of a long stream has a kind that release 1.0 knows, so that it calls none of it lost.
fn seal(kind: u8, is_long: bool, stream: StreamId, fields: [u8; 32]) -> [u8; HEADER_LEN] {
    let mut envelope = Envelope {
        marker: MARKER,
        version: VERSION,
        kind: if is_long {
            kind.to_ascii_lowercase()
        } else {
            kind
        },
        stream,
        fields,
        crc: U32::ZERO,
    };
    envelope.crc = crc32fast::hash(&envelope.to_bytes()[..HEADER_LEN - 4]).into();
    envelope.to_bytes()
}

/// The header at the start of `bytes`, if its marker and its checksum hold.
pub fn sealed(bytes: &[u8]) -> Option<&[u8; HEADER_LEN]> {
    let header = bytes.first_chunk::<HEADER_LEN>()?;
    let (covered, crc) = header.split_last_chunk()?;
    let holds = header.starts_with(&MARKER) && crc32fast::hash(covered).to_le_bytes() == *crc;
    holds.then_some(header)
}

/// Where the first intact header starts.
pub fn find_header(bytes: &[u8]) -> Option<usize> {
    memchr::memmem::find_iter(bytes, &MARKER).find(|&at| sealed(&bytes[at..]).is_some())
}

/// A stage's complaint about the block at `position`.
pub fn stage_error(error: StageError, position: u64) -> Error {
    match error {
        StageError::UnknownStage(_) => Error::Unsupported {
            feature: error.to_string(),
        },
        StageError::OutOfMemory(bytes) => Error::out_of_memory(bytes),
        _ => Error::corrupt(position, error),
    }
}

fn within(what: &'static str, value: u64, limit: u64) -> Result<()> {
    match value <= limit {
        true => Ok(()),
        false => Err(Error::Limit { what, value, limit }),
    }
}
