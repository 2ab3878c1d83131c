//! Linear prediction for sound and other sampled numbers, with its own entropy coding.
//!
//! The block is cut into frames, each of plain bytes or of records in one layout. A sample is
//! predicted from those before it, and only the miss is coded: with the weights `2 -1`, the samples
//! `100 103 107 112` go on as 117, and a real 118 costs as little as a 1.
//!
//! `survey` finds the layouts, `encoder` the frames and `fit` the weights. `format-spec/samples.md`
//! defines what `decoder` does.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod covariance;
mod decoder;
mod effort;
mod encoder;
mod estimate;
mod fields;
mod filter;
mod fit;
mod frame;
mod layout;
mod mapping;
mod model;
#[cfg(target_arch = "aarch64")]
mod neon;
mod predictor;
mod probe;
mod residual_reader;
mod residual_writer;
mod rows;
mod survey;
mod tables;
#[cfg(test)]
mod tests;
mod trial;

pub use decoder::inverse;
pub use estimate::estimate;

use super::StageError;
use super::bits::put_varint;
use super::scratch::{Scratch, reserve};
use effort::{DEFAULT, Effort, QUICK, THOROUGH};

/// The most records in a frame.
const MAX_RECORDS: usize = 16 << 10;

/// Up to this length, a few unlucky choices show in the size, and lower efforts are tried as well.
const SHORT_BLOCK: usize = 256 << 10;

/// A long block is coded in slices of this length, which idle cores can share.
const SLICE: usize = 1 << 20;

pub fn forward_quick(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    forward_with(&QUICK, &[], input, out, scratch)
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, scratch: &mut Scratch) -> Result<(), StageError> {
    forward_with(&DEFAULT, &[QUICK], input, out, scratch)
}

pub fn forward_thorough(
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &mut Scratch,
) -> Result<(), StageError> {
    forward_with(&THOROUGH, &[DEFAULT, QUICK], input, out, scratch)
}

fn forward_with(
    effort: &Effort,
    lower: &[Effort],
    input: &[u8],
    out: &mut Vec<u8>,
    scratch: &Scratch,
) -> Result<(), StageError> {
    put_varint(out, input.len());
    if input.len() > 2 * SLICE {
        let starts = (0..input.len()).step_by(SLICE);
        let slices = scratch.cores.map(starts, |_: &mut (), start| {
            let mut frames = Vec::new();
            let slice = start..input.len().min(start + SLICE);
            encoder::encode(input, slice, effort, &mut frames).map(|()| frames)
        });
        for frames in slices {
            let frames = frames?;
            reserve(out, frames.len())?;
            out.extend(frames);
        }
        return Ok(());
    }
    let start = out.len();
    encoder::encode(input, 0..input.len(), effort, out)?;
    for effort in lower.iter().filter(|_| input.len() <= SHORT_BLOCK) {
        let mut other = Vec::new();
        encoder::encode(input, 0..input.len(), effort, &mut other)?;
        if start + other.len() < out.len() {
            out.splice(start.., other);
        }
    }
    Ok(())
}
