//! The forward transform, by sorting only the valleys of the text and inducing the rest.
//!
//! A suffix *falls* if it is greater than the next one, and otherwise *rises*. A *valley* is a
//! rising suffix just after a falling one (an LMS suffix); under a third of a text's are.
//!
//! 1. `valleys` finds them and buckets them by two bytes.
//! 2. `shallow` sorts each bucket by the text, a few dozen bytes deep.
//! 3. `deep` settles the remaining ties by the ranks of later valleys.
//! 4. `induce` derives the order of all other suffixes, and writes the column.
//!
//! Steps 2 and 3 are fast on real data but not linear, so they give up after a fixed amount of
//! work per byte. libsais then takes the block.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod bitonic;
mod deep;
mod induce;
mod lanes;
#[cfg(target_arch = "aarch64")]
mod neon;
mod shallow;
mod valleys;

/// Suffixes that start with the same `depth` bytes, as a stretch of the order being built.
#[derive(Clone, Copy, Default)]
struct Tie {
    start: u32,
    len: u32,
    depth: u32,
}

impl Tie {
    #[inline(always)]
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

/// The text is too repetitive for this sorter, or memory is short.
pub struct GaveUp;

/// An empty vector that takes `len` items without growing.
fn room_for<T>(len: usize) -> Result<Vec<T>, GaveUp> {
    let mut items = Vec::new();
    crate::stage::scratch::reserve(&mut items, len).map_err(|_| GaveUp)?;
    Ok(items)
}

/// Text takes about 4, and very repetitive tables 8.
const STEPS_PER_BYTE: usize = 11;

/// The steps that are left, each about one look at one suffix.
struct Effort(usize);

impl Effort {
    #[inline(always)]
    fn spend(&mut self, steps: usize) -> Result<(), GaveUp> {
        self.0 = self.0.checked_sub(steps).ok_or(GaveUp)?;
        Ok(())
    }
}

/// The lengths that this sorter takes: below them its tables cost too much, and above them a place
/// no longer fits beside a byte.
pub const LENGTHS: std::ops::Range<usize> = 32 << 10..(1 << 24) + 1;

/// The entries that `work` needs. The last fifth is touched only if one bucket is very large.
pub fn work_len(text_len: usize) -> usize {
    text_len + text_len / 4 + 8 * 1024
}

/// Fills `column` with the transform of `text`, and `rows` with the row of every `piece`-th suffix.
pub fn transform(
    text: &[u8],
    piece: usize,
    column: &mut [u8],
    rows: &mut [u32],
    work: &mut [u32],
) -> Result<(), GaveUp> {
    #[cfg(target_arch = "x86_64")]
    if let Some(lanes) = avx512::Avx512::detect() {
        return crate::simd::widely_vectorised(
            #[inline(always)]
            || transform_with(lanes, text, piece, column, rows, work),
        );
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(lanes) = avx2::Avx2::detect() {
        return crate::simd::vectorised(
            #[inline(always)]
            || transform_with(lanes, text, piece, column, rows, work),
        );
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(lanes) = crate::simd::Neon::detect() {
        return transform_with(lanes, text, piece, column, rows, work);
    }
    transform_with(lanes::Scalar, text, piece, column, rows, work)
}

#[inline(always)]
fn transform_with(
    lanes: impl lanes::Lanes,
    text: &[u8],
    piece: usize,
    column: &mut [u8],
    rows: &mut [u32],
    work: &mut [u32],
) -> Result<(), GaveUp> {
    let buckets = valleys::gather(text, work);
    let count = buckets.last().map_or(0, |bucket| bucket.range().end);
    let mut counts = [0; 256];
    for bucket in &buckets {
        counts[usize::from(text[work[bucket.start as usize] as usize])] += bucket.len;
    }
    let mut effort = Effort(STEPS_PER_BYTE * text.len());
    let ties = shallow::sort(lanes, text, work, &buckets, &mut effort)?;
    let (order, ranks) = work.split_at_mut(count);
    deep::settle(order, ties, ranks, &mut effort)?;
    induce::column(lanes, text, &counts, work, piece, column, rows);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::super::super::scratch::Scratch;
    use super::super::libsais;
    use super::*;
    use fastrand::Rng;

    /// Few or many symbols, with runs, copies, and often zeros at the end.
    fn sample(random: &mut Rng, len: usize) -> Vec<u8> {
        let symbols = [2, 3, 16, 256][random.usize(..4)];
        let (longest, lowest) = (
            1 << random.u32(1..10),
            [0, 256 - symbols][random.usize(..2)],
        );
        let mut text = Vec::new();
        while text.len() < len {
            let byte = (lowest + random.usize(..symbols)) as u8;
            match random.u8(..64) {
                0 => text.extend(std::iter::repeat_n(byte, random.usize(..longest))),
                1 if !text.is_empty() => {
                    let distance = random.usize(1..=text.len());
                    (0..random.usize(..longest))
                        .for_each(|_| text.push(text[text.len() - distance]));
                }
                _ => text.push(byte),
            }
        }
        text
    }

    #[test]
    fn both_kernels_agree_with_libsais() {
        let (mut random, mut finished) = (Rng::with_seed(1), 0);
        for round in 0..400 {
            let text = sample(&mut random, 1 + round * round / 4);
            let piece = 2 << random.u32(..12);
            let blank = || (vec![0; text.len()], vec![0; text.len().div_ceil(piece)]);
            let (mut expected, mut best, mut scalar) = (blank(), blank(), blank());
            libsais::transform(
                &text,
                piece,
                &mut expected.0,
                &mut expected.1,
                &mut Scratch::default(),
            )
            .unwrap();
            let dirty = || vec![u32::MAX; work_len(text.len())];
            if transform(&text, piece, &mut best.0, &mut best.1, &mut dirty()).is_ok() {
                assert!(best == expected, "round {round}");
                finished += 1;
            }
            if transform_with(
                lanes::Scalar,
                &text,
                piece,
                &mut scalar.0,
                &mut scalar.1,
                &mut dirty(),
            )
            .is_ok()
            {
                assert!(scalar == expected, "round {round}");
                finished += 1;
            }
        }
        assert!(finished > 600, "only {finished} of 800 were sorted here");
    }

    #[test]
    fn periodic_text_is_left_to_libsais() {
        for period in [&b"ab"[..], b"the quick brown fox "] {
            let text = period.repeat(20_000);
            let (mut column, mut work) = (vec![0; text.len()], vec![0; work_len(text.len())]);
            assert!(transform(&text, 1 << 20, &mut column, &mut [0], &mut work).is_err());
        }
    }
}
