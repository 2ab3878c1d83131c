//! frame.md, "Layout", "Index block" and "What a decoder must reject": one frame stream.

use super::header::{Block, End, Form, HEADER_LENGTH, Header, Kind, Record};
use super::input::{Input, is_blake3_of};
use super::{Decoded, Refusal, Stream, long, require};

const MOST_INDEX_ENTRIES: usize = 65_536;
const INDEX_ENTRY_LENGTH: usize = 16;

/// What the blocks of a stream have given so far.
#[derive(Default)]
struct Blocks {
    original: Vec<u8>,
    side_data: Vec<u8>,
    chains: Vec<Vec<u8>>,
    data_headers: Vec<u8>,
    /// The offset and position of each data block, as the index would list it.
    true_entries: Vec<(u64, u64)>,
    index_length: usize,
    link: u64,
    latest_kind: Option<Kind>,
    long_blocks: long::History,
}

/// Takes one stream from `input`, and adds it to `decoded`.
pub fn read_stream(
    input: &mut Input,
    inner_code: Option<u8>,
    decoded: &mut Decoded,
) -> Result<(), Refusal> {
    let left_at_start = input.rest().len();
    let mut blocks = Blocks::default();
    let mut first_identity = None;
    loop {
        let position = left_at_start - input.rest().len();
        let header = Header::read(input)?;
        let identity = *first_identity.get_or_insert(header.identity);
        require(
            header.identity == identity,
            "a record has another identity than its stream",
        )?;
        match header.record {
            Record::Block(block) => {
                let payload = input.take(block.stored_length)?;
                blocks.add(block, header.bytes, payload, position)?;
            }
            Record::End(end) => {
                blocks.check_end(&end, position + HEADER_LENGTH)?;
                break;
            }
        }
    }
    require(
        blocks.link <= decoded.original.len() as u64,
        "a stream is missing before a link",
    )?;
    decoded.streams.push(Stream {
        data_length: blocks.original.len() as u64,
        side_data: blocks.side_data,
        chains: blocks.chains,
        inner_code,
    });
    decoded.original.extend(blocks.original);
    Ok(())
}

impl Blocks {
    fn add(
        &mut self,
        block: Block,
        header: &[u8],
        payload: &[u8],
        position: usize,
    ) -> Result<(), Refusal> {
        let previous_kind = self.latest_kind.replace(block.kind);
        require(
            previous_kind != Some(Kind::Index),
            "a block follows the index",
        )?;
        match block.kind {
            Kind::Data => {
                require(
                    matches!(previous_kind, None | Some(Kind::Data)),
                    "a data block follows a block of another kind",
                )?;
                require(
                    block.offset == self.original.len() as u64,
                    "a data block has the wrong offset",
                )?;
                let original = self.decode(&block, payload)?;
                self.original.extend(original);
                self.data_headers.extend(header);
                self.true_entries.push((block.offset, position as u64));
                self.chains.push(block.chain);
            }
            Kind::Side => {
                require(
                    block.offset == self.side_data.len() as u64,
                    "a side block has the wrong offset",
                )?;
                let side_data = self.decode(&block, payload)?;
                self.side_data.extend(side_data);
            }
            Kind::Link if payload.len() == 8 => {
                self.link = Input::new(&self.decode(&block, payload)?).integer(8)?;
            }
            Kind::Link | Kind::Extra => {}
            Kind::Index => {
                require(
                    block.offset == 0 && block.chain.is_empty(),
                    "the index has an offset or a chain",
                )?;
                let index = self.decode(&block, payload)?;
                self.check_index(&index)?;
                self.index_length = HEADER_LENGTH + payload.len();
            }
        }
        Ok(())
    }

    fn decode(&mut self, block: &Block, payload: &[u8]) -> Result<Vec<u8>, Refusal> {
        match block.form {
            Form::Plain { original_crc } => block.decode_plain(payload, original_crc),
            Form::Long(long) => self.long_blocks.decode(block, long, payload),
        }
    }

    fn check_index(&self, index: &[u8]) -> Result<(), Refusal> {
        require(
            index.len() <= MOST_INDEX_ENTRIES * INDEX_ENTRY_LENGTH,
            "the index has too many entries",
        )?;
        let mut entries = Input::new(index);
        // Each search goes on from the last find, so the entries must also rise.
        let mut later_blocks = self.true_entries.iter();
        while !entries.is_empty() {
            let entry = (entries.integer(8)?, entries.integer(8)?);
            require(
                later_blocks.any(|&block| block == entry),
                "an index entry is untrue or out of order",
            )?;
        }
        Ok(())
    }

    fn check_end(&self, end: &End, stream_length: usize) -> Result<(), Refusal> {
        require(
            end.data_length == self.original.len() as u64,
            "the end record has the wrong data length",
        )?;
        require(
            end.stream_length == stream_length as u64,
            "the end record has the wrong stream length",
        )?;
        require(
            end.index_length == self.index_length as u64,
            "the end record has the wrong index length",
        )?;
        require(
            is_blake3_of(end.digest, &self.data_headers),
            "the end record has the wrong digest",
        )
    }
}
