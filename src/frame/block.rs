//! One block to its record and back: the chain, the checksums and the mask.

use super::header::{BlockHeader, HEADER_LEN, Kind, Literals, StreamId, stage_error};
use super::long::{self, Draft, Quotes};
use crate::stage::{self, Chain, Workspace};
use crate::{Error, Result};

pub const WRONG_CHECKSUM: &str = "a block decodes to bytes that fail their checksum";

/// A block with its chain undone.
#[derive(Default)]
pub struct Decoded {
    /// The original, or of a long block the literals.
    pub bytes: Vec<u8>,
    /// The rest of a long block.
    pub quotes: Option<Quotes>,
}

/// A block as it was read, with its payload unmasked and checked.
pub struct Block {
    pub header: BlockHeader,
    /// Where its header starts in the input.
    pub position: u64,
    pub stored: Vec<u8>,
}

impl Block {
    /// Unmasks a payload. If its checksum fails, the payload is handed back as it was.
    pub fn open(header: BlockHeader, position: u64, mut stored: Vec<u8>) -> Result<Block, Vec<u8>> {
        let sealed = header.to_bytes();
        mask(&sealed, &mut stored);
        if stored.len() != header.stored_len as usize
            || crc32fast::hash(&stored) != header.stored_crc
        {
            mask(&sealed, &mut stored);
            return Err(stored);
        }
        Ok(Block {
            header,
            position,
            stored,
        })
    }

    /// Decodes into the buffer `bytes`. `stored` is spent, and may now be that buffer.
    pub fn decode(&mut self, work: &mut Workspace, mut bytes: Vec<u8>) -> Result<Decoded> {
        let (header, position) = (&self.header, self.position);
        let quotes = match header.literals {
            Some(literals) => {
                long::decode(header, literals, position, &self.stored, work, &mut bytes)
                    .map(Some)
                    .map_err(|error| stage_error(error, position))?
            }
            None => self.undo_chain(work, &mut bytes).map(|()| None)?,
        };
        Ok(Decoded { bytes, quotes })
    }

    fn undo_chain(&mut self, work: &mut Workspace, out: &mut Vec<u8>) -> Result<()> {
        let header = &self.header;
        if header.chain == Chain::STORE {
            std::mem::swap(&mut self.stored, out);
            return Ok(());
        }
        let length = header.original_len as usize;
        stage::decode(header.chain, &self.stored, length, work, out)
            .map_err(|error| stage_error(error, self.position))?;
        if crc32fast::hash(out) != header.original_crc {
            return Err(Error::corrupt(self.position, WRONG_CHECKSUM));
        }
        Ok(())
    }
}

/// Where a block belongs.
#[derive(Clone, Copy)]
pub struct Place {
    pub kind: Kind,
    pub stream: StreamId,
    pub offset: u64,
    pub is_long: bool,
}

/// Makes the header for `stored`, which `chain` made of `original`, and masks `stored` under it.
pub fn seal(place: Place, original: &[u8], chain: Chain, stored: &mut [u8]) -> BlockHeader {
    let stored_crc = crc32fast::hash(stored);
    let header = BlockHeader {
        kind: place.kind,
        stream: place.stream,
        offset: place.offset,
        original_len: original.len() as u32,
        stored_len: stored.len() as u32,
        chain,
        original_crc: match chain {
            Chain::STORE => stored_crc,
            _ => crc32fast::hash(original),
        },
        stored_crc,
        is_long: place.is_long,
        literals: None,
    };
    mask(&header.to_bytes(), stored);
    header
}

/// The same for a long block.
pub fn seal_long(place: Place, draft: &Draft, chain: Chain, stored: &mut [u8]) -> BlockHeader {
    let header = BlockHeader {
        kind: place.kind,
        stream: place.stream,
        offset: place.offset,
        original_len: draft.original_len,
        stored_len: stored.len() as u32,
        chain,
        original_crc: 0,
        stored_crc: crc32fast::hash(stored),
        is_long: true,
        literals: Some(Literals {
            length: draft.own.literal_len,
            window: draft.window,
        }),
    };
    mask(&header.to_bytes(), stored);
    header
}

/// Puts on or takes off the mask: the header's checksum, repeated. It hides the markers of any
/// tuff file inside the payload from a reader that is searching for its way.
pub fn mask(header: &[u8; HEADER_LEN], payload: &mut [u8]) {
    const WIDTH: usize = 64;
    let pattern: [u8; WIDTH] = std::array::from_fn(|at| header[HEADER_LEN - 4 + at % 4]);
    let apply = |bytes: &mut [u8]| bytes.iter_mut().zip(&pattern).for_each(|(b, p)| *b ^= p);
    let (rows, tail) = payload.as_chunks_mut::<WIDTH>();
    rows.iter_mut().for_each(|row| apply(row));
    apply(tail);
}
