//! Runs one block through its stages, in either direction.

use super::noise::looks_random;
use super::scratch::{Scratch, reserve};
use super::table::{DEDUP, Stage};
use super::{Chain, StageError};
use crate::pipeline::SpareCores;

/// One thread's buffers, reused from block to block. They grow with the data.
#[derive(Default)]
pub struct Workspace {
    scratch: Scratch,
    /// What the last stage made, and room for what the next one makes.
    current: Vec<u8>,
    next: Vec<u8>,
}

/// The format's bound on the data between two stages.
fn longest_between(original_len: usize) -> usize {
    original_len + original_len / 2 + 1024
}

pub(super) fn replace(out: &mut Vec<u8>, data: &[u8]) -> Result<(), StageError> {
    out.clear();
    reserve(out, data.len())?;
    out.extend_from_slice(data);
    Ok(())
}

/// Replaces `out` with the block run through exactly this chain, even where that makes it longer.
pub fn apply(
    chain: Chain,
    block: &[u8],
    work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<(), StageError> {
    work.forward(&chain.stages(), Rules::Exact, block, out)
        .map(drop)
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rules {
    Exact,
    /// Gives up where the data outgrows the format's bound.
    Bounded,
    /// Also drops a `dedup` that found little, and stops after one that left only noise.
    Adaptive,
}

impl Workspace {
    /// Lets stages spread a large block over these cores.
    pub fn borrowing(&mut self, cores: &SpareCores) -> &mut Workspace {
        self.scratch.cores = cores.clone();
        self
    }

    /// Returns the stages that were applied.
    pub(super) fn forward(
        &mut self,
        stages: &[Stage],
        rules: Rules,
        block: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<Option<Chain>, StageError> {
        let mut applied: Vec<&Stage> = Vec::new();
        for (index, stage) in stages.iter().enumerate() {
            let input = if applied.is_empty() {
                block
            } else {
                &self.current
            };
            if index + 1 == stages.len() {
                out.clear();
                (stage.forward)(input, out, &mut self.scratch)?;
                return Ok(Some(Chain::of(applied.into_iter().chain([stage]))));
            }
            self.next.clear();
            (stage.forward)(input, &mut self.next, &mut self.scratch)?;
            if rules != Rules::Exact && self.next.len() > longest_between(block.len()) {
                return Ok(None);
            }
            let optional = rules == Rules::Adaptive && stage.id == DEDUP.id;
            if optional && self.next.len() + input.len() / 512 >= input.len() {
                continue;
            }
            std::mem::swap(&mut self.current, &mut self.next);
            applied.push(stage);
            if optional && looks_random(&self.current) {
                break;
            }
        }
        replace(
            out,
            if applied.is_empty() {
                block
            } else {
                &self.current
            },
        )?;
        Ok(Some(Chain::of(applied)))
    }
}

/// Replaces `out` with exactly `original_len` decoded bytes. Safe on any input.
pub fn decode(
    chain: Chain,
    stored: &[u8],
    original_len: usize,
    work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<(), StageError> {
    let stages = chain.stages();
    if stages.is_empty() {
        replace(out, stored)?;
    }
    for (index, stage) in stages.iter().enumerate().rev() {
        // The two buffers take turns, so that the first stage's inverse writes into `out`.
        let (from, to) = if index % 2 == 0 {
            (&work.current, &mut *out)
        } else {
            (&*out, &mut work.current)
        };
        let input = if index + 1 == stages.len() {
            stored
        } else {
            from
        };
        let limit = if index == 0 {
            original_len
        } else {
            longest_between(original_len)
        };
        to.clear();
        (stage.inverse)(input, limit, to, &mut work.scratch)?;
    }
    match out.len() == original_len {
        true => Ok(()),
        false => Err(StageError::Corrupt("the block decodes to the wrong length")),
    }
}
