//! What `-1` to `-9` mean, and the choices that they make from the content.

mod cutter;
mod planner;

use super::block::{Rules, replace};
use super::noise::looks_random;
use super::table::{BWT, DEDUP, EAGER_DEDUP, LZ77, MIX, RUNS, Stage, THOROUGH_LZ77, sorts};
use super::{Chain, FIXED_MEMORY, MAX_BLOCK, StageError, Workspace};
use crate::{Error, Result};
pub use cutter::Cutter;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The largest block and the stages of each level. Filters go in front where the content suits them.
static LEVELS: [(usize, &[Stage]); 9] = [
    (MIB, &[LZ77]),
    (4 * MIB, &[THOROUGH_LZ77]),
    (MIB, &[EAGER_DEDUP, BWT, RUNS]),
    (2 * MIB, &[EAGER_DEDUP, BWT, RUNS]),
    (4 * MIB, &[EAGER_DEDUP, BWT, RUNS]),
    (6 * MIB, &[DEDUP, BWT, RUNS]),
    (6 * MIB, &[DEDUP, BWT, MIX]),
    (12 * MIB, &[DEDUP, BWT, MIX]),
    (40 * MIB, &[DEDUP, BWT, MIX]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Method {
    /// An index into `LEVELS`.
    Level(usize),
    Fixed(Chain),
}

/// How to cut and code a stream: a level or a fixed chain, and a block size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recipe {
    method: Method,
    block_size: usize,
    /// Whether a block may end early, where the content changes.
    cuts_by_content: bool,
}

impl Recipe {
    /// The level used when none is asked for.
    pub const DEFAULT_LEVEL: u8 = 3;

    /// A level from 1 to 9.
    pub fn level(level: u8) -> Result<Recipe> {
        let index = usize::from(level).wrapping_sub(1);
        let Some(&(block_size, stages)) = LEVELS.get(index) else {
            return Err(Error::Invalid(format!(
                "the level is from 1 to 9, not {level}"
            )));
        };
        Ok(Recipe {
            method: Method::Level(index),
            block_size,
            cuts_by_content: sorts(stages),
        })
    }

    /// The same chain for every block.
    pub fn chain(chain: Chain) -> Recipe {
        let sorts = sorts(&chain.stages());
        Recipe {
            method: Method::Fixed(chain),
            block_size: if sorts { 2 * MIB } else { MIB },
            cuts_by_content: sorts,
        }
    }

    /// Cuts at exactly this size, from 1 KiB to `MAX_BLOCK`.
    pub fn with_block_size(self, block_size: usize) -> Result<Recipe> {
        if !(KIB..=MAX_BLOCK).contains(&block_size) {
            let most = MAX_BLOCK / MIB;
            return Err(Error::Invalid(format!(
                "the block size is from 1 KiB to {most} MiB, not {block_size} bytes"
            )));
        }
        Ok(Recipe {
            block_size,
            cuts_by_content: false,
            ..self
        })
    }

    /// The largest block that the recipe makes.
    pub fn block_size(&self) -> usize {
        self.block_size
    }

    /// What `encode`'s workspace needs for a block of this length.
    pub fn encode_memory(&self, len: usize) -> usize {
        let stages = self.stages();
        let buffers = (stages.len() + usize::from(self.is_level()))
            .saturating_sub(1)
            .min(2);
        let scratch = stages.iter().map(|stage| stage.scratch[0]).max();
        scratch.map_or(0, |scratch| {
            len.saturating_mul(scratch + buffers) + FIXED_MEMORY
        })
    }

    fn is_level(&self) -> bool {
        matches!(self.method, Method::Level(_))
    }

    fn stages(&self) -> Vec<Stage> {
        match self.method {
            Method::Level(index) => LEVELS[index].1.to_vec(),
            Method::Fixed(chain) => chain.stages(),
        }
    }

    /// The stages to try on this block.
    fn plan(&self, block: &[u8], work: &mut Workspace) -> Result<Vec<Stage>, StageError> {
        let stages = self.stages();
        if stages.is_empty() || looks_random(block) {
            return Ok(Vec::new());
        }
        if self.is_level() {
            planner::add_filters(stages, block, work)
        } else {
            Ok(stages)
        }
    }
}

/// Replaces `out` with the coded block and returns the chain used, which varies with the content.
/// A block that does not shrink is stored, so `out` is never longer than `block`.
pub fn encode(
    recipe: &Recipe,
    block: &[u8],
    work: &mut Workspace,
    out: &mut Vec<u8>,
) -> Result<Chain, StageError> {
    let stages = recipe.plan(block, work)?;
    let rules = if recipe.is_level() {
        Rules::Adaptive
    } else {
        Rules::Bounded
    };
    match work.forward(&stages, rules, block, out)? {
        Some(chain) if chain == Chain::STORE || out.len() < block.len() => Ok(chain),
        _ => replace(out, block).map(|()| Chain::STORE),
    }
}
