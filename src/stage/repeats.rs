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

/// How many of the `length` bytes from `at` differ from those `distance` before them. For more than
/// 64 bytes, or too near the end, it is as if all did.
#[inline(always)]
pub fn differences(data: &[u8], at: usize, distance: usize, length: usize) -> usize {
    let (Some(here), Some(there), ..=64) = (
        data[at..].first_chunk::<64>(),
        data[at - distance..].first_chunk::<64>(),
        length,
    ) else {
        return length;
    };
    let mut count = 0u8;
    for lane in 0..64 {
        count += u8::from((here[lane] != there[lane]) & ((lane as u8) < length as u8));
    }
    count.into()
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
    if distance >= COPY_SLACK && length <= 8 * COPY_SLACK {
        for done in (0..length).step_by(COPY_SLACK) {
            room.copy_within(source + done..source + done + COPY_SLACK, at + done);
        }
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

/// Whether as much as `percent` of otherwise random data repeats. It looks at a sixteenth.
///
/// Places are noted every `STEP` bytes and looked up every `STEP - 1`, so the two grids meet
/// whatever the distance between the copies.
pub fn noise_repeats(data: &[u8], percent: usize) -> bool {
    const STEP: usize = 32;
    let bits = (data.len() / STEP + 2).ilog2() + 1;
    let mut table = vec![0u32; 1 << bits];
    let (mut noted, mut found) = (0, 0);
    for at in (STEP - 1..data.len().saturating_sub(8)).step_by(STEP - 1) {
        while noted < at {
            table[hash_word(word_at(data, noted), bits)] = noted as u32;
            noted += STEP;
        }
        let word = word_at(data, at);
        found += usize::from(word_at(data, table[hash_word(word, bits)] as usize) == word);
    }
    found * STEP * STEP > data.len() / 100 * percent
}

/// The first and the last place of a string.
pub type Sighting = [u32; 2];

/// Samples the distinct strings of 24 bytes, about one in `spacing`, which is a power of two.
///
/// The content picks the samples, so all copies of a string are seen, and it counts once however
/// many there are. That makes the list a fair measure of what is new in a stretch of the data.
pub fn sightings(data: &[u8], spacing: usize) -> Vec<Sighting> {
    const WORDS: usize = 3;
    let bound = (u32::MAX as usize / spacing) as u32;
    let (mut samples, mut at) = (Vec::new(), 0);
    while let Some(rest) = data.get(at..).filter(|rest| rest.len() >= 8 * WORDS) {
        let picks = |eight: &[u8]| (hash_word(!word_at(eight, 0), 32) as u32) < bound;
        let Some(skipped) = rest[..rest.len() - 8 * (WORDS - 1)]
            .windows(8)
            .position(picks)
        else {
            break;
        };
        at += skipped;
        samples.push((hash_word(fold::<WORDS>(&data[at..]), 32) as u64) << 32 | at as u64);
        at += spacing / 8 + 1;
    }
    samples.sort_unstable();
    let copies = samples.chunk_by(|a, b| a >> 32 == b >> 32);
    copies
        .map(|copies| [copies[0] as u32, copies[copies.len() - 1] as u32])
        .collect()
}

/// Of a hundred matches, how many go on at the same distance after a few bytes that differ. That is
/// rare in prose and programs' source, and the rule in records.
pub fn resumptions(data: &[u8]) -> usize {
    const BITS: u32 = 12;
    const LONGEST_GAP: usize = 6;
    let mut table = [0u32; 1 << BITS];
    let (mut at, mut matches, mut resumed) = (1, 0, 0);
    while at + 8 <= data.len() {
        let key = word_at(data, at) << 32;
        let source = std::mem::replace(&mut table[hash_word(key, BITS)], at as u32) as usize;
        if word_at(data, source) << 32 != key {
            at += 1;
            continue;
        }
        let distance = at - source;
        loop {
            at += common_prefix(&data[at - distance..], &data[at..]);
            matches += 1;
            let mut later = (at + 1..data.len().saturating_sub(8)).take(LONGEST_GAP);
            let agrees =
                |&at: &usize| (word_at(data, at) ^ word_at(data, at - distance)) << 40 == 0;
            let Some(again) = later.find(agrees) else {
                break;
            };
            (at, resumed) = (again, resumed + 1);
        }
    }
    resumed * 100 / matches.max(1)
}
