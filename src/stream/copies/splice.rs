//! Compares two damaged versions of the same bytes, and finds the places where one must be chosen.
//!
//! `abXdefg` and `abcdeg` agree on `ab`, `de` and `g`, and dispute `X` or `c`, and `f` or nothing.

use super::view::{HOLE, Strand};
use memchr::memmem;
use std::io;
use std::ops::Range;

/// This many equal bytes end a dispute, in data that looks random.
pub const AGREEMENT: usize = 8;
/// In data that repeats itself, fewer than this are often equal by chance.
pub const FIRM_AGREEMENT: usize = 2048;
/// The longest slip that is followed.
const FURTHEST: usize = 2 << 20;
const STEP: usize = 4 << 10;
const READ_AHEAD: usize = 64 << 10;
const MOST_STRETCHES: usize = 1 << 18;

/// A part of each strand.
pub struct Stretch {
    pub parts: [Range<u64>; 2],
    /// Which of them to take, unless that is in dispute.
    pub side: Option<usize>,
}

/// Cuts two strands into stretches, unless they have more than `most_disputes`.
pub fn splice(
    strands: [&dyn Strand; 2],
    agreement: usize,
    most_disputes: usize,
) -> io::Result<Option<Vec<Stretch>>> {
    let [mut first, mut second] = strands.map(Cursor::new);
    let (mut stretches, mut disputes) = (Vec::<Stretch>::new(), 0);
    while first.left() + second.left() > 0 {
        let (ours, theirs) = (first.peek(STEP)?, second.peek(STEP)?);
        let both = ours.len().min(theirs.len());
        let equal = ours.iter().zip(theirs).take_while(|(a, b)| a == b).count();
        let holes = [ours, theirs].map(|bytes| hole_len(bytes).min(both) as u64);
        let (lengths, side) = match holes {
            _ if both == 0 => ([first.left(), second.left()], None),
            _ if equal > 0 => ([equal as u64; 2], Some(0)),
            [0, 0] => (
                dispute(&mut first, &mut second, agreement)?.map(|n| n as u64),
                None,
            ),
            [0, hole] => ([hole; 2], Some(0)),
            [hole, _] => ([hole; 2], Some(1)),
        };
        let parts = [first.pass(lengths[0]), second.pass(lengths[1])];
        match stretches.last_mut() {
            Some(last) if last.side == side => {
                (last.parts[0].end, last.parts[1].end) = (parts[0].end, parts[1].end);
            }
            _ => {
                disputes += usize::from(side.is_none());
                stretches.push(Stretch { parts, side });
            }
        }
        if disputes > most_disputes || stretches.len() > MOST_STRETCHES {
            return Ok(None);
        }
    }
    Ok(Some(stretches))
}

/// The length of the hole that these bytes start with, or 0.
fn hole_len(bytes: &[u8]) -> usize {
    let row = bytes.chunk_by(|a, b| a == b).next().map_or(0, <[u8]>::len);
    if row >= HOLE { row } else { 0 }
}

/// How far each goes on from a difference until they are in step again. The nearest place wins.
fn dispute(first: &mut Cursor, second: &mut Cursor, agreement: usize) -> io::Result<[usize; 2]> {
    let probe = agreement.max(HOLE);
    let mut reach = probe;
    loop {
        let wanted = 2 * reach + probe;
        let (ours, theirs) = (first.peek(wanted)?, second.peek(wanted)?);
        let found = (in_step(ours, theirs, agreement).map(|length| [length; 2]))
            .or_else(|| after_slip(ours, theirs, reach, probe))
            .or_else(|| after_slip(theirs, ours, reach, probe).map(|[b, a]| [a, b]));
        match found {
            Some(lengths) => return Ok(lengths),
            None if ours.len().max(theirs.len()) < wanted => return Ok([ours.len(), theirs.len()]),
            None if reach >= FURTHEST => return Ok([ours.len().min(theirs.len()); 2]),
            None => reach *= 2,
        }
    }
}

/// Where both agree again, or a hole starts in one.
fn in_step(ours: &[u8], theirs: &[u8], agreement: usize) -> Option<usize> {
    (1..ours.len().min(theirs.len())).find(|&at| {
        let (ours, theirs) = (&ours[at..], &theirs[at..]);
        let agree = ours[0] == theirs[0]
            && (ours.get(..agreement)).is_some_and(|next| theirs.starts_with(next));
        let starts_hole = |bytes: &[u8]| bytes.first_chunk() == Some(&[bytes[0]; HOLE]);
        agree || starts_hole(ours) || starts_hole(theirs)
    })
}

/// Looks for the `probe` bytes of `ours` at `reach` in `theirs`, and goes back to where they part.
fn after_slip(ours: &[u8], theirs: &[u8], reach: usize, probe: usize) -> Option<[usize; 2]> {
    let here = reach.min(ours.len().checked_sub(probe)?);
    let there = memmem::find(theirs, &ours[here..][..probe])?;
    let before = ours[..here].iter().rev().zip(theirs[..there].iter().rev());
    let equal = before.take_while(|(a, b)| a == b).count();
    Some([here - equal, there - equal])
}

/// A place in a strand, with the bytes around it.
struct Cursor<'a> {
    strand: &'a dyn Strand,
    offset: u64,
    buffer: Vec<u8>,
    buffer_offset: u64,
}

impl<'a> Cursor<'a> {
    fn new(strand: &'a dyn Strand) -> Self {
        Cursor {
            strand,
            offset: 0,
            buffer: Vec::new(),
            buffer_offset: 0,
        }
    }

    fn left(&self) -> u64 {
        self.strand.len() - self.offset
    }

    /// The next bytes, or fewer at the end.
    fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let count = self.left().min(count as u64) as usize;
        if self.offset + count as u64 > self.buffer_offset + self.buffer.len() as u64 {
            let length = self.left().min((count + READ_AHEAD) as u64);
            self.buffer.resize(length as usize, 0);
            self.buffer_offset = self.offset;
            self.strand.read(&mut self.buffer, self.offset)?;
        }
        Ok(&self.buffer[(self.offset - self.buffer_offset) as usize..][..count])
    }

    fn pass(&mut self, count: u64) -> Range<u64> {
        self.offset += count;
        self.offset - count..self.offset
    }
}
