//! Finding, measuring and copying repeated strings.

use super::StageError;
use super::bits::word_at;

/// Bytes past its end that copying a match may overwrite.
pub const COPY_SLACK: usize = 32;

/// The top `bits` bits of a multiplicative hash.
#[inline(always)]
pub fn hash_word(word: u64, bits: u32) -> usize {
    (word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - bits)) as usize
}

/// Folds the first `8 * WORDS` bytes into one word, for `hash_word`.
#[inline(always)]
pub fn fold<const WORDS: usize>(data: &[u8]) -> u64 {
    let data = &data[..8 * WORDS];
    (0..WORDS).fold(0u64, |sum, word| {
        sum.wrapping_add(word_at(data, 8 * word).rotate_left(word as u32 * 13))
    })
}

#[inline(always)]
pub fn common_prefix(first: &[u8], second: &[u8]) -> usize {
    let (most, mut len) = (first.len().min(second.len()), 0);
    let (first, second) = (&first[..most], &second[..most]);
    while len + 8 <= most {
        let difference = word_at(first, len) ^ word_at(second, len);
        if difference != 0 {
            return len + difference.trailing_zeros() as usize / 8;
        }
        len += 8;
    }
    len + first[len..]
        .iter()
        .zip(&second[len..])
        .take_while(|(a, b)| a == b)
        .count()
}

#[inline(always)]
pub fn common_suffix(first: &[u8], second: &[u8]) -> usize {
    first
        .iter()
        .rev()
        .zip(second.iter().rev())
        .take_while(|(a, b)| a == b)
        .count()
}

/// Repeats `length` bytes from `distance` before `at`, and returns their end. The last
/// `COPY_SLACK` bytes of `room` are not part of the block.
#[inline(always)]
pub fn copy_match(
    room: &mut [u8],
    at: usize,
    distance: usize,
    length: usize,
) -> Result<usize, StageError> {
    let end = at + length;
    if distance.wrapping_sub(1) >= at || end + COPY_SLACK > room.len() {
        return Err(StageError::Corrupt("a match reaches outside its block"));
    }
    let source = at - distance;
    if length <= COPY_SLACK.min(distance) {
        room.copy_within(source..source + COPY_SLACK, at);
        return Ok(end);
    }
    // Each pass doubles the stretch that already has the right period.
    let mut at = at;
    while at < end {
        let count = (at - source).min(end - at);
        room.copy_within(source..source + count, at);
        at += count;
    }
    Ok(end)
}

/// Samples the repeats of at least `8 * WORDS` bytes: calls `found` with the earlier and the later
/// place of about one in `step * step` of their bytes. `step` is even.
///
/// Places are noted every `step` bytes and looked up every `step - 1`, so the two grids meet
/// whatever the distance between the copies.
pub fn sample<const WORDS: usize>(data: &[u8], step: usize, mut found: impl FnMut(usize, usize)) {
    let bits = (data.len() / step + 2).ilog2() + 1;
    let mut table = vec![0u32; 1 << bits];
    let (span, mut noted) = (8 * WORDS, 0);
    for at in (0..data.len().saturating_sub(span))
        .step_by(step - 1)
        .skip(1)
    {
        while noted < at {
            table[hash_word(fold::<WORDS>(&data[noted..]), bits)] = noted as u32;
            noted += step;
        }
        let source = table[hash_word(fold::<WORDS>(&data[at..]), bits)] as usize;
        if word_at(data, source) == word_at(data, at)
            && data[source..][..span] == data[at..][..span]
        {
            found(source, at);
        }
    }
}
