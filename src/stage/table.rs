//! The closed list of stages. A new stage is one module and one row here.

use super::filter::{arm64, columns, delta, fields, x86};
use super::scratch::Scratch;
use super::{
    StageError, bwt, dedup, huffman, lz77, lzans, lzw, mix, mtf, range, rle, runs, samples,
};

/// Codes the input into an empty vector.
pub type Forward = fn(&[u8], &mut Vec<u8>, &mut Scratch) -> Result<(), StageError>;
/// Decodes any input into an empty vector, or fails. The result never exceeds the given length.
pub type Inverse = fn(&[u8], usize, &mut Vec<u8>, &mut Scratch) -> Result<(), StageError>;

#[derive(Clone, Copy)]
pub struct Stage {
    /// What a block header stores. It never changes.
    pub id: u8,
    pub name: &'static str,
    /// Entropy coders end a chain.
    pub is_coder: bool,
    pub forward: Forward,
    pub inverse: Inverse,
    /// Scratch bytes per byte of the block, forward and inverse.
    pub scratch: [usize; 2],
}

const fn transform(
    id: u8,
    name: &'static str,
    forward: Forward,
    inverse: Inverse,
    scratch: [usize; 2],
) -> Stage {
    Stage {
        id,
        name,
        is_coder: false,
        forward,
        inverse,
        scratch,
    }
}

const fn coder(
    id: u8,
    name: &'static str,
    forward: Forward,
    inverse: Inverse,
    scratch: [usize; 2],
) -> Stage {
    Stage {
        is_coder: true,
        ..transform(id, name, forward, inverse, scratch)
    }
}

pub const BWT: Stage = transform(1, "bwt", bwt::forward, bwt::inverse, [5, 4]);
pub const MTF: Stage = transform(2, "mtf", mtf::forward, mtf::inverse, [0, 0]);
pub const RLE: Stage = transform(3, "rle", rle::forward, rle::inverse, [0, 0]);
pub const HUFFMAN: Stage = coder(4, "huffman", huffman::forward, huffman::inverse, [0, 0]);
pub const RANGE: Stage = coder(5, "range", range::forward, range::inverse, [0, 0]);
pub const LZW: Stage = transform(6, "lzw", lzw::forward, lzw::inverse, [0, 0]);
pub const LZ77: Stage = transform(7, "lz77", lz77::forward, lz77::inverse, [1, 1]);
pub const DEDUP: Stage = transform(8, "dedup", dedup::forward, dedup::inverse, [1, 0]);
pub const X86: Stage = transform(9, "x86", x86::forward, x86::inverse, [0, 0]);
pub const DELTA: Stage = transform(10, "delta", delta::forward, delta::inverse, [0, 0]);
pub const COLUMNS: Stage = transform(11, "columns", columns::forward, columns::inverse, [0, 0]);
pub const RUNS: Stage = coder(12, "runs", runs::forward, runs::inverse, [5, 0]);
pub const MIX: Stage = coder(13, "mix", mix::forward, mix::inverse, [0, 0]);
pub const LZANS: Stage = coder(14, "lzans", lzans::forward::<4>, lzans::inverse, [1, 0]);
pub const ARM64: Stage = transform(15, "arm64", arm64::forward, arm64::inverse, [0, 0]);
pub const SAMPLES: Stage = coder(16, "samples", samples::forward, samples::inverse, [0, 0]);
pub const FIELDS: Stage = transform(17, "fields", fields::forward, fields::inverse, [2, 0]);
pub const MIXES: Stage = coder(
    18,
    "mixes",
    mix::parts::forward,
    mix::parts::inverse,
    [0, 0],
);

pub static STAGES: [Stage; 18] = [
    BWT, MTF, RLE, HUFFMAN, RANGE, LZW, LZ77, DEDUP, X86, DELTA, COLUMNS, RUNS, MIX, LZANS, ARM64,
    SAMPLES, FIELDS, MIXES,
];

// Other encoders for the same formats, which some levels use.
pub const THOROUGH_LZ77: Stage = Stage {
    forward: lz77::forward_thorough,
    ..LZ77
};
pub const SPARSE_LZ77: Stage = Stage {
    forward: lz77::forward_sparse,
    ..LZ77
};
pub const DEEP_LZANS: Stage = Stage {
    forward: lzans::forward::<8>,
    ..LZANS
};
pub const fn optimal_lzans<const EFFORT: usize>() -> Stage {
    Stage {
        forward: lzans::forward_optimal::<EFFORT>,
        ..LZANS
    }
}
pub const QUICK_SAMPLES: Stage = Stage {
    forward: samples::forward_quick,
    ..SAMPLES
};
pub const THOROUGH_SAMPLES: Stage = Stage {
    forward: samples::forward_thorough,
    ..SAMPLES
};
pub const EAGER_DEDUP: Stage = Stage {
    forward: dedup::forward_eager,
    ..DEDUP
};

/// Whether these stages sort their block.
pub fn sorts(stages: &[Stage]) -> bool {
    stages.iter().any(|stage| stage.id == BWT.id)
}
