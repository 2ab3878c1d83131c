//! Tells cheaply whether a block holds samples, and what they would shrink to.
//!
//! In text, differences cost more than the bytes' own entropy: about 7 bits against 5. In sound they
//! cost less, such as 4 against 7. Only a block that passes this test has pieces of it coded.

use super::super::statistics::{BIT, entropy, histogram};
use super::effort::{QUICK, trial_fitting};
use super::encoder::encode;
use super::frame::{Frame, FrameEncoder};
use super::probe::{PROBE_LEN, UNIT, rank};

const PIECE: usize = 8 << 10;
/// The bytes that are coded to confirm a probe.
const TRIAL_LEN: usize = 2 << 10;

/// Places for `count` pieces of `len` bytes, each in the middle of an equal share of the block.
fn places(block: &[u8], count: usize, len: usize) -> impl Iterator<Item = usize> {
    let share = block.len() / count;
    (0..count).map(move |index| index * share + share.saturating_sub(len) / 2)
}

/// What an ideal coder of single bytes would shrink these to.
fn plain_size(bytes: &[u8]) -> usize {
    (entropy(&histogram(bytes)) / (8 * BIT)) as usize
}

/// Whether the bytes at a place look like samples. Silence and padding tell nothing.
fn looks_sampled(block: &[u8], place: usize) -> Option<bool> {
    let bytes = &block[place..][..PROBE_LEN];
    let printable: u16 = bytes
        .iter()
        .map(|byte| u16::from((9..127).contains(byte)))
        .sum();
    if usize::from(printable) > PROBE_LEN * 15 / 16 {
        return Some(false);
    }
    let plain = 8 * UNIT * plain_size(bytes) as u32 / PROBE_LEN as u32;
    if plain < UNIT / 2 {
        return None;
    }
    let (cost, track) = rank(block, place)[0];
    if cost > plain + UNIT / 4 {
        return Some(false);
    }
    let (layout, start) = (track.layout, track.align(place));
    let records = (place + TRIAL_LEN - start) / layout.stride();
    let frame = Frame {
        layout,
        start,
        records,
        row: None,
    };
    let coded = FrameEncoder::default().encode(block, frame, &trial_fitting(layout.channels));
    Some(coded.len() < plain_size(&block[start..frame.end()]) + TRIAL_LEN / 64)
}

/// About the size that `forward_quick` gives, or `None` if the block is plainly not samples.
pub fn estimate(block: &[u8]) -> Option<usize> {
    if block.len() < 4 * TRIAL_LEN {
        return None;
    }
    let probes = (block.len() >> 19).clamp(4, 32);
    let (mut ayes, mut noes) = (0, 0);
    for place in places(block, probes, TRIAL_LEN) {
        match looks_sampled(block, place) {
            Some(true) => ayes += 1,
            Some(false) => noes += 1,
            None => {}
        }
        if 2 * noes > probes {
            return None;
        }
    }
    if ayes < noes.max(1) {
        return None;
    }
    let pieces = (block.len() >> 15)
        .clamp(2, 6)
        .max(block.len() >> 18)
        .min(64);
    let len = PIECE.min(block.len() / pieces);
    let (mut coded, mut plain) = (Vec::new(), 0);
    for place in places(block, pieces, len) {
        encode(block, place..place + len, &QUICK, &mut coded).ok()?;
        plain += plain_size(&block[place..][..len]);
    }
    let size = coded.len() as u64 * block.len() as u64 / (pieces * len) as u64;
    let pays = coded.len() < (plain + plain / 8).min(pieces * len * 99 / 100);
    pays.then_some(size as usize)
}
