//! What `-1` to `-9` mean, and the choices that they make from the content.

mod cutter;
mod plan;
mod planner;
mod trial;

use super::block::{Rules, replace};
use super::noise::looks_random;
use super::table::{
    BWT, DEDUP, DEEP_LZANS, EAGER_DEDUP, LZ77, LZANS, MIX, QUICK_SAMPLES, RUNS, SAMPLES, Stage,
    THOROUGH_LZ77, THOROUGH_SAMPLES, optimal_lzans, sorts,
};
use super::{Chain, FIXED_MEMORY, MAX_BLOCK, StageError, Workspace};
use crate::{Error, Result};
use Care::{Checked, Even, Fastest, Hurried, Thorough};
pub use cutter::Cutter;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// What a level may use. The planner chooses for each block, and puts filters in front.
struct Level {
    block_size: usize,
    /// The chain that sorts, if the level has one.
    sorting: &'static [Stage],
    /// The coder that finds matches.
    lz: Stage,
    /// The coder for sound and other sampled numbers.
    samples: Stage,
    care: Care,
}

/// How the coder of a block is chosen.
#[derive(Clone, Copy, PartialEq)]
enum Care {
    /// Only the filters that cost next to no time.
    Fastest,
    /// Dense data goes to the quickest `lz77` if that loses little, since other coders are slowest on it.
    Hurried,
    /// The coder that a sample favours.
    Even,
    /// A close choice is settled on the whole block, if the lazy parser comes close there too.
    Checked,
    /// A close choice is settled on the whole block. The optimal parser is trusted to gain this many
    /// thousandths, whatever the sample says.
    Thorough { least_gain: usize },
}

impl Care {
    /// Whether a block may be both sorted and parsed.
    fn checks(self) -> bool {
        matches!(self, Checked | Thorough { .. })
    }
}

const fn level(
    block_size: usize,
    sorting: &'static [Stage],
    lz: Stage,
    samples: Stage,
    care: Care,
) -> Level {
    Level {
        block_size,
        sorting,
        lz,
        samples,
        care,
    }
}

const EAGER_RUNS: &[Stage] = &[EAGER_DEDUP, BWT, RUNS];
const BY_RUNS: &[Stage] = &[DEDUP, BWT, RUNS];
const BY_MIX: &[Stage] = &[DEDUP, BWT, MIX];

#[rustfmt::skip]
static LEVELS: [Level; 9] = [
    level(768 * KIB, &[],        LZ77,                 QUICK_SAMPLES,    Fastest),
    level(4 * MIB,   &[],        THOROUGH_LZ77,        QUICK_SAMPLES,    Hurried),
    level(MIB,       EAGER_RUNS, LZANS,                SAMPLES,          Hurried),
    level(2 * MIB,   EAGER_RUNS, DEEP_LZANS,           SAMPLES,          Even),
    level(4 * MIB,   EAGER_RUNS, optimal_lzans::<0>(), SAMPLES,          Checked),
    level(6 * MIB,   BY_RUNS,    optimal_lzans::<0>(), SAMPLES,          Checked),
    level(6 * MIB,   BY_MIX,     optimal_lzans::<0>(), SAMPLES,          Thorough { least_gain: 40 }),
    level(12 * MIB,  BY_MIX,     optimal_lzans::<1>(), SAMPLES,          Thorough { least_gain: 0 }),
    level(40 * MIB,  BY_MIX,     optimal_lzans::<2>(), THOROUGH_SAMPLES, Thorough { least_gain: 0 }),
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
        let Some(chosen) = LEVELS.get(index) else {
            return Err(Error::Invalid(format!(
                "the level is from 1 to 9, not {level}"
            )));
        };
        Ok(Recipe {
            method: Method::Level(index),
            block_size: chosen.block_size,
            cuts_by_content: sorts(chosen.sorting),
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

    /// The stages that take the most memory.
    fn stages(&self) -> Vec<Stage> {
        match self.method {
            Method::Level(index) if LEVELS[index].sorting.is_empty() => vec![LEVELS[index].lz],
            Method::Level(index) => LEVELS[index].sorting.to_vec(),
            Method::Fixed(chain) => chain.stages(),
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
    let chain = match recipe.method {
        Method::Level(index) => planner::encode(&LEVELS[index], block, work, out)?,
        Method::Fixed(_) if looks_random(block) => None,
        Method::Fixed(chain) => work.forward(&chain.stages(), Rules::Bounded, block, out)?,
    };
    match chain {
        Some(chain) if chain == Chain::STORE || out.len() < block.len() => Ok(chain),
        _ => replace(out, block).map(|()| Chain::STORE),
    }
}
