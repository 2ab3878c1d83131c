//! volumes.md, "The label".

use super::header::{HEADER_LENGTH, Header, Kind, Record};
use super::input::Input;
use super::spares::{HIGHEST_RATE, SpareFields};
use super::volumes::{MARK_LENGTH, Mark, is_volume_length};
use super::{Refusal, damaged, require};

const KIND: u8 = 0x80;
const KIND_AT: usize = 5;
const MOST_MARKS: u64 = 65_536;

pub struct Label {
    pub spares: SpareFields,
    pub volume_length: u64,
    /// Only whole marks.
    marks: Vec<u8>,
    /// Where its header starts in the frame stream.
    position: u64,
}

/// The label of an undamaged frame stream, or none if it must be ignored.
pub fn read(stream: &[u8]) -> Result<Option<Label>, Refusal> {
    let (original, position) = find(stream)?;
    let mut fields = Input::new(&original);
    if fields.byte()? != 1 {
        return Ok(None);
    }
    let spares = SpareFields {
        count: fields.integer(1)?,
        code: fields.byte()?,
        rate: fields.integer(2)?,
    };
    let volume_length = fields.integer(8)?;
    let marks = fields.take(fields.rest().len() / MARK_LENGTH * MARK_LENGTH)?;

    let in_range = spares.code <= 59
        && spares.rate <= HIGHEST_RATE
        && (spares.count > 0 || (spares.code, spares.rate) == (0, 0))
        && is_volume_length(volume_length);
    Ok(in_range.then(|| Label {
        spares,
        volume_length,
        marks: marks.to_vec(),
        position: position as u64,
    }))
}

/// The original of the one block of kind 80, and the position of its header.
fn find(stream: &[u8]) -> Result<(Vec<u8>, usize), Refusal> {
    let mut input = Input::new(stream);
    let mut found = None;
    loop {
        let header = Header::read(&mut input)?;
        let Record::Block(block) = header.record else {
            return found.ok_or_else(|| damaged("a set has no label"));
        };
        require(
            found.is_none() || block.kind == Kind::Index,
            "a block other than the index follows the label",
        )?;
        let position = stream.len() - input.rest().len() - HEADER_LENGTH;
        let payload = input.take(block.stored_length)?;
        if header.bytes[KIND_AT] == KIND {
            require(
                block.offset == 0 && block.chain.is_empty(),
                "the label has an offset or a chain",
            )?;
            found = Some((block.stored_bytes(payload)?, position));
        }
    }
}

impl Label {
    /// Checks its marks against those of all the volumes.
    pub fn check_marks(&self, marks: &[Mark], is_protected: bool) -> Result<(), Refusal> {
        let count = if is_protected {
            0
        } else {
            MOST_MARKS.min(self.position / self.volume_length)
        };
        let expected = marks.get(..count as usize).map(<[Mark]>::as_flattened);
        require(
            expected == Some(&self.marks),
            "the label's marks are not those of the volumes",
        )
    }
}
