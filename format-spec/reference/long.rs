//! long.md, "Stored bytes", "Decoding" and "The window": the long blocks of one stream.

use super::header::{Block, Long};
use super::input::{Input, crc32};
use super::long_list::{List, Place, Source};
use super::{Refusal, damaged, require, stages};
use std::collections::HashMap;

/// What the earlier long blocks of a stream have left. Nothing is ever dropped from it.
#[derive(Default)]
pub struct History {
    window: Option<u64>,
    /// The literals of them all, joined.
    literals: Vec<u8>,
    by_offset: HashMap<u64, Earlier>,
}

struct Earlier {
    /// Where its literals start among those of all blocks.
    start: usize,
    literal_length: usize,
    literal_crc: u64,
}

impl History {
    /// Decodes the stream's next long block, and keeps its literals.
    pub fn decode(
        &mut self,
        block: &Block,
        long: Long,
        payload: &[u8],
    ) -> Result<Vec<u8>, Refusal> {
        require(
            *self.window.get_or_insert(long.window) == long.window,
            "a long block has another window than the first",
        )?;
        let stored = block.stored_bytes(payload)?;
        let mut input = Input::new(&stored);
        let (original_crc, literal_crc) = (input.integer(4)?, input.integer(4)?);
        let list = List::read(&mut input, block.offset, long.window)?;
        let literals = undo_literals(&block.chain, input.rest(), long.literal_length)?;
        require(crc32(&literals) == literal_crc, "a literal CRC fails")?;

        let referred: u64 = list.references.iter().map(|r| r.length as u64).sum();
        require(
            referred == (block.original_length - long.literal_length) as u64,
            "the references have the wrong total length",
        )?;
        let pool = Pool::new(self, long.window, &list.sources, &literals);
        let original = assemble(&list, &pool)?;
        require(crc32(&original) == original_crc, "an original CRC fails")?;

        let earlier = Earlier {
            start: self.literals.len(),
            literal_length: literals.len(),
            literal_crc,
        };
        self.by_offset.insert(block.offset, earlier);
        self.literals.extend(literals);
        Ok(original)
    }
}

fn undo_literals(chain: &[u8], coded: &[u8], length: usize) -> Result<Vec<u8>, Refusal> {
    require(
        coded.len() <= length,
        "the coded literals are longer than the literals",
    )?;
    let literals = stages::undo(chain, coded.to_vec(), length)?;
    require(
        literals.len() == length,
        "the literals do not decode to their length",
    )?;
    Ok(literals)
}

fn assemble(list: &List, pool: &Pool) -> Result<Vec<u8>, Refusal> {
    let mut original = Vec::new();
    let mut unwritten = Input::new(pool.own);
    let mut expected = 0;
    for reference in &list.references {
        original.extend(unwritten.take(reference.gap)?);
        expected += reference.gap as u64;
        match reference.place {
            Place::Run { byte } => original.resize(original.len() + reference.length, byte),
            Place::Quote { step } => {
                let place = match step % 2 {
                    1 => Some(expected + (step - 1) / 2),
                    _ => expected.checked_sub(step / 2),
                };
                let place = place.ok_or_else(|| damaged("a quote's place is negative"))?;
                original.extend(pool.quote(place, reference.length)?);
                expected = place + reference.length as u64;
            }
        }
    }
    original.extend(unwritten.rest());
    Ok(original)
}

struct Pool<'a> {
    history: &'a History,
    window: u64,
    /// From the farthest to the nearest, each with the place where it starts.
    sources: Vec<(u64, &'a Source)>,
    own_start: u64,
    own: &'a [u8],
}

impl<'a> Pool<'a> {
    fn new(history: &'a History, window: u64, listed: &'a [Source], own: &'a [u8]) -> Self {
        let mut sources = Vec::new();
        let mut start = 0;
        for source in listed.iter().rev() {
            sources.push((start, source));
            start += source.literal_length as u64;
        }
        Self {
            history,
            window,
            sources,
            own_start: start,
            own,
        }
    }

    fn quote(&self, place: u64, length: usize) -> Result<&'a [u8], Refusal> {
        if place >= self.own_start {
            return stretch(self.own, place - self.own_start, length);
        }
        let started = self.sources.partition_point(|&(start, _)| start <= place);
        let (start, source) = self.sources[started - 1];
        let earlier = self
            .history
            .by_offset
            .get(&source.offset)
            .filter(|earlier| {
                earlier.literal_length == source.literal_length
                    && earlier.literal_crc == source.literal_crc
            });
        let earlier = earlier.ok_or_else(|| damaged("a quoted source is not there"))?;
        let since_source = &self.history.literals[earlier.start..];
        require(
            since_source.len() as u64 - (place - start) <= self.window,
            "a quoted byte is outside the window",
        )?;
        stretch(
            &since_source[..earlier.literal_length],
            place - start,
            length,
        )
    }
}

fn stretch(literals: &[u8], from: u64, length: usize) -> Result<&[u8], Refusal> {
    require(
        from + length as u64 <= literals.len() as u64,
        "a quote does not lie within one block's literals",
    )?;
    Ok(&literals[from as usize..][..length])
}

#[cfg(test)]
mod tests {
    use super::super::{decode, hex};

    #[test]
    fn the_tiny_stream_quotes_its_first_block() {
        let stream = hex(
            "89 54 55 46 01 64 6d 79 73 65 6c 66 00 00 00 00 00 00 00 00 0c 00 00 00
             15 00 00 00 00 00 00 00 00 00 00 00 0c 00 00 00 f7 5c 29 ef 41 f9 00 da
             e2 82 41 98 e2 82 41 98 41 8d 75 bc 27 d9 69 a9 61 98 73 b2 7a 89 54 55
             46 01 64 6d 79 73 65 6c 66 0c 00 00 00 00 00 00 00 12 00 00 00 21 00 00
             00 00 00 00 00 00 00 00 00 01 00 00 00 53 66 79 b2 43 5d 83 3e 4d e2 a6
             8c 06 92 ef d7 41 5c 8f 32 e0 26 c2 7c 43 5f 81 3f 43 5d 81 3c 48 5b 83
             3d 40 5f 83 1f 63 89 54 55 46 01 65 6d 79 73 65 6c 66 1e 00 00 00 00 00
             00 00 c6 00 00 00 00 00 00 00 00 00 00 00 91 5a 22 04 ae 03 ea 84 8b 4e
             13 21 22 7f bc be",
        );
        let decoded = decode(&stream).unwrap();
        assert_eq!(decoded.original, b"tuff is ash; tuff is ash!!!!!!");
        assert_eq!(decoded.streams[0].chains, [[0u8; 0]; 2]);
    }
}
