//! Turns records of one size into columns, so that each field's values stand together.
//!
//! With a stride of 3, `a1xb2xc3` becomes `abc123xx`.

use super::super::StageError;
use super::super::bits::put_varint;
use super::super::scratch::{Scratch, grow};
use super::{MAX_STRIDE, pieces, take_parameter};

/// The longest record that the search finds.
const LONGEST: usize = 256;
/// Rows moved at a time, so that both sides stay in the cache.
const TILE: usize = 256;

/// The distance at which bytes agree markedly more often than at others, if there is one.
pub fn record_size(block: &[u8]) -> Option<usize> {
    let (mut agreements, mut compared) = ([0usize; LONGEST + 1], 0);
    for piece in pieces(block, 8, 1024 + LONGEST).filter(|piece| piece.len() > LONGEST) {
        compared += piece.len() - LONGEST;
        for (stride, sum) in agreements.iter_mut().enumerate().skip(1) {
            let pairs = piece[LONGEST..]
                .chunks(128)
                .zip(piece[LONGEST - stride..].chunks(128));
            let agreeing =
                pairs.map(|(a, b)| a.iter().zip(b).map(|(a, b)| u8::from(a == b)).sum::<u8>());
            *sum += agreeing.map(usize::from).sum::<usize>();
        }
    }
    let most = *agreements[2..].iter().max()?;
    let least = *agreements[1..].iter().min()?;
    // Multiples of the record size agree about as often as it does.
    let stride = (2..=LONGEST).find(|&stride| agreements[stride] >= most - (most - least) / 8)?;
    let between = agreements[1..stride].iter().sum::<usize>() / (stride - 1);
    (agreements[stride] > between + compared / 8).then_some(stride)
}

/// Calls `each` with a stretch of one column, and where in the records its first byte lies.
#[inline(always)]
fn for_each_stretch(
    len: usize,
    stride: usize,
    mut each: impl FnMut(std::ops::Range<usize>, usize),
) {
    let (rows, longer) = (len / stride, len % stride);
    for row in (0..=rows).step_by(TILE) {
        for column in 0..stride.min(len - row * stride) {
            let start = column * rows + column.min(longer);
            let height = rows + usize::from(column < longer);
            each(
                start + row..start + height.min(row + TILE),
                row * stride + column,
            );
        }
    }
}

pub fn forward(input: &[u8], out: &mut Vec<u8>, _: &mut Scratch) -> Result<(), StageError> {
    let stride = record_size(input).unwrap_or(1);
    put_varint(out, stride);
    let columns = grow(out, input.len())?;
    for_each_stretch(input.len(), stride, |stretch, first| {
        columns[stretch]
            .iter_mut()
            .zip(input[first..].chunks(stride))
            .for_each(|(to, from)| *to = from[0]);
    });
    Ok(())
}

pub fn inverse(
    mut input: &[u8],
    limit: usize,
    out: &mut Vec<u8>,
    _: &mut Scratch,
) -> Result<(), StageError> {
    let stride = take_parameter(&mut input, MAX_STRIDE, limit)?;
    let records = grow(out, input.len())?;
    for_each_stretch(input.len(), stride, |stretch, first| {
        records[first..]
            .chunks_mut(stride)
            .zip(&input[stretch])
            .for_each(|(to, from)| to[0] = *from);
    });
    Ok(())
}
