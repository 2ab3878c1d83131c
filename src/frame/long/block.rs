//! The payload of a long block: two checksums, the list of references, and the coded literals.

use super::list::{Bounds, List, MAX_REFERENCES, Origin, take_array};
use super::{Draft, Source, Window};
use crate::frame::block::WRONG_CHECKSUM;
use crate::frame::header::{BlockHeader, Literals};
use crate::stage::{self, Chain, Recipe, StageError, Workspace};

/// The checksums and an empty list.
pub const LEAST_STORED: u32 = 9;
/// By how much a payload may be longer than its literals.
pub const MOST_LISTED: u32 = 4 << 20;

/// All that a long block holds but its literals.
pub struct Quotes {
    /// The block itself, as later ones name it.
    pub own: Source,
    pub(super) list: List,
    pub(super) window: Window,
    pub(super) original_len: u32,
    pub(super) original_crc: u32,
    /// Where its header starts in the input.
    pub(super) position: u64,
}

/// A stretch of a block's original that comes from one place.
#[derive(Clone, Copy)]
pub struct Part {
    pub length: u32,
    pub origin: Origin,
}

impl Quotes {
    /// The parts of the original in order. None is empty.
    pub(super) fn parts(&self) -> impl Iterator<Item = Part> + '_ {
        let references = &self.list.references;
        let gaps: u32 = references.iter().map(|reference| reference.gap).sum();
        let literals = |at, length| Part {
            length,
            origin: Origin::Own { at },
        };
        let pairs = references.iter().scan(0, move |at, reference| {
            let before = literals(*at, reference.gap);
            *at += reference.gap;
            let (length, origin) = (reference.length, reference.origin);
            Some([before, Part { length, origin }])
        });
        let last = literals(gaps, self.own.literal_len - gaps);
        pairs.flatten().chain([last]).filter(|part| part.length > 0)
    }

    /// The length of the block's original.
    pub fn original_len(&self) -> u32 {
        self.original_len
    }

    /// The window of its stream.
    pub fn window(&self) -> Window {
        self.window
    }

    /// What it takes to keep.
    pub fn memory(&self) -> u64 {
        let lists = size_of_val(&self.list.references[..]) + size_of_val(&self.list.sources[..]);
        (size_of::<Quotes>() + lists) as u64
    }
}

/// The most that the list takes to decode and follow, in a block that quotes this many bytes.
pub fn list_memory(quoted: u32) -> u64 {
    const PER_REFERENCE: u64 = 64;
    u64::from(quoted).min(MAX_REFERENCES as u64) * PER_REFERENCE
}

/// Replaces `out` with the stored bytes, and returns the chain of the literals.
pub fn encode(
    draft: &Draft,
    literals: &[u8],
    recipe: &Recipe,
    work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<Chain, StageError> {
    out.clear();
    let chain = match literals {
        [] => Chain::STORE,
        _ => stage::encode(recipe, literals, work, out)?,
    };
    let checksums = [draft.original_crc(literals), draft.own.literal_crc];
    let mut head = checksums.map(u32::to_le_bytes).concat();
    draft.list.write(draft.own.offset, work, &mut head)?;
    if !crate::error::try_reserve(out, head.len()) {
        return Err(StageError::OutOfMemory(out.len() + head.len()));
    }
    out.splice(..0, head);
    Ok(chain)
}

/// Replaces `out` with the literals, checked. The block's header lies at `position`.
pub fn decode(
    header: &BlockHeader,
    literals: Literals,
    position: u64,
    mut stored: &[u8],
    work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<Quotes, StageError> {
    let original_crc = u32::from_le_bytes(take_array(&mut stored)?);
    let literal_crc = u32::from_le_bytes(take_array(&mut stored)?);
    let bounds = Bounds {
        offset: header.offset,
        original_len: header.original_len.into(),
        literal_len: literals.length.into(),
        window: literals.window.bytes(),
    };
    let list = List::read(&mut stored, bounds, work)?;
    if stored.len() > literals.length as usize {
        return Err(StageError::Corrupt("a block's literals are too long"));
    }
    stage::decode(header.chain, stored, literals.length as usize, work, out)?;
    if crc32fast::hash(out) != literal_crc
        || list.references.is_empty() && literal_crc != original_crc
    {
        return Err(StageError::Corrupt(WRONG_CHECKSUM));
    }
    Ok(Quotes {
        own: Source {
            offset: header.offset,
            literal_len: literals.length,
            literal_crc,
        },
        list,
        window: literals.window,
        original_len: header.original_len,
        original_crc,
        position,
    })
}
