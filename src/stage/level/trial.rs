//! Codes a sample of a block, to see what would suit the whole.

use super::super::block::Rules;
use super::super::table::Stage;
use super::super::{StageError, Workspace};

const PIECES: usize = 16;
const SHORTEST_PIECE: usize = 2 << 10;

/// Evenly spaced pieces of a block, joined.
pub struct Sample {
    pub bytes: Vec<u8>,
    coded: Vec<u8>,
    block_len: usize,
}

impl Sample {
    /// Pieces start and end on multiples of `unit`, which keeps records and instructions in step.
    pub fn of(block: &[u8], unit: usize) -> Sample {
        let piece = (block.len() / 64 / PIECES)
            .max(SHORTEST_PIECE)
            .next_multiple_of(unit);
        let parts = block.chunks(
            block
                .len()
                .div_ceil(PIECES)
                .next_multiple_of(unit)
                .max(piece),
        );
        let mut bytes = Vec::new();
        for part in parts {
            bytes.extend_from_slice(
                part.chunks(piece)
                    .nth(part.len() / piece / 2)
                    .unwrap_or(part),
            );
        }
        Sample {
            bytes,
            coded: Vec::new(),
            block_len: block.len(),
        }
    }

    /// What `size` for the sample comes to for the block.
    pub fn scale_up(&self, size: usize) -> u64 {
        size as u64 * self.block_len as u64 / self.bytes.len().max(1) as u64
    }

    /// Its size after this chain.
    pub fn size(&mut self, chain: &[Stage], work: &mut Workspace) -> Result<usize, StageError> {
        work.forward(chain, Rules::Exact, &self.bytes, &mut self.coded)?;
        Ok(self.coded.len())
    }
}
