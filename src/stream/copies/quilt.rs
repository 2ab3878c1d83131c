//! The merged file, as a list of patches. Only bytes that no one copy has are stored.

use super::scan::within;
use super::view::{Strand, View};
use crate::Result;
use crate::disk::{Medium, Patchwork, Spool};
use crate::pipeline::ReadAside;
use std::io;
use std::ops::Range;

/// It keeps the list under 50 MiB.
const MOST_PATCHES: usize = 1 << 21;
const SPOOL_MEMORY: usize = 8 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Copy(u32),
    Spool,
    Nowhere,
}

struct Patch {
    /// Where it ends in the merged file.
    end: u64,
    origin: Origin,
    /// Where it starts in its origin.
    at: u64,
}

pub struct Quilt<'a> {
    patches: Vec<Patch>,
    spool: Spool,
    /// The bytes that each copy has given.
    pub taken: Vec<u64>,
    /// How much more may be left blank. A header can claim any length.
    allowance: u64,
    media: &'a [Medium<'a>],
}

impl<'a> Quilt<'a> {
    /// `total` is the length of all the copies together.
    pub fn new(media: &'a [Medium], total: u64) -> Self {
        Quilt {
            patches: Vec::new(),
            spool: Spool::apart(SPOOL_MEMORY),
            taken: vec![0; media.len()],
            allowance: total,
            media,
        }
    }

    pub fn len(&self) -> u64 {
        self.patches.last().map_or(0, |patch| patch.end)
    }

    fn add(&mut self, origin: Origin, at: u64, length: u64) -> Result<()> {
        let start = self.patches.iter().nth_back(1).map_or(0, |patch| patch.end);
        let end = self.len() + length;
        match self.patches.last_mut() {
            _ if length == 0 => {}
            Some(last) if last.origin == origin && last.at + (last.end - start) == at => {
                last.end = end;
            }
            _ => self.patches.push(Patch { end, origin, at }),
        }
        within(
            "the number of pieces to merge",
            self.patches.len(),
            MOST_PATCHES,
        )
    }

    /// Adds these bytes of a copy.
    pub fn take(&mut self, copy: usize, bytes: Range<u64>) -> Result<()> {
        let length = bytes.end.saturating_sub(bytes.start);
        self.taken[copy] += length;
        self.add(Origin::Copy(copy as u32), bytes.start, length)
    }

    /// Keeps the place of bytes that no copy has, if their number is credible.
    pub fn leave_blank(&mut self, length: u64) -> Result<()> {
        let Some(left) = self.allowance.checked_sub(length) else {
            return Ok(());
        };
        self.allowance = left;
        self.add(Origin::Nowhere, self.len(), length)
    }

    /// Adds bytes that were worked out from what `views` have at `offset`.
    pub fn take_mix(&mut self, mix: &[u8], views: &[View], offset: u64) -> Result<()> {
        let (mut seen, mut is_credited) = (vec![0; mix.len()], vec![false; mix.len()]);
        let mut shares = Vec::new();
        for view in views {
            view.read(&mut seen, offset)?;
            let bytes = view.in_copy(offset..offset + mix.len() as u64);
            if seen == mix && bytes.end - bytes.start == mix.len() as u64 {
                return self.take(view.copy.number, bytes);
            }
            let agrees = seen.iter().zip(mix).map(|(a, b)| a == b);
            let new = agrees.zip(&mut is_credited).map(|(agrees, is_credited)| {
                u64::from(agrees && !std::mem::replace(is_credited, true))
            });
            shares.push((view.copy.number, new.sum::<u64>()));
        }
        for (copy, share) in shares {
            self.taken[copy] += share;
        }
        let at = self.spool.push(mix)?;
        self.add(Origin::Spool, at, mix.len() as u64)
    }

    /// Reads what has been added from `offset` on.
    pub fn reader(&self, offset: u64) -> impl ReadAside {
        Reader {
            quilt: self,
            offset,
        }
    }

    /// Ends the loan of the media, so that the result can be given them for its own.
    pub fn finish(self) -> impl FnOnce(Vec<Medium<'static>>) -> Finished + use<> {
        let Quilt { patches, spool, .. } = self;
        |media| Finished {
            patches,
            spool,
            media,
        }
    }
}

struct Reader<'a> {
    quilt: &'a Quilt<'a>,
    offset: u64,
}

impl io::Read for Reader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        (self.read_aside(0, out)).inspect(|&count| self.offset += count as u64)
    }
}

impl ReadAside for Reader<'_> {
    fn can_read_aside(&self) -> bool {
        true
    }

    fn read_aside(&mut self, distance: i64, out: &mut [u8]) -> io::Result<usize> {
        let (quilt, offset) = (self.quilt, self.offset.saturating_add_signed(distance));
        let count = quilt.len().saturating_sub(offset).min(out.len() as u64) as usize;
        let out = &mut out[..count];
        fill(&quilt.patches, quilt.media, &quilt.spool, out, offset, 0).map(|()| count)
    }
}

pub struct Finished {
    patches: Vec<Patch>,
    spool: Spool,
    pub media: Vec<Medium<'static>>,
}

impl Finished {
    /// Each part of the merged file, with where it lies in the first copy if it comes from there.
    pub fn parts(&self) -> impl Iterator<Item = (Range<u64>, Option<u64>)> {
        let mut start = 0;
        self.patches.iter().map(move |patch| {
            let part = std::mem::replace(&mut start, patch.end)..patch.end;
            (part, (patch.origin == Origin::Copy(0)).then_some(patch.at))
        })
    }
}

impl Patchwork for Finished {
    fn len(&self) -> u64 {
        self.patches.last().map_or(0, |patch| patch.end)
    }

    fn fill(&self, out: &mut [u8], offset: u64, filler: u8) -> io::Result<()> {
        fill(&self.patches, &self.media, &self.spool, out, offset, filler)
    }
}

fn fill(
    patches: &[Patch],
    media: &[Medium],
    spool: &Spool,
    mut out: &mut [u8],
    mut offset: u64,
    filler: u8,
) -> io::Result<()> {
    let first = patches.partition_point(|patch| patch.end <= offset);
    let mut start = patches[..first].last().map_or(0, |patch| patch.end);
    for patch in &patches[first..] {
        if out.is_empty() {
            break;
        }
        let (part, rest) = out.split_at_mut((patch.end - offset).min(out.len() as u64) as usize);
        let at = patch.at + (offset - start);
        match patch.origin {
            Origin::Copy(number) => {
                let medium = &media[number as usize];
                medium.fill(part, at)?;
                for bad in medium.unreadable_in(at..at + part.len() as u64) {
                    part[(bad.start - at) as usize..(bad.end - at) as usize].fill(filler);
                }
            }
            Origin::Spool => spool.read(part, at)?,
            Origin::Nowhere => part.fill(filler),
        }
        (out, offset, start) = (rest, patch.end, patch.end);
    }
    Ok(())
}
