//! Tells from samples that a block cannot shrink.

use super::repeats;

/// Whether the block is so like noise that trying to shrink it would waste time.
pub fn looks_random(block: &[u8]) -> bool {
    const STRETCH: usize = 32 << 10;
    const SAMPLE: usize = 2 << 10;
    let stretches = block.len() / STRETCH;
    let samples = block
        .chunks_exact(STRETCH)
        .map(|stretch| &stretch[STRETCH - SAMPLE..]);
    stretches >= 2
        && samples
            .filter(|sample| !is_flat(sample))
            .nth(stretches / 64)
            .is_none()
        && !repeats::noise_repeats(block, 1)
}

/// Whether the bytes, and their differences, collide hardly more often than random ones do.
fn is_flat(sample: &[u8]) -> bool {
    let mut counts = [[0u32; 256]; 2];
    for pair in sample.windows(2) {
        counts[0][usize::from(pair[0])] += 1;
        counts[1][usize::from(pair[1].wrapping_sub(pair[0]))] += 1;
    }
    let expected = sample.len() * sample.len() / 256 + sample.len();
    counts.iter().all(|counts| {
        counts.iter().map(|count| count * count).sum::<u32>() as usize <= expected + expected / 12
    })
}
