//! long.md, "Stored bytes", "Sources" and "Columns": the list of a long block.

use super::header::LONGEST_BLOCK;
use super::input::Input;
use super::{Refusal, damaged, require, stages};

const MOST_REFERENCES: u64 = 65_536;

#[derive(Default)]
pub struct List {
    /// From the nearest to the farthest.
    pub sources: Vec<Source>,
    pub references: Vec<Reference>,
}

pub struct Source {
    pub offset: u64,
    pub literal_length: usize,
    pub literal_crc: u64,
}

pub struct Reference {
    pub gap: usize,
    pub length: usize,
    pub place: Place,
}

pub enum Place {
    Run { byte: u8 },
    Quote { step: u64 },
}

impl List {
    /// Takes the count and, unless that is 0, the list of the block at `offset`.
    pub fn read(input: &mut Input, offset: u64, window: u64) -> Result<Self, Refusal> {
        let count = input.long_number_in(0..=MOST_REFERENCES)?;
        if count == 0 {
            return Ok(Self::default());
        }
        let sources = read_sources(input, count, offset)?;
        let all_but_farthest = sources.iter().rev().skip(1);
        let nearer: u64 = all_but_farthest
            .map(|source| source.literal_length as u64)
            .sum();
        require(nearer < window, "the sources are too much for the window")?;
        let references = read_references(input, count)?;
        Ok(Self {
            sources,
            references,
        })
    }
}

fn read_sources(input: &mut Input, count: u64, mut offset: u64) -> Result<Vec<Source>, Refusal> {
    let mut sources = Vec::new();
    for _ in 0..input.long_number_in(0..=count)? {
        let distance = input.long_number_in(1..=offset)?;
        offset -= distance;
        sources.push(Source {
            offset,
            literal_length: input.long_number_in(1..=distance.min(LONGEST_BLOCK))? as usize,
            literal_crc: input.integer(4)?,
        });
    }
    Ok(sources)
}

fn read_references(input: &mut Input, count: u64) -> Result<Vec<Reference>, Refusal> {
    let mut column = || read_column(input, count);
    let columns = [column()?, column()?, column()?];
    let [mut gaps, mut lengths, mut places] = columns.each_ref().map(|bytes| Input::new(bytes));
    let mut references = Vec::new();
    for _ in 0..count {
        references.push(Reference {
            gap: gaps.long_number_in(0..=LONGEST_BLOCK)? as usize,
            length: lengths.long_number_in(1..=LONGEST_BLOCK)? as usize,
            place: match places.long_number_in(0..=u64::MAX)? {
                0 => Place::Run {
                    byte: places.byte()?,
                },
                step => Place::Quote { step },
            },
        });
    }
    require(
        gaps.is_empty() && lengths.is_empty() && places.is_empty(),
        "a column has too many bytes",
    )?;
    Ok(references)
}

fn read_column(input: &mut Input, count: u64) -> Result<Vec<u8>, Refusal> {
    let chain: &[u8] = match input.byte()? {
        0 => &[],
        id @ (4 | 5 | 7) => &[id],
        _ => return Err(damaged("a column has a stage that is not allowed")),
    };
    let length = input.long_number_in(count..=10 * count)?;
    let coded_length = input.long_number_in(1..=length)?;
    let coded = input.take(coded_length as usize)?;
    let column = stages::undo(chain, coded.to_vec(), length as usize)?;
    require(
        column.len() as u64 == length,
        "a column does not decode to its length",
    )?;
    Ok(column)
}
