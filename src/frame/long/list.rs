//! A block's references, and their stored form.
//!
//! Gaps, lengths and places stand in three columns, each coded apart. A place counts through the
//! literals of the sources and then the block's own, and is told against the one expected: after an
//! edit that kept its length, the quote goes on as if the edit were not there.

use crate::stage::{self, Chain, StageError, Workspace};

/// The most references in a block.
pub const MAX_REFERENCES: usize = 1 << 16;
/// The most bytes that a reference takes in one column.
const MAX_ITEM: u64 = 10;
/// The ids of what may code a column: nothing, `huffman`, `range` and `lz77`.
const CODERS: [u8; 4] = [0, 4, 5, 7];

const OUT_OF_RANGE: StageError = StageError::Corrupt("a number of the references is out of range");
const CUT_SHORT: StageError = StageError::Corrupt("the list of references ends too early");

type Result<T> = std::result::Result<T, StageError>;

/// Names a block by its offset, and vouches for its literals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Source {
    /// The block's offset in its stream's original.
    pub offset: u64,
    /// The length of its literals.
    pub literal_len: u32,
    /// Their CRC-32.
    pub literal_crc: u32,
}

/// Where some bytes of a block come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The block's own literals.
    Own { at: u32 },
    /// The literals of the source with this number.
    Source { number: u16, at: u32 },
    /// One byte, repeated.
    Run(u8),
}

/// `gap` literals, and then `length` bytes from elsewhere.
#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub gap: u32,
    pub length: u32,
    pub origin: Origin,
}

#[derive(Default)]
pub struct List {
    /// By rising offset.
    pub sources: Vec<Source>,
    pub references: Vec<Reference>,
}

/// What a header says of the block that a list belongs to.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub offset: u64,
    pub original_len: u64,
    pub literal_len: u64,
    pub window: u64,
}

impl List {
    /// Appends the list of the block at `offset`.
    pub fn write(&self, offset: u64, work: &mut Workspace, out: &mut Vec<u8>) -> Result<()> {
        put_number(out, self.references.len() as u64);
        if self.references.is_empty() {
            return Ok(());
        }
        put_number(out, self.sources.len() as u64);
        let mut later = offset;
        for source in self.sources.iter().rev() {
            put_number(out, later - source.offset);
            put_number(out, source.literal_len.into());
            out.extend_from_slice(&source.literal_crc.to_le_bytes());
            later = source.offset;
        }
        (self.columns().iter()).try_for_each(|column| put_column(out, column, work))
    }

    fn columns(&self) -> [Vec<u8>; 3] {
        let starts = self.starts();
        let [mut gaps, mut lengths, mut places] = <[Vec<u8>; 3]>::default();
        let mut expected = 0;
        for reference in &self.references {
            put_number(&mut gaps, reference.gap.into());
            put_number(&mut lengths, reference.length.into());
            expected += u64::from(reference.gap);
            let place = match reference.origin {
                Origin::Own { at } => starts[self.sources.len()] + u64::from(at),
                Origin::Source { number, at } => starts[usize::from(number)] + u64::from(at),
                Origin::Run(byte) => {
                    places.extend([0, byte]);
                    continue;
                }
            };
            let step = match place.checked_sub(expected) {
                Some(forward) => 2 * forward + 1,
                None => 2 * (expected - place),
            };
            put_number(&mut places, step);
            expected = place + u64::from(reference.length);
        }
        [gaps, lengths, places]
    }

    /// The place of each source's first literal, and last that of the block's own.
    fn starts(&self) -> Vec<u64> {
        let ends = self.sources.iter().scan(0, |end, source| {
            *end += u64::from(source.literal_len);
            Some(*end)
        });
        std::iter::once(0).chain(ends).collect()
    }

    /// Takes a list from the start of `input`. Each of its references lies within what it quotes,
    /// and with the literals they add up to the block.
    pub fn read(input: &mut &[u8], block: Bounds, work: &mut Workspace) -> Result<List> {
        let mut unquoted = block.original_len - block.literal_len;
        let count = take_number(input, 0, unquoted.min(MAX_REFERENCES as u64))?;
        let mut list = List::default();
        let mut columns = <[Vec<u8>; 3]>::default();
        if count > 0 {
            list.sources = take_sources(input, count, block)?;
            for column in &mut columns {
                take_column(input, count, work, column)?;
            }
        }
        let [mut gaps, mut lengths, mut places] = columns.each_ref().map(Vec::as_slice);
        let (starts, mut literals, mut expected) = (list.starts(), block.literal_len, 0u64);
        list.references.reserve_exact(count as usize);
        for _ in 0..count {
            let gap = take_number(&mut gaps, 0, literals)?;
            let length = take_number(&mut lengths, 1, unquoted)?;
            (literals, unquoted, expected) = (literals - gap, unquoted - length, expected + gap);
            let origin = match take_number(&mut places, 0, u64::MAX)? {
                0 => Origin::Run(take_array::<1>(&mut places)?[0]),
                step => {
                    let place = match step % 2 {
                        1 => expected + step / 2,
                        _ => expected.checked_sub(step / 2).ok_or(OUT_OF_RANGE)?,
                    };
                    expected = place + length;
                    origin_of(place..expected, &starts, block.literal_len)?
                }
            };
            list.references.push(Reference {
                gap: gap as u32,
                length: length as u32,
                origin,
            });
        }
        match unquoted == 0 && [gaps, lengths, places].iter().all(|rest| rest.is_empty()) {
            true => Ok(list),
            false => Err(StageError::Corrupt("the references do not add up")),
        }
    }
}

fn origin_of(places: std::ops::Range<u64>, starts: &[u64], own_len: u64) -> Result<Origin> {
    let number = starts.partition_point(|&start| start <= places.start) - 1;
    let at = (places.start - starts[number]) as u32;
    match starts.get(number + 1) {
        Some(&end) if places.end <= end => {
            let number = number as u16;
            Ok(Origin::Source { number, at })
        }
        None if places.end <= starts[number] + own_len => Ok(Origin::Own { at }),
        _ => Err(StageError::Corrupt("a reference runs past its source")),
    }
}

fn take_sources(input: &mut &[u8], references: u64, block: Bounds) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    let (mut later, mut between) = (block.offset, 0);
    for _ in 0..take_number(input, 0, references)? {
        // This bounds the work of a reader that seeks, which sees only these blocks.
        if between >= block.window {
            return Err(StageError::Corrupt("a source lies beyond the window"));
        }
        let distance = take_number(input, 1, later)?;
        let literal_len = take_number(input, 1, distance.min(stage::MAX_BLOCK as u64))?;
        (later, between) = (later - distance, between + literal_len);
        sources.push(Source {
            offset: later,
            literal_len: literal_len as u32,
            literal_crc: u32::from_le_bytes(take_array(input)?),
        });
    }
    sources.reverse();
    Ok(sources)
}

fn only_stage(id: u8) -> Result<Chain> {
    Chain::from_ids([id, 0, 0, 0, 0, 0, 0, 0])
}

fn put_column(out: &mut Vec<u8>, column: &[u8], work: &mut Workspace) -> Result<()> {
    let mut best = (0, column.to_vec());
    let mut coded = Vec::new();
    for &id in &CODERS[1..] {
        stage::apply(only_stage(id)?, column, work, &mut coded)?;
        if coded.len() < best.1.len() {
            best.0 = id;
            std::mem::swap(&mut best.1, &mut coded);
        }
    }
    out.push(best.0);
    put_number(out, column.len() as u64);
    put_number(out, best.1.len() as u64);
    out.extend_from_slice(&best.1);
    Ok(())
}

fn take_column(
    input: &mut &[u8],
    references: u64,
    work: &mut Workspace,
    column: &mut Vec<u8>,
) -> Result<()> {
    let [id] = take_array(input)?;
    if !CODERS.contains(&id) {
        return Err(OUT_OF_RANGE);
    }
    let length = take_number(input, references, MAX_ITEM * references)?;
    let stored_len = take_number(input, 1, length)?;
    let stored = input.split_off(..stored_len as usize).ok_or(CUT_SHORT)?;
    stage::decode(only_stage(id)?, stored, length as usize, work, column)
}

fn put_number(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes a varint of up to nine bytes, and so below 2^63.
fn take_number(input: &mut &[u8], least: u64, most: u64) -> Result<u64> {
    let mut value = 0;
    for shift in (0..63).step_by(7) {
        let [byte] = take_array(input)?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            let fits = (least..=most).contains(&value);
            return fits.then_some(value).ok_or(OUT_OF_RANGE);
        }
    }
    Err(OUT_OF_RANGE)
}

pub fn take_array<const N: usize>(input: &mut &[u8]) -> Result<[u8; N]> {
    let (first, rest) = input.split_first_chunk().ok_or(CUT_SHORT)?;
    *input = rest;
    Ok(*first)
}
