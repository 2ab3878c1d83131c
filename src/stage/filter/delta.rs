//! Replaces each byte by its difference from the byte a stride before, for sound, images and
//! measurements. With a stride of 2, `10 50 11 52 13 51` becomes `10 50 1 2 2 255`.

use super::super::StageError;
use super::super::bits::put_varint;
use super::super::scratch::{Scratch, grow, reserve};
use super::super::statistics::entropy;
use super::{MAX_STRIDE, pieces, take_parameter};

/// The sizes of samples and pixels.
const STRIDES: [usize; 9] = [1, 2, 3, 4, 6, 8, 12, 16, 24];

/// The stride whose differences vary clearly less than the bytes do, if there is one.
pub fn sample_size(block: &[u8]) -> Option<usize> {
    let spread = |stride: usize| {
        let mut counts = [0u32; 256];
        for piece in pieces(block, 8, 512).filter(|piece| piece.len() > 24) {
            for (byte, before) in piece[24..].iter().zip(&piece[24 - stride..]) {
                counts[usize::from(if stride == 0 {
                    *byte
                } else {
                    byte.wrapping_sub(*before)
                })] += 1;
            }
        }
        entropy(&counts)
    };
    let (least, stride) = STRIDES
        .map(|stride| (spread(stride), stride))
        .into_iter()
        .min()?;
    (least < spread(0) / 16 * 15).then_some(stride)
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    let stride = sample_size(input).unwrap_or(1);
    put_varint(out, stride);
    reserve(out, input.len())?;
    let (first, rest) = input.split_at(stride.min(input.len()));
    out.extend(first);
    out.extend(
        rest.iter()
            .zip(input)
            .map(|(byte, before)| byte.wrapping_sub(*before)),
    );
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let stride = take_parameter(&mut input, MAX_STRIDE, limit)?;
    let out = grow(out, input.len())?;
    out.copy_from_slice(input);
    for at in stride..out.len() {
        out[at] = out[at].wrapping_add(out[at - stride]);
    }
    Ok(())
}
