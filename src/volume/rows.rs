//! Rebuilds a stretch of one volume from the same stretch of the others and of the spares.
//!
//! Each piece of 512 bytes is decoded with its own erasures, so a sector that is lost in one file
//! costs only its own row, and a lost piece only that piece.

use super::arrange::Arrangement;
use super::sectors::PIECE;
use super::spare::{Spare, accumulate};
use crate::Result;
use crate::ecc::reed_solomon::{Accumulator, Batch, Code, Erasures};
use crate::ecc::xor_into;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

/// Each takes 128 KiB, and longer to work out than a sector does to rebuild.
const MOST_PATTERNS: usize = 128;

/// The volumes and the spares that lack a piece.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Pattern {
    volumes: Vec<usize>,
    spares: Vec<usize>,
}

/// Fills a buffer with the stretch of a volume, with zeros for what is lost, and tells which of its
/// pieces are known.
pub type ReadStretch<'a> = &'a dyn Fn(usize, &mut [u8]) -> Result<Vec<bool>>;

pub struct Rows {
    volumes: usize,
    /// The volumes that have no file.
    absent: Vec<usize>,
    spares: Vec<Option<Arc<Spare>>>,
    solved: Mutex<BTreeMap<Pattern, Erasures>>,
}

impl Rows {
    pub fn new(found: &Arrangement) -> Rows {
        let volumes = found.volumes.len();
        Rows {
            volumes,
            absent: (0..volumes)
                .filter(|&it| found.volumes[it].is_none())
                .collect(),
            spares: found.spares.clone(),
            solved: Mutex::default(),
        }
    }

    fn at_hand(&self) -> usize {
        self.spares.iter().flatten().count()
    }

    /// Whether the volumes without a file leave any piece of a stretch within reach. Unlike a
    /// rebuild, this reads none of the others.
    pub fn may_help(&self, length: usize, read: ReadStretch) -> Result<bool> {
        let (mut lost, mut stretch) = (vec![0; length / PIECE], vec![0; length]);
        for &volume in &self.absent {
            let known = read(volume, &mut stretch)?;
            (lost.iter_mut().zip(known)).for_each(|(lost, known)| *lost += usize::from(!known));
            if lost.iter().min() > Some(&self.at_hand()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The `length` bytes at `offset` in the volume `wanted`, with zeros for the pieces that stay lost.
    pub fn rebuild(
        &self,
        wanted: usize,
        offset: u64,
        length: usize,
        read: ReadStretch,
    ) -> Result<Vec<u8>> {
        let code = Code::new(self.volumes, self.spares.len(), length);
        let mut patterns = vec![Pattern::default(); length / PIECE];
        let at_hand = self.at_hand();
        let is_open = |pattern: &Pattern| pattern.volumes.len() <= at_hand;
        let mut out = vec![0; length];
        let sum = accumulate(code, self.volumes, length, &mut |first, stretches| {
            for (stretch, volume) in stretches.chunks_mut(length).zip(first..) {
                if volume != wanted && !patterns.iter().any(is_open) {
                    continue;
                }
                for (pattern, is_known) in patterns.iter_mut().zip(read(volume, stretch)?) {
                    if !is_known && is_open(pattern) {
                        pattern.volumes.push(volume);
                    }
                }
                if volume == wanted {
                    out.copy_from_slice(stretch);
                }
            }
            Ok(())
        })?;
        if !patterns.iter().any(is_open) {
            return Ok(out);
        }
        // With the known volumes taken out, what is left is the parity of the lost ones alone.
        let (mut residue, mut stored) = (sum.into_parity(), vec![0; length]);
        for (number, residue) in residue.chunks_mut(length).enumerate() {
            let known = match &self.spares[number] {
                Some(spare) => spare.read_parity(offset, &mut stored)?,
                None => vec![false; patterns.len()],
            };
            xor_into(residue, &stored);
            let lacking = patterns.iter_mut().zip(known).filter(|(_, known)| !known);
            lacking.for_each(|(pattern, _)| pattern.spares.push(number));
        }
        let mut pieces: BTreeMap<Pattern, Vec<usize>> = BTreeMap::new();
        for (piece, pattern) in patterns.into_iter().enumerate() {
            pieces.entry(pattern).or_default().push(piece * PIECE);
        }
        for (pattern, starts) in pieces {
            if let Ok(rank) = pattern.volumes.binary_search(&wanted)
                && pattern.volumes.len() + pattern.spares.len() <= self.spares.len()
            {
                let gather = |residue: &[u8]| {
                    Vec::from_iter(starts.iter().map(|&at| &residue[at..][..PIECE])).concat()
                };
                let lost = self.solve(&pattern, residue.chunks(length).map(gather).collect())?;
                for (&at, piece) in starts
                    .iter()
                    .zip(lost.chunks(PIECE).skip(rank * starts.len()))
                {
                    out[at..][..PIECE].copy_from_slice(piece);
                }
            }
        }
        Ok(out)
    }

    /// The lost shards whose parity this is, end to end.
    fn solve(&self, pattern: &Pattern, parity: Vec<Vec<u8>>) -> Result<Vec<u8>> {
        let shard_len = parity[0].len();
        let code = Code::new(self.volumes, parity.len(), shard_len);
        let mut solved = self.solved.lock().unwrap_or_else(PoisonError::into_inner);
        if !solved.contains_key(pattern) {
            if solved.len() == MOST_PATTERNS {
                solved.pop_last();
            }
            let erasures = Erasures::new(code, pattern.volumes.clone(), &pattern.spares)?;
            solved.insert(pattern.clone(), erasures);
        }
        let stored = |j: usize| (!pattern.spares.contains(&j)).then(|| &parity[j][..]);
        let sum = Accumulator::new(code, shard_len);
        Ok(sum.into_lost(&solved[pattern], &mut Batch::default(), &stored))
    }
}
