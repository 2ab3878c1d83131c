//! Guesses the length of a row, where the records may be a grid.
//!
//! In a grid of heights 1,440 wide, the slopes of one row are much like those 1,440 records before.
//! A looped or synthetic sound has such a likeness too.

use super::layout::Layout;
use super::mapping::Mapping;
use crate::simd::vectorised;

/// Frames are shorter than a row, and below this their headers cost too much.
const SHORTEST: usize = 64;
const LONGEST: usize = 12 << 10;
/// How many slopes are compared, and how far apart they are.
const POINTS: usize = 48;
const GAP: usize = 13;
/// The records that `guess` needs from its place on.
pub const SPAN: usize = POINTS * GAP;

/// The lag, in records, at which the first channel's slopes from `place` on are most alike, if
/// they are clearly more so than at most lags.
pub fn guess(block: &[u8], place: usize, layout: Layout) -> Option<usize> {
    let longest = LONGEST.min((place / layout.stride()).saturating_sub(1));
    if longest <= SHORTEST {
        return None;
    }
    let mut numbers = vec![0; 1 + longest + SPAN];
    layout.read(
        block,
        (place - (1 + longest) * layout.stride()) as isize,
        &mut numbers,
    );
    Mapping::choose(&numbers[longest..], layout.width).to_numbers(&mut numbers);
    let mut slopes = vec![0.0; longest + SPAN];
    // The first of these is for the longest lag.
    let mut misfits = vec![0f32; longest - SHORTEST + 1];
    vectorised(
        #[inline(always)]
        || {
            for ((slope, old), new) in slopes.iter_mut().zip(&numbers).zip(&numbers[1..]) {
                *slope = new.wrapping_sub(*old) as f32;
            }
            for point in (0..SPAN).step_by(GAP) {
                let slope = slopes[longest + point];
                for (misfit, earlier) in misfits.iter_mut().zip(&slopes[point..]) {
                    *misfit += (slope - earlier).abs();
                }
            }
        },
    );
    // Positive floats sort as their bits do.
    let least = misfits.iter().map(|misfit| misfit.to_bits()).min()?;
    // Multiples of the row may fit as well as the row itself, which is the first dip near the least.
    misfits.reverse();
    let near = f32::from_bits(least) * 1.25;
    let dip = misfits.iter().position(|&misfit| misfit <= near)?;
    let descent = misfits[dip..]
        .windows(2)
        .take_while(|pair| pair[1] < pair[0]);
    let lag = SHORTEST + dip + descent.count();
    let unaided: f32 = slopes[longest..]
        .iter()
        .step_by(GAP)
        .map(|slope| slope.abs())
        .sum();
    (f32::from_bits(least) < 0.8 * unaided).then_some(lag)
}
